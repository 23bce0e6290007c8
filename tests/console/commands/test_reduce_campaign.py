import dataclasses
import shutil

import pytest
import tomlkit
from pytest import approx

from towtank.calibration import save_certificate
from towtank.daq.campaign.decisions.review import reject_run
from towtank.daq.campaign.folder import Campaign
from towtank.daq.campaign.logbook import CheckWeight
from towtank.daq.campaign.reduction import reduce_campaign
from towtank.simulators.demo import create_demo, run_demo

ROUGH = "Barnacles 5%"


@pytest.fixture(scope="module")
def towed(tmp_path_factory):
    folder = create_demo(tmp_path_factory.mktemp("reduce") / "campaign").folder
    plan = tomlkit.parse((folder / "plan.toml").read_text(encoding="utf-8")).unwrap()
    plan |= {
        "speeds_m_s": [2.0, 2.5, 3.5],
        "repeats": 2,
        "repeats_at": [],
        "exclusions": [],
        "reference_again": False,
    }
    plan.pop("surface_order", None)
    plan["surfaces"] = [each for each in plan["surfaces"] if each["name"] in (plan["reference"], ROUGH)]
    (folder / "plan.toml").write_text(tomlkit.dumps(plan), encoding="utf-8")
    shutil.rmtree(folder / "surveys")
    run_demo(Campaign(folder))
    return folder


@pytest.fixture
def campaign(towed, tmp_path):
    return Campaign(shutil.copytree(towed, tmp_path / "campaign"))


def test_a_campaign_is_reduced_from_its_weights_on(towtank, towed):
    found = towtank("reduce", towed, "--json").json
    point = found["points"][-1]
    assert (point["surface"], point["speed_m_s"], point["runs"]) == (ROUGH, 3.5, 2)
    assert point["certificates"] == ["drag-001"] and point["k_plus"] > 1
    sources = {
        "weights",
        "calibration curve",
        "gain drift",
        "speed",
        "temperature",
        "plate size",
        "yaw",
        "mounting",
    }
    assert sources <= set(point["ct_budget"])
    assert found["tank_time_s"] > 12 * 240 and "simulator" in found["sources"]
    assert towtank("reduce", towed).out.startswith("SIMULATED DATA")
    assert towtank("reduce", towed, "--length", 2).code == 2
    assert (
        25
        < towtank("ship", towed, "--surface", ROUGH, "--length", 270, "--speed", 20, "--json").json[
            "delta_cf_pct"
        ]
        < 50
    )


def test_a_later_calibration_moves_every_drag(towtank, campaign):
    first = campaign.certificate("drag-001")
    stronger = dataclasses.replace(first, coefficients=tuple(1.01 * each for each in first.coefficients))
    later = save_certificate(campaign.folder / "calibrations", stronger)
    before = towtank("reduce", campaign.folder, "--json").json["points"]
    after = towtank("reduce", campaign.folder, "--calibration", later.id, "--json").json["points"]
    assert [new["ct"] / old["ct"] for new, old in zip(after, before, strict=True)] == approx(
        [1.01] * 6, abs=2e-4
    )
    assert after[0]["certificates"] == [later.id]
    assert "no certificate drag-009" in towtank("reduce", campaign.folder, "--calibration", "drag-009").err


def test_a_check_weight_bounds_the_gains_drift(campaign):
    stated = reduce_campaign(campaign).points[-1].ct.budget["gain drift"]
    with campaign.writing():
        check = CheckWeight(certificate="drag-001", mass_kg=5, error_pct=-0.15, passed=True)
        campaign.logbook.append(check, campaign.runs()[-1].time_s + 600)
    bounded = reduce_campaign(campaign).points[-1].ct.budget["gain drift"]
    assert bounded / stated == approx(
        (0.15 / 3**0.5) / (campaign.rig.tolerances.gain_drift_pct / 1.96), rel=1e-3
    )


def test_rejected_and_damaged_runs_are_left_out_aloud(campaign):
    *_, rejected, damaged = (run for run in campaign.runs() if run.status == "accepted")
    reject_run(campaign, rejected.name, "a fish")
    damaged.path.write_bytes(damaged.path.read_bytes()[:-9])
    reduction = reduce_campaign(campaign)
    assert reduction.surface(ROUGH).runs == 4
    assert {"left-out", "damaged-run"} <= {finding.kind for finding in reduction.findings}


def test_surveys_are_read_from_their_folder(campaign):
    (campaign.folder / "surveys").mkdir()
    (campaign.folder / "surveys" / "~$open.xlsx").write_bytes(b"a spreadsheet's lock")
    (campaign.folder / "surveys" / "a.csv").write_text(
        "surface,rt50_um\nReference,4\nReference,6\n", encoding="utf-8"
    )
    assert [(survey.surface, survey.mean_um) for survey in reduce_campaign(campaign).surveys] == [
        ("Reference", 5)
    ]


def test_an_empty_campaign_says_what_to_do(towtank, tmp_path):
    outcome = towtank("reduce", Campaign.create(tmp_path / "new").folder)
    assert outcome.code == 1 and "towtank run" in outcome.err


def test_the_real_runs_give_total_drag_and_say_what_they_lack(towtank, real_data, tmp_path):
    files = sorted((real_data / "tow-runs" / "csv").glob("*.csv"))
    model = ("--surface", "model", "--temperature", 15, "--length", 2.377, "--area", 1.107)
    assert towtank("import", tmp_path / "real", *files, *model).code == 0
    found = towtank("reduce", tmp_path / "real", "--json").json
    assert [(round(p["speed_m_s"], 1), p["runs"]) for p in found["points"]] == [
        (0.7, 1),
        (0.9, 3),
        (1, 1),
        (1.2, 1),
    ]
    assert all(0.005 < p["ct"] < 0.0063 and p["ct_u95"] > 0 and p["cf"] is None for p in found["points"])
    said = " ".join(found["warnings"] + found["notes"])
    assert "no reference plate" in said and "no side force" in said and "only one run" in said
