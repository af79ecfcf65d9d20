"""Legs, checked on the globe from the table that is published."""

import io
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl
import pyproj
import pytest
import shapely

from benchmarks.legs import covers
from heliroute.export.orders import orders_of, render_legs_table
from heliroute.grid import Grid, Lattice
from heliroute.legs.derive import legs_of
from heliroute.plan import Flight, NoFlyZone, Plan, Tip, TipOutcome
from heliroute.routing.airspace import cells_under
from heliroute.routing.cover import expected_cover
from heliroute.routing.problem import Problem
from heliroute.routing.strategies import solve
from tests.export.views import cells, flexible_view, make_view, resumed_view
from tests.support import hexagon_grid, seeds

EARTH = pyproj.Geod(ellps="WGS84")
RING = [(0, 1), (1, 1), (1, 0), (0, -1), (-1, -1), (-1, 0)]


def flying(route, view=None, **fields):
    view = view or make_view()
    flight = Flight("F", "H1", "day", "Home", "Home", 250, tuple(route))
    return replace(view, **{"plan": Plan((flight,)), "zones": (), **fields})


def table(view):
    return pl.read_parquet(io.BytesIO(render_legs_table(view)))


def test_a_ferry_is_one_transit_and_a_tip_is_a_stay():
    legs = table(make_view())
    columns = ("flight_id", "kind", "place", "radius_nm", "track_degrees", "distance_nm")
    assert legs.select(columns).rows() == [
        ("H1-1", "transit", "Bank", 0, 360, 8),
        ("H1-1", "stay", "Bank", 0, None, 0),
        ("H1-1", "transit", "Home", 0, 180, 8),
        ("H2-1", "transit", "Away", 0, 120, 12),
    ]
    assert legs["order"][3] == "09:00–09:06 Fly to Away and land (120°T, 12 NM, 6 min, 120 kt)."
    assert legs["starts_at"].dt.epoch("s")[3] == 1749625200  # 07:00 UTC
    assert legs.schema["ends_at"].time_zone == "Europe/Amsterdam"
    assert table(make_view(plan=Plan(()))).schema == legs.schema


def test_a_ferry_ends_at_the_landing_site_itself():
    view = flexible_view()
    (field,) = view.landing_sites
    assert table(view).select("place", "latitude", "longitude").rows() == [
        ("Field", pytest.approx(field.latitude), pytest.approx(field.longitude)),
        ("Home", 52, 5),
    ]


def test_circling_a_town_is_one_patrol_there():
    view = make_view()
    out, around = [(0, 0), (0, 1), (0, 2), (0, 3)], [(x, y + 3) for x, y in RING] * 4
    view = flying(cells(view.grid, [*out, *around, *out[::-1]]), intensity=np.zeros_like(view.intensity))
    assert [order.action for order in orders_of(view)["F"]] == [
        "Fly to 4 NM N of Northtown",
        "Patrol at 4 NM N of Northtown, radius 4 NM",
        "Fly to Home and land",
    ]


def test_a_flight_of_one_interval_has_a_leg():
    view = make_view()
    for route in ([(0, 0), (0, 0)], [(0, 0), (0, 1)]):
        (leg,) = legs_of(flying(cells(view.grid, route)))["F"]
        assert (leg.start, leg.end) == (250, 251)


def test_a_rerouted_flight_gets_its_orders_from_the_reported_position():
    view = resumed_view()
    legs = legs_of(view)["H1-1"]
    ahead = [leg for leg in legs if not leg.flown]
    assert (legs[0].start, legs[0].flown, ahead[0].start, ahead[-1].end) == (250, True, 252, 255)
    assert ahead[0].origin == pytest.approx((-(3**0.5) * 7408, 7408))


def test_a_transit_goes_round_a_zone_only_while_it_is_closed():
    view = make_view()
    route = cells(view.grid, [(0, 0), (1, 1), (2, 1), (3, 1), (3, 0)])
    middle = list(cells(view.grid, [(1, 0), (2, 0)]))
    area = shapely.Point(view.grid.longitude[middle].mean(), view.grid.latitude[middle].mean()).buffer(0.005)
    counts = [
        len(legs_of(flying(route, zones=(NoFlyZone("Z", area, np.array(middle), (period,)),)))["F"])
        for period in ((200, 300), (260, 300))
    ]
    assert counts == [2, 1]


def test_a_site_next_to_a_zone_is_still_reached_at_its_own_position():
    view = flexible_view()
    (field,) = view.landing_sites
    area = shapely.Point(field.longitude + 0.01, field.latitude).buffer(0.005)
    view = replace(view, zones=(NoFlyZone("Z", area, np.array([], dtype=int), ((0, 720),)),))
    assert table(view)["latitude"].to_list() == pytest.approx([field.latitude, 52])


def test_tips_for_single_moments_keep_a_flight_within_eight_legs():
    view = make_view()
    route = cells(view.grid, [(0, 0), *RING, (0, 0)])
    tips = tuple(TipOutcome(Tip("row", "", route[i], 250 + i, 250 + i), "F") for i in range(1, 7))
    view = flying(route)
    legs = legs_of(replace(view, plan=Plan(view.plan.flights, tips)))["F"]
    assert len(legs) == 8
    assert [(leg.end, *leg.tips) for leg in legs if leg.tips] == [(250 + i, i) for i in range(1, 7)]


