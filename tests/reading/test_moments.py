import datetime as dt

import numpy as np
import polars as pl
import pytest

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.reading import moments

ZONE = "Europe/Amsterdam"


def read(dates, times=None, date_format=None):
    rules = moments.DateRules(ZONE, date_format, "incidents.date_format")
    stamps, _ = moments.split_stamps(pl.Series(dates, dtype=pl.String), rules, "a.csv")
    clock = times and moments.read_clock(pl.Series(times, dtype=pl.String), ZONE)
    return [
        None if bad or not moment else f"{moment:%Y-%m-%d %H:%M}" if known else f"{moment:%Y-%m-%d}"
        for known, bad, moment in moments.combine(stamps, clock, ZONE)[0].rows()
    ]


@pytest.mark.parametrize(
    "text",
    [
        *("2024-07-25 14:45", "2024-07-25T14:45:00.123456", "2024/7/25 14:45:00", "2024.07.25 14.45"),
        *("25-7-2024 14:45", "25.07.2024, 14:45 Uhr", "7/25/2024 2:45 PM", "07/25/24 02:45:00 p.m."),
        *("25 July 2024 14:45", "25-jul-24 14:45", "July 25th, 2024 at 2:45pm", "2024 Jul 25 02:45:00 PM"),
        *("do 25 juli 2024 om 14.45 uur", "25 juillet 2024 14h45", "25 de julio de 2024 14:45"),
        *("Thu, 25 Jul 2024 12:45:00 GMT", "Thu Jul 25 14:45:00 CEST 2024", "14:45 25-07-2024"),
        *("25JUL2024:14:45:00", "25JUL24:14:45:00", "25-JUL-24 02.45.00.000000 PM", "2024-07-25 1445"),
        *("2024-07-25T12:45:00Z", "2024-07-25 08:45:00-04:00", "2024/07/25 12:45:00+00", "20240725T124500Z"),
        *("2024-07-25 18:15:00 +0530", "2024-07-25T14:45+02:00[Europe/Amsterdam]", "2024-07-25 12:45 UTC"),
        *("202407251445", "20240725144500", "1721911500", "1721911500000.0", "/Date(1721911500000)/"),
        *("1721911500000000000", "45498.614583333", "45498,614583333", "'2024-07-25 14:45"),
    ],
)
def test_spellings_of_one_moment(text):
    assert read([text]) == ["2024-07-25 14:45"]


@pytest.mark.parametrize(
    "text",
    [
        "2024-02-30",
        "2024-13-01 10:00",
        "soon",
        "2024-07",
        "1900-01-01",
        "030124",
        "0",
        "1.72191E+12",
        "2024-07-25 25:00",
    ],
)
def test_what_is_no_moment(text):
    assert read([text]) == [None]


def test_a_year_is_never_cut_into_an_hour():
    assert read(["05JAN2019:00:07", "25-1-2019:00:07"]) == ["2019-01-05 00:07", "2019-01-25 00:07"]


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (["7", "130", "1445", "0900"], ["00:07", "01:30", "14:45", "09:00"]),
        (["7.0", "130.0"], ["00:07", "01:30"]),
        (["7", "14", "0"], ["07:00", "14:00", "00:00"]),
        (["700", "13000", "144500"], ["00:07", "01:30", "14:45"]),
        (["12:07 AM", "12:07 pm", "2 PM", "noon"], ["00:07", "12:07", "14:00", "12:00"]),
        (["0.07", "14.00", "14.45"], ["00:07", "14:00", "14:45"]),
        (["0.5", "0.614583333", "0"], ["12:00", "14:45", "00:00"]),
        (["14u45", "1899-12-31 01:30:00", "9:05:59"], ["14:45", "01:30", "09:05"]),
    ],
)
def test_the_column_decides_what_a_time_means(times, expected):
    assert read(["2024-07-25"] * len(times), times) == [f"2024-07-25 {time}" for time in expected]


def test_a_period_is_not_a_utc_offset():
    assert read(["2024-07-25 10:00-11:00", "2024-07-25 9:00 - 12:00"]) == [
        "2024-07-25 10:00",
        "2024-07-25 09:00",
    ]
    assert read(["2024-07-25"], ["10:00-11:00"]) == ["2024-07-25 10:00"]
    assert read(["2024-07-25T10:00-04:00"]) == ["2024-07-25 16:00"]


def test_an_empty_time_falls_back_on_the_time_in_the_date():
    assert read(["2024-07-25 10:00", "2024-07-26"], [None, "11:00"]) == [
        "2024-07-25 10:00",
        "2024-07-26 11:00",
    ]


