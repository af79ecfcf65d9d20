"""The page in headless Chromium. Every test also fails on a console message or an outside request."""

import datetime as dt
import json
import re

import pytest
from playwright.sync_api import expect

from heliroute.work.attention import broken_plan
from heliroute.work.replanning import replan_day
from heliroute.work.requests import NewReport, Request
from tests.console.windows import MARKUP, aircraft, drawn, fill_in, named, publish
from tests.support import DAY
from tests.work.scenes import moment


@pytest.mark.slow
def test_a_whole_day(open_window, served, site, clock):
    raw = {path: path.read_bytes() for path in (site / "raw").rglob("*.*")}
    page = open_window()

    def wait_until(time):
        clock.move_to(moment(time).timestamp())
        expect(page.locator("#at")).to_have_value(time)

    assert page.inner_text("#date") == "Wednesday 11 June 2025"
    assert page.locator("#timeline .bar").count() == len(served.live.stored.plan.flights) > 0

    # Two tips for the evening, one of which is withdrawn.
    fill_in(page, "Add a tip", place="1005", start="18:30", end="18:40", note=MARKUP)
    assert any(change.startswith("The tip for 1005 at 18:30 is met") for change in publish(page, 2))
    fill_in(page, "Add a tip", place="town 1002", start="17:00")
    publish(page, 3)
    named(page, "Remove tip 2").click()
    assert publish(page, 4)[-1] == "The tip for Town 1002 at 17:00 is withdrawn."
    assert MARKUP in page.inner_text("#tips")
    assert [tip.note for tip in served.live.stored.entered_tips.added] == [MARKUP]

    # A call. The first choice is discarded.
    wait_until("10:30")
    page.fill("#place", "1003")
    named(page, "Find").click()
    offers = served.live.who_can_go("1003")
    expect(page.locator("#offers tbody tr")).to_have_text(
        [f"{o.helicopter}{o.minutes:.0f} min{o.success:.0%}{o.on_scene_minutes} minSend" for o in offers]
    )
    named(page, "Send H2").click()
    page.wait_for_selector("#showing")
    assert page.locator("#map .assist").count() == 1
    page.check("#show-in-force")
    assert page.locator("#map .assist").count() == 0
    page.click("#discard")
    assert served.live.revision.number == 4
    named(page, "Send H1").click()
    assert publish(page, 5)[0] == "H1 was sent to 1003 at 10:30."
    expect(aircraft(page, "H1")).to_contain_text("on an assist")
    expect(aircraft(page, "H1")).to_contain_text("Go to the call at Zandvoort (1003), until 11:12")
    assert "On an assist" in page.inner_text("#timeline")

    # It is free with little fuel. A slip of the finger is refused, and nothing typed is lost.
    wait_until("11:00")
    fill_in(page, "Report H1 free", place="1003", fuel="240")
    expect(page.locator("#proposal .refusal")).to_contain_text("240 minutes of fuel can't be true")
    assert page.is_hidden("#publish")
    page.click("#edit")
    assert page.input_value("#field-place") == "1003"
    page.fill("#field-fuel", "24")
    page.fill("#field-at", "11:00")
    page.keyboard.press("Enter")
    assert publish(page, 6)[0] == "H1 was free at 1003 at 11:00, with 24 minutes of fuel."
    (flight,) = [f for f in served.live.stored.plan.flights if f.helicopter == "H1" and 330 in f.resumed]
    assert 2 * (flight.landing - 330) <= 24
    expect(aircraft(page, "H1")).to_contain_text(re.compile(r"flying24 min new Now Fly to .+, until 11:"))

    # A breakdown, with the cover before and after.
    wait_until("12:30")
    before = served.live.stored.about["expected_cover"]
    fill_in(page, "Report H2 grounded")
    shown = page.inner_text("#cover-before"), page.inner_text("#cover-after")
    publish(page, 7)
    after = served.live.stored.about["expected_cover"]
    assert after < before
    assert shown == (f"{before:.1%}", f"{after:.1%}")
    expect(aircraft(page, "H2")).to_contain_text("out of order")

    # Fog at Home, while a second window reports the repair. The slower of the two is refused.
    wait_until("14:00")
    other = open_window()
    fill_in(page, "Close Home", until="16:00")
    page.wait_for_selector("#showing")
    fill_in(other, "Report H2 serviceable")
    publish(other, 8)
    expect(page.locator("#alerts")).to_contain_text("Revision 8. H2 was serviceable again at 14:00.")
    page.click("#publish")
    expect(page.locator("#proposal .refusal")).to_contain_text(
        "Revision 8 has been published since revision 7"
    )
    assert served.live.revision.number == 8
    page.click("#again")
    assert publish(page, 9)[0] == "Home closed at 14:00, until 16:00."
    expect(named(other, "Open Home")).to_be_visible()
    other.close()

    # The fog lifts early, and that is reported on the command line.
    wait_until("15:00")
    replan_day(served.console.desk.site, Request(DAY, "15:00", NewReport("open", "Home")))
    expect(named(page, "Close Home")).to_be_visible()

    kinds = ["sent_to", "free_at", "grounded", "serviceable", "closed", "open"]
    assert [report.kind for report in served.live.stored.reports] == kinds
    assert broken_plan(served.console.desk.site, DAY) is None
    assert {path: path.read_bytes() for path in (site / "raw").rglob("*.*")} == raw
    assert page.locator("img").count() == 0

    # An earlier revision, where the call reads as an assist and the tip as a tip.
    assert page.locator("#revisions li").count() == 10
    with page.expect_popup() as popup:
        page.get_by_label("View or print revision 5").click()
    briefing = drawn(popup.value)
    expect(briefing.locator("#revision")).to_contain_text("Revision 5")
    assert re.search(r"Assist at .*1003", briefing.inner_text("#legs"))
    assert "tip" not in briefing.inner_text("#legs")
    assert "1003" in briefing.inner_text("#assists")
    assert briefing.locator("#intelligence tbody tr").count() == 1
    assert MARKUP in briefing.inner_text("#intelligence")
    assert briefing.pdf().startswith(b"%PDF")
    features = json.loads(served.live.revision.files["flights.geojson"].read_text())["features"]
    points = {(f["properties"]["kind"], f["properties"].get("name")) for f in features}
    assert {("assist", "1003"), ("intelligence", "1005")} <= points

    # At midnight the console goes on to the next day, which has no plan yet.
    clock.move_to(moment("00:01", 1).timestamp())
    expect(page.locator("#date")).to_have_text("Thursday 12 June 2025")
    named(page, "Plan this day").click()
    expect(page.locator("#stages .current")).to_have_text("Forecasting")
    served.may_plan.set()
    expect(page.locator("#desk")).to_be_visible()
    assert page.inner_text("#revision") == "Revision 1"
    named(page, "Previous day").click()
    expect(page.locator("#phase")).to_have_text("Day is over")
    assert page.inner_text("#revision") == "Revision 10"


