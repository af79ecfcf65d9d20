"""A feed, two planners and a crew's phone, together in Chromium."""

import pytest
from playwright.sync_api import expect

from heliroute.console.access import remove_token
from tests.console.test_night import call
from tests.console.windows import MARKUP, aircraft, drawn, named, publish
from tests.support import DAY, published_files
from tests.work.scenes import moment

PHONE = {"viewport": {"width": 390, "height": 760}, "has_touch": True, "is_mobile": True}
COUNT_TONES = (
    "window.tones = 0; OscillatorNode.prototype.start = OscillatorNode.prototype.stop = () => { tones++ }; 0"
)


@pytest.mark.slow
def test_a_call_is_sent_acknowledged_diverted_and_cleared_across_a_restart(open_window, served, site, clock):
    own, feed = f"http://127.0.0.1:{served.console.port}/", served.token("feed")
    first, second = (
        open_window(f"{own}#token={served.token('planner', name)}") for name in ("Desk 1", "Desk 2")
    )
    phone = open_window(f"{own}#token={served.token('crew')}", "#present h2", **PHONE)
    assert [page.url for page in (first, second, phone)] == [f"{own}?day={DAY}"] * 2 + [own]
    named(first, "Allow sound").click()
    for _ in range(2):
        second.click("#sound")
    for page in (first, second):
        page.evaluate(COUNT_TONES)

    served.api(
        "PUT", "/calls/A1", {"latitude": 52.1, "longitude": 5.0, "place": "Bridge", "note": MARKUP}, feed
    )
    for page in (first, second):
        expect(call(page, "A1")).to_contain_text(MARKUP)
        expect(page.locator("#waiting")).to_have_text("1 call waiting")
    assert [page.evaluate("tones") > 0 for page in (first, second)] == [True, False]

    named(first, "Send somebody to call A1").click()
    named(first, "Send H1").click()
    first.wait_for_selector("#showing")
    served.api("PUT", "/calls/A2", {"place": "Farm (52.2,4.9)"}, feed)
    expect(call(first, "A2")).to_be_visible()
    publish(first, 2)
    expect(aircraft(second, "H1")).to_contain_text("Go to the call at Bridge")
    expect(aircraft(second, "H1")).to_contain_text("not acknowledged")
    expect(aircraft(second, "H2")).not_to_contain_text("not acknowledged")
    expect(aircraft(second, "H2")).to_be_in_viewport(ratio=1)
    # In one step, since the fleet may be drawn again.
    assert second.evaluate("document.querySelector('[data-helicopter=H2]').getBoundingClientRect().y") < 700
    expect(phone.locator("#present h2")).to_have_text("Go to the call at Bridge")
    expect(phone.locator("#present .call span")).to_have_text(MARKUP)
    assert named(phone, "Clear").bounding_box()["y"] < 700

    def acknowledge():
        phone.wait_for_timeout(1600)  # a tap on orders that have only just come is ignored
        named(phone, "Acknowledge these orders").tap()
        expect(named(phone, "Acknowledged")).to_be_visible()
        expect(aircraft(second, "H1")).not_to_contain_text("not acknowledged")

    acknowledge()
    named(phone, "Airborne").tap()
    expect(aircraft(first, "H1")).to_contain_text("crew: airborne 08:00")
    with phone.expect_download() as download:
        phone.tap("#download")
    assert download.value.path().read_bytes() == published_files(site)[download.value.suggested_filename]

    served.stop()
    expect(phone.locator("#offline")).to_contain_text(" s old")
    expect(phone.locator("#present h2")).to_have_text("Go to the call at Bridge")
    named(phone, "On scene").tap()
    expect(phone.locator("#problem")).to_contain_text("may not have arrived")
    clock.move_to(moment("08:06").timestamp())
    served.start_again()
    expect(phone.locator("#offline")).to_be_hidden()
    expect(second.locator("#at")).to_have_value("08:06")
    expect(named(phone, "Acknowledged")).to_be_visible()

    named(second, "Send somebody to call A2").click()
    named(second, "Divert H1").click()
    publish(second, 3)
    expect(first.locator("#alerts .change")).to_contain_text(
        "Call A1 at Bridge loses H1", use_inner_text=True
    )
    expect(phone.locator("#present h2")).to_have_text("Go to the call at Farm")
    expect(aircraft(second, "H1")).to_contain_text("not acknowledged")
    acknowledge()
    clock.move_to(moment("08:20").timestamp())
    named(phone, "On scene").tap()
    named(phone, "Clear").tap()
    expect(call(first, "A2")).to_be_hidden()
    assert {c["id"]: c["status"] for c in served.api("GET", "/calls", token=feed)["calls"]} == {
        "A1": "open",
        "A2": "cleared",
    }
    assert [entry.by for entry in served.live.log.where()] == ["feed", "Desk 1", "feed", "Desk 2", "crew"]

    with first.expect_popup() as popup:
        first.click("#briefing")
    briefing = drawn(popup.value)
    expect(briefing.locator(".alerts")).to_contain_text(MARKUP)
    briefing.reload()
    expect(drawn(briefing).locator("#revision")).to_contain_text("Revision 4")
    assert "token" not in briefing.url
    briefing.emulate_media(media="print")
    assert briefing.locator(".alerts").bounding_box()["height"] < 150
    assert [page.locator("img").count() for page in (first, second, phone, briefing)] == [0] * 4

    remove_token(site, "crew")
    expect(phone.locator("#problem")).to_have_text("That token is out of date, or has been removed.")
    expect(phone.locator("#present")).to_have_count(0)
    named(second, "Sign out").click()
    second.fill("#token", served.token("viewer"))
    named(second, "Sign in").click()
    expect(call(second, "A1")).to_be_visible()
    expect(named(second, "Report H1 free")).to_be_hidden()


@pytest.mark.slow
def test_a_closed_airfield_reads_the_same_everywhere_and_no_hexagon_is_named(open_window, served, site):
    served.api("POST", "/reports", {"helicopter": "H1", "free_at": "Home"})
    served.api("POST", "/reports", {"base": "Home", "closed": True, "until": "10:00"})
    served.api("POST", "/reports", {"helicopter": "H2", "sent_to": "hex:1,2"})
    served.publish(served.propose(4, add_tip={"place": "hex:2,3", "start": "12:00"}))
    page = open_window()
    expect(aircraft(page, "H1").locator(".activity")).to_have_text("airfield closed")
    expect(page.locator("#timeline .helicopter .status").first).to_have_text("Airfield closed, Home")
    named(page, "Show the orders of H1").click()
    expect(page.locator("#crew .grounded")).to_contain_text("Airfield closed: stay on the ground at Home")
    assert served.api("GET", "/orders?helicopter=H1")["state"] == "airfield closed"
    assert "hex:" not in page.locator("main").text_content() + str(served.api("GET", "/orders?helicopter=H2"))
    shown = {
        name: own
        for name, own in published_files(site).items()
        if name.endswith(("html", "kml", "gpx", "fpl", "geojson"))
    }
    assert [name for name, content in shown.items() if b"hex:" in content] == []
    assert len(shown) > 4