def test_a_column_that_contradicts_the_format_is_refused_whole():
    with pytest.raises(InputError, match=r"contradicts incidents\.date_format.*month first"):
        read([f"01/{day}/2024" for day in range(10, 16)], date_format="%d/%m/%Y")


def test_unknown_bad_and_closing_times():
    times = ["24:00", None, "99:99", "onbekend", "12:60", "13:00 AM", "evening"]
    assert read(["2024-12-31"] * 7, times) == ["2025-01-01 00:00", *["2024-12-31"] * 3, None, None, None]


def test_decimal_hours_are_not_read_as_minutes():
    assert read(["2024-07-25"] * 3, ["14.25", "14.5", "9.75"]) == [None] * 3


@pytest.mark.parametrize(
    "dates",
    [
        ["2024-01-05 00:00:00", "2024-07-25 00:00:00", "2024-07-26"],
        ["20240105", "20240725", "20240726.0"],
        ["5012024", "25072024", "26072024"],
        ["45296", "45498", "45499"],
        ["2024-01-05T00:00:00Z", "2024-07-25T00:00:00Z", "2024-07-26T00:00:00Z"],
        ["1704409200000", "1721858400000", "1721944800000"],
    ],
)
def test_midnights_are_dates_without_a_time(dates):
    days = ["2024-01-05", "2024-07-25", "2024-07-26"]
    assert read(dates) == days
    assert read(dates, ["10:00"] * 3) == [f"{day} 10:00" for day in days]


def test_one_late_row_decides_the_order():
    assert read(["01/02/2024"] * 20_000 + ["01/13/2024"])[0] == "2024-01-02"
    assert read(["01/02/2024", "13/01/2024"])[0] == "2024-02-01"
    assert read(["03/03/2024"]) == ["2024-03-03"]


def test_two_digit_years_are_found_at_either_end():
    days = [dt.date(2024, 1, 5) + dt.timedelta(days=9 * i) for i in range(8)]
    for layout in ("%y-%m-%d", "%d-%m-%y", "%m/%d/%y"):
        assert read([day.strftime(layout) for day in days]) == [str(day) for day in days]


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        (["01/02/2024", "03/04/2024"], "day or month"),
        (["13/01/2024", "01/13/2024"], "mixes"),
        (["13-02-24"], "year, day or month"),
        ([f"2024-{m:02}-01" for m in range(2, 13)] + [f"{d}/01/2024" for d in range(13, 30)], "swapped"),
    ],
)
def test_an_order_is_never_guessed(dates, cause):
    with pytest.raises(InputError, match=cause):
        read(dates)


@pytest.mark.parametrize("date_format", ["%d-%m-%Y", "%d/%m/%Y %H:%M", "DD-MM-YYYY", "dmy"])
def test_a_format_sets_the_order_and_leaves_clear_dates_alone(date_format):
    dates = ["01/02/2024 10:00", "2024-03-04 10:00", "01/13/2024 10:00"]
    assert read(dates, date_format=date_format) == ["2024-02-01 10:00", "2024-03-04 10:00", None]


@pytest.mark.parametrize(
    ("text", "date_format", "expected"),
    [
        ("240102", "%y%m%d", "2024-01-02"),
        ("2024-01-02", "%Y-%d-%m", "2024-02-01"),
        ("24033", "%y%j", "2024-02-02"),
    ],
)
def test_unusual_formats(text, date_format, expected):
    assert read([text], date_format=date_format) == [expected]


@pytest.mark.parametrize("zone", [ZONE, "America/New_York", "America/Santiago", "Australia/Lord_Howe"])
def test_local_times_follow_the_day_clock_all_year(zone):
    start = dt.datetime(2024, 1, 1)
    local = [start + dt.timedelta(minutes=25 * i) for i in range(21_000)]
    seconds = pl.Series(local).dt.epoch("s")
    clock = DayClock(start.date(), zone)
    assert moments.localise(seconds, zone).to_list() == [clock.epoch(moment) for moment in local]


def test_skipped_and_repeated_times():
    local = pl.Series([dt.datetime(2024, 3, 31, 2, 30), dt.datetime(2024, 10, 27, 2, 30)]).dt.epoch("s")
    instants = moments.zoned(moments.localise(local, ZONE), ZONE)
    assert [f"{moment:%H:%M%z}" for moment in instants] == ["03:30+0200", "02:30+0200"]


def test_a_large_column_with_a_few_other_spellings():
    minutes = np.random.default_rng(0).integers(0, 80_000, 12_000).tolist()
    texts = [f"{dt.datetime(2024, 1, 1) + dt.timedelta(minutes=m):%Y-%m-%d %H:%M}" for m in minutes]
    odd = ["25 July 2024 2:45 PM", "1900-01-01 00:00", None]
    assert read([*texts, *odd]) == [*texts, "2024-07-25 14:45", None, None]
