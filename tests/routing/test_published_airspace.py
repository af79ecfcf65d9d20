"""OpenAir, KML and GeoJSON as they are published. The region is the hexagons round 52 N, 5 E."""

import io
import json
import math
import zipfile
from dataclasses import astuple

import numpy as np
import pytest
import shapely
from pyproj import Geod

from heliroute import limits
from heliroute.airspace import files
from heliroute.airspace.files import read_zone_file
from heliroute.airspace.zone import feet_of
from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.routing.airspace import load_zones, zone_counts, zone_notices
from heliroute.site import Site
from heliroute.work.days import day_folder
from tests.routing.test_airspace import GRID, square
from tests.support import DAY, edit_settings, make_settings, publish, write_site

CENTRE = "V X=52:00:00 N 005:00:00 E\n"
SQUARE_MILE = 1852**2


def circle(name, kind="R", floor="GND", more=""):
    return f"AC {kind}\nAN {name}\nAL {floor}\nAH FL 95\n{more}{CENTRE}DC 1\n"


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def placemark(name, more="", ring="5,52 5.01,52 5.01,52.01 5,52.01 5,52", holes=""):
    outer = f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs>"
    return f"<Placemark><name>{name}</name>{more}<Polygon>{outer}{holes}</Polygon></Placemark>"


def kml(*parts):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(parts)}</Document></kml>'


def site_with(folder, *contents, **airspace):
    for number, content in enumerate(contents):
        (folder / f"z{number}").write_bytes(content if isinstance(content, bytes) else content.encode())
    names = [f"z{number}" for number in range(len(contents))]
    return Site(folder, make_settings(routing={"no_fly_zones": names}, airspace=airspace))


def closed(site):
    return {zone.name: zone.periods for zone in load_zones(site, GRID, DayClock.of(site.settings, DAY))}


def outline(lines):
    (zone,) = read_zone_file(f"AC R\nAN Zone\n{lines}".encode(), "z").zones
    return zone.geometry


def square_miles(geometry):
    return Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(geometry))[0] / SQUARE_MILE


@pytest.mark.parametrize(
    ("lines", "area", "inside"),
    [
        ("DC 2 *NM", 4 * math.pi, (5, 52.03)),
        ("DP 52:00:00 N 005:00:00 E\nDA 2,0,90", math.pi, (5.02, 52.01)),
        ("DP 52:00:00 N 005:00:00 E\nV D=-\nDA 2,0,90", 3 * math.pi, (4.98, 51.99)),
        ("DP 52:00:00 N 005:00:00 E\nDA 2,315,45", math.pi, (5, 52.02)),
        ("DB 52:02:00 N 005:00:00 E, 51:58:00 N 005:00:00 E", 2 * math.pi, (5.02, 52)),
        ("v d=-\ndb\t52:02.0N,5:00.0E,51:58.0N,5:00.0E", 2 * math.pi, (4.98, 52)),
        ("V W=2\nDY 52:00:00 N 005:00:00 E\nDY 52:10:00 N 005:00:00 E", 20, (5.02, 52.1)),
    ],
)
def test_circles_arcs_and_airways_have_their_size_and_side(lines, area, inside):
    geometry = outline(CENTRE + lines)
    assert square_miles(geometry) == pytest.approx(area, rel=0.008)
    assert geometry.contains(shapely.Point(inside))


def test_a_circle_on_the_180th_meridian_is_cut_there():
    geometry = outline("V X=17:00:00 S 179:59:00 W\nDC 5")
    assert len(geometry.geoms) == 2
    assert square_miles(geometry) == pytest.approx(25 * math.pi, rel=0.002)


@pytest.mark.parametrize(
    ("text", "feet"),
    [
        *[("GND", 0), ("sfc", 0), ("0 AGL", 0), ("FL065", 6500), ("FL 95", 9500), ("1,500 ft AMSL", 1500)],
        *[("2000MSL", 2000), ("1000F GND", 1000), ("304.8m AGL", 1000), ("by NOTAM", None), ("1.2.3", None)],
    ],
)
def test_floors(text, feet):
    assert feet_of(text) == pytest.approx(feet)


def test_every_record_of_a_national_file_is_accounted_for(tmp_path):
    text = "* a comment\nAC Q\nSP 0,2,127,0,127\nSB -1,-1,-1\n" + "".join(
        [
            circle("Palace", "P", more="AP 1\nAW YES\nAX 7000\nTW x\n"),
            circle("Range", "UNC", "1499 ft", "AY RESTRICTED\n"),
            circle("Control zone", "D", more="AY CTR\n"),
            circle("High", "R", "1500 ft"),
            circle("Vague", "R", "see NOTAM"),
            circle("Far").replace("52:00", "45:00"),
        ]
    )
    site = site_with(tmp_path, text)
    assert list(closed(site)) == ["Palace", "Range", "Vague"]
    assert [astuple(counts) for counts in zone_counts(site, GRID)] == [("z0", 7, 6, 1, 1, 1, 3)]
    counts, floor, lines = zone_notices(site, GRID)
    assert counts.startswith("z0: 3 of 7 records are used.")
    assert "line 35 ('see NOTAM')" in floor
    assert "AP (first on line 9), AW" in lines
    assert list(closed(site_with(tmp_path, text, classes=["ctr"]))) == ["Control zone"]
    assert "High" in closed(site_with(tmp_path, text, below_feet=1501))


