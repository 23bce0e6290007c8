import json
import tomllib

import pytest

from towtank.config import ConfigError, load_plan, load_rig
from towtank.config.assumed import RIG_TOLERANCES, assumed_tolerances
from towtank.config.forms.draft import Edit
from towtank.config.forms.layout import Field, form_words, laid_out
from towtank.daq.campaign.decisions.corrections import rename_surface
from towtank.daq.campaign.folder import Campaign
from towtank.daq.drivers.serial_line import LineInstrument
from towtank.daq.errors import CampaignError, Refused
from towtank.daq.setup.new_campaign import Origin, make_campaign
from towtank.daq.setup.preview import preview
from towtank.daq.setup.schemas import PlanSchema, RigSchema
from towtank.daq.setup.settings_file import SettingsFile

LAB = {
    "tank.length_m": "76 m",
    "tank.width_m": "4,6",
    "tank.depth_m": "2.5",
    "carriage.start_m": "4",
    "carriage.end_m": "70",
    "carriage.max_speed_m_s": "5",
    "carriage.return_speed_m_s": "1",
    "carriage.acceleration_m_s2": ",8",
    "carriage.deceleration_m_s2": "0,8",
    "devices.carriage.host": "127.0.0.1:1",
    "devices.carriage.url": "opc.tcp://127.0.0.1:1",
    "devices.carriage.port": "socket://127.0.0.1:1",
    "devices.carriage.counts_per_m": "1e5",
    "channels.speed.options.pulses_per_m": "25000",
} | {
    f"channels.{name}.{key}": text
    for name in ("drag", "side")
    for key, text in {"rating_N": "220", "signal_range": "2", "options.sensitivity_mV_V_mm": "80"}.items()
}


def place(key):
    return tuple(int(step) if step.isdecimal() else step for step in key.split("."))


class Form:
    def __init__(self, folder, schema, typed=(), *edits, campaign=None):
        self.file = SettingsFile(schema(folder), campaign)
        sets = [Edit("set", place(key), text) for key, text in dict(typed).items()]
        self.draft = self.file.draft(self.file.version, [*edits, *sets])
        form = laid_out(self.draft, self.file.schema.problems(self.draft.content))
        self.nodes = {".".join(map(str, node.place)): node for node in form.nodes()}
        self.problems = {key: node.problems for key, node in self.nodes.items() if node.problems}

    def save(self, **leave):
        self.file.save(self.draft, **leave)


@pytest.fixture
def folder(tmp_path):
    return Campaign.create(tmp_path / "tank").folder


@pytest.mark.parametrize(
    "origin",
    [
        Origin("modbus", "lvdt"),
        Origin("modbus-rtu", "bridge", "target"),
        Origin("opcua", "current"),
        Origin("galil"),
        Origin("desk", "lvdt"),
    ],
    ids=lambda origin: origin.carriage,
)
def test_a_template_asks_unfolded_for_all_that_only_the_lab_knows_and_then_is_complete(tmp_path, origin):
    make_campaign(tmp_path, origin)
    with pytest.raises(ConfigError, match=r"carriage\.end_m"):
        Campaign(tmp_path)
    empty = Form(tmp_path, RigSchema)
    assert {"carriage.end_m", "carriage.max_speed_m_s", "channels.side.rating_N"} <= empty.problems.keys()
    assert all(empty.nodes[key].first and why == ["Fill this in."] for key, why in empty.problems.items())
    Form(tmp_path, RigSchema, {key: LAB[key] for key in empty.problems}).save(confirmed=True)
    Form(tmp_path, PlanSchema, {"plate.length_m": "1,5", "plate.draught_m": "0,6"}).save()
    rig = Campaign(tmp_path).rig
    assert (rig.tank.width_m, rig.carriage.acceleration_m_s2, rig.waiting.current_pct) == (4.6, 0.8, None)


def test_init_offers_the_same_beginnings(towtank, folder, tmp_path, edit):
    edit(folder / "rig.toml", {"tank.length_m": 90.0})
    edit(folder / "plan.toml", {"plate.length_m": 2.0})
    assert towtank("init", tmp_path / "next", "--rig-from", folder).code == 0
    assert (tmp_path / "next/rig.toml").read_text("utf-8") == (folder / "rig.toml").read_text("utf-8")
    plan = load_plan(tmp_path / "next/plan.toml")
    assert (plan.plate.length_m, [each.name for each in plan.surfaces]) == (2.0, ["Reference"])
    assert towtank("init", tmp_path / "plc", "--carriage", "opcua", "--transducers", "lvdt").code == 0
    assert 'kind = "lvdt"' in (tmp_path / "plc/rig.toml").read_text("utf-8")
    for wrong in (("--rig-from", tmp_path), ("--transducers", "lvdt"), ("--rig-from", tmp_path / "plc")):
        assert towtank("init", tmp_path / "none", *wrong).code == 1 and not (tmp_path / "none").exists()
    make_campaign(tmp_path / "old", Origin("recordings"))
    assert load_plan(tmp_path / "old/plan.toml").plate.placeholder
    assert "already holds a campaign" in towtank("init", folder, "--carriage", "galil").err


