import datetime as dt

import pytest

from heliroute.clock import DayClock
from heliroute.ingest.contracts import IntelligenceTable
from heliroute.ingest.intelligence import read_intelligence, tips_on
from heliroute.plan import LandingSite, Tip
from tests.ingest.support import geography, make_site

DAY = dt.date(2025, 6, 13)


def read(root, content, **overrides):
    site = make_site(root, {} if content is None else {"../intelligence.csv": content}, **overrides)
    grid, zipcodes = geography(site)
    return IntelligenceTable.validate(read_intelligence(site, grid, zipcodes)), int(grid.cell_of(-1, 5))


def on(table, day=DAY, starts_at=dt.time(0)):
    return tips_on(table, DayClock(day, "Europe/Amsterdam", starts_at))


def spans(tips):
    return [(tip.first, tip.last) for tip in tips]


@pytest.mark.parametrize(
    "content", [None, "", "\n", "place,date,time\n", "place,date,time\n# 1012,2025-06-13,21:00\n"]
)
def test_no_tips(tmp_path, content):
    assert on(read(tmp_path, content)[0]) == ()


def test_a_time_means_the_same_whatever_the_other_rows_hold(tmp_path):
    times = {
        "7": "07:00",
        "1445": "14:45",
        "9.30": "09:30",
        "0.5": "12:00",
        "9:05 pm": "21:05",
        "08:10": "08:10",
    }
    site = make_site(tmp_path)
    rows = "".join(f"1012.0,2025-06-11,{time}\n" for time in times)
    (tmp_path / "raw/intelligence.csv").write_text(f"place,date,time\n{rows}")
    table = read_intelligence(site, *geography(site))
    assert table["starts_at"].dt.strftime("%H:%M").to_list() == list(times.values())
    assert table.select("place", "problem").unique().rows() == [("1012", None)]


def test_a_whole_tip(tmp_path):
    table, cell = read(tmp_path, "place,date,time,helicopter,note\n1012 AB,2025-06-13,21:01,h1,<b> & 'x'")
    assert on(table) == (Tip("raw/intelligence.csv row 2", "1012 AB", cell, 630, 630, "H1", "<b> & 'x'"),)
    assert on(table, DAY + dt.timedelta(days=1)) == ()


@pytest.mark.parametrize(
    "content",
    [
        "zipcode,date,time\n1012,2025-06-13,21:00-21:20",
        "Postcode;Datum;Van;Tot\n1012;13-6-2025;21.00;21.20",
        "Locatie;Datum;Begintijd;Eindtijd\n52,37 4,89;13 juni 2025;2100;2120",
        "latitude,longitude,start,end\n52.37,4.89,2025-06-13 21:00,2025-06-13T21:20",
        "x,y,date,from,until\n-1,5,6/13/2025,9:00 PM,9:20 PM",
        'place,date,period\n"hex:-1,5",20250613,9:00 – 9:20 pm',
        'hexagon,when\n"-1,5",2025-06-13 21:00 to 21:20',
        "place,datetime,duration\n1012,2025-06-13T15:00:00-04:00,20",
        "place,start date,start time,end date,end time\n1012,2025-06-13,21:00,2025-06-13,21:20",
        "place,date,time,end\n1012,2025-06-13 00:00:00,1899-12-31 21:00:00,1899-12-31 21:20:00",
        "place,date,start_time,end_time,helicopter,note\n1012,45821,0.875,0.888888889",
        "place,date,time\n52.37,4.89,2025-06-13,21:00-21:20",
    ],
)
def test_spellings_of_one_period(tmp_path, content):
    table, cell = read(tmp_path, content)
    assert [(tip.cell, tip.first, tip.last, tip.problem) for tip in on(table)] == [(cell, 630, 640, None)]


def test_past_midnight(tmp_path):
    table, _ = read(
        tmp_path,
        "place,date,time\n1012,2025-06-13,23:50-00:10\n1012,2025-06-14,02:00\n1012,2025-06-13,23:00-24:00",
    )
    assert spans(on(table)) == [(715, 719), (690, 719)]
    assert spans(on(table, DAY + dt.timedelta(days=1))) == [(0, 5), (60, 60)]
    assert spans(on(table, starts_at=dt.time(7))) == [(505, 515), (570, 570), (480, 510)]


