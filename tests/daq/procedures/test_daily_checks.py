"""The beginning and the end of a day, and what a person may type at a weight or a turn."""

import io
import shutil
from dataclasses import replace

import pytest

from towtank.daq import Answer, Campaign, Operator, Prompt, Refused, Station, reduce_campaign, run_plan
from towtank.daq.campaign.logbook import CheckWeight, Mounting, Note, SkippedCheck, Turn
from towtank.daq.operator import TypingCheck
from towtank.daq.procedures.force_calibration import calibrate_force
from towtank.simulators.state_file import read_state, write_state

NIGHT_S = 15 * 3600
QUESTIONS = ("check_weight", "right_weight", "same_plate", "closing")


class Person(Operator):
    """Agrees to everything, except to the kinds of prompt in `refuses`, each once."""

    def __init__(self, *refuses):
        self.refuses, self.questions = list(refuses), []

    def ask(self, prompt):
        self.questions += [prompt.kind] if prompt.kind in QUESTIONS else []
        if prompt.kind in self.refuses:
            self.refuses.remove(prompt.kind)
            return Answer("no")
        return Answer()

    def tell(self, notice):
        pass


@pytest.fixture(scope="module")
def evening(small_campaign, tmp_path_factory):
    """The reference is towed. The coating is mounted, and one of its two runs is left."""
    rig = {"channels.side": None, "weights.drag_kg": [0.0, 2.0, 4.0, 6.0, 8.0]}
    campaign = small_campaign(tmp_path_factory.mktemp("evening"), rig=rig, plan={"repeats": 1})
    with Station(campaign) as station:
        run_plan(station, pause=lambda runs: runs == 3)
    return campaign.folder


@pytest.fixture
def morning(evening, tmp_path):
    return sleep(shutil.copytree(evening, tmp_path / "tank"), NIGHT_S)


def sleep(folder, seconds):
    state = read_state(folder)
    state.time_s += seconds
    write_state(folder, state)
    return folder


def work(folder, person, gain=1.0, asks=True):
    with Station(Campaign(folder), person) as station:
        station.connection.crew.tank._transducers["drag"]._gain *= gain
        return run_plan(station, after_break=asks, closing=asks)


def last_ct(folder):
    points = reduce_campaign(Campaign(folder)).points
    last = Campaign(folder).runs()[-1].name
    return next(point.ct for point in points if point.runs[0].run.name == last)


def test_a_gain_that_moved_overnight_is_found_and_is_in_the_interval(morning, tmp_path):
    steady, person = shutil.copytree(morning, tmp_path / "steady"), Person()
    assert not work(morning, person, gain=1.0015).closing_due
    assert person.questions == ["check_weight", "same_plate", "closing"]
    (check,) = Campaign(morning).logbook.valid(CheckWeight)
    assert check.passed and check.error_pct == pytest.approx(0.15, abs=0.045)
    work(steady, Person())
    moved, true = last_ct(morning), last_ct(steady)
    assert true.budget["gain drift"] * 2 < abs(moved.value - true.value) < moved.budget["gain drift"] * 2
    (note,) = (
        each for each in reduce_campaign(Campaign(morning)).findings if each.kind == "gain-drift-measured"
    )
    assert "1 check weight and calibration drag-002" in note.text
    work(sleep(morning, NIGHT_S), person := Person())
    assert person.questions == []


def test_a_good_check_weight_says_nothing_of_the_runs_after_it(morning, tmp_path):
    unchecked = shutil.copytree(morning, tmp_path / "unchecked")
    campaign = Campaign(morning)
    with Station(campaign) as station:
        station.record(CheckWeight(certificate="drag-001", mass_kg=8, error_pct=0.0001, passed=True))
    for folder in (morning, unchecked):
        work(folder, None, asks=False)
    assert last_ct(morning).budget["gain drift"] == pytest.approx(
        last_ct(unchecked).budget["gain drift"], rel=0.01
    )


def test_a_failed_check_is_questioned_and_then_stops_the_towing(morning):
    person = Person("right_weight")
    with pytest.raises(Refused, match="calibrate again"):
        work(morning, person, gain=1.01)
    campaign = Campaign(morning)
    assert person.questions == ["check_weight", "right_weight", "right_weight"] and len(campaign.runs()) == 3
    assert [check.passed for check in campaign.logbook.valid(CheckWeight)] == [False]
    assert "hung wrongly" in campaign.logbook.valid(Note)[0].text


def test_a_no_is_logged_and_a_plate_that_was_touched_is_a_new_mounting(morning):
    person = Person("check_weight", "same_plate", "closing")
    assert not work(morning, person).closing_due
    work(morning, person)
    campaign = Campaign(morning)
    assert person.questions == ["check_weight", "same_plate", "closing"]
    assert [each.check for each in campaign.logbook.valid(SkippedCheck)] == [
        "check weight",
        "closing calibration",
    ]
    assert [each.surface for each in campaign.logbook.valid(Mounting)] == [
        "Reference",
        "Coating A",
        "Coating A",
    ]
    assert campaign.runs()[-1].mounting != campaign.runs()[-2].mounting


