import json

import numpy as np
import pytest

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.plan import Tip
from heliroute.routing.airspace import load_zones, stray_zone_notices
from heliroute.routing.bound import cover_bound
from heliroute.routing.cover import expected_cover
from heliroute.routing.strategies import solve
from heliroute.site import Site
from tests.routing.reference import at, broken_rules, make_problem, shift
from tests.support import DAY, hexagon_grid, make_settings

GRID = hexagon_grid(4)


def square(x, y, half=0.005, **properties):
    cell = GRID.cell_of(x, y)
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    ring = [[GRID.longitude[cell] + half * dx, GRID.latitude[cell] + half * dy] for dx, dy in corners]
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }


def zones(folder, *features):
    (folder / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features}), "utf-8-sig"
    )
    site = Site(folder, make_settings(routing={"no_fly_zones": "zones.geojson"}))
    return load_zones(site, GRID, DayClock.of(site.settings, DAY))


@pytest.mark.parametrize(
    ("properties", "periods"),
    [
        ({}, [((0, 720),)]),
        ({"hours": "08:00-09:01"}, [((240, 271),)]),
        ({"Hours": "08:00 - 09:00; 10:00-11:00"}, [((240, 270), (300, 330))]),
        ({"start": "22:00", "end": "06:00"}, [((0, 180), (660, 720))]),
        ({"start": "2025-06-11 23:00", "end": "2025-06-13"}, [((690, 720),)]),
        ({"start": "2025-06-11T06:00Z", "end": "2025-06-11T07:00Z"}, [((240, 270),)]),
        ({"start": "2025-06-01", "end": "2025-06-11", "hours": "08:00-09:00"}, [((240, 270),)]),
        ({"start": "2025-06-12", "end": "2025-06-13"}, []),
    ],
)
def test_hours(tmp_path, properties, periods):
    assert [zone.periods for zone in zones(tmp_path, square(1, 1, **properties))] == periods


@pytest.mark.parametrize(
    ("feature", "cause"),
    [
        (square(1, 1, hours="evening"), "not a period"),
        (square(1, 1, start="08:00"), "both start and end"),
        (square(1, 1, half=1000), "WGS84"),
        ({"type": "Feature", "geometry": {"type": "Point", "coordinates": [5, 52]}}, "must be a Polygon"),
        ({"type": "Feature", "geometry": None}, "must be a Polygon"),
    ],
)
def test_a_bad_zone_is_named(tmp_path, feature, cause):
    with pytest.raises(InputError, match=f"zones.geojson, feature 2: .*{cause}"):
        zones(tmp_path, square(0, 1), feature)


@pytest.mark.parametrize("strategy", ["mpdt", "rddt", "best", "exact"])
def test_routes_keep_out_of_a_hot_spot_while_it_is_closed(tmp_path, strategy):
    hot, intensity = int(GRID.cell_of(0, 2)), np.zeros((720, len(GRID)))
    intensity[:, hot] = 1
    closed = zones(tmp_path, square(0, 2, hours="08:00-08:12"))
    shifts = [shift("08:00", "08:20", ["H1"], 20)]
    problem = make_problem(GRID, intensity=intensity, zones=closed, shifts=shifts, routing={"iterations": 1})
    plan = solve(problem, strategy).plan
    assert closed[0].cells.tolist() == [hot]
    assert [step for step, cell in enumerate(plan.flights[0].cells) if cell == hot] == [7, 8]
    assert broken_rules(problem, plan) == []
    assert expected_cover(problem, plan) <= cover_bound(problem, plan)


@pytest.mark.parametrize("strategy", ["mpdt", "best"])
def test_a_flight_waits_until_the_cells_around_its_base_open(tmp_path, strategy):
    ring = [
        square(x, y, hours="08:00-09:34") for x, y in [(0, 1), (1, 1), (1, 0), (0, -1), (-1, -1), (-1, 0)]
    ]
    intensity = np.linspace(2, 1, 720)[:, None] ** 50 * np.ones(len(GRID))
    problem = make_problem(GRID, intensity=intensity, zones=zones(tmp_path, *ring))
    plan = solve(problem, strategy).plan
    assert plan.flights[0].departure >= at("09:32")  # it may hover over the base for one more waypoint
    assert broken_rules(problem, plan) == []


def test_a_closed_base_and_a_closed_tip_name_the_zone(tmp_path):
    with pytest.raises(InputError, match=r"Helicopter H1 .*no-fly zones \(Palace\)"):
        solve(make_problem(GRID, zones=zones(tmp_path, square(0, 0, name="Palace"))), "best")
    tip = Tip("tip", "", int(GRID.cell_of(1, 1)), at("09:00"), at("09:00"))
    problem = make_problem(GRID, zones=zones(tmp_path, square(1, 1, name="Palace")), tips=[tip])
    assert "no-fly zone Palace" in solve(problem, "best").plan.tips[0].reason


def test_swapped_coordinates_give_a_warning(tmp_path):
    swapped = square(1, 1)
    swapped["geometry"]["coordinates"] = [[point[::-1] for point in swapped["geometry"]["coordinates"][0]]]
    assert "longitude first" in stray_zone_notices(zones(tmp_path, swapped))[0]
    assert stray_zone_notices(zones(tmp_path, swapped, square(1, 1))) == []
