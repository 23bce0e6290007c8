"""Pure functions: arrays and tables in, results out."""

from .experiment import BiasLimits, Exclusion, Experiment, RoughnessLength, Tare
from .exposure import Immersion, plan_immersions, reduce_exposure
from .friction import schoenherr
from .hull_roughness import given_roughness, measured_roughness
from .quantities import ReductionError
from .reduction import reduce_runs
from .run_means import RunMean
from .ship import ship_penalty
from .steady import TowError, measure_tow
from .trial_propulsion import reduce_propulsion_trial
from .trial_tow import reduce_tow_trial
from .trial_wake import reduce_wake_trial
from .water_properties import water

__all__ = [
    "BiasLimits",
    "Exclusion",
    "Experiment",
    "Immersion",
    "ReductionError",
    "RoughnessLength",
    "RunMean",
    "Tare",
    "TowError",
    "given_roughness",
    "measure_tow",
    "measured_roughness",
    "plan_immersions",
    "reduce_exposure",
    "reduce_propulsion_trial",
    "reduce_runs",
    "reduce_tow_trial",
    "reduce_wake_trial",
    "schoenherr",
    "ship_penalty",
    "water",
]
