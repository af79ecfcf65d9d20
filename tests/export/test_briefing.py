"""The briefing in headless Chromium. Every test also fails on a console message or a request."""

import datetime as dt
import re
from dataclasses import replace

import pytest
import shapely

from heliroute.export.briefing import render_briefing
from heliroute.export.colours import FORECAST_COLOURS
from heliroute.grid import Grid, Lattice
from heliroute.maps.layers import Layer
from heliroute.plan import Plan
from tests.export.views import AUTUMN, HOSTILE, crowded_view, flexible_view, grid_at, make_view, resumed_view


@pytest.fixture
def open_briefing(browser, tmp_path):
    file, noise = tmp_path / "briefing.html", []
    page = browser.new_page(viewport={"width": 1280, "height": 900}, timezone_id="Asia/Tokyo", offline=True)
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", lambda error: noise.append(error.stack))
    page.on("request", lambda request: request.url == file.as_uri() or noise.append(request.url))

    def opened(view):
        file.write_bytes(render_briefing(view))
        page.goto(file.as_uri())
        return page

    yield opened
    page.close()
    assert noise == []


def centre(page, selector):
    box = page.locator(selector).first.evaluate("element => element.getBoundingClientRect().toJSON()")
    return complex(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def hexagon_pixels(page):
    """The bases are three hexagons apart."""
    return abs(centre(page, "#map .base-mark >> nth=1") - centre(page, "#map .base-mark")) / 3


def in_hexagons(page, selector):
    """East and south of the first base."""
    return (centre(page, selector) - centre(page, "#map .base-mark")) / hexagon_pixels(page)


def reach_in_hexagons(page):
    return [
        float(ring.get_attribute("r")) / hexagon_pixels(page) for ring in page.locator("#map .reach").all()
    ]


def rows(page):
    return [row.split("\t") for row in page.locator("#waypoints tbody tr").all_inner_texts()]


def test_the_slider_moves_helicopters_reach_forecast_and_zones(open_briefing):
    page = open_briefing(make_view())
    peak = f"#map .heat:not(.sea) [fill='{FORECAST_COLOURS[-1]}']"
    assert in_hexagons(page, ".airborne circle") == pytest.approx(0, abs=0.02)
    page.fill("#time", "252")
    assert page.inner_text("#clock") == "08:24"
    assert in_hexagons(page, ".airborne circle") == pytest.approx(-2j, abs=0.02)
    assert in_hexagons(page, "#map .reach >> nth=2") == pytest.approx(-2j, abs=0.02)
    assert in_hexagons(page, peak) == pytest.approx(-2j, abs=0.02)
    # A hexagon takes 2 minutes, and H2 on standby loses 5 minutes to its take-off.
    assert reach_in_hexagons(page) == pytest.approx([2.5, 5, 5, 7.5], abs=0.02)
    assert page.locator(".helicopter .status").all_inner_texts() == ["Airborne", "Standby, Home"]
    assert page.locator("#map .zone.closed").count() == 0

    page.fill("#time", "280")
    assert page.locator(".helicopter .status").all_inner_texts() == ["Standby, Home", "Standby, Away"]
    page.fill("#time", "310")
    assert (page.locator("#map .zone.closed").count(), reach_in_hexagons(page)) == (1, [])
    page.fill("#time", "720")
    assert in_hexagons(page, peak) == pytest.approx(2j, abs=0.02)


@pytest.mark.slow
def test_choosing_a_flight_changes_the_table(open_briefing):
    page = open_briefing(make_view())
    assert rows(page)[1:4] == [
        ["1", "08:22", "4 NM N of Home", "N52°04.0′ E005°00.0′", "360°"],
        ["2", "08:24", "Northtown tip 1", "N52°08.0′ E005°00.0′", "hold"],
        ["3", "08:26", "Northtown tip 1", "N52°08.0′ E005°00.0′", "180°"],
    ]
    page.select_option("#flight-choice", "1")
    assert [row[1] for row in rows(page)] == ["09:00", "09:02", "09:04", "09:06"]
    assert (rows(page)[0][4], rows(page)[-1][2], page.inner_text("#clock")) == ("120°", "Away", "09:00")
    page.click("#timeline [data-flight='0']")
    assert (len(rows(page)), page.input_value("#flight-choice")) == (6, "0")
    figures = [page.inner_text(f"#{name}") for name in ("expected-cover", "standby-cover", "cover-bound")]
    assert figures == ["37.5%", "25.0%", "40.0%"]


@pytest.mark.slow
def test_the_keyboard_plays_steps_zooms_and_chooses(open_briefing):
    page = open_briefing(make_view())
    page.press("#time", "ArrowRight")
    assert page.get_attribute("#time", "aria-valuetext") == "08:22"
    before = hexagon_pixels(page)
    page.press("#map", "+")
    assert hexagon_pixels(page) == pytest.approx(1.5 * before, rel=0.01)
    page.press("#flights [data-flight='1']", "Enter")
    assert rows(page)[0][1] == "09:00"
    page.fill("#time", "718")
    page.press("#play", "Space")
    page.wait_for_selector("#time[aria-valuetext='24:00']")
    assert page.get_attribute("#play", "aria-pressed") == "false"


@pytest.mark.slow
def test_dragging_moves_the_map_and_pointing_names_the_hexagon(open_briefing):
    page = open_briefing(make_view())
    home = centre(page, "#map .base-mark")
    page.mouse.move(home.real, home.imag)
    page.mouse.down()
    page.mouse.move(home.real + 40, home.imag + 30)
    page.mouse.up()
    assert centre(page, "#map .base-mark") == pytest.approx(home + 40 + 30j, abs=1)
    page.mouse.move(home.real + 40, home.imag + 30 - 2 * hexagon_pixels(page))
    assert page.inner_text("#probe") == "Northtown · about 0.3 an hour"


def test_names_stay_text_and_the_page_fits_a_tablet(open_briefing):
    page = open_briefing(make_view(name=HOSTILE))
    text = page.inner_text("body")
    for word in (
        "Site",
        "Notice",
        "H1-1",
        "Northtown",
        "Bank",
        "Note",
        "on duty",
        "Zone",
        "Change",
        "Warning",
    ):
        assert f"{word}{HOSTILE}" in text
    assert "9999: Unknown zipcode" in text
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)
    for width in (1024, 768):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("#map").bounding_box()["width"] > 700


