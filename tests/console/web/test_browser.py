import re

import pytest
from playwright.sync_api import expect

from towtank.daq import correct_runs
from towtank.daq.campaign.folder import Campaign
from towtank.daq.campaign.logbook import Window
from towtank.daq.errors import DeviceError

SCREENS = ("Live", "Calibrate", "Align", "Campaign", "Review", "Correct")
MARKUP = '<img src=x onerror="throw 1"> & <b>bold</b>'


def go(page, screen):
    page.get_by_role("link", name=screen).first.click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def confirm(console, page, kind):
    """Wait until the page shows the prompt that the server has, then press its usual answer."""
    prompt = console.prompt(kind)
    page.locator(f'#prompt[data-id="{prompt["id"]}"] .primary').click()
    console.until(lambda state: state["prompt"] != prompt)


@pytest.mark.long
def test_a_day_at_the_tank(open_console, open_page, small_campaign, tmp_path):
    rig = {
        "weights.drag_kg": [0.0, 2.0, 4.0, 8.0, 12.0],
        "waiting.wait_s": [120.0, 120.0],
        "carriage.return_speed_m_s": 3.0,
    }
    campaign = small_campaign(tmp_path / "day", "new", rig=rig, plan={"speeds_m_s": [3.591]})
    console = open_console(campaign.folder, speed_up=200.0)
    page = open_page(console.server.control_url)
    expect(page.locator("#source")).to_have_text("SIMULATOR ×200")
    assert "token" not in page.url

    press(page, "Go to Calibrate")
    for channel, name in (("drag", "Drag"), ("side", "Side force")):
        press(page, f"Calibrate: {name}")
        confirm(console, page, "hang")
        for _ in range(8):
            console.confirm("hang")
        expect(page.locator("#settled")).to_have_text("✓ Settled: point 9 of 9")
        if channel == "drag":
            press(page, "Redo point 2")
            expect(page.locator("#prompt-text b")).to_have_text("Total weight: 2 kg")
            confirm(console, page, "hang")
            confirm(console, page, "hang")
        confirm(console, page, "accept")
        expect(page.locator("#banner")).to_contain_text(f"{channel}-001 is saved and in use")

    def work_until(words):
        while (state := console.until(lambda state: state["prompt"] or not state["job"]))["job"]:
            confirm(console, page, state["prompt"]["kind"])
        expect(page.locator("#banner")).to_contain_text(words)

    press(page, "Go to Align")
    press(page, "Align")
    confirm(console, page, "mount")
    confirm(console, page, "clear")
    expect(page.locator("#turn-words")).to_have_text(re.compile(r"Turn 0\.\d+° to port"))
    turn = page.locator("#prompt input")
    advised = turn.input_value()
    turn.fill(advised.lstrip("-"))
    press(page, "Turned, hands are clear")
    expect(page.locator("#toast")).to_contain_text("to starboard, against the advice")
    assert console.get("state")["prompt"]["kind"] == "turn"
    page.faults.remove(next(text for text in page.faults if "409" in text))
    turn.fill(advised)
    page.get_by_label("Unit of the turn").select_option("mm")
    expect(turn).to_have_value(re.compile(r"-1\d(\.\d)?"))
    work_until("The plate is aligned.")
    aligning = len(console.campaign.runs())

    go(page, "Live")
    release = console.hold_in_mid_tow()
    page.get_by_role("button", name="Start", exact=True).dblclick()
    confirm(console, page, "clear")
    console.in_mid_tow()
    page.keyboard.press("Escape")
    expect(page.locator("#banner")).to_contain_text("Stopped by the operator.")
    expect(page.locator("#last-run")).to_contain_text("aborted")
    assert console.server.worker.station.connection.carriage.state().position_m < 40

    press(page, "Resume")
    confirm(console, page, "clear")
    console.in_mid_tow()
    page.reload()
    expect(page.locator("#activity")).to_contain_text("Towing at 3.591 m/s")
    press(page, "Pause after this run")
    console.until(lambda state: state["pausing"])
    release()
    expect(page.locator("#banner")).to_contain_text("The towing is paused.")
    assert [run.status for run in console.campaign.runs()[aligning:]] == ["aborted", "accepted"]

    press(page, "Resume")
    console.until(lambda state: state["job"])
    work_until("The campaign is complete.")
    assert console.campaign.calibrations().forces["drag"].id == "drag-002"

    go(page, "Review")
    expect(page.locator("#ranking tbody tr")).to_have_text(
        [re.compile("Reference"), re.compile(r"Coating A.*±")]
    )
    with page.expect_download() as download:
        press(page, "Download report")
    report = download.value.path().read_text("utf-8")
    assert "Coating A" in report and "simulated" in report.lower()


