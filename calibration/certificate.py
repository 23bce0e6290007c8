"""Certificates and their files. The format is in docs/reference/calibration.md."""

import dataclasses
import hashlib
import itertools
import json
import re
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self, TypeVar, cast, overload

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from ..formats.durable import partial_name, publish
from ..messages import Message, joined
from .curve import CalibrationError

FORMAT_VERSION = 2
_LARGEST_FILE_BYTES = 50_000_000
_NEWTON_STEPS = 20


def now_utc() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class CalibrationPoint:
    """One known load on a force transducer, and the signal that it gave.

    Attributes:
        load_N: The load, in N.
        signal: The mean signal, in the transducer's own unit, such as V.
        signal_u: The standard uncertainty of that mean, if it is known.
        other_signal: What the other force channel read under this load, if it was recorded.
        mass_kg: The mass that was hung, if the load came from weights.
        load_u_N: The load's standard uncertainty: the weights' summed tolerance over √3, times gravity.
    """

    load_N: float
    signal: float
    signal_u: float | None = None
    other_signal: float | None = None
    mass_kg: float | None = None
    load_u_N: float = 0.0


@dataclass(frozen=True)
class SpeedPoint:
    """One passage over a measured distance. Each `_u` is a standard uncertainty."""

    indicated_m_s: float
    distance_m: float
    distance_u_m: float
    time_s: float
    time_u_s: float


@dataclass(frozen=True, kw_only=True)
class _Document:
    format_version: int = FORMAT_VERSION
    """In format 1, the signals of a serial instrument may be in the unit that it sent, and not in `signal_unit`."""
    id: str = ""
    """Such as "drag-001", given by `save_certificate`."""
    channel: str
    created_utc: str
    source: str
    problems: tuple[str, ...]
    limits: dict[str, float] = dataclasses.field(default_factory=dict, hash=False)
    """The limits that it was judged by."""

    @property
    def accepted(self) -> bool:
        """Whether the calibration is good: it is within all its limits."""
        return not self.problems

    def to_json(self) -> str:
        """Return the text of the certificate's file, with its checksum."""
        return self._json

    @cached_property
    def _json(self) -> str:
        """Cached, because every run file stores it."""
        body = dataclasses.asdict(self)
        return json.dumps({**body, "sha256": _checksum(body)}, indent=2, allow_nan=False) + "\n"

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Make a certificate from the text of its file. Raises CalibrationError if the text is damaged."""
        try:
            certificate: Self = _adapter(cast(Hashable, cls)).validate_python(_checked_body(text))
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(map(str, first["loc"]))
            raise CalibrationError(
                Message(
                    "certificate-key-wrong",
                    "The certificate's key {key} is wrong: {reason}.",
                    key=key,
                    reason=first["msg"].lower(),
                )
            ) from None
        return certificate


@dataclass(frozen=True, kw_only=True)
class Certificate(_Document):
    """The calibration of a force channel: the curve from its signal to the load, and how good it is.

    Attributes:
        id: A name such as "drag-001", given by `save_certificate`.
        channel: "drag" or "side".
        created_utc: When it was made, in ISO 8601 form.
        source: Where the points came from, such as "hardware" or "import".
        problems: One sentence for each limit that it failed. A good calibration has none.
        limits: The limits that it was checked against.
        signal_unit: The unit of the signal, such as "V".
        points: The loads and signals, in the order they were taken.
        coefficients: The polynomial that gives the load in N from the signal, constant term first.
        covariance: The covariance matrix of the coefficients.
        dof: The degrees of freedom of the fit.
        residual_sd: The standard deviation of the loads about the curve, in N.
        load_range_N: The lowest and the highest load.
        weights_u_rel: The relative standard uncertainty of the gain that comes from the weights and gravity.
        cross_coupling: The other force channel's signal for each newton on this one, or None.
        cross_coupling_u: Its standard uncertainty.
        nonlinearity_pct: The largest distance of a parabola from the straight line.
        hysteresis_pct: The largest difference between loading and unloading.
        zero_return_pct: The change of the unloaded reading from first to last.

    The last three are in percent of the span of the loads, and are None if they were not measured.
    """

    signal_unit: str
    points: tuple[CalibrationPoint, ...]
    coefficients: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    dof: int
    residual_sd: float
    load_range_N: tuple[float, float]
    weights_u_rel: float
    cross_coupling: float | None
    cross_coupling_u: float | None
    nonlinearity_pct: float | None
    hysteresis_pct: float | None
    zero_return_pct: float | None

    @property
    def standard_errors(self) -> tuple[float, ...]:
        """The standard error of each coefficient."""
        return tuple(row[index] ** 0.5 for index, row in enumerate(self.covariance))

    @property
    def residuals_N(self) -> tuple[float, ...]:
        """Each point's load minus the load that the curve gives for its signal, in N."""
        return tuple(point.load_N - self.load_N(point.signal) for point in self.points)

    @overload
    def load_N(self, signal: float) -> float: ...
    @overload
    def load_N(self, signal: NDArray[Any]) -> NDArray[np.float64]: ...
    def load_N(self, signal: float | NDArray[Any]) -> float | NDArray[np.float64]:
        """Return the load in N for a signal, or for an array of signals, in `signal_unit`."""
        return _evaluate(signal, np.array(self.coefficients))

    @overload
    def slope(self, signal: float) -> float: ...
    @overload
    def slope(self, signal: NDArray[Any]) -> NDArray[np.float64]: ...
    def slope(self, signal: float | NDArray[Any]) -> float | NDArray[np.float64]:
        """Return the curve's slope at a signal, in N for each `signal_unit`."""
        return _evaluate(signal, np.asarray(polynomial.polyder(self.coefficients), dtype=np.float64))

    def signal_at(self, load_N: float) -> float:
        """Return the signal, in `signal_unit`, that a load in N gives."""
        signal = min(self.points, key=lambda point: abs(point.load_N - load_N)).signal
        for _ in range(_NEWTON_STEPS):
            step = (load_N - self.load_N(signal)) / self.slope(signal)
            signal += step
            if abs(step) <= 1e-13 * abs(signal):
                break
        return signal


