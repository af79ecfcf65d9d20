import shutil
import sqlite3
import struct
import sys
from contextlib import closing

import numpy as np
import pyproj
import pytest
import shapely

from heliroute.errors import InputError
from heliroute.ingest.files import incident_files
from heliroute.ingest.intelligence import read_intelligence
from heliroute.work.ingestion import Ingestion, file_state
from tests.ingest.exports import draw, times
from tests.ingest.support import geography, ingest, make_site

pyogrio = pytest.importorskip("pyogrio")

INCIDENTS = draw(5)
PLACES = [(incident.latitude, incident.longitude) for incident in INCIDENTS]


def write(path, crs="EPSG:28992", radius=0, **options):
    """A layer with a date, a time and a town, as GDAL writes it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    east, north = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*np.array(PLACES).T[::-1])
    shapes = shapely.buffer(shapely.points(east, north), radius) if radius else shapely.points(east, north)
    fields = {"town": np.array(["Curaçao"] * 5, dtype=object)}
    if path.suffix == ".gpkg":
        fields["occurred"] = np.array([incident.at for incident in INCIDENTS], dtype="datetime64[ms]")
    else:
        fields["date"] = np.array([incident.at for incident in INCIDENTS], dtype="datetime64[D]")
        fields["time"] = np.array(times(INCIDENTS, "%H%M")).astype(np.int32)
    kind = "Polygon" if radius else "Point"
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        list(fields.values()),
        list(fields),
        geometry_type=kind,
        crs=crs,
        **options,
    )
    return path


def assert_read(result, copies=1):
    assert result.times == times(INCIDENTS) * copies
    assert np.allclose(result.places, PLACES * copies, atol=1e-5, rtol=0)
    assert set(result.accepted["place"]) == {"Curaçao"}


@pytest.mark.parametrize("crs", ["EPSG:28992", "EPSG:4326", "EPSG:4289", "EPSG:3857"])
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp"])
def test_a_layer_is_read_in_its_own_system(tmp_path, name, crs):
    write(tmp_path / "raw/incidents" / name, crs)
    before = sorted((tmp_path / "raw/incidents").iterdir())
    result = ingest(tmp_path, {}, incidents={"crs": "EPSG:27700"})
    assert_read(result)
    assert result.warnings == ""
    assert sorted((tmp_path / "raw/incidents").iterdir()) == before


def test_a_zip_may_hold_several(tmp_path):
    for name in ("in/2024/a.shp", "in/2025/a.shp", "in/b.gpkg"):
        write(tmp_path / name)
    (tmp_path / "in/2025/a.dbf").rename(tmp_path / "in/2025/A.DBF")
    shutil.make_archive(tmp_path / "raw/incidents/all", "zip", tmp_path / "in")
    assert_read(ingest(tmp_path, {}), copies=3)


def test_layers_without_incidents_are_skipped_and_areas_are_placed(tmp_path):
    path = write(tmp_path / "raw/incidents/a.gpkg", radius=5, layer="calls")
    point = shapely.to_wkb([shapely.Point(5, 52)])
    pyogrio.raw.write(
        path, point, [np.array([1])], ["beat"], layer="beats", geometry_type="Point", crs="EPSG:4326"
    )
    path.rename(path.with_name("a!.dat"))
    result = ingest(tmp_path, {})
    assert_read(result)
    assert "Skipped: raw/incidents/a!.dat#beats has no date column" in result.warnings


def test_a_shapefile_without_its_system_or_code_page(tmp_path):
    path = write(tmp_path / "raw/incidents/a.shp", encoding="cp1252")
    for suffix in (".prj", ".cpg"):
        path.with_suffix(suffix).unlink()
    with pytest.raises(InputError, match=r"look projected.*incidents\.crs"):
        ingest(tmp_path, {})
    assert_read(ingest(tmp_path, {}, incidents={"crs": "EPSG:28992"}))


@pytest.mark.parametrize("pattern", ["raw/incidents/*.shp", "raw/incidents/a.shp"])
def test_every_part_of_a_shapefile_is_an_input(tmp_path, pattern):
    write(tmp_path / "raw/incidents/a.shp")
    found = incident_files(make_site(tmp_path, incidents={"files": pattern}))
    assert {path.suffix for path in found} == {".shp", ".shx", ".dbf", ".prj", ".cpg"}


@pytest.mark.parametrize(("name", "cut"), [("a.gpkg", "a.gpkg"), ("a.shp", "a.dbf"), ("a.shp", "a.shp")])
def test_a_file_that_was_cut_off_is_refused(tmp_path, name, cut):
    path = write(tmp_path / "raw/incidents" / name).with_name(cut)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match=f"{name} is a damaged or unfinished"):
        ingest(tmp_path, {})


def test_a_curved_area_is_placed_inside_it(tmp_path):
    path, fields = (
        tmp_path / "tips.gpkg",
        [np.array([text], dtype=object) for text in ("2025-06-02", "21:00")],
    )
    # A CurvePolygon whose ring is a CircularString: the circle of 0.01 degrees round 52.1, 5.2.
    circle = struct.pack("<BIIBII6d", 1, 10, 1, 1, 8, 3, 5.19, 52.1, 5.21, 52.1, 5.19, 52.1)
    shapes = np.array([circle], dtype=object)
    pyogrio.raw.write(path, shapes, fields, ["date", "time"], geometry_type="Unknown", crs="EPSG:4326")
    site = make_site(tmp_path, intelligence={"file": "tips.gpkg"})
    (tip,) = read_intelligence(site, *geography(site)).to_dicts()
    assert tip["problem"] is None
    assert (tip["latitude"], tip["longitude"]) == pytest.approx((52.1, 5.2), abs=0.002)


@pytest.mark.parametrize(("encoding", "declared"), [("cp1252", None), ("utf-8", None), ("cp1252", "UTF-8")])
def test_an_accent_in_a_heading_of_a_shapefile(tmp_path, encoding, declared):
    path = write(tmp_path / "raw/incidents/a.shp", encoding=encoding)
    table = path.with_suffix(".dbf")
    table.write_bytes(
        table.read_bytes().replace(b"town".ljust(11, b"\0"), "straße".encode(encoding).ljust(11, b"\0"))
    )
    path.with_suffix(".cpg").write_text(declared) if declared else path.with_suffix(".cpg").unlink()
    result = ingest(tmp_path, {}, incidents={"columns": {"place": "straße"}})
    assert_read(result)
    assert result.warnings == ""


def test_an_edited_table_of_a_shapefile_is_noticed(tmp_path):
    path, file = write(tmp_path / "a.shp"), {"file": "a.shp"}
    ingestion = Ingestion(make_site(tmp_path, zipcodes=file, landing_sites=file, intelligence=file))
    marks = (
        ingestion.raw_zipcodes,
        ingestion.raw_landing_sites,
        ingestion.raw_intelligence,
        lambda: file_state(path)[:3],
    )
    before = [mark() for mark in marks]
    table = path.with_suffix(".dbf")
    table.write_bytes(table.read_bytes().replace(b"Cura", b"Aura") + b" ")
    assert all(mark() != earlier for mark, earlier in zip(marks, before, strict=True))


def test_edits_that_are_still_in_the_log_of_a_geopackage(tmp_path):
    path = write(tmp_path / "raw/incidents/a.gpkg", layer="calls", layer_options={"SPATIAL_INDEX": "NO"})
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        editor.execute("PRAGMA journal_mode = WAL")
        ingestion = Ingestion(make_site(tmp_path))
        before, content = ingestion.raw_incidents(), path.read_bytes()
        editor.execute("DELETE FROM calls WHERE fid > 2")
        assert ingestion.raw_incidents() != before
        assert ingest(tmp_path, {}).times == times(INCIDENTS[:2])
        assert path.read_bytes() == content
        shutil.make_archive(tmp_path / "packed/raw/incidents/a", "zip", path.parent)
    assert ingest(tmp_path / "packed", {}).times == times(INCIDENTS[:2])


def test_a_missing_part_is_named(tmp_path):
    write(tmp_path / "raw/incidents/a.shp").with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"shapefile without its \.dbf"):
        ingest(tmp_path, {})


@pytest.mark.parametrize(("name", "kind"), [("a.gpkg", "GeoPackage"), ("a.shp", "shapefile")])
def test_without_the_extra_the_message_names_it(tmp_path, monkeypatch, name, kind):
    write(tmp_path / "raw/incidents" / name)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=rf"{name} is a {kind}.*pip install pyogrio"):
        ingest(tmp_path, {})


def test_a_local_system_yields_to_the_setting_and_a_style_file_is_no_table(tmp_path):
    path = write(tmp_path / "raw/incidents/a.shp")
    path.with_suffix(".prj").write_text('LOCAL_CS["Unknown",UNIT["Meter",1.0]]')
    assert_read(ingest(tmp_path, {"Calls.lyr": b"\xd0\xcf\x11\xe0"}, incidents={"crs": "EPSG:28992"}))
