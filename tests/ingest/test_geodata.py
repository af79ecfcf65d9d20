import shutil
import sys

import numpy as np
import pyproj
import pytest
import shapely

from heliroute.errors import InputError
from heliroute.ingest.files import incident_files
from tests.ingest.exports import draw, times
from tests.ingest.support import ingest, make_site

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
