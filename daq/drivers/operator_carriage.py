"""A carriage that a person drives from its own desk. towtank only watches its speed channel."""

from ...config.section import Section
from ...messages import Message
from ..devices.interfaces import Carriage, CarriageState, DeviceSetup, Move
from ..errors import DeviceError


class OperatorCarriage(Carriage):
    driven = False
    changes_speed = True

    def __init__(self, setup: DeviceSetup) -> None:
        super().__init__(setup)
        setup.options(Section)

    def open(self) -> None:
        """There is nothing to connect to."""

    def close(self) -> None:
        """There is nothing to close."""

    def state(self) -> CarriageState:
        return CarriageState(None, None, moving=False)

    def prepare(self, move: Move) -> Move:
        return move

    def begin(self) -> None:
        raise DeviceError(
            Message(
                "desk-carriage-cannot-start",
                "towtank cannot start this carriage. Start it from its own desk.",
            )
        )

    def stop(self) -> None:
        raise DeviceError(
            Message(
                "desk-carriage-cannot-stop", "towtank cannot stop this carriage. Stop it from its own desk."
            )
        )
