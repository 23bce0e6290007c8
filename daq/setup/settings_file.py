"""Reads and saves rig.toml, plan.toml or ship.toml for a form, without losing anything that a person wrote."""

import hashlib
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ...config import ConfigError
from ...config.files import template
from ...config.forms.draft import Draft, Edit
from ...config.passwords import without_passwords
from ...config.size_limits import MAX_FILE_BYTES
from ...config.toml_editing import Change, change_content, edited
from ...config.toml_file import read_toml
from ...formats.durable import when_free, write_whole
from ...formats.errors import TowtankError
from ...formats.text import read_text
from ...messages import Message
from ..campaign.folder import LOGBOOK_NAME, Campaign
from ..campaign.logbook import Rename, SetupChange
from ..campaign.logbook_file import Logbook
from ..errors import CampaignError, Refused
from .schemas import FileSchema, ShipSchema

PREVIOUS_FOLDER = "previous"
_LOGGED_CHANGES = 100


class SettingsFile:
    """One of the files as it is at this moment.

    Args:
        campaign: The open campaign, or None while the files are too incomplete to open it.

    Attributes:
        version: A stamp of the file's bytes. A form sends it back with its edits.
        problem: Why the file cannot be read at all, or None.
    """

    def __init__(self, schema: FileSchema, campaign: Campaign | None) -> None:
        self.schema, self.path, self._campaign = schema, schema.folder / schema.file, campaign
        self._bytes = self._read()
        self.version = hashlib.sha256(self._bytes).hexdigest()[:16]
        self.problem: Message | None = None
        try:
            if isinstance(schema, ShipSchema) and not self.path.exists():
                self._text, self._content = template(schema.file), {}
            else:
                self._content, self._text = read_toml(self.path), read_text(self.path)
        except TowtankError as error:
            self._text, self._content = "", {}
            self.problem = error.message
        # The form shows a surface under its present name. The file gets that name when it is next saved.
        self._renames: list[Change] = []
        for rename in campaign.logbook.valid(Rename) if campaign else ():
            for change in schema.renamed(self._content, rename.old, rename.new):
                change_content(self._content, change)
                self._renames.append(change)

    def _read(self) -> bytes:
        def read() -> bytes:
            with self.path.open("rb") as file:
                return file.read(MAX_FILE_BYTES + 1)

        return when_free(self.path, read) if self.path.is_file() else b""

    def draft(self, version: str, edits: Iterable[Edit] = ()) -> Draft:
        """The file's values with the edits of a form that was made from `version`."""
        self._require_version(version)
        if self.problem:
            raise ConfigError(self.problem)
        draft = Draft(self.schema, self._content)
        for edit in edits:
            draft.apply(edit)
        return draft

    def guarded(self, draft: Draft) -> list[str]:
        """The changes that need a confirmation."""
        return [line for key, line in draft.differences().items() if self.schema.guards_rig(key)]

    def save(self, draft: Draft, *, confirmed: bool = False, working: bool = False) -> None:
        """Write a draft, keep the version before it, and log the changes.

        Args:
            confirmed: Whether a person has confirmed the changes that `guarded` lists.
            working: Whether the rig is at work.
        """
        if problems := [why for _, why in draft.unread.values()] or self.schema.problems(draft.content):
            raise ConfigError(
                *(Message.finished(each.code, without_passwords(each), {}) for each in problems)
            )
        if changes := list(draft.differences().values()):
            guarded = bool(self.guarded(draft))
            _require_leave(guarded, confirmed, working)
            self._replace(edited(self._text, [*self._renames, *draft.changes]), changes, guarded)

    def last_readable(self) -> tuple[str, str] | None:
        """The newest text that could be read, and where it is from."""
        in_use = self._campaign and {
            "rig.toml": self._campaign.rig_toml,
            "plan.toml": self._campaign.plan_toml,
        }
        if in_use and self.schema.file in in_use:
            return in_use[self.schema.file], "the version in use"
        for path in reversed(self._kept().values()):
            with suppress(TowtankError):
                read_toml(path)
                return read_text(path), f"{PREVIOUS_FOLDER}/{path.name}"
        return None

    def restore(self, version: str, *, confirmed: bool = False, working: bool = False) -> None:
        """Replace a file that cannot be read by `last_readable`. The broken one is kept like any other version."""
        self._require_version(version)
        if not (self.problem and (last := self.last_readable())):
            raise Refused(Message("nothing-to-restore", "There is no earlier version to go back to."))
        guarded = any(self.schema.guards_rig(f"{table}.") for table in tomllib.loads(last[0]))
        _require_leave(guarded, confirmed, working)
        self._replace(last[0], [f"it could not be read, and was replaced by {last[1]}"], guarded)

    def _require_version(self, version: str) -> None:
        if version != self.version:
            raise _changed_meanwhile(self.schema.file)

    def _kept(self) -> dict[int, Path]:
        paths = (self.path.parent / PREVIOUS_FOLDER).glob(f"{self.path.stem}-*.toml")
        numbers = ((re.fullmatch(r"\w+-(\d+)", path.stem, re.ASCII), path) for path in paths)
        return dict(sorted((int(found[1]), path) for found, path in numbers if found))

    def _keep(self) -> str | None:
        if not self.path.is_file():
            return None
        name = f"{PREVIOUS_FOLDER}/{self.path.stem}-{1 + max(self._kept(), default=0):04d}.toml"
        content = when_free(self.path, self.path.read_bytes)
        with suppress(TowtankError):
            if (cleaned := without_passwords(text := read_text(self.path))) != text:
                content = cleaned.encode()
        (self.path.parent / PREVIOUS_FOLDER).mkdir(exist_ok=True)
        write_whole(self.path.parent / name, content)
        return name

    def _replace(self, text: str, changes: list[str], guarded: bool) -> None:
        if b"\r" in self._bytes:
            text = text.replace("\n", "\r\n")
        if changes[_LOGGED_CHANGES:]:
            changes = [*changes[:_LOGGED_CHANGES], f"and {len(changes) - _LOGGED_CHANGES} more"]
        with self._logbook() as logbook:
            previous = self._keep()
            if self._read() != self._bytes:
                raise _changed_meanwhile(self.schema.file)
            write_whole(self.path, text.encode())
            logbook.append(
                SetupChange(
                    file=self.schema.file, changes=tuple(changes), guards_rig=guarded, previous=previous
                )
            )

    @contextmanager
    def _logbook(self) -> Iterator[Logbook]:
        """With the writer's lock, so that nothing is saved while another towtank works the rig."""
        if self._campaign:
            with self._campaign.writing():
                yield self._campaign.logbook
            return
        try:
            lock = FileLock(self.path.with_name(".writer.lock"), timeout=1).acquire()
        except Timeout:
            raise CampaignError(
                Message("campaign-locked", "Another towtank is writing to this campaign. Wait, or stop it.")
            ) from None
        with lock:
            yield Logbook(self.path.with_name(LOGBOOK_NAME))


def _changed_meanwhile(file: str) -> Refused:
    return Refused(
        Message(
            "file-changed-meanwhile",
            "{file} was changed in an editor or on another page after this form was opened. Nothing was saved.",
            file=file,
        )
    )


def _require_leave(guarded: bool, confirmed: bool, working: bool) -> None:
    if guarded and working:
        raise Refused(
            Message(
                "limits-locked-while-working",
                "The carriage's limits, the devices and the channels cannot be changed while the rig is at work. "
                "Wait until it has finished, or pause it.",
            )
        )
    if guarded and not confirmed:
        raise Refused(
            Message(
                "limits-need-confirmation",
                "A change to the carriage's limits, the devices or the channels must be confirmed.",
            )
        )