@pytest.mark.parametrize("schema", [RigSchema, PlanSchema])
def test_each_key_has_help_and_no_words_are_for_a_key_that_is_gone(folder, schema):
    added = ("repeats_at", "runs", "exclusions", "tare", "goal") if schema is PlanSchema else ()
    nodes = Form(folder, schema, {}, *(Edit("add", (name,)) for name in added)).nodes
    own = {key: node for key, node in nodes.items() if not key.startswith("devices.") or "driver" in key}
    assert [key for key, node in own.items() if isinstance(node, Field) and not node.help] == []
    patterns = {".".join([key.split(".")[0], "*", *key.split(".")[2:]]) for key in nodes}
    assert form_words()[schema.file].keys() - nodes.keys() - patterns <= {"channels.*.unit"}


@pytest.mark.parametrize(
    "text", ["1,5; 2,25;3", "1.5, 2.25, 3", "1,5 2,25 3 m/s", "[1.5,2.25,3.0]", "1,5, 2,250, 3,"]
)
def test_a_list_is_read_however_it_is_separated(folder, text):
    assert Form(folder, PlanSchema, {"speeds_m_s": text}).draft.content["speeds_m_s"] == [1.5, 2.25, 3.0]


def test_all_faults_stand_at_their_fields_and_nothing_is_saved(folder):
    wrong = {
        "tank.width_m": ("4 feet", "typed-not-a-number"),
        "tank.depth_m": ("-1", "value-not-allowed"),
        "carriage.end_m": ("2", "travel-ends-before-start"),
        "channels.drag.rating_N": ("1,200", "typed-number-ambiguous"),
        "channels.side.rating_N": ("", "form-field-empty"),
        "weights.drag_kg": ("1,2,3", "typed-list-unclear"),
        "weights.side_kg": ("1; 9000", "value-not-allowed"),
        "limits.retries": ("1,5", "typed-not-whole"),
        "limits.min_steady_s": ("1e999", "typed-not-a-number"),
        "devices.tank.water_C": ("99", "value-not-allowed"),
    }
    before = (folder / "rig.toml").read_bytes()
    form = Form(folder, RigSchema, {key: text for key, (text, _) in wrong.items()})
    assert {key: [why.code for why in found] for key, found in form.problems.items()} == {
        key: [code] for key, (_, code) in wrong.items()
    }
    with pytest.raises(ConfigError):
        form.save(confirmed=True)
    assert (folder / "rig.toml").read_bytes() == before


def test_a_fault_follows_its_surface_when_an_earlier_one_is_removed(folder):
    form = Form(
        folder, PlanSchema, {}, Edit("set", place("surfaces.2.k_um"), "x"), Edit("remove", ("surfaces", 1))
    )
    assert list(form.problems) == ["surfaces.1.k_um"] and form.nodes["surfaces.1"].label == "Barnacles 10%"


def test_another_protocol_or_sensor_drops_the_keys_of_the_old_one(tmp_path):
    make_campaign(tmp_path, Origin("modbus", "voltage"))
    form = Form(
        tmp_path, RigSchema, {"devices.carriage.protocol": "opcua", "channels.drag.options.kind": "lvdt"}
    )
    assert {why for found in form.problems.values() for why in found} == {"Fill this in."}
    assert "devices.carriage.signals.start.node" in form.problems
    assert form.nodes["channels.drag.signal_range"].unit == "mm"


