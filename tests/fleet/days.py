"""Random small days with every kind of rule, for property tests."""

from dataclasses import replace

import numpy as np
import shapely

from heliroute.plan import WEATHER, LandingSite, NoFlyZone, Tip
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


KINDS = [
    {"name": "urgent", "weight": 6},
    {"name": "soon", "weight": 2, "alert_minutes": 1, "cancelled_share": 0.3, "on_scene_minutes": 9}
    | {"coverage": {"minutes": [8, 14], "success": [0.9, 0.2]}},
    {"name": "routine", "cancelled_share": 0.2, "on_scene_minutes": 14}
    | {"coverage": {"minutes": [12, 40], "success": [1, 0]}},
]


def weather_over(grid, cell, periods=(), doubts=(), radius=1):
    cells = grid.distance(cell, slice(None)) <= radius
    area, name = grid.outline(cells), f"weather at W{cell}"
    return NoFlyZone(name, area, np.flatnonzero(cells), tuple(periods), True, WEATHER, tuple(doubts))


DAWN, DUSK = "Etc/GMT-7", "Pacific/Pago_Pago"
"""Clocks on which it gets light, or dark, over the test grids between 09:00 and 10:00."""


def random_day(seed, *, zones=True, tips=False, kinds=False, sky=False):
    """Two or three helicopters, with budgets and listed flights between 08:00 and about 12:00.

    With ``sky`` there is also weather, dawn or dusk, briefings and a longest wait.
    """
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
    if kinds:
        intensity = np.stack([np.roll(intensity, 17 * number, axis=1) for number in range(len(KINDS))])
    more = {}
    if sky:
        more = {"timezone": some(DAWN, DUSK)}
        airfields = [int(GRID.cell_at(p["latitude"], p["longitude"])) for p in (*bases, *map(vars, sites))]
        for cell in {some(*airfields, anywhere()) for _ in range(3)}:
            closed.append(
                weather_over(GRID, cell, *some(([spell()], []), ([], [spell(80)]), ([spell()], [spell()])))
            )
        sites = [
            replace(s, hours=some(s.hours, "daylight"), max_wait_minutes=some(None, 20, 45)) for s in sites
        ]
        fleet = [own | {"night": some(True, True, False)} for own in fleet]
        shifts = [own | {"briefing_minutes": some(0, 15), "debriefing_minutes": some(0, 9)} for own in shifts]
    return make_problem(
        GRID,
        intensity=intensity,
        tips=stays,
        zones=closed,
        sites=sites,
        calls=some(0, 300),
        kinds=KINDS * kinds,
        bases=bases,
        helicopters=fleet,
        shifts=shifts,
        coverage={"minutes": [4, 8], "success": [1, 0]},
        routing={"max_visits": some(2, 3, 6), "max_daily_visits": some(None, None, None, 8), "iterations": 1},
        simulation={"rules": "operational", "on_scene_minutes": some(0, 5, 12)},
        **more,
    )


def random_calls(seed, count=25):
    random = np.random.default_rng([seed, 1])
    return np.sort(random.uniform(235, 365, count)), random.integers(len(GRID), size=count)
