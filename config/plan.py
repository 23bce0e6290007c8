"""The plan: plate, surfaces, speeds and repeats. `templates/plan.toml` explains each key."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from textwrap import shorten
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..messages import Message
from .section import FileName, Name, NotNegative, Section

# Of all surfaces and mountings together. Day and night, so many runs would take months.
MAX_RUNS = 20_000
# Surfaces times speeds. A goal is planned again after each run, which must stay quick.
MAX_GOAL_POINTS = 1000


def _each_once(speeds: list[float]) -> list[float]:
    for speed, count in Counter(speeds).items():
        if count > 1:
            raise ValueError(
                Message(
                    "speed-listed-twice",
                    "{speed_m_s:g} is listed twice. List each speed once, and use repeats for more runs. "
                    "Write decimal numbers with a point, not a comma.",
                    speed_m_s=speed,
                )
            )
    return speeds


def _as_text(value: object) -> object:
    """A date or a number may be written without quotes."""
    return str(value) if isinstance(value, date) or type(value) is int else value


Label = Annotated[Name, BeforeValidator(_as_text)]
Speed = Annotated[float, Field(gt=0, le=30)]
Speeds = Annotated[list[Speed], Field(max_length=200), AfterValidator(_each_once)]
Repeats = Annotated[int, Field(ge=1, le=100)]
HalfWidth = Annotated[float, Field(ge=0.0001, le=1000)]


class Plate(Section):
    length_m: Annotated[float, Field(gt=0, le=50)]
    draught_m: Annotated[float, Field(gt=0, le=10)]
    wetted_area_m2: Annotated[float, Field(gt=0, le=500)] | None = None
    mass_kg: Annotated[float, Field(gt=0, le=50_000)] = 40.0
    length_tolerance_mm: NotNegative = 1.0
    draught_tolerance_mm: NotNegative = 1.0
    placeholder: bool = False

    @property
    def area_m2(self) -> float:
        """The wetted area of both sides together."""
        return self.wetted_area_m2 or 2 * self.length_m * self.draught_m


class Surface(Section):
    name: Name
    k_um: Annotated[float, Field(gt=0, le=100_000)] | None = None
    barnacle_height_mm: Annotated[float, Field(gt=0, le=100)] | None = None
    cover_pct: Annotated[float, Field(ge=0, le=100)] | None = None
    expected_delta_cf_pct: Annotated[float, Field(gt=-100, le=2000)] | None = None
    speeds_m_s: Speeds | None = None
    repeats: Repeats | None = None
    mountings: Annotated[int, Field(ge=1, le=20)] = 1
    scrub_runs: Annotated[int, Field(ge=0, le=50)] = 0
    plate: Name | None = None
    coating: Name | None = None
    days_immersed: Annotated[float, Field(ge=0, le=20_000)] | None = None
    fouling_g: NotNegative | None = None
    cleaned: bool = False
    goal_u95: HalfWidth | None = Field(
        None,
        title="Goal for this surface",
        description="Under a goal: the 95% interval of this surface's ΔC_F to reach, in percentage points.",
    )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.barnacle_height_mm is not None and self.cover_pct is None:
            raise ValueError(
                Message(
                    "barnacle-cover-missing", "barnacle_height_mm is given without cover_pct. Add cover_pct."
                )
            )
        return self

    @property
    def may_shed(self) -> bool:
        """Whether slime may wash off during towing, as on a plate from the sea that was not cleaned."""
        return bool(self.scrub_runs or (not self.cleaned and (self.days_immersed or self.fouling_g)))


class RepeatsAt(Section):
    speed_m_s: Speed
    repeats: Repeats


class Exclusion(Section):
    speed_m_s: Speed
    reason: Annotated[str, Field(min_length=1, max_length=500)]


class Tare(Section):
    speeds_m_s: Annotated[Speeds, Field(min_length=1)]
    drag_N: list[NotNegative]
    tolerance_pct: NotNegative = 5.0

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.drag_N) != len(self.speeds_m_s):
            raise ValueError(
                Message("tare-lists-differ", "Give one drag in drag_N for each speed in speeds_m_s.")
            )
        return self


_ONE_TARGET = Message(
    "goal-needs-one-target",
    "Give either an interval (delta_cf_pct_u95, relative_pct, or goal_u95 for each surface) or tell_apart, "
    "but not both.",
)


class Goal(Section):
    delta_cf_pct_u95: HalfWidth | None = None
    relative_pct: Annotated[float, Field(ge=0.01, le=100)] | None = Field(
        None,
        title="Interval as a share of ΔC_F",
        description="The 95% interval to reach, in % of each surface's ΔC_F. The wider of the two intervals applies.",
    )
    tell_apart: Annotated[list[Name], Field(min_length=2, max_length=2)] | None = None
    max_hours: Annotated[float, Field(gt=0, le=10_000)] = 40.0
    fewer_speeds: bool = Field(
        False,
        title="Tow fewer speeds",
        description="Leave out speeds where ΔC_F is smooth. The results say which values are interpolated.",
    )

    @property
    def has_common_interval(self) -> bool:
        """Whether it states an interval for the surfaces that have no `goal_u95` of their own."""
        return bool(self.delta_cf_pct_u95 or self.relative_pct)

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        if self.has_common_interval and self.tell_apart:
            raise ValueError(_ONE_TARGET)
        if self.tell_apart and self.fewer_speeds:
            raise ValueError(
                Message(
                    "fewer-speeds-needs-interval",
                    "fewer_speeds works only with a goal that is an interval. With tell_apart, remove it, "
                    "and list fewer speeds instead.",
                )
            )
        if self.tell_apart and len(set(self.tell_apart)) < 2:
            raise ValueError(
                Message(
                    "goal-names-surface-twice",
                    "tell_apart names one surface twice. Name two different surfaces.",
                )
            )
        return self


class ReportDetails(Section):
    """What the head of the report says. No result depends on it."""

    lab: Name | None = None
    client: Name | None = None
    author: Name | None = None
    date: Label | None = None
    number: Label | None = None


class MatrixRow(Section):
    surface: Name
    speed_m_s: Speed
    repeats: Repeats


class Plan(Section):
    """What a campaign tows: the plate, its surfaces, the speeds and the repeats. `load_plan` reads it.

    The attributes are the keys of plan.toml. The unit of each is the end of its name.

    Attributes:
        title: The campaign's name, for the report.
        reference: The name of the smooth surface that gives the residuary resistance, if there is one.
        friction_line: The friction line of the smooth plate.
        speeds_m_s: The speeds for each surface that has none of its own.
        repeats: The runs at each speed, in each mounting. `repeats_at` changes it for single speeds.
        speeds_per_pass: The most speeds that may share one pass along the tank.
        matrix: The file of a table of surface, speed and repeats. Its rows are in `runs`.
        decimal: The decimal sign in the run matrix and the surveys, where they do not show it.
        order: The order of the speeds within a mounting. `seed` fixes the random order.
        surface_order: "listed" tows the surfaces one after another. "mirrored" then tows them all again in the
            reverse order, as in reference, A, B, B, A, reference. That measures drift and the mounting error.
        second_half_speeds: How many speeds the second half of the mirrored order tows. None is all of them.
        reference_again: Whether the reference is mounted again at the end, for one run at each speed.
            The mirrored order ends on the reference anyway, and does not use this.
        plate: The size and the mass of the plate.
        surfaces: The surfaces to tow.
        exclusions: Speeds that are towed and shown, but left out of the ranking.
        tare: The drag of the fixture without a plate, which is subtracted from each run.
        goal: A target to tow for, in place of a fixed number of repeats.
        report: The lab, client, author, date and number for the head of the report.
    """

    title: Name = "Towing campaign"
    reference: Name | None = None
    friction_line: Literal["schoenherr", "ittc57"] = "schoenherr"
    speeds_m_s: Speeds = Field(default_factory=list)
    repeats: Repeats = 2
    speeds_per_pass: Annotated[int, Field(ge=1, le=10)] = 1
    repeats_at: Annotated[list[RepeatsAt], Field(max_length=1000)] = Field(default_factory=list)
    matrix: FileName | None = None
    decimal: Literal["point", "comma"] | None = None
    runs: Annotated[list[MatrixRow], Field(max_length=MAX_RUNS)] = Field(default_factory=list)
    order: Literal["listed", "random"] = "listed"
    seed: Annotated[int, Field(ge=0)] = 0
    surface_order: Literal["listed", "mirrored"] = "listed"
    second_half_speeds: Annotated[int, Field(ge=2, le=200)] | None = None
    reference_again: bool = False
    plate: Plate
    surfaces: Annotated[list[Surface], Field(max_length=500)] = Field(default_factory=list)
    exclusions: Annotated[list[Exclusion], Field(max_length=1000)] = Field(default_factory=list)
    tare: Tare | None = None
    goal: Goal | None = None
    report: ReportDetails = ReportDetails()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = Counter(surface.name for surface in self.surfaces)
        problems = [
            Message(
                "surface-listed-twice",
                'The name "{surface}" is used twice. Rename one of the two.',
                surface=name,
            ).at("surfaces")
            for name, count in names.items()
            if count > 1
        ]
        known = shorten(", ".join(names), 500, placeholder=" …")
        named = [("reference", self.reference)] if self.reference else []
        named += [("goal.tell_apart", name) for name in (self.goal and self.goal.tell_apart) or ()]
        named += [
            ("matrix" if self.matrix else "runs", name) for name in sorted({r.surface for r in self.runs})
        ]
        problems += [
            Message(
                "surface-not-listed",
                '"{surface}" is not among the [[surfaces]] ({known}). Add it there, or correct the name.',
                surface=name,
                known=known,
            ).at(key)
            for key, name in named
            if name not in names
        ]
        speeds = {*self.speeds_m_s, *(v for surface in self.surfaces for v in surface.speeds_m_s or ())}
        problems += [
            Message(
                "repeats-at-unlisted-speed",
                "{speed_m_s:g} m/s is not in speeds_m_s. Add it there, or correct it.",
                speed_m_s=entry.speed_m_s,
            ).at("repeats_at")
            for entry in self.repeats_at
            if entry.speed_m_s not in speeds
        ]
        problems += [problem.at("goal") for problem in self._goal_problems()]
        if (runs := self._run_count()) > MAX_RUNS:
            problems.append(
                Message(
                    "plan-too-large",
                    "The plan asks for up to {runs:,} runs, but a plan can have at most {limit:,}. "
                    "Use fewer surfaces, speeds, repeats or mountings.",
                    runs=runs,
                    limit=MAX_RUNS,
                )
            )
        elif self.goal and (points := self._goal_point_count()) > MAX_GOAL_POINTS:
            problems.append(
                Message(
                    "goal-too-large",
                    "The surfaces have {points:,} speeds in all, but a goal can plan for at most {limit:,}. "
                    "Use fewer surfaces or speeds, or remove the goal.",
                    points=points,
                    limit=MAX_GOAL_POINTS,
                ).at("goal")
            )
        if problems:
            raise ValueError(*problems)
        return self

    def _goal_problems(self) -> Iterator[Message]:
        goal, own = self.goal, [each.name for each in self.surfaces if each.goal_u95]
        if goal is None:
            if own:
                yield Message(
                    "surface-goal-without-goal",
                    "{surface} has goal_u95, but the plan has no goal. Add the line [goal], or remove goal_u95.",
                    surface=own[0],
                )
            return
        if self.reference is None:
            yield Message(
                "goal-needs-reference", "A goal needs a reference plate. Give its name in the key reference."
            )
        elif self.reference in own:
            yield Message(
                "reference-has-goal",
                "{surface} is the reference, so its ΔC_F is exactly zero. Remove its goal_u95.",
                surface=self.reference,
            )
        if goal.has_common_interval:
            return
        lacking = [each.name for each in self.surfaces if not each.goal_u95 and each.name != self.reference]
        if bool(goal.tell_apart) == bool(own):
            yield _ONE_TARGET
        elif own and lacking and self.reference:
            yield Message(
                "surface-has-no-goal",
                "The goal states no interval for {surfaces}. Give goal_u95 for each surface, or give "
                "delta_cf_pct_u95 or relative_pct for all the others.",
                surfaces=shorten(", ".join(lacking), 500, placeholder=" …"),
            )

    def _run_count(self) -> int:
        """The measuring runs, counted without listing them. A shorter second half is counted as a whole one."""
        in_matrix: Counter[str] = Counter()
        for row in self.runs:
            in_matrix[row.surface] += row.repeats
        count = sum(
            surface.mountings * (in_matrix[surface.name] or sum(self._general_repeats(surface).values()))
            for surface in self.surfaces
        )
        return 2 * count if self.surface_order == "mirrored" else count

    def _goal_point_count(self) -> int:
        pair = self.goal and self.goal.tell_apart
        towed = [each for each in self.surfaces if not pair or each.name in (self.reference, *pair)]
        in_matrix = Counter(name for name, _ in {(row.surface, row.speed_m_s) for row in self.runs})
        return sum(in_matrix[surface.name] or len(self._general_repeats(surface)) for surface in towed)

    def surface(self, name: str) -> Surface | None:
        """Return the surface with this name, or None if the plan has none."""
        return next((surface for surface in self.surfaces if surface.name == name), None)

    def towing_order(self) -> list[Surface]:
        """Return the surfaces with the reference first, and the others as they are listed."""
        return sorted(self.surfaces, key=lambda surface: surface.name != self.reference)

    def repeats_by_speed(self, surface: Surface) -> dict[float, int]:
        """Return the number of runs at each speed, in m/s, for one mounting of a surface.

        If the run matrix has rows for the surface, they replace `speeds_m_s`, `repeats` and `repeats_at`.
        """
        rows: Counter[float] = Counter()
        for row in self.runs:
            if row.surface == surface.name:
                rows[row.speed_m_s] += row.repeats
        return dict(rows) or self._general_repeats(surface)

    def _general_repeats(self, surface: Surface) -> dict[float, int]:
        special = {entry.speed_m_s: entry.repeats for entry in self.repeats_at}
        speeds = self.speeds_m_s if surface.speeds_m_s is None else surface.speeds_m_s
        return {speed: special.get(speed, surface.repeats or self.repeats) for speed in speeds}
