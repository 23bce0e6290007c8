"""The ways to begin a campaign, for `towtank init` and for the console's first page."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Literal

from ...config import ConfigError, load_rig
from ...config.passwords import without_passwords
from ...config.rig_kinds import (
    Carriage,
    PlcKind,
    Transducers,
    is_from_template,
    plan_of_reference,
    rig_of_kind,
)
from ...config.ship import SHIP_FILE, write_ship_template
from ...config.toml_file import read_toml
from ...formats.errors import TowtankError
from ...formats.text import read_text
from ...messages import Message
from ..campaign.folder import Campaign
from ..campaign.importing import campaign_for_recordings
from ..errors import Refused

_NEIGHBOURS_SEEN = 2000


@dataclass(frozen=True)
class Origin:
    """What a campaign is made from. With nothing given, it is the simulator.

    Attributes:
        carriage: The carriage of a real rig, whose template is used. Or "recordings", for a campaign with no rig.
        transducers: The force transducers of that template.
        plc_kind: Whether its PLC takes a speed or a target.
        rig_from: The folder of an earlier campaign, whose rig and plate size are copied.
    """

    carriage: Carriage | Literal["recordings"] | None = None
    transducers: Transducers | None = None
    plc_kind: PlcKind | None = None
    rig_from: Path | None = None


def is_begun(folder: Path) -> bool:
    """Whether the folder has any part of a campaign."""
    return (folder / "rig.toml").exists() or (folder / "plan.toml").exists() or any(folder.glob("runs/*"))


def is_unfinished_template(folder: Path) -> bool:
    """Whether the rig began as a template, and has not towed yet."""
    with suppress(TowtankError):
        return is_from_template(read_text(folder / "rig.toml")) and not any(folder.glob("runs/*"))
    return False


def campaigns_beside(folder: Path) -> list[Path]:
    """The campaigns in the same parent folder, with the most recently changed rig first."""
    found = {}
    with suppress(OSError):
        for each in islice(folder.resolve().parent.iterdir(), _NEIGHBOURS_SEEN):
            with suppress(OSError):
                found[each] = (each / "rig.toml").stat().st_mtime
    return sorted(found, key=found.__getitem__, reverse=True)


def make_campaign(folder: Path, origin: Origin) -> None:
    """Write the files of a new campaign. Those of a template cannot be opened until they are filled in."""
    _refuse_contradictions(origin)
    texts: tuple[str, str] | tuple[()] = ()
    if origin.rig_from:
        texts = _earlier(origin.rig_from)
    elif origin.carriage and origin.carriage != "recordings":
        rig = rig_of_kind(origin.carriage, origin.transducers or "voltage", origin.plc_kind or "speed")
        texts = rig, plan_of_reference()
    if origin.carriage == "recordings" and not is_begun(folder):
        campaign_for_recordings(folder, None, None)
    else:
        with suppress(ConfigError):  # It has written the files, and found the values that they lack.
            Campaign.create(folder, *texts)
    if not (folder / SHIP_FILE).exists():
        write_ship_template(folder)


def _refuse_contradictions(origin: Origin) -> None:
    if origin.rig_from and origin.carriage:
        raise Refused(
            Message(
                "origin-given-twice", "Choose either a kind of carriage or an earlier campaign, not both."
            )
        )
    if origin.transducers and origin.carriage in (None, "recordings"):
        raise Refused(
            Message("origin-lacks-carriage", "Transducers belong to a real rig. Choose its carriage too.")
        )
    if origin.plc_kind and origin.carriage not in ("modbus", "modbus-rtu", "opcua"):
        raise Refused(Message("origin-has-no-plc", "The kind of PLC is only for a carriage that has a PLC."))


def _earlier(source: Path) -> tuple[str, str]:
    source = source.parent if source.name == "rig.toml" else source
    if not (source / "rig.toml").is_file():
        raise Refused(
            Message(
                "earlier-campaign-missing",
                "There is no rig.toml in {folder}. Give the folder of an earlier campaign.",
                folder=str(source),
            )
        )
    try:
        load_rig(source / "rig.toml")
    except ConfigError as error:
        raise ConfigError(
            *(Message.finished(each.code, without_passwords(each), {}) for each in error.messages)
        ) from None
    plate = None
    with suppress(TowtankError):  # Its plan is only a convenience.
        plate = read_toml(source / "plan.toml").get("plate")
    usable = isinstance(plate, dict) and not plate.get("placeholder")
    return without_passwords(read_text(source / "rig.toml")), plan_of_reference(plate if usable else None)
