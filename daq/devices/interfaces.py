"""The interfaces of a driver. A driver is a class derived from one or more of Sampler, Gauge, Carriage and Crew."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from ...config import Plan, Rig
from ...config.explaining import Model, validated
from ...config.rig import Channel
from ...config.section import Section
from ...messages import Message
from ..operator import Prompt
from .boot import Boot, pc_boot

Samples = NDArray[np.float64]
Source = Literal["hardware", "simulator", "replay", "import"]


class Clock:
    """The time in seconds since 1970. It does not jump when somebody sets the PC's clock."""

    # True for a simulated clock on which waiting takes no real time.
    instant = False

    def __init__(self) -> None:
        self._origin_s = time.time() - time.monotonic()

    def now(self) -> float:
        return self._origin_s + time.monotonic()

    def boot(self) -> Boot | None:
        """When the PC was started, on this clock. A subclass keeps its own time, so it must say that itself."""
        return pc_boot(self.now()) if type(self) is Clock else None

    def sleep(self, seconds: float) -> None:
        """Sleep for at most `seconds`. Callers repeat this until `now` is late enough, and check for a stop."""
        time.sleep(min(seconds, 0.05))

    def wake_at(self, time_s: float) -> None:
        """towtank must act at this time. A simulated clock then takes no long step past it."""


@dataclass(frozen=True)
class DeviceSetup:
    """The settings that towtank gives to the constructor of a driver.

    Attributes:
        name: The device's name: NAME in `[devices.NAME]` of rig.toml.
        rig: The whole rig file.
        plan: The whole plan file.
        folder: The campaign folder.
    """

    name: str
    rig: Rig
    plan: Plan
    folder: Path

    @property
    def channels(self) -> dict[str, Channel]:
        """This device's channels, in the order of the columns that a Sampler returns."""
        return {name: channel for name, channel in self.rig.channels.items() if channel.device == self.name}

    def options(self, model: type[Model]) -> Model:
        """Read the keys of `[devices.NAME]`, except `driver`.

        Args:
            model: A class derived from `towtank.config.Section`, with one field for each key.

        Raises:
            ConfigError: A key is unknown, missing or wrong. The error names the key.
        """
        return validated(model, self.rig.devices[self.name].options, self._file, ("devices", self.name))

    def channel_options(self, channel: str, model: type[Model]) -> Model:
        """Read the keys of `[channels.NAME.options]` for one of this device's channels.

        Args:
            channel: The channel's name.
            model: A class derived from `towtank.config.Section`, with one field for each key.

        Raises:
            ConfigError: A key is unknown, missing or wrong. The error names the key.
        """
        return validated(model, self.channels[channel].options, self._file, ("channels", channel, "options"))

    def place(self, channel: str | None = None) -> str:
        """The file and the table of this device, or of `channel` if given. Begin an error message with it."""
        return f"{self._file}: " + (f"channels.{channel}" if channel else f"devices.{self.name}")

    @property
    def _file(self) -> str:
        return str(self.folder / "rig.toml")


@dataclass(frozen=True)
class Move:
    """One move of the carriage, which ends at rest at its target without any further command.

    Attributes:
        target_m: Where the move ends, in metres along the tank in the direction of the tow.
        speed_m_s: The constant speed. It is positive in both directions.
        acceleration_m_s2: How quickly the carriage reaches that speed. It is positive.
        deceleration_m_s2: How quickly it brakes, at the target or after a stop command. It is positive.
    """

    target_m: float
    speed_m_s: float
    acceleration_m_s2: float
    deceleration_m_s2: float


@dataclass(frozen=True)
class CarriageState:
    """The position, speed and faults of the carriage, as its controller reports them.

    Attributes:
        position_m: Metres along the tank in the direction of the tow, or None if the controller cannot tell.
        speed_m_s: The speed, positive in the direction of the tow, or None if the controller cannot tell.
        moving: True from the start of a move until the carriage has finished braking.
        fault: A sentence that says why the carriage must not move, such as a limit switch or a motor that is
            off. None if there is no fault.
    """

    position_m: float | None
    speed_m_s: float | None
    moving: bool
    fault: str | None = None


class Device(ABC):
    """The base of every driver.

    The constructor only checks the options: it must not connect to the device. Every method must return within
    a few seconds, or raise DeviceError.
    """

    source: Source = "hardware"
    clock: Clock | None = None
    # The models of the keys under [devices.NAME] and [channels.NAME.options], from which the console makes its
    # forms. A tuple holds models that one key tells apart, such as `kind`. The first of them is the default.
    options_model: ClassVar[type[Section] | tuple[type[Section], ...] | None] = None
    channel_options_model: ClassVar[type[Section] | tuple[type[Section], ...] | None] = None

    def __init__(self, setup: DeviceSetup) -> None:
        self.setup = setup

    @abstractmethod
    def open(self) -> None:
        """Connect to the device. This must not move anything."""

    @abstractmethod
    def close(self) -> None:
        """Disconnect. This must be safe to call twice and after any failure. `open` may be called again."""


