"""What the reduction needs to know of one accepted run."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class RunMean:
    """The mean values of one accepted run, as `reduce_runs` takes them.

    Attributes:
        name: The run's name, for use in messages.
        surface: The name of the surface that was towed.
        speed_m_s: The carriage's speed, in m/s, with any speed certificate applied.
        drag_N: The drag, in N, with the zero subtracted but not the tare drag.
        temperature_C: The water temperature, in °C.
        planned_speed_m_s: The speed in the plan, in m/s. Runs with the same planned speed are repeats.
            Without it, runs within 0.5% of each other are repeats.
        mounting: A label for the mounting. Runs of a surface with the same label share one mounting error.
        time_s: When the run was towed, in s on any one clock. Only the order and the gaps matter.
        drag_u_N: The drag's standard uncertainty from the run's own samples, in N. It is used only if
            nothing was repeated.
        side_N: The mean side force, in N.
        certificate: The id of the drag certificate.
        distance_towed_m: How far this surface had been towed before this run, in m. Give it for a surface
            whose slime may wash off.
        current_m_s: The speed of the water in the direction of the tow, in m/s. It is subtracted from the speed.
        current_u_m_s: The current's standard uncertainty in this run alone, in m/s, as from a current meter.
        current_shared_u_m_s: The current's standard uncertainty from an error that all runs share, in m/s, as
            from a model of its decay.
        speed_certificate: The id of the speed certificate.
        zero_N: The load on the drag transducer at rest, in N. It places the run on the calibration curve.
        zero_u_N: The standard uncertainty from drift of the zero that could not be removed, in N. It is taken
            to have the same sign in all runs.
        scrub: True for a run that was towed to wash slime off. It is used only to fit the wash-off.
        length_m: This plate's own length, in m, if it differs from the Experiment's.
        area_m2: This plate's own wetted area, in m², if it differs from the Experiment's.
        pass_label: A label that the runs of one pass share, if it had several speeds. They share its errors.
    """

    name: str
    surface: str
    speed_m_s: float
    drag_N: float
    temperature_C: float
    planned_speed_m_s: float | None = None
    mounting: str | None = None
    time_s: float | None = None
    drag_u_N: float | None = None
    side_N: float | None = None
    certificate: str | None = None
    distance_towed_m: float | None = None
    current_m_s: float = 0.0
    current_u_m_s: float = 0.0
    current_shared_u_m_s: float = 0.0
    speed_certificate: str | None = None
    zero_N: float = 0.0
    zero_u_N: float = 0.0
    scrub: bool = False
    length_m: float | None = None
    area_m2: float | None = None
    pass_label: str | None = None
