import json

from playwright.sync_api import expect

SHIP = "length_m = 200\nspeed_kn = 18\nfuel_price = 650\n"


def test_the_route_gives_what_the_command_gives(open_console, folder_at, towtank):
    folder = folder_at("towed")
    (folder / "ship.toml").write_text(SHIP, "utf-8")
    expected = towtank("ship", folder, "--json").json
    console = open_console(folder)
    assert console.get("ship")["result"] == expected and expected["surfaces"]
    for typed, code in (("[", "ship-not-json"), (json.dumps({"length_m": 200}), "ship-size-missing")):
        assert console.http.get("api/ship", params={"ship": typed}).json()["problem_code"] == code


def test_a_folder_without_runs_answers_for_a_slimy_hull(open_console, open_page, folder_at, towtank):
    page = open_page(open_console(folder_at("aligned")).server.url + "#ship", width=768)
    expect(page.locator("#ship-results")).to_contain_text("Give the length")
    for label, text in (("Length, m", "230"), ("Speed, kn", "15,0"), ("Price of a tonne", "six hundred")):
        page.locator("#ship-form").get_by_label(label).fill(text)
    page.get_by_role("button", name="Calculate").click()
    expect(page.locator("#ship-results")).to_contain_text("fuel_price")
    page.get_by_label("Price of a tonne").fill("600")
    page.keyboard.press("Enter")
    out = towtank(
        "ship", "--length", 230, "--speed", 15, "--condition", "heavy-slime", "--fuel-price", 600
    ).out
    expect(page.locator("#ship-answer")).to_have_text(out.splitlines()[0])

    page.get_by_label("Area, %").fill("70")
    page.get_by_role("button", name="Add a zone").click()
    page.get_by_label("Described by").last.select_option("Barnacles")
    for label, text in (("Area, %", "30"), ("Height, mm", "5"), ("Cover, %", "10")):
        page.get_by_label(label).last.fill(text)
    page.keyboard.press("Enter")
    expect(page.locator("#ship-results")).to_contain_text("10% cover of 5 mm barnacles (30%)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
