"""Recordings that are dropped into the browser, and the zoom of the Review screen."""

import socket
from urllib.parse import quote, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from towtank.daq.campaign.importing import campaign_for_recordings
from towtank.daq.campaign.importing.uploads import MAX_UPLOAD_BYTES, safe_name
from towtank.daq.campaign.logbook import Window

LOG = "Datei;Plate;Temp;Speed\nrun 1;Smooth;15,5;1,0\nrun 1;;;2,0\nrun 2;<b>Paint</b>;15,5;\n"
FORM = {"length_m": 1.5, "area_m2": 1.8, "reference": "smooth", "columns": {"drag": "ch1 [N]"}}


def recording(factor, rate_Hz=25):
    time = np.arange(0, 40, 1 / rate_Hz)
    speed = np.interp(time, [5, 7, 18, 20, 30, 33], [0, 1, 1, 2, 2, 0])
    noise = np.random.default_rng(round(factor * 10)).normal(0, 0.05, (2, len(time)))
    rows = zip(time, speed, 0.7 + factor * speed**2 + noise[0], noise[1], strict=True)
    return "time_s,speed_m_s,ch1 [N],ch2 [N]\n" + "".join(
        "{:.4f},{:.4f},{:.4f},{:.4f}\n".format(*row) for row in rows
    )


FILES = {"run 1.csv": recording(4.0), "run 2.csv": recording(4.4), "log.csv": LOG}


@pytest.fixture
def console(open_console, tmp_path):
    return open_console(campaign_for_recordings(tmp_path / "old", None, None).folder, speed_up=None)


def upload(console, name, content, **headers):
    return console.http.put("api/uploads", params={"name": name}, content=content, headers=headers)


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("../../plan.toml", "plan.toml"),
        ("C:\\data\\run 1.csv", "run 1.csv"),
        ("..", "recording"),
        ("nul.csv", "_nul.csv"),
        ("COM1 .tar.gz", "_COM1 .tar.gz"),
        ('run.csv:hidden "1"?. ', "run.csv_hidden _1__"),
        (".a\x00b\n.csv", "a b.csv"),
        ("e\u0301" * 200 + ".csv", "é" * 50 + ".csv"),
        ("V0_9#2 曳航.BIN", "V0_9#2 曳航.BIN"),
    ],
)
def test_a_file_gets_a_name_that_every_system_takes(given, kept):
    assert safe_name(given) == kept


def test_uploads_stay_in_their_folder_replace_nothing_and_keep_the_guards(console, tmp_path):
    plan, waiting = console.campaign.plan_toml, console.campaign.folder / "uploads" / "waiting"
    sent = [
        ("../../plan.toml", "a"),
        ("Plan.TOML", "b"),
        ("plan.toml", "a"),
        ("plan.toml", "b"),
        ("50%#.csv", ""),
    ]
    kept = [upload(console, name, content).json()["name"] for name, content in sent]
    assert kept == ["plan.toml", "Plan (duplicate).TOML", "plan.toml", "Plan (duplicate).TOML", "50%#.csv"]
    assert console.http.delete(f"api/uploads/{quote('50%#.csv')}").status_code == 200
    assert console.http.delete("api/uploads/..%5C..%5Cplan.toml").json()["error_code"] == "upload-not-found"
    assert console.http.post("api/import", json={"log": "../../plan.toml"}).status_code == 409
    assert upload(console, "a.csv", "1", authorization="").status_code == 401
    assert upload(console, "a.csv", "1", origin="null").status_code == 403
    assert upload(console, "a.csv", iter([b"1"])).status_code == 413

    url = urlsplit(console.server.url)
    start = f"PUT /api/uploads?name=big HTTP/1.1\r\nHost: {url.netloc}\r\nAuthorization: Bearer {console.server.token}"
    with socket.create_connection((url.hostname, url.port), timeout=30) as link:
        link.sendall(f"{start}\r\nContent-Length: {MAX_UPLOAD_BYTES + 1}\r\n\r\n".encode())
        assert b" 413 " in link.recv(100)  # before a single byte of the file was sent
    with socket.create_connection((url.hostname, url.port), timeout=30) as link:
        link.sendall(f"{start}\r\nContent-Length: 1000\r\n\r\nonly the start".encode())
        console.until(lambda _: len(list(waiting.iterdir())) == 3)
    console.until(
        lambda _: {path.name for path in waiting.iterdir()} == {"plan.toml", "Plan (duplicate).TOML"}
    )
    assert (console.campaign.folder / "plan.toml").read_text("utf-8") == plan


