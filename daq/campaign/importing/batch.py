"""Imports many files: one bad file does not stop the others, and no tow comes in twice."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from ....formats.errors import FormatError, TowtankError, message_of
from ....messages import Message
from ...errors import Refused
from ...runs.file import write_run
from ...runs.record import Run, RunHeader
from ...runs.same_plateau import is_same_plateau
from ..decisions.review import reject_run
from ..folder import Campaign
from .fingerprint import is_same_recording
from .options import ImportOptions, label_of
from .run_log import folded, key_of
from .tows import RecordedTow, read_signals, recorded_tows, tow_fingerprints

_SIDE_FILES = (".tdms_index", ".db", ".ini")

Keeper = Callable[[Path, RecordedTow], object]


@dataclass(frozen=True)
class Imported:
    """The result of importing one file: its new `runs`, those that were `already` there, or an `error`.

    `notes` say which columns were used. A file with no runs and no error was skipped, and they say why.
    """

    file: Path
    runs: tuple[Run, ...] = ()
    already: tuple[Run, ...] = ()
    error: Message | None = None
    notes: tuple[Message, ...] = ()


def recordings_in(
    paths: Iterable[Path],
    log: Path | None = None,
    options: ImportOptions | None = None,
    calibration: Path | None = None,
) -> list[Path]:
    """Files as given, and a folder's files in the order of the run log, without those that a system adds."""
    labels = options.labels if options else {}
    order = {name: place for place, name in enumerate(labels)}

    def place_in_log(path: Path) -> tuple[int, bool, Path]:
        key = key_of(path, labels)
        return order.get(key or "", len(order)), key != path.name, path

    found = []
    for path in paths:
        if path.is_dir():
            inside = [each for each in path.iterdir() if each.is_file() and each.name[0] not in ".~"]
            found += sorted(
                (each for each in inside if each.suffix.lower() not in _SIDE_FILES), key=place_in_log
            )
        else:
            found.append(path)
    others = {path.resolve() for path in (log, calibration) if path}
    found = [path for path in found if path.resolve() not in others]
    if not found:
        raise Refused(
            Message(
                "no-recordings",
                "There is no recording to read. Name the files, or the folder that holds them.",
            )
        )
    return found


def import_each(
    campaign: Campaign,
    files: Iterable[Path],
    options: ImportOptions,
    keep: Keeper | None = None,
    *,
    dry_run: bool = False,
) -> Iterator[Imported]:
    """Import the files one by one. A dry run gives the same results, and writes nothing."""
    with nullcontext() if dry_run else campaign.writing():
        batch = _Batch(campaign, options, keep, dry_run, campaign.runs(), campaign.last_number())
        for file in files:
            yield batch.add(file)