@pytest.mark.parametrize("seed", range(5))
def test_no_zone_is_lost_when_any_one_line_is(tmp_path, seed):
    random = np.random.default_rng(seed)
    lines = "".join(circle(f"Z{number}") for number in range(4)).splitlines()
    for lost in random.permutation(len(lines))[:8]:
        text = ["\r\n", "\r"][seed % 2].join(["* Zones", *lines[:lost], *lines[lost + 1 :]])
        try:
            assert len(closed(site_with(tmp_path, text))) == 4
        except InputError as error:
            assert lines[lost].startswith(("DC", "V "))
            assert "z0, line " in str(error)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("DP 52:00 005:00", "line 5: 'DP 52:00 005:00' can't be read"),
        ("PD 52:00:00 N 005:00:00 E", "line 5: .*only V, DP"),
        ("DP 95:00:00 N 005:00:00 E", "line 5: .*no place on earth"),
        ("DC 3", "line 5: .*its centre"),
        (f"{CENTRE}DC nan", "line 6: .*radius"),
    ],
)
def test_a_bad_line_is_named_and_stops_the_plan_only_if_its_zone_could_close(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"z0, {cause}"):
        closed(site_with(tmp_path, circle("Bad", more=f"{line}\n")))
    site = site_with(tmp_path, circle("Bad", "G", more=f"{line}\n") + circle("Good"))
    assert list(closed(site)) == ["Good"]
    assert "line " in zone_notices(site, GRID)[-1]


def test_openair_activations_are_in_utc(tmp_path):
    twice = "AA 2025-06-11T06:00Z/2025-06-11T07:00Z\nAA 2025-06-11T21:00/NONE\n"
    over, vague = "AA 2020-01-01T00:00Z/2020-02-01T00:00Z\n", "AA weekends\n"
    site = site_with(tmp_path, circle("A", more=twice) + circle("B", more=over) + circle("C", more=vague))
    assert closed(site) == {"A": ((240, 270), (690, 720)), "C": ((0, 720),)}
    assert "always closed, at line 16" in zone_notices(site, GRID)[0]


@pytest.mark.parametrize(
    ("properties", "periods"),
    [
        ({"type": "R", "timeBegin": "2020-05-04T06:00:00Z", "timeEnd": "2020-05-08T16:00:00Z"}, None),
        ({"VALID_FROM": "2025-06-11 08:00", "Valid until": "2025/06/11"}, ((240, 720),)),
        ({"startDate": 1749621600000, "endDate": 1749625200000}, ((240, 270),)),
        ({"valid_from": "2025-06-12"}, None),
        ({"lowerLimit": {"value": 100, "unit": "FL"}}, None),
        ({"lowerLimit": {"value": 500, "unit": 0}}, None),
        ({"LOWER_VAL": 500, "LOWER_UOM": "FT"}, ((0, 720),)),
        ({"floor_ft": 500}, ((0, 720),)),
        ({"floor_feet": 2000}, None),
        ({"lower_m": 500}, None),
        ({"lower_limit_fl": 65}, None),
        ({"class": "Class D"}, None),
        ({"icaoClass": 8, "type": 2}, None),
        ({"icaoClass": 8, "type": 3}, ((0, 720),)),
        ({"type": "festival", "class": 2}, ((0, 720),)),
    ],
)
def test_class_floor_and_dates_under_their_usual_names(tmp_path, properties, periods):
    site = site_with(tmp_path, collection(square(1, 1, name="Z", **properties)))
    assert closed(site).get("Z") == periods
    assert not any("not used" in notice for notice in zone_notices(site, GRID))


@pytest.mark.parametrize(
    "properties", [{"gueltig": "2020-05-04"}, {"validTo": "04/05/2020"}, {"times": [{"to": "4 May 2020"}]}]
)
def test_unused_dates_leave_the_zone_closed_and_are_warned_of(tmp_path, properties):
    site = site_with(tmp_path, collection(square(1, 1, name="Z", **properties)))
    assert closed(site) == {"Z": ((0, 720),)}
    (notice,) = zone_notices(site, GRID)
    assert f"{next(iter(properties))!r} holds dates that are not used, in feature 1" in notice