def test_a_window_is_dragged_and_a_run_rejected_and_both_are_undone(open_console, open_page, folder_at):
    console = open_console(folder_at("towed"), speed_up=1.0)
    run = console.campaign.runs()[-1]
    raw, (start_s, end_s) = run.path.read_bytes(), run.verdict.means.window_s
    page = open_page(console.server.control_url)
    go(page, "Review")
    expect(page.get_by_label("Start of the window")).to_have_value(f"{start_s:.2f}")
    expect(page.locator("#ranking")).to_contain_text("Coating A")
    ranking = page.locator("#ranking").text_content()

    area = page.locator("#trace .u-over").bounding_box()
    x, y = (lambda at_s: area["x"] + area["width"] * at_s / run.duration_s), area["y"] + 50
    page.mouse.move(x(start_s), y)
    page.mouse.down()
    page.mouse.move(x(start_s + 3), y, steps=3)
    page.mouse.up()
    page.get_by_label("Reason", exact=True).fill("Still ringing")
    press(page, "Set window")
    expect(page.locator("#run-notes")).to_contain_text("Still ringing")
    assert console.campaign.logbook.valid(Window)[0].window_s == pytest.approx((start_s + 3, end_s), abs=0.4)

    page.get_by_label("Reason", exact=True).fill(MARKUP)
    press(page, "Reject run")
    expect(page.locator("#run-head")).to_contain_text("✕ rejected")
    expect(page.locator("#run-notes")).to_contain_text(MARKUP)
    expect(page.locator("#ranking")).not_to_have_text(ranking)

    for left in (1, 0):
        page.locator("#run-notes button").last.click()
        expect(page.locator("#run-notes button")).to_have_count(left)
    expect(page.locator("#ranking")).to_have_text(ranking)
    assert console.campaign.runs()[-1].verdict == run.verdict
    assert run.path.read_bytes() == raw


def test_slips_are_questioned_corrected_and_undone(open_console, open_page, folder_at):
    folder = folder_at("towed")
    last = Campaign(folder).runs()[-1]
    correct_runs(Campaign(folder), last.header.number, "The slip", temperature_C=26.5)
    console = open_console(folder, speed_up=1.0)
    page = open_page(console.server.control_url)
    go(page, "Review")
    expect(page.locator("#doubts")).to_contain_text("1 warning")
    go(page, "Correct this run")
    expect(page.locator("#likely-slips")).to_contain_text(re.compile("26.5 °C.*use the Correct screen"))

    def correct(slip, values):
        page.get_by_label("What is wrong?").select_option(slip)
        for label, value in values.items():
            page.get_by_label(label).fill(value)
        page.get_by_label("Why?").fill(slip)
        press(page, "Save correction")
        expect(page.locator("#corrections li").first).to_contain_text(slip)

    correct("The water temperature is wrong", {"True temperature": "16,5"})
    expect(page.locator("#likely-slips")).to_be_hidden()
    assert console.campaign.runs()[-1].verdict.temperature_C == 16.5
    correct("A surface has the wrong name", {"Right name": MARKUP})
    assert console.campaign.runs()[0].order.surface == MARKUP
    correct("Some masses of a calibration are wrong", {"True mass for 12 kg": "12.005"})
    expect(page.locator("#corrections")).to_contain_text("from 12 kg to 12.005 kg")
    for left in (3, 2, 1, 0):
        page.locator("#corrections button").first.click()
        expect(page.locator("#corrections button")).to_have_count(left)
    assert console.campaign.runs()[-1].verdict == last.verdict


