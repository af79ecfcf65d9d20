"""What a file says about itself: its format, its system, its code page, and that it was cut off."""

import io
import json
import sqlite3
import tarfile

import polars as pl
import pytest

from heliroute.errors import InputError
from heliroute.reading.coordinates import CoordinateColumns, written_numbers
from heliroute.reading.files import read_tables
from heliroute.reading.names import is_heading
from heliroute.weather.files import read_stations
from tests.reading.test_files import zipped

RECORDS = [{"date": "2024-01-05", "where": {"city": {"name": "Ede"}, "gps": "52.1,5.2"}}] * 2
KML = """<?xml version="1.0" encoding="{encoding}"?><!-- made up -->
<kml xmlns="http://earth.google.com/kml/2.1" xsi:schemaLocation="x"><Document><Folder>
<Placemark><name>Поле</name><TimeStamp><when>2024-01-05T10:00:00Z</when></TimeStamp>
<ExtendedData><SchemaData><SimpleData name="type">a &amp; b</SimpleData></SchemaData></ExtendedData>
<MultiGeometry><Point><coordinates> 5.2, 52.1,0 </coordinates></Point></MultiGeometry></Placemark>
<Placemark><description><![CDATA[<table><tr bgcolor="x"><td>type</td><td>c</td></tr></table>]]></description>
<LineString><coordinates>5,52 6,53</coordinates></LineString></Placemark></Folder></Document></kml>"""


def table_in(folder, content, encoding=None):
    content = content if isinstance(content, str | bytes) else json.dumps(content)
    (folder / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    (table,), _ = read_tables(folder / "file", "file", lambda table: table, is_heading, encoding)
    return table


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "windows-1251"])
@pytest.mark.parametrize("pack", [bytes, lambda kml: zipped({"doc.kml": kml, "files/pin.png": b"\x89PNG"})])
def test_kml_and_kmz(tmp_path, encoding, pack):
    table = table_in(tmp_path, pack(KML.format(encoding=encoding).encode(encoding)))
    assert table.sample.select("name", "time", "type", "geometry").rows() == [
        ("Поле", "2024-01-05T10:00:00Z", "a & b", "POINT (5.2 52.1)"),
        (None, None, "c", None),
    ]


@pytest.mark.parametrize(
    ("content", "cut_off"),
    [
        (RECORDS, None),
        ({"data": RECORDS, "errors": [], "total": 2, "next": "page=2"}, None),
        ({"result": {"fields": [{"id": "date"}], "records": RECORDS, "total": 1200}}, "total is 1,200"),
        ({"value": RECORDS, "@odata.nextLink": "page=2"}, "it has @odata.nextLink"),
        (
            {"features": [{"properties": r} for r in RECORDS], "links": [{"rel": "next"}]},
            "it links to a next page",
        ),
        (
            {"features": RECORDS, "properties": {"exceededTransferLimit": True}},
            "it has exceededTransferLimit",
        ),
        ({"features": RECORDS, "exceededTransferLimit": False, "numberMatched": 2}, None),
    ],
)
def test_records_are_found_in_any_wrapping(tmp_path, content, cut_off):
    table = table_in(tmp_path, content)
    assert (
        table.sample.select("date", "where.city.name", "where.gps").rows()
        == [("2024-01-05", "Ede", "52.1,5.2")] * 2
    )
    assert table.cut_off == cut_off


def test_one_record_with_a_list_is_not_a_wrapping(tmp_path):
    record = {
        "date": "2024-01-05",
        "location": {"lat": 52.1, "lon": 5.2, "zip": "1012"},
        "units": [{"id": 1}],
        "total": 9,
    }
    table = table_in(tmp_path, record)
    assert table.sample.select("location", "location.zip").rows() == [("POINT (5.2 52.1)", "1012")]
    assert table.cut_off is None


