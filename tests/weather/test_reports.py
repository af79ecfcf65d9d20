"""Made-up reports, whose values are worked out from the codes."""

import datetime as dt
import random
from math import inf

import pytest
from metar import Metar

from heliroute.weather.reports import RejectedError, decode


def utc(text):
    return int(dt.datetime.fromisoformat(f"{text}Z").timestamp())


NOON = utc("2025-06-11T12:00")


@pytest.mark.parametrize(
    ("groups", "visibility", "ceiling", "known"),
    [
        ("24010KT 0600 R27/0900N FG SCT001 BKN003 OVC010 08/08 Q1020", 600, 300, True),
        ("24010KT CAVOK 18/08 Q1020 TEMPO 0500 FG VV001", 10_000, inf, True),
        ("24010KT 9999 FEW020 18/08 Q1020 BLU 27015KT 0800 BKN002 TEMPO RED", 10_000, inf, True),
        ("AUTO 24010KT //// // ////// BLU 27015KT 9999 SCT030", None, None, False),
        ("24010KT 1 1/2SM BR OVC007 12/11 A2992 RMK VIS 1/4", 2414.016, 700, True),
        ("24010KT 11/2SM BR OVC007 12/11 A2992", 2414.016, 700, True),
        ("00000KT M1/4SM FG VV002 12/12 A2992", 402.336, 200, True),
        ("24010KT 10SM CLR M02/M11 A2992", 16_093.44, inf, True),
        ("24010KT 25KM NSC 12/02 Q1020", 25_000, inf, True),
        ("24010KT 200V280 4000 1200NE BR NSC 12/11 Q1020", 4000, inf, True),
        ("/////KT 0000 FG VV/// 06/06 Q1031", 0, None, False),
        ("AUTO 24010KT 9999NDV ///////// 12/07 Q1018", 10_000, None, False),
        ("AUTO 24010KT 9999 ///004/// OVC030/// 12/07 Q1018", 10_000, 3000, False),
        ("AUTO 24010KT 9999 BKN030 //////CB ///// Q1018", 10_000, 3000, True),
        ("24010KT 9999 12/07 Q1018", 10_000, None, None),
    ],
)
def test_visibility_and_ceiling(groups, visibility, ceiling, known):
    (period,) = decode(f"METAR XAAA 111155Z {groups}", NOON).periods
    assert period.conditions[:3] == pytest.approx((visibility, ceiling, known))


@pytest.mark.parametrize(
    ("group", "knots"),
    [
        ("27080G105KT", (80, 105)),
        ("VRB05G15MPS", (9.719, 29.158)),
        ("090100KMH", (53.996, None)),
        ("/////KT", (None, None)),
    ],
)
def test_wind(group, knots):
    (period,) = decode(f"XAAA 111155Z {group} CAVOK", NOON).periods
    assert period.conditions[3:] == pytest.approx(knots, abs=0.001)


@pytest.mark.parametrize("seed", range(3))
def test_regular_metars_read_as_in_the_metar_library(seed):
    draw = random.Random(seed)
    for _ in range(100):
        wind = f"240{draw.randrange(40):02}{draw.choice(['', 'G45'])}{draw.choice(['KT', 'MPS'])}"
        visibility = draw.choice([f"{draw.randrange(50, 9000, 50):04}", "9999", "3/4SM", "2 1/2SM", "P6SM"])
        heights = sorted(draw.sample(range(1, 99), 3))
        clouds = " ".join(f"{draw.choice(['FEW', 'SCT', 'BKN', 'OVC'])}{height:03}" for height in heights)
        text = f"XAAA 111155Z {wind} {visibility} -RA {clouds} 12/11 Q1010 BECMG 0300 OVC001"
        theirs, ours = Metar.Metar(text, 6, 2025), decode(text, NOON).periods[0].conditions
        ceiling = min((at.value("FT") for cover, at, _ in theirs.sky if cover in ("BKN", "OVC")), default=inf)
        gust = theirs.wind_gust and theirs.wind_gust.value("KT")
        expected = theirs.vis.value("M"), ceiling, True, theirs.wind_speed.value("KT"), gust
        assert ours == pytest.approx(expected, abs=0.01)


def periods(text, near=NOON):
    def label(moment):
        return f"{dt.datetime.fromtimestamp(moment, dt.UTC):%m-%d %H:%M}"

    return [
        (label(p.starts_at), label(p.ends_at), p.change, *p.conditions[:2])
        for p in decode(text, near).periods
    ]


