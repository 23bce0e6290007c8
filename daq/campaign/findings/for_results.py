"""The warnings and notes that a campaign adds to those of the reduction."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from ....analysis.reduction.results import Finding, note, warning
from ....analysis.reduction.run_means import RunMean
from ....config.assumed import assumed_tolerances
from ....messages import Message
from ...command_hints import command
from ...runs.record import Run
from ..describing import numbers_text, runs_text
from ..folder import Campaign
from ..gains import calibration_jumps, drift_notes, speed_scale_conflicts
from ..logbook import Acceptance, Correction, Entry, Masses, PlateSize, Rename
from ..timeline import clock_warnings
from .changes import Changes, old_names_imported, surfaces_not_in_plan
from .gaps import damaged_run_warnings, find_gaps, gap_notes
from .slips import temperature_warnings, wrong_plates

_NAMED_RUNS = 5


def campaign_findings(campaign: Campaign, runs: Sequence[Run], means: Sequence[RunMean]) -> Iterator[Finding]:
    changes = Changes(campaign, runs)
    yield from map(warning, damaged_run_warnings(campaign))
    for gap in find_gaps(campaign):
        yield warning(gap.message, "damaged-logbook" if gap.in_logbook else None)
    yield from map(warning, _warnings(campaign, runs, means))
    yield from map(warning, (*changes.warnings(), *surfaces_not_in_plan(campaign), *clock_warnings(runs)))
    yield from map(note, (*gap_notes(campaign), *_notes(campaign, runs, means), *changes.notes()))


def _warnings(campaign: Campaign, runs: Sequence[Run], means: Sequence[RunMean]) -> Iterator[Message]:
    counted = [run for run in runs if run.is_for_results]
    if campaign.plan.plate.placeholder and not all(run.own_plate for run in counted):
        yield Message(
            "placeholder-plate",
            "The plate's size in plan.toml is only a placeholder, so C_T and Re are wrong. Enter the real "
            "size under [plate], and remove the line `placeholder`.",
        )
    used = {mean.name for mean in means}
    if unusable := [run.name for run in counted if run.name not in used]:
        names = ", ".join(unusable[:_NAMED_RUNS])
        if len(unusable) > _NAMED_RUNS:
            names += f" and {len(unusable) - _NAMED_RUNS} more"
        yield Message(
            "unusable-run",
            "These runs are left out, because they have no water temperature or no positive drag: {runs}.",
            runs=names,
        )
    yield from old_names_imported(campaign)
    yield from likely_slips(campaign, runs, means)


def likely_slips(campaign: Campaign, runs: Sequence[Run], means: Sequence[RunMean]) -> Iterator[Message]:
    """Questions about a temperature, a calibration or a plate that looks like somebody's mistake."""
    yield from temperature_warnings(campaign, means)
    yield from calibration_jumps(campaign, runs)
    yield from speed_scale_conflicts(campaign, [run for run in runs if run.is_for_results])
    yield from (each.warning(campaign) for each in wrong_plates(campaign, means))


def _notes(campaign: Campaign, runs: Sequence[Run], means: Sequence[RunMean]) -> Iterator[Message]:
    if left := Counter(r.status for r in runs if r.purpose == "measure" and r.status != "accepted"):
        counts = ", ".join(f"{count} {status}" for status, count in left.items())
        yield Message("left-out", "Some runs are saved but not used: {counts}.", counts=counts)
    if uncertified := sum(mean.certificate is None for mean in means):
        yield Message(
            "no-certificate",
            "There is no drag certificate for {which}. So the intervals do not include the error of the "
            "drag calibration.",
            which="any run" if uncertified == len(means) else f"{uncertified} of {len(means)} runs",
        )
    yield from drift_notes(campaign, runs)
    if any(run.is_for_results and not run.header.origin for run in runs):
        yield from assumed_tolerances(campaign.rig, campaign.plan)
    kinds = Correction, Acceptance, Rename, Masses, PlateSize
    if corrections := [entry.number for entry in campaign.logbook.valid(Entry) if isinstance(entry, kinds)]:
        yield Message(
            "corrections-applied",
            "The results include corrections by the user. The report lists them. Logbook entries: {entries}.",
            entries=numbers_text(corrections),
        )
    methods = defaultdict(list)
    for run in (run for run in runs if run.is_for_results):
        methods[run.verdict.method].append(run.header.number)
    if len(methods) > 1:
        yield Message(
            "mixed-methods",
            "The runs were measured by different versions of the method: {versions}. To measure all of them "
            "with the present one, run `{command}`. It changes no file.",
            versions="; ".join(
                f"{runs_text(own)} by version {version}" for version, own in sorted(methods.items())
            ),
            command=command("reduce", campaign.folder, "--remeasure"),
        )
