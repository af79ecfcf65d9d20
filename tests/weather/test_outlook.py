import itertools
import random

import numpy as np
import pytest

from heliroute.clock import DayClock
from heliroute.weather.outlook import CLOSED, OPEN, UNKNOWN, State
from tests.support import DAY
from tests.weather.sites import CLOCK, at, loaded, metar, weather_site, write


@pytest.fixture
def weather_of(tmp_path):
    def read(*reports, **settings):
        site = weather_site(tmp_path, **settings)
        write(site, "\n".join(reports))
        return loaded(site)

    return read


def changes(outlook):
    """The first station's states, each with the time at which it begins."""
    state = outlook.state[0]
    return " ".join(
        f"{CLOCK.label(i)} {State(state[i]).name.lower()}" for i in np.flatnonzero(np.diff(state, prepend=0))
    )


def reasons(outlook):
    return [stretch.reason for stretch in outlook.stretches(0)]


def taf(groups, issued="0500", valid="1106/1118", kind="TAF"):
    return f"{kind} XAAA 11{issued}Z {valid} {groups}"


def test_the_nearest_station_decides_within_the_distance(weather_of):
    # A degree of latitude is 111.2 km.
    found = weather_of().station_of([52, 52, 52.44, 52.46], [5.49, 5.51, 5, 5])
    assert found.tolist() == [0, 1, 0, -1]
    assert weather_of(max_distance_km=52).station_of(52.46, 5) == 0


def test_observations_hold_until_the_next_and_have_the_minima_of_their_light(weather_of):
    weather = weather_of(metar("02:00", "2000"), metar("03:00", "1499"), metar("03:30", "1500", "BKN005"))
    assert changes(weather.observed(CLOCK)) == "02:00 closed 02:32 open 03:00 closed 03:30 open 05:00 unknown"
    assert reasons(weather.observed(CLOCK)) == ["visibility 2,000 m", "visibility 1,499 m"]
    assert not weather.observed(CLOCK).state[1].any()


@pytest.mark.parametrize(
    ("report", "settings", "state"),
    [
        (metar("12:00", "////", "OVC002"), {}, CLOSED),
        (metar("12:00", "0500", "//////"), {}, CLOSED),
        (metar("12:00", "////", "//////"), {}, UNKNOWN),
        (metar("12:00", "////", "NCD"), {}, UNKNOWN),
        (metar("12:00", "9999", ""), {}, UNKNOWN),
        (metar("12:00", "9999", ""), {"minima": {"day": {"ceiling_ft": 0}}}, OPEN),
        (metar("12:00").replace("10KT", "20G41KT"), {}, OPEN),
        (metar("12:00").replace("10KT", "20G41KT"), {"max_gust_knots": 41}, OPEN),
        (metar("12:00").replace("10KT", "20G41KT"), {"max_gust_knots": 40}, CLOSED),
        (metar("12:00", "////", "").replace("10KT", "41KT"), {"max_gust_knots": 40}, CLOSED),
    ],
)
def test_one_bad_value_closes_and_a_missing_one_is_never_good(weather_of, report, settings, state):
    assert weather_of(report, **settings).observed(CLOCK).state[0, 360] == state


def test_a_table_without_ceilings_is_open_and_marked(weather_of):
    outlook = weather_of("station,time_utc,visibility_m", "XAAA,2025-06-11 12:00,8000").outlook(
        CLOCK, at("12:00")
    )
    assert changes(outlook) == "12:00 open 13:30 unknown"
    assert outlook.ceiling_unknown.sum() == outlook.ceiling_unknown[0, 360:405].sum() == 45
    assert outlook.latest == (("visibility 8,000 m, ceiling unknown", at("12:00")), None)


def test_fog_is_extended_in_steps_and_reopens_with_a_margin_or_after_an_hour(weather_of):
    fog = [metar("06:00", "0600"), metar("06:30", "0400"), metar("07:00", "1400")]
    weather = weather_of(*fog, metar("07:30", "1600"), metar("08:00", "1800"), metar("08:30", "1600"))
    assert changes(weather.outlook(CLOCK, at("05:59"))) == ""
    assert changes(weather.outlook(CLOCK, at("06:00"))) == "06:00 closed 08:00 unknown"
    assert changes(weather.outlook(CLOCK, at("06:30"))) == "06:00 closed 08:00 unknown"
    assert reasons(weather.outlook(CLOCK, at("06:30"))) == ["visibility 400 m"]
    assert changes(weather.outlook(CLOCK, at("07:00"))) == "06:00 closed 10:00 unknown"
    assert changes(weather.outlook(CLOCK, at("07:30"))) == "06:00 closed 10:00 unknown"
    assert changes(weather.outlook(CLOCK, at("08:00"))) == "06:00 closed 10:00 unknown"
    assert changes(weather.outlook(CLOCK, at("08:30"))) == "06:00 closed 08:30 open 10:00 unknown"
    cleared = weather_of(*fog, metar("07:30", "1900"))
    assert changes(cleared.outlook(CLOCK, at("07:30"))) == "06:00 closed 07:30 open 09:00 unknown"


