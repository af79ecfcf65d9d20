"""True positions, from the API and from a receiver's file."""

import gzip
import json

import pytest
from playwright.sync_api import expect

from heliroute.console.tracking import read_aircraft
from tests.console.windows import aircraft, named
from tests.support import DAY, edit_settings, published_files
from tests.work.scenes import moment

NOW = moment("08:00").timestamp()


def receive(site, *craft, now=NOW):
    if "tracking" not in (site / "heliroute.toml").read_text():
        edit_settings(site, "[forecast]", '[tracking]\nfile = "aircraft.json"\n[forecast]')
        edit_settings(site, 'name = "H1"\n', 'name = "H1"\ntransponder = "484A1B"\n')
    (site / ".next").write_text(json.dumps({"now": now, "messages": 1, "aircraft": craft}))
    (site / ".next").rename(site / "aircraft.json")


def minutes_to(served, latitude, longitude):
    answer = served.api("PUT", f"/calls/{latitude}", {"latitude": latitude, "longitude": longitude})
    return next(o["minutes"] for o in answer["offers"] + answer["unavailable"] if o["helicopter"] == "H1")


def test_readsbs_forms_of_a_position(tmp_path, clock):
    craft = [
        {"hex": "aaaaa1", "lat": 52.1, "lon": 5.1, "seen_pos": 2.5, "alt_baro": 900},
        {"hex": "AAAAA2", "lat": 52.2, "lon": 5.2, "seen_pos": 0, "alt_baro": "ground"},
        {"hex": "aaaaa3", "lastPosition": {"lat": 52.3, "lon": 5.3, "seen_pos": 200}},
        {"hex": "aaaaa4", "lastPosition": {"lat": 52.4, "lon": 5.4, "age": 90}},
        {"hex": "aaaaa5", "rr_lat": 52.5, "rr_lon": 5.5, "seen": 1},
        {"hex": "aaaaa6", "lat": None, "lon": 5.6, "seen_pos": 1},
        {"hex": "~aaaaa7", "lat": 52.7, "lon": 5.7, "seen_pos": 1},
        "rubbish",
    ]
    (path := tmp_path / "a").write_bytes(gzip.compress(json.dumps({"now": NOW, "aircraft": craft}).encode()))
    fixes = read_aircraft(path, {f"aaaaa{number}" for number in range(9)})
    assert [(fix.position, NOW - fix.at, fix.on_ground) for fix in fixes.values()] == [
        ((52.1, 5.1), 2.5, False),
        ((52.2, 5.2), 0, True),
        ((52.3, 5.3), 200, None),
        ((52.4, 5.4), 90, None),
    ]
    for content in ("", "[]", '{"now": 1, "aircraft": [', json.dumps({"now": 1000 * NOW, "aircraft": []})):
        path.write_text(content)
        with pytest.raises(ValueError, match=r"not a receiver's|in the future"):
            read_aircraft(path, set())


def test_a_fresh_position_counts_for_offers_a_stale_one_does_not_and_neither_changes_a_plan(
    served, site, clock
):
    served.api("POST", "/reports", {"helicopter": "H1", "free_at": "Home"})
    files, planned = published_files(site), minutes_to(served, 51.7, 4.5)
    receive(site, {"hex": "484a1b", "lat": 51.8, "lon": 4.5, "seen_pos": 1, "alt_baro": 800})
    assert minutes_to(served, 51.7, 4.5) == pytest.approx(3, abs=0.02)  # six miles at 120 knots
    older = {"helicopter": "H1", "latitude": 47, "longitude": 9, "at": "07:59"}
    assert served.api("POST", "/positions", older) == {"latest": False}
    assert not served.ask("GET", f"/days/{DAY}/plan")["outdated"]
    receive(site, {"hex": "484a1b", "lat": 51.8, "lon": 4.5, "seen_pos": 0, "alt_baro": "ground"})
    assert minutes_to(served, 51.7, 4.5) == pytest.approx(3 + 5, abs=0.02)
    served.api("POST", "/positions", older | {"at": None})
    assert minutes_to(served, 51.7, 4.5) > 150
    clock.move_to(NOW + 100)
    assert minutes_to(served, 51.7, 4.5) == pytest.approx(planned, abs=2.1)
    assert not served.api("GET", "/fleet")["helicopters"][0]["tracked"]
    assert published_files(site) == files


@pytest.mark.slow
def test_the_map_follows_a_receiver_and_one_press_reports_a_stray_helicopter(
    open_window, served, site, clock
):
    receive(site, {"hex": "484a1b", "lat": 52.0, "lon": 5.0, "seen_pos": 0})
    page = open_window()
    mark = page.locator("[data-tracked=H1]")
    expect(mark).to_have_text("H1 tracked")
    receive(site, {"hex": "484a1b", "lat": 51.75, "lon": 4.6, "seen_pos": 0, "alt_baro": 900}, now=NOW + 1)
    expect(mark).to_contain_text("NM off")
    assert served.live.revision.number == 1
    named(page, "Report H1 where it is").click()
    expect(page.locator("#revision")).to_have_text("Revision 2")
    assert served.live.log.where()[0].position == (51.75, 4.6)
    expect(mark).to_have_text("H1 tracked")
    clock.move_to(NOW + 200)
    expect(mark).to_have_text("H1, 3 min ago")
    expect(aircraft(page, "H1")).to_contain_text("position is stale")
    (site / "aircraft.json").unlink()
    expect(page.locator("#alerts")).to_contain_text("tracking.file aircraft.json can't be read")