def test_the_browser_imports_what_the_command_imports(console, towtank, tmp_path):
    for name, content in FILES.items():
        upload(console, name, content)
    waiting = console.campaign.folder / "uploads" / "waiting"
    options = "--table", waiting / "log.csv", "--length", 1.5, "--area", 1.8, "--reference", "smooth"
    printed = towtank("import", tmp_path / "c", waiting, *options, "--drag", "ch1", "--json").json
    preview = console.http.post("api/import", json=FORM).json()
    assert (preview["log"], preview["warnings"], console.campaign.runs()) == ("log.csv", [], [])
    assert console.campaign.plan.plate.placeholder
    done = console.http.post("api/import", json=FORM | {"dry_run": False}).json()
    assert [file["runs"] for file in done["files"]] == [file["runs"] for file in printed["files"]]
    assert done["warnings"] == []
    assert preview["summary"] == done["summary"] == printed["summary"]
    assert console.campaign.plan_toml == (tmp_path / "c" / "plan.toml").read_text("utf-8")
    assert {path.name for path in waiting.parent.glob("*/**/*.csv")} == set(FILES)
    assert console.get("uploads")["files"] == []


def test_a_dropped_table_of_weights_is_a_calibration_and_no_other_file_is(console, tmp_path):
    weights = "load_N,signal_V\n0,0\n20,10.001\n40,19.999\n60,30\n"
    upload(console, "run.csv", FILES["run 1.csv"].replace("ch1 [N]", "ch1 [V]"))
    upload(console, "weights.csv", weights)
    (tmp_path / "other.csv").write_text(weights)
    form = FORM | {"columns": {"drag": "ch1"}, "surface": "smooth", "temperature_C": 15}
    (file,) = console.http.post("api/import", json=form | {"calibration": "weights.csv"}).json()["files"]
    assert [run["drag_N"] for run in file["runs"]] == pytest.approx([8, 32], rel=0.01)
    refused = console.http.post("api/import", json=form | {"calibration": str(tmp_path / "other.csv")}).json()
    assert refused["files"] == [] and "Choose one of" in refused["problems"][0]


def test_nothing_is_imported_while_the_rig_works(open_console, folder_at):
    console = open_console(folder_at("new"))
    upload(console, "run 1.csv", FILES["run 1.csv"])
    console.act("calibrate", channel="drag")
    for refused in (upload(console, "a.csv", "1"), console.http.post("api/import", json={"dry_run": False})):
        assert refused.json()["error_code"] == "import-while-rig-works"


def test_dropped_files_are_mapped_imported_and_looked_at_closely(console, open_page):
    page = open_page(console.server.control_url)
    page.get_by_role("link", name="Import").first.click()
    expect(page.locator("#import-limit")).to_contain_text("500 MB")
    dropped = page.evaluate_handle(
        """files => Object.entries(files).reduce(
            (all, [name, text]) => (all.items.add(new File([text], name)), all), new DataTransfer())""",
        FILES | {"run 2.csv": recording(4.4, 400)},
    )
    page.dispatch_event("#import-target", "drop", {"dataTransfer": dropped})
    preview = page.locator("#import-preview")
    expect(preview).to_contain_text("Name one with “Drag”", timeout=60_000)
    page.locator("[name='columns.drag']").select_option("ch1 [N]")
    page.get_by_label("Plate length").fill("1,5 m")
    expect(preview).to_contain_text("“Plate length, m” must be a number", timeout=60_000)
    page.get_by_label("Plate length").fill("1,5")
    page.get_by_label("Wetted area").fill("1,8")
    page.get_by_role("button", name="Import 4 runs").click()
    expect(preview).to_contain_text("<b>Paint</b>")
    page.get_by_role("link", name="Review the runs").click()
    expect(page.locator("#run-head")).to_contain_text("speed 2 of 2 in one pass, with run 3", timeout=60_000)

    area, trace = page.locator("#trace .u-over").bounding_box(), page.locator("#trace")
    start_s, end_s = console.campaign.run(4).verdict.means.window_s
    y = area["y"] + 50

    def x(at_s):
        low, _, high, _ = trace.get_attribute("data-shown").split()
        return area["x"] + area["width"] * (at_s - float(low)) / (float(high) - float(low))

    page.mouse.move(x(start_s), y)
    with page.expect_response("**/trace?*") as answer:
        page.mouse.wheel(0, -720)
    finer = answer.value.json()
    assert np.diff(finer["time_s"]) == pytest.approx(1 / 400) and len(finer["drag"]) == pytest.approx(
        2000, abs=5
    )
    page.mouse.down()
    page.mouse.move(x(start_s + 1), y, steps=2)
    page.mouse.up()

    page.get_by_label("Show the whole run").click()
    touch = page.context.new_cdp_session(page)
    for kind, times_s in (("Start", [24]), ("Start", [24, 28]), ("Move", [18, 34]), ("End", [])):
        points = [
            {"x": area["x"] + area["width"] * at_s / 40, "y": y, "id": n} for n, at_s in enumerate(times_s)
        ]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    expect(trace).to_have_attribute("data-shown", "19.50 to 29.50 s")
    page.get_by_label("Reason", exact=True).fill("Still ringing")
    page.get_by_role("button", name="Set window").click()
    expect(page.locator("#run-notes")).to_contain_text("Still ringing", timeout=60_000)
    assert console.campaign.logbook.valid(Window)[0].window_s == pytest.approx((start_s + 1, end_s), abs=0.05)
