"""The mean of correlated samples, with an honest uncertainty.

The error of a mean is set by the noise spectrum near zero frequency, which s/√N ignores. The window's
slowest components sample that spectrum, but may lie on the flank of red noise, of an oscillation or of a dip.
So a family of spectra is fitted to them, and the variance that each one gives is weighted by its likelihood.
The more these variances differ, the fewer are the degrees of freedom.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..quantities import Floats
from .small_samples import Statistic

FEWEST_SAMPLES = 8
_COMPONENTS = 32
# The family of spectra. Frequencies are in cycles per window, strengths relative to the white noise.
_RED_CORNERS = (0.6, 1.2, 2.4, 4.8, 9.6)
_RED_STRENGTHS = (10.0, 1000.0)
_DIP_CORNERS = (3.0, 6.0, 12.0)
_DIP_STRENGTHS = (30.0, 100.0)
_LINE_STRENGTHS = (10.0, 500.0)
_SLOWEST_LINE = 3.0
# A steady oscillation is a narrow line. Decaying ringing is a wide one, and starts at twice the frequency.
_LINE_WIDTH = 0.3
_RINGING_WIDTH = 1.5
# Prior odds of a flat spectrum, and of all the dips, against all the red ones.
_ODDS_OF_WHITE = 3.0
_ODDS_OF_DIP = 3.0
_ODDS_OF_NO_LINE = 1.0
_FLOOR_BANDS = 6
# How far a dip may seem to lie below the white noise by chance, as a standard deviation of ln(variance).
_FLOOR_SCATTER = 0.5
# The variance of a Hann mean of white noise, over that of a component.
_HANN_VARIANCE = 1.5
_MEDIAN_CHI_SQUARED = 0.455
_SHORT = 200
_SMALL_PRIME_POWERS = 2**30 * 3**12 * 5**8 * 7**6 * 11**4 * 13**2


def hann_mean(samples: NDArray[np.float64]) -> float:
    """The Hann-weighted mean, to which an unfinished cycle at either end adds next to nothing."""
    weights, total = _hann(len(samples))
    return float(weights @ samples / total)


@lru_cache(maxsize=8)
def _hann(size: int) -> tuple[Floats, float]:
    weights = _taper(size) ** 2
    return weights, float(weights.sum())


def correlated_mean(samples: ArrayLike, *, may_dip: bool = False) -> Statistic:
    """The Hann-weighted mean of evenly spaced samples.

    Give `may_dip` for the force on a moving mass. Its inertia averages out over a long time, so its spectrum
    may fall towards zero frequency.
    """
    values = np.asarray(samples, dtype=np.float64)
    size = len(values)
    if size < FEWEST_SAMPLES or not np.isfinite(values).all():
        raise ValueError(f"a mean needs {FEWEST_SAMPLES} or more samples, all finite")
    value, count = hann_mean(values), min(_COMPONENTS, size // 2)
    # The taper is next to zero at both ends, so a few samples there can go to give a fast transform.
    spare = size - _fast_length(size)
    size -= spare
    tapered = (values[spare // 2 :][:size] - value) * _taper(size)
    transform = np.fft.rfft(tapered, 2 * size)[2:size] * (2 / math.sqrt(size * len(values)))
    components = (transform[:count] * _turns(count, size)).imag
    scale = float(np.abs(components).max())
    if scale == 0:
        return Statistic(value, 0.0, float(count))
    components /= scale

    spectra = _spectra(count)
    may_dip = may_dip and count == _COMPONENTS
    used = slice(None if may_dip else spectra.first_dip)
    products = components[spectra.pairs[0]] * components[spectra.pairs[1]]
    log_level = np.log(spectra.precision[used] @ products / count)
    log_variance = log_level + spectra.log_variance_of_mean[used]
    log_weight = spectra.log_prior[used] - count / 2 * log_level
    if may_dip and (floor := _white_floor(transform / scale, components)) > 0:
        too_deep = np.maximum(math.log(floor) - log_variance[spectra.first_dip :], 0)
        log_weight[spectra.first_dip :] -= (too_deep / _FLOOR_SCATTER) ** 2 / 2
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    centre = float(weight @ log_variance)
    # A variance on ν degrees of freedom has a logarithm of variance 2/ν + 2/ν², centred 1/ν too high.
    spread = 2 / count + 2 / count**2 + float(weight @ (log_variance - centre) ** 2)
    dof = (1 + math.sqrt(1 + 2 * spread)) / spread
    return Statistic(value, scale * math.exp((centre + 1 / count - 1 / dof) / 2), dof)


def _white_floor(transform: NDArray[np.complex128], components: Floats) -> float:
    """The variance of the mean that white noise alone gives. No dip can go below it.

    The quietest band of the whole spectrum shows that noise, but not if the slow components are quieter still.
    """
    bands = transform[: len(transform) // _FLOOR_BANDS * _FLOOR_BANDS].reshape(_FLOOR_BANDS, -1)
    quietest = float((bands.real**2 + bands.imag**2).mean(axis=1).min()) / 2
    slow = float(np.sort(components**2)[len(components) // 2]) / _MEDIAN_CHI_SQUARED
    return _HANN_VARIANCE * (quietest if quietest <= slow else slow**2 / quietest)


def _fast_length(size: int) -> int:
    """The largest length up to `size` that has only small prime factors. Short lengths are fast anyway."""
    while size > _SHORT and _SMALL_PRIME_POWERS % size:
        size -= 1
    return size


@lru_cache(maxsize=8)
def _taper(size: int) -> Floats:
    return np.sin(np.pi * _midpoints(size))


@lru_cache(maxsize=8)
def _turns(count: int, size: int) -> NDArray[np.complex128]:
    return np.exp(-0.5j * np.pi * np.arange(2, count + 2) / size)


def _midpoints(size: int) -> Floats:
    return (np.arange(size, dtype=np.float64) + 0.5) / size


@dataclass(frozen=True)
class _Spectra:
    """What each spectrum of the family implies for the components, and for the mean. The dips come last."""

    log_prior: Floats
    pairs: tuple[NDArray[np.intp], ...]  # of components that can be correlated: both even or both odd
    precision: Floats  # the weight of each pair's product in the sum of squares
    log_variance_of_mean: Floats
    first_dip: int


@cache
def _spectra(count: int) -> _Spectra:
    time = _midpoints(8 * count)
    # Order 1, the Hann mean itself, goes last.
    orders = np.roll(np.arange(1, count + 2), -1)
    tapers = 2 * np.sin(np.pi * time) * np.sin(np.pi * np.outer(orders, time))
    lag, steps = time - time[0], np.abs(np.subtract.outer(np.arange(len(time)), np.arange(len(time))))

    def covariance(autocovariance: Floats) -> Floats:
        return np.asarray(tapers @ autocovariance[steps] @ tapers.T / len(time) ** 2)

    def red(corner: float) -> Floats:
        """The spectrum 1/(1 + (f/corner)²)."""
        return covariance(
            len(time) * math.tanh(np.pi * corner / len(time)) * np.exp(-2 * np.pi * corner * lag)
        )

    white = covariance(np.where(lag == 0, len(time), 0.0))
    reds = [white + strength * shape for shape in map(red, _RED_CORNERS) for strength in _RED_STRENGTHS]
    dips = [
        white + strength * (white - shape) for shape in map(red, _DIP_CORNERS) for strength in _DIP_STRENGTHS
    ]
    floors = np.array([white, *reds, *dips])
    frequencies = np.arange(_SLOWEST_LINE, count / 2 + 3)
    peaks = [(frequency, _LINE_WIDTH) for frequency in frequencies]
    peaks += [(frequency, _RINGING_WIDTH) for frequency in frequencies[::2] + _SLOWEST_LINE]
    shapes = [
        covariance(np.exp(-2 * (np.pi * width * lag) ** 2) * np.cos(2 * np.pi * frequency * lag))
        for frequency, width in peaks
    ]
    lines = np.array([0 * white] + [strength * shape for shape in shapes for strength in _LINE_STRENGTHS])
    # A line's strength counts from its floor's height at zero frequency.
    heights = floors[:, -1, -1] / white[-1, -1]
    family = floors[:, None] + heights[:, None, None, None] * lines
    family = family.reshape(-1, count + 1, count + 1)

    def shared(odds: float, size: int) -> list[float]:
        return [odds / size] * size

    floor_odds = [_ODDS_OF_WHITE, *shared(1, len(reds)), *shared(_ODDS_OF_DIP, len(dips))]
    log_prior = np.log(np.outer(floor_odds, [_ODDS_OF_NO_LINE, *shared(1, len(lines) - 1)])).ravel()
    pairs, precisions = [], []
    for parity in (0, 1):
        block = family[:, parity:count:2, parity:count:2]
        row, column = np.triu_indices(block.shape[1])
        log_prior -= np.linalg.slogdet(block)[1] / 2
        precisions.append(np.linalg.inv(block)[:, row, column] * np.where(row == column, 1, 2))
        pairs.append(parity + 2 * np.array([row, column]))
    return _Spectra(
        log_prior,
        tuple(np.hstack(pairs)),
        np.ascontiguousarray(np.hstack(precisions)),
        np.log(family[:, -1, -1]),
        (1 + len(reds)) * len(lines),
    )
