"""Smooth trends with speed that a few wild points do not bend."""

import numpy as np

from .quantities import Floats

_BISQUARE_WIDTH = 4.685


def robust_sd(residuals: Floats) -> float:
    return 1.4826 * float(np.median(np.abs(residuals)))


def powers(x: Floats, degree: int) -> Floats:
    return np.vander(x - x.mean(), degree + 1, increasing=True)


def robust_residuals(x: Floats, y: Floats, degree: int) -> Floats:
    """Residuals about a polynomial, by least absolute deviations and then Tukey's bisquare."""
    design = powers(x, degree)
    floor = 1e-6 * float(np.ptp(y)) + 1e-12

    def about_fit(weights: Floats) -> Floats:
        weighted = design.T * (weights / weights.max() + 1e-9)
        residuals: Floats = y - design @ np.linalg.solve(weighted @ design, weighted @ y)
        return residuals

    residuals = about_fit(np.ones(len(x)))
    for _ in range(10):
        residuals = about_fit(1 / (np.abs(residuals) + floor))
    # That fit passes through degree + 1 of the points, which say nothing of the scatter.
    width = _BISQUARE_WIDTH * robust_sd(np.sort(np.abs(residuals))[degree + 1 :]) + floor
    for _ in range(4):
        residuals = about_fit(np.maximum(1 - (residuals / width) ** 2, 0) ** 2)
    return residuals
