from dataclasses import replace

import numpy as np
import pytest

from heliroute.errors import InputError
from heliroute.plan import WEATHER, Tip
from tests.fleet.days import GRID, random_day, weather_over, zone_over
from tests.live.days import Day
from tests.support import seeds


def history(plan, before):
    return {
        (flight.flight_id, flight.from_base, time, cell)
        for flight in plan.flights
        for time, cell in enumerate(flight.cells, start=flight.departure)
        if time < before
    }


def something_happens(day, random, at):
    problem, cell = day.problem(), int(random.integers(len(GRID)))
    helicopter = problem.settings.helicopters[random.integers(len(problem.settings.helicopters))]
    site, until = (
        str(random.choice(list(problem.base_cell))),
        random.choice([None, at + int(random.integers(1, 40))]),
    )
    kind = random.choice(
        ["sent_to"] * 3 + ["free_at"] * 2 + ["grounded", "closed", "open", "zone", "tip", "nothing"]
    )
    if not problem.rules.working[problem.rules.number[helicopter.name], at] and kind in (
        "sent_to",
        "grounded",
    ):
        kind = "serviceable"
    if kind == "zone":
        zones = [zone_over(GRID, c, at, at + 30) for c in (cell, *GRID.neighbours[cell].tolist()) if c >= 0]
        if any(zone.cause == WEATHER for zone in day.base.zones):  # it changes, and often at an airfield
            spell, where = [(at, at + 30)], problem.base_cell[site] if at % 2 else cell
            zones = [weather_over(GRID, where, *((spell, []) if at % 3 else ([], spell)))]
        day.base = replace(day.base, zones=(*day.base.zones, *zones))
    if kind == "tip":
        first = at + int(random.integers(-3, 25))
        day.base = replace(day.base, tips=(*day.base.tips, Tip("new", str(cell), cell, first, first + 6)))
    if kind in ("zone", "tip", "nothing"):
        return day.report(at)
    if kind in ("closed", "open"):
        return day.report(at, kind, site, until=until if kind == "closed" else None)
    if kind == "free_at":
        fuel = random.choice([None, float(random.integers(helicopter.endurance_minutes))])
        return day.report(at, kind, helicopter.name, site if random.random() < 0.3 else cell, fuel=fuel)
    return day.report(at, kind, helicopter.name, cell, None if kind == "serviceable" else until)


@pytest.mark.parametrize("sky", [False, True])
@pytest.mark.parametrize("seed", seeds(30))
def test_whatever_is_reported_the_plan_passes_its_check_and_the_past_stays(seed, sky):
    try:
        day = Day(random_day(seed, tips=True, sky=sky))
    except InputError:
        day = Day(random_day(seed + 1000, tips=True, sky=sky))
    random = np.random.default_rng(seed)
    for at in np.sort(random.integers(236, 362, 8)).tolist():
        before = day.plan
        something_happens(day, random, at)
        assert history(day.plan, at) == history(before, at)