def test_the_plan_is_changed_by_keyboard_and_names_stay_text(open_console, open_page, folder_at, edit):
    folder = folder_at("aligned")
    edit(folder / "plan.toml", {"title": MARKUP, "surfaces": [{"name": "Reference"}, {"name": MARKUP}]})
    console = open_console(folder, speed_up=1.0)
    page = open_page(console.server.control_url)
    expect(page.locator("#runs-left")).to_have_text(re.compile("^8 runs left"))
    page.keyboard.press("4")
    page.locator("#matrix [tabindex='0']").focus()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#chosen b")).to_have_text(f"{MARKUP} at 3.591 m/s")

    def enter(name):
        page.get_by_role("button", name=name).first.press("Enter")

    enter("Tow next")
    expect(page.locator("#next")).to_have_text(f"Next: {MARKUP} at 3.591 m/s")
    enter("Skip")
    expect(page.locator("#runs-left")).to_have_text(re.compile("^6 runs left"))
    enter(re.compile("Undo: .*skipped"))
    expect(page.locator("#runs-left")).to_have_text(re.compile("^8 runs left"))
    page.get_by_role("button", name="Add repeat").dblclick()
    expect(page.locator("#runs-left")).to_have_text(re.compile("^9 runs left"))
    page.get_by_label("Speed in m/s").fill("2,5")
    page.keyboard.press("Enter")
    expect(page.locator("#logbook")).to_contain_text(re.compile("one-off tow.*Reference at 2.5 m/s", re.I))
    page.get_by_label("Note", exact=True).fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#logbook")).to_contain_text(f"Note: {MARKUP}")
    expect(page.locator("#runs-left")).to_have_text(re.compile("^10 runs left"))
    expect(page.locator("img")).to_have_count(0)


def test_a_viewer_without_the_token_can_press_nothing(open_console, open_page, folder_at):
    console = open_console(folder_at("aligned"), speed_up=5.0)
    console.act("run")
    page = open_page(console.server.url + "#campaign")
    expect(page.locator("#prompt")).to_contain_text("Waiting for the operator")
    expect(page.locator("#watching")).to_be_visible()
    for name in ("STOP", "Skip", "Add note"):
        expect(page.get_by_role("button", name=name)).to_be_disabled()


def test_a_fault_in_a_tow_is_seen_and_heard_and_readings_go_stale(open_console, open_page, folder_at):
    console = open_console(folder_at("aligned"), speed_up=100.0)
    page = open_page(console.server.control_url)
    page.evaluate("""() => {
        const { start, stop } = OscillatorNode.prototype;
        window.sounding = 0;
        OscillatorNode.prototype.start = function (at) { sounding++; start.call(this, at); };
        OscillatorNode.prototype.stop = function (at) { sounding--; stop.call(this, at); };
    }""")
    console.hold_in_mid_tow()
    press(page, "Start")
    confirm(console, page, "clear")
    console.in_mid_tow()
    expect(page.locator("#channel-speed b")).to_have_text(re.compile(r"[12]\.\d{3}m/s"))
    expect(page.locator("#side-limit")).to_contain_text("limit ±")
    expect(page.locator("#stale")).to_be_hidden()

    def broken():
        raise DeviceError("the cable is out")

    console.server.worker.station.connection.sampler.read = broken
    expect(page.locator("#banner")).to_contain_text(re.compile("ALARM.*the cable is out"))
    expect(page.locator("#stale")).to_contain_text("NO NEW DATA")
    assert page.evaluate("sounding") > 0
    console.server.worker.station.clock._speed_up = 100.0
    console.idle()
    press(page, "Acknowledge")
    expect(page.locator("#banner")).to_be_hidden()
    assert page.evaluate("sounding") == 0