def random_day(seed):
    """A wandering flight on some grid, with a tip, among zones that close hexagons which it stays out of."""
    random, hexagons = np.random.default_rng(seed), hexagon_grid(9)
    origin = [(52, 5), (-33, -71), (-17, 179.4), (69, 19)][seed % 4]
    grid = Grid(Lattice(*origin, cell_metres=random.choice([1852, 3704, 7408, 9260])), hexagons.x, hexagons.y)
    view = make_view(grid=grid)
    route, heading = list(cells(grid, [(0, 0)])), 0
    for _ in range(random.integers(4, 30)):
        heading = (heading + random.choice([0, 0, 1, -1, 2])) % 6
        route.append(max(grid.neighbours[route[-1], heading], route[-1], key=lambda cell: cell >= 0))
    turn = len(route) - 1
    route += [route[-1]] * 2 + route[::-1]
    zones = []
    for cell in random.choice(len(grid), 30):
        radius = random.uniform(0.1, 0.9) * grid.lattice.cell_metres / 111_000
        area = shapely.Point(grid.longitude[cell], grid.latitude[cell]).buffer(radius)
        first = int(random.integers(220, 290))
        touched, period = cells_under(area, grid), (first, first + int(random.integers(5, 80)))
        if not any(period[0] <= time <= period[1] and at in touched for time, at in enumerate(route, 250)):
            zones.append(NoFlyZone("Zone", area, touched, (period,)))
    intensity = np.broadcast_to(random.random(len(grid), dtype=np.float32) ** 6, view.intensity.shape)
    view = flying(map(int, route), view, zones=tuple(zones), intensity=intensity)
    tip = TipOutcome(Tip("row", "Bank", int(route[turn]), 250 + turn, 252 + turn), "F")
    return replace(view, plan=Plan(view.plan.flights, (tip,)))


@pytest.mark.parametrize("seed", seeds(24))
def test_legs_join_up_can_be_flown_meet_their_tip_and_stay_out_of_closed_zones(seed):
    view = random_day(seed)
    (flight,), (outcome,), grid = view.plan.flights, view.plan.tips, view.grid
    legs = table(view).with_columns((pl.col("starts_at", "ends_at").dt.epoch("s") - view.clock.start) // 120)
    rows, home = legs.to_dicts(), view.settings.bases[0]
    assert len(rows) <= 8
    assert [250, *legs["ends_at"]] == [*legs["starts_at"], flight.landing]
    positions = [(home.longitude, home.latitude), *legs.select("longitude", "latitude").rows()]
    assert positions[-1] == pytest.approx(positions[0], abs=1e-5)
    for row, (origin, goal) in zip(rows, pairwise(positions), strict=True):
        metres = EARTH.inv(*origin, *goal)[2]
        if row["kind"] == "transit":
            assert 0 < metres <= 1.001 * grid.lattice.cell_metres * (row["ends_at"] - row["starts_at"])
            shape = shapely.LineString([origin, *EARTH.npts(*origin, *goal, 20), goal])
        else:
            assert metres == 0 and (row["kind"] == "stay" or 0 < row["radius_nm"] <= 10)
            edge = [EARTH.fwd(*goal, bearing, row["radius_nm"] * 1852)[:2] for bearing in range(0, 360, 10)]
            shape = shapely.Polygon(edge) if row["radius_nm"] else shapely.Point(goal)
        if origin[0] > 170 or origin[0] < -170:
            shape = shapely.transform(
                shape, lambda points: np.column_stack([points[:, 0] % 360, points[:, 1]])
            )
        for zone in view.zones:
            ((first, last),) = zone.periods
            if row["starts_at"] < last and row["ends_at"] > first:
                assert not any(
                    shape.intersects(shapely.affinity.translate(zone.geometry, x)) for x in (0, 360)
                )
    (stay,) = (row for row in rows if row["kind"] == "stay")
    assert (stay["starts_at"], stay["ends_at"]) == (outcome.tip.first, outcome.tip.last)
    assert grid.cell_at(stay["latitude"], stay["longitude"]) == outcome.tip.cell


@pytest.mark.parametrize("seed", seeds(3))
def test_the_legs_of_a_planned_shift_lose_under_one_per_cent_of_its_cover(seed):
    """Both helicopters fly for most of the shift, among small towns, so that standby can't hide a loss."""
    shift = {"name": "day", "start": "08:00", "end": "10:00", "helicopters": ["H1", "H2"]}
    settings = {
        "shifts": [shift | {"flights": [{"minutes": 110}]}],
        "coverage": {"minutes": [4, 8], "success": [1, 0]},
    }
    view = make_view(grid=hexagon_grid(9), settings=settings, zones=())
    towns = np.random.default_rng(seed).random(len(view.grid), dtype=np.float32) ** 30
    intensity = np.broadcast_to(towns, view.intensity.shape)
    problem = Problem.build(view.settings, view.grid, view.clock, intensity)
    plan = solve(problem, "mpdt").plan
    cover = covers(replace(view, plan=plan, intensity=intensity))
    assert cover["waypoints"] == pytest.approx(expected_cover(problem, plan), rel=1e-4)
    assert cover["anywhere"] > 0.99 * cover["waypoints"]
