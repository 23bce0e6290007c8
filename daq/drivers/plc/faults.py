"""Why a PLC's carriage must not move, or why its move has ended."""

from ....config.rig import Travel
from ....messages import Message
from .memory import Values

# The PLC ends a move within this distance of its target or its end of travel.
ARRIVAL_M = 0.05

NOT_PREPARED = Message(
    "plc-move-not-prepared", "The carriage was not started. No move is prepared, or a stop has cancelled it."
)
NOT_AT_REST = Message("plc-not-at-rest", "The carriage was not started, because it is already moving.")
MOVE_CHANGED = Message(
    "plc-move-changed",
    "The move was changed in the PLC after towtank checked it. Close any other program that writes to the PLC.",
)
NOT_STARTED = Message(
    "plc-did-not-start",
    "The PLC did not start the move within 1 s, so towtank has set stop. Check that the desk is switched to "
    "remote, that the target is within the PLC's travel, and the addresses of start, stop and moving.",
)
NOT_DRIVEN = Message(
    "plc-not-driving",
    "The carriage is moving, but the PLC is not driving it. It is coasting, or is moved by others.",
)
STOPPED_BY_ANOTHER = Message("plc-stopped-by-another", "The move was ended by a stop from another program.")
HEARTBEAT_LOST = Message(
    "plc-heartbeat-lost", "The PLC stopped the move, because it got no heartbeat from this PC for 0.7 s."
)
HEARTBEAT_NOT_WATCHED = Message(
    "plc-heartbeat-not-watched",
    "heartbeat_ok stays true although towtank sends no heartbeat, so the PLC would not notice if this PC died. "
    "Show this to the PLC's programmer, and close any other program that writes to the PLC.",
)
HEARTBEAT_NOT_SEEN = Message(
    "plc-heartbeat-not-seen",
    "The carriage was not started, because the PLC does not see towtank's heartbeat. Check signals.heartbeat "
    "and signals.heartbeat_ok.",
)


def command_not_taken(name: str, value: float) -> Message:
    return Message(
        "plc-command-not-taken",
        "towtank has set {signal} to {value}, but the PLC reads back the opposite. Check signals.{signal}. The "
        "PLC's program must not change it.",
        signal=name,
        value="true" if value else "false",
    )


def fault_of(status: Values, travel: Travel) -> Message | None:
    if status.get("fault"):
        return Message(
            "plc-fault",
            "The PLC gives the fault number {number:.0f}.",
            number=status["fault"],
        )
    if not status.get("ready", True):
        return Message(
            "plc-not-ready",
            "The PLC is not ready. Clear any fault, and switch the drive on and the desk to remote.",
        )
    if not status.get("homed", True):
        return Message("plc-not-homed", "The PLC has lost the carriage's position. Home the carriage.")
    start_m, end_m = status.get("travel_start", travel.start_m), status.get("travel_end", travel.end_m)
    if max(abs(start_m - travel.start_m), abs(end_m - travel.end_m)) > ARRIVAL_M:
        return Message(
            "plc-travel-differs",
            "The PLC stops the carriage at {plc_start_m:.2f} and {plc_end_m:.2f} m, but carriage.start_m and "
            "end_m are {start_m:g} and {end_m:g} m. They must be the same, so that a tow ends without the PC.",
            plc_start_m=start_m,
            plc_end_m=end_m,
            start_m=travel.start_m,
            end_m=travel.end_m,
        )
    return None