def test_a_stop_that_cannot_be_measured_goes_on_until_a_person_ends_it(open_console, open_page, folder_at):
    console = open_console(folder_at("aligned"), speed_up=100.0)
    page = open_page(console.server.control_url)
    console.hold_in_mid_tow()
    console.act("run")
    console.confirm("clear")
    console.in_mid_tow()

    def broken():
        raise DeviceError("the cable is out")

    rig = console.server.worker.station.connection.sampler
    rig.read = rig.stop = rig.state = broken
    expect(page.locator("#banner")).to_contain_text("THE STOP IS UNCONFIRMED")
    press(page, "I see that it is at rest")
    assert not console.idle()["stop_unconfirmed"]


def test_a_lost_server_raises_an_alarm_and_so_does_a_stop_that_fails(open_console, open_page, folder_at):
    console = open_console(folder_at("new"), speed_up=1.0)
    page = open_page(console.server.control_url)
    expect(page.locator("#stop")).to_be_enabled()
    console.server.__exit__()
    expect(page.locator("#activity")).to_have_text("No connection to the server")
    page.locator("#stop").click()
    expect(page.locator("#banner")).to_contain_text("STOP did not reach the server")
    page.close()
    page.faults[:] = [
        text for text in page.faults if "ERR_CONNECTION" not in text and "WebSocket" not in text
    ]


def test_the_way_to_a_goal_is_shown(open_console, open_page, folder_at, edit):
    folder = folder_at("towed")
    edit(folder / "plan.toml", {"goal.delta_cf_pct_u95": 0.25})
    console = open_console(folder, speed_up=1.0)
    page = open_page(console.server.url + "#campaign")
    (interval,) = console.get("campaign")["goal"]["intervals"]
    row = page.locator("#goal tbody tr")
    expect(row).to_contain_text(re.compile(rf"Coating A.*±{interval['delta_cf_pct_u95']:.2f}±0\.25"))


@pytest.mark.parametrize("stage", ["new", "towed"])
def test_every_screen_fits_and_keeps_stop_in_view(open_console, open_page, folder_at, stage):
    folder = folder_at(stage)
    page = open_page(open_console(folder, speed_up=1.0).server.control_url)
    expect(page.locator("#title")).to_have_text(Campaign(folder).plan.title)
    for screen in (*SCREENS, "Import", "Ship", "Set-up", "Plan") if stage == "new" else SCREENS:
        go(page, screen)
        if screen in ("Set-up", "Plan"):
            expect(page.locator(".settings:visible .forecast")).to_contain_text("Tank time")
        for width, height in ((1366, 768), (1024, 768), (768, 1024)):
            page.set_viewport_size({"width": width, "height": height})
            expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
            overflowing = """[...document.querySelectorAll("html, main, header, .card")]
                .filter((node) => node.scrollWidth > node.clientWidth + 1 && !node.querySelector(".uplot"))
                .map((node) => node.id || node.className)"""
            assert page.evaluate(overflowing) == [], (screen, width)
        assert not re.search(r"undefined|NaN|null|tally|\[object|[{}]", page.locator("body").inner_text())


def test_the_simulated_crew_stays_on_after_a_stop_on_another_screen(open_console, open_page, folder_at):
    console = open_console(folder_at("new"), speed_up=1.0)
    console.act("calibrate", channel="drag", unattended=True)
    page = open_page(console.server.control_url)
    expect(page.locator("#unattended")).to_be_checked()
    page.keyboard.press("Escape")
    console.idle()
    go(page, "Campaign")
    expect(page.locator("#unattended")).to_be_checked()
