"""Certificates and their files. The format is in docs/calibration.md."""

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
from .curve import CalibrationError

FORMAT_VERSION = 1
_LARGEST_FILE_BYTES = 50_000_000
_NEWTON_STEPS = 20


def now_utc() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class CalibrationPoint:
    load_N: float
    signal: float
    signal_u: float | None = None
    other_signal: float | None = None
    """What the other force channel read under this load."""
    mass_kg: float | None = None
    load_u_N: float = 0.0
    """Standard uncertainty from the weights: their summed tolerance over √3, times gravity."""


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
        return not self.problems

    def to_json(self) -> str:
        return self._json

    @cached_property
    def _json(self) -> str:
        """Every run stores it."""
        body = {"format_version": FORMAT_VERSION, **dataclasses.asdict(self)}
        return json.dumps({**body, "sha256": _checksum(body)}, indent=2, allow_nan=False) + "\n"

    @classmethod
    def from_json(cls, text: str) -> Self:
        try:
            certificate: Self = _adapter(cast(Hashable, cls)).validate_python(_checked_body(text))
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(map(str, first["loc"]))
            raise CalibrationError(f"the certificate's {key} is wrong: {first['msg'].lower()}") from None
        return certificate


@dataclass(frozen=True, kw_only=True)
class Certificate(_Document):
    """A force channel's curve from signal to load. Percentages are of the span of the loads."""

    signal_unit: str
    points: tuple[CalibrationPoint, ...]
    coefficients: tuple[float, ...]
    """Load in N from the signal, constant first."""
    covariance: tuple[tuple[float, ...], ...]
    dof: int
    residual_sd: float
    load_range_N: tuple[float, float]
    weights_u_rel: float
    """Standard relative uncertainty of the gain from weights and gravity, shared by all that used them."""
    cross_coupling: float | None
    """The other channel's signal for each newton on this one."""
    cross_coupling_u: float | None
    nonlinearity_pct: float | None
    hysteresis_pct: float | None
    zero_return_pct: float | None

    @property
    def standard_errors(self) -> tuple[float, ...]:
        return tuple(row[index] ** 0.5 for index, row in enumerate(self.covariance))

    @property
    def residuals_N(self) -> tuple[float, ...]:
        """Each point's load minus the curve's."""
        return tuple(point.load_N - self.load_N(point.signal) for point in self.points)

    @overload
    def load_N(self, signal: float) -> float: ...
    @overload
    def load_N(self, signal: NDArray[Any]) -> NDArray[np.float64]: ...
    def load_N(self, signal: float | NDArray[Any]) -> float | NDArray[np.float64]:
        return _evaluate(signal, np.array(self.coefficients))

    @overload
    def slope(self, signal: float) -> float: ...
    @overload
    def slope(self, signal: NDArray[Any]) -> NDArray[np.float64]: ...
    def slope(self, signal: float | NDArray[Any]) -> float | NDArray[np.float64]:
        """Newtons for each unit of signal."""
        return _evaluate(signal, np.asarray(polynomial.polyder(self.coefficients), dtype=np.float64))

    def signal_at(self, load_N: float) -> float:
        signal = min(self.points, key=lambda point: abs(point.load_N - load_N)).signal
        for _ in range(_NEWTON_STEPS):
            step = (load_N - self.load_N(signal)) / self.slope(signal)
            signal += step
            if abs(step) <= 1e-13 * abs(signal):
                break
        return signal


@dataclass(frozen=True, kw_only=True)
class SpeedCertificate(_Document):
    """True speed = gain × indicated speed."""

    channel: str = "speed"
    gain: float
    gain_u: float
    dof: float
    points: tuple[SpeedPoint, ...]


_Kind = TypeVar("_Kind", Certificate, SpeedCertificate)


def save_certificate(folder: str | Path, certificate: _Kind) -> _Kind:
    """Keep a certificate as `<id>.json` under its channel's next free number, and return it with that id."""
    if not re.fullmatch(r"[a-z][a-z0-9_]*", certificate.channel):
        raise CalibrationError(f"{certificate.channel!r} is no channel name. Use drag, side or speed.")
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
    """A certificate of either kind, if it matches its checksum."""
    path = Path(path)
    try:
        if path.stat().st_size > _LARGEST_FILE_BYTES:
            raise CalibrationError("it is far too large for a certificate")
        text = path.read_text(encoding="utf-8-sig", errors="replace")
        kind = SpeedCertificate if _checked_body(text).get("channel") == "speed" else Certificate
        return kind.from_json(text)
    except CalibrationError as error:
        raise CalibrationError(f"{path}: {error}. Restore it from a backup, or calibrate again.") from None
    except OSError as error:
        raise CalibrationError(f"{path} cannot be read: {error.strerror}.") from None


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
        raise CalibrationError("it is damaged, or not a certificate")
    if body["format_version"] > FORMAT_VERSION:
        raise CalibrationError(f"the certificate has format {body['format_version']}, from a newer towtank")
    if body.pop("sha256", None) != _checksum(body):
        raise CalibrationError("the certificate does not match its checksum, so it was changed or damaged")
    return body
