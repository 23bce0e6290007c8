import math
import tomllib

import numpy as np
import pytest

from towtank.analysis.stats.small_samples import Statistic
from towtank.config import Plan, Rig
from towtank.config.files import template
from towtank.daq.planning.aligner import Aligner
from towtank.daq.planning.alignment_tow import alignment_limit_N
from towtank.daq.planning.past_mountings import PastMounting, remembered_turn_deg
from towtank.daq.runs.record import Order

PLAN = Plan.model_validate(tomllib.loads(template("plan.toml")))
NEXT = [Order(surface="Reference", speed_m_s=speed) for speed in (1.5, 3.591)]


def rig(**alignment):
    table = tomllib.loads(template("rig.toml"))
    return Rig.model_validate(table | {"alignment": {"quick": True} | alignment})


def sides(yaw_deg, orders):
    """Slender-wing theory for a draught of 0.6 m."""
    per_deg = [500 * order.speed_m_s**2 * math.pi * 0.6**2 / 2 * math.pi / 180 for order in orders]
    return [Statistic(yaw_deg * each, 0.002 * each) for each in per_deg]


def next_pass(aligner):
    return aligner.next_pass("Reference", 1, NEXT)


def test_a_short_tow_finds_the_turn_and_only_a_full_pass_accepts_it():
    aligner = Aligner(rig(), PLAN)
    (short,) = next_pass(aligner)
    assert short.distance_m < 20 and short.speed_m_s < 1.5 and short.measures_within_N is None
    assert not aligner.judge([short], sides(0.0, [short])).aligned
    full = next_pass(aligner)
    assert [(order.speed_m_s, order.distance_m) for order in full] == [(1.5, None), (3.591, None)]
    assert aligner.judge(full, sides(0.1, full)).turn_deg == pytest.approx(-0.1, abs=0.002)
    aligner.turned(-0.1)
    assert aligner.judge(full, sides(0.01, full)).aligned
    assert aligner.as_past().needed_deg == pytest.approx(-0.11, abs=0.002)


def test_a_tow_counts_while_its_yaw_adds_no_more_drag_than_any_run_may_have():
    full = next_pass(Aligner(rig(), PLAN, [PastMounting("A", 0.1, 0.1)], "B"))
    for order, per_deg in zip(full, sides(1.0, full), strict=True):
        yaw_deg = order.measures_within_N / per_deg.value
        smooth_N = (
            500 * order.speed_m_s**2 * 1.8 * 0.075 / (math.log10(order.speed_m_s * 1.5 / 1.2e-6) - 2) ** 2
        )
        assert order.measures_within_N * math.radians(yaw_deg) / 2 == pytest.approx(0.001 * smooth_N, rel=0.1)


@pytest.mark.parametrize(
    ("landings_deg", "driven", "speed_m_s"),
    [
        ([0.6, 0.1, -0.2, 0.4], True, 3.591),  # Most would have counted.
        ([0.6, 0.5, -0.4], True, None),
        ([0.6, 0.1, 1.5, 0.1], True, None),  # 1.5° at full speed would overload the side transducer.
        ([0.6, 0.5, -0.4], False, 3.591),
        ([], False, 2.131),
    ],
)
def test_earlier_mountings_say_whether_the_first_tow_is_a_run_of_the_plan(landings_deg, driven, speed_m_s):
    past = [PastMounting(str(n), turn, turn) for n, turn in enumerate(landings_deg)]
    first = next_pass(Aligner(rig(), PLAN, past, "Reference", driven=driven))[-1]
    assert (None if first.distance_m else first.speed_m_s) == speed_m_s


def test_a_large_turn_is_checked_by_another_short_tow():
    aligner = Aligner(rig(), PLAN)
    short = next_pass(aligner)
    assert aligner.judge(short, sides(1.0, short), slope_share=-2.0).turn_deg == pytest.approx(0.5, abs=0.01)
    aligner.judge(short, sides(1.0, short))
    assert next_pass(aligner) == short


def test_after_a_rejected_tow_the_usual_one_is_towed():
    aligner = Aligner(rig(), PLAN)
    for _ in range(2):
        aligner.reject(next_pass(aligner))
    (usual,) = next_pass(aligner)
    assert (usual.speed_m_s, usual.distance_m) == (2.131, None)


@pytest.mark.parametrize(
    ("keys", "speed_m_s"), [({"quick": None}, 2.131), ({"speed_m_s": 2.0, "max_tows": 1}, 2.0)]
)
def test_the_rig_file_decides(keys, speed_m_s):
    (order,) = next_pass(Aligner(rig(**keys), PLAN))
    assert (order.speed_m_s, order.distance_m, order.measures_within_N) == (speed_m_s, None, None)


def test_no_speed_allows_more_yaw_than_the_middle_one():
    yaws = {v: alignment_limit_N(rig(), PLAN, v) / v**2 for v in (0.5, 1.5, 2.131, 3.591)}
    assert max(yaws.values()) == pytest.approx(yaws[2.131]) and yaws[3.591] < yaws[2.131]


@pytest.mark.parametrize("keeps", [True, False], ids=["keeps its angle", "goes back to zero"])
def test_the_last_angle_is_found_on_either_kind_of_mount(keeps):
    straight_deg, mount_deg, past, guesses = {"R": 0.3, "A": -0.2, "B": 0.1}, 0.0, [], []
    for plate in "RABBARB":
        needed_deg = straight_deg[plate] - (mount_deg if keeps else 0.0)
        guesses.append((remembered_turn_deg(past, plate, 0.03), needed_deg))
        past.append(PastMounting(plate, needed_deg, needed_deg))
        mount_deg = straight_deg[plate]
    assert [guess for guess, _ in guesses[:4]] == [None] * 4
    assert all(guess == pytest.approx(needed) for guess, needed in guesses[4:])


def test_a_mount_that_lands_anywhere_is_seldom_trusted():
    turns = np.random.default_rng(1).normal(0, 0.25, (200, 8))
    trusted = [
        remembered_turn_deg(
            [PastMounting(name, turn, turn) for name, turn in zip("RABBARAB"[:n], own, strict=False)],
            "A",
            0.03,
        )
        for own in turns
        for n in range(1, 8)
    ]
    assert np.mean([each is not None for each in trusted]) < 0.12
