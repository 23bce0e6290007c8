"""Says where rig.toml or plan.toml now differs from what the runs were towed under, and which of the two counts."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from ....config import Plan, Rig
from ....config.rig import FORCE_CHANNELS
from ....messages import Message
from ...command_hints import instruction, quoted
from ...runs.record import Run
from ...runs.settings import plan_of, rig_of
from ..corrected import renamed_plan
from ..describing import numbers_text, runs_text
from ..folder import Campaign
from ..logbook import Correction, Masses, Rename

_SIZE_OPTIONS = {"length_m": "--length", "draught_m": "--draught", "wetted_area_m2": "--area"}
_NAMED_KEYS = 8
_AGE = "days_immersed of "


@dataclass(frozen=True)
class _Change:
    key: str
    then: object
    now: object

    def text(self, runs: Sequence[int]) -> str:
        return f"{self.key} is {_shown(self.now)} now, but was {_shown(self.then)} for {runs_text(runs)}"


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, str):
        return f'"{value}"'
    return "not given" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _read_now(rig: Rig, plan: Plan) -> dict[str, object]:
    """The keys that every reduction reads from the files as they are now."""
    values: dict[str, object] = {"tank.water": rig.tank.water, "friction_line": plan.friction_line}
    values |= {f"tolerances.{key}": value for key, value in rig.tolerances}
    values |= {
        f"plate.{key}": getattr(plan.plate, key) for key in ("length_tolerance_mm", "draught_tolerance_mm")
    }
    for key in ("speeds_m_s", "drag_N"):
        values[f"tare.{key}"] = plan.tare and tuple(getattr(plan.tare, key))
    if plan.reference:
        values["reference"] = plan.reference
    for surface in plan.surfaces:
        for key in ("k_um", "barnacle_height_mm", "cover_pct", "days_immersed"):
            values[f"{key} of {surface.name}"] = getattr(surface, key)
    return values


def _read_then(rig: Rig) -> dict[str, object]:
    """The keys that went into a run when it was towed, or into its calibration."""
    values: dict[str, object] = {"gravity_m_s2": rig.gravity_m_s2}
    values |= {f"weights.{channel}_kg": tuple(rig.weights.masses_kg(channel)) for channel in FORCE_CHANNELS}
    values |= {f"waiting.{key}": getattr(rig.waiting, key) for key in ("current_pct", "current_decay_s")}
    return values | {f"limits.{key}": value for key, value in rig.limits if key != "retries"}


def _differences(then: dict[str, object], now: dict[str, object]) -> Iterator[_Change]:
    return (_Change(key, value, now[key]) for key, value in then.items() if now.get(key, value) != value)


def _only_adds_masses(change: _Change) -> bool:
    """A further weight says nothing against the earlier calibrations."""
    then, now = change.then, change.now
    return isinstance(then, tuple) and isinstance(now, tuple) and set(then) <= set(now)


class Changes:
    """`warnings` are about changes that move the results, or that the user may expect to move them."""

    def __init__(self, campaign: Campaign, runs: Sequence[Run]) -> None:
        self._campaign = campaign
        self._runs: dict[tuple[str, _Change], list[int]] = defaultdict(list)
        self._counted = {run.header.number for run in runs if run.is_for_results}
        # The runs whose surface the user has stated since.
        self._stated = {n for each in campaign.logbook.valid(Correction) if each.surface for n in each.runs}
        alike = defaultdict(list)
        for run in runs:
            header = run.header
            plate = None if run.own_plate or header.plate.placeholder else header.plate
            surface = None if run.header.number in self._stated else run.order.surface
            alike[run.settings, plate, header.channels, header.origin is None, surface].append(run)
        for own in alike.values():
            for kind, change in self._of(own[0]):
                self._runs[kind, change] += [run.header.number for run in own]

    def _of(self, run: Run) -> Iterator[tuple[str, _Change]]:
        campaign, header, rig, plan = self._campaign, run.header, rig_of(run), plan_of(run)
        if not (run.own_plate or header.plate.placeholder):
            for key in _SIZE_OPTIONS:
                if (then := getattr(header.plate, key)) != (now := getattr(campaign.plan.plate, key)):
                    yield "size", _Change(f"plate.{key}", then, now)
        if rig and plan:
            plan = renamed_plan(plan, campaign.logbook.valid(Rename))
            for change in _differences(_read_now(rig, plan), _read_now(campaign.rig, campaign.plan)):
                yield "now" if header.origin else self._kind(change, run), change
        if header.origin:
            return
        for recorded in header.channels:
            channel = campaign.rig.channels.get(recorded.name)
            scales = (recorded.scale, recorded.offset), channel and (channel.scale, channel.offset)
            if channel and scales[0] != scales[1] and recorded.name in ("speed", "temperature", "current"):
                if recorded.name in header.certificates:  # That calibration has measured the true scale.
                    yield "then", _Change(f"channels.{recorded.name}.scale", recorded.scale, channel.scale)
                else:
                    yield "scale", _Change(recorded.name, *scales)
        refitted = {f"weights.{each.certificate.channel}_kg" for each in campaign.logbook.valid(Masses)}
        for change in _differences(_read_then(rig), _read_then(campaign.rig)) if rig else ():
            if change.key not in refitted and not _only_adds_masses(change):
                yield "then", change

    def _kind(self, change: _Change, run: Run) -> str:
        if change.key == f"{_AGE}{run.order.surface}" and None not in (change.then, change.now):
            return "now" if run.header.number in self._stated else "age"
        return "water" if change.key == "tank.water" else "now"

    def _found(self, kind: str) -> list[tuple[_Change, list[int]]]:
        found = ((change, runs) for (own, change), runs in self._runs.items() if own == kind)
        return [(change, runs) for change, runs in found if self._counted.intersection(runs)]

    def warnings(self) -> Iterator[Message]:
        folder = self._campaign.folder
        for change, runs in self._found("water"):
            yield Message(
                "water-changed",
                "In rig.toml, {change}. The results use the present value for all runs. If that is wrong, "
                "put the old value back.",
                change=change.text(runs),
            )
        for change, runs in self._found("size"):
            option = _SIZE_OPTIONS[change.key.removeprefix("plate.")]
            yield Message(
                "plate-size-changed",
                "In plan.toml, {change}. The results use the present value for all runs. To state which "
                "value was true for those runs, {how}.",
                change=change.text(runs),
                how=instruction("decide", folder, numbers_text(runs), option, "VALUE --reason TEXT"),
            )
        for change, runs in self._found("age"):
            surface = quoted(change.key.removeprefix(_AGE))
            yield Message(
                "surface-age-changed",
                "In plan.toml, {change}. The results use the present value, and count all runs of a surface as "
                "repeats. If the plate is towed again at a new age, put the old value back, and add a new "
                "[[surfaces]] entry for the new age. If the old value was only mistyped, {how}.",
                change=change.text(runs),
                surface=change.key.removeprefix(_AGE),
                how=instruction("decide", folder, numbers_text(runs), "--surface", surface, "--reason TEXT"),
            )
        for change, runs in self._found("scale"):
            if warning := self._scale_warning(change, runs):
                yield warning

    def _scale_warning(self, change: _Change, runs: list[int]) -> Message | None:
        name, channel = change.key, self._campaign.rig.channels[change.key]
        first = self._campaign.run(runs[0])
        recorded = next(each for each in first.header.channels if each.name == name)
        own = [each for each in self._campaign.logbook.valid(Correction) if each.number in first.decisions]
        if corrected := [each.number for each in own if each.scale and each.scale.channel == name]:
            earlier = (each for each in self._campaign.logbook.entries() if each.number < corrected[-1])
            newest_then = max((number for each in earlier for number in each.run_numbers()), default=0)
            if any(max(runs) < number <= newest_then for number in self._counted):
                return None  # The user left later runs as they were, so rig.toml is right again.
            return Message(
                "rig-scale-not-corrected",
                "The results use the corrected scale and offset of the {channel} channel for {runs}: "
                "{scale:g} and {offset:g}. New runs use those in rig.toml, which differ. Correct rig.toml "
                "too.",
                channel=name,
                runs=runs_text(runs),
                scale=recorded.scale,
                offset=recorded.offset,
            )
        keys = [
            _Change(f"channels.{name}.{k}", getattr(recorded, k), getattr(channel, k))
            for k in ("scale", "offset")
        ]
        options = f"--scale {name} {channel.scale!r}"
        if recorded.offset != channel.offset:
            options += f" --offset {channel.offset!r}"
        return Message(
            "channel-scale-changed",
            "In rig.toml, {change}. The results use the value that each run was towed with. If that was "
            "wrong, {how} to apply the present one.",
            change=", and ".join(key.text(runs) for key in keys if key.then != key.now),
            how=instruction("decide", self._campaign.folder, numbers_text(runs), options, "--reason TEXT"),
        )

    def notes(self) -> Iterator[Message]:
        if found := self._found("now"):
            yield Message(
                "settings-changed",
                "The rig or the plan was edited, and the results use the present values: {changes}.",
                changes=_listed(found),
            )
        if found := self._found("then"):
            yield Message(
                "settings-changed-for-new-runs",
                "The rig was edited, but each run keeps the values that it was towed with: {changes}. To "
                "correct the weights of a calibration, use `towtank decide --masses`. To check the runs "
                "against other limits, use `towtank replay`.",
                changes=_listed(found),
            )


def _listed(found: Sequence[tuple[_Change, list[int]]]) -> str:
    texts = [change.text(runs) for change, runs in found[:_NAMED_KEYS]]
    return "; ".join([*texts, f"and {len(found) - _NAMED_KEYS} more"] if found[_NAMED_KEYS:] else texts)


def surfaces_not_in_plan(campaign: Campaign) -> list[Message]:
    """Surfaces that were towed, and are no longer in the plan.

    The code is "surface-renamed-in-plan" where the plan has since got a surface that has no runs.
    """
    plan, runs = campaign.plan, campaign.runs()
    orphans = {r.order.surface: r for r in runs if r.header.mounting and not plan.surface(r.order.surface)}
    towed, found = {run.order.surface for run in runs}, []
    for name, run in orphans.items():
        then = plan_of(run)
        old_names = [surface.name for surface in then.surfaces] if then else []
        new_names = [s.name for s in plan.surfaces if s.name not in old_names]
        # A renamed surface has usually kept its place in the plan.
        place = old_names.index(name) if name in old_names else len(plan.surfaces)
        new = next((s.name for s in plan.surfaces[place : place + 1] if s.name in new_names), None)
        new = new or next((each for each in new_names if each not in towed), None)
        rename = instruction(
            "decide", campaign.folder, "--rename", quoted(name), quoted(new or "NEW"), "--reason TEXT"
        )
        if new:
            text = Message(
                "surface-renamed-in-plan",
                '"{surface}" has runs, but the plan now has "{new}" in its place. The results use the old '
                'name, and "{new}" cannot be towed yet. If it is the same plate, {how}. If '
                'not, put "{surface}" back into plan.toml.',
                surface=name,
                new=new,
                how=rename,
            )
        else:
            text = Message(
                "surface-not-in-plan",
                '"{surface}" has runs, but is not in the plan. The results still show it. If it has a new '
                "name, {how}.",
                surface=name,
                how=rename,
            )
        found.append(text)
    return found


def mixed_up_plates(campaign: Campaign, to_tow: Collection[str]) -> list[Message]:
    """Why these surfaces must not be towed yet: a renamed plate would be towed twice, or two ages pooled."""
    renamed = [each for each in surfaces_not_in_plan(campaign) if each.values.get("new") in to_tow]
    aged = (
        each for each in Changes(campaign, campaign.runs()).warnings() if each.code == "surface-age-changed"
    )
    return [*renamed, *(each for each in aged if each.values["surface"] in to_tow)]


def old_names_imported(campaign: Campaign) -> Iterator[Message]:
    """A run log may still have a surface's old name, which makes a second surface of the same plate."""
    for rename in campaign.logbook.valid(Rename):
        later = [run for run in campaign.runs() if run.header.number > rename.last_run and run.header.origin]
        runs = [r.header.number for r in later if r.is_for_results and r.order.surface == rename.old]
        is_name_again = any(each.new == rename.old for each in campaign.logbook.valid(Rename))
        if runs and not is_name_again and not campaign.plan.surface(rename.old):
            names = quoted(rename.old), quoted(rename.new)
            yield Message(
                "old-name-used-again",
                '"{old}" was renamed to "{new}", but was then used again for {runs}. The results show two '
                'surfaces. If it is the same plate, {how}. If not, add "{old}" to the surfaces in plan.toml.',
                old=rename.old,
                new=rename.new,
                runs=runs_text(runs),
                how=instruction("decide", campaign.folder, "--rename", *names, "--reason TEXT"),
            )
