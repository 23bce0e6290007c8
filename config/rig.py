"""The rig: tank, carriage, devices, channels and limits. `templates/rig.toml` explains each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from ..messages import Message
from .calibration_limits import CalibrationLimits
from .passwords import is_password_key
from .section import Name, NotNegative, Positive, Section

STANDARD_GRAVITY_M_S2 = 9.80665
FORCE_CHANNELS = ("drag", "side")
# What `offset + scale × signal` must give on the channels that towtank itself uses.
CHANNEL_UNITS = {
    "drag": "N",
    "side": "N",
    "speed": "m/s",
    "temperature": "°C",
    "wave": "mm",
    "current": "m/s",
}

Masses = Annotated[list[Annotated[float, Field(ge=-5000, le=5000)]], Field(max_length=50)]
Percent = Annotated[float, Field(ge=0, le=100)]
ChannelName = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,39}$")]


class Tank(Section):
    length_m: Annotated[float, Field(gt=0, le=3000)]
    width_m: Annotated[float, Field(gt=0, le=100)]
    depth_m: Annotated[float, Field(gt=0, le=50)]
    water: Literal["fresh", "sea"] = "fresh"


class Travel(Section):
    device: Name
    start_m: NotNegative
    end_m: Positive
    max_speed_m_s: Annotated[float, Field(gt=0, le=30)]
    return_speed_m_s: Positive
    acceleration_m_s2: Positive
    deceleration_m_s2: Positive
    max_acceleration_m_s2: Annotated[float, Field(gt=0, le=30)] = 1.5
    overspeed_pct: Annotated[float, Field(gt=0, le=100)] = 10.0
    distance_tolerance_pct: Annotated[float, Field(gt=0, le=20)] = 2.0

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.end_m <= self.start_m:
            raise ValueError(
                Message(
                    "travel-ends-before-start",
                    "end_m must be greater than start_m. Positions count in the direction of the tow.",
                )
            )
        if self.return_speed_m_s > self.max_speed_m_s:
            raise ValueError(
                Message("return-speed-too-high", "return_speed_m_s is above max_speed_m_s. Lower it.")
            )
        for key in ("acceleration_m_s2", "deceleration_m_s2"):
            if getattr(self, key) > self.max_acceleration_m_s2:
                raise ValueError(
                    Message("rig-ramp-too-high", "{key} is above max_acceleration_m_s2. Lower it.", key=key)
                )
        return self


class Acquisition(Section):
    rate_Hz: Annotated[float, Field(ge=5, le=200_000)] = 100.0
    zero_s: Annotated[float, Field(ge=1, le=600)] = 10.0
    after_s: Annotated[float, Field(ge=1, le=600)] = 15.0
    ringing_s: NotNegative = 4.0
    scatter_pct: Annotated[float, Field(gt=0, le=100)] = 0.17
    silence_s: Annotated[float, Field(gt=0, le=60)] = 2.0
    frozen_s: Annotated[float, Field(gt=0, le=60)] = 2.0
    operator_start_s: Positive = 300.0


class DeviceEntry(Section):
    """Every key but `driver` belongs to the driver, which checks it."""

    model_config = ConfigDict(extra="allow")
    driver: Name

    @model_validator(mode="after")
    def _holds_no_password(self) -> Self:
        """A lab's own driver decides for itself what its keys may be."""
        options = self.options
        if self.driver == "plc" and (any(map(is_password_key, options)) or "@" in str(options.get("url"))):
            raise ValueError(
                Message(
                    "password-in-rig",
                    "Do not write a password in rig.toml, because this file is stored in every run. Remove it. "
                    "When towtank next connects, it says where to save the password.",
                )
            )
        return self

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Channel(Section):
    device: Name
    input: str = ""
    signal_unit: str = "V"
    signal_range: Positive | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None
    rating_N: Positive | None = None
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.scale == 0:
            raise ValueError(
                Message(
                    "channel-scale-zero",
                    "scale must not be 0. Give the value that one unit of the signal stands for.",
                )
            )
        return self


class Weights(Section):
    drag_kg: Masses = Field(default_factory=list)
    side_kg: Masses = Field(default_factory=list)
    tolerance_pct: Percent = 0.01
    tolerance_g: NotNegative = 0.0
    degree: Annotated[int, Field(ge=1, le=3)] = 1
    settled_pct: Annotated[float, Field(gt=0, le=10)] = 0.02
    settle_timeout_s: Positive = 180.0
    valid_days: Positive = 30.0
    check_pct: Positive = 0.2

    def masses_kg(self, channel: str) -> list[float]:
        return self.drag_kg if channel == "drag" else self.side_kg


class SpeedTrap(Section):
    distance_m: Positive = 30.0
    distance_tolerance_mm: NotNegative = 3.0
    time_tolerance_s: NotNegative = 0.002
    speeds_m_s: Annotated[list[Positive], Field(min_length=2)] = Field(
        default_factory=lambda: [1.0, 2.0, 3.0]
    )
    valid_days: Positive = 365.0


class RunLimits(Section):
    side_drag_error_pct: Positive = 0.1
    speed_error_pct: Positive = 2.0
    speed_variation_pct: Positive = 1.0
    min_steady_s: Positive = 5.0
    min_steady_imported_s: Positive = 1.5
    zero_shift_pct: Positive = 2.0
    retries: Annotated[int, Field(ge=0, le=20)] = 2


