"""Weather and drawn zones on a site's planned days."""

import pytest

from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.work.replanning import is_touched, replan_day
from heliroute.work.requests import Request
from heliroute.work.status import published_status
from tests.live.nights import (
    NEXT,
    add_weather,
    features,
    flights,
    live,
    metar,
    orders,
    report,
    rows,
    state,
    text_of,
    withdraw,
)
from tests.pipelines.test_unattended import Daemon
from tests.support import DAY, publish
from tests.work.scenes import moment

FAIR = "TAF XHOM 101100Z 1012/1118 24005KT 9999 SCT030"
AROUND_TOWN = "52.06,4.9 52.16,4.9 52.16,5.1 52.06,5.1"


def uses(site, airfield, start, end):
    ends = [
        (f[name], f[at])
        for f in rows(site, "flights")
        for name, at in (("from_base", "departs_at"), ("to_base", "lands_at"))
    ]
    return [at for name, at in ends if name == airfield and moment(start) <= at < moment(end)]


def hindrances(site, place, at):
    return {offer.helicopter: offer.hindrance for offer in live(site).who_can_go(place, at)}


def replan(site):
    return replan_day(Site.load(site), Request(DAY))


def test_tomorrow_follows_the_latest_forecast(site, wait_until):
    wait_until("17:00", -1)
    add_weather(
        site,
        FAIR,
        "TAF XNOR 101100Z 1012/1118 24005KT CAVOK FM110400 00000KT 0300 FG VV001 FM111200 24005KT CAVOK",
    )
    assert uses(site, "North", "06:00", "14:00")
    assert published_status(Site.load(site), [DAY])[0].state != "current"
    publish(site, DAY)
    assert not uses(site, "North", "06:00", "14:00")
    assert "weather at XNOR closes North 06:00–14:00" in text_of(site, "briefing.html")
    (area,) = features(site, "weather")
    assert area["properties"]["description"].startswith("Closed 06:00–14:00 (forecast visibility 300 m")
    assert not features(site, "no_fly_zone")

    add_weather(site, "TAF AMD XNOR 101450Z 1015/1118 24005KT 9999 SCT030")
    publish(site, DAY)
    assert uses(site, "North", "06:00", "14:00")
    assert not features(site, "weather")


@pytest.mark.slow
def test_fog_replans_through_the_sensor_and_reports_near_the_limit_do_not_flap(site, wait_until):
    add_weather(site, metar("XHOM", "0355", 9999))
    daemon, revisions = Daemon(site), []
    for local, utc, visibility in [
        ("09:26", "0725", 1400),
        ("09:36", "0735", 1600),
        ("09:46", "0745", 1400),
        ("09:56", "0755", 1600),
        ("10:06", "0805", 4000),
    ]:
        wait_until(local)
        add_weather(site, metar("XNOR", utc, visibility))
        daemon.sense()
        revisions.append(
            (
                live(site).revision.number,
                live(site).rules.is_open("North", live(site).interval(moment(local).timestamp()) + 1),
            )
        )
    first = revisions[0][0]
    assert revisions == [(first, False)] * 4 + [(first + 1, True)]
    assert "closes North 09:24–12:00 (visibility 1,400 m" in live(site).stored.about["changes"][-2]


def test_the_planners_word_overrides_the_weather_either_way(site, wait_until):
    wait_until("06:30")
    add_weather(site, metar("XHOM", "0425", 9999), metar("XNOR", "0425", "0300"))
    replan(site)
    assert hindrances(site, "52.33,5.33", "06:40") == {
        "H1": "weather below the minima",
        "H2": "off duty",
        "H3": "North is closed by the weather",
    }
    opened = report(site, "06:30", "open", "North")
    assert "overrides the weather for its whole area until 08:00" in " ".join(opened["warnings"])
    assert hindrances(site, "52.33,5.33", "06:40")["H3"] is None
    report(site, "07:00", "closed", "Home", until="08:00")
    assert hindrances(site, "52.0,5.0", "07:10")["H1"] == "Home is closed"
    withdraw(site, opened["entry"])
    assert hindrances(site, "52.33,5.33", "06:40")["H3"] == "North is closed by the weather"


def test_a_call_in_fog_is_recorded_with_a_warning(site, wait_until):
    wait_until("06:30")
    add_weather(site, metar("XNOR", "0425", "0300"))
    result = report(site, "06:30", "sent_to", "H1", "52.33,5.3")
    assert result["published"]
    assert "below the minima. The pilot of H1 decides." in " ".join(result["warnings"])


def test_unknown_weather_closes_nothing_and_time_alone_changes_nothing(site, wait_until):
    before = orders(site)
    add_weather(site, "XHOM 110355Z AUTO 24005KT //// ////// 12/11 Q1020")
    replan(site)
    assert orders(site) == before
    assert live(site).inputs.weather.shown["stations"]["XHOM"]["unknown"] == ((0, 720),)
    wait_until("15:00")
    assert not is_touched(Site.load(site), DAY)


def everywhere(site):
    """Each airfield gets a station, and the corners of the region keep none."""
    with (site / "raw/stations.csv").open("a") as file:
        file.write("XSTR,51.73,4.56\nXFLD,51.73,5.44\n")


def test_in_fog_at_every_airfield_a_helicopter_lands_at_the_nearest_and_keeps_that_order(site, wait_until):
    wait_until("08:40")
    report(site, "08:40", "free_at", "H1", "51.78,4.62")
    add_weather(site, *(metar(station, "0640", "0300") for station in ("XHOM", "XNOR", "XSTR", "XFLD")))
    everywhere(site)
    for time in ("08:40", "08:41", "08:56"):
        wait_until(time)
        replan(site)
        assert state(site, "H1", "08:46").site == "Strip"


