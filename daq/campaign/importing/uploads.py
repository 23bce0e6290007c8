"""Files that were dropped into the browser. They wait in the campaign's folder, and are kept after the import."""

import filecmp
import re
import shutil
import unicodedata
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path, PurePosixPath

from ....formats.durable import PARTIAL_SUFFIX, publish, when_free
from ....formats.errors import TowtankError
from ....formats.options import AUTOMATIC
from ....messages import Message
from ...errors import Refused
from .batch import Imported
from .run_log import folded, log_table, names_files

MAX_UPLOAD_BYTES = 500_000_000
MAX_WAITING_FILES = 1000
# An upload must leave room for the runs of a day.
_SPARE_BYTES = 500_000_000
# The whole path must stay within the 260 characters of Windows.
_LONGEST_STEM_BYTES, _LONGEST_SUFFIX = 100, 12
_NOT_IN_A_NAME = re.compile(r'[<>:"|?*]')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_LARGEST_LOG_BYTES = 2_000_000
_LIKELY_LOGS = 8


def safe_name(name: str) -> str:
    """The name without its folders, and without what Windows forbids or an import would take for hidden."""
    name = unicodedata.normalize("NFC", name).replace("\\", "/").rpartition("/")[2]
    name = "".join(each if each.isprintable() else " " for each in _NOT_IN_A_NAME.sub("_", name))
    path = PurePosixPath(name.lstrip(" .~").rstrip(" .") or "recording")
    stem, suffix = (path.stem, path.suffix) if len(path.suffix) <= _LONGEST_SUFFIX else (path.name, "")
    name = stem.encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore").rstrip(" .") + suffix
    return f"_{name}" if _WINDOWS_DEVICE.match(name) else name


@dataclass(frozen=True)
class Uploads:
    campaign_folder: Path

    @property
    def folder(self) -> Path:
        return self.campaign_folder / "uploads" / "waiting"

    def waiting(self) -> list[Path]:
        return sorted(path for path in self.folder.glob("*") if path.is_file() and path.name[0] not in ".~")

    def named(self, name: str) -> Path:
        """Only a name from the list is taken, so that no other file can be reached."""
        if found := next((path for path in self.waiting() if path.name == name), None):
            return found
        raise Refused(
            Message("upload-not-found", "{name} is not among the dropped files. Drop it again.", name=name)
        )

    @contextmanager
    def receiving(self, size_bytes: int) -> Iterator[Path]:
        """A hidden file to write to. It is deleted unless `keep` has given it its name."""
        if len(self.waiting()) >= MAX_WAITING_FILES:
            raise Refused(
                Message(
                    "too-many-uploads",
                    "{limit} files are waiting, which is the limit. Import or remove them first.",
                    limit=MAX_WAITING_FILES,
                )
            )
        if (free := shutil.disk_usage(self.campaign_folder).free) < size_bytes + _SPARE_BYTES:
            raise Refused(
                Message(
                    "no-room-for-upload",
                    "The campaign's disk has {free_MB:,.0f} MB free, and {spare_MB:,.0f} MB must stay free for "
                    "runs. Make room on it, and drop the file again.",
                    free_MB=free / 1e6,
                    spare_MB=_SPARE_BYTES / 1e6,
                )
            )
        self.folder.mkdir(parents=True, exist_ok=True)
        partial = self.folder / f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}"
        try:
            yield partial
        finally:
            with suppress(OSError):
                partial.unlink()

    def keep(self, partial: Path, name: str) -> Path:
        """Nothing is replaced: another file of the same name is marked as a duplicate. The same file is kept once."""
        wanted = PurePosixPath(safe_name(name))
        taken = {folded(path.name): path for path in self.folder.iterdir()}
        # With a bare number, a run log could take the file for the run of that number.
        marks = chain(["duplicate"], (f"duplicate {number}" for number in count(2)))
        name = wanted.name
        while other := taken.get(folded(name)):
            if filecmp.cmp(other, partial, shallow=False):
                return other
            name = f"{wanted.stem} ({next(marks)}){wanted.suffix}"
        publish(partial, self.folder / name)
        return self.folder / name

    def remove(self, files: Iterable[Path]) -> None:
        for path in files:
            when_free(path, path.unlink)

    def put_away(self, outcomes: Iterable[Imported], log: Path | None) -> None:
        """Move the imported files to a numbered folder, with their log. Any other file goes on waiting."""
        done = [
            each.file
            for each in outcomes
            if any(run.status == "accepted" for run in each.runs + each.already)
        ]
        if not done:
            return
        folders = (self.folder.with_name("imported") / f"{number:03d}" for number in count(1))
        folder = next(each for each in folders if not each.exists())
        folder.mkdir(parents=True)
        if log and set(self.waiting()) - {log, *done}:
            shutil.copyfile(log, folder / log.name)
        elif log:
            done.append(log)
        for path in done:
            # The runs are saved by now. A file that another program holds only stays in the list.
            with suppress(OSError):
                path.rename(folder / path.name)

    def likely_run_log(self) -> Path | None:
        """The newest of the small files that seems to list the others."""
        files = self.waiting()
        small = [path for path in files if path.stat().st_size < _LARGEST_LOG_BYTES]
        smallest = sorted(small, key=lambda path: path.stat().st_size)[:_LIKELY_LOGS]
        for path in sorted(smallest, key=lambda path: -path.stat().st_mtime_ns):
            with suppress(TowtankError, OSError):
                if names_files(log_table(path, AUTOMATIC), [each for each in files if each != path]):
                    return path
        return None
