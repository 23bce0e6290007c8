"""Corrects what a person told towtank about runs. A correction is a logbook entry, and no run file changes."""

from collections.abc import Sequence
from pathlib import Path

from ....config.explaining import validated
from ....config.plan import Plate, Surface
from ....messages import Message
from ...errors import Refused
from ...runs.record import Run
from ..corrected import renamed_plan
from ..folder import Campaign
from ..logbook import CertificateCopy, Correction, Entry, PlateSize, Rename, Scale, Size, Undo
from .correction_checks import check_values, runs_to_correct
from .deciding import (
    RunList,
    Selection,
    check_certificate,
    check_temperature,
    checked_text,
    log_decision,
    select_runs,
)


def correct_runs(
    campaign: Campaign,
    runs: RunList,
    reason: str,
    *,
    surface: str | None = None,
    temperature_C: float | None = None,
    calibration: str | Path | None = None,
    scale: tuple[str, float] | None = None,
    offset: float | None = None,
    speed_m_s: float | None = None,
    window_s: tuple[float, float] | None = None,
    zero_N: float | None = None,
    zero_window_s: tuple[float, float] | None = None,
    new_mounting: bool = False,
    length_m: float | None = None,
    draught_m: float | None = None,
    area_m2: float | None = None,
) -> Entry:
    """Give the right values for one run or for several. All results are then as if they had always been right.

    Give one value or several. The runs are checked again, and measured again where the values require it.
    The runs of one pass are corrected together, except for a window or a speed.

    Args:
        campaign: The campaign that holds the runs.
        runs: A run's number or file name, a text such as "3,5,17-28", or a list of numbers.
        reason: Why the runs are corrected. The report shows it.
        surface: The surface that was really towed.
        temperature_C: The water temperature, in °C.
        calibration: The id or the file of the certificate to use.
        scale: A channel's name and its scale, such as ("speed", 0.61). Its value is offset + scale × signal.
        offset: That channel's offset, if it was wrong too.
        speed_m_s: The speed of an imported recording that has no speed channel, in m/s.
        window_s: The start and the end of the steady part, in seconds from each run's first sample.
        zero_N: What the drag channel reads at rest, in N.
        zero_window_s: The start and the end of a time at rest, in seconds, to take the zero from.
        new_mounting: The plate was taken off and mounted again just before these runs.
        length_m: The plate's length in these runs, in m.
        draught_m: Its draught, in m.
        area_m2: Its wetted area, in m². By default it follows the length and the draught.

    Returns:
        The new logbook entry. Give its `number` to `undo` to take the correction back.

    Raises:
        Refused: A value is impossible or does not fit the runs, or the reason is empty or too long.
        ConfigError: The surface's name or the plate's size is not allowed.
        CampaignError: There is no such run or certificate, or another program is writing to the campaign.
    """
    with campaign.writing():
        (found, numbers), reason = select_runs(campaign, runs), checked_text(reason)
        if offset is not None and scale is None:
            raise Refused(Message("offset-without-scale", "An offset needs its channel and its scale too."))
        if temperature_C is not None:
            check_temperature(temperature_C)
        entry = Correction(
            runs=numbers,
            reason=reason,
            surface=None if surface is None else _surface_for(campaign, found, surface),
            temperature_C=temperature_C,
            scale=Scale(channel=scale[0], scale=scale[1], offset=offset) if scale else None,
            speed_m_s=speed_m_s,
            window_s=window_s,
            zero_N=zero_N,
            zero_window_s=zero_window_s,
            new_mounting=new_mounting,
            size=_size(campaign, length_m, draught_m, area_m2),
        )
        if calibration is not None:
            entry = _with_calibration(campaign, found, entry, calibration)
        found, numbers = runs_to_correct(campaign, Selection(found, numbers), entry)
        entry = entry.model_copy(update={"runs": numbers})
        if entry == Correction(runs=entry.runs, reason=reason):
            raise Refused(Message("nothing-to-correct", "Give at least one value to correct."))
        check_values(campaign, found, entry)
        return log_decision(campaign, entry)


def rename_surface(campaign: Campaign, old: str, new: str, reason: str) -> Entry:
    """Give a surface a new name, in all its runs, mountings and surveys so far.

    plan.toml may have either name. If `new` already has runs, the two become one surface.

    Args:
        campaign: The campaign.
        old: The name that the runs have now.
        new: The right name.
        reason: Why the name changes. The report shows it.

    Returns:
        The new logbook entry. Give its `number` to `undo` to take the correction back.

    Raises:
        Refused: There is no surface `old`, the plan has both names or neither, two names would be swapped,
            or the reason is empty.
        ConfigError: The new name is not allowed.
        CampaignError: Another program is writing to the campaign.
    """
    with campaign.writing():
        old, new, plan = _known_surface(campaign, old), _allowed_name(new), campaign.plan
        new = _spelt_as(new, [name for name in _names(campaign) if name != old]) or new
        if old == new or (plan.surface(old) and plan.surface(new)):
            raise Refused(
                Message(
                    "rename-to-existing-surface",
                    '"{new}" is already the name of a surface in the plan. Choose another name. To move runs '
                    "from one surface to another, give their numbers and --surface.",
                    new=new,
                )
            )
        if not plan.surface(old):
            _check_planned(campaign, [run for run in campaign.runs() if run.order.surface == old], new)
        entry = Rename(old=old, new=new, last_run=campaign.last_number(), reason=checked_text(reason))
        # plan.toml may have the old names or the new ones, so the two must not be the same set of names.
        plan = renamed_plan(plan, [entry])
        if renamed_plan(plan, [*campaign.logbook.valid(Rename), entry]) != plan:
            raise Refused(
                Message(
                    "rename-swaps-names",
                    "Together with earlier renames, this would swap the names of surfaces in the plan. If the "
                    "plates were mixed up, undo those renames, and give each plate's runs with --surface.",
                )
            )
        return log_decision(campaign, entry)


