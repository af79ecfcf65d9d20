"""Advice is tried before it is given, and what can't be read is named."""

import numpy as np
import pytest

from heliroute.errors import InputError
from heliroute.ingest.audit import open_findings
from tests.ingest.exports import advised, draw, export, times
from tests.ingest.support import ingest
from tests.support import seeds


def twice(incidents, later=0):
    """A row for each of two units."""
    rows = [(i, unit) for i in incidents for unit in (0, 1)]
    return export(
        "Case,date,unit,lat,lon",
        lambda r: f"{r[0].number},{r[0].after(r[1] * later)},{r[1]},{r[0].place}",
        rows,
    )


def test_an_id_is_offered_with_what_it_leaves_in_all_files(tmp_path):
    incidents = draw(100)
    overlap = export("Case,date,lat,lon", lambda i: f"{i.number},{i.at},{i.place}", incidents[50:])
    (message,) = open_findings(ingest(tmp_path, {"a.csv": twice(incidents[:70]), "b.csv": overlap}).facts)
    assert 'id = "Case", which leaves 100 incident(s) in all files' in message


def test_an_id_that_restarts_in_another_file_is_not_offered_and_blocks(tmp_path):
    other = export("Case,date,lat,lon", lambda i: f"{i.number},{i.at},{i.place}", draw(60, 1))
    files = {"a.csv": twice(draw(60)), "b.csv": other}
    (message,) = open_findings(ingest(tmp_path, files).facts)
    assert advised(message) == {"duplicates": "same-time-and-place"}
    assert "merge 60 other" in message
    assert "leaves 120 incident" in message
    assert sorted(ingest(tmp_path, files, incidents=advised(message)).times) == sorted(
        times(draw(60) + draw(60, 1))
    )
    assert (
        "leave 60 of 180 rows"
        in ingest(tmp_path, files, incidents={"columns": {"id": "Case"}}).facts["blocked"]
    )


def test_units_with_times_of_their_own_may_share_an_id(tmp_path):
    result = ingest(tmp_path, twice(draw(60), later=7), incidents={"columns": {"id": "Case"}})
    assert (result.accepted.height, result.facts["blocked"], result.warnings) == (60, None, "")


def test_a_date_alone_is_not_the_same_time(tmp_path):
    text = "date,time,zip,n\n" + "".join(
        f"2024-01-05,{time},1012,{n}\n" for n, time in enumerate(["", "", "9:00", "9:00"])
    )
    assert ingest(tmp_path, text, incidents={"duplicates": "same-time-and-place"}).reasons == [
        (4, "duplicate row")
    ]


@pytest.mark.parametrize("first_rows", [500_000, 100])
def test_a_column_that_would_lose_rows_is_not_advised(tmp_path, monkeypatch, first_rows):
    monkeypatch.setattr("heliroute.ingest.remedies.TRIAL_ROWS", first_rows)
    text = export(
        "Occurred,Reported,lat,lon",
        lambda i: f"{i.at:%F},{i.at if i.number % 4 else ''},{i.place}",
        draw(200),
    )
    (message,) = open_findings(ingest(tmp_path, text).facts)
    assert advised(message) == {}
    assert (
        "leaves 150 incident(s), of 200" if first_rows > 200 else "leaves 75 incident(s) of the first 100"
    ) in message


def test_advice_that_helps_has_its_count(tmp_path):
    text = export(
        "date,K1,lat,lon", lambda i: f"{i.at:%F},{f'{i.at:%R}' * (i.number > 9)},{i.place}", draw(80)
    )
    assert "That leaves 80 incident(s), 70 with a time" in ingest(tmp_path, text).warnings


def test_rows_at_a_default_point_fall_back_on_their_zipcode(tmp_path):
    text = "date,zip,lat,lon\n2024-01-05,1012,52.1,5.3\n2024-01-05,,52.1,5.3\n2024-01-05,1012,52.1,5.31\n"
    result = ingest(tmp_path, text, incidents={"default_points": [[52.1, 5.3]]})
    assert (result.places, result.reasons) == ([(52.37, 4.89), (52.1, 5.31)], [(3, "default point")])
    assert result.facts["rejected_share"] == 0


@pytest.mark.parametrize("seed", seeds(9))
def test_the_centres_of_towns_are_no_default_point(tmp_path, seed):
    random, towns = np.random.default_rng(seed), draw(90, seed)
    sizes = 1 / np.arange(1, 91) * np.r_[4, np.ones(89)]  # with a capital that is larger still
    incidents = draw([60, 300, 3000][seed % 3], seed)
    text = export(
        "date,lat,lon", lambda i: f"{i.at},{towns[random.choice(90, p=sizes / sizes.sum())].place}", incidents
    )
    assert ingest(tmp_path, text).facts["findings"] == []


@pytest.mark.parametrize(
    ("header", "row", "column", "value"),
    [
        ("date,K,zip", lambda i: f"{i.at:%F},around {i.at:%H:%M},1012", "K", "around 14:"),
        ("date,K,zip", lambda i: f"{i.at:%F},{i.at.hour}時台,1012", "K", "14時台"),
        ("date,time,zip", lambda i: f"{i.at:%F},{i.at:%H시 %M분},1012", "time", "14시"),
        ("date,zip", lambda i: f"R6/{i.at:%j/%H%M/%S/%S},1012", "date", "R6/"),
        ("K,zip", lambda i: f"令和6年{i.at:%m月%d日} {i.at:%H時},1012", "K", "令和6年"),
        ("date,K", lambda i: f"{i.at},NY {3000 + i.number} {7000 + i.number}", "K", "NY 3000 7000"),
        ("date,K", lambda i: f"{i.at},lat={i.latitude} lon={i.longitude}", "K", "lat=5"),
        ("date,lat,lon", lambda i: f"{i.at},52度{i.number}分,5度{i.number}分", "lat", "52度0分"),
        ("date,location", lambda i: f"{i.at},31U FT {1000 + i.number} 5678", "location", "31U FT 1000"),
    ],
)
def test_a_form_that_is_not_read_is_quoted(tmp_path, header, row, column, value):
    incidents = draw(60)
    incidents[0].at = incidents[0].at.replace(hour=14)
    try:
        result = ingest(tmp_path, export(header, row, incidents))
        message = result.facts["blocked"] or result.warnings
    except InputError as error:
        message = str(error)
    assert f"{column} seems to hold" in message
    assert f"such as '{value}" in message
    assert "incidents.sql" in message


def test_full_width_digits_are_digits_but_names_stay(tmp_path):
    wide = str.maketrans("0123456789:./-", "０１２３４５６７８９：．／－")
    incidents = draw(30)
    for header, row in (
        ("date,time,lat,lon", lambda i: f"{i.at:%Y/%m/%d,%H:%M},{i.place}"),
        ("datetime,geometry", lambda i: f"{i.at:%Y-%m-%dT%H:%M},POINT ({i.longitude} {i.latitude})"),
    ):
        text = export(f"{header},town", lambda i, row=row: f"{row(i)},Wijk 1".translate(wide), incidents)
        result = ingest(tmp_path, text)
        assert (result.times, result.places) == (
            times(incidents),
            [(i.latitude, i.longitude) for i in incidents],
        )
        assert set(result.accepted["place"]) == {"Wijk １"}
    result = ingest(tmp_path, "date,zip\n２０２４年１月５日,１０１２ AB\n")
    assert (result.times, result.places) == (["2024-01-05 00:00"], [(52.37, 4.89)])
