import datetime as dt

import numpy as np
import pyproj
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.region import build_grid
from tests.support import hexagon_grid, make_settings

EARTH = pyproj.Geod(ellps="WGS84")
NONE = np.array([])


def boxed(south, west, north, east, base):
    bounds = {"south": south, "west": west, "north": north, "east": east}
    return make_settings(
        region={"bounds": bounds}, bases=[{"name": "Home", "latitude": base[0], "longitude": base[1]}]
    )


def test_the_papers_six_neighbours_are_four_nautical_miles_away():
    grid = hexagon_grid(2)
    around = grid.neighbours[grid.cell_of(0, 0)]
    assert {(grid.x[c], grid.y[c]) for c in around} == {(0, 1), (1, 1), (1, 0), (0, -1), (-1, -1), (-1, 0)}
    metres = EARTH.inv([5] * 6, [52] * 6, grid.longitude[around], grid.latitude[around])[2]
    assert metres == pytest.approx([7408] * 6, abs=0.5)


@pytest.mark.parametrize(
    "box", [(51, 4, 52, 6), (-34.5, -59, -34, -58), (-18, 179.4, -17, -179.5), (69, 18, 70, 21)]
)
def test_every_point_of_the_bounds_lies_in_its_nearest_cell(box):
    south, west, north, east = box
    grid, random = build_grid(boxed(*box, (south, west)), NONE, NONE), np.random.default_rng(0)
    up, across = np.hstack([random.random((2, 200)), [[0, 0, 1, 1], [0, 1, 0, 1]]])
    latitude, longitude = (
        south + up * (north - south),
        (west + across * ((east - west) % 360) + 180) % 360 - 180,
    )
    for cell, lat, lon in zip(grid.cell_at(latitude, longitude), latitude, longitude, strict=True):
        metres = EARTH.inv(np.full(len(grid), lon), np.full(len(grid), lat), grid.longitude, grid.latitude)[2]
        assert cell >= 0
        assert metres[cell] <= metres.min() + 2


def test_the_grid_joins_islands_and_bases_without_moving_a_hexagon():
    latitude, longitude = np.array([52.0, 52.0, 53.0]), np.array([4.0, 6.0, 5.0])
    settings = make_settings(region={}, zipcodes={"file": "z.csv"})
    far = settings.model_copy(update={"bases": (settings.bases[0].model_copy(update={"latitude": 51.0}),)})
    grid, wider = build_grid(settings, latitude, longitude), build_grid(far, latitude, longitude)
    cell, side = np.nonzero(wider.neighbours >= 0)
    assert connected_components(coo_array((np.ones(len(cell)), (cell, wider.neighbours[cell, side]))))[0] == 1
    assert grid.cell_at(51.0, 5.0) == -1 < wider.cell_at(51.0, 5.0)
    assert np.array_equal(wider.latitude[wider.cell_of(grid.x, grid.y)], grid.latitude)


def test_a_continent_and_a_swapped_base_are_refused():
    with pytest.raises(InputError, match=r"limit is 50,000. Set region.bounds"):
        build_grid(boxed(25, -125, 49, -66, (40, -83)), NONE, NONE)
    with pytest.raises(InputError, match=r"bases\[0\] \(Home\).*km outside the region"):
        build_grid(boxed(51, 4, 52, 6, (5, 52)), NONE, NONE)


def test_the_clock_on_both_clock_change_days():
    spring, autumn = (DayClock(dt.date(2025, *day), "Europe/Amsterdam") for day in ((3, 30), (10, 26)))
    assert (spring.intervals, autumn.intervals) == (690, 750)
    assert spring.local_minutes[59:61].tolist() == [118, 180]
    assert autumn.local_minutes[89:91].tolist() == [178, 120]
    assert spring.label(spring.position_of_time(dt.time(2, 30))) == "03:30"
    assert [autumn.label(t) for t in (59, 75, 105, 120)] == ["01:58", "02:30 CEST", "02:30 CET", "03:00"]
    assert autumn.position_of_time(dt.time(2, 30)) == 75
    night = DayClock(dt.date(2025, 10, 25), "Europe/Amsterdam", dt.time(7))
    assert (night.intervals, night.position_of_time(dt.time(7), closing=True)) == (750, 750)