def test_the_page_forbids_network_use(open_briefing):
    policy = open_briefing(make_view()).get_attribute("[http-equiv=Content-Security-Policy]", "content")
    assert policy.startswith("default-src 'none'; script-src 'sha256-")
    assert "unsafe" not in policy


@pytest.mark.slow
def test_print_gives_a_sheet_for_each_crew_or_for_one_crew_or_flight(open_briefing):
    page = open_briefing(make_view(changes=(), warnings=(), revision=3))
    page.evaluate("""addEventListener("beforeprint", () => {
        window.sheets = [...document.querySelectorAll(".sheet")].map((sheet) => [
            sheet.querySelector("h2").textContent,
            sheet.querySelector("header b").textContent,
            sheet.querySelectorAll(".waypoints tbody tr").length,
        ]);
    })""")

    def printed():
        return len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))), page.evaluate("sheets")

    crews = [[f"{name} · day · 08:00–10:00", "Revision 3 · As planned", 0] for name in ("H1", "H2")]
    assert printed() == (4, crews)
    page.evaluate("window.print = () => {}; 0")
    page.click("#print-flight")
    assert printed() == (1, [["H1-1", "Revision 3 · As planned", 6]])
    page.select_option("#crew-choice", "1")
    page.click("#print-crew")
    assert printed() == (1, crews[1:])
    assert page.inner_text("#period") == "08:00–08:30"


def test_the_chosen_flight_leads_with_its_legs(open_briefing):
    page = open_briefing(make_view())
    assert [text.split("\n")[1:4] for text in page.locator("#legs li").all_inner_texts()] == [
        ["Fly to Bank", "08:20–08:24", "360°T · 8 NM · 4 min"],
        ["Stay over Bank tip 1", "08:24–08:26", "2 min"],
        ["Fly to Home and land", "08:26–08:30", "180°T · 8 NM · 4 min"],
    ]
    assert page.locator("#map .chosen .transit").count() == 2
    page.click("#legs li >> nth=2")
    assert page.inner_text("#clock") == "08:26"
    assert page.locator("#map .hops").evaluate("path => getComputedStyle(path).display") == "none"
    page.check("#show-waypoints")
    assert page.locator("#map .hops").evaluate("path => getComputedStyle(path).display") == "inline"
    ferry = centre(page, "#map [data-flight='1'] .transit")
    page.mouse.click(ferry.real, ferry.imag)
    assert page.input_value("#flight-choice") == "1"