@pytest.mark.slow
@pytest.mark.parametrize("is_refused", [False, True])
def test_a_report_that_is_entered_during_a_publication_waits_its_turn(open_window, served, is_refused):
    page, held = open_window(), []
    page.route("**/publish?*", lambda route: held.append(route), times=1)
    fill_in(page, "Report H1 grounded")
    page.wait_for_selector("#showing")
    page.click("#publish")
    for _ in range(2):
        fill_in(page, "Close North", until="16:00")
    expect(page.locator("#alerts")).to_contain_text("1 more request, not yet recorded")
    expect(page.locator("#publish")).to_have_text("Publishing…")
    (publication,) = held
    if is_refused:
        publication.abort("connectionreset")
        expect(page.locator("#proposal .refusal")).to_contain_text("The console does not answer")
        page.click("#discard")
        named(page, "Next day").click()
        expect(page.locator("#date")).to_have_text("Thursday 12 June 2025")
        named(page, "See the request that waits").click()
    else:
        publication.continue_()
    expect(page.locator("#changes")).to_contain_text("North closed")
    kinds = ["closed"] if is_refused else ["grounded", "closed"]
    assert publish(page, 1 + len(kinds))[0] == "North closed at 08:00, until 16:00."
    assert [entry.kind for entry in served.live.log.where()] == kinds
    expect(named(page, "See the request that waits")).to_be_hidden()


def tab_to(page, name):
    for _ in range(60):
        if name in page.evaluate("(({id, ariaLabel}) => [id, ariaLabel])(document.activeElement)"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab never reaches {name}")


@pytest.mark.slow
def test_it_works_by_keyboard(open_window, served):
    page = open_window()
    keys = page.keyboard
    tab_to(page, "map")
    keys.press("Enter")
    page.wait_for_selector("#offers table")
    assert re.fullmatch(r".+ \(52\.\d{4},[45]\.\d{4}\)", page.input_value("#place"))

    tab_to(page, "at")
    keys.type("1030\n")
    expect(page.locator("#phase")).to_have_text("Not live")
    tab_to(page, "time")
    expect(page.locator("#time")).to_have_value("315")
    keys.press("ArrowRight")
    keys.type("/1005\n")
    expect(page.locator("#offers .scene")).to_have_text("Leidsche Rijn (1005)")
    tab_to(page, "Send H1")
    keys.press("Enter")
    expect(page.locator("#proposal")).to_contain_text("10:32 is still to come")
    keys.press("Escape")
    expect(named(page, "Send H1")).to_be_focused()

    tab_to(page, "Report H2 grounded")
    keys.press("Enter")
    keys.type("12:00\n")
    page.wait_for_selector("#showing")
    tab_to(page, "publish")
    keys.press("Enter")
    expect(page.locator("#revision")).to_have_text("Revision 2")
    (report,) = served.live.stored.reports
    assert report.sentence(served.live.clock) == "H2 was grounded at 10:32, until 12:00."


@pytest.mark.slow
@pytest.mark.parametrize("size", [(820, 1180), (1024, 768)])
def test_it_works_on_a_tablet(open_window, served, clock, size):
    page = open_window(viewport={"width": size[0], "height": size[1]}, has_touch=True, is_mobile=True)
    # In one step, since the marks are drawn again as the window settles.
    base = page.evaluate("document.querySelector('#map .base-mark').getBoundingClientRect().toJSON()")
    page.touchscreen.tap(base["x"] + base["width"] / 2, base["y"] + base["height"] / 2)
    expect(page.locator("#offers .scene")).to_contain_text("Home")
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]
    small = page.locator("button:visible:not(.bar, .link)").evaluate_all(
        "all => all.filter(b => b.offsetHeight < 40).map(b => b.outerHTML)"
    )
    assert small == []

    named(page, "Send H2").tap()
    page.wait_for_selector("#showing")
    expect(page.locator("#publish")).to_be_in_viewport(ratio=1)
    clock.shift(dt.timedelta(minutes=10))
    expect(page.locator("#proposal")).to_contain_text("which has passed")
    page.tap("#publish")
    expect(page.locator("#revision")).to_have_text("Revision 2")
    (report,) = served.live.stored.reports
    assert served.live.place("", report.place)[0] == served.live.rules.sites.cell[0]
