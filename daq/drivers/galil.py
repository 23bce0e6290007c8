"""A carriage on one axis of a Galil DMC controller. It is only ever given moves that end by themselves."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from importlib.resources import files

from ...config import ConfigError
from ...config.section import Section
from ...messages import Message
from ..devices.interfaces import Carriage, CarriageState, DeviceSetup, Gauge, Move
from ..errors import NO_MOVE_UNDER_WAY, DeviceError
from .galil_dialogue import Dialogue
from .galil_options import GalilOptions

# `_PA` may tell where the last move ended, not where the next will, so the target goes through a variable.
_TARGET = "towgoal"
# `prepare` sets this variable and `stop` clears it, so that a stop from another connection cancels a move too.
_READY = "towready"
# Bits of the switch byte, TS.
_MOVING, _FOLLOWING_ERROR, _MOTOR_OFF = 128, 64, 32
# For each limit switch: its bit in TS, and the bit of LD that disables it.
_LIMIT_SWITCHES = {"forward": (8, 1), "reverse": (4, 2)}
# The controller rounds AC and DC down to a multiple of this, in counts/s².
_RAMP_STEP = 1024
_OVER_LIMIT_SHARE = 0.01
# A servo at rest still hunts by a count or two, and TV averages over a quarter of a second.
_REST_M_S, _REST_COUNTS_S = 0.01, 8
# The program in config/templates/heartbeat.dmc counts one beat down every 50 ms.
_BEATS = 14
_HEARTBEAT_TRIES, _HEARTBEAT_PAUSE_S = 25, 0.02
_STOP_COMMAND = 4
_STOP_CODES = {
    2: "the forward limit switch, or the soft limit FL",
    3: "the reverse limit switch, or the soft limit BL",
    _STOP_COMMAND: "a stop command",
    6: "the abort input",
    7: "an abort command",
    8: "too large a following error",
    11: "the abort input",
    12: "an encoder failure",
    15: "an amplifier fault",
}
_NOT_PREPARED = Message(
    "galil-move-not-prepared",
    "The carriage was not started. No move is prepared, or a stop has cancelled it.",
)


class GalilCarriage(Carriage, Gauge):
    options_model = GalilOptions
    changes_speed = True

    def __init__(self, setup: DeviceSetup) -> None:
        super().__init__(setup)
        self._options = setup.options(GalilOptions)
        for name, channel in setup.channels.items():
            setup.channel_options(name, Section)
            if channel.input not in ("speed", "position"):
                raise ConfigError(
                    Message(
                        "galil-unknown-input",
                        'Write "speed" (in m/s) or "position" (in m). A Galil controller has no other input.',
                    ).at(f"{setup.place(name)}.input")
                )
        self._axis, self._dialogue = self._options.axis, Dialogue(self._options)
        self._beat, self._tripped = f"beat{self._axis}", f"trip{self._axis}"
        self.has_homing, self.has_watchdog = self._options.homed_variable is not None, self._options.heartbeat
        self.position_after_reset_m = self._options.zero_m
        self._prepared: list[float] | None = None
        self._under_way = False  # whether a move that this driver started may still be running

    def open(self) -> None:
        self._prepared, self._under_way = None, False
        self._dialogue.open()

    def close(self) -> None:
        self._dialogue.port.close()

    def _position_m(self, counts: float) -> float:
        return self._options.zero_m + counts / self._options.counts_per_m

    def _operands(self, *names: str) -> list[str]:
        return [f"_{name}{self._axis}" for name in names]

    def readings(self) -> Mapping[str, float]:
        counts, rate = self._dialogue.values(*self._operands("TP", "TV"))
        given = {"position": self._position_m(counts), "speed": rate / self._options.counts_per_m}
        return {name: given[channel.input] for name, channel in self.setup.channels.items()}

    def state(self) -> CarriageState:
        """During a move, each call is also a heartbeat. The speed is the mean of the last quarter of a second."""
        beating = self.has_watchdog and self._under_way
        # The switches come first: once they say that the move is over, the position is its last.
        switches, code, counts, rate = self._dialogue.order(
            "MG " + ",".join(self._operands("TS", "SC", "TP", "TV")),
            4,
            after=[f"{self._beat}={_BEATS}"] if beating else [],
        )
        speed_m_s = rate / self._options.counts_per_m
        # The bit tells only of the commanded move. It is clear while the carriage coasts or is pushed.
        moving = bool(int(switches) & _MOVING) or (abs(speed_m_s) > _REST_M_S and abs(rate) > _REST_COUNTS_S)
        fault = self._fault(int(switches), int(code))
        if not moving:
            self._under_way = False  # Later stop codes are those of other people's moves.
            if beating:
                self._dialogue.order(f"{self._beat}=0")
        return CarriageState(self._position_m(counts), speed_m_s, moving, fault)

    def _fault(self, switches: int, stop_code: int) -> Message | None:
        if limit := self._limit_switch(switches):
            return limit
        if self._under_way and stop_code in _STOP_CODES:
            if stop_code == _STOP_COMMAND and self.has_watchdog and self._dialogue.value_or(self._tripped, 0):
                return Message(
                    "galil-heartbeat-lost",
                    "The controller stopped the move, because it got no heartbeat from this PC for 0.7 s.",
                )
            return Message("galil-move-ended", "The move was ended by {cause}.", cause=_STOP_CODES[stop_code])
        if switches & _MOTOR_OFF:
            return Message("galil-motor-off", "The motor is off.")
        if switches & _FOLLOWING_ERROR:
            return Message("galil-following-error", "The following error is over its limit.")
        variable = self._options.homed_variable
        if variable and not switches & _MOVING and not self._dialogue.value_or(variable, 0):
            return Message(
                "galil-not-homed",
                "The carriage has not been homed since the controller was switched on: the variable "
                "{variable} is not set.",
                variable=variable,
            )
        return None

    def _limit_switch(self, switches: int) -> Message | None:
        """With active-low switches, a clear bit means a hit. With active-high ones, Galil's models differ.

        Some then give the input's level, and others what it means. On both, two bits that differ show a hit.
        What this cannot see, the controller still acts on: it ends the move, and refuses the next one.
        """
        clear = [end for end, (bit, _) in _LIMIT_SWITCHES.items() if not switches & bit]
        if not clear:
            return None
        disabled = int(self._dialogue.value_or(f"_LD{self._axis}", 0))
        if self._dialogue.value_or("_CN0", -1) > 0:
            one_is_hit = len(clear) == 1 and not disabled
            return Message("galil-some-limit-switch", "A limit switch is hit.") if one_is_hit else None
        for end in clear:
            if not disabled & _LIMIT_SWITCHES[end][1]:
                return Message("galil-limit-switch", "The {end} limit switch is hit.", end=end)
        return None

    def _ramps(self, move: Move) -> tuple[int, int]:
        """AC and DC in whole steps. Braking is rounded up, so that it never takes longer than the rig states."""
        step_m_s2 = _RAMP_STEP / abs(self._options.counts_per_m)
        limit_m_s2 = self.setup.rig.carriage.max_acceleration_m_s2
        most = math.floor(limit_m_s2 * (1 + _OVER_LIMIT_SHARE) / step_m_s2)
        braking = math.ceil(round(move.deceleration_m_s2 / step_m_s2, 6))
        if braking > most:
            raise DeviceError(
                Message(
                    "galil-braking-step",
                    "With this encoder, the controller can brake only in steps of {step_m_s2:.3g} m/s². To "
                    "brake with at least {wanted_m_s2:g} m/s² it needs {next_m_s2:.3g} m/s², which is more "
                    "than carriage.max_acceleration_m_s2 ({limit_m_s2:g}). Raise that limit, or lower "
                    "carriage.deceleration_m_s2 to a smaller step.",
                    step_m_s2=step_m_s2,
                    wanted_m_s2=move.deceleration_m_s2,
                    next_m_s2=braking * step_m_s2,
                    limit_m_s2=limit_m_s2,
                )
            )
        starting = max(1, min(round(move.acceleration_m_s2 / step_m_s2), most))
        return starting * _RAMP_STEP, braking * _RAMP_STEP

    def _test_heartbeat(self) -> None:
        """Let the last beat run out while the carriage rests. Only a running program reports that."""
        self._dialogue.order(f"{self._beat}=1", after=[f"{self._tripped}=0"])
        for _ in range(_HEARTBEAT_TRIES):
            if self._dialogue.value_or(self._tripped, 0):
                return
            time.sleep(_HEARTBEAT_PAUSE_S)
        raise DeviceError(
            Message(
                "galil-heartbeat-not-running",
                "The rig has heartbeat = true, but the controller is not running the heartbeat program for "
                "axis {axis}. Load the program in {path} into the controller, and start it with XQ "
                "#TOWBEAT,1.",
                axis=self._axis,
                path=str(files("towtank.config") / "templates" / "heartbeat.dmc"),
            )
        )

    def _loaded(self) -> list[float]:
        return self._dialogue.values(_READY, _TARGET, *self._operands("SP", "AC", "DC"))

    def prepare(self, move: Move) -> Move:
        self._prepared, self._under_way = None, False
        per_m, axis = abs(self._options.counts_per_m), self._axis
        starting, braking = self._ramps(move)
        counts = round((move.target_m - self._options.zero_m) * self._options.counts_per_m)
        settings = {
            _READY: 1,
            f"SP{axis}": round(move.speed_m_s * per_m),
            f"AC{axis}": starting,
            f"DC{axis}": braking,
            _TARGET: counts,
        }
        for name, value in settings.items():
            self._dialogue.order(f"{name}={value}")
        if self.has_watchdog:
            self._test_heartbeat()
        _, target, *rates = self._prepared = self._loaded()
        return Move(self._position_m(target), *(rate / per_m for rate in rates))

    def begin(self) -> None:
        prepared = self._prepared
        if prepared is None:
            raise DeviceError(_NOT_PREPARED)
        # Set last, since it also takes the axis out of any jog mode that another program left it in.
        self._dialogue.order(f"PA{self._axis}={_TARGET}")
        ready, *_ = loaded = self._loaded()
        if not ready:
            raise DeviceError(_NOT_PREPARED)
        if loaded != prepared:
            raise DeviceError(
                Message(
                    "galil-move-changed",
                    "The move was changed in the controller after towtank checked it. Close any other "
                    "program that uses the controller.",
                )
            )
        arming = [f"{self._beat}={_BEATS}", f"{self._tripped}=0"] if self.has_watchdog else []
        self._dialogue.order(f"BG{self._axis}", after=arming, allow=self._use_up_move)

    def _use_up_move(self) -> None:
        if self._prepared is None:
            raise DeviceError(_NOT_PREPARED)
        self._prepared, self._under_way = None, True

    def change_speed(self, speed_m_s: float) -> float:
        """SP alters only a move that is running: it starts none, and it does not end the braking after ST."""
        self._require_move()
        ready, switches, code = self._dialogue.values(_READY, *self._operands("TS", "SC"))
        if not (ready and int(switches) & _MOVING) or int(code) in _STOP_CODES:
            raise DeviceError(NO_MOVE_UNDER_WAY)
        per_m = abs(self._options.counts_per_m)
        self._dialogue.order(f"SP{self._axis}={round(speed_m_s * per_m)}", allow=self._require_move)
        return self._dialogue.values(*self._operands("SP"))[0] / per_m

    def _require_move(self) -> None:
        if not self._under_way:
            raise DeviceError(NO_MOVE_UNDER_WAY)

    def stop(self) -> None:
        """Returns when the controller has acknowledged the stop. Only `state` can show that the carriage rests."""
        # With no axis named, ST would also end the controller's own programs.
        command = f"ST{self._axis}"
        with self._dialogue.writing, suppress(DeviceError):
            self._prepared, self._under_way = None, False
            self._dialogue.send(command)
        try:
            self._dialogue.order(command, after=[f"{_READY}=0"])
        except DeviceError:
            self._dialogue.order(
                command, after=[f"{_READY}=0"]
            )  # Over a new link, if the old one has failed.
