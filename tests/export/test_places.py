import numpy as np
import polars as pl
import pytest

from heliroute.export.places import map_places

SCHEMA = {"zipcode": pl.String, "latitude": pl.Float64, "longitude": pl.Float64, "place": pl.String}


def table(*rows):
    return pl.DataFrame(rows, schema=SCHEMA, orient="row")


def described(places):
    return [(place.name, place.latitude, place.longitude, place.size) for place in places]


def test_a_name_is_one_place_nearby_and_two_far_apart():
    zipcodes = table(
        ("1", 52.05, 5.0, "Bergen"),
        ("2", 52.15, 5.1, " Bergen "),
        ("3", 51.0, 6.0, "Bergen"),
        ("4", 53.0, 6.0, ""),
        ("5", None, None, "Nowhere"),
    )
    incidents = table(("1", 52.0, 5.0, "Ignored"))
    assert described(map_places(zipcodes, incidents)) == [("Bergen", 52.1, 5.05, 2), ("Bergen", 51, 6, 1)]


def test_without_named_zipcodes_the_incidents_name_the_map():
    zipcodes = table(("1", 52.0, 5.0, None))
    named = table(("1", 52.0, 5.0, "Small"), *[("2", 53.0, 6.0, "Large")] * 2)
    assert [place.name for place in map_places(zipcodes, named)] == ["Large", "Small"]
    assert [place.name for place in map_places(zipcodes, named.drop("place"))] == ["2", "1"]
    assert map_places(zipcodes, named.drop("place", "zipcode")) == ()
    assert map_places(table(), table()) == ()


def test_a_town_on_the_180th_meridian_stays_there():
    (place,) = map_places(table(("1", -17.0, 179.99, "Edge"), ("2", -17.0, -179.97, "Edge")), table())
    assert (place.longitude, place.size) == (pytest.approx(-179.99), 2)


def test_a_remote_village_keeps_its_name_among_many_towns_in_any_row_order():
    random = np.random.default_rng(1)
    towns = [(str(i), 52 + random.random(), 5 + random.random(), f"Town {i}") for i in range(1000)]
    zipcodes = table(*towns, *towns, ("0", 56.0, 9.0, "Village"))
    places = map_places(zipcodes, table())
    assert len(places) == 400
    assert places[-1].name == "Village"
    assert places == map_places(zipcodes.reverse(), table())
