"""The world's coasts and towns, and a unit's own layers."""

import json

import numpy as np
import pytest
import shapely

from heliroute.export.places import is_name, shown_places
from heliroute.grid import Lattice
from heliroute.maps.backdrop import backdrop
from heliroute.maps.geometry import svg_path
from heliroute.maps.layers import layers_digest, load_layers
from heliroute.maps.world import world_in
from heliroute.settings.layers import MapLayer
from heliroute.view import Place
from tests.export.views import grid_at

FRAME = (-400_000, -400_000, 400_000, 400_000)


@pytest.mark.parametrize(
    ("origin", "wet", "dry"),
    [
        ((59, 17), [(58.5, 19.0), (58.9, 13.3)], [(59.27, 15.2)]),  # the Baltic, Vänern
        ((52, 5), [(52.85, 5.35), (52.5, 3.5)], [(52.1, 5.1)]),  # the IJsselmeer and the North Sea
        ((40, -83), [(42.0, -81.5)], [(40.0, -83.0)]),  # Lake Erie
        ((-17, 180), [(-17.6, 179.8), (-17.6, -179.6)], [(-17.8, 178.0), (-16.85, -179.98)]),  # Fiji
        ((-85, 0), [], [(-89.9, 170), (-85, 0)]),
        ((88, 0), [(89.9, 100), (87, 0)], []),
        ((0, 0), [(0.001, 0.001)], []),
        ((48, 100), [], [(47, 100)]),
    ],
)
def test_water_is_where_an_atlas_has_it(origin, wet, dry):
    lattice = Lattice(*origin)
    water = world_in(lattice, FRAME).water
    found = [bool(shapely.contains_xy(water, *lattice.project(*point))) for point in wet + dry]
    assert found == [True] * len(wet) + [False] * len(dry)


def test_borders_are_where_an_atlas_has_them():
    dutch, ohio = Lattice(52, 5), Lattice(40, -83)
    assert (
        world_in(dutch, FRAME).borders.distance(shapely.Point(*dutch.project(50.754, 6.021))) < 3000
    )  # Vaals
    assert world_in(ohio, FRAME).provinces.distance(shapely.Point(*ohio.project(41, -80.519))) < 2000


def test_a_region_without_names_gets_its_towns_before_its_zipcodes():
    grid, zipcode = grid_at(40, -83), Place("43215", 39.96, -83.0, 9)
    names = [place.name for place in shown_places(grid, [zipcode])]
    assert (names[0], names[-1]) == ("Columbus", "43215")
    assert shown_places(grid, [own := Place("Depot", 40, -83, 1)]) == [own]
    labels = ("Ede", "District 9", "東京", "SW1A 1AA", "1012 AB", "52.1,5.0", "hex:3,4", "")
    assert [is_name(label) for label in labels] == [True] * 3 + [False] * 5


def test_a_path_has_south_downward_and_closes_its_rings():
    parts = np.array(
        [shapely.Polygon([(0, 0), (30, 0), (30, 20)]), shapely.LineString([(10, 10), (10, -40)])]
    )
    assert svg_path(parts, 10) == "M0 0l3 0 0-2-3 2zM1-1l0 5"


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def test_a_layer_takes_any_geometry_and_keeps_what_is_near(tmp_path):
    features = [
        feature("LineString", [[5, 52, 9], [5, 52.1, 9]], REF=12),
        feature("Polygon", [[[5, 52], [5.1, 52.1], [5.1, 52], [5, 52.1], [5, 52]]], ref="Bow tie"),
        feature("MultiLineString", [[[5, 52], [5, 52]]]),
        feature("Polygon", []),
        feature("Point", [-175, -52], ref="Far away"),
        {"type": "Feature", "properties": None, "geometry": None},
    ]
    settings = [MapLayer(file="roads.geojson", label="ref")]
    missing = layers_digest(tmp_path, settings)
    (tmp_path / "roads.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert layers_digest(tmp_path, settings) != missing
    (layer,) = backdrop(grid_at(52, 5), [], load_layers(tmp_path, settings))["layers"]
    assert (layer["name"], {label["name"] for label in layer["labels"]}) == ("roads", {"12", "Bow tie"})
    assert layer["lines"].startswith("M0 0l0-") and layer["areas"].count("z") == 2


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (None, "can't be read"),
        ("name,x\n", "is not GeoJSON"),
        ("[1]", "is not GeoJSON"),
        (json.dumps(feature("Blob", [])), "is not GeoJSON"),
        (json.dumps(feature("Point", [155000, 463000])), "not in longitude and latitude"),
    ],
)
def test_a_layer_that_cannot_be_used_says_why(tmp_path, content, problem):
    if content:
        (tmp_path / "a.geojson").write_text(content)
    (layer,) = load_layers(tmp_path, [MapLayer(file="a.geojson")])
    assert problem in layer.problem and not layer.shapes
