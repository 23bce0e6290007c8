"""Which settings of the rig a step of the checklist has tested, and whether they are still the same."""

import json
import zlib
from collections.abc import Iterable, Mapping
from typing import Literal

from ....config.rig import FORCE_CHANNELS, Rig

Subject = Literal["kind of carriage", "controller", "travel", "wiring", "forces", "speed"]


def _device(rig: Rig, name: str) -> dict[str, object]:
    """A timeout changes nothing that a step has shown."""
    keys = rig.devices[name].model_dump(mode="json", exclude={"timeout_s"})
    return {f"devices.{name}": keys}


def _channels(rig: Rig, names: Iterable[str], keys: set[str] | None = None) -> dict[str, object]:
    settings: dict[str, object] = {}
    for name in names:
        if channel := rig.channels.get(name):
            settings[f"channels.{name}"] = channel.model_dump(
                mode="json", include=keys, exclude_defaults=True
            )
            settings |= _device(rig, channel.device)
    return settings


def _settings(rig: Rig, subject: Subject) -> dict[str, object]:
    """The travel is a subject of its own, because the checklist itself asks to widen it after the first moves."""
    device = rig.carriage.device
    match subject:
        case "kind of carriage":
            return {"carriage.device": [device, rig.devices[device].driver]}
        case "controller":
            return _device(rig, device)
        case "travel":
            return {"carriage": rig.carriage.model_dump(mode="json", exclude_defaults=True)}
        case "wiring":
            return _channels(rig, rig.channels, {"device", "input", "options"})
        case "forces":
            return _channels(rig, FORCE_CHANNELS)
        case "speed":
            return _channels(rig, ["speed"])


def checksums(rig: Rig, subjects: Iterable[Subject]) -> dict[str, str]:
    """For each table or key of rig.toml that belongs to these subjects, a checksum of its values."""
    return {
        place: f"{zlib.crc32(json.dumps(values, sort_keys=True).encode()):08x}"
        for subject in subjects
        for place, values in _settings(rig, subject).items()
    }


def changed_settings(tested: Mapping[str, str], rig: Rig, subjects: Iterable[Subject]) -> list[str]:
    """The tables and keys that were changed, added or removed since `checksums` gave `tested`."""
    now = checksums(rig, subjects)
    return [place for place in {**tested, **now} if tested.get(place) != now.get(place)]
