"""The keys of a simulated device in the rig file: what kind of tank it is, and its surfaces' truth."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..config.section import NotNegative, Positive, Section


class SurfaceTruth(Section):
    k_um: NotNegative | None = None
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
    noise: NotNegative = 1.0  # multiplies vibration, turbulence and electrical noise
    wave_mm_per_m_s: NotNegative = 6.0
    wave_decay_s: Positive = 45.0
    reflection_speeds_m_s: list[float] = Field(default_factory=lambda: [2.739, 2.86])
    surfaces: dict[str, SurfaceTruth] = Field(default_factory=dict)  # by surface or by coating

    def draws(self, purpose: str, count: int = 0) -> np.random.Generator:
        """A stream of its own for each purpose and occasion, so that no draw depends on another's order."""
        return np.random.default_rng([self.seed, count, *purpose.encode()])
