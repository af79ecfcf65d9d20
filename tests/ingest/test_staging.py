import datetime as dt
import io
import json

import polars as pl
import pytest
import shapely
import xlsxwriter
from pydantic import ValidationError

from heliroute.errors import InputError
from heliroute.ingest import staging
from heliroute.ingest.files import incident_files
from tests.ingest.support import ingest, make_site
from tests.support import make_settings

MOMENT = dt.datetime(2024, 7, 25, 14, 45)


def test_clutter_is_not_listed(tmp_path):
    names = ["b.csv", "a.xlsx", "~$a.xlsx", ".~lock.b.csv#", ".DS_Store", "Thumbs.db", "c.csv.part"]
    site = make_site(tmp_path / "a [b]", dict.fromkeys(names, "x"))
    (site.root / "raw/incidents/old").mkdir()
    assert [path.name for path in incident_files(site)] == ["a.xlsx", "b.csv"]


def test_no_files(tmp_path):
    with pytest.raises(InputError, match=r"incidents\.files"):
        ingest(tmp_path, {})


@pytest.mark.parametrize(
    "content",
    [
        "Meldingsdatum,Meldtijd,Pleegdatum,Pleegtijd,PC4\n26-07-2024,09:00,25-07-2024,14:45,1012",
        "Einddatum,Eindtijd,Begindatum,Begintijd,Postcode\n26-07-2024,09:00,25-07-2024,14:45,1012",
        "RPT_DT,CMPLNT_TO_TM,CMPLNT_FR_DT,CMPLNT_FR_TM,zip\n07/26/2024,09:00,07/25/2024,14:45,1012",
        "dob,Updated On,Date,zip\n1990-01-01,2024-08-01 10:00,2024-07-25 14:45,1012",
        "OCCURRED_ON_DATE,YEAR,MONTH,HOUR,zip\n2024-07-25 14:45,2024,7,14,1012",
        "Date,Response Time,Time,Victim Zip,Zip\n2024-07-25,00:12,14:45,3511,1012",
        "Occurred Date,Timestamp,Time,zip\n2024-07-25,2024-08-01 10:00,14:45,1012",
        "time,date,zip\n144500,20240725,1012",
        "Datum,Uhrzeit,PLZ\n25.07.2024,14:45,1012",
        "date,time,AM/PM,zip\n2024-07-25,2:45,PM,1012",
        "time_utc,zip\n2024-07-25 12:45,1012",
        "jaar,maand,dag,uur,minuut,postcode\n24,juli,25,14,45,1012",
        "call_date,year,month,day,zip\n2024-07-25 14:45,2024,7,4,1012",
        "wann,zip_code_text\n2024-07-25 14:45,1012",
    ],
)
def test_the_moment_of_the_incident_is_found(tmp_path, content):
    result = ingest(tmp_path, content)
    assert (result.times, result.places) == (["2024-07-25 14:45"], [(52.37, 4.89)])


def test_the_choice_among_dates_is_told(tmp_path):
    result = ingest(tmp_path, "date_reported,time_reported,date_occ,zip\n2024-07-26,09:00,2024-07-25,1012")
    assert "took date_occ" in result.notes
    assert "time_reported holds times" in result.warnings
    assert result.accepted["time_known"].to_list() == [False]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("2024-01-05,10:00,1012", "no header"),
        ("date time zip\n2024-01-05 10:00 1012", "one column"),
        ("kind,zip\na,1012", "no date column"),
    ],
)
def test_tables_without_the_needed_columns(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        ingest(tmp_path, content)


def test_a_time_zone_column_is_not_passed_over_silently(tmp_path):
    assert "column tz is not used" in ingest(tmp_path, "date,tz,zip\n2024-01-05 10:00,UTC,1012").warnings


def test_settings_override_detection(tmp_path):
    content = "date,seen,zip,other,n\n2024-01-01,01/02/2024 10:00,1012,3511,3"
    columns = {"datetime": "SEEN", "zipcode": "other", "weight": "n"}
    result = ingest(tmp_path, content, incidents={"columns": columns, "date_format": "%m/%d/%Y"})
    assert (result.times, result.places) == (["2024-01-02 10:00"], [(52.09, 5.12)])
    assert result.accepted["weight"].to_list() == [3]


def test_a_configured_column_may_be_missing_from_some_files_but_not_all(tmp_path):
    old, new = "date,zip\n2024-01-05,1012", "date,zip,n\n2024-01-05,1012,3"
    incidents = {"columns": {"weight": "n"}}
    with pytest.raises(InputError, match=r"no column 'n'.*incidents\.columns\.weight"):
        ingest(tmp_path, old, incidents=incidents)
    result = ingest(tmp_path, {"a.csv": old, "b.csv": new, "c.csv": ""}, incidents=incidents)
    assert result.accepted["weight"].to_list() == [1, 3]
    assert "a.csv has no column 'n'" in result.warnings
    assert "c.csv has no rows" in result.warnings


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Breedtegraad;Lengtegraad", "52,125;5,25"),
        ("Latitude (WGS84);Longitude (WGS84)", "52.125 N;E 5.25"),
        ("lat;lng", "52°7'30\"N;5°15'E"),
        ("Start_Lat;Start_Lng", "52.125;5.25"),
        ("X;Y;lat;lon", "145000;460000;52.125;5.25"),
        ("Location", '"1 Main St\n(52.125, 5.25)"'),
        ("Location;coordinates", "Street;52.125,5.25"),
        ("the_geom", "SRID=4326 POINT Z (5.25 52.125 3)"),
        ("wkt", "POINT (5,25 52,125)"),
    ],
)
def test_spellings_of_a_position(tmp_path, header, row):
    assert ingest(tmp_path, f"date;{header}\n2024-01-05;{row}\n").places == [(52.125, 5.25)]


