"""Questions what was probably mistyped: a temperature that jumps, and a drag that fits another plate."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from ....analysis.physics.friction_lines import schoenherr
from ....analysis.physics.water import density_kg_m3, viscosity_m2_s
from ....analysis.quantities import Floats
from ....analysis.reduction.run_means import RunMean
from ....analysis.reduction.speed_groups import SAME_SPEED, speed_groups
from ....messages import Message
from ...command_hints import instruction, quoted
from ...runs.expected_drag import steady_drag_N
from ...runs.record import number_in
from ..describing import numbers_text, runs_text
from ..folder import Campaign

# A tank holds hundreds of tonnes of water. The first figure allows for two thermometers and two depths.
_STEP_C, _PER_DAY_C, _LARGEST_STEP_C = 1.5, 1.0, 8.0
_DAY_S = 86_400
# Drags are different if they are this far apart, or this many standard deviations of the repeats.
_DIFFERENT, _DIFFERENT_SD, _SCATTER_WITHOUT_REPEATS = 0.015, 5.0, 0.006
_ALIKE_SHARE, _ALONE_FACTOR = 1 / 3, 1.5
# The plan's roughness is a rough guide: to 5% of the drag, plus this share of what the roughness adds.
_GUESS, _GUESS_SHARE = 0.05, 0.3
_MOST_COMPARED = 600


def is_temperature_jump(before_C: float, after_C: float, pause_s: float | None) -> bool:
    """Whether the water cannot have changed so much in that time. The pause is None if it is not known."""
    limit_C = _LARGEST_STEP_C if pause_s is None else _STEP_C + _PER_DAY_C * abs(pause_s) / _DAY_S
    return abs(after_C - before_C) > min(limit_C, _LARGEST_STEP_C)


def temperature_warnings(campaign: Campaign, runs: Sequence[RunMean]) -> list[Message]:
    stretches = [list(runs[:1])]
    for before, run in pairwise(runs):
        pause_s = None if before.time_s is None or run.time_s is None else run.time_s - before.time_s
        if is_temperature_jump(before.temperature_C, run.temperature_C, pause_s):
            stretches.append([])
        stretches[-1].append(run)
    if not stretches[1:]:
        return []
    levels_C = [statistics.median(run.temperature_C for run in own) for own in stretches]

    def near(level_C: float) -> list[list[RunMean]]:
        return [
            own for own, own_C in zip(stretches, levels_C, strict=True) if abs(own_C - level_C) <= _STEP_C
        ]

    # The true temperature is the one that the readings come back to.
    usual_C = max(levels_C, key=lambda level_C: (len(near(level_C)), sum(map(len, near(level_C)))))
    returns = len(near(usual_C)) > 1
    usual = [run for own in near(usual_C) for run in own]
    names = {run.name for run in usual}
    if not (odd := [run for run in runs if run.name not in names]):
        return []
    values = sorted(run.temperature_C for run in odd)
    warning = Message(
        "temperature-jump",
        "The water temperature jumps by more than water can: it is {odd} °C in {runs}, but {usual_C:.1f} °C "
        "in {others}. An error of 1 °C changes ΔC_F by about 0.5 points. If a temperature was mistyped, "
        "{how}.",
        odd=" to ".join(dict.fromkeys(f"{value:.1f}" for value in (values[0], values[-1]))),
        runs=runs_text(_numbers(odd)),
        usual_C=usual_C,
        others=runs_text(_numbers(usual)),
        how=instruction(
            "decide",
            campaign.folder,
            numbers_text(_numbers(odd)) if returns or not odd[1:] else "RUNS",
            "--temperature C --reason TEXT",
        ),
    )
    return [warning]


def _numbers(runs: Sequence[RunMean]) -> list[int]:
    return [number_in(run.name) or 0 for run in runs]


@dataclass(frozen=True)
class WrongPlate:
    """Runs whose drag fits the surface `fits`, and not the one that they are logged as."""

    runs: tuple[int, ...]
    named: str
    fits: str

    def warning(self, campaign: Campaign) -> Message:
        return Message(
            "drag-fits-another-plate",
            "The drag of {runs} fits {fits}, and not {named}, which the logbook names. Was the right plate "
            "mounted? If it was {fits}, {how}.",
            runs=runs_text(self.runs),
            fits=self.fits,
            named=self.named,
            how=instruction(
                "decide",
                campaign.folder,
                numbers_text(self.runs),
                "--surface",
                quoted(self.fits),
                "--reason TEXT",
            ),
        )


def wrong_plates(campaign: Campaign, means: Sequence[RunMean]) -> list[WrongPlate]:
    """What a plate should give is known from its other runs, or else from its roughness in the plan."""
    plan = campaign.plan
    changing = {surface.name for surface in plan.surfaces if surface.may_shed}
    runs = [
        run
        for run in means
        if not run.scrub
        and all(
            abs((run.planned_speed_m_s or run.speed_m_s) / each.speed_m_s - 1) > SAME_SPEED
            for each in plan.exclusions
        )
    ]
    if len({run.surface for run in runs}) < 2 or temperature_warnings(campaign, runs):
        return []
    comparison = _Comparison(campaign, runs)
    mountings = defaultdict(list)
    for index, run in enumerate(runs):
        mountings[run.surface, run.mounting].append(index)
    fits, alone = comparison.misfits(changing)
    found = []
    for (name, _), own in mountings.items():
        if not (doubted := [index for index in own if index in fits]):
            continue
        span = [index for index in own if doubted[0] <= index <= doubted[-1]]
        speeds, all_speeds = ({int(comparison.speed[index]) for index in each} for each in (doubted, own))
        if doubted[1:] and 3 * len(doubted) >= 2 * len(span) and len(speeds) >= min(2, len(all_speeds)):
            suspects = span
        else:
            suspects = [index for index in doubted if index in alone]
        if suspects:
            ((other, _),) = Counter(fits[index] for index in suspects if index in fits).most_common(1)
            found.append(WrongPlate(tuple(_numbers([runs[index] for index in suspects])), name, other))
    return found


class _Comparison:
    """The logarithm of each run's drag over a smooth plate's, which takes out speed and temperature."""

    def __init__(self, campaign: Campaign, runs: Sequence[RunMean]) -> None:
        self._campaign, self._runs = campaign, runs
        plate, sea = campaign.plan.plate, campaign.rig.tank.water == "sea"
        drag_N, speed, water_C, length_m, area_m2 = np.array(
            [
                (
                    r.drag_N,
                    r.speed_m_s,
                    r.temperature_C,
                    r.length_m or plate.length_m,
                    r.area_m2 or plate.area_m2,
                )
                for r in runs
            ]
        ).T
        re = np.maximum(1e4, speed * length_m / viscosity_m2_s(water_C, sea))
        self._level = np.log(drag_N / (density_kg_m3(water_C, sea) * area_m2 * speed**2 * schoenherr(re)))
        self.speed = speed_groups(np.array([run.planned_speed_m_s or run.speed_m_s for run in runs]))
        self._surface = np.unique([run.surface for run in runs], return_inverse=True)[1]
        self._mounting = np.unique([str(run.mounting) for run in runs], return_inverse=True)[1]
        order = np.lexsort((self.speed, self._mounting, self._surface))
        keys = np.column_stack([self.speed, self._mounting, self._surface])[order]
        steps = np.abs(np.diff(self._level[order]))[(keys[1:] == keys[:-1]).all(axis=1)]
        # The median step between two repeats is 0.95 standard deviations.
        scatter = float(np.median(steps)) / 0.95 if len(steps) > 2 else _SCATTER_WITHOUT_REPEATS
        self._far = max(_DIFFERENT, _DIFFERENT_SD * scatter)
        self._expected = cache(self._expected_level)

    def misfits(self, changing: set[str]) -> tuple[dict[int, str], set[int]]:
        """The surface that each doubtful run fits, and the runs that are doubtful even by themselves."""
        fits, alone = {}, set()
        for group in range(int(self.speed.max()) + 1):
            at = np.flatnonzero(self.speed == group)[-_MOST_COMPARED:]
            apart: Floats = np.abs(self._level[at, None] - self._level[at])
            own = self._surface[at, None] == self._surface[at]
            to_others = np.where(own, np.inf, apart)
            alike = (own & (apart <= self._far)).sum(axis=1)
            unlike = 2 * (own & (apart > self._far)).sum(axis=1) >= alike  # A single outlier is not enough.
            outvoted = (own & (apart > _ALONE_FACTOR * self._far)).sum(axis=1) > alike
            for place in np.flatnonzero(to_others.min(axis=1) < _ALIKE_SHARE * self._far):
                index, other = int(at[place]), int(at[to_others[place].argmin()])
                if (unlike[place] and self._runs[index].surface not in changing) or self._against_plan(
                    index, other
                ):
                    fits[index] = self._runs[other].surface
                    if outvoted[place] and self._runs[index].surface not in changing:
                        alone.add(index)
        return fits, alone

    def _against_plan(self, index: int, other: int) -> bool:
        """Of two plates that should differ and do not, the later one is doubted."""
        run, fitted = self._runs[index], self._runs[other]
        if other > index or run.surface == self._campaign.plan.reference:
            return False
        speed_m_s = round(run.planned_speed_m_s or run.speed_m_s, 1) or run.speed_m_s
        named, fits = (self._expected(each.surface, speed_m_s) for each in (run, fitted))
        if named is None or fits is None:
            return False
        return abs(named - fits) > _GUESS + _GUESS_SHARE * max(abs(named), abs(fits))

    def _expected_level(self, name: str, speed_m_s: float) -> float | None:
        rig, plan = self._campaign.rig, self._campaign.plan
        surface = plan.surface(name)
        if name == plan.reference:
            return 0.0
        if not surface or not (
            surface.k_um or surface.cover_pct or surface.expected_delta_cf_pct is not None
        ):
            return None
        return float(
            np.log(steady_drag_N(rig, plan, surface, speed_m_s) / steady_drag_N(rig, plan, None, speed_m_s))
        )
