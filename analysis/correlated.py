"""The mean of correlated samples, with an uncertainty that holds.

The error of a mean is set by the noise spectrum near zero frequency, which s/√N ignores. The window's
slowest components sample that spectrum, but may lie on the flank of red noise or on an oscillation. So
a family of spectra is fitted to them, and each spectrum's verdict is weighted by its likelihood. How far
the verdicts disagree lowers the degrees of freedom.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

FEWEST_SAMPLES = 8
_COMPONENTS = 20
# The family of spectra. Frequencies are in cycles per window, strengths relative to the white noise.
_RED_CORNERS = (0.5, 1.0, 2.0, 4.0, 8.0)
_RED_STRENGTHS = (3.0, 30.0, 1000.0)
_LINE_STRENGTHS = (5.0, 100.0, 3000.0)
_LINE_WIDTH = 0.3
_SLOWEST_LINE = 2.0


@dataclass(frozen=True)
class Mean:
    value: float
    u: float
    """Standard uncertainty."""
    dof: float

    @property
    def u95(self) -> float:
        from scipy.special import stdtrit

        return float(self.u * stdtrit(self.dof, 0.975))


def hann_mean(samples: NDArray[np.float64]) -> float:
    """The Hann-weighted mean, to which an unfinished cycle at either end adds next to nothing."""
    weights = np.sin(np.pi * _midpoints(len(samples))) ** 2
    return float(weights @ samples / weights.sum())


def correlated_mean(samples: ArrayLike, rate_Hz: float) -> Mean:
    """The Hann-weighted mean of evenly spaced samples. The result is the same at any `rate_Hz`."""
    values = np.asarray(samples, dtype=np.float64)
    size = len(values)
    if size < FEWEST_SAMPLES or not rate_Hz > 0 or not np.isfinite(values).all():
        raise ValueError(f"a mean needs a positive rate and {FEWEST_SAMPLES} or more samples, all finite")
    count = min(_COMPONENTS, size // 2)
    value = hann_mean(values)
    orders = np.arange(2, count + 2)
    transform = np.fft.rfft((values - value) * np.sin(np.pi * _midpoints(size)), 2 * size)[orders]
    components = -2 / size * (transform * np.exp(-0.5j * np.pi * orders / size)).imag
    scale = float(np.abs(components).max())
    if scale == 0:
        return Mean(value, 0.0, float(count))
    components /= scale

    spectra = _spectra(count)
    whitened = (spectra.whitening @ components).reshape(-1, count)
    level = np.einsum("ij,ij->i", whitened, whitened) / count
    log_weight = spectra.log_prior - count / 2 * np.log(level)
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    log_variance = np.log(level * spectra.unexplained + (spectra.regression @ components) ** 2)
    centre = float(weight @ log_variance)
    # A variance on ν degrees of freedom has a logarithm of variance 2/ν + 2/ν², centred 1/ν too high.
    spread = 2 / count + 2 / count**2 + float(weight @ (log_variance - centre) ** 2)
    dof = (1 + math.sqrt(1 + 2 * spread)) / spread
    return Mean(value, scale * math.exp((centre + 1 / count - 1 / dof) / 2), dof)


def weighted_sum(terms: Iterable[tuple[float, Mean]]) -> Mean:
    """Σ factor × mean for independent means, with Welch–Satterthwaite degrees of freedom."""
    parts = [(factor * mean.value, (factor * mean.u) ** 2, mean.dof) for factor, mean in terms]
    variance = sum(part for _, part, _ in parts)
    dof = 1 / sum((part / variance) ** 2 / dof for _, part, dof in parts) if variance else parts[0][2]
    return Mean(sum(value for value, _, _ in parts), math.sqrt(variance), dof)


def _midpoints(size: int) -> NDArray[np.float64]:
    return (np.arange(size, dtype=np.float64) + 0.5) / size


@dataclass(frozen=True)
class _Spectra:
    """What each spectrum of the family implies for the components, and for the mean's error given them."""

    log_prior: NDArray[np.float64]
    whitening: NDArray[np.float64]
    regression: NDArray[np.float64]
    unexplained: NDArray[np.float64]


@cache
def _spectra(count: int) -> _Spectra:
    time = _midpoints(8 * count)
    # Order 1, the Hann mean itself, goes last: the last row of a Cholesky factor is then its regression.
    orders = np.roll(np.arange(1, count + 2), -1)
    tapers = 2 * np.sin(np.pi * time) * np.sin(np.pi * np.outer(orders, time))
    lag = np.abs(time[:, None] - time)

    def covariance(autocovariance: NDArray[np.float64]) -> NDArray[np.float64]:
        return tapers @ autocovariance @ tapers.T / len(time) ** 2

    white = covariance(len(time) * np.eye(len(time)))
    reds = [covariance(np.pi * corner * np.exp(-2 * np.pi * corner * lag)) for corner in _RED_CORNERS]
    floors = np.array([white] + [white + strength * red for red in reds for strength in _RED_STRENGTHS])
    envelope = np.exp(-2 * (np.pi * _LINE_WIDTH * lag) ** 2)
    frequencies = np.arange(_SLOWEST_LINE, count / 2 + 3)
    shapes = [covariance(envelope * np.cos(2 * np.pi * frequency * lag)) for frequency in frequencies]
    lines = np.array([0 * white] + [strength * shape for shape in shapes for strength in _LINE_STRENGTHS])
    # A line's strength counts from its floor's height at zero frequency.
    heights = floors[:, -1, -1] / white[-1, -1]
    family = floors[:, None] + heights[:, None, None, None] * lines
    factor = np.linalg.cholesky(family.reshape(-1, count + 1, count + 1))
    whitening = np.linalg.inv(factor[:, :-1, :-1])

    def prior(size: int) -> NDArray[np.float64]:
        """Even odds on the plain case, which comes first, against all the others together."""
        return np.r_[1.0, np.full(size - 1, 1 / (size - 1))]

    log_determinant = np.log(np.diagonal(factor, axis1=1, axis2=2)[:, :-1]).sum(axis=1)
    return _Spectra(
        np.log(np.outer(prior(len(floors)), prior(len(lines)))).ravel() - log_determinant,
        whitening.reshape(-1, count),
        np.einsum("ij,ijk->ik", factor[:, -1, :-1], whitening),
        factor[:, -1, -1] ** 2,
    )