def test_a_crew_sheet_has_standby_away_from_home_fuel_and_dropped_flights(open_briefing):
    page = open_briefing(flexible_view())
    sheet = [row.split("\t")[1:4] for row in page.locator("#crew tbody tr").all_inner_texts()]
    assert [row[:2] for row in sheet] == [
        ["08:00–08:20", "Stand by at Home"],
        ["08:20", "Take off from Home"],
        ["08:20–08:26", "Fly to Field and land"],
        ["08:26", "On the ground at Field no fuel here"],
        ["08:28–09:20", "Stand by at Field"],
        ["09:20", "Take off from Field"],
        ["09:20–09:26", "Fly to Home and land"],
        ["09:26", "On the ground at Home"],
        ["09:28–10:00", "Stand by at Home"],
    ]
    assert (sheet[3][2], sheet[7][2]) == (
        "Fuel left: 114 min, excluding the reserve",
        "Fuel left: 107 min, excluding the reserve",
    )
    assert "H2, shift day, 90 minutes: A zone closes its base." in page.inner_text(".alerts li >> nth=0")
    page.select_option("#crew-choice", "1")
    assert "A zone closes its base" in page.inner_text("#crew")
    page.fill("#time", "260")
    assert page.locator(".helicopter .status").all_inner_texts() == ["Standby, Field", "Standby, Home"]
    assert page.locator("#timeline .away").all_inner_texts() == ["Field"]
    away = centre(page, "#map .waiting >> nth=1") - centre(page, "#map .site-mark")
    assert away == pytest.approx(19j, abs=1)


@pytest.mark.slow
def test_reach_follows_the_speed_the_spacing_and_a_closed_base(open_briefing):
    grid = grid_at(52, 5)
    view = make_view(grid=Grid(Lattice(52, 5, 3704), grid.x, grid.y))
    settings = view.settings.model_dump()
    settings["helicopters"][0]["speed_knots"] = 90
    settings["bases"][0]["closed"] = [{"start": "2025-06-11T08:24", "end": "2025-06-11T08:26"}]
    page = open_briefing(replace(view, settings=view.settings.model_validate(settings)))
    # Hexagons are 2 NM apart. H2 flies 2 NM a minute after a take-off of 5 minutes, and H1 flies 1.5.
    assert reach_in_hexagons(page) == pytest.approx([5, 10, 7.5, 11.25], abs=0.02)
    page.fill("#time", "252")
    assert reach_in_hexagons(page) == pytest.approx([7.5, 11.25], abs=0.02)
    assert page.inner_text(".helicopter .status >> nth=1") == "Airfield closed, Home"
    assert "Home, 08:24–08:26." in page.inner_text(".alerts")
    assert "flown at 60 kt" in page.inner_text("footer")


@pytest.mark.slow
def test_the_map_has_its_coast_and_a_units_own_layer(open_briefing):
    road = Layer(f"Roads{HOSTILE}", "#123456", (shapely.LineString([(4.7, 51.8), (5.1, 51.8)]),), ("<b>A15",))
    page = open_briefing(make_view(layers=(road, Layer("Lost", "#000000", problem="Lost is not shown."))))
    # The North Sea lies 80 km west of Home, and the origin itself is on land. Paths are in tens of metres.
    wet = "(path) => [-8000, 0].map((x) => path.isPointInFill(new DOMPoint(x, -1000)))"
    assert page.locator("#map .water").evaluate(wet) == [True, False]
    assert in_hexagons(page, "#map .layer .lines").imag == pytest.approx(0.2 * 111.25 / 7.408, abs=0.03)
    assert page.locator("#map .layer-name").all_text_contents() == ["<b>A15"]
    assert f"Roads{HOSTILE}" in page.inner_text(".layers")
    assert "Lost is not shown." in page.inner_text(".alerts")
    assert page.inner_text("#map .credit") == "Map: Natural Earth"
    page.uncheck("[data-layer='0']")
    assert page.locator("#map .layer-name").count() == 0


