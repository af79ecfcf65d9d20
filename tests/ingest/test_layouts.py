"""Synthetic incidents in the layouts of police, fire and crash exports."""

import numpy as np
import pytest

from heliroute.errors import InputError
from tests.ingest.exports import draw, export, times
from tests.ingest.support import ingest

INCIDENTS = draw(60)
PLACES = [(incident.latitude, incident.longitude) for incident in INCIDENTS]


def read(tmp_path, header, row, **incidents):
    return ingest(tmp_path, export(header, row, INCIDENTS), incidents=incidents)


def when(tmp_path, header, row, **incidents):
    return read(tmp_path, f"{header},lat,lon", lambda i: f"{row(i)},{i.place}", **incidents)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time Dispatched,Time Received", lambda i: f"{i.at:%F},{i.after(3):%R},{i.at:%R}"),
        (
            "Dispatch Date,Dispatch Time,Received Date,Received Time",
            lambda i: f"{i.after(3):%F,%R},{i.at:%F,%R}",
        ),
        ("TimeDispatch,TimeCreate,TimeClosed", lambda i: f"{i.after(2)},{i.at},{i.after(50)}"),
        ("Assigned DtTm,Alarm DtTm", lambda i: f"{i.after(2)},{i.at}"),
        ("Report Date,Response Datetime", lambda i: f"{i.after(200)},{i.at}"),
        ("Incident Date,Arrival DtTm,Alarm DtTm", lambda i: f"{i.at:%F},{i.after(5)},{i.at}"),
        ("date,time", lambda i: f'{i.at:%F},"{int(f"{i.at:%H%M}"):,}"'),
        ("date,minute", lambda i: f'"{int(f"{i.at:%Y%m%d%H}"):,}",{i.at.minute}'),
        ("Incident ID,EVENTID,Call Date", lambda i: f"{45_000 + i.number},{1_700_000_000 + i.number},{i.at}"),
        ("Received,Dispatched,Closed Date", lambda i: f"{i.at},{i.after(3)},{i.after(50)}"),
        ("START_DATE,OFFENSE_DATE,OFFENSE_TIME", lambda i: f"2025-05-15,{i.at:%F,%T}"),
        ("dispatch_date,dispatch_date_time", lambda i: f"{i.at:%F},{i.at}"),
        ("data_inversa,horario", lambda i: f"{i.at:%F,%T}"),
        ("date,time,Half", lambda i: f"{i.at:%F,%I:%M,%p}"),
        ("an,mois,jour,hrmn", lambda i: f"{i.at:%y,%m,%d,%-H%M}"),
    ],
)
def test_the_time_of_the_call_is_found(tmp_path, header, row):
    result = when(tmp_path, header, row)
    assert (result.times, result.warnings) == (times(INCIDENTS), "")


@pytest.mark.parametrize(
    ("written", "setting", "shown"),
    [
        ("%Y%m%d%H", None, "%F %H:00"),
        ("%Y%m%d%H", "%Y%m%d%H", "%F %H:00"),
        ("%Y%m%d%H", "YYYYMMDDHH", "%F %H:00"),
        ("%Y%m%d", "%Y%m%d%H", "%F 00:00"),
        ("%-d%m%Y%H%M", "%d%m%Y%H%M", "%F %R"),
        ("%y%m%d%H%M", "%y%m%d%H%M", "%F %R"),
        ("%H%M %d/%m/%Y", "%H%M %d/%m/%Y", "%F %R"),
        ("%y%m%d", "YYMMDD", "%F 00:00"),
        ("%F %R", "%Y-%m", "%F %R"),
    ],
)
def test_a_format_is_followed(tmp_path, written, setting, shown):
    result = when(tmp_path, "date", lambda i: f"{i.at:{written}}", date_format=setting)
    assert result.times == times(INCIDENTS, shown)
    assert result.accepted["day_known"].all()


