"""The tolerances on which the intervals rest, where the lab has not stated its own."""

from ..messages import Message
from .explaining import unit_symbol
from .plan import Plan
from .rig import Rig

# For each table, its keys and what they are the tolerance of.
RIG_TOLERANCES = {
    "tolerances": {
        "speed_pct": "the speed",
        "temperature_C": "the water temperature",
        "gain_drift_pct": "the drift of the gain",
        "mounting_draught_mm": "the draught between mountings",
    },
    "weights": {"tolerance_pct": "the calibration masses"},
}
PLATE_TOLERANCES = {
    "length_tolerance_mm": "the plate's length",
    "draught_tolerance_mm": "the plate's draught",
}


def assumed_tolerances(rig: Rig, plan: Plan | None) -> list[Message]:
    """One message that names each tolerance which the files leave to its default, or none."""
    tables = [(getattr(rig, name), keys) for name, keys in RIG_TOLERANCES.items()]
    tables += [(plan.plate, PLATE_TOLERANCES)] if plan else []
    assumed = [
        f"{getattr(table, key):g} {unit_symbol(key)[1]} for {what}".replace(" %", "%")
        for table, keys in tables
        for key, what in keys.items()
        if key not in table.model_fields_set
    ]
    message = Message(
        "tolerances-assumed",
        "Your lab has not stated some tolerances, so the intervals assume {assumed}. Enter your own in the "
        "set-up of the rig or the plate. If an assumed value is right, enter that.",
        assumed=", ".join(assumed),
    )
    return [message] if assumed else []