class Sampler(Device):
    """The base of a driver for a device that samples all its channels on one clock, without gaps.

    The device that reads the drag must be a Sampler. Implement `open`, `close`, `start`, `read` and `halt`.
    Each raises DeviceError if the device fails.

    Args:
        setup: The device's settings. They stay available as `self.setup`.
    """

    # True for a device that plays a recording, which has an end.
    finite = False

    @abstractmethod
    def start(self) -> float:
        """Start sampling, and return the rate that the device really uses, in Hz."""

    @abstractmethod
    def read(self) -> Samples:
        """Wait for the next samples, and return them.

        Return within about 20 ms if you can: the interlocks see an overload only when this method returns.

        Returns:
            One row for each sample, and one column for each of `setup.channels`, in the signals' own units.
            There is at least one row, except at the end of a recording.

        Raises:
            DeviceError: Samples were lost, or the device failed.
        """

    @abstractmethod
    def halt(self) -> None:
        """Stop sampling. `start` may be called again."""

    def channel_faults(self) -> Mapping[str, Message]:
        """The channels whose sensor had failed in the last `read`, each with the reason. This method is optional.

        `read` gives NaN for such samples, and the other channels go on. The fault of a force or of the speed stops
        the work. That of another channel is a warning. This method must not talk to the device.
        """
        return {}


class Gauge(Device):
    """The base of a driver for a device that gives one reading each time it is asked, such as a thermometer.

    towtank records the latest reading beside each sample of the Sampler. Implement `open`, `close` and
    `readings`. Each raises DeviceError if the device fails.

    Args:
        setup: The device's settings. They stay available as `self.setup`.
    """

    @abstractmethod
    def readings(self) -> Mapping[str, float]:
        """Read the device, and return each channel's name with its signal, in the signal's own unit."""


class Carriage(Device):
    """The base of a driver for the controller of the carriage.

    For each move towtank calls `prepare`, checks the result, calls `begin`, and then calls `state` about ten
    times a second. `stop` can come at any moment. Each method raises DeviceError if the controller fails or
    refuses.

    Args:
        setup: The device's settings. They stay available as `self.setup`.

    Attributes:
        driven: False for a carriage that a person drives from its own desk. towtank then only watches it.
        has_stop_line: True for a carriage that is not `driven`, but whose desk towtank can stop and block.
            `stop` does that, and so must `open` and `close`. `begin` only lets the desk drive again.
        has_homing: Set it to True if `state` reports a fault whenever the controller has lost its position,
            such as after a power cut. Without it, a person confirms the position after an unfinished move.
        position_after_reset_m: The position that `state` reports after the controller's counter was reset, if
            that is known. towtank can then tell a move that ended at its target from a counter that was reset.
        has_watchdog: Set it to True if, during a move that `begin` started, the controller brakes by itself
            within a second after the last call of `state`.
        arrival_tolerance_m: How near to its target the prepared move ends. `prepare` may raise it for a move whose
            stop the driver has to time itself.
        changes_speed: Set it to True if the driver has `change_speed`. Without it, a pass has only one speed.
    """

    driven = True
    has_stop_line = False
    has_homing = False
    position_after_reset_m: float | None = None
    has_watchdog = False
    arrival_tolerance_m = 0.1
    changes_speed = False

    @property
    def can_stop(self) -> bool:
        """Whether `stop` brakes the carriage."""
        return self.driven or self.has_stop_line

    @abstractmethod
    def state(self) -> CarriageState:
        """Ask the controller for the position, speed and faults. Never return remembered values.

        Give the position and the speed that the encoder measures, not those that were commanded: they are how
        towtank sees a carriage that coasts.
        """

    @abstractmethod
    def prepare(self, move: Move) -> Move:
        """Load a move into the controller without starting it.

        Returns:
            The move as read back from the controller, with any rounding that the controller has made.
        """

    @abstractmethod
    def begin(self) -> None:
        """Start the prepared move, and return at once.

        Each `prepare` allows one `begin`. This method must raise unless a new move has been prepared since the
        last `begin`, `stop` or `open`. Otherwise a late or repeated call could start a carriage that was stopped.

        Raises:
            DeviceError: No new move is prepared, or the controller refuses to start.
        """

    @abstractmethod
    def stop(self) -> None:
        """Start braking, cancel any prepared move, and return without waiting for the carriage to stop.

        This is called from another thread, at any moment, also while another method waits for an answer.
        It is repeated until the carriage is at rest. If it keeps failing, towtank calls `close` and `open`.

        Raises:
            DeviceError: The controller did not confirm that it received the command.
        """

    def change_speed(self, speed_m_s: float) -> float:
        """Change the speed of the move that is under way, and return at once. This method is optional.

        The move keeps its target, its acceleration and its deceleration, so it still ends at rest at its target
        without any further command. This must never start the carriage or cancel a stop: it must raise unless
        `begin` started the present move and no `stop` has come since.

        Args:
            speed_m_s: The new constant speed. It is positive.

        Returns:
            The speed as read back from the controller, with any rounding that the controller has made.

        Raises:
            DeviceError: No move is under way, or the controller refuses the speed.
        """
        raise NotImplementedError


class Crew(Device):
    """A device that does the manual steps of a simulated rig: it hangs weights, and mounts and turns plates."""

    @abstractmethod
    def perform(self, prompt: Prompt) -> float | None:
        """Do the step, and return the reading where the prompt asks for one."""