def test_lunch_is_no_break_and_a_program_is_asked_only_if_it_wants(evening, morning, tmp_path):
    lunch, person = sleep(shutil.copytree(evening, tmp_path / "lunch"), 2 * 3600), Person("closing")
    work(lunch, person)
    assert work(morning, person, asks=False).closing_due and person.questions == ["closing"]


def test_with_yes_the_crew_hangs_the_check_weight_and_no_certificate_is_added(morning, towtank):
    assert towtank("run", morning, "--yes", "--json").json["closing_calibration_due"]
    assert len(Campaign(morning).logbook.valid(CheckWeight)) == len(Campaign(morning).certificates()) == 1


def test_a_morning_in_the_terminal(morning, towtank, monkeypatch):
    # The input ends at the question about the closing calibration.
    monkeypatch.setattr("sys.stdin", io.StringIO("\ny\n\n8050\n8,05 kg\n\ny\ny\n"))
    done = towtank("run", morning)
    (check,) = Campaign(morning).logbook.valid(CheckWeight)
    assert done.code == 0 and (check.mass_kg, check.passed) == (8.05, True)
    assert "If you meant grams, give 8.05 kg" in done.out and "no closing calibration yet" in done.out


def test_a_turn_is_typed_in_millimetres(small_campaign, towtank, monkeypatch, tmp_path):
    small_campaign(tmp_path, "calibrated", {"alignment.max_tows": 2, "alignment.side_pct": 20.0})
    monkeypatch.setattr("sys.stdin", io.StringIO("\ny\n15,7 mm\n-15,7mm\n"))
    done = towtank("align", tmp_path)
    assert done.code == 0 and "type -15.7 mm" in done.out
    assert [turn.turn_deg for turn in Campaign(tmp_path).logbook.valid(Turn)] == [
        pytest.approx(-0.6, abs=1e-3)
    ]


def test_the_mass_that_really_hangs_is_calibrated_with_and_asked_for_again(small_campaign, tmp_path):
    class Weigher(Person):
        def ask(self, prompt):
            self.questions.append(prompt.mass_kg)
            return Answer(mass_kg=-1.04 if prompt.mass_kg == -1 else None)

    campaign, person = small_campaign(tmp_path, "new", {"weights.side_kg": [-2.0, -1.0, 1.0]}), Weigher()
    with Station(campaign, person) as station:
        certificate = calibrate_force(station, "side")
    assert person.questions == [0, 1, 0, -1, -2, -1.04, 0, None] and certificate.accepted
    assert [point.mass_kg for point in certificate.points] == [0, 1, 0, -1.04, -2, -1.04, 0]


HANG = Prompt("hang", "", bounds=(0, 22), mass_kg=4.0)
TURN = Prompt("turn", "", unit="°", bounds=(-10, 10), turn_deg=0.2, mm_per_deg=26.2)


@pytest.mark.parametrize(
    ("prompt", "number", "unit", "codes"),
    [
        (HANG, 4012, "g", [None]),
        (replace(HANG, mass_kg=-4.0), 4.012, "", [None]),
        (HANG, 4012, "", ["mass-in-grams"] * 2),
        (HANG, 40.12, "kg", ["typed-mass-over-rating"] * 2),
        (HANG, 0, "", ["mass-not-positive"] * 2),
        (HANG, 2.006, "", ["mass-far-from-asked", None]),
        (TURN, 5.0, "mm", [None]),
        (TURN, 5.0, "", ["turn-far-from-advice", None]),
        (TURN, 0.2, "mm", ["turn-far-from-advice", None]),
        (TURN, -5.0, "mm", ["turn-against-advice", None]),
    ],
)
def test_a_likely_slip_is_refused_or_must_be_typed_twice(prompt, number, unit, codes):
    check = TypingCheck(prompt)
    assert [getattr(check.objection(check.read(number, unit)), "code", None) for _ in codes] == codes


def test_a_renamed_plate_or_a_new_age_is_not_towed(small_campaign, towtank, edit, tmp_path):
    def surfaces(name, days):
        return {"surfaces": [{"name": name, "days_immersed": days}], "reference": None}

    campaign = small_campaign(tmp_path, rig={"channels.side": None}, plan=surfaces("Paint", 30))
    assert towtank("run", tmp_path, "--yes", "--max-runs", 1).code == 0
    for name, days, advice in (("Paint A", 30, "--rename"), ("Paint", 90, "new [[surfaces]] entry")):
        edit(tmp_path / "plan.toml", {"surfaces": surfaces(name, days)["surfaces"]})
        refused = towtank("run", tmp_path, "--yes")
        assert refused.code == 1 and advice in " ".join(refused.err.split()) and len(campaign.runs()) == 1


@pytest.mark.parametrize(("change", "added"), [({"repeats": 2}, True), ({"title": "Another"}, False)])
def test_runs_added_during_the_towing_put_off_the_closing_calibration(evening, tmp_path, edit, change, added):
    folder, person = shutil.copytree(evening, tmp_path / "tank"), Person("closing")
    with Station(Campaign(folder), person) as station:
        edit(folder / "plan.toml", change)
        shift = run_plan(station, closing=True)
    assert (shift.runs_left > 0, person.questions) == (added, [] if added else ["closing"])
