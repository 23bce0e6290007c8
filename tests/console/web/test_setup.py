import httpx
from playwright.sync_api import expect

from towtank.config.ship import ship_in
from towtank.console.web.server import ConsoleServer
from towtank.daq.campaign.folder import Campaign
from towtank.simulators.emulators.emulation import Emulation, prepare_folder

NAME = 'Paint "Ø" <b>1</b> \\ #2'


def save(console, name, *edits, **more):
    version = console.get(f"setup/{name}")["version"]
    return console.http.post(f"api/setup/{name}/save", json={"version": version, "edits": edits, **more})


def typed(text, *place):
    return {"action": "set", "place": place, "text": text}


def test_in_mid_tow_a_plate_can_be_added_but_the_travel_cannot_be_changed(open_console, folder_at):
    console = open_console(folder_at("aligned"))
    console.hold_in_mid_tow()
    console.act("run", unattended=True)
    console.in_mid_tow()
    shorter = typed("60", "carriage", "end_m")
    assert save(console, "rig", shorter, confirmed=True).json()["error_code"] == "limits-locked-while-working"
    added = save(
        console, "plan", {"action": "add", "place": ["surfaces"]}, typed(NAME, "surfaces", 2, "name")
    )
    assert added.json()["waits_for_rig"]
    console.http.post("api/stop")
    console.until(lambda state: not state["job"] and NAME in console.get("campaign")["surfaces"])
    assert save(console, "rig", shorter).json()["error_code"] == "limits-need-confirmation"
    assert save(console, "rig", shorter, confirmed=True).status_code == 200
    campaign = console.get("campaign")
    assert campaign["tank"]["end_m"] == 60 and NAME in {each["surface"] for each in campaign["remaining"]}
    assert campaign["logbook"][-1]["description"] == "rig.toml was changed: carriage.end_m from 70.0 to 60.0."

    ship = {"name": NAME, "length_m": 230, "speed_kn": 15, "hull": [{"condition": "heavy-slime"}]}
    asked = {"version": console.get("ship")["version"], "ship": ship}
    assert console.http.post("api/ship", json=asked).status_code == 200
    assert ship_in(console.campaign.folder).model_dump(exclude_unset=True) == ship
    assert console.http.post("api/ship", json=asked).json()["error_code"] == "file-changed-meanwhile"


def test_a_new_folder_is_made_only_when_asked_and_then_becomes_the_console(tmp_path):
    Campaign.create(tmp_path / "earlier")
    with (
        ConsoleServer(tmp_path / "new") as server,
        httpx.Client(base_url=server.url, trust_env=False) as http,
    ):
        assert str(tmp_path) not in http.get("api/start").text
        assert http.get("api/state").json()["error_code"] == "campaign-not-set-up"
        http.headers["authorization"] = f"Bearer {server.token}"
        assert [each["name"] for each in http.get("api/start").json()["earlier"]] == ["earlier"]
        assert http.post("api/start/open").status_code == 409 and not (tmp_path / "new").exists()
        assert http.post("api/start", json={}).json()["incomplete"] == []
        http.post("api/start/open", timeout=60).raise_for_status()
        assert http.get("api/state").json()["source"] == "simulator"


def test_from_an_empty_folder_to_a_report_on_an_emulated_plc_rig_with_lvdts(open_page, tmp_path):
    prepare_folder(tmp_path / "emulated", carriage="modbus", lvdt=True)
    with Emulation(tmp_path / "emulated", 10_000), ConsoleServer(tmp_path / "new") as server:
        page = open_page(server.control_url)

        def press(name):
            page.get_by_role("button", name=name, exact=True).click()

        def fill(values):
            for key, text in values.items():
                field = page.locator(f'[name="{key}"]')
                page.locator(".finder:visible").fill(key)
                field.fill(text)

        def work(words):
            expect(page.locator("#banner")).to_contain_text(words)
            press("Dismiss")

        press("Copy its rig")
        fill({"carriage.return_speed_m_s": "9"})
        expect(page.locator('.field:has([name="carriage.return_speed_m_s"])')).to_contain_text("Lower it")
        fill(
            {
                "carriage.return_speed_m_s": "4,5",
                "weights.drag_kg": "0; 3; 6; 8",
                "weights.side_kg": "0 1 2 3",
                "acquisition.rate_Hz": "50",
                "acquisition.zero_s": "6",
                "acquisition.after_s": "9",
                "waiting.wait_s": "60 60",
                # Timeouts that a busy PC does not reach.
                "acquisition.silence_s": "10",
                "devices.carriage.timeout_s": "5",
                "devices.thermometer.timeout_s": "5",
            }
        )
        page.get_by_role("heading", name="Alignment").click()
        page.get_by_label("Quick alignment").select_option("yes")
        press("Save and continue")
        expect(page.locator("#rig .changes")).to_contain_text("carriage.return_speed_m_s from 1.0 to 4.5")
        press("Yes, save")

        expect(page.locator("#plan")).to_be_visible()
        fill({"speeds_m_s": "3,591"})
        page.get_by_label("Order of the surfaces").select_option("listed")
        expect(page.locator("#plan .tank-time")).to_contain_text("1 run, about")
        press("Add a surface")
        fill({"surfaces.1.name": NAME, "surfaces.1.k_um": "60"})
        expect(page.locator("#plan .tank-time")).to_contain_text("2 runs, about")
        expect(page.locator("#plan .forecast tbody")).to_contain_text(f"{NAME}±")
        press("Save and continue")

        page.get_by_label("Simulated crew").check()
        press("Go to Calibrate")
        for name in ("Drag", "Side force"):
            press(f"Calibrate: {name}")
            work("is saved and in use")
        press("Go to Align")
        press("Align")
        work("The plate is aligned.")
        page.locator("#driving .primary").click()
        work("complete")

        page.get_by_role("link", name="Review").click()
        with page.expect_download(timeout=300_000) as download:
            press("Download report")
        report = download.value.path().read_text("utf-8")
    assert "&lt;b&gt;1&lt;/b&gt;" in report and "simulated" in report.lower()
    runs = [run for run in Campaign(tmp_path / "new").runs() if run.is_for_results]
    assert {(run.order.surface, run.order.speed_m_s) for run in runs} == {("Reference", 3.591), (NAME, 3.591)}
    assert runs[0].header.channels[0].signal_unit == "mm"
