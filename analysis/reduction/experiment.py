"""What the reduction needs to know besides the runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class BiasLimits:
    """The 95% limits of the errors that repeats cannot show, as the user states them. Zero means none.

    All but `plate_pct` and `mounting_pct` are errors that are the same in every run.

    Attributes:
        drag_pct: The drag transducer's gain, in %, beyond what its certificates account for.
        zero_N: The zero of the drag, in N.
        speed_pct: The speed, in %, for runs that have no speed certificate.
        temperature_C: The thermometer, in °C.
        length_pct: The plate's length, in %.
        area_pct: The wetted area, in %.
        plate_pct: An error that differs from plate to plate and stays when it is mounted again, in % of drag.
        mounting_pct: An error that differs from one mounting to the next, in % of the drag.
    """

    drag_pct: float = 0.0
    zero_N: float = 0.0
    speed_pct: float = 0.0
    temperature_C: float = 0.0
    length_pct: float = 0.0
    area_pct: float = 0.0
    plate_pct: float = 0.0
    mounting_pct: float = 0.0


@dataclass(frozen=True)
class DragCurve:
    """A drag certificate's curve: the load in N from the signal, constant first."""

    coefficients: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    dof: float
    weights_u_rel: float = 0.0  # the same weights serve every certificate
    load_range_N: tuple[float, float] | None = None
    bow_N: float = 0.0  # amplitude of the next Legendre polynomial in the residuals, over that range
    drift_u_rel: float = 0.0  # of the gain, reached at the end of `drift_span_s`
    drift_span_s: tuple[float, float] | None = None  # from the calibration on, on the runs' clock


@dataclass(frozen=True)
class SpeedGain:
    """The relative standard uncertainty of a speed certificate's gain, and its degrees of freedom."""

    u_rel: float
    dof: float


@dataclass(frozen=True)
class Tare:
    """The drag of the rig without a plate, which is subtracted from every run.

    Attributes:
        speeds_m_s: The speeds at which it was measured, in m/s. They must cover the runs' speeds within 5%.
        drag_N: The drag at each of those speeds, in N.
        tolerance_pct: The 95% limit of its error, in % of the tare drag.
    """

    speeds_m_s: tuple[float, ...]
    drag_N: tuple[float, ...]
    tolerance_pct: float = 0.0


@dataclass(frozen=True)
class Exclusion:
    """A speed that the user leaves out of the ranking and the fits.

    Attributes:
        speed_m_s: The speed, in m/s. It applies to the points within 0.5% of it.
        reason: Why it is left out. The results and the report show this text.
        surface: The one surface that it applies to, or None for all surfaces.
    """

    speed_m_s: float
    reason: str
    surface: str | None = None


@dataclass(frozen=True)
class RoughnessLength:
    """The roughness length k of a surface, from which k⁺ is calculated.

    Attributes:
        k_um: The length, in µm.
        basis: Where it comes from: "given", "Rt50" or "barnacles".
        u_um: The standard uncertainty that belongs to this surface alone, in µm.
        gauge_u_um: The standard uncertainty from the roughness gauge, in µm. All surfaces share that error.
        dof: The degrees of freedom of `u_um`.
    """

    k_um: float
    basis: str = "given"
    u_um: float = 0.0
    gauge_u_um: float = 0.0
    dof: float = float("inf")


@dataclass(frozen=True)
class Experiment:
    """The plate, the water and the stated errors: what `reduce_runs` needs besides the runs.

    Attributes:
        length_m: The plate's length, in m.
        area_m2: The wetted area of both sides together, in m².
        reference: The name of the smooth reference plate. Without one, only C_T can be calculated.
        sea: True for sea water, False for fresh water.
        friction_line: The smooth plate's friction line, "schoenherr" or "ittc57".
        gravity_m_s2: Local gravity, in m/s², for the Froude number.
        bias: The stated limits of the errors that repeats cannot show.
        exclusions: The speeds to leave out of the ranking and the fits.
        tare: The drag of the rig without a plate, if it is to be subtracted.
        coupling_u: The standard uncertainty of the false drag, in N for each N of side force, after correction.
        drag_curves: The calibration curve of each drag certificate, by the certificate's id.
        speed_gains: The uncertainty of each speed certificate, by the certificate's id.
        roughness: The roughness length of each surface, by the surface's name.
        interpolate_at_m_s: For each surface named, the speeds that its mean ΔC_F must cover, in m/s. Where such a
            speed lies between those that were towed, ΔC_F is interpolated. That needs at least four towed speeds.
    """

    length_m: float
    area_m2: float
    reference: str | None = None
    sea: bool = False
    friction_line: str = "schoenherr"
    gravity_m_s2: float = 9.80665
    bias: BiasLimits = BiasLimits()
    exclusions: tuple[Exclusion, ...] = ()
    tare: Tare | None = None
    coupling_u: float = 0.0
    drag_curves: Mapping[str, DragCurve] = field(default_factory=dict)
    speed_gains: Mapping[str, SpeedGain] = field(default_factory=dict)
    roughness: Mapping[str, RoughnessLength] = field(default_factory=dict)
    interpolate_at_m_s: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