def test_a_change_for_the_worse_holds_from_its_start_and_one_for_the_better_from_its_end():
    text = (
        "TAF XAAA 111100Z 1112/1218 24010KT 9999 BKN020 BECMG 1120/1122 0800 FG BECMG 1206/1208 "
        "9999 NSW BKN004 FM121230 27015KT CAVOK TEMPO 1118/1123 BKN003 "
        "PROB30 TEMPO 1214/1216 1500 TSRA RMK NXT FCST BY 111700Z"
    )
    assert periods(text) == [
        ("06-11 12:00", "06-11 20:00", None, 10_000, 2000),
        ("06-11 20:00", "06-11 22:00", "BECMG", 800, 2000),
        ("06-11 22:00", "06-12 06:00", "BECMG", 800, 2000),
        ("06-12 06:00", "06-12 08:00", "BECMG", 800, 400),
        ("06-12 08:00", "06-12 12:30", "BECMG", 10_000, 400),
        ("06-12 12:30", "06-12 18:00", "FM", 10_000, inf),
        ("06-11 18:00", "06-11 20:00", "TEMPO", 10_000, 300),
        ("06-11 20:00", "06-11 22:00", "TEMPO", 800, 300),
        ("06-11 22:00", "06-11 23:00", "TEMPO", 800, 300),
        ("06-12 14:00", "06-12 16:00", "PROB", 1500, inf),
    ]


@pytest.mark.parametrize(
    ("last", "first"), [("2024-12-31", "01-01"), ("2024-02-29", "03-01"), ("2025-02-28", "03-01")]
)
def test_a_months_end(last, first):
    day, after_midnight = last[-2:], utc(f"{last}T23:59") + 120
    assert decode(f"XAAA {day}2355Z 24010KT CAVOK", after_midnight).issued_at == utc(f"{last}T23:55")
    text = f"TAF XAAA {day}1700Z {day}18/0124 24010KT CAVOK FM010300 00000KT 1/2SM FG VV001"
    assert periods(text, after_midnight) == [
        (f"{last[5:]} 18:00", f"{first} 03:00", None, 10_000, inf),
        (f"{first} 03:00", f"{first[:3]}02 00:00", "FM", 804.672, 100),
    ]


def test_the_notes_of_a_military_forecast_are_no_visibility_and_hide_no_group():
    text = "TAF AMD XAAA 1112/1118 24010KT 9999 SKC WND 33009KT AFT 1114 BECMG 1115/1115 27010KT AMD 1215"
    assert [period[2:] for period in periods(text)] == [(None, 10_000, inf), ("BECMG", 10_000, inf)]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("<HTML> 503 SERVICE UNAVAILABLE", "not_a_report"),
        ("METAR XAAA 1155Z 24010KT CAVOK", "not_a_report"),
        ("METAR XAAA 111155Z NIL", "nil"),
        ("TAF XAAA NIL", "nil"),
        ("XAAA 321155Z 24010KT CAVOK", "bad_time"),
        ("XAAA 111175Z 24010KT CAVOK", "bad_time"),
        ("XAAA 201155Z 24010KT CAVOK", "bad_time"),
        ("XAAA 111155Z STATION CLOSED", "no_weather"),
        ("TAF XAAA 111100Z 1112/1218 FCST NOT AVBL", "no_weather"),
        ("TAF XAAA 111100Z 1112/1110 24010KT CAVOK", "bad_period"),
        ("XAAA 111100Z 111221 24010KT CAVOK", "bad_period"),
        ("TAF XAAA 111100Z 1112/1218 24010KT CAVOK BECMG 0300 FG", "bad_period"),
        ("TAF XAAA 111100Z 1112/1218 24010KT CAVOK FM211200 0300 FG", "bad_period"),
    ],
)
def test_a_rejected_report_has_a_reason(text, reason):
    with pytest.raises(RejectedError) as error:
        decode(text, NOON)
    assert error.value.reason == reason


@pytest.mark.parametrize("seed", range(3))
def test_a_garbled_report_is_read_or_rejected_and_its_periods_run_forwards(seed):
    draw, read = random.Random(seed), 0
    whole = "TAF XAAA 111100Z 1112/1218 24010KT 1 1/2SM BKN020 BECMG 1120/1122 0800"
    whole += " FM121230 CAVOK TEMPO 1118/1123 VV003"
    for _ in range(500):
        text = list(whole)
        for _ in range(draw.randrange(1, 4)):
            text[draw.randrange(len(text))] = draw.choice(["", " ", "/", "0", "9", "3", "M"])
        try:
            report = decode(" ".join("".join(text).split()), NOON)
        except RejectedError:
            continue
        read += 1
        assert all(period.ends_at is None or period.starts_at < period.ends_at for period in report.periods)
    assert 100 < read < 500
