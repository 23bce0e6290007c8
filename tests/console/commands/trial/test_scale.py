import pytest
from pytest import approx

# A 5 m model at Re 1e7 in fresh water at 15 °C, and the ship that has Re 1e9 in that water.
SPEED, SCALE = 1e7 * 1.1386e-6 / 5, 100 ** (2 / 3)
MODEL = ("--length", 5, "--area", 6, "--ship-length", 5 * SCALE)
RUN = {"speed_m_s": SPEED, "resistance_N": 4e-3 * 999.1026 * 3 * SPEED**2}


@pytest.mark.parametrize(
    ("line", "model_cf", "ship_cf"), [("schoenherr", 2.934279e-3, 1.530937e-3), ("ittc57", 3e-3, 0.075 / 49)]
)
def test_the_residual_coefficient_is_carried_to_the_ship(towtank, table, line, model_cf, ship_cf):
    options = ("--fresh", "--allowance", 4e-4, "--friction-line", line, "--json")
    (ship,) = towtank("trial", "scale", table([RUN]), *MODEL, *options).json["runs"]
    ct = 4e-3 - model_cf + ship_cf + 4e-4
    assert (ship["ct"], ship["speed_m_s"]) == approx((ct, SPEED * SCALE**0.5), rel=1e-4)
    assert ship["effective_power_W"] == approx(RUN["resistance_N"] * SPEED * SCALE**3.5 * ct / 4e-3, rel=1e-4)


def test_a_speed_outside_the_lines_range_is_refused(towtank, table):
    outcome = towtank(
        "trial", "scale", table([RUN, RUN | {"speed_m_s": 0.5}]), *MODEL, "--friction-line", "gebers"
    )
    assert outcome.code == 1 and "run 2, a speed of 0.5 m/s" in outcome.err


def test_a_negative_residual_is_remarked_on(towtank, table):
    assert "laminar" in towtank("trial", "scale", table([RUN | {"resistance_N": 30}]), *MODEL).err
