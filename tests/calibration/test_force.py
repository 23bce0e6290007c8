from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from towtank.calibration import CalibrationError, CalibrationPoint, certify
from towtank.config.calibration_limits import CalibrationLimits

LOADS = np.array([0, 20, 40, 60, 80, 100, 80, 60, 40, 20, 0], dtype=float)
FALLING = np.arange(len(LOADS)) > 5


def points_of(loads, signals, **more):
    return [
        CalibrationPoint(float(load), float(signal), **more)
        for load, signal in zip(loads, signals, strict=True)
    ]


@pytest.fixture(scope="module")
def real(real_data):
    folder = real_data / "calibration"
    unh = pd.concat(pd.read_csv(folder / f"unh-drag-left-{way}.csv") for way in ("ascending", "descending"))
    nist, ntnu = (pd.read_csv(folder / name) for name in ("nist-pontius.csv", "ntnu-hanging-weights.csv"))
    return {
        "unh": points_of(unh.mean_force_newtons, unh.mean_volts_per_volt),
        "nist": points_of(nist.y, nist.x),
        "ntnu": points_of(ntnu.mass_kg * 9.80665, ntnu.signal_V),
    }


@pytest.mark.parametrize(("name", "degree"), [("unh", 1), ("unh", 2), ("nist", 1), ("nist", 2), ("ntnu", 1)])
def test_real_calibrations_pass_and_any_wrong_weight_is_named(real, name, degree):
    points = real[name]
    assert certify("drag", points, degree=degree).problems == ()
    span = max(point.load_N for point in points)
    for index, point in enumerate(points):
        for error in (-0.025 * span, 0.025 * span, 9 * point.load_N or span):
            wrong = [*points[:index], replace(point, load_N=point.load_N + error), *points[index + 1 :]]
            assert f"Check point {index + 1}:" in certify("drag", wrong, degree=degree).problems[0]


def test_a_small_slip_in_precise_data_is_an_outlier(real):
    points = list(real["nist"])
    points[7] = replace(points[7], load_N=points[7].load_N + 0.005)
    (problem,) = certify("drag", points, degree=2).problems
    assert "max_outlier_pct" in problem
    assert "point 8" in problem


def test_a_signal_far_from_zero_keeps_its_digits():
    signals = [1_000_000 + step for step in range(9)]
    exact = [Fraction(3), Fraction(1, 4), Fraction(1, 1024)]
    loads = [sum(term * signal**power for power, term in enumerate(exact)) for signal in signals]
    certificate = certify("drag", points_of(loads, signals), degree=2)
    assert certificate.coefficients[2] == pytest.approx(1 / 1024, rel=1e-4)
    assert max(map(abs, certificate.residuals_N)) < 1e-6


@pytest.mark.parametrize(
    ("error_N", "figure", "percent"),
    [
        (1.2 * FALLING * (LOADS > 0), "hysteresis_pct", 1.2),
        (0.07 * np.arange(len(LOADS)), "zero_return_pct", 0.7),
        # A parabola of height h lies up to 0.6 h from the best line through these loads.
        (1.2 * (1 - (LOADS / 50 - 1) ** 2), "nonlinearity_pct", 0.8),
    ],
)
def test_each_fault_is_measured_and_refused_by_its_own_limit(error_N, figure, percent):
    points = points_of(LOADS, (LOADS + error_N) / 20)
    certificate = certify("drag", points)
    assert getattr(certificate, figure) == pytest.approx(percent, rel=0.1)
    assert any(f"max_{figure}" in problem for problem in certificate.problems)
    assert certify(
        "drag", points, limits=CalibrationLimits(max_residual_pct=2.0, **{f"max_{figure}": 2.0})
    ).accepted


def test_a_polynomial_follows_a_bend_and_inverts():
    signals = np.linspace(-1, 4, 9)
    certificate = certify("drag", points_of(2 - 30 * signals + signals**2, signals), degree=2)
    assert certificate.accepted
    assert (certificate.load_N(2.0), certificate.slope(2.0)) == pytest.approx((-54, -26))
    assert certificate.signal_at(-54) == pytest.approx(2)
    assert certificate.load_N(np.array([0, 1], dtype=np.float32)) == pytest.approx([2, -27])
    assert "turns back" in certify("drag", points_of(signals**2, signals), degree=2).problems[0]


def test_coupling_and_weights_are_carried():
    points = [
        CalibrationPoint(load, load / 20, other_signal=0.3 + 2e-4 * load, load_u_N=3e-4 * load)
        for load in LOADS
    ]
    certificate = certify("drag", points, gravity_u_rel=4e-4)
    assert (certificate.cross_coupling, certificate.weights_u_rel) == pytest.approx((2e-4, 5e-4))


def test_two_loads_are_too_few():
    assert "min_loads" in certify("drag", points_of([0, 10, 0, 10], [0, 1, 0, 1])).problems[0]


@pytest.mark.parametrize(
    ("loads", "signals", "message"),
    [
        ([], [], "at least 3 points"),
        ([0, 1, 2], [5, 5, 5], "dead"),
        ([1, 1, 1], [1, 2, 3], "same load"),
        ([0, 1, np.nan], [1, 2, 3], "missing"),
    ],
)
def test_points_with_no_curve_are_an_error(loads, signals, message):
    with pytest.raises(CalibrationError, match=message):
        certify("drag", points_of(loads, signals))
