"""A night shift across midnight, and a bad day's files, in Chromium."""

import pytest
from playwright.sync_api import expect

from heliroute.work import proposals
from tests import support
from tests.console.windows import MARKUP, aircraft, drawn, fill_in, named, publish
from tests.live.nights import NEXT, live, rows, write_night_site
from tests.support import DAY, copy_site
from tests.work.scenes import clock_at, moment


@pytest.fixture(scope="module")
def night_site(tmp_path_factory):
    folder = write_night_site(tmp_path_factory.mktemp("night") / "site")
    (folder / "raw/intelligence.csv").write_text(f"place,date,time\n1005,{DAY},12:00\n")
    with clock_at("16:00", -1):
        support.publish(folder, DAY, NEXT)
    return folder


@pytest.fixture
def site(night_site, tmp_path):
    return copy_site(night_site, tmp_path / "site")


def call(page, name):
    return page.locator(f"[data-call={name}]")


def find(page, place, note=None):
    page.fill("#place", place)
    named(page, "Find").click()
    if note:
        page.fill("#note", note)


@pytest.mark.slow
def test_a_night_shift_across_midnight(open_window, site, clock):
    def wait_until(time, days=0):
        clock.move_to(moment(time, days).timestamp())
        expect(page.locator("#at")).to_have_value(time)

    page = open_window()
    wait_until("23:30")
    fill_in(page, "Report H2 grounded")
    assert publish(page, 2)[0] == "H2 was grounded at 23:30, until further notice."
    expect(page.locator("#alerts")).to_contain_text(f"{NEXT}, revision 2. H2 was grounded")

    # Fog is expected after midnight. As typed, that would be last night.
    fill_in(page, "Close Home", at="05:00", until="05:30")
    page.click("#tomorrow")
    expect(page.locator("#date")).to_have_text("Thursday 12 June 2025")
    expect(page.locator("#changes")).to_contain_text("Home closed at 05:00, until 05:30.")
    page.click("#discard")
    expect(page.locator("#date")).to_have_text("Wednesday 11 June 2025")

    # The town is not the airfield.
    wait_until("23:40")
    find(page, "Fieldham")
    named(page, "Fieldham town").click()
    page.fill("#note", MARKUP)
    named(page, "Send H1").click()
    publish(page, 3)
    expect(call(page, "C2")).to_contain_text("H1 on the way")
    expect(call(page, "C2")).to_contain_text(f"N51°46.8′ E005°22.8′ · on scene 23:56–00:16 +1d · {MARKUP}")

    # A diversion leaves that call open.
    wait_until("23:50")
    find(page, "52.03,4.68")
    named(page, "Divert H1").click()
    expect(page.locator("#proposal")).to_contain_text("Call C2 at Fieldham town loses H1, and stays open.")
    publish(page, 4)
    expect(call(page, "C2")).to_contain_text("open")

    # A proposal from 23:59 is still there at 00:00, and the new day comes once it is published.
    wait_until("23:59")
    named(page, "Send somebody to call C2").click()
    named(page, "Send H3").click()
    page.wait_for_selector("#showing")
    wait_until("00:00", 1)
    assert page.inner_text("#date") == "Wednesday 11 June 2025"
    page.click("#publish")
    expect(page.locator("#date")).to_have_text("Thursday 12 June 2025")
    expect(call(page, "C2")).to_contain_text("H3 on the way")
    expect(aircraft(page, "H1")).to_contain_text("on an assist")
    expect(aircraft(page, "H2")).to_contain_text("out of order")
    expect(page.locator("#alerts")).to_contain_text("H2 is out of order from 23:30 on 11 June")
    named(page, "Show the orders of H1").click()
    expect(page.locator("#crew")).to_contain_text("In the air over")

    # The pursuit moves on, takes longer, and the other call is cancelled, by mistake at first.
    def and_publish():
        return publish(page, live(site, NEXT).revision.number + 1)

    wait_until("00:10", 1)
    fill_in(page, "Move call C3", place="52.1,4.7")
    and_publish()
    fill_in(page, "Extend call C3", until="00:50")
    and_publish()
    expect(call(page, "C3")).to_contain_text("–00:50")
    named(page, "Cancel call C3").click()
    and_publish()
    expect(call(page, "C3")).to_have_count(0)
    named(page, "Withdraw entry 7").click()
    and_publish()
    expect(call(page, "C3")).to_contain_text("–00:50")
    named(page, "Cancel call C2").click()
    and_publish()
    assert [
        leg["helicopter"]
        for leg in rows(site, "legs", NEXT, kind="stay")
        if leg["ends_at"] > moment("00:10", 1)
    ] == ["H1"]

    # Word comes that North closed before midnight. As typed, that would be tonight.
    fill_in(page, "Close North", at="23:55", until="00:20")
    page.click("#yesterday")
    expect(page.locator("#changes")).to_contain_text("North closed at 23:55, until 00:20 on 12 June.")
    page.click("#publish")
    expect(page.locator("#date")).to_have_text("Thursday 12 June 2025")
    expect(named(page, "Open North")).to_be_visible()
    assert page.locator("img").count() == 0

    # Both days' briefings draw and print the flights that cross midnight.
    for day, words in ((DAY, "+1d"), (NEXT, "In the air")):
        page.goto(
            page.url.replace("/?", f"/days/{day}/revisions/{live(site, day).revision.number}?").split("&")[0]
        )
        expect(drawn(page).locator("#flights")).to_contain_text(words)
        for option in range(page.locator("#flight-choice option").count()):
            page.select_option("#flight-choice", str(option))
        assert page.pdf().startswith(b"%PDF")
        page.go_back()
        page.wait_for_selector(".aircraft")  # it signs in again first, which is a navigation of its own


@pytest.mark.slow
def test_a_damaged_file_is_explained_and_a_fact_without_a_plan_is_still_recorded(
    open_window, site, monkeypatch
):
    page = open_window()
    (site / "raw/intelligence.csv").write_text("place,date,time\n1005,2025-06-41,12:00\n")
    expect(page.locator("#alerts")).to_contain_text("Published tips stay as they are")
    expect(page.locator("#tips")).to_contain_text("Flown by")

    with monkeypatch.context() as patch:
        patch.setattr(proposals, "caught_up", lambda *_, **__: 1 / 0)
        fill_in(page, "Report H1 grounded")
        expect(page.locator("#proposal")).to_contain_text("No plan could be made with this fact")
        named(page, "Record it").click()
        expect(page.locator("#alerts")).to_contain_text("does not show the latest facts in the log")
    expect(aircraft(page, "H1")).to_contain_text("out of order")
    named(page, "Replan with the changes").click()
    assert publish(page, 2)[0] == "H1 was grounded at 08:00, until further notice."
    expect(page.locator("#alerts")).not_to_contain_text("does not show")
