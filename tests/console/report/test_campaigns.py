import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from towtank.console.figures.decimation import extremes
from towtank.console.report import summary
from towtank.console.report.inputs import Evidence
from towtank.console.report.runs import _path
from towtank.daq.campaign.decisions import review
from towtank.daq.campaign.folder import Campaign
from towtank.daq.campaign.logbook import CheckWeight
from towtank.daq.campaign.reduction import reduce_campaign
from towtank.daq.runs import file
from towtank.daq.runs.record import Verdict
from towtank.formats.table import read_table

NAMES = ["=1+1", "<b>x</b>", "../x", "_Ø 10% $rå$"]
BARE = {"speeds_m_s": [3.591], "repeats": 1, "repeats_at": []}


@pytest.fixture(scope="module")
def oddly_named(small_campaign, tmp_path_factory):
    surfaces = [{"name": "Reference"}, *({"name": name, "k_um": 60.0} for name in NAMES)]
    plan = BARE | {"title": "<script>x</script>", "repeats": 2, "surfaces": surfaces}
    return small_campaign(tmp_path_factory.mktemp("names") / "campaign", "towed", plan=plan)


def opening(campaign, reduction=None):
    return next(summary.answer(Evidence(campaign, reduction))).text


def test_names_stay_text_everywhere(report, oddly_named):
    page = report(oddly_named)
    assert page.text("h1") == "<script>x</script>"
    for name in NAMES:
        assert name in page.text("surfaces") and name in page.text("figure-ranking")
        assert name in page.text("figure-friction-1").partition("Frictional")[0]  # the legend
    assert set(read_table(page.folder / "tables/surfaces.csv").column("surface").texts()) == {
        "Reference",
        *NAMES,
    }
    cells = openpyxl.load_workbook(page.folder / "tables.xlsx")["surfaces"]["A"]
    assert {cell.value for cell in cells} >= set(NAMES) and {cell.data_type for cell in cells} == {"s"}
    assert [path.name for path in oddly_named.folder.parent.iterdir()] == ["campaign"]


def test_a_tie_is_not_called_a_win(oddly_named):
    reduction = reduce_campaign(oddly_named)
    assert "not certain: the data does not tell it apart from" in opening(oddly_named, reduction)
    unknown = tuple(replace(pair, told_apart=None) for pair in reduction.comparisons)
    assert "not known how certain" in opening(oddly_named, replace(reduction, comparisons=unknown))


def test_all_that_was_left_out_shows_with_its_reason(report, small_campaign, tmp_path):
    campaign = small_campaign(tmp_path, "towed")
    first, second, third, *_, last = [run for run in campaign.runs() if run.order.purpose == "measure"]
    review.reject_run(campaign, first.name, "A <duck> crossed")
    review.undo(campaign, review.reject_run(campaign, second.name, "By mistake").number)
    review.set_window(campaign, second.name, (18.0, 25.0), "A bump")
    review.add_note(campaign, "Rain on the roof")
    campaign.logbook.append(CheckWeight(certificate="drag-001", mass_kg=12, error_pct=0.5, passed=False))
    number, path = campaign.next_run(last.order)
    header, aborted = (
        last.header.model_copy(update={"number": number}),
        Verdict(status="aborted", reason="Cable out"),
    )
    file.write_run(path, header, campaign.context(campaign.calibrations()), [], 0, unfinished=aborted)
    third.path.write_bytes(third.path.read_bytes()[:-9])
    (tmp_path / "calibrations" / "drag-001.json").unlink()

    page = report(campaign)
    for text in (
        "rejected A <duck> crossed",
        "aborted Cable out",
        third.path.name,
        "drag-001.json is missing",
    ):
        assert text in page.text("left-out")
    for text in ("(undone)", "from 18 to 25 s. Reason: A bump", "Rain on the roof"):
        assert text in page.text("decisions")
    assert "from 18.0 to 25.0 s" in page.text(f"run-{second.name}")
    assert "no trace" in page.text(f"run-{path.stem}")
    assert "+0.500 failed" in page.text("calibrations")
    assert "figure-certificate-drag-001" in page.ids  # from a run's own copy
    assert "unfinished" in page.text("answer")


