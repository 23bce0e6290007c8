"""A campaign folder. Its state is read from its files, so there is no index that could disagree with them."""

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from ...calibration import read_certificate
from ...config import Plan, Rig, load_plan, load_rig
from ...config.files import template
from ...config.passwords import without_commented_passwords
from ...formats.durable import FileInUse, write_whole
from ...formats.text import read_text
from ...messages import Message
from ..errors import CampaignError
from ..runs import file, journal, recovery
from ..runs.folder import Contents, RunFolder
from ..runs.record import Calibrations, Context, Order, Run, Verdict, number_in, run_name
from .certificates import (
    AnyCertificate,
    CertificateFolder,
    EitherCertificate,
    held_by,
    in_order,
    without_mistakes,
)
from .corrected import Corrected, Corrector, renamed_plan
from .logbook import Entry, Measurements, Mounting, Rename, Tally
from .logbook_file import Logbook
from .mountings import PREPARING

LOGBOOK_NAME = "logbook.jsonl"
# On Windows, a virus scanner that opens the lock file looks like another writer for a moment.
_LOCK_WAIT_S = 0.5 if sys.platform == "win32" else 0.0
# So many of the newest runs may be lost before the logbook has counted them.
_UNLOGGED_RUNS = 100


class Campaign:
    """A campaign folder: the rig, the plan, the calibrations, the runs and the logbook.

    Opening a campaign also recovers any run that a crash left unfinished.

    Args:
        folder: A folder that `Campaign.create` or `towtank init` made.

    Attributes:
        folder: The folder's path.
        rig: The contents of rig.toml.
        plan: The contents of plan.toml, with any renamed surface under its new name.

    Raises:
        CampaignError: The folder does not exist.
        ConfigError: rig.toml or plan.toml is missing or wrong.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        if not self.folder.is_dir():
            raise CampaignError(
                Message(
                    "campaign-folder-missing",
                    "{folder} is not a campaign folder. Check the name, or make a new campaign with "
                    "`towtank init`.",
                    folder=self.folder,
                )
            )
        self.logbook = Logbook(self.folder / LOGBOOK_NAME, self._entries_named)
        self.reload()
        # The operating system releases this lock when the process dies.
        self._lock = FileLock(self.folder / ".writer.lock", timeout=_LOCK_WAIT_S, thread_local=False)
        self._threads = threading.RLock()
        self._runs = RunFolder(self.folder / "runs")
        self._certificates = CertificateFolder(self.folder / "calibrations")
        self._measured: dict[tuple[int, str], Verdict] = {}
        if recovery.open_journals(self.folder):
            # A journal that cannot be converted now is being written, or waits for room on the disk.
            with suppress(CampaignError, OSError), self.writing():
                pass

    @classmethod
    def create(cls, folder: str | Path, rig_toml: str | None = None, plan_toml: str | None = None) -> Self:
        """Make a new campaign folder, and open it.

        Args:
            folder: Where to make it.
            rig_toml: The text of rig.toml. The default is a commented example that uses the simulator.
            plan_toml: The text of plan.toml. The default is a commented example.

        Raises:
            CampaignError: The folder is a file, or already holds a campaign.
            ConfigError: One of the two texts is wrong.
        """
        folder = Path(folder)
        texts = {"rig.toml": rig_toml, "plan.toml": plan_toml}
        if folder.is_file():
            raise CampaignError(
                Message(
                    "campaign-folder-is-file",
                    "{folder} is a file. Give a folder for the campaign.",
                    folder=folder,
                )
            )
        if any(folder.glob(f"runs/*{file.SUFFIX}")) or any((folder / name).exists() for name in texts):
            raise CampaignError(
                Message(
                    "campaign-exists",
                    "{folder} already holds a campaign. Nothing was changed. Choose another folder.",
                    folder=folder,
                )
            )
        for name in ("calibrations", "runs", "surveys"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            write_whole(folder / name, (text or template(name)).encode())
        return cls(folder)

    def reload(self) -> None:
        """Read the rig and the plan again."""
        self.rig, self._plan_in_file, self.rig_toml, self.plan_toml = self._read_setup()
        self._renames = self.logbook.valid(Rename)
        self.plan = renamed_plan(self._plan_in_file, self._renames)
        self._last: tuple[Contents, object, Corrected] | None = None

    def is_edited(self) -> bool:
        """Whether rig.toml or plan.toml has changed since it was read."""
        return self._read_setup()[2:] != (self.rig_toml, self.plan_toml)

    def _read_setup(self) -> tuple[Rig, Plan, str, str]:
        rig, plan = self.folder / "rig.toml", self.folder / "plan.toml"
        return load_rig(rig), load_plan(plan), without_commented_passwords(read_text(rig)), read_text(plan)

    def context(self, calibrations: Calibrations) -> Context:
        """What a new run file stores of the campaign: the rig, the plan and these calibrations."""
        return Context(self.rig_toml, self.plan_toml, calibrations)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the lock that lets only one program write to the campaign.

        It can be nested, and the threads that use one Campaign share it.

        Raises:
            CampaignError: Another program holds the lock, or the folder is read-only.
        """
        with self._threads:
            try:
                self._lock.acquire()
            except Timeout:
                raise CampaignError(
                    Message(
                        "campaign-locked",
                        "{folder} is in use: another towtank is writing to it. Wait until that program has "
                        "finished, or stop it.",
                        folder=self.folder,
                    )
                ) from None
            except OSError as error:
                raise CampaignError(
                    Message(
                        "campaign-read-only",
                        "towtank cannot write to {folder} ({reason}). Allow writing to the folder, or work "
                        "on a copy of it.",
                        folder=self.folder,
                        reason=error.strerror,
                    )
                ) from None
            first = self._lock.lock_counter == 1
        try:
            with self._repairing() if first else nullcontext():
                yield
        finally:
            with self._threads:
                self._lock.release()

    @contextmanager
    def _repairing(self) -> Iterator[None]:
        """First repair what a crash left. At the end, log the newest run's number, so that its loss shows."""
        (self.folder / "runs").mkdir(exist_ok=True)
        before = _newest(self._runs.contents())
        try:
            recovery.recover(self.folder)
            self._certificates.restore(self._contents().runs, held_by(self.logbook.entries()))
            yield
        finally:
            with suppress(OSError, CampaignError, FileInUse):  # A full disk must not hide why the work ended.
                if (newest := _newest(self._contents())) > max(before, self.logbook.last_run()):
                    self.logbook.append(Tally(last_run=newest))

    def runs(self) -> list[Run]:
        """List the runs, oldest first, with the logbook's decisions and corrections applied.

        Damaged files are left out.

        Raises:
            TowtankError: Another program holds a run's file or the logbook. The code is "file-in-use".
        """
        return list(self._corrected().runs)

    def mountings(self) -> list[Mounting]:
        """The logged mountings, oldest first, each with the surface that it held at its end."""
        return list(self._corrected().mountings)

    def with_entry(self, entry: Entry) -> Corrected:
        """What the runs would be with one more entry in the logbook. Nothing is written."""
        entries = [*self.logbook.entries(), entry.model_copy(update={"number": self.logbook.next_number()})]
        return self._apply(entries, self._contents())

    def save_measurements(self) -> None:
        """Log the runs that corrections made this program measure again. The caller holds the writer lock."""
        if unsaved := self._corrected().unsaved:
            self.logbook.append(Measurements(results=unsaved))

    def corrected_alone(self, run: Run) -> Run:
        """Apply the logbook to one run as its file holds it, if possible without reading the other runs."""
        if run.order.purpose in PREPARING:  # Its surface is that of the run after it.
            return next((each for each in self.runs() if each.path.name == run.path.name), run)
        return self._apply(self.logbook.entries(), Contents((run,), {})).runs[0]

    def measured_again(self, certificates: Sequence[EitherCertificate] = ()) -> list[Run]:
        """The runs, each measured again from its samples, with `certificates` in place of its own."""
        return list(self._apply(self.logbook.entries(), self._contents(), certificates).runs)

    def _corrected(self) -> Corrected:
        contents, revision, last = self._contents(), self.logbook.revision(), self._last
        if last is None or last[0] is not contents or last[1] != revision:
            if (renames := self.logbook.valid(Rename)) != self._renames:
                self._renames, self.plan = renames, renamed_plan(self._plan_in_file, renames)
            self._last = last = contents, revision, self._apply(self.logbook.entries(), contents)
        return last[2]

    def _apply(
        self, entries: list[Entry], contents: Contents, again: Sequence[EitherCertificate] | None = None
    ) -> Corrected:
        corrector = Corrector(entries, self._certificates.all, self._measured, again)
        return corrector.apply(contents.runs, self.rig, self.plan)

    def run(self, name: str | int) -> Run:
        """Find one run by its number or by the name of its file.

        Raises:
            CampaignError: There is no such run, or its file is damaged.
        """
        given = Path(str(name)).name
        for run in self.runs():
            if given in (run.name, run.path.name, run.path.stem) or given.lstrip("0") == str(
                run.header.number
            ):
                return run
        raise CampaignError(
            Message(
                "run-not-found",
                "There is no run {run} in {folder}, or its file is damaged. Give one run number, such as "
                "17. `towtank verify` lists the runs.",
                run=name,
                folder=self.folder,
            )
        )

    def damaged_runs(self) -> dict[Path, Message]:
        """The files that `runs` leaves out, each with the reason."""
        return dict(self._contents().damaged)

    def unfinished_files(self) -> list[Path]:
        """Files that are named like a run, but with one more suffix, such as 0005_Reference_2.h5.part."""
        patterns = f"runs/*{file.SUFFIX}?*", f"runs/*{journal.SUFFIX}?*"
        paths = {path for pattern in patterns for path in self.folder.glob(pattern)}
        named = (path for path in paths if number_in(path.name) and path.suffix != file.SUFFIX)
        return sorted(path for path in named if not recovery.is_leftover(path))

    def last_number(self) -> int:
        """The highest number that a run has had, even if its file is gone and only the logbook names it."""
        contents = self._contents()
        others = [*contents.damaged, *recovery.open_journals(self.folder), *self.unfinished_files()]
        known = max(_newest(contents), self.logbook.last_run())
        # A journal or a damaged file has a number too, which only its name tells. But a name that starts with
        # a far higher number, such as a date, is not that of a run.
        named = (number_in(path.name) or 0 for path in others)
        return max([known, *(number for number in named if number <= known + len(others) + _UNLOGGED_RUNS)])

    def next_run(self, order: Order) -> tuple[int, Path]:
        """The number and the path of a new run. No number is used twice, so no old decision applies to it."""
        number = 1 + self.last_number()
        return number, self.folder / "runs" / (run_name(number, order) + file.SUFFIX)

    def _contents(self) -> Contents:
        # The writer asks many times in each tow, and nobody else may change a run meanwhile.
        return self._runs.contents(trust_names=self._lock.is_locked)

    def _entries_named(self) -> set[int]:
        return {n for run in self._contents().runs for n in (run.header.mounting, run.order.request) if n}

    def certificate_files(self) -> list[Path]:
        """The paths of all certificates, damaged ones too."""
        return self._certificates.files()

    def certificates(self) -> list[EitherCertificate]:
        """List the calibration certificates, by channel and then oldest first.

        Bad calibrations, corrected ones and those from other campaigns are included. Damaged files are left out.
        """
        return in_order([*self._certificates.all(), *held_by(self.logbook.valid(Entry))])

    def own_certificates(self) -> list[EitherCertificate]:
        """The certificates that were made in this campaign."""
        return self._certificates.own()

    def damaged_certificates(self) -> list[Path]:
        """The certificate files that cannot be read."""
        return self._certificates.damaged()

    def adopt(self, certificate: AnyCertificate) -> AnyCertificate:
        """Save a certificate from another campaign, under a new id. That does not put it to use."""
        return certificate if certificate in self.certificates() else self._certificates.adopt(certificate)

    def certificate(self, name: str | Path) -> EitherCertificate:
        """Find a certificate of this campaign by its id, such as "drag-002", or read one from a file."""
        known = {each.id: each for each in self.certificates()}
        if str(name) in known:
            return known[str(name)]
        if Path(name).is_file():
            return read_certificate(Path(name))
        raise CampaignError(
            Message(
                "certificate-not-found",
                "There is no certificate {name}. The certificates in {folder} are: {known}.",
                name=name,
                folder=self.folder,
                known=", ".join(known) or "none",
            )
        )

    def calibration_history(self) -> list[EitherCertificate]:
        """The good calibrations, by channel and then oldest first, with corrections in place of mistakes."""
        return without_mistakes(self.own_certificates(), self.logbook.valid(Entry), self.runs)

    def calibrations(self) -> Calibrations:
        """The certificates for the next tow: the newest good one of each of the rig's channels."""
        return Calibrations.of([c for c in self.calibration_history() if c.channel in self.rig.channels])


def _newest(contents: Contents) -> int:
    return contents.runs[-1].header.number if contents.runs else 0
