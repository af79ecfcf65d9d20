"""Properties of plans and of simulated days, on random days with every kind of rule."""

from functools import cache

import numpy as np
import pytest

from heliroute.errors import InputError
from heliroute.fleet import operations
from heliroute.fleet.state import PlannedDay
from heliroute.routing.area import steps_between
from heliroute.routing.bound import cover_bound
from heliroute.routing.cover import expected_cover
from heliroute.routing.strategies import solve
from tests.fleet.days import GRID, random_calls, random_day, zone_over
from tests.fleet.plain import PlainDay
from tests.routing.reference import broken_rules, make_problem


@cache
def planned(seeds, **options):
    """Days whose listed flights can be flown, each with a plan: by turns `best`'s, and random round trips."""
    days = []
    for seed in seeds:
        problem = random_day(seed, **options)
        try:
            days.append((seed, problem, solve(problem, "best" if seed % 3 else "random").plan))
        except InputError as error:
            assert "can't fly its roster" in str(error)
    assert len(days) > 0.8 * len(seeds)
    return days


@pytest.mark.parametrize("options", [{}, {"kinds": True}, {"sky": True}])
def test_every_plan_passes_the_check_and_stays_under_the_bound(options):
    days = planned(range(60), tips=True, **options)
    for seed, problem, plan in days:
        assert broken_rules(problem, plan) == [], seed
        assert all(outcome.flight_id or outcome.reason for outcome in plan.tips), seed
        if seed % 2:
            assert expected_cover(problem, plan) <= cover_bound(problem, plan), seed
    assert sum(f.to_base.startswith("S") for _, _, plan in days for f in plan.flights) > 20
    assert sum(bool(outcome.flight_id) for _, _, plan in days for outcome in plan.tips) > 40


@pytest.mark.parametrize("options", [{}, {"sky": True}])
def test_without_calls_a_day_is_flown_exactly_as_planned(options):
    for seed, problem, plan in planned(range(60), tips=True, **options):
        track, places = PlannedDay(problem.rules, plan).track().T, problem.rules.places(plan.flights)
        cells = np.append(np.arange(len(GRID)), problem.rules.sites.cell)
        assert track["on_plan"].all(), seed
        assert (track["cell"] == cells[places]).all(), seed
        assert track["flown"][:, -1].sum() == sum(flight.steps for flight in plan.flights), seed


@pytest.mark.parametrize("options", [{}, {"sky": True}])
def test_on_any_day_fuel_lasts_hours_add_up_and_no_way_crosses_a_closed_zone(options):
    outcomes_seen = np.zeros(6)
    for seed, problem, plan in planned(range(60), tips=True, **options):
        rules, day = problem.rules, PlannedDay(problem.rules, plan)
        for calls in (random_calls(100 * seed + n, 10 + 20 * n) for n in range(4)):
            outcomes, flown = day.fly_days([0, len(calls[0])], *calls)
            outcomes_seen += np.bincount(outcomes[:, 0].astype(int), minlength=6)
            for number, own in enumerate(day.track(*calls).T):
                tank, times = rules.tanks[number], np.arange(len(own))
                assert -1e-6 <= own["fuel"].min() <= own["fuel"].max() <= tank.capacity, seed
                assert flown[0, number] == own["flown"][-1] <= rules.daily_limit(number) + 1e-6, seed

                # It moves a hexagon at a time, through open air, but for the way to a call.
                mine = outcomes[:, 1] == number
                called, airborne = np.isin(times, calls[0][mine].astype(int)), own["site"] < 0
                jumps = steps_between(GRID, own["cell"][:-1], own["cell"][1:])
                assert (jumps <= airborne[:-1])[~called[:-1]].all(), seed
                moving = airborne & (own["resumes"] < 0)
                assert not rules.closed[times[moving], own["cell"][moving]].any(), seed
                lands = np.flatnonzero(airborne[:-1] & ~airborne[1:]) + 1
                assert rules.sites.open[own["site"][lands], lands].all(), seed
                assert rules.light[number, times[:-1]][airborne[:-1]].all(), seed

                # It is never on two calls at once, and is at each scene only while that is open.
                starts, responses = calls[0][mine], outcomes[mine, 3]
                leaves = starts + responses + problem.settings.simulation.on_scene_minutes / 2
                assert (leaves[:-1] <= starts[1:] + 1e-9).all(), seed
                for arrives, left, cell in zip(starts + responses, leaves, calls[1][mine], strict=True):
                    assert not rules.closed[int(arrives) : int(np.ceil(left)) + 1, cell].any(), seed

                # Time in the air is every interval that it starts there, and the odd ends of the scrambles.
                scrambles = [
                    int(start) + 1 - start - rules.sites.takeoff_minutes[own["site"][int(start)]] / 2
                    for start, first in zip(starts, np.diff(starts.astype(int), prepend=-1) > 0, strict=True)
                    if first and not airborne[int(start)]
                ]
                assert flown[0, number] == pytest.approx(airborne.sum() + sum(scrambles)), seed

                # Fuel only rises on the ground where there is some, and the day ends at home.
                rises = (np.diff(own["fuel"]) > 1e-9) & ~called[:-1]
                assert (~airborne[:-1] & rules.sites.fuel[own["site"][:-1]])[rises].all(), seed
                if not rules.zones:
                    assert own["site"][-1] == rules.homes[number], seed
    assert outcomes_seen.min() > 50


@pytest.mark.slow
def test_the_compiled_simulator_agrees_with_plain_python():
    sent = 0
    for seed, problem, plan in planned(range(100, 130), zones=False):
        for moments, cells in (random_calls(100 * seed + n, 15 + 30 * n) for n in range(2)):
            outcomes, flown = PlannedDay(problem.rules, plan).fly_days([0, len(cells)], moments, cells)
            expected, airborne = PlainDay(problem, plan).fly(moments, cells)
            assert outcomes[:, 1].tolist() == [number for number, _ in expected], seed
            assert outcomes[:, 4] == pytest.approx([success for _, success in expected]), seed
            assert flown[0] == pytest.approx(airborne), seed
            sent += (outcomes[:, 1] >= 0).sum()
    assert sent > 300


def test_a_way_is_as_short_as_any_through_open_hexagons():
    random = np.random.default_rng(0)
    for _ in range(20):
        shut = random.choice(len(GRID), 30, replace=False).tolist()
        problem = make_problem(GRID, zones=[zone_over(GRID, cell) for cell in shut])
        terrain = PlannedDay(problem.rules, solve(problem, "standby").plan).tables[0]
        work, start = operations.new_work(terrain, 0), next(c for c in range(len(GRID)) if c not in shut)
        fewest, ring = {start: 0}, [start]
        for cell in ring:
            for other in GRID.neighbours[cell].tolist():
                if other >= 0 and other not in shut and other not in fewest:
                    fewest[other] = fewest[cell] + 1
                    ring.append(other)
        for cell in range(len(GRID)):
            steps = operations.find_way(terrain, work, 10, 1.0, start, cell, 99, 0)
            way = work.ways[0, : steps + 1]
            assert steps == fewest.get(cell, -1)
            assert not set(way.tolist()) & set(shut)
            assert (steps_between(GRID, way[:-1], way[1:]) == 1).all()