def test_no_runs_give_a_page_that_says_so(towtank, report, small_campaign, tmp_path):
    campaign = small_campaign(tmp_path, "new")
    assert "no result yet: nothing has been towed" in report(campaign).text("answer")
    page, summary = (str(tmp_path / "report" / name) for name in ("index.html", "summary.html"))
    written = towtank("report", tmp_path, "--json").json
    assert written == {"report": page, "summary": summary, "files": [page, summary]}
    assert towtank("report", tmp_path / "nowhere").code == 1


def test_one_run_gives_its_total_resistance_and_the_same_files_again(report, small_campaign, tmp_path):
    campaign = small_campaign(tmp_path, "towed", plan=BARE | {"surfaces": [{"name": "Reference"}]})
    page = report(campaign, pdf=True)
    assert "from 1 run. There is no ranking: only the reference" in page.text("answer")
    assert (page.folder / "figures/residuary.pdf").read_bytes().startswith(b"%PDF")
    figure = (page.folder / "figures/residuary.svg").read_bytes()
    assert (report(campaign).folder / "figures/residuary.svg").read_bytes() == figure
    assert not list(page.folder.glob("figures/*.pdf"))

    (page.folder / "tables/mine.csv").write_text("kept", "utf-8")
    shutil.rmtree(tmp_path / "runs")
    page = report(Campaign(tmp_path))
    assert not {"residuary.svg", "points.csv"} & {path.name for path in page.folder.rglob("*")}
    assert (page.folder / "tables/mine.csv").exists()


def test_imports_without_a_reference_say_what_was_not_checked(towtank, report, tmp_path):
    time_s = np.arange(0, 45, 0.02)
    speed = np.interp(time_s, [0, 10, 12, 32, 34, 45], [0, 0, 1, 1, 0, 0])
    drag = 7 - 3 * speed**2 + np.random.default_rng(0).normal(0, 0.02, len(speed))
    columns = np.column_stack([time_s, speed, drag])
    np.savetxt(tmp_path / "tow.csv", columns, delimiter=",", header="time_s,speed_m_s,drag_N", comments="")
    options = "--surface", "Model", "--temperature", 15, "--length", 2, "--area", 1.2
    assert towtank("import", tmp_path / "c", tmp_path / "tow.csv", *options).code == 0
    page = report(Campaign(tmp_path / "c"))
    assert "SIMULATED" not in page.html
    assert "no reference plate" in page.text("answer")
    assert "○ side force" in page.text("runs") and "from tow.csv" in page.text("runs")
    assert {row["result"] for row in page.table("run-checks") if row["check"] == "side force"} == {
        "not checked"
    }
    (mean,) = [attributes["d"] for _, attributes in page.tags if attributes.get("class") == "mean"]
    assert int(mean.split()[1].partition("H")[0]) < 30  # at the top: the logger's sign and zero are undone


def test_a_goal_gives_its_state_and_the_reason_for_each_run(report, small_campaign, tmp_path):
    campaign = small_campaign(tmp_path, "towed", plan={"goal": {"delta_cf_pct_u95": 0.8}})
    page, chosen = report(campaign), [run for run in campaign.runs() if run.order.purpose == "measure"]
    assert "Tank time:" in page.text("answer")
    assert chosen and all(run.order.why in page.text("decisions") for run in chosen)


def test_an_exposure_series_gets_its_section(report, small_campaign, tmp_path):
    plates = [{"name": f"P{days}", "coating": "silicone", "days_immersed": days} for days in (0, 200)]
    campaign = small_campaign(tmp_path, "towed", plan=BARE | {"surfaces": [{"name": "Reference"}, *plates]})
    page = report(campaign)
    assert "silicone" in page.text("figure-exposure-growth")
    assert [float(row["days_immersed"]) for row in page.table("exposure-surfaces")] == [0, 200]


def test_a_thinned_trace_keeps_a_spike_and_shows_a_gap():
    samples = np.full(30_011, 100.0)
    samples[777], samples[10_000:15_000] = 7.0, np.nan
    path = _path(extremes(samples, 101))
    assert "v-93" in path and path.count("M") == 2