def test_a_page_cannot_name_any_file_as_the_matrix(folder):
    (folder / "runs.csv").write_text("surface,speed\nReference,2\n")
    (folder.parent / "other.csv").write_text("surface,speed\nReference,2\n")
    assert Form(folder, PlanSchema, {"matrix": "runs.csv"}).problems == {}
    assert list(Form(folder, PlanSchema, {"matrix": "../other.csv"}).problems) == ["matrix"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_saving_keeps_the_comments_the_line_ends_and_the_version_before(folder, encoding):
    path = folder / "rig.toml"
    text = path.read_text("utf-8").replace("[tank]\n", "[tank]  # Größe geprüft\n").replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    Form(folder, RigSchema, {"tank.width_m": "4,75"}).save()
    assert path.read_bytes() == text.replace("width_m = 4.6", "width_m = 4.75").encode()
    assert (folder / "previous/rig-0001.toml").read_bytes() == text.encode(encoding)
    (entry,) = Campaign(folder).logbook.entries()
    assert (entry.changes, entry.guards_rig) == (("tank.width_m from 4.6 to 4.75",), False)


def test_an_edit_made_meanwhile_is_never_overwritten(folder, edit):
    form = Form(folder, PlanSchema, {"repeats": "3"})
    edit(folder / "plan.toml", {"title": "From the editor"})
    for late in (form.save, lambda: SettingsFile(PlanSchema(folder), None).draft(form.file.version)):
        with pytest.raises(Refused, match="changed in an editor"):
            late()
    assert (load_plan(folder / "plan.toml").title, load_plan(folder / "plan.toml").repeats) == (
        "From the editor",
        1,
    )


@pytest.mark.parametrize("key", ["carriage.end_m", "carriage.overspeed_pct", "channels.side.rating_N"])
def test_a_limit_needs_a_confirmation_and_a_rig_at_rest_and_is_logged(folder, key):
    form = Form(folder, RigSchema, {key: "60"})
    with pytest.raises(Refused, match="must be confirmed"):
        form.save()
    with pytest.raises(Refused, match="while the rig is at work"):
        form.save(confirmed=True, working=True)
    opened = Form(folder, RigSchema, {key: "60"}, campaign=Campaign(folder))
    with Campaign(folder).writing(), pytest.raises(CampaignError, match="another towtank"):
        opened.save(confirmed=True)
    form.save(confirmed=True)
    (entry,) = Campaign(folder).logbook.entries()
    assert entry.guards_rig and entry.changes[0].startswith(key) and entry.changes[0].endswith("to 60.0")


def test_a_wrong_file_is_mended_in_the_form_and_an_unreadable_one_is_put_back(folder):
    path = folder / "rig.toml"
    path.write_text(path.read_text("utf-8").replace("width_m = 4.6", 'widht_m = "4,6"'), "utf-8")
    assert "Did you mean width_m" in Form(folder, RigSchema).problems["tank.widht_m"][0]
    Form(folder, RigSchema, {"tank.widht_m": "", "tank.width_m": "4,6"}).save()
    Form(folder, RigSchema, {"name": "Ours"}).save()
    path.write_text("[tank]\nlength_m = 76,5\n")
    broken = SettingsFile(RigSchema(folder), None)
    assert "line 2" in broken.problem
    broken.restore(broken.version, confirmed=True)
    assert load_rig(path).tank.width_m == 4.6
    assert (folder / "previous/rig-0003.toml").read_text() == "[tank]\nlength_m = 76,5\n"


def test_a_password_is_neither_shown_nor_stored(tmp_path):
    make_campaign(tmp_path, Origin("opcua"))
    typed = {key: LAB[key] for key in Form(tmp_path, RigSchema).problems}
    login = Form(tmp_path, RigSchema, {"devices.carriage.url": "opc.tcp://me:tiger7@127.0.0.1:1"})
    assert login.problems["devices.carriage.url"][0].code == "form-takes-no-password"
    path = tmp_path / "rig.toml"
    text = path.read_text("utf-8")
    path.write_text(text.replace("protocol =", "Password = tiger7\nprotocol ="), "utf-8")
    unreadable = SettingsFile(RigSchema(tmp_path), None).problem
    path.write_text(text.replace("protocol =", "Password = 'tiger7'\nprotocol ="), "utf-8")
    holding = Form(tmp_path, RigSchema, typed)
    with pytest.raises(ConfigError) as refusal:
        holding.save(confirmed=True)
    assert "tiger7" not in str([login.nodes, holding.nodes, unreadable, refusal.value])
    Form(tmp_path, RigSchema, typed | {"devices.carriage.Password": ""}).save(confirmed=True)
    assert "Password" not in tomllib.loads(path.read_text("utf-8"))["devices"]["carriage"]
    assert not [each for each in tmp_path.rglob("*.*") if b"tiger7" in each.read_bytes()]


def test_the_forecast_of_an_unsaved_plan_is_what_check_says_once_it_is_saved(towtank, folder):
    campaign = Campaign(folder)
    form = Form(folder, PlanSchema, {"repeats": "3", "speeds_m_s": "2; 6"}, campaign=campaign)
    foreseen = preview(form.file.schema, form.draft, campaign)
    assert campaign.plan.repeats == 1 and "speed-above-carriage-limit" in [w.code for w in foreseen.warnings]
    form.save()
    checked = json.loads(towtank("check", folder, "--json").out)
    assert foreseen.runs_left == checked["runs_left"] > 30
    assert foreseen.tank_time_s[0] == pytest.approx(checked["tank_time_s"])
    assert [each.expected_u95 for each in foreseen.intervals] == [
        s["expected_u95"] for s in checked["surfaces"]
    ]


def unfolded(form):
    return [key for key, node in form.nodes.items() if isinstance(node, Field) and node.first]


def test_a_finished_rig_unfolds_a_dozen_values_and_names_its_assumed_tolerances(tmp_path):
    make_campaign(tmp_path, Origin("modbus", "lvdt"))
    typed = {key: LAB[key] for key in Form(tmp_path, RigSchema).problems}
    grams = Form(tmp_path, RigSchema, typed | {"weights.side_kg": "500; 1000; 2000"})
    warned = {each.code: each for each in preview(grams.file.schema, grams.draft, None).warnings}
    assert "mass-over-rating" in warned and "0.2 °C for the water temperature" in warned["tolerances-assumed"]
    Form(tmp_path, RigSchema, typed).save(confirmed=True)
    assert len(unfolded(Form(tmp_path, RigSchema))) <= 13
    added = Form(tmp_path, RigSchema, {"devices.t.driver": "serial-line"}, Edit("add", ("devices",), "t"))
    assert {"devices.t.driver", "devices.t.port"} <= set(unfolded(added))

    stated = {f"{table}.{key}": "0,2" for table, keys in RIG_TOLERANCES.items() for key in keys}
    Form(tmp_path, RigSchema, stated).save()
    plate = {"plate.length_m": "1,5", "plate.draught_m": "0,6", "plate.length_tolerance_mm": "1"}
    Form(tmp_path, PlanSchema, plate).save()
    (left,) = assumed_tolerances(load_rig(tmp_path / "rig.toml"), load_plan(tmp_path / "plan.toml"))
    assert left.values["assumed"] == "1 mm for the plate's draught"


def test_a_fault_names_other_fields_as_the_form_does(folder):
    (why,) = Form(folder, RigSchema, {"carriage.deceleration_m_s2": "800"}).problems[
        "carriage.deceleration_m_s2"
    ]
    assert why.startswith('"Braking" is above "Acceleration limit".')


def test_a_new_name_is_followed_by_the_reference_and_the_goal(folder):
    typed = {"goal.tell_apart": "Reference\nCoating A", "surfaces.0.name": 'Glass "1" [a]'}
    Form(folder, PlanSchema, typed, Edit("add", ("goal",))).save()
    plan = load_plan(folder / "plan.toml")
    assert [plan.reference, "Coating A"] == plan.goal.tell_apart == ['Glass "1" [a]', "Coating A"]


def test_a_surface_that_the_logbook_has_renamed_has_its_new_name_in_the_form(folder):
    campaign = Campaign(folder)
    rename_surface(campaign, "Reference", "Glass", "A slip")
    form = Form(folder, PlanSchema, {"repeats": "2"}, campaign=campaign)
    assert form.nodes["surfaces.0.name"].text == form.nodes["reference"].text == "Glass"
    assert list(form.draft.differences()) == ["repeats"]
    form.save()
    assert load_plan(folder / "plan.toml").reference == Campaign(folder).plan.surfaces[0].name == "Glass"


def test_a_driver_with_no_model_of_its_keys_takes_any_key_and_asks_for_a_missing_one(tmp_path, monkeypatch):
    make_campaign(folder := tmp_path, Origin("desk"))
    Form(folder, RigSchema, {key: LAB[key] for key in Form(folder, RigSchema).problems}).save(confirmed=True)
    monkeypatch.setattr(LineInstrument, "options_model", None)
    start = Edit("add", ("devices",), "t"), Edit("set", place("devices.t.driver"), "serial-line")
    assert Form(folder, RigSchema, {}, *start).problems == {"devices.t.port": ["Fill this in."]}
    start += Edit("set", place("devices.t.port"), "COM3"), Edit("add", place("devices.t"), "timeout_s")
    assert Form(folder, RigSchema, {}, *start).nodes["devices.t.timeout_s"].text == ""
    Form(folder, RigSchema, {"devices.t.timeout_s": "1,5"}, *start).save(confirmed=True)
    assert load_rig(folder / "rig.toml").devices["t"].options == {"port": "COM3", "timeout_s": 1.5}
    with pytest.raises(ConfigError, match="password must not"):
        Form(folder, RigSchema, {}, Edit("add", place("devices.t"), "password"))