@pytest.mark.slow
def test_a_pinch_that_starts_on_a_mark_zooms_all_the_way(browser, tmp_path):
    (tmp_path / "briefing.html").write_bytes(render_briefing(make_view()))
    page = browser.new_page(viewport={"width": 1280, "height": 900}, has_touch=True, offline=True)
    page.goto((tmp_path / "briefing.html").as_uri())
    before, away = hexagon_pixels(page), centre(page, "#map .base-mark >> nth=1")
    screen = page.context.new_cdp_session(page)
    for kind, gap in (("touchStart", 100), ("touchMove", 130), ("touchMove", 160), ("touchMove", 200)):
        fingers = [{"x": away.real - gap * i, "y": away.imag, "id": i} for i in (0, 1)]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        page.wait_for_function(f"() => map.camera.scale * CELL_KM > {0.98 * before * gap / 100}")
    assert hexagon_pixels(page) == pytest.approx(2 * before, rel=0.02)
    page.close()


@pytest.mark.slow
def test_only_the_wheel_with_ctrl_zooms_and_zero_shows_the_region_again(open_briefing):
    page = open_briefing(make_view())
    before, home = hexagon_pixels(page), centre(page, "#map .base-mark")
    page.mouse.move(home.real, home.imag)
    page.mouse.wheel(0, 100)
    page.wait_for_function("() => scrollY > 0")
    assert hexagon_pixels(page) == pytest.approx(before)
    page.keyboard.down("Control")
    page.mouse.wheel(0, -120)
    page.keyboard.up("Control")
    page.wait_for_function(f"() => map.camera.scale * CELL_KM > {1.1 * before}")
    page.press("#map", "0")
    assert hexagon_pixels(page) == pytest.approx(before, rel=0.001)


@pytest.mark.slow
def test_a_repeated_hour_in_the_south_west_without_places(open_briefing):
    page = open_briefing(make_view(grid=grid_at(-33, -71), day=AUTUMN, departures=(88, 747), places=()))
    assert [row[1] for row in rows(page)[1:3]] == ["02:58 CEST", "02:00 CET"]
    assert rows(page)[0][3] == "S33°00.0′ W071°00.0′"
    assert {"33°S", "71°W"} <= set(page.locator("#map .degrees").all_text_contents())
    page.select_option("#flight-choice", "1")
    assert rows(page)[-1][1] == "24:00"


@pytest.mark.slow
def test_a_resumed_flight_shows_its_jump(open_briefing):
    page = open_briefing(resumed_view())
    assert rows(page)[1][4] == "–"
    assert rows(page)[2][2].endswith("resumed")
    assert page.get_attribute("#map .chosen .jump", "d").count("M") == 1


@pytest.mark.slow
def test_the_latest_reroutes_come_first_and_none_is_lost(open_briefing):
    page = open_briefing(make_view(changes=("One", "Two", "Three", "Four")))
    assert page.locator(".change p:visible").all_inner_texts() == ["Four"]
    page.click(".change summary")
    assert page.locator(".change p:visible").all_inner_texts() == ["Four", "Three", "Two", "One"]


@pytest.mark.slow
def test_a_day_without_flights_shows_standby_and_the_present(open_briefing):
    page = open_briefing(make_view(plan=Plan(())))
    assert "No flights are planned" in page.inner_text(".flight")
    assert page.text_content("#map .waiting") == "H1 H2"
    assert page.is_hidden("#now")
    page.clock.set_fixed_time(dt.datetime(2025, 6, 11, 7, 31, tzinfo=dt.UTC))
    page.reload()
    page.click("#now")
    assert page.inner_text("#clock") == "09:30"


@pytest.mark.slow
def test_a_crowded_day_works(open_briefing):
    page = open_briefing(crowded_view(radius=40, count=24))
    page.select_option("#flight-choice", "23")
    assert len(rows(page)) == 121
    # Flights leave every 6 intervals and last 120.
    assert page.locator("#map .airborne").count() == 21