@pytest.mark.parametrize(
    ("header", "written", "setting"),
    [
        *(("Month", written, None) for written in ("%Y-%m", "%-m/%Y", "%Y%m", "%B %Y", "%YM%m", "%Y-%m-01")),
        ("Perioden", "%YMM%m", None),
        ("date", "%Y-%m", "%d-%m-%Y"),
        ("Month", "%b-%y", "%b-%y"),
        ("Year,Month", "%Y,%B", None),
        ("Year,Month,Day", "%Y,%B,%A", None),
    ],
)
def test_months(tmp_path, header, written, setting):
    result = when(tmp_path, header, lambda i: f"{i.at:{written}}", date_format=setting)
    assert result.times == times(INCIDENTS, "%Y-%m-01 00:00")
    assert not result.accepted["day_known"].any()


def test_the_export_of_one_first_day_is_not_a_month(tmp_path):
    assert when(tmp_path, "date", lambda i: "2024-05-01").accepted["day_known"].all()


def test_parts_of_a_date_can_be_named(tmp_path):
    columns = {"year": "A", "month": "B", "day": "C", "time": "D", "minute": "E"}
    result = when(tmp_path, "A,B,C,D,E", lambda i: f"{i.at:%Y,%m,%d,%H,%M}", columns=columns)
    assert result.times == times(INCIDENTS)


def test_a_clock_zone_leaves_plain_dates_on_their_day(tmp_path):
    text = "date,time,zip\n2024-07-01,20:00,1012\n2024-07-02,,1012\n"
    result = ingest(tmp_path, text, incidents={"timezone": "Asia/Tokyo"})
    assert result.times == ["2024-07-01 13:00", "2024-07-02 00:00"]


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        (
            "date,time",
            lambda i: f"{i.at:%F,%I:%M}" + f" {i.at:%p}" * (i.number % 2),
            "only some times.*row 2",
        ),
        ("date", lambda i: f"{i.at:%F %I:%M}" + f" {i.at:%p}" * (i.number % 2), "only some times"),
        ("date", lambda i: f"{i.at:%d %b}", "no year"),
        ("date", lambda i: f"{i.at:%m/%d %R}", "no year"),
    ],
)
def test_half_a_moment_is_refused(tmp_path, header, row, cause):
    with pytest.raises(InputError, match=cause):
        when(tmp_path, header, row)


def test_one_time_without_its_pm_is_rejected(tmp_path):
    result = when(tmp_path, "date,time", lambda i: f"{i.at:%F,%I:%M}" + f" {i.at:%p}" * (i.number > 0))
    assert result.reasons == [(2, "unreadable time")]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Ref_Easting_OSGR,Ref_Northing_OSGR,lat,lon",
            lambda i: f"{i.grid},{i.place if i.number % 3 else ','}",
        ),
        ("geometry,lat,lon", lambda i: f"POINT (5.01 52.01),{i.place}"),
        ("geometry", lambda i: f'"c({i.longitude}, {i.latitude})"'),
        ("location", lambda i: f'"({i.longitude}, {i.latitude})"'),
        ("lat,lon,location", lambda i: f'{i.place if i.number % 3 else "0,0"},"({i.place})"'),
    ],
)
def test_every_row_is_placed(tmp_path, header, row):
    result = read(tmp_path, f"date,{header}", lambda i: f"{i.at},{row(i)}", crs="EPSG:28992")
    assert np.allclose(result.places, PLACES, atol=1e-5, rtol=0)


def test_the_coordinates_of_something_else_fill_no_gaps(tmp_path):
    header = "date,lat,lon,Beat Lat,Beat Lon"
    result = read(tmp_path, header, lambda i: f"{i.at},{i.place if i.number else ','},52.001,5.001")
    assert result.reasons == [(2, "no location")]


@pytest.mark.parametrize("heading", ["Month", "Call Date"])
def test_an_export_without_rows_blocks_nothing(tmp_path, heading):
    result = ingest(tmp_path, {"a.csv": "date,zip\n2024-01-05,1012\n", "b.csv": f"{heading},lat,lon\n"})
    assert result.accepted.height == 1
    assert "b.csv has no rows" in result.warnings


def test_an_afternoon_without_incidents_is_noticed(tmp_path):
    incidents = [incident for incident in draw(400) if not 13 <= incident.at.hour < 22]
    result = ingest(tmp_path, export("date,lat,lon", lambda i: f"{i.at},{i.place}", incidents))
    assert "none of the times fall between 13:00 and 21:00" in result.warnings
