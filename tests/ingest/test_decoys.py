"""Columns are chosen by their values, whatever else a file has."""

import datetime as dt

import numpy as np
import pytest

from tests.ingest.exports import draw, export, times
from tests.ingest.support import ingest
from tests.support import seeds

GOOD = [
    {"datetime": "%F %R"},
    {"received_datetime": "%Y/%m/%d %I:%M:%S %p"},
    {"Report Date": "%F", "Report Time": "%R"},
    {"Call DtTm": "%F %T"},
    {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M"},
    {"Alarm": "%F %R"},
    {"DATE OCC": "%F", "TIME OCC": "%H%M"},
    {"Meldingsdatum": "%F"},
]
HEADINGS = ["{}", "{}_datetime", "{} DtTm", "{} Date", "data_{}", "{}_at", "{} time", "{}_id", "is_{}"]


def decoy(random, incidents):
    """A constant stamp, a sparse later time, a flag or the id of a place, for each incident."""
    kind, layout = random.integers(4), random.choice(["%F %T", "%F", "%Y/%m/%d %I:%M %p"])
    if kind == 0:
        stamp = dt.datetime(2024, 3, 1, 9, 10) + dt.timedelta(days=int(random.integers(300)))
        return [f"{stamp:{layout}}"] * len(incidents)
    if kind == 1:
        share, longest = random.uniform(0.02, 0.9), random.choice([30, 600, 20_000])
        return [
            f"{i.after(int(random.integers(1, longest))):{layout}}" * (random.random() < share)
            for i in incidents
        ]
    if kind == 2:
        return list(map(str, random.choice([["0", "1"], ["Y", "N"]][random.integers(2)], len(incidents))))
    first = int(random.choice([1, 500, 41_000, 26_000_000]))
    return [str(first + int(i.latitude * 1e5) % 9000) for i in incidents]


@pytest.mark.parametrize("seed", seeds(72))
def test_decoy_columns_change_no_incident(tmp_path, seed):
    random, good = np.random.default_rng(seed), GOOD[seed % len(GOOD)]
    incidents = draw(random.choice([30, 120, 700]), seed, days=random.choice([12, 200]), places=40)
    columns = {name: times(incidents, layout) for name, layout in good.items()}
    columns |= {"lat": [str(i.latitude) for i in incidents], "lon": [str(i.longitude) for i in incidents]}
    for _ in range(random.integers(1, 6)):
        word = "".join(random.choice(list("bgjkqvwxz"), 5))
        columns[random.choice(HEADINGS).format(word)] = decoy(random, incidents)
    order = [str(name) for name in random.permutation(list(columns))]
    rows = [order, *zip(*(columns[name] for name in order), strict=True)]
    result = ingest(tmp_path, "".join(",".join(row) + "\n" for row in rows))
    assert result.times == times(incidents, "%F 00:00" if "Meldingsdatum" in good else "%F %R"), result.notes
    assert result.places == [(i.latitude, i.longitude) for i in incidents]
    assert "incidents.columns.id" not in result.warnings


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("timestamp,Received", lambda i: f"2025-01-01 09:10,{i.at}"),
        ("timestamp,Received", lambda i: f"{i.after(2 + i.number % 9)},{i.at}"),
        ("Closed Date,Notruf", lambda i: f"{i.after(50)},{i.at}"),
        ("Batch Date,Reported", lambda i: f"2024-1{i.number % 2}-28 06:00,{i.at}"),
        ("Reported,Nacimiento", lambda i: f"{i.at},{1971 + i.number % 30}-05-17"),
        ("datetime,Shift Date", lambda i: f"{i.at},{i.at.replace(hour=i.at.hour // 8 * 8, minute=0)}"),
        ("datetime,Server Date", lambda i: f"{i.at},{i.after(-120)}"),
        ("Call Date,Watch Date,Call Time", lambda i: f"{i.at:%F},{i.after(-480):%F},{i.at:%R}"),
        ("date,time,Incident Time", lambda i: f"{i.at:%F},09:10,{i.at:%R}"),
    ],
)
def test_values_outrank_headings_but_coarse_or_shifted_columns_do_not(tmp_path, header, row):
    incidents = draw(90)
    result = ingest(tmp_path, export(f"{header},lat,lon", lambda i: f"{row(i)},{i.place}", incidents))
    assert result.times == times(incidents)


def test_the_export_of_one_day_keeps_its_date(tmp_path):
    incidents = draw(60, days=1)
    text = export(
        "Report Date,Report Time,Court Date,lat,lon",
        lambda i: f"{i.at:%F,%R},{i.after(1440 * (5 + i.number)):%F},{i.place}",
        incidents,
    )
    assert ingest(tmp_path, text).times == times(incidents)


def test_a_flat_date_that_the_reports_trail_is_kept(tmp_path):
    incidents = draw(60, days=1)
    text = export(
        "Burglary Date,Report Date,lat,lon",
        lambda i: f"{i.at:%F},{i.after(1440 * max(0, i.number - 35)):%F},{i.place}",
        incidents,
    )
    assert ingest(tmp_path, text).times == ["2024-04-01 00:00"] * 60


def test_passing_over_a_mostly_empty_date_is_said(tmp_path):
    incidents = draw(60)
    text = export(
        "Occurred,Reported,lat,lon",
        lambda i: f"{'' if i.number % 3 else i.after(-99)},{i.at},{i.place}",
        incidents,
    )
    result = ingest(tmp_path, text)
    assert result.times == times(incidents)
    assert "many rows have none in Occurred" in result.warnings


def test_a_month_is_better_than_the_stamp_of_the_export(tmp_path):
    incidents = draw(60)
    text = export("Month,data_as_of,lat,lon", lambda i: f"{i.at:%Y-%m},2025-01-01 09:10,{i.place}", incidents)
    assert ingest(tmp_path, text).times == times(incidents, "%Y-%m-01 00:00")
    alone = export("data_as_of,lat,lon", lambda i: f"2025-01-01 09:10,{i.place}", incidents)
    assert "every row has the same date and time" in ingest(tmp_path, alone).warnings


def test_one_point_in_every_row_gives_way(tmp_path):
    incidents = draw(20)
    text = export("date,lat,lon,location", lambda i: f'{i.at},52.01,5.01,"({i.place})"', incidents)
    assert ingest(tmp_path, text).places == [(i.latitude, i.longitude) for i in incidents]
