"""The Import screen: files that are dropped in, and `towtank import` for them."""

import asyncio
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from fastapi import FastAPI, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field
from starlette.requests import ClientDisconnect

from ....analysis.steady.columns import ColumnChoice
from ....analysis.steady.tow_signals import ForceScale, Gain
from ....daq.campaign import importing
from ....daq.campaign.folder import Campaign
from ....daq.campaign.importing.run_log import log_table
from ....daq.campaign.importing.uploads import MAX_UPLOAD_BYTES, Uploads
from ....daq.errors import Refused
from ....formats.errors import TowtankError, message_of
from ....formats.options import ReadOptions
from ....formats.recording import read_recording
from ....messages import Message
from ...text.imported import file_errors, file_notes, import_json, summary_words
from ..decisions import own_certificate
from ..routing import Console, json_response
from ..views import Json

_FILES_FOR_COLUMNS = 3
_FIELDS = {
    "surface": "Surface",
    "temperature": "Water temperature",
    "table": "Run log",
    "length": "Plate length",
    "area": "Wetted area",
    "reference": "Reference plate",
    "speed-m-s": "Speeds",
    "drag": "Drag",
    "speed": "Speed",
    "side": "Side force",
    "position": "Position",
    "time": "Time",
    "gain": "Gain",
    "calibration": "Calibration",
    "window": "Steady part",
    "zero": "Zero",
    "zero-window": "Time at rest",
    "rate": "Sample rate",
    "encoding": "Encoding",
    "separator": "Separator",
    "decimal": "Decimal mark",
    "sheet": "Sheet",
}
# An option with its placeholders, as a message names it.
_OPTION = re.compile(r"(?<![\w-])--(?:column (\w+)=([^\s.,]+)|([a-z-]+)(?: (?:NAME|FILE|COL|START END))?)")
_DECIDE = re.compile(r"`towtank decide[^`]*`(?: with --\w+)?")


class ImportForm(BaseModel):
    """The options of `towtank import`. Without `log`, the run log is looked for. An empty `log` says there is none."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    dry_run: bool = True
    log: str | None = None
    log_columns: dict[str, str] = {}
    columns: dict[str, str] = {}
    surface: str | None = None
    temperature_C: float | None = None
    speeds_m_s: list[Annotated[float, Field(gt=0)]] = []
    length_m: float | None = None
    area_m2: float | None = None
    reference: str | None = None
    gain: float | None = None
    calibration: str | None = None
    window_s: tuple[float, float] | None = None
    zero_N: float | None = None
    zero_window_s: tuple[float, float] | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    rate_Hz: float | None = None

    def reading(self) -> ReadOptions:
        return ReadOptions(
            self.encoding, self.separator, self.decimal, self.sheet, self.rate_Hz, None, self.columns
        )

    def dropped_calibration(self, campaign: Campaign) -> Path | None:
        return next(
            (each for each in Uploads(campaign.folder).waiting() if each.name == self.calibration), None
        )

    def drag_scale(self, campaign: Campaign) -> tuple[ForceScale | None, list[Message], list[Message]]:
        """The scale, with the warnings and the notes on it. A calibration is the campaign's, or a dropped file."""
        if self.gain == 0 or (self.gain and self.calibration):
            raise Refused(
                Message("gain-or-calibration", "Give either a gain that is not zero, or a calibration.")
            )
        if dropped := self.dropped_calibration(campaign):
            return importing.drag_calibration(dropped)
        if self.calibration:
            certificate = campaign.certificate(own_certificate(campaign, self.calibration))
            return importing.drag_certificate(certificate, self.calibration), [], []
        return Gain(self.gain) if self.gain else None, [], []

    def options(self, scale: ForceScale | None, log: Path | None) -> importing.ImportOptions:
        return importing.ImportOptions(
            label=importing.Label(self.surface, self.temperature_C),
            columns=ColumnChoice().with_speeds(self.speeds_m_s),
            reading=self.reading(),
            drag_scale=scale,
            window_s=self.window_s,
            zero_N=self.zero_N,
            zero_window_s=self.zero_window_s,
        ).with_run_log(log, self.log_columns)


