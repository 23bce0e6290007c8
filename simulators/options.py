"""The keys of a simulated device in the rig file: what kind of tank it is, and its surfaces' truth."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..config.section import NotNegative, Positive, Section


class SurfaceTruth(Section):
    k_um: NotNegative | None = None  # the model's own length: Grigson's k, or the sand roughness k_s
    model: Literal["grigson", "schultz-flack"] = "grigson"
    growth_pct_per_day: NotNegative = 0.3
    slime_pct: NotNegative = 8.0
    slime_distance_m: Positive = 150.0


class SimulatorOptions(Section):
    seed: Annotated[int, Field(ge=0)] = 0
    speed_up: Positive | None = None  # times real time; as fast as possible unless given
    water_C: Annotated[float, Field(ge=3, le=35)] = 16.0
    first_yaw_deg: float = 0.6
    scatter_pct: NotNegative = 0.12  # standard deviation of the drag from run to run
    scatter_shared: Annotated[float, Field(ge=0, le=1)] = 1.0  # of its variance, by the speeds of one pass
    # The next three are standard deviations, in % of the drag. No key of the rig tells towtank about them.
    drift_pct_per_hour: Annotated[float, Field(ge=0, le=1)] = 0.01  # of the slope of a steady drift
    day_offset_pct: Annotated[float, Field(ge=0, le=10)] = 0.05  # of each day's offset
    mounting_by_speed_pct: Annotated[float, Field(ge=0, le=10)] = 0.04  # of a mounting's error at one speed
    mounting_factor: Annotated[float, Field(ge=0, le=20)] = 1.0  # the true mounting error over the stated one
    # A plate change after this many hours of a day waits for the next morning. Unless given, work never stops.
    working_hours: Annotated[float, Field(gt=0, le=24)] | None = None
    noise: NotNegative = 1.0  # multiplies vibration, turbulence and electrical noise
    wave_mm_per_m_s: NotNegative = 6.0
    wave_decay_s: Positive = 45.0
    reflection_speeds_m_s: list[float] = Field(default_factory=lambda: [2.739, 2.86])
    surfaces: dict[str, SurfaceTruth] = Field(default_factory=dict)  # by surface or by coating

    def draws(self, purpose: str, count: int = 0) -> np.random.Generator:
        """A stream of its own for each purpose and occasion, so that no draw depends on another's order."""
        return np.random.default_rng([self.seed, count, *purpose.encode()])
