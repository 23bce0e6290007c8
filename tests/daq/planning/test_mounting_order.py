from collections import defaultdict
from itertools import groupby
from statistics import fmean

import pytest

from towtank.config import Plan
from towtank.daq.campaign.folder import Campaign
from towtank.daq.control.station import Station
from towtank.daq.planning.schedule import agenda, planned_orders, remaining_orders
from towtank.daq.procedures.sequencer import run_plan


def plan(**keys):
    usual = {
        "reference": "R",
        "speeds_m_s": [1.0, 2.0, 3.0],
        "repeats": 1,
        "plate": {"length_m": 1.5, "draught_m": 0.6},
        "surfaces": [{"name": "A"}, {"name": "R"}, {"name": "B"}],
    }
    return Plan.model_validate(usual | keys)


def mountings(orders):
    """As in "R1:123 A1:123": the surface, which of its mountings, and the speeds."""
    groups = groupby(orders, lambda order: f"{order.surface}{order.visit}")
    return " ".join(f"{name}:" + "".join(f"{order.speed_m_s:g}" for order in own) for name, own in groups)


def test_a_plan_without_the_key_tows_as_the_first_release_did():
    surfaces = [{"name": "A", "mountings": 2, "scrub_runs": 1}, {"name": "R"}, {"name": "B"}]
    old = plan(order="random", seed=7, repeats=2, reference_again=True, surfaces=surfaces)
    assert mountings(planned_orders(old)) == "R1:113223 A1:3123312 B1:132123 A2:221331 R2:312"


@pytest.mark.parametrize("again", [False, True])
def test_the_mirrored_order_tows_everything_again_backwards(again):
    orders = planned_orders(plan(surface_order="mirrored", reference_again=again))
    assert mountings(orders) == "R1:123 A1:123 B1:123 B2:321 A2:321 R2:321"


def test_every_point_has_the_same_mean_place_in_a_mirrored_random_order():
    surfaces = [{"name": "R"}, {"name": "A", "mountings": 2}, {"name": "B", "repeats": 3}]
    orders = planned_orders(plan(surface_order="mirrored", order="random", surfaces=surfaces))
    places = defaultdict(list)
    for place, order in enumerate(orders):
        places[order.surface, order.speed_m_s].append(place)
    assert {fmean(own) for own in places.values()} == {(len(orders) - 1) / 2}
    assert [each[:2] for each in mountings(orders).split()] == [
        "R1",
        "A1",
        "B1",
        "A2",
        "A3",
        "B2",
        "A4",
        "R2",
    ]


def test_a_short_second_half_spans_the_speeds_that_count_and_scrubs_no_plate_again():
    short = plan(
        surface_order="mirrored",
        second_half_speeds=3,
        speeds_m_s=[1.0, 2.0, 3.0, 4.0, 5.0, 6.0],
        exclusions=[{"speed_m_s": 6.0, "reason": "Reflection"}],
        surfaces=[{"name": "R"}, {"name": "A", "speeds_m_s": [2.0, 4.0], "scrub_runs": 1}],
    )
    assert mountings(planned_orders(short)) == "R1:123456 A1:424 A2:42 R2:531"


def test_a_new_campaign_is_mirrored(tmp_path):
    names = [each.split(":")[0] for each in mountings(remaining_orders(Campaign.create(tmp_path))).split(" ")]
    assert (names[0], names[-1], names.count("A1"), names.count("A2")) == ("Reference1", "Reference2", 1, 1)


def test_a_towed_plan_that_is_then_mirrored_needs_only_its_second_half(small_campaign, edit, tmp_path):
    small_campaign(tmp_path, "towed", rig={"channels.side": None}, plan={"repeats": 1})
    edit(tmp_path / "plan.toml", {"surface_order": "mirrored"})
    with Station(Campaign(tmp_path)) as station:
        runs = run_plan(station).runs
    towed = [(run.order.surface, run.order.visit) for run in runs]
    assert towed == [("Coating A", 2)] * 2 + [("Reference", 2)] * 2
    assert len({run.header.mounting for run in Campaign(tmp_path).runs()}) == 4


def test_the_reference_follows_a_plate_that_is_added_after_the_end(small_campaign, edit, tmp_path):
    once = {"repeats": 1, "speeds_m_s": [3.591], "surface_order": "mirrored"}
    assert not remaining_orders(small_campaign(tmp_path, "towed", rig={"channels.side": None}, plan=once))
    names = ["Reference", "Coating A"]
    for late, visit in (("B", 3), ("C", 4)):
        names.append(late)
        edit(tmp_path / "plan.toml", {"surfaces": [{"name": name} for name in names]})
        with Station(Campaign(tmp_path)) as station:
            towed = [(run.order.surface, run.order.visit) for run in run_plan(station).runs]
        assert towed == [(late, 1), (late, 2), ("Reference", visit)]
        assert not remaining_orders(Campaign(tmp_path))
    edit(tmp_path / "plan.toml", {"surfaces": [{"name": name} for name in (*names, "D")]})
    *untowable, _ = remaining_orders(Campaign(tmp_path))
    assert not agenda(Campaign(tmp_path), given_up=untowable).orders
