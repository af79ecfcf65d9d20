"""Kinds of call in the console and the briefing, in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.console.test_night import call, find
from tests.console.windows import named, publish
from tests.live.test_kinds import NEAR_HOME, write_kinds_site
from tests.support import DAY
from tests.work.scenes import moment


@pytest.fixture
def site(tmp_path):
    return write_kinds_site(tmp_path / "site")


def shown(page):
    return page.locator("#map .reach").first.get_attribute("r"), page.locator("#map .heat").last.inner_html()


@pytest.mark.slow
def test_a_routine_call_loses_its_helicopter_to_an_urgent_one(open_window, site, clock):
    page = open_window()
    page.get_by_label("routine", exact=True).check()
    find(page, "52.3,5.3")
    expect(page.locator("#offers .why").first).to_have_text("the quickest")
    named(page, "Send H3").click()
    assert "(routine)" in publish(page, 2)[0]

    clock.move_to(moment("08:16").timestamp())
    expect(page.locator("#at")).to_have_value("08:16")
    expect(page.get_by_label("urgent", exact=True)).to_be_checked()
    find(page, "52.4,5.5")
    expect(page.locator("#offers .why").first).to_have_text("leaves routine call C1, which then waits")
    named(page, "Divert H3").click()
    publish(page, 3)
    expect(call(page, "C1")).to_contain_text("routine · can succeed until 08:40")
    named(page, "Send somebody to call C1").click()
    expect(page.get_by_label("routine", exact=True)).to_be_checked()
    expect(page.locator("#offers .scene")).to_contain_text("Call C1")

    find(page, NEAR_HOME)
    for window in (page, briefing := page.context.browser.new_page()):
        if window is briefing:
            briefing.goto((site / f"out/days/{DAY}/briefing.html").as_uri())
            expect(briefing.locator("#cover-by-kind")).to_contain_text("urgent")
        urgent = shown(window)
        window.select_option("#kind", label="routine calls")
        routine = shown(window)
        assert float(routine[0]) > 1.9 * float(urgent[0])
        assert routine[1] != urgent[1]
    expect(briefing.locator("[data-ring]")).to_have_text(["20-minute reach", "40-minute reach"])
    briefing.close()


@pytest.mark.slow
def test_open_offers_follow_a_feeds_update_and_sending_keeps_its_kind(open_window, served):
    served.api("PUT", "/calls/A", {"place": "Farm (52.0,5.1)", "kind": "routine"})
    page = open_window()
    named(page, "Send somebody to call A").click()
    expect(page.locator("#offers .scene")).to_contain_text("Call A: Farm")
    served.api("PUT", "/calls/A", {"place": "Bank (52.35,5.35)", "kind": "urgent"})
    expect(page.locator("#offers .scene")).to_contain_text("Call A: Bank")
    expect(page.get_by_label("urgent", exact=True)).to_be_checked()
    page.click("#offers button.primary")
    assert publish(page, 2)[:2] == ["H3 was sent to call A at 08:00.", "That is at Bank."]
    assert served.api("GET", "/calls")["calls"][0]["kind"] == "urgent"
