"""The campaign that recordings are imported into: its plate, its reference and its tolerances."""

from collections.abc import Sequence
from pathlib import Path

import tomlkit

from ....analysis.reduction.run_table import surface_key, surface_named
from ....config.explaining import validated
from ....config.files import template, with_limits
from ....config.plan import Plate, Surface
from ....formats.durable import write_whole
from ....messages import Message
from ...errors import Refused
from ..folder import Campaign
from .options import ImportOptions
from .run_log import RunLog

# The example rig's tolerances are not those of the tank that made the recordings.
_RIG_TOLERANCES = ("speed_pct", "temperature_C", "gravity_pct", "gain_drift_pct", "mounting_draught_mm")
_PLATE_TOLERANCES = ("length_tolerance_mm", "draught_tolerance_mm")
_NOT_STATED = "not stated: enter your own 95% limit"


def campaign_for_recordings(
    folder: Path,
    length_m: float | None,
    area_m2: float | None,
    limits: Sequence[str] = (),
    *,
    reference: str | None = None,
    dry_run: bool = False,
) -> Campaign:
    """The campaign in `folder`, or a new one that plans no tows. A dry run does not change one that exists."""
    if not (folder / "plan.toml").exists():
        plan_toml = _with_reference(
            _with_plate(template("recordings-plan.toml"), length_m, area_m2), reference
        )
        rig_toml = _without_tolerances(
            with_limits(template("rig.toml"), limits), "tolerances", _RIG_TOLERANCES
        )
        return Campaign.create(folder, rig_toml, _without_tolerances(plan_toml, "plate", _PLATE_TOLERANCES))
    campaign = Campaign(folder)
    if limits:
        raise Refused(
            Message(
                "campaign-has-limits",
                "{folder} has its own limits. Leave out --limit, and change [limits] in its rig.toml.",
                folder=folder,
            )
        )
    return with_plate_and_reference(campaign, length_m, area_m2, reference, dry_run=dry_run)


def with_plate_and_reference(
    campaign: Campaign, length_m: float | None, area_m2: float | None, reference: str | None, *, dry_run: bool
) -> Campaign:
    """Write the plate's size and the reference into the plan, where it has none of its own."""
    folder, plan, plan_toml = campaign.folder, campaign.plan, campaign.plan_toml
    if plan.plate.placeholder:
        plan_toml = _with_plate(plan_toml, length_m, area_m2)
    elif length_m not in (None, plan.plate.length_m) or area_m2 not in (None, plan.plate.area_m2):
        raise Refused(
            Message(
                "campaign-has-plate",
                "{folder} has its own plate. Leave out --length and --area, and change [plate] in its "
                "plan.toml.",
                folder=folder,
            )
        )
    if reference not in (None, plan.reference):
        if plan.speeds_m_s or plan.runs:
            raise Refused(
                Message(
                    "campaign-has-plan",
                    "{folder} has a plan of its own tows. Leave out --reference, and set reference in its "
                    "plan.toml.",
                    folder=folder,
                )
            )
        plan_toml = _with_reference(plan_toml, reference)
    if plan_toml != campaign.plan_toml and not dry_run:
        with campaign.writing():
            write_whole(folder / "plan.toml", plan_toml.encode())
        campaign.reload()
    return campaign


def reference_among(name: str | None, options: ImportOptions, folder: Path) -> str | None:
    """The reference plate as the runs spell it. With a run log it must be there, or in the campaign."""
    if name is None:
        return None
    known = [run.order.surface for run in Campaign(folder).runs()] if (folder / "plan.toml").exists() else []
    known += [label.surface for label in (*options.labels.values(), options.label) if label.surface]
    if spelt := next((each for each in known if surface_key(each) == surface_key(name)), None):
        return spelt
    if isinstance(options.labels, RunLog):
        return surface_named(name, known, options.labels.table.path.name)
    return name.strip()


def _with_plate(plan_toml: str, length_m: float | None, area_m2: float | None) -> str:
    if (length_m, area_m2) == (None, None):
        return plan_toml
    if length_m is None or area_m2 is None or not length_m > 0:
        raise Refused(Message("plate-size-incomplete", "Give both --length and --area, above zero."))
    size = {"length_m": length_m, "draught_m": round(area_m2 / length_m / 2, 4), "wetted_area_m2": area_m2}
    validated(Plate, size, "--length and --area", ["plate"])
    plan = tomlkit.parse(plan_toml)
    plan["plate"] = size | {key: value for key, value in plan["plate"].items() if key in _PLATE_TOLERANCES}
    return tomlkit.dumps(plan)


def _with_reference(plan_toml: str, reference: str | None) -> str:
    if reference is None:
        return plan_toml
    validated(Surface, {"name": reference}, "--reference")
    plan = tomlkit.parse(plan_toml)
    plan["reference"] = reference
    surfaces = plan.setdefault("surfaces", tomlkit.array())
    if all(surface["name"] != reference for surface in surfaces):
        surfaces.append({"name": reference})
    return tomlkit.dumps(plan)


def _without_tolerances(toml: str, section: str, keys: Sequence[str]) -> str:
    document = tomlkit.parse(toml)
    for key in keys:
        document[section][key] = tomlkit.item(0.0).comment(_NOT_STATED)
    return tomlkit.dumps(document)
