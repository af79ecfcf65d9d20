"""KML, GPX and GeoJSON, as GDAL and plain parsers read them back."""

import html
import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from heliroute.export.geojson import render_geojson
from heliroute.export.gpx import render_gpx
from heliroute.export.kml import render_kml
from heliroute.plan import Plan
from tests.export.views import AUTUMN, HOSTILE, flexible_view, grid_at, make_view, resumed_view

ORIGINS = [(52, 5), (-33, -71), (40, -83)]


def ferry_positions(latitude, longitude):
    """H2 flies three hexagons of 7,408 m on a bearing of 120 degrees."""
    geod = pyproj.Geod(ellps="WGS84")
    return np.array([geod.fwd(longitude, latitude, 120, 7408 * step)[:2] for step in range(4)])


def read_with_gdal(path, content, layer=None):
    path.write_bytes(content)
    meta, _, geometries, columns = pyogrio.raw.read(path, layer=layer, datetime_as_string=True)
    return shapely.from_wkb(geometries), dict(zip(map(str.lower, meta["fields"]), columns, strict=True))


@pytest.mark.parametrize("origin", ORIGINS)
@pytest.mark.parametrize(
    ("render", "name", "layer", "index"),
    [
        (render_kml, "f.kml", 1, 0),
        (render_gpx, "f.gpx", "routes", 1),
        (render_gpx, "f.gpx", "tracks", 1),
        (render_geojson, "f.geojson", None, 1),
    ],
)
def test_gdal_reads_the_route_and_its_name(tmp_path, origin, render, name, layer, index):
    content = render(make_view(grid=grid_at(*origin), name=HOSTILE))
    geometries, columns = read_with_gdal(tmp_path / name, content, layer)
    assert shapely.get_coordinates(geometries[index]) == pytest.approx(ferry_positions(*origin), abs=1e-6)
    assert columns["name"][index] == f"H2-1{HOSTILE}"


def test_gdal_reads_the_kml_waypoints_and_bases(tmp_path):
    content = render_kml(make_view())
    geometries, columns = read_with_gdal(tmp_path / "f.kml", content, "H2")
    assert shapely.get_coordinates(geometries[1:]) == pytest.approx(ferry_positions(52, 5), abs=1e-6)
    assert list(columns["name"][1:]) == ["H2-1 09:00", "H2-1 09:02", "H2-1 09:04", "H2-1 09:06"]
    geometries, columns = read_with_gdal(tmp_path / "f.kml", content, "Bases")
    assert shapely.get_coordinates(geometries) == pytest.approx(ferry_positions(52, 5)[[0, 3]], abs=1e-6)


def kml_folders(view):
    root = ElementTree.fromstring(render_kml(view))
    return root, {folder.findtext("{*}name"): folder for folder in root.findall(".//{*}Folder")}


def test_kml_has_a_folder_colour_and_times_for_each_helicopter():
    root, folders = kml_folders(make_view())
    assert list(folders) == ["H1", "H2", "Legs", "Bases", "Intelligence", "No-fly zones"]
    colours = {f"#{s.get('id')}": s.findtext("{*}LineStyle/{*}color") for s in root.findall(".//{*}Style")}
    used = [{colours[url.text] for url in folders[name].findall(".//{*}styleUrl")} for name in ("H1", "H2")]
    assert used == [{"ffd6630b"}, {"ff6b8900"}]
    spans = [[time.text[11:] for time in span] for span in folders["H2"].findall(".//{*}TimeSpan")]
    assert spans[:3] == [["07:00:00Z", "07:06:00Z"], ["07:00:00Z", "07:02:00Z"], ["07:02:00Z", "07:04:00Z"]]


def test_kml_descriptions_are_text_in_a_viewer_that_reads_them_as_html():
    root, _ = kml_folders(make_view(name=HOSTILE))
    descriptions = [element.text.replace("<br>", "\n") for element in root.findall(".//{*}description")]
    assert not any("<" in text for text in descriptions)
    assert html.unescape(descriptions[0]).startswith(f"Notice{HOSTILE}\n")
    assert "NOT MET: Unknown zipcode" in descriptions[0]


def test_the_kml_forecast_follows_the_peak_hour_by_hour(tmp_path):
    view = make_view(settings={"exports": {"kml_forecast": True}})
    areas, columns = read_with_gdal(tmp_path / "f.kml", render_kml(view), "Forecast")
    assert len(areas) == 24
    assert columns["name"][11] == "11:00–12:00: 0.2 or more"
    north, south = shapely.Point(5, 52.133), shapely.Point(5, 51.867)
    assert [area.contains(north) for area in areas] == [True] * 12 + [False] * 12
    assert [area.contains(south) for area in areas] == [False] * 12 + [True] * 12
    square_metres = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(areas[0])[0]
    assert square_metres == pytest.approx(7408**2 * 3**0.5 / 2, rel=1e-3)


def test_a_kml_zone_keeps_its_holes_and_parts(tmp_path):
    view = make_view()
    area = shapely.box(5, 52, 5.3, 52.3) - shapely.box(5.1, 52.1, 5.2, 52.2) | shapely.box(4.5, 52, 4.6, 52.1)
    content = render_kml(replace(view, zones=(replace(view.zones[0], geometry=area),)))
    assert read_with_gdal(tmp_path / "f.kml", content, "No-fly zones")[0][0].equals(area)