@dataclass(frozen=True, kw_only=True)
class SpeedCertificate(_Document):
    """The calibration of the speed channel: true speed = gain × indicated speed.

    It also has the `id`, `created_utc`, `source`, `problems` and `limits` that a `Certificate` has.

    Attributes:
        gain: The true speed divided by the indicated speed.
        gain_u: The standard uncertainty of the gain.
        dof: The degrees of freedom of that uncertainty.
        points: The timed passages over a measured distance.
    """

    channel: str = "speed"
    gain: float
    gain_u: float
    dof: float
    points: tuple[SpeedPoint, ...]


_Kind = TypeVar("_Kind", Certificate, SpeedCertificate)


def save_certificate(folder: str | Path, certificate: _Kind) -> _Kind:
    """Save a certificate as `<id>.json`, under the next free number of its channel.

    Args:
        folder: Where to save it, usually a campaign's `calibrations` folder. It is made if it is missing.
        certificate: A force or speed certificate.

    Returns:
        The same certificate with its new `id`, such as "drag-002".

    Raises:
        CalibrationError: The channel's name cannot be part of a file name.
    """
    if not re.fullmatch(r"[a-z][a-z0-9_]*", certificate.channel):
        raise CalibrationError(
            Message(
                "certificate-channel-invalid",
                "{channel!r} is not a channel name. Use drag, side or speed.",
                channel=certificate.channel,
            )
        )
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    names = (re.fullmatch(rf"{certificate.channel}-(\d+)\.json", path.name) for path in folder.iterdir())
    numbers = itertools.count(1 + max((int(name[1]) for name in names if name), default=0))
    while True:
        numbered = dataclasses.replace(certificate, id=f"{certificate.channel}-{next(numbers):03d}")
        path = folder / f"{numbered.id}.json"
        partial = partial_name(path)
        try:
            # Creating the partial file claims the number against any other writer.
            with partial.open("xb") as file:
                file.write(numbered.to_json().encode("utf-8"))
        except FileExistsError:
            continue
        if not path.exists():
            publish(partial, path)
            return numbered
        partial.unlink()


def read_certificate(path: str | Path) -> Certificate | SpeedCertificate:
    """Read a force or speed certificate from its file, and check it against its checksum.

    Args:
        path: The certificate's JSON file.

    Raises:
        CalibrationError: The file cannot be read, was changed, or comes from a newer towtank.
    """
    path = Path(path)
    try:
        if path.stat().st_size > _LARGEST_FILE_BYTES:
            raise CalibrationError(
                Message("certificate-too-large", "The file is far too large for a certificate.")
            )
        text = path.read_text(encoding="utf-8-sig", errors="replace")
        kind = SpeedCertificate if _checked_body(text).get("channel") == "speed" else Certificate
        return kind.from_json(text)
    except CalibrationError as error:
        advice = Message("certificate-restore", "Restore it from a backup, or calibrate again.")
        raise CalibrationError(joined([error.message.at(path), advice])) from None
    except OSError as error:
        raise CalibrationError(
            Message(
                "certificate-unreadable", "{file} cannot be read: {reason}.", file=path, reason=error.strerror
            )
        ) from None


def _evaluate(signal: float | NDArray[Any], coefficients: NDArray[np.float64]) -> float | NDArray[np.float64]:
    result = polynomial.polyval(np.asarray(signal, dtype=np.float64), coefficients)
    return np.asarray(result, dtype=np.float64) if np.ndim(signal) else float(result)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _checksum(body: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True, separators=(",", ":")).encode("ascii")).hexdigest()


def _checked_body(text: str) -> dict[str, Any]:
    try:
        body = json.loads(text)
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict) or not isinstance(body.get("format_version"), int):
        raise CalibrationError(
            Message("certificate-damaged", "The file is damaged, or it is not a certificate.")
        )
    if body["format_version"] > FORMAT_VERSION:
        raise CalibrationError(
            Message(
                "certificate-newer-format",
                "The certificate has format {version}, from a newer towtank.",
                version=body["format_version"],
            )
        )
    if body.pop("sha256", None) != _checksum(body):
        raise CalibrationError(
            Message(
                "certificate-checksum-wrong",
                "The certificate does not match its checksum, so it was changed or damaged.",
            )
        )
    return body
