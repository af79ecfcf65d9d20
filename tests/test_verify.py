"""The plan check must be able to fail: each test breaks one rule of a valid plan."""

from dataclasses import replace

import pytest
import shapely

from heliroute.plan import Flight, NoFlyZone, Plan, Tip, TipOutcome
from tests.fleet.days import period, site_at
from tests.routing.reference import at, base_at, broken_rules, helicopter, make_problem, shift
from tests.support import hexagon_grid

GRID = hexagon_grid(4)


def column(*rows):
    return tuple(int(GRID.cell_of(0, y)) for y in rows)


FIRST = Flight("H1-1", "H1", "day", "Home", "Home", at("08:00"), column(0, 1, 2, 1, 0))
SECOND = replace(FIRST, flight_id="H1-2", departure=at("08:12"))


def check(flights=(FIRST, SECOND), tips=(), options=None, **settings):
    fleet, shifts = [helicopter("H1", **options or {})], [shift("08:00", "09:00", ["H1"], 8, 8)]
    problem = make_problem(GRID, helicopters=fleet, shifts=shifts, **settings)
    return "\n".join(broken_rules(problem, Plan(flights, tips)))


def test_a_valid_plan_passes():
    assert check(options={"endurance_minutes": 8, "refuel_rate": 2, "max_daily_minutes": 16}) == ""


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cells": column(0, 2, 2, 1, 0)}, "moves more than one hexagon at 08:14"),
        ({"cells": column(0, 1, 2, 2, 1)}, "is not at base Home at 08:20"),
        ({"cells": column(0, 0, 0, 1, 0)}, "visits hexagon (0, 0) 4 times"),
        ({"cells": column(0, 1, 0)}, "the 8-minute flight of shift day is not flown"),
        ({"departure": at("08:08")}, "leaves before the previous flight has landed"),
        ({"departure": at("08:54")}, "is outside its shift"),
        ({"from_base": "North", "cells": column(4, 3, 2, 1, 0)}, "but the helicopter is at Home"),
        ({"flight_id": "H1-1"}, "listed 2 times"),
        ({"helicopter": "H7"}, "unknown helicopter"),
    ],
)
def test_a_changed_flight_fails(change, message):
    assert message in check((FIRST, replace(SECOND, **change)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"endurance_minutes": 8, "refuel_rate": 1.5}, "H1-2 outlasts its fuel by 2 minutes"),
        ({"starting_fuel_minutes": 7}, "H1-1 outlasts its fuel by 1 minutes"),
        ({"max_daily_minutes": 15}, "over its daily limit"),
        (
            {"out_of_order": [{"start": "2025-06-11T08:19", "end": "2025-06-12"}]},
            "H1-2 flies while it is out of order",
        ),
    ],
)
def test_a_helicopters_limits(options, message):
    assert message in check(options=options)


def test_the_daily_cap_a_missed_stay_and_a_zone_between_two_waypoints():
    assert "hexagon (0, 1): 4 visits in the day" in check(routing={"max_daily_visits": 3})
    stay = Tip("tip", "", column(2)[0], at("08:04"), at("08:06"))
    assert "misses its required stay" in check(tips=(TipOutcome(stay, "H1-1"),))
    zone = NoFlyZone("Park", shapely.box(4.99, 52.09, 5.01, 52.11), GRID.x[:0], ((at("08:10"), at("09:00")),))
    assert check(zones=[zone]) == "H1-2: is in no-fly zone Park at 08:16"


FIELD = site_at(GRID, "Field", 0, 2, fuel=False, hours="08:00-08:50")
OUT = Flight("H1-1", "H1", "day", "Home", "Field", at("08:00"), column(0, 1, 2))
BACK = Flight("H1-2", "H1", "day", "Field", "Home", at("08:14"), column(2, 1, 0))


def check_budget(flights=(OUT, BACK), minutes=8, closed=(), more_shifts=(), **options):
    shifts = [shift("08:00", "09:00", ["H1"], flying_minutes=minutes), *more_shifts]
    bases, fleet = [base_at(GRID, "Home", 0, 0) | {"closed": closed}], [helicopter("H1", **options)]
    problem = make_problem(GRID, sites=[FIELD], bases=bases, helicopters=fleet, shifts=shifts)
    return "\n".join(broken_rules(problem, Plan(flights)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, ""),
        ({"minutes": 7}, "H1: flies 8 minutes in shift day, over its flying_minutes"),
        ({"flights": (OUT,)}, "H1: H1-1 does not have it home when shift day ends"),
        (
            {"more_shifts": [shift("07:00", "08:10", ["H1"], name="early")]},
            "H1: H1-1 does not have it home when shift early ends",
        ),
        ({"turnaround_minutes": 11}, "H1: H1-2 leaves before its turnaround is over"),
        (
            {"flights": (OUT, replace(BACK, departure=at("08:12")))},
            "H1: H1-2 leaves before its turnaround is over",
        ),
        ({"endurance_minutes": 7}, "H1: H1-2 outlasts its fuel by 1 minutes"),
        (
            {"closed": [period(at("08:18"), at("08:20"))]},
            "H1-2: takes off or lands at Home at 08:18, when it is closed",
        ),
    ],
)
def test_the_rules_of_a_budget(change, message):
    assert check_budget(**change) == message


def test_a_landing_site_is_left_before_it_closes():
    assert "is still at Field when it closes" in check_budget((OUT, replace(BACK, departure=at("08:54"))))
