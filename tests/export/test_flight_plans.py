"""Garmin flight plans. Set $HELIROUTE_FPL_SCHEMA to a FlightPlanv1.xsd to validate them too, with lxml."""

import os
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from heliroute.export.files import gis_files
from heliroute.export.fpl import flight_plan_names, render_flight_plans, waypoint_name
from heliroute.export.gpx import render_gpx
from heliroute.plan import Plan
from tests.export.views import HOSTILE, flexible_view, grid_at, make_view, resumed_view


def waypoints(content):
    table = ElementTree.fromstring(content).find("{*}waypoint-table")
    return [
        [point.findtext(f"{{*}}{key}") for key in ("identifier", "lat", "lon", "comment")] for point in table
    ]


def views():
    view = make_view()
    hover = replace(view.plan.flights[0], cells=view.plan.flights[0].cells[:1] * 20)
    southern = make_view(name=f"{HOSTILE}Örebro 東京", grid=grid_at(-17, 179.9))
    return [southern, flexible_view(), resumed_view(), replace(view, plan=Plan((hover,)))]


def test_a_flight_plan_has_the_turning_points_of_the_legs():
    # 52 degrees are 130,000 steps: 2 x 36**3 + 28 x 36**2 + 11 x 36 + 4. And 5 are 9 x 36**2 + 23 x 36 + 8.
    files = gis_files(make_view())
    assert waypoints(files["H1-1.fpl"]) == [
        ["SB49N8", "52.000000", "5.000000", "HOME"],
        ["SKD9N8", "52.133155", "5.000000", "STAY UNTIL 0826"],
    ]
    route = ElementTree.fromstring(files["H1-1.fpl"]).findall(".//{*}waypoint-identifier")
    legs = ElementTree.fromstring(render_gpx(make_view())).findall("{*}rte[{*}type]")[0]
    assert [point.text for point in route] == ["SB49N8", "SKD9N8", "SB49N8"]
    assert [name.text for name in legs.findall("{*}rtept/{*}name")] == ["SB49N8", "SKD9N8", "SB49N8"]
    start, *_ = waypoints(render_flight_plans(resumed_view())["H1-1.fpl"])
    assert (float(start[1]), float(start[2])) == pytest.approx((52.0664, 4.8129), abs=1e-4)


@pytest.mark.parametrize("view", views())
def test_names_hold_only_what_garmin_allows_and_every_route_point_is_defined(view):
    for content in render_flight_plans(view).values():
        root, points = ElementTree.fromstring(content), waypoints(content)
        identifiers = [point[0] for point in points]
        route = [name.text for name in root.findall(".//{*}waypoint-identifier")]
        assert list(dict.fromkeys(route)) == identifiers
        assert len(route) >= 2
        assert {code.text for code in root.iter() if code.tag.endswith("country-code")} == {None}
        assert all(re.fullmatch("[A-Z0-9]{1,12}", name) for name in identifiers)
        names = [root.findtext(".//{*}route-name"), *(point[3] for point in points)]
        assert all(re.fullmatch("[A-Z0-9 /]{1,25}", name) for name in names)


@pytest.mark.skipif("HELIROUTE_FPL_SCHEMA" not in os.environ, reason="HELIROUTE_FPL_SCHEMA names no schema")
@pytest.mark.parametrize("view", views())
def test_the_schema_accepts_them(view):
    from lxml import etree

    schema = etree.XMLSchema(file=os.environ["HELIROUTE_FPL_SCHEMA"])
    for content in render_flight_plans(view).values():
        schema.assertValid(etree.fromstring(content))
        assert not schema.validate(etree.fromstring(content.replace(b"identifier>", b"identifier>l", 1)))


@pytest.mark.parametrize("centre", [(5, 52), (-83, 40), (0, 0), (172, -41)])
def test_a_name_means_one_place_in_a_whole_country(centre):
    random = np.random.default_rng(0)
    wide, close = random.uniform(-8, 8, (3000, 2)), random.uniform(-0.005, 0.005, (3000, 2))
    first = {}
    for position in np.vstack([wide, close]) + centre:
        earlier = first.setdefault(waypoint_name(tuple(position)), position)
        assert abs(earlier - position).max() <= 0.0004
    assert 3000 < len(first) < 4000
    assert {len(name) for name in first} == {6}


def test_file_names_are_safe_and_differ_on_any_system():
    view = make_view()
    names = ["../../H1-1", "h1-1", "H1/1", "Örn 2-1", "東京-1", "大阪-1", "CON", "x" * 300]
    flights = tuple(replace(view.plan.flights[0], flight_id=name) for name in names)
    stems = ["H1-1", "h1-1_2", "H1_1", "Orn_2-1", "flight-1", "flight-1_2", "flightCON", "x" * 60]
    assert list(flight_plan_names(replace(view, plan=Plan(flights))).values()) == [f"{s}.fpl" for s in stems]
