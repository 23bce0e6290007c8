"""Three unlike simulated tanks, each with its surfaces and speeds, and the two states of their water.

These were fixed before the planner was written. Change them, and the figures no longer compare.
"""

from dataclasses import dataclass

from dotted_keys import with_changes

from towtank.config.files import template

# The fixed wait after a speed is the longest that the water needed to calm, by the rig's own limits, in this many
# tows at that speed.
WORST_OF_TOWS = 100
# Standard deviations, in % of the drag: of a steady drift from the start to the end of the papers' plan, of each
# day's offset, and of a mounting's error at one speed. They are those of misbehaving_tank.py and goal_coverage.py.
WATERS = {"steady": (0.0, 0.0, 0.0), "drifting": (0.5, 0.2, 0.25)}
WORKING_HOURS = 8.0


@dataclass(frozen=True)
class Tank:
    name: str
    rig: dict  # dotted keys that differ from the rig of `towtank init`; None removes one
    speeds_m_s: tuple[float, ...]
    true_k_um: dict[str, float]  # Grigson's roughness of each surface but the reference


_CURRENT_METER = {"device": "tank", "signal_unit": "m/s"}

TANKS = (
    Tank(
        "76 m, wave probe, fouled plates",
        {},
        (1.5, 1.857, 2.28, 3.013, 3.287, 3.591),
        {"Coating A": 0.5, "Coating B": 1.75, "Light fouling": 45.0, "Heavy fouling": 260.0},
    ),
    Tank(
        "37 m, noisy, current meter, coatings",
        {
            "tank.length_m": 37.0,
            "carriage.start_m": 3.0,
            "carriage.end_m": 34.0,
            "channels.wave": None,
            "channels.current": _CURRENT_METER,
            "devices.tank.noise": 2.0,
            "devices.tank.scatter_pct": 0.3,
            "devices.tank.wave_mm_per_m_s": 10.0,
            "devices.tank.wave_decay_s": 35.0,
            "devices.tank.reflection_speeds_m_s": [],
            "waiting.least_s": 60.0,
            "waiting.current_pct": 1.2,
            "waiting.current_decay_s": 50.0,
            "waiting.plate_change_s": 300.0,
            "waiting.turn_s": 60.0,
            "tolerances.mounting_draught_mm": 0.5,
        },
        (1.0, 1.3, 1.6, 2.0),
        {"Coating A": 1.0, "Coating B": 2.5, "Coating C": 5.0},
    ),
    Tank(
        "200 m, quiet, slow to settle, loose mount",
        {
            "tank.length_m": 200.0,
            "carriage.start_m": 10.0,
            "carriage.end_m": 190.0,
            "carriage.return_speed_m_s": 2.0,
            "devices.tank.noise": 0.5,
            "devices.tank.scatter_pct": 0.06,
            "devices.tank.wave_mm_per_m_s": 4.0,
            "devices.tank.wave_decay_s": 120.0,
            "devices.tank.reflection_speeds_m_s": [],
            "waiting.least_s": 150.0,
            "waiting.greatest_s": 900.0,
            "waiting.current_pct": 0.5,
            "waiting.current_decay_s": 180.0,
            "waiting.plate_change_s": 1800.0,
            "tolerances.mounting_draught_mm": 2.0,
        },
        (2.0, 2.4, 2.8, 3.2, 3.6, 4.0, 4.25, 4.5),
        {"Coating A": 1.0, "Coating B": 3.0, "Slime": 25.0},
    ),
)


def changed(name, changes):
    """The template of this name as a table, with dotted keys changed."""
    return with_changes(template(name), changes)