def test_the_way_home_waits_on_the_ground_for_the_fog_to_end(site, wait_until):
    wait_until("09:20")
    add_weather(site, metar("XHOM", "0720", "0300"))
    report(site, "09:20", "free_at", "H2", "North")
    way_home = next(flight for flight in flights(site, "H2") if flight[2] > "09:20")
    assert way_home[0] >= "12:00"
    assert way_home[1] == "North"


def test_an_override_ends_when_it_said_and_hides_no_fog_after_a_doubt(site, wait_until):
    add_weather(site, metar("XNOR", "0355", "0300"), f"{FAIR} TEMPO 1104/1112 0800 FG")
    for base in ("North", "Home"):
        report(site, "06:00", "open", base)
    wait_until("07:26")
    add_weather(site, metar("XNOR", "0525", "0050"), metar("XHOM", "0525", "0050"))
    rules = live(site).rules
    assert [rules.is_open("North", time) for time in (230, 245)] == [True, False]  # 07:40 and 08:10
    assert not rules.is_open("Home", 230)


def test_fog_that_reaches_a_scene_gives_a_warning_and_lost_reports_open_nothing(site, wait_until):
    report(site, "06:00", "sent_to", "H1", "Farm (52.05,5.0)", until="07:20")
    wait_until("06:26")
    add_weather(site, metar("XHOM", "0425", "0300"))
    assert "The weather at Farm is below the minima. The pilot of H1 decides." in replan(site)["warnings"]
    (site / "raw/weather.txt").write_text("<html>Bad gateway</html>")
    assert not live(site).rules.is_open("Home", 200)
    assert "no usable report" in " ".join(live(site).inputs.notices)


def test_a_helicopter_leaves_a_landing_site_at_which_a_doubt_has_begun(site, wait_until):
    wait_until("10:00")
    assert state(site, "H1", "10:30").site == "Strip"
    add_weather(site, "TAF AMD XSTR 110800Z 1108/1212 24005KT 9999 SCT030 TEMPO 1108/1122 0800 FG")
    everywhere(site)
    replan(site)
    assert state(site, "H1", "10:10").activity == "flying"


def test_a_drawn_zone_lasts_until_it_is_lifted(site, wait_until):
    def inside(day):
        return [p for p in rows(site, "waypoints", day) if (p["x"], p["y"]) == (busy["x"], busy["y"])]

    busy = rows(site, "waypoints", helicopter="H3")[3]
    north, east = busy["latitude"], busy["longitude"]
    corners = f"{north - 0.01},{east - 0.01}; {north + 0.01}, {east} {north - 0.01},{east + 0.01}"
    assert inside(NEXT)
    drawn = report(site, "06:00", "closed", "Air show", outline=corners, until="further-notice")
    assert drawn["changes"][0] == "Air show was drawn as a no-fly zone at 06:00, until further notice."
    assert not inside(DAY)
    assert not inside(NEXT)
    assert hindrances(site, f"{north},{east}", "06:10")["H1"] == "closed airspace"
    assert [f["properties"]["name"] for f in features(site, "no_fly_zone", NEXT)] == ["Air show"]

    wait_until("12:00")
    report(site, "12:00", "open", "air SHOW")
    assert [zone.periods for zone in live(site).rules.zones] == [((180, 360),)]
    assert not features(site, "no_fly_zone", NEXT)
    report(site, "13:00", "closed", "Air show", until="14:00")
    assert [zone.periods for zone in live(site).rules.zones] == [((180, 360),), ((390, 420),)]


@pytest.mark.parametrize("at", ["06:02", "06:08"])
def test_a_helicopter_on_its_way_to_a_call_goes_round_a_new_zone(site, wait_until, at):
    def inside():
        points = rows(site, "waypoints", helicopter="H1")
        return [p for p in points if 52.18 < p["latitude"] < 52.22 and 4.9 < p["longitude"] < 5.1]

    def past():
        points = rows(site, "waypoints", helicopter="H1")
        return [(p["at"], p["x"], p["y"]) for p in points if p["at"] <= moment(at)]

    report(site, "06:00", "sent_to", "H1", "52.4,5.0", call="A")
    assert inside()
    wait_until(at)
    flown = past()
    drawn = report(site, at, "closed", "Show", outline="52.18,4.9 52.22,4.9 52.22,5.1 52.18,5.1")
    assert not inside()
    assert "crosses" not in " ".join(drawn["warnings"])
    assert past() == flown
    assert state(site, "H1", "06:30").call == "A"
    assert not replan(site)["published"]


def test_a_way_to_a_call_that_no_detour_keeps_open_gets_a_warning(site):
    report(site, "06:00", "sent_to", "H1", "52.4,5.0")
    wall = report(site, "06:00", "closed", "Wall", outline="52.19,3 52.21,3 52.21,7 52.19,7")
    assert "The way to 52.4,5.0 crosses a no-fly zone" in " ".join(wall["warnings"])


@pytest.mark.parametrize(
    ("name", "outline", "message"),
    [
        ("Zone", "52.1,5.0 52.2,5.0", "3 to 100 corners"),
        ("Zone", "52.1,5.0 52.2,5.0 52.3,5.0", "round an area"),
        ("Zone", "52.1,5.0 nan,5.0 52.3,5.2", "3 to 100 corners"),
        ("Zone", "north of town", "3 to 100 corners"),
        ("Zone", "5.0,52.1 5.1,52.1 5.1,52.2", "outside the region"),
        ("north", AROUND_TOWN, "which no airfield has"),
        (" ", AROUND_TOWN, "needs a name"),
    ],
)
def test_a_zone_that_cannot_be_read_is_refused(site, name, outline, message):
    with pytest.raises(InputError, match=message):
        report(site, "06:00", "closed", name, outline=outline)
    assert live(site).log.table.is_empty()
