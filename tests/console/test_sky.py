"""Weather, darkness and a drawn zone in the console and the briefing, in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.console.windows import MARKUP, named, publish
from tests.support import DAY, edit_settings
from tests.work.scenes import moment


@pytest.mark.slow
def test_fog_shades_the_map_and_the_sheet_gives_the_report_and_its_age(open_window, site, clock):
    page = open_window()
    expect(page.locator("#crew .sky")).to_contain_text("The weather is unknown")
    expect(page.locator("#timeline .night")).to_have_text(["dawn 04:32", "dusk 22:48"])

    (site / "raw/stations.csv").write_text("station,latitude,longitude\nXHOM,52,5\nXNOR,52.3,5.3\n")
    (site / "raw/weather.txt").write_text("202506110555 XHOM 110555Z 00000KT 0300 FG VV001 12/12 Q1020\n")
    edit_settings(
        site, "[forecast]", '[weather]\nfiles = "raw/weather.txt"\nstations = "raw/stations.csv"\n[forecast]'
    )
    named(page, "Replan with the changes").click()
    page.wait_for_selector("#showing")
    stamp = page.evaluate("state.plan.stamp")
    with (site / "raw/weather.txt").open("a") as file:
        file.write("# A fetch that changes nothing leaves the proposal on the map.\n")
    page.wait_for_function("(stamp) => state.plan.stamp !== stamp", arg=stamp)
    expect(page.locator("#showing")).to_be_visible()
    assert "closes Home 07:54–10:00 (visibility 300 m" in publish(page, 2)[0]
    expect(named(page, "Open Home")).to_have_text("Home · closed by the weather")
    expect(named(page, "Close North")).to_have_text("North · weather unknown")
    expect(page.locator("#map .zone.weather.closed")).to_be_visible()
    clock.move_to(moment("08:20").timestamp())
    sky = page.locator("#crew .sky")
    expect(sky).to_contain_text("0300 FG VV001 12/12 Q1020 (25 min old)")
    expect(sky).to_contain_text("weather unknown 10:00–24:00")
    expect(sky).to_contain_text("The pilot decides whether to fly.")
    page.fill("#at", "12:00")
    page.press("#at", "Enter")
    expect(page.locator("#map .zone.weather")).to_be_hidden()

    with (site / "raw/weather.txt").open("a") as file:
        file.write("202506110600 TAF XNOR 110600Z 1106/1118 24005KT CAVOK TEMPO 1109/1112 0800 FG\n")
    expect(named(page, "Close North")).to_have_text("North · weather may close it")

    briefing = page.context.browser.new_page()
    briefing.goto((site / f"out/days/{DAY}/briefing.html").as_uri())
    expect(briefing.locator("#weather td")).to_contain_text(["XHOM", "Closed 07:54–10:00"])
    expect(briefing.locator("#crew .sky")).to_contain_text("The pilot decides whether to fly.")
    briefing.close()


@pytest.mark.slow
def test_a_zone_is_drawn_by_its_corners_and_lifted(open_window, served):
    page = open_window()
    named(page, "Draw a zone").click()
    for x, y in ((200, 330), (260, 330), (20, 20), (260, 390)):
        page.click("#map", position={"x": x, "y": y + 60})
        if x == 20:
            named(page, "Undo").click()
    named(page, "Finish").click()
    page.fill("#field-subject", MARKUP)
    named(page, "See what would change").click()
    assert publish(page, 2)[0] == f"{MARKUP} was drawn as a no-fly zone at 08:00, until further notice."
    (entry,) = served.live.log.where()
    assert len(entry.outline.split()) == 3
    expect(page.locator("#map .zones .zone.closed")).to_be_visible()
    named(page, f"Lift {MARKUP}").click()
    named(page, "See what would change").click()
    publish(page, 3)
    expect(named(page, f"Lift {MARKUP}")).to_be_hidden()
    assert served.live.rules.zones == ()
