"""Random small days with every kind of rule, for property tests."""

import numpy as np
import shapely

from heliroute.plan import LandingSite, NoFlyZone, Tip
from tests.routing.reference import base_at, helicopter, make_problem, shift
from tests.support import DAY, hexagon_grid

GRID = hexagon_grid(5)


def clock_time(interval):
    return f"{interval // 30 % 24:02}:{interval % 30 * 2:02}"


def period(first, last):
    return {"start": f"{DAY}T{clock_time(first)}", "end": f"{DAY}T{clock_time(last)}"}


def site_at(grid, name, x, y, fuel=True, takeoff_minutes=1, hours=None):
    place = base_at(grid, name, x, y)
    return LandingSite(name, place["latitude"], place["longitude"], fuel, takeoff_minutes, hours)


def zone_over(grid, cell, first=0, last=720, name="Zone"):
    spot = shapely.Point(grid.longitude[cell], grid.latitude[cell]).buffer(0.005)
    return NoFlyZone(name, spot, np.array([cell]), ((first, last),))


def random_day(seed, *, zones=True, tips=False):
    """Two or three helicopters, with budgets and listed flights between 08:00 and about 12:00."""
    random = np.random.default_rng(seed)

    def some(*options):
        return options[random.integers(len(options))]

    def spell(longest=40):
        first = int(random.integers(235, 340))
        return first, first + int(random.integers(2, longest))

    def anywhere():
        return int(random.integers(len(GRID)))

    bases = [
        base_at(GRID, name, 0, y, some(1, 3)) | {"closed": some([], [], [period(*spell())])}
        for name, y in (("Home", -1), ("North", 3))
    ]
    sites = [
        site_at(GRID, f"S{n}", GRID.x[cell], GRID.y[cell], some(True, True, False), some(0, 1, 3), hours)
        for n in range(4)
        for cell, hours in [(anywhere(), some(None, None, "-".join(map(clock_time, spell(80)))))]
    ]
    fleet = [
        helicopter(
            f"H{n}",
            some("Home", "North"),
            endurance_minutes=some(30, 44, 60, 120),
            starting_fuel_minutes=some(None, None, 20),
            refuel_rate=some(0.5, 1.5, 4, 4),
            max_daily_minutes=some(None, None, 60, 110),
            speed_knots=some(120, 120, 150, 90),
            turnaround_minutes=some(None, None, 0, 5),
            out_of_order=some([], [], [period(*spell())]),
        )
        for n in range(some(2, 3))
    ]
    shifts = []
    for name in (h["name"] for h in fleet):
        handover, overlap = int(random.integers(285, 310)), some(0, 0, 10, -10)
        for number, hours in enumerate([(240, handover), (handover - overlap, some(345, 360))]):
            flying = some(
                {"flying_minutes": some(0, 14, 30, 70)},
                {"flying_minutes": 40},
                {"flights": [{"minutes": 16}]},
            )
            shifts.append(shift(*map(clock_time, hours), [name], name=f"{name}.{number}") | flying)
    stays = [
        Tip(f"tip {n}", "", anywhere(), first, first + int(random.integers(3)), some(None, None, "H0"))
        for n, first in enumerate(random.integers(240, 350, 3 * tips).tolist())
    ]
    closed = [zone_over(GRID, anywhere(), *spell(70)) for _ in range(zones * some(0, 3, 12))]
    intensity = random.random(len(GRID)) ** 6 * random.random((24, len(GRID))).repeat(30, axis=0)
    return make_problem(
        GRID,
        intensity=intensity,
        tips=stays,
        zones=closed,
        sites=sites,
        calls=some(0, 300),
        bases=bases,
        helicopters=fleet,
        shifts=shifts,
        coverage={"minutes": [4, 8], "success": [1, 0]},
        routing={"max_visits": some(2, 3, 6), "max_daily_visits": some(None, None, None, 8), "iterations": 1},
        simulation={"rules": "operational", "on_scene_minutes": some(0, 5, 12)},
    )


def random_calls(seed, count=25):
    random = np.random.default_rng([seed, 1])
    return np.sort(random.uniform(235, 365, count)), random.integers(len(GRID), size=count)