def test_intervals_are_elapsed_time_when_the_clocks_change(tmp_path):
    table, _ = read(tmp_path, "place,date,time\n1012,2025-03-30,04:00\n1012,2025-10-26,02:30-04:00\n")
    assert spans(on(table, dt.date(2025, 3, 30))) == [(90, 90)]
    assert spans(on(table, dt.date(2025, 10, 26))) == [(75, 150)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("7777,2025-06-13,21:00,", "unknown"),
        ("9711,2025-06-13,21:00,", "outside the region"),
        (",2025-06-13,21:00,", "no place"),
        ("1012,2025-06-13,,", "no time"),
        ("1012,2025-06-13,tonight,", "unreadable"),
        ("1012,2025-06-13,21:20-21:00,", "before it starts"),
        ("1012,2025-06-13,21:00,H9", "no helicopter 'H9'"),
        ("1012,2025-06-13,21:00,H1,a,b", "too many fields"),
    ],
)
def test_a_bad_row_shows_on_its_day_beside_the_good_ones(tmp_path, row, cause):
    bad, good = on(read(tmp_path, f"place,date,time,helicopter\n{row}\n1012,2025-06-13,21:00,\n")[0])
    assert cause in bad.problem
    assert good.problem is None


def test_day_and_month_are_not_guessed(tmp_path):
    content = "place,date,time\n1012,06-07-2025,21:00\n1012,2025-06-13,21:00\n"
    for overrides in ({}, {"incidents": {"date_format": "%m/%d/%Y"}}):
        table, _ = read(tmp_path, content, **overrides)
        assert table["starts_at"].is_null().to_list() == [True, False]
        assert "intelligence.date_format" in table["problem"][0]
    for section in ("intelligence", "incidents"):
        table, _ = read(tmp_path, content, **{section: {"date_format": "%d-%m-%Y"}})
        assert spans(on(table, dt.date(2025, 7, 6))) == [(630, 630)]


@pytest.mark.parametrize("content", [b"\x1f\x8b broken", "a,b\nc,d\n", "1012,2025-06-13,21:00\n"])
def test_an_unreadable_file_is_one_undated_problem(tmp_path, content):
    table, _ = read(tmp_path, content)
    assert table.select("source", "starts_at").rows() == [("raw/intelligence.csv", None)]
    assert "raw/intelligence.csv" in table["problem"][0]


def test_a_huge_file_is_refused_before_its_rows_are_read(tmp_path):
    table, _ = read(tmp_path, "place,date,time\n" + "1012,2025-06-13,21:00\n" * 5001)
    assert table.height == 1
    assert "5,001 rows of tips" in table["problem"][0]


def test_a_place_may_be_a_base_or_a_landing_site(tmp_path):
    text = "place,date,time\nhome,2025-06-13,21:00\nNorth Pad,2025-06-13,22:00\n"
    site = make_site(tmp_path, {"../intelligence.csv": text})
    grid, zipcodes = geography(site)
    table = read_intelligence(site, grid, zipcodes, [LandingSite("North Pad", 52.3, 5.2)])
    assert table["cell"].to_list() == grid.cell_at([52.0, 52.3], [5.0, 5.2]).tolist()


@pytest.mark.parametrize("place", ["#N/A", "#N/B", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#WAARDE!"])
@pytest.mark.parametrize("separator", ",;")
def test_a_spreadsheets_error_is_reported_and_not_taken_for_a_comment(tmp_path, place, separator):
    rows = ["place,date,time", "#1012,2025-06-13,20:00", "# Cancelled!,,", f"{place},2025-06-13,21:00"]
    (tip,) = on(read(tmp_path, "\n".join(rows).replace(",", separator))[0])
    assert (tip.source, tip.first, "place" in tip.problem) == ("raw/intelligence.csv row 4", 630, True)


def test_doubts_about_the_file_are_shown_and_its_tips_are_used(tmp_path):
    tip = '{"place": "1012", "date": "2025-06-02", "time": "21:00", "note": "Ограбление"}'
    site = make_site(tmp_path, {"../intelligence.csv": f'{{"total": 5, "data": [{tip}]}}'.encode("cp1251")})
    used, lacking = read_intelligence(site, *geography(site)).to_dicts()
    assert used["problem"] is None
    assert used["note"].endswith("save raw/intelligence.csv as UTF-8.)")
    assert "cut off (total is 5)" in lacking["problem"]