class AlignmentLimits(Section):
    side_pct: Annotated[float, Field(gt=0, le=100)] = 5.0
    speed_m_s: Positive | None = None
    max_tows: Annotated[int, Field(ge=1, le=50)] = 8
    quick: bool | None = None


class Waiting(Section):
    after_speed_m_s: Annotated[list[Positive], Field(min_length=1)] = Field(
        default_factory=lambda: [1.5, 3.6]
    )
    wait_s: list[NotNegative] = Field(default_factory=lambda: [240.0, 340.0])
    until_calm: bool = False
    least_s: NotNegative = 90.0
    greatest_s: Positive = 600.0
    calm_wave_mm: Positive = 0.5
    calm_force_N: Positive = 0.03
    calm_current_m_s: Positive = 0.004
    calm_share_pct: Annotated[float, Field(gt=0, le=1000)] = 50.0
    current_pct: Percent | None = None
    current_decay_s: Positive | None = None
    plate_change_s: NotNegative = 900.0
    turn_s: NotNegative = 120.0

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if len(self.wait_s) != len(self.after_speed_m_s):
            raise ValueError(
                Message(
                    "waits-do-not-match-speeds", "wait_s needs one wait for each speed in after_speed_m_s."
                )
            )
        if sorted(set(self.after_speed_m_s)) != self.after_speed_m_s:
            raise ValueError(
                Message(
                    "wait-speeds-not-rising",
                    "Each speed in after_speed_m_s must be higher than the one before it.",
                )
            )
        if self.least_s > self.greatest_s:
            raise ValueError(Message("least-wait-above-greatest", "least_s is above greatest_s. Swap them."))
        if (self.current_pct is None) != (self.current_decay_s is None):
            raise ValueError(
                Message(
                    "current-keys-incomplete",
                    "Give both current_pct and current_decay_s, or neither of them.",
                )
            )
        return self


class Tolerances(Section):
    """The 95% limits of the errors that repeated runs cannot show."""

    speed_pct: Percent = 0.1
    temperature_C: NotNegative = 0.2
    gravity_pct: Percent = 0.005
    gain_drift_pct: Percent = 0.05
    mounting_draught_mm: NotNegative = 1.0
    current_pct: Percent = 40.0
    current_meter_m_s: NotNegative = 0.0005


class Rig(Section):
    """The checked contents of rig.toml, as `load_rig` returns them. It cannot be changed.

    Each attribute is a key or a table of the file, and each key ends with its unit: `rig.carriage.end_m` is
    `end_m` under `[carriage]`, in metres. The rig.toml that `towtank init` writes explains every key.
    """

    name: Name = "Towing tank"
    gravity_m_s2: Annotated[float, Field(ge=9.7, le=9.9)] = STANDARD_GRAVITY_M_S2
    emulated: bool = False
    tank: Tank
    carriage: Travel
    acquisition: Acquisition = Acquisition()
    devices: dict[Name, DeviceEntry]
    channels: dict[ChannelName, Channel]
    weights: Weights = Weights()
    calibration: CalibrationLimits = CalibrationLimits()
    speed_trap: SpeedTrap = SpeedTrap()
    alignment: AlignmentLimits = AlignmentLimits()
    limits: RunLimits = RunLimits()
    waiting: Waiting = Waiting()
    tolerances: Tolerances = Tolerances()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        problems = []
        if self.carriage.end_m > self.tank.length_m:
            problems.append(
                Message(
                    "travel-outside-tank",
                    "carriage.end_m is greater than tank.length_m. The travel must end inside the tank.",
                )
            )
        problems += [
            Message("required-channel-missing", "[channels.{channel}] is missing. Add it.", channel=name)
            for name in ("drag", "speed")
            if name not in self.channels
        ]
        users = {"carriage": self.carriage.device} | {
            f"channels.{n}": c.device for n, c in self.channels.items()
        }
        problems += [
            Message(
                "device-not-in-rig",
                "{table}.device: There is no [devices.{device}]. The devices are {devices}.",
                table=user,
                device=device,
                devices=", ".join(self.devices),
            )
            for user, device in users.items()
            if device not in self.devices
        ]
        for name, channel in self.channels.items():
            if name in FORCE_CHANNELS and channel.rating_N is None:
                problems.append(
                    Message(
                        "rating-missing",
                        "channels.{channel}.rating_N is missing. Give the highest load that the transducer "
                        "may carry.",
                        channel=name,
                    )
                )
            if name in FORCE_CHANNELS and (channel.scale, channel.offset) != (1, 0):
                problems.append(
                    Message(
                        "force-channel-scaled",
                        "channels.{channel}: A force is scaled by its calibration. Remove scale and offset.",
                        channel=name,
                    )
                )
            if name in CHANNEL_UNITS and channel.unit not in (None, CHANNEL_UNITS[name]):
                problems.append(
                    Message(
                        "channel-unit-wrong",
                        "channels.{channel}.unit must be {unit}. Use scale to convert the signal to that unit.",
                        channel=name,
                        unit=CHANNEL_UNITS[name],
                    )
                )
        if problems:
            raise ValueError(*problems)
        return self
