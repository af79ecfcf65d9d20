"""Plain, slow versions of what the planner computes, for expected values. They use none of its code."""

import datetime as dt
import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np

from heliroute.clock import DayClock
from heliroute.plan_tables import plan_violations
from heliroute.routing.problem import Problem
from tests.support import DAY, hexagon_grid, make_settings

MOVES = [(0, 0), (0, 1), (1, 1), (1, 0), (0, -1), (-1, -1), (-1, 0)]
SHORT_REACH = {"minutes": [1, 4], "success": [1, 0]}
"""Success is 1 in a helicopter's own cell, 2/3 next to it, and about 0.18 at the next distance."""


def hexagons(grid):
    return list(zip(grid.x.tolist(), grid.y.tolist(), strict=True))


def all_routes(grid, start, end, steps, cap):
    number = {hexagon: cell for cell, hexagon in enumerate(hexagons(grid))}
    routes = [(start,)]
    for _ in range(steps):
        ahead = (
            (route, (grid.x[route[-1]] + dx, grid.y[route[-1]] + dy)) for route in routes for dx, dy in MOVES
        )
        routes = [(*route, number[hexagon]) for route, hexagon in ahead if hexagon in number]
    return [route for route in routes if route[-1] == end and max(Counter(route).values()) <= cap]


def chance(problem, cell, delay=0.0):
    """Success in every cell, from the distance between centres in the plane."""
    points = [(x * math.sqrt(3) / 2, y - x / 2) for x, y in hexagons(problem.grid)]
    minutes = [round(2 * math.dist(points[cell], point) + delay, 9) for point in points]
    return np.interp(minutes, problem.settings.coverage.minutes, problem.settings.coverage.success, right=0)


def own_cover(problem, helicopter, flights, duty):
    """``[interval, cell]`` for one helicopter. A flight is (departure, cells, landing base)."""
    bases = {base.name: base for base in problem.settings.bases}
    cover, base = np.zeros((problem.clock.intervals + 1, len(problem.grid))), bases[helicopter.base]
    airborne = {departure + i: cell for departure, cells, _ in flights for i, cell in enumerate(cells)}
    landings = {departure + len(cells) - 1: name for departure, cells, name in flights}
    for time in sorted({*duty, *airborne}):
        if time in airborne:
            cover[time] = chance(problem, airborne[time])
        else:
            cover[time] = chance(
                problem, int(problem.grid.cell_at(base.latitude, base.longitude)), base.takeoff_minutes
            )
        base = bases[landings.get(time, base.name)]
    return cover


def best_cover_by_brute_force(problem, duty, steps, combine):
    """Every helicopter flies one round trip of ``steps`` within the intervals ``duty``."""
    options = []
    for helicopter in problem.settings.helicopters:
        base = next(base for base in problem.settings.bases if base.name == helicopter.base)
        home = int(problem.grid.cell_at(base.latitude, base.longitude))
        routes = all_routes(problem.grid, home, home, steps, problem.settings.routing.max_visits)
        flights = itertools.product(range(duty.start, duty.stop - steps + 1), routes)
        options.append(
            [
                own_cover(problem, helicopter, [(*f, base.name)], duty)[duty.start : duty.stop + 1]
                for f in flights
            ]
        )
    share = problem.share[duty.start : duty.stop + 1]
    return max((share * combine(np.array(covers))).sum() for covers in itertools.product(*options))


def base_at(grid, name, x, y, takeoff_minutes=1):
    cell = int(grid.cell_of(x, y))
    place = {"latitude": float(grid.latitude[cell]), "longitude": float(grid.longitude[cell])}
    return {"name": name, "takeoff_minutes": takeoff_minutes, **place}


def helicopter(name, base="Home", **more):
    return {"name": name, "base": base, "endurance_minutes": 120, **more}


def shift(start, end, helicopters, *flights, name="day", **more):
    flights = [flight if isinstance(flight, dict) else {"minutes": flight} for flight in flights]
    return {"name": name, "start": start, "end": end, "helicopters": helicopters, "flights": flights, **more}


def make_problem(
    grid=None, seed=0, day=DAY, intensity=None, tips=(), zones=(), sites=(), calls=0, **settings
):
    """A short reach and a spiky random forecast, so that routes matter."""
    grid = hexagon_grid(4) if grid is None else grid
    bases = [base_at(grid, "Home", 0, 0), base_at(grid, "North", 0, int(grid.y.max()))]
    settings = make_settings(**{"coverage": SHORT_REACH, "bases": bases, **settings})
    clock = DayClock.of(settings, day)
    if intensity is None:
        intensity = np.random.default_rng(seed).random((clock.intervals, len(grid))) ** 4
    return replace(Problem.build(settings, grid, clock, intensity, tips, zones, sites), calls=calls)


def at(text):
    """The interval of a clock time on an ordinary day."""
    time = dt.time.fromisoformat(text)
    return (60 * time.hour + time.minute) // 2


def broken_rules(problem, plan):
    day = problem.as_planned(plan).settings, problem.clock, problem.grid
    return plan_violations(*day, plan, problem.zones, problem.landing_sites)
