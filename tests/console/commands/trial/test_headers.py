"""A trial's table gives the same result under the headers that labs write."""

from pathlib import Path

import pytest

TABLES = Path(__file__).resolve().parents[4] / "examples" / "tables"
TRIALS = {
    "scale": ("model-test.csv", "--length", 4, "--area", 4.444, "--ship-length", 24),
    "propulsion": ("propulsion-trial.csv", "--diameter", 1.5),
    "wake": ("wake-rake.csv", "--diameter", 1.5, "--density", 1000),
}


@pytest.mark.parametrize(
    ("trial", "renamed", "columns"),
    [
        ("scale", {"speed_m_s": "V (m/s)", "resistance_N": "R (N)", "temperature_C": "T (C)"}, ()),
        ("scale", {"speed_m_s": "a", "resistance_N": "b"}, ("speed=a", "drag=b")),
        ("propulsion", {"power_kW": "Shaft power (kW)", "rpm": "Shaft speed (rpm)"}, ()),
        ("propulsion", {"thrust_kN": "Propeller thrust (kN)", "wind_speed_kn": "Rel. wind (kn)"}, ()),
        ("propulsion", {"rpm": "a", "power_kW": "b (kW)"}, ("rpm=a", "power=b")),
        ("wake", {"angle_deg": "θ [deg]", "total_head_mm": "Total head [mmH2O]"}, ()),
        ("wake", {"radius_m": "a", "static_head_mm": "b (mm)"}, ("radius=a", "static_head=b")),
    ],
)
def test_other_headers_give_the_same_result(towtank, tmp_path, trial, renamed, columns):
    name, *options = TRIALS[trial]
    header, *rows = (TABLES / name).read_text("utf-8").splitlines()
    assert set(renamed) <= set(header.split(","))
    header = ",".join(renamed.get(cell, cell) for cell in header.split(","))
    (tmp_path / name).write_text("\n".join([header, *rows]), "utf-8")
    named = [word for column in columns for word in ("--column", column)]
    found = towtank("trial", trial, tmp_path / name, *options, *named)
    assert found.code == 0, found.err
    expected = towtank("trial", trial, TABLES / name, *options)
    assert found.out.split("Note:")[0] == expected.out.split("Note:")[0]