@pytest.mark.parametrize("packed", [False, True])
def test_kml_and_kmz(tmp_path, packed):
    span = "<TimeSpan><begin>2025-06-11T06:00:00Z</begin><end>2025-06-11T07:00:00Z</end></TimeSpan>"
    high = '<ExtendedData><Data name="floor"><value>FL 65</value></Data></ExtendedData>'
    drawn = "<LineString><coordinates>5,52,0 5.1, 52,0 5,52.1,0 5,52,0</coordinates></LineString>"
    content = kml(
        f"<Folder>{span}{placemark('Örebro')}</Folder>",
        placemark("High", high),
        f"<Placemark><name>Drawn</name>{drawn}</Placemark>",
        "<Placemark><name>Label</name><Point><coordinates>5,52</coordinates></Point></Placemark>",
    ).encode()
    if packed:
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            archive.writestr("doc.kml", content)
        content = buffer.getvalue()
    site = site_with(tmp_path, content, circle("Second file"))
    assert closed(site) == {"Örebro": ((240, 270),), "Drawn": ((0, 720),), "Second file": ((0, 720),)}
    assert astuple(zone_counts(site, GRID)[0]) == ("z0", 4, 3, 0, 1, 0, 2)
    assert "placemark 4 (Label)" in zone_notices(site, GRID)[1]


def test_a_hole_in_a_kml_polygon_stays_open(tmp_path):
    ring = "<LinearRing><coordinates>4.8,51.9 5.2,51.9 5.2,52.1 4.8,52.1</coordinates></LinearRing>"
    mark = placemark("Ring", ring="4,51 6,51 6,53 4,53", holes=f"<innerBoundaryIs>{ring}</innerBoundaryIs>")
    site = site_with(tmp_path, kml(mark))
    (zone,) = load_zones(site, GRID, DayClock.of(site.settings, DAY))
    assert GRID.cell_of(0, 0) not in zone.cells
    assert GRID.cell_of(0, 3) in zone.cells


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE k [<!ENTITY a "b">]>' + kml(placemark("&a;")), "declares XML entities"),
        (kml(placemark("Cut"))[:-9], "not valid KML .*line 1"),
        (kml(placemark("A"), placemark("B", ring="5,52 5;53 6,52")), "placemark 2: '5;53'"),
        ("<gpx/>", "XML, but not KML"),
        (b"PK\x03\x04 cut off", "damaged"),
        ("", "not GeoJSON, OpenAir, KML or KMZ"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"z0.*{message}"):
        closed(site_with(tmp_path, content))


def test_a_file_is_parsed_once_and_only_zones_in_the_region_count_for_the_limit(tmp_path, monkeypatch):
    parsed, original = [], files.read_openair
    monkeypatch.setattr(files, "read_openair", lambda *given: parsed.append(1) or original(*given))
    monkeypatch.setitem(limits.LIMITS, "zones", (1, ""))
    text = circle("Parsed once") + 3 * circle("Far").replace("52:00", "45:00")
    assert [list(closed(site_with(tmp_path, text))) for _ in range(2)] == [["Parsed once"]] * 2
    assert len(parsed) == 1
    with pytest.raises(InputError, match="z0 with z1 has 2 zones"):
        closed(site_with(tmp_path, text, circle("One more")))


def test_the_briefing_lists_the_zones_in_the_region_and_gives_the_counts(tmp_path):
    site = write_site(tmp_path)
    near = circle("Nearby").replace("52:00", "52:15")
    (site / "raw/a.txt").write_text(near + circle("Faraway").replace("52:00", "45:00"))
    (site / "raw/b.kml").write_text(kml())
    edit_settings(site, "[routing]", '[routing]\nno_fly_zones = ["raw/a.txt", "raw/b.kml"]')
    publish(site, DAY)
    page = (day_folder(Site.load(site), DAY) / "briefing.html").read_text()
    assert "Nearby" in page
    assert "Faraway" not in page
    assert "raw/a.txt: 1 of 2 records are used. Left out: 1 outside the region." in page


def test_openair_needs_no_space_before_a_number_and_has_no_75th_minute():
    spaced, tight = (
        read_zone_file(text.encode(), "a").zones[0]
        for text in (circle("a"), circle("a").replace("DC 1", "DC1").replace("V X", "VX"))
    )
    assert tight.geometry.equals(spaced.geometry)
    (slip,) = read_zone_file(circle("a").replace("52:00", "52:75").encode(), "a").zones
    assert "line 5" in slip.fault


def test_zones_that_were_cut_off_or_have_unused_clock_times_are_warned_of():
    outline = {"type": "Polygon", "coordinates": [[[5, 52], [5.1, 52], [5.1, 52.1], [5, 52]]]}
    feature = {"properties": {"start_time": "18:00"}, "geometry": outline}
    content = {"type": "FeatureCollection", "features": [feature], "exceededTransferLimit": True}
    cut_off, unused = read_zone_file(json.dumps(content).encode(), "a").warnings
    assert "cut off" in cut_off
    assert "'start_time'" in unused