def undo_rename(campaign: Campaign, rename: Rename) -> Entry:
    """What was towed or decided under the new name gets the old name too. The caller holds the writer lock."""
    old, new = rename.old, rename.new
    for later in reversed(campaign.logbook.valid(Rename)):
        if later.number > rename.number and {later.old, later.new} & {old, new}:
            raise Refused(
                Message(
                    "later-rename-in-the-way",
                    "The rename in entry {later} builds on this one. Undo entry {later} first.",
                    later=later.number,
                )
            )
    entry = log_decision(campaign, Undo(entry=rename.number))
    runs = [run.header.number for run in campaign.runs() if run.order.surface == new]
    entries = [
        e for e in campaign.logbook.valid(Entry) if e.number > rename.number and e.renamed(new, old) != e
    ]
    had_runs_before = any(number <= rename.last_run for number in runs)
    if (
        (runs or entries)
        and not had_runs_before
        and campaign.plan.surface(old)
        and not campaign.plan.surface(new)
    ):
        reason = f"Entry {rename.number} was undone."
        log_decision(campaign, Rename(old=new, new=old, last_run=campaign.last_number(), reason=reason))
    return entry


def set_plate_size(
    campaign: Campaign,
    surface: str,
    reason: str,
    *,
    length_m: float | None = None,
    draught_m: float | None = None,
    area_m2: float | None = None,
) -> Entry:
    """Give one plate a size that differs from the plan's, for all its runs so far and to come.

    Args:
        campaign: The campaign.
        surface: The plate's name.
        reason: Why its size differs. The report shows it.
        length_m: Its length, in m.
        draught_m: Its draught, in m.
        area_m2: Its wetted area on both sides, in m². By default it follows the length and the draught.

    Returns:
        The new logbook entry. Give its `number` to `undo` to take the correction back.

    Raises:
        Refused: There is no such surface, no size is given, or the reason is empty or too long.
        ConfigError: The size is impossible.
        CampaignError: Another program is writing to the campaign.
    """
    with campaign.writing():
        size = _size(campaign, length_m, draught_m, area_m2)
        if size is None:
            raise Refused(
                Message("no-size-given", "Give the plate's length, its draught or its wetted area.")
            )
        entry = PlateSize(surface=_known_surface(campaign, surface), size=size, reason=checked_text(reason))
        return log_decision(campaign, entry)


def _allowed_name(name: str) -> str:
    return validated(Surface, {"name": name.strip()}, "The surface").name


def _names(campaign: Campaign) -> list[str]:
    planned = [surface.name for surface in campaign.plan.surfaces]
    return list(dict.fromkeys([*planned, *(run.order.surface for run in campaign.runs())]))


def _spelt_as(name: str, known: Sequence[str]) -> str | None:
    """Capital letters and spaces at the ends make no difference."""
    alike = (each for each in known if each.casefold() == name.strip().casefold())
    return name if name in known else next(alike, None)


def _known_surface(campaign: Campaign, name: str) -> str:
    if found := _spelt_as(name, _names(campaign)):
        return found
    raise Refused(
        Message(
            "surface-not-in-campaign",
            'There is no surface "{surface}" in this campaign. Its surfaces are: {known}.',
            surface=name,
            known=", ".join(_names(campaign)) or "none",
        )
    )


def _surface_for(campaign: Campaign, runs: Sequence[Run], name: str) -> str:
    name = _spelt_as(name, _names(campaign)) or _allowed_name(name)
    _check_planned(campaign, runs, name)
    return name


def _check_planned(campaign: Campaign, runs: Sequence[Run], name: str) -> None:
    """Only recordings may have a surface that is not in the plan."""
    if not campaign.plan.surface(name) and not all(run.header.origin for run in runs):
        raise Refused(
            Message(
                "corrected-surface-not-in-plan",
                '"{surface}" is not in the plan. Choose one of these, or add it to plan.toml first: {known}.',
                surface=name,
                known=", ".join(surface.name for surface in campaign.plan.surfaces),
            )
        )


def _size(
    campaign: Campaign, length_m: float | None, draught_m: float | None, area_m2: float | None
) -> Size | None:
    given = {"length_m": length_m, "draught_m": draught_m, "wetted_area_m2": area_m2}
    if not (changes := {key: value for key, value in given.items() if value is not None}):
        return None
    validated(Plate, campaign.plan.plate.model_dump() | changes, "The plate's size")
    return Size(length_m=length_m, draught_m=draught_m, area_m2=area_m2)


def _with_calibration(
    campaign: Campaign, runs: Sequence[Run], entry: Correction, name: str | Path
) -> Correction:
    certificate = campaign.certificate(name)
    check_certificate(certificate, runs)
    before = {run.header.certificates.get(certificate.channel) for run in runs}
    copy = CertificateCopy.of(campaign.adopt(certificate))
    return entry.model_copy(update={"certificate": copy, "replaces": tuple(sorted(filter(None, before)))})