def test_projected_coordinates(tmp_path):
    # The origin of Dutch RD, in Amersfoort.
    files = {"a.csv": 'date,x,y\n2024-01-05,"155,000","463,000"', "b.csv": "date,x,y\n2024-01-05,5.25,52.125"}
    first, second = ingest(tmp_path, files, incidents={"crs": "EPSG:28992"}).places
    assert first == pytest.approx((52.15517, 5.38720), abs=1e-4)
    assert second == (52.125, 5.25)


def test_zipcodes_stand_in_for_coordinates_in_an_unknown_system(tmp_path):
    result = ingest(tmp_path, "date,x,y,zip\n2024-01-05,155000,463000,1012")
    assert result.places == [(52.37, 4.89)]
    assert "incidents.crs" in result.warnings


def test_geojson_with_its_own_system_and_a_feature_without_a_point(tmp_path):
    features = [
        {"type": "Feature", "properties": {"date": "2024-01-05"}, "geometry": geometry}
        for geometry in ({"type": "Point", "coordinates": [155000, 463000]}, None)
    ]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28992"}}
    result = ingest(tmp_path, json.dumps({"crs": crs, "features": features}))
    assert result.places[0] == pytest.approx((52.15517, 5.38720), abs=1e-4)
    assert result.reasons == [(2, "no location")]


@pytest.mark.parametrize(
    "columns",
    [
        {"at": [MOMENT], "lat": [52.37], "lon": [4.89], "tags": [["a"]]},
        {"at": [dt.datetime(2024, 7, 25, 12, 45, tzinfo=dt.UTC)], "zip": [1012.0]},
        {"date": [MOMENT.date()], "time": [MOMENT.time()], "geometry": [shapely.Point(4.89, 52.37).wkb]},
        {"date": [MOMENT.date()], "time": [dt.timedelta(minutes=885)], "zip": [1012]},
    ],
)
def test_typed_parquet(tmp_path, columns):
    content = io.BytesIO()
    pl.DataFrame(columns).write_parquet(content)
    result = ingest(tmp_path, content.getvalue())
    assert (result.times, result.places) == (["2024-07-25 14:45"], [(52.37, 4.89)])


def test_every_sheet_of_incidents_is_read(tmp_path):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "d-m-yy h:mm"}) as book:
        book.add_worksheet("About").write(0, 0, "An export")
        first, second = book.add_worksheet("A"), book.add_worksheet("B")
        first.write_row(2, 1, ["When", "Lat", "Lon"])
        first.write_row(3, 1, [MOMENT, 52.1234567, 5.25])
        second.write_row(0, 0, ["Date", "Time", "Zip"])
        for row, time in enumerate([0.61458333, 1], 1):
            second.write_row(row, 0, [MOMENT.date(), None, 1012])
            second.write(row, 1, time, book.add_format({"num_format": "h:mm"}))
    result = ingest(tmp_path, {"a.xlsx": content.getvalue()})
    assert result.times == ["2024-07-25 14:45", "2024-07-25 14:45", "2024-07-26 00:00"]
    assert result.places[0] == (52.1234567, 5.25)
    assert result.accepted.select("source_file", "source_row").row(0) == ("raw/incidents/a.xlsx#A", 4)
    assert "a.xlsx#About" in result.warnings


def test_weights_by_category(tmp_path):
    rows = "".join(f"2024-01-05,1012,{kind}\n" for kind in ("RÅN ", "2.0", "other", "", "R?n"))
    weights = {"column": "kind", "default": 0.5, "values": {"Rån": 3, "2": 4}}
    result = ingest(tmp_path, "date,zip,kind\n" + rows, incidents={"weights": weights})
    assert result.accepted["weight"].to_list() == [3, 4, 0.5, 0.5, 0.5]
    assert "'r?n' nearly matches" in result.warnings


def test_the_row_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        ingest(tmp_path, "date,zip\n" + "2024-01-05,1012\n" * 3)


@pytest.mark.parametrize("setting", [{"crs": "RD?"}, {"encoding": "utf-9"}, {"date_format": "%H:%M"}])
def test_bad_settings_are_refused_before_any_file_is_read(setting):
    with pytest.raises(ValidationError, match=next(iter(setting))):
        make_settings(incidents=setting)