def test_visibility_that_hovers_at_the_minimum_is_one_closure_also_over_midnight(weather_of):
    times = [f"{hour}:{minute}" for hour in ("21", "22", "23") for minute in ("00", "30")]
    weather = weather_of(*map(metar, times, itertools.cycle(["2900", "3100"])))
    assert len(weather.observed(CLOCK).stretches(0)) == 3
    assert changes(weather.outlook(CLOCK, at("23:30"))) == "21:00 closed"
    following = weather.outlook(DayClock(DAY.replace(day=12), "UTC"), at("23:30"))
    assert following.stretches(0) == ((0, 60, CLOSED, "visibility 2,900 m"),)


def test_the_latest_forecast_that_was_issued_decides(weather_of):
    weather = weather_of(
        taf("24010KT CAVOK FM111400 00000KT 0300 FG VV001 TEMPO 1108/1110 BKN003 PROB30 1110/1111 4000"),
        taf("24010KT CAVOK PROB40 1116/1117 1000", "1100", "1112/1120"),
        taf("24010KT 9999 OVC004", "1300", "1113/1115", "TAF AMD"),
        taf("CNL", "1400", "1114/1115", "TAF AMD"),
        "TAF XAAA 111430Z NIL",
    )
    morning = "06:00 open 08:00 doubtful 10:00 open"
    assert changes(weather.outlook(CLOCK, at("10:59"))) == f"{morning} 14:00 closed 18:00 unknown"
    assert reasons(weather.outlook(CLOCK, at("10:59"))) == [
        "at times ceiling 300 ft",
        "forecast visibility 300 m, ceiling 100 ft",
    ]
    assert (
        changes(weather.outlook(CLOCK, at("11:00"))) == f"{morning} 16:00 doubtful 17:00 open 20:00 unknown"
    )
    assert changes(weather.outlook(CLOCK, at("13:00"))) == f"{morning} 13:00 closed 15:00 unknown"
    assert changes(weather.outlook(CLOCK, at("15:00"))) == f"{morning} 13:00 closed 14:00 unknown"
    assert changes(weather.observed(CLOCK)) == ""


def test_a_correction_replaces_its_report_wherever_it_stands(weather_of):
    corrected = f"METAR COR {metar('12:00', '0900')}", taf("24010KT CAVOK", kind="TAF COR")
    weather = weather_of(*corrected, metar("12:00", "9000"), taf("24010KT 0100 FG VV001"))
    outlook = weather.outlook(CLOCK, at("12:00"))
    assert changes(outlook) == "06:00 open 12:00 closed 14:00 open 18:00 unknown"
    assert (outlook.latest[0].text, outlook.latest_forecasts[0].text) == (corrected[0].strip(), corrected[1])


def test_good_reports_move_no_forecast_closure_until_one_is_made_in_it(weather_of):
    forecast = taf("24010KT CAVOK FM111000 00000KT 0300 FG VV001")
    weather = weather_of(forecast, *map(metar, ["09:00", "09:30", "10:10", "10:30"]))
    for time in ("08:00", "09:00", "09:30", "10:05"):
        assert changes(weather.outlook(CLOCK, at(time))) == "06:00 open 10:00 closed 18:00 unknown"
    assert (
        changes(weather.outlook(CLOCK, at("10:10"))) == "06:00 open 10:10 doubtful 12:00 closed 18:00 unknown"
    )
    assert (
        changes(weather.outlook(CLOCK, at("10:30"))) == "06:00 open 10:30 doubtful 12:00 closed 18:00 unknown"
    )


@pytest.mark.parametrize("seed", range(4))
def test_an_outlook_depends_only_on_the_reports_known_and_never_opens_what_was_seen_closed(weather_of, seed):
    draw, reports = random.Random(seed), {}
    values = ["0400", "1400", "1600", "2900", "3100", "9999", "9999", "////"]
    for minute in sorted(draw.sample(range(1440), 40)):
        time, hour = f"{minute // 60:02}:{minute % 60:02}", minute // 60
        groups = f"24010KT {draw.choice(values)} NSC TEMPO 11{hour:02}/1124 {draw.choice(values)}"
        forecast = taf(groups, time.replace(":", ""), f"11{hour:02}/1206")
        reports[at(time)] = forecast if draw.random() < 0.15 else metar(time, draw.choice(values))
    weather = weather_of(*reports.values())
    for known_at in draw.sample(range(at("03:00"), at("23:59"), 60), 4):
        outlook = weather.outlook(CLOCK, known_at)
        then = weather_of(*(text for time, text in reports.items() if time <= known_at))
        assert np.array_equal(outlook.state, then.outlook(CLOCK, at("12:00", 3)).state)
        assert (outlook.state[then.observed(CLOCK).state == CLOSED] == CLOSED).all()
        assert all(any(map(str.isdigit, reason)) for reason in reasons(outlook))
