"""The errors of work at the tank."""

from ..formats.errors import TowtankError
from ..messages import Message

OPERATOR_STOP = Message("operator-stop", "Stopped by the operator.")
NO_MOVE_UNDER_WAY = Message(
    "no-move-under-way", "The speed was not changed, because the move has ended or was stopped."
)


class DeviceError(TowtankError):
    """A device failed, refused a command or did not answer.

    A driver raises this error, and no other, for every failure of its device. Say in the text what happened and
    what to check. towtank puts the name of the device in front of it.
    """


class Refused(TowtankError):
    """A step was not started, because something that it needs is missing or is not safe."""


class Stopped(TowtankError):
    """Work that had begun was stopped by the operator, by a signal such as Ctrl-C, or by an interlock.

    The carriage has been told to brake, and a run that was being recorded has been saved as aborted. The code
    is "operator-stop" if the operator asked for the stop.
    """


class CampaignError(TowtankError):
    """The campaign folder, or a file in it, cannot be read or written."""