def test_times_run_on_through_the_repeated_hour_and_to_the_days_end():
    view = make_view(day=AUTUMN, departures=(88, 747))
    features = json.loads(render_geojson(view))["features"]
    times = [f["properties"]["at"] for f in features if f["properties"]["kind"] == "waypoint"]
    assert times[1:3] == ["2025-10-26T02:58:00+02:00", "2025-10-26T02:00:00+01:00"]
    assert times[-1] == "2025-10-27T00:00:00+01:00"
    points = ElementTree.fromstring(render_gpx(view)).findall(".//{*}rtept")
    assert [(p.findtext("{*}time"), p.findtext("{*}desc")) for p in points[1:3]] == [
        ("2025-10-26T00:58:00Z", "02:58 CEST"),
        ("2025-10-26T01:00:00Z", "02:00 CET"),
    ]
    named = {(point.findtext("{*}name"), point.get("lat"), point.get("lon")) for point in points}
    assert len({name for name, *_ in named}) == len({tuple(place) for _, *place in named}) == len(named)


def test_a_gpx_track_breaks_where_a_flight_resumed():
    track = ElementTree.fromstring(render_gpx(resumed_view())).find("{*}trk")
    assert [len(segment) for segment in track.findall("{*}trkseg")] == [2, 4]


def test_a_geojson_route_is_cut_at_the_180th_meridian():
    route = json.loads(render_geojson(make_view(grid=grid_at(-17, 179.9))))["features"][1]["geometry"]
    west, east = route["coordinates"]
    assert route["type"] == "MultiLineString"
    assert (west[-1][0], east[0][0]) == (180, -180)
    assert west[-2][1] > west[-1][1] == east[0][1] > east[1][1]


def test_gdal_reads_the_legs_standby_and_landing_sites(tmp_path):
    view = flexible_view(name=HOSTILE)
    (field,) = view.landing_sites
    there = np.array([(5, 52), (field.longitude, field.latitude)])
    kml, gpx = render_kml(view), render_gpx(view)
    for content, name, layer, index in ((kml, "f.kml", "Legs", 0), (gpx, "f.gpx", "routes", 2)):
        line = read_with_gdal(tmp_path / name, content, layer)[0][index]
        assert shapely.get_coordinates(line)[[0, -1]] == pytest.approx(there, abs=1e-6)
        assert not line.has_z
    points, columns = read_with_gdal(tmp_path / "f.kml", kml, "Standby")
    assert (columns["site"][1], points[1].y) == (field.name, pytest.approx(field.latitude))
    assert list(read_with_gdal(tmp_path / "f.kml", kml, "Landing sites")[1]["name"]) == [field.name]
    notes = read_with_gdal(tmp_path / "f.gpx", gpx, "waypoints")[1]["desc"]
    assert f"H1{HOSTILE} stands by at {field.name}, 08:28–09:20." in notes
    _, columns = read_with_gdal(tmp_path / "f.geojson", render_geojson(view))
    kinds = list(columns["kind"])
    assert [kinds.count(kind) for kind in ("leg", "standby", "landing_site")] == [2, 4, 1]
    assert all(b"Revision 7." in content and b"DROPPED: H2" in content for content in (kml, gpx))


def test_kml_keeps_cdata_and_data_values_as_text_and_its_styles_by_name():
    name = '<![CDATA[<b> id="1" & ]]>,0.0 '
    root, _ = kml_folders(make_view(name=f"{name}."))
    route = root.find(".//{*}Placemark")
    assert route.findtext("{*}name") == route.findtext(".//{*}Data/{*}value") == f"H1-1{name}."
    styles = {f"#{style.get('id')}" for style in root.findall("{*}Document/{*}Style")}
    assert "#helicopter-0" in {url.text for url in root.findall(".//{*}styleUrl")} <= styles


def test_a_patrol_area_is_cut_at_the_180th_meridian_and_keeps_its_size():
    view = make_view(grid=grid_at(-17, 180), zones=())
    flight = replace(view.plan.flights[0], cells=view.plan.flights[0].cells[:1] * 20)
    (leg,) = json.loads(render_geojson(replace(view, plan=Plan((flight,)))))["features"][1:2]
    area = shapely.geometry.shape(leg["geometry"])
    assert (len(area.geoms), area.bounds[0], area.bounds[2]) == (2, -180, 180)
    square_metres = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(area)[0]
    assert square_metres == pytest.approx(np.pi * (1852 * leg["properties"]["radius_nm"]) ** 2, rel=0.01)


def test_a_day_without_flights_still_has_its_bases(tmp_path):
    view = make_view(plan=Plan(()), zones=())
    for render, name, layer in [
        (render_kml, "f.kml", "Bases"),
        (render_gpx, "f.gpx", "waypoints"),
        (render_geojson, "f.geojson", None),
    ]:
        assert list(read_with_gdal(tmp_path / name, render(view), layer)[1]["name"]) == ["Home", "Away"]