@pytest.mark.parametrize(
    ("reference", "crs"), [({"wkid": 28992}, "EPSG:28992"), ({"wkid": 102100}, "ESRI:102100")]
)
def test_a_system_may_be_declared_on_each_geometry(tmp_path, reference, crs):
    feature = {
        "attributes": {"date": "2024-01-05"},
        "geometry": {"x": 1, "y": 2, "spatialReference": reference},
    }
    assert table_in(tmp_path, {"features": [feature]}).crs == crs


def made_by_libraries():
    database, archive = sqlite3.connect(":memory:"), io.BytesIO()
    database.execute("CREATE TABLE calls (date)")
    with tarfile.open(fileobj=archive, mode="w:gz") as tar:
        tar.addfile(tarfile.TarInfo("a.csv"))
    return [
        (database.serialize(), "an SQLite database.*CSV"),
        (archive.getvalue(), "a tar archive.*zip"),
        (pl.DataFrame({"a": [1]}).write_ipc(None).getvalue(), "an Arrow or Feather file.*Parquet"),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *made_by_libraries(),
        ("%PDF-1.7\n1 0 obj", "a PDF document.*CSV"),
        ("<!DOCTYPE html>\n<html><body>Sign in</body></html>", "a web page"),
        ("<table border=1>\n<tr><td>date</td></tr></table>", "an HTML table.*save it as CSV"),
        ('<?xml version="1.0"?><gpx version="1.1"><wpt/></gpx>', "a GPX file.*GeoJSON"),
        ('<wfs:FeatureCollection a="b">\n<gml:featureMember/>', "a GML file"),
        ("<calls><call><date>2024</date></call></calls>", "an XML file.*CSV or JSON"),
        (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "a Word document"),
        (zipped({"a.gdb/a01.gdbtable": "x"}), "an Esri file geodatabase.*GeoPackage"),
        (KML.format(encoding="utf-8")[:-30], "unfinished KML"),
        ("<kml><NetworkLink><Link/></NetworkLink></kml>", "only links to its data"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml><Placemark/></kml>', "declares an entity"),
        ({"error": {"code": 400, "message": "Invalid query"}}, "a server's error, 'Invalid query'"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=f"file .*{message}"):
        table_in(tmp_path, content)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Αθήνα Θεσσαλονίκη", "cp1253"),
        ("Łódź Wrocław Białystok", "cp1250"),
        ("東京ヘリポート 大阪", "cp932"),
        ("ウェスト", "cp932"),
        ("干八畅凯", "gbk"),
        ("München Köln Düsseldorf", "cp850"),
        ("Curaçao Fryslân Café € 52°N", "cp1252"),
        (
            "Þórshöfn Ísafjörður Hämeenkyrö Pääjärvi ÅÄÖ-huset ÉCOLE Conceição L’Île Größe Nº m² Señora",
            "cp1252",
        ),
    ],
)
def test_text_in_another_code_page_is_noticed(tmp_path, names, encoding):
    content = ("date,town\n" + "".join(f"2024-01-05,{name}\n" for name in names.split())).encode(encoding)
    assert bool(table_in(tmp_path, content).encoding_warnings("x")) == (encoding != "cp1252")
    assert table_in(tmp_path, content, encoding).encoding_warnings("x") == []


def test_the_weather_readers_pass_on_such_doubts(tmp_path):
    (tmp_path / "a.csv").write_bytes("station,latitude,longitude\nВнуково,55.6,37.3\n".encode("cp1251"))
    (warning,) = read_stations(tmp_path / "a.csv", "a.csv")[1]
    assert "a.csv may be garbled" in warning


def test_packed_degrees_are_not_metres():
    rows = pl.DataFrame({"a": ["5215.300N", "335130S"], "b": ["00527.600W", "1511236E"]})
    found = written_numbers(rows, CoordinateColumns(("a", "b"))).rows()
    assert found == [pytest.approx((52.255, -5.46)), pytest.approx((-33.858333, 151.21))]
    grid = pl.DataFrame({"a": ["463000N"], "b": ["155000E"]})
    assert written_numbers(grid, CoordinateColumns(("a", "b"))).rows() == [(463_000, 155_000)]