@dataclass
class _Batch:
    campaign: Campaign
    options: ImportOptions
    keep: Keeper | None
    dry_run: bool
    runs: list[Run]
    last_number: int
    file_of_row: dict[str, Path] = field(default_factory=dict)

    def add(self, file: Path) -> Imported:
        """One row of the run log is one recording, also if several files differ only by their extension."""
        row = key_of(file, self.options.labels)
        if row is None or folded(row) == folded(file.name):
            outcome = self._import(file)
        elif (first := self.file_of_row.get(row, file)).suffix != file.suffix:
            note = Message(
                "file-row-already-used",
                "It was skipped, because its row of the run log was used for the {extension} file.",
                extension=first.suffix,
            )
            return Imported(file, notes=(note,))
        else:
            outcome = self._import(file)
            if outcome.error and outcome.error.code == "format-unknown" and _has_namesake(file):
                return Imported(file, notes=(outcome.error,))
        if row and not outcome.error:
            self.file_of_row.setdefault(row, file)
        return outcome

    def _import(self, file: Path) -> Imported:
        try:
            if label_of(file, self.options).surface is None:
                return self._unlabelled(file)
            surfaces = [each.name for each in self.campaign.plan.surfaces] + [
                run.order.surface for run in self.runs
            ]
            tows, notes = recorded_tows(self.campaign, file, self.options, surfaces, dry_run=self.dry_run)
        except (TowtankError, OSError) as error:
            return Imported(file, error=message_of(error))
        runs, already = [], []
        found = [(tow, self._earlier(tow)) for tow in tows]
        passes = {tow.header.tow_id: run.header.first_of_pass for tow, run in reversed(found) if run}
        for tow, earlier in found:
            if earlier:
                already.append(earlier)
                notes += tuple(_label_differences(earlier, tow.header))
            else:
                runs.append(self._store(self._with_twin_named(tow), passes))
        return Imported(file, tuple(runs), tuple(already), notes=notes)

    def _unlabelled(self, file: Path) -> Imported:
        """A file that the run log does not list may be a copy of one that it does, or no recording at all."""
        if not self.options.labels:
            advice = "Give --surface NAME, or a run log with --table FILE."
        else:
            advice = "Give the file a row and a surface in the run log, or give --surface NAME."
            if key_of(file, self.options.labels) is None and file.is_file():
                try:
                    signals = read_signals(file, self.options, ())[1]
                except FormatError as error:
                    note = Message(
                        "file-skipped",
                        "A file was skipped, because it is not in the run log and does not seem to be a "
                        "recording: {reason}",
                        reason=error.message,
                    )
                    return Imported(file, notes=(note,))
                if twins := [
                    run for each in tow_fingerprints(signals, self.options) for run in self._twins(each)[:1]
                ]:
                    return Imported(file, already=tuple(twins))
        raise Refused(Message("import-surface-unknown", "The surface is not known. {advice}", advice=advice))

    def _twins(self, fingerprint: Sequence[float]) -> list[Run]:
        return [
            run
            for run in self.runs
            if run.header.origin and is_same_recording(tuple(fingerprint), run.header.origin.fingerprint)
        ]

    def _earlier(self, tow: RecordedTow) -> Run | None:
        """A tow comes in again only if it was rejected and is now read, labelled or checked in another way."""
        header = tow.header
        assert header.origin

        def of_this_plateau(runs: Iterable[Run]) -> list[Run]:
            return [run for run in runs if is_same_plateau(run, header, tow.window_s)]

        for run in of_this_plateau(run for run in self.runs if run.header.tow_id == header.tow_id):
            if run.status == "accepted" or (
                run.status == "rejected" and _manner(run.header) == _manner(header)
            ):
                return run
        twins = [run for run in self._twins(header.origin.fingerprint) if run.header.tow_id != header.tow_id]
        return next(
            (
                run
                for run in of_this_plateau(twins)
                if run.order.surface == header.order.surface
                and (run.status == "accepted" or _manner(run.header)[0] == _manner(header)[0])
            ),
            None,
        )

    def _with_twin_named(self, tow: RecordedTow) -> RecordedTow:
        """The same samples under another surface's name: one of the two labels is wrong."""
        assert tow.header.origin
        twins = [
            run
            for run in self._twins(tow.header.origin.fingerprint)
            if run.status == "accepted" and run.order.surface != tow.header.order.surface
        ]
        if not twins:
            return tow
        return tow.with_origin(
            Message(
                "same-recording-other-surface",
                "The drag samples are the same as those of run {number}, which is of {surface}. Check "
                "which surface was towed, and reject the wrong run with `towtank decide`.",
                number=twins[0].header.number,
                surface=twins[0].order.surface,
            )
        )

    def _store(self, tow: RecordedTow, passes: dict[tuple[str, int] | None, int]) -> Run:
        """`passes` has the number of the first run of each tow of the file."""
        campaign = self.campaign
        number, path = campaign.next_run(tow.header.order)
        self.last_number = max(number, self.last_number + 1)
        first = passes.setdefault(tow.header.tow_id, self.last_number)
        tow = tow.with_header(
            number=self.last_number, pass_number=first if tow.header.pass_speeds_m_s else None
        )
        if self.dry_run:
            run = tow.preview(path)
        else:
            if self.keep:
                self.keep(path, tow)
            else:
                write_run(
                    path, tow.header, campaign.context(tow.calibrations), [tow.samples], len(tow.samples)
                )
            if tow.rejection:
                reject_run(campaign, number, tow.rejection)
            run = campaign.run(number)
        self.runs.append(run)
        return run


def _has_namesake(file: Path) -> bool:
    return any(other.stem == file.stem and other != file for other in file.parent.iterdir())


def _label_differences(earlier: Run, header: RunHeader) -> Iterator[Message]:
    """A second import changes no run, so a label that was corrected in the log would be lost without a word."""
    for what, old, new in (
        ("surface", earlier.order.surface, header.order.surface),
        ("temperature", earlier.header.typed_temperature_C, header.typed_temperature_C),
    ):
        if old != new and earlier.header.tow_id == header.tow_id:
            yield Message(
                "import-label-differs",
                "Run {number} has the {what} {old!r}, and not {new!r}. It was not changed. To correct it, "
                "use `towtank decide` with --{what}.",
                number=earlier.header.number,
                what=what,
                old=old,
                new=new,
            )


def _manner(header: RunHeader) -> tuple[object, object]:
    """How a tow was labelled and checked, and how its file was read."""
    checked = {
        "order",
        "certificates",
        "limits",
        "typed_temperature_C",
        "window_s",
        "zero_N",
        "zero_window_s",
    }
    origin = header.origin
    read = header.model_dump(include={"rate_Hz", "channels"}), origin and (origin.columns, origin.speed_m_s)
    return header.model_dump(include=checked), read


def import_recordings(
    campaign: Campaign, paths: Iterable[str | Path], options: ImportOptions
) -> list[Imported]:
    """Import other loggers' recordings into a campaign, as one run for each speed of each tow.

    A file that cannot be read does not stop the others. A tow that is already there is not added again.

    Args:
        campaign: The campaign that gets the runs.
        paths: Recordings, or folders of them.
        options: How to read and label the files.

    Returns:
        One result for each file: its `file`, its new `runs`, the runs that were `already` there, and
        its `error` or None.

    Raises:
        Refused: The paths hold no file.
    """
    return list(import_each(campaign, recordings_in(map(Path, paths), None, options), options))
