"""The audit stays quiet on clean random files, and fires on each kind of damage with advice that works."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from heliroute.errors import InputError
from heliroute.ingest.audit import open_findings
from heliroute.ingest.audit_hours import empty_hours, wrong_zone
from heliroute.settings.data import Incidents
from heliroute.timezones import zone
from tests.ingest.exports import RHYTHMS, advised, draw, export, times
from tests.ingest.support import ingest
from tests.support import seeds

SEEDS = seeds(3)


def kinds(result):
    return [finding["kind"] for finding in result.facts["findings"]]


def advice(result):
    return advised(open_findings(result.facts)[0])


def in_utc(incident, name):
    return incident.at.replace(tzinfo=zone(name)).astimezone(dt.UTC)


@pytest.mark.parametrize("seed", seeds(20))
def test_a_clean_file_raises_nothing(tmp_path, seed):
    random = np.random.default_rng(seed)
    name = ["Europe/Amsterdam", "America/Los_Angeles", "Australia/Sydney"][seed % 3]
    count, days, places = (random.choice(c) for c in ([8, 60, 400, 2000], [1, 30, 400], [0, 5, 60]))
    incidents = draw(count, seed, list(RHYTHMS)[seed % 5], days, places)
    stamp = [
        lambda i: i.at,
        lambda i: f"{in_utc(i, name):%FT%TZ}",
        lambda i: f"{i.at:%F %H}:00",
        lambda i: f"{i.at:%F}",
    ][seed % 4]
    text = export(
        "Case No,date,lat,lon,Street,Beat ID,Offence code,Age,Damage,Last updated",
        lambda i: (
            f"{i.number},{stamp(i)},{i.place},S{hash(i.latitude) % 997},{hash(i.longitude) % 991},"
            f"{random.integers(100, 2400)},{random.integers(90)},{random.integers(90_000)},{i.after(999)}"
        ),
        incidents,
    )
    assert ingest(tmp_path, text, timezone=name).facts["findings"] == []


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_chance_alone_does_not_make_the_hours_look_wrong(rhythm):
    random, shares = np.random.default_rng(0), np.divide(RHYTHMS[rhythm], sum(RHYTHMS[rhythm]))
    for _ in range(300):
        local = pl.Series(3600 * random.choice(24, int(10 ** random.uniform(0.5, 4)), p=shares))
        offset = 3600 * int(random.integers(-10, 13))
        rows = pl.DataFrame({"local": local, "instant": local - offset, "utc_offset": 0})
        assert empty_hours(local) is None
        assert wrong_zone(rows, "UTC") is None


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("clock", ["%I:%M", "00:%M"])
def test_times_on_half_the_clock(tmp_path, seed, clock):
    text = export("date,time,lat,lon", lambda i: f"{i.at:%F,{clock}},{i.place}", draw(100, seed))
    result = ingest(tmp_path, text)
    assert kinds(result) == ["hours"]
    assert "none of the times fall between" in result.warnings


def test_daily_files_are_judged_together(tmp_path):
    files = {
        f"{n}.csv": export("date,time,lat,lon", lambda i: f"{i.at:%F,%I:%M},{i.place}", draw(20, n))
        for n in range(5)
    }
    assert [(f["file"], f["kind"]) for f in ingest(tmp_path, files).facts["findings"]] == [
        ("All files together", "hours")
    ]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["America/New_York", "America/Los_Angeles", "Australia/Brisbane"])
def test_local_times_marked_as_utc(tmp_path, seed, name):
    incidents = draw(1500, seed, days=150)
    stamp = (lambda i: f"{i.at:%FT%TZ}") if seed else lambda i: f"{in_utc(i, 'UTC').timestamp():.0f}000"
    text = export("date,lat,lon", lambda i: f"{stamp(i)},{i.place}", incidents)
    result = ingest(tmp_path, text, timezone=name)
    assert kinds(result) == ["zone"]
    mended = ingest(tmp_path, text, timezone=name, incidents=advice(result))
    assert (mended.times, kinds(mended)) == (times(incidents), [])


def test_utc_that_is_not_marked(tmp_path):
    name, incidents = "America/Los_Angeles", draw(1500)
    text = export("date,lat,lon", lambda i: f"{in_utc(i, name):%F %T},{i.place}", incidents)
    result = ingest(tmp_path, text, timezone=name)
    assert advice(result) == {"timezone": "UTC"}
    assert ingest(tmp_path, text, timezone=name, incidents=advice(result)).times == times(incidents)


def repeated(incidents, seed, share):
    random = np.random.default_rng(seed)
    rows = [i for i in incidents for _ in range(1 + (random.random() < share) * random.integers(1, 4))]
    return [rows[n] for n in random.permutation(len(rows))]


@pytest.mark.parametrize(
    ("count", "share", "stamp", "heading"),
    [
        (40, 0.4, "%F %R", "Zaak"),
        (800, 0.05, "%F %R", "Zaak"),
        (300, 0.3, "%F", "CaseNo"),
        (6000, 0.2, "%F %R", "K"),
    ],
)
def test_a_row_for_each_offence(tmp_path, monkeypatch, count, share, stamp, heading):
    monkeypatch.setattr("heliroute.ingest.repeats._SCREENED_ROWS", 5000)
    incidents = draw(count, count)
    rows, numbers = repeated(incidents, count, share), iter(range(10**6))
    text = export(
        f"Row ID,date,Closed,Address,{heading},lat,lon",
        lambda i: (
            f"{next(numbers)},{i.at:{stamp}},{i.after(50):%F},{i.number} High St,Z-{i.number},{i.place}"
        ),
        rows,
    )
    result = ingest(tmp_path, text)
    assert f"{len(rows):,} rows look like {count:,} incidents" in result.warnings
    assert advice(result) == {"columns": {"id": heading}}
    assert kinds(ingest(tmp_path, text, incidents={"columns": {"id": "Row ID"}})) == ["repeats"]
    mended = ingest(tmp_path, text, incidents=advice(result))
    assert (sorted(mended.times), kinds(mended)) == (
        sorted(times(incidents, stamp if " " in stamp else "%F 00:00")),
        [],
    )


def test_repeats_without_a_column_to_name(tmp_path):
    rows, units = repeated(draw(200), 0, 0.4), iter(range(10**6))
    result = ingest(
        tmp_path, export("date,lat,lon,unit", lambda i: f"{i.at},{i.place},{next(units) % 7}", rows)
    )
    assert "look like 200 incidents: time and place repeat" in result.warnings


def test_the_streets_of_one_month_are_not_incidents(tmp_path):
    text = export(
        "Month,lat,lon,Street ID", lambda i: f"2024-03,{i.place},{hash(i.latitude)}", draw(300, places=40)
    )
    assert kinds(ingest(tmp_path, text)) == ["dates"]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("date", "evidence"),
    [
        (lambda i: f"{i.at:%Y-%m}-01", "only the month"),
        (lambda i: f"{i.at:%Y-%m}-01 {i.at:%R}", "only the month"),
        (lambda i: f"{2020 + i.number % 4}-01-01", "1 January"),
        (lambda i: f"{i.at:%Y-%m}-01" if i.number % 2 else f"{i.at:%F}", "are the first of a month"),
        (lambda i: f"2024-{i.number % 12 + 1:02}-{i.at:%m}", "after the 12th"),
    ],
)
def test_days_that_are_not_real(tmp_path, seed, date, evidence):
    result = ingest(tmp_path, export("date,lat,lon", lambda i: f"{date(i)},{i.place}", draw(150, seed)))
    assert kinds(result) == ["dates"]
    assert evidence in result.warnings


@pytest.mark.parametrize(
    ("heading", "value"),
    [("K1", "%H:%M"), ("K1", "%-H%M"), ("K1", "%I:%M %p"), ("Reported", "%F %T")],
)
def test_times_in_an_unused_column(tmp_path, heading, value):
    incidents = draw(200)
    text = export(f"Occurred on,{heading},lat,lon", lambda i: f"{i.at:%F,{value}},{i.place}", incidents)
    result = ingest(tmp_path, text)
    assert kinds(result) == ["unused-times"]
    assert ingest(tmp_path, text, incidents=advice(result)).times == times(incidents)


def test_durations_are_not_offered_as_times(tmp_path):
    text = export("date,Took,lat,lon", lambda i: f"{i.at:%F,00:%M:%S},{i.place}", draw(100))
    assert kinds(ingest(tmp_path, text)) == []


@pytest.mark.parametrize("with_zipcodes", [False, True])
@pytest.mark.parametrize(
    ("header", "value", "more"),
    [
        ("aa,bb", lambda i: i.place, {}),
        ("spot", lambda i: f'"{i.longitude}, {i.latitude}"', {}),
        ("aa,bb", lambda i: i.grid, {"crs": "EPSG:28992"}),
    ],
)
def test_places_in_unused_columns(tmp_path, header, value, more, with_zipcodes):
    incidents = draw(60)
    text = export(
        f"date,{'zip' if with_zipcodes else 'z'},{header}", lambda i: f"{i.at},0,{value(i)}", incidents
    )
    if with_zipcodes:
        message = ingest(tmp_path, text).facts["blocked"]
    else:
        with pytest.raises(InputError, match="no location column") as refusal:
            ingest(tmp_path, text)
        message = str(refusal.value)
    assert ("incidents.crs" in message) == bool(more)
    mended = ingest(tmp_path, text, incidents=advised(message) | more)
    assert np.allclose(mended.places, [(i.latitude, i.longitude) for i in incidents], atol=1e-5, rtol=0)


def test_zipcodes_in_an_unused_column(tmp_path):
    text = export("date,area", lambda i: f"{i.at},{(1012, 3511, 3011)[i.number % 3]}", draw(9))
    with pytest.raises(InputError, match=r'incidents.columns.zipcode = "area"'):
        ingest(tmp_path, text)


@pytest.mark.parametrize(
    ("entries", "left"),
    [
        (["hours"], ""),
        (["hours:a[1].csv"], "b"),
        (["hours: raw/*/b.csv"], "a"),
        (["dates", "hours:c*"], "ab"),
    ],
)
def test_a_finding_can_be_acknowledged(tmp_path, entries, left):
    text = export("date,time,lat,lon", lambda i: f"{i.at:%F,%I:%M},{i.place}", draw(80))
    result = ingest(tmp_path, {"a[1].csv": text, "b.csv": text}, incidents={"acknowledged": entries})
    assert kinds(result) == ["hours", "hours"]
    assert (
        "".join(message.removeprefix("raw/incidents/")[0] for message in open_findings(result.facts)) == left
    )
    assert result.warnings.count("AM and PM") == len(left)


@pytest.mark.parametrize("wrong", [{"acknowledged": ["hour"]}, {"timezone": "Mars"}, {"date_format": "%Y"}])
def test_a_mistyped_setting_is_refused(wrong):
    with pytest.raises(ValidationError):
        Incidents(**wrong)