def add_routes(app: FastAPI, console: Console) -> None:
    uploads, worker, one_at_a_time = Uploads(console.campaign.folder), console.worker, asyncio.Lock()
    console.body_limits["/api/uploads"] = MAX_UPLOAD_BYTES

    def listed() -> Json:
        files = [{"name": path.name, "bytes": path.stat().st_size} for path in uploads.waiting()]
        return {
            "files": files,
            "limit_bytes": MAX_UPLOAD_BYTES,
            "needs_plate": console.campaign.plan.plate.placeholder,
        }

    def require_idle(works: bool = False) -> None:
        if works or worker.state()["job"]:
            raise Refused(
                Message(
                    "import-while-rig-works", "The rig is at work. Import when it has finished or is paused."
                )
            )

    @app.get("/api/uploads")
    async def get_uploads() -> Response:
        return json_response(await run_in_threadpool(listed))

    @app.put("/api/uploads")
    async def upload(request: Request, name: Annotated[str, Query(max_length=1000)]) -> Response:
        require_idle()
        with uploads.receiving(int(request.headers.get("content-length", 0))) as partial:
            try:
                with partial.open("wb") as file:
                    async for chunk in request.stream():
                        await run_in_threadpool(file.write, chunk)
            except ClientDisconnect:
                return Response(status_code=400)
            async with one_at_a_time:
                return json_response({"name": (await run_in_threadpool(uploads.keep, partial, name)).name})

    @app.delete("/api/uploads/{name}")
    async def remove(name: str) -> Response:
        async with one_at_a_time:
            await run_in_threadpool(uploads.remove, [uploads.named(name)])
        return json_response({})

    def while_idle(files: Iterable[Path]) -> Iterator[Path]:
        for file in files:
            require_idle()
            yield file

    def imported(form: ImportForm, log: Path | None) -> Json:
        scale, scale_warnings, scale_notes = form.drag_scale(console.campaign)
        options = form.options(scale, log)
        files = importing.recordings_in(
            [uploads.folder], log, options, form.dropped_calibration(console.campaign)
        )
        reference = importing.reference_among(form.reference, options, console.campaign.folder)
        campaign = importing.with_plate_and_reference(
            console.campaign, form.length_m, form.area_m2, reference, dry_run=form.dry_run
        )
        done = list(importing.import_each(campaign, while_idle(files), options, dry_run=form.dry_run))
        if not form.dry_run:
            uploads.put_away(done, log)
        result = import_json(campaign, done, options, dry_run=form.dry_run)
        table = getattr(options.labels, "table", None)
        warnings = [
            each
            for each in result["warnings"]
            if not (form.length_m and each.code == "import-plate-size-missing")
        ]
        return result | {
            "files": [each | {"file": each["file"].name} for each in result["files"]],
            "words": summary_words(result["summary"]),
            "problems": _for_form(file_errors(done)),
            "warnings": _for_form(scale_warnings + warnings),
            "notes": _for_form(
                note
                for note in scale_notes + result["notes"] + file_notes(done)
                if note.code != "columns-used"
            ),
            "log_columns": table.use.taken if table else {},
        }

    def answer(form: ImportForm) -> Json:
        """A preview also lists the files' columns if it fails, because choosing one is the usual cure."""
        require_idle()
        log = uploads.named(form.log) if form.log else uploads.likely_run_log() if form.log is None else None
        chosen = {"log": log and log.name}
        try:
            if not form.dry_run:
                with worker.changing_setup() as works:
                    require_idle(works)
                    console.campaign.reload()  # An edit of plan.toml must not be overwritten.
                    return chosen | imported(form, log)
            result = imported(form, log)
        except TowtankError as error:
            if not form.dry_run:
                raise Refused(_for_form([error.message])[0]) from None
            result = {"files": [], "problems": _for_form([message_of(error)])}
        failed = {each["file"] for each in result["files"] if each["error"]}
        files = sorted(
            (path for path in uploads.waiting() if path != log), key=lambda path: path.name not in failed
        )
        return chosen | result | _headers(form, files, log)

    @app.post("/api/import")
    async def import_(form: ImportForm) -> Response:
        async with one_at_a_time:
            return json_response(await run_in_threadpool(answer, form))


def _headers(form: ImportForm, files: Sequence[Path], log: Path | None) -> Json:
    headers, log_headers = [], []
    for path in files[:_FILES_FOR_COLUMNS]:
        with suppress(TowtankError, OSError):
            # Any rate will do, so that a file whose times are not found still shows its columns.
            options = replace(form.reading(), rate_Hz=1.0, columns={})
            headers += list(read_recording(path, options).use.headers)
    with suppress(TowtankError, OSError):
        log_headers = [column.header for column in log_table(log, form.reading()).columns] if log else []
    return {"headers": list(dict.fromkeys(headers)), "log_headers": log_headers}


def _for_form(messages: Iterable[Message]) -> list[Message]:
    """The messages with the form's fields in place of the command's options."""

    def field(option: re.Match[str]) -> str:
        role, name, flag = option.groups()
        if role:
            return (
                f"the form's list for the {role}"
                if name in ("NAME", "COL")
                else f"“{name}” as the {role} column"
            )
        return f"“{_FIELDS[flag]}”" if flag in _FIELDS else option[0]

    return [
        Message.finished(each.code, _OPTION.sub(field, _DECIDE.sub("the Correct screen", each)), each.values)
        for each in messages
    ]
