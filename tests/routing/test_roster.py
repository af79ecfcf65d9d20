import datetime as dt
import itertools
from dataclasses import replace

import numpy as np
import pytest
from pydantic import BaseModel

from heliroute.duty import grounding_notices
from heliroute.errors import InputError
from heliroute.routing.bound import cover_bound
from heliroute.routing.cover import expected_cover
from heliroute.routing.strategies import solve
from tests.routing.reference import at, broken_rules, helicopter, make_problem, shift
from tests.support import hexagon_grid


def clock_time(interval):
    return f"{interval // 30:02}:{interval % 30 * 2:02}"


def random_roster(random, name):
    """One helicopter's settings, and by exhaustive search how many flights it can fly.

    That is None if it could not fly them all even without its outage.
    """
    windows = [
        (start, start + int(random.integers(8, 26)))
        for start in sorted(random.integers(240, 270, 2).tolist())
    ]
    owed = [
        (
            i,
            int(random.integers(2, 8)),
            random.choice(["Home", "Home", "North"]),
            random.choice([None, None, None, "North"]),
        )
        for i in sorted(random.integers(0, 2, random.integers(1, 4)).tolist())
    ]
    tank, rate = int(random.integers(6, 12)), float(random.choice([0, 0.5, 1, 4]))
    starting, limit = int(random.integers(2, tank + 1)), int(random.integers(10, 30))
    broken = int(random.integers(235, 300))
    outage = {"start": f"2025-06-11T{clock_time(broken)}", "end": f"2025-06-11T{clock_time(broken + 4)}"}

    def can_finish(left, base, landed, ready, fuel, broken, ends):
        for i, (window, steps, to, origin) in enumerate(left):
            if origin in (None, base) and (to == base or steps >= 3):
                for departure in range(max(ready, windows[window][0]), windows[window][1] - steps + 1):
                    spare = min(tank, fuel + rate * (departure - landed)) - steps
                    landing = departure + steps
                    clear = landing <= broken or departure >= broken + 4
                    if (
                        spare >= 0
                        and clear
                        and can_finish(
                            left[:i] + left[i + 1 :], to, landing, landing + 1, spare, broken, ends
                        )
                    ):
                        return True
        return not left and base in ends

    def works(flights, broken, ends=("Home", "North")):
        return can_finish(list(flights), "Home", windows[0][0], 0, starting, broken, ends)

    flyable = None
    if sum(steps for _, steps, _, _ in owed) <= limit and works(owed, 0):
        subsets = (subset for size in range(len(owed)) for subset in itertools.combinations(owed, size))
        flyable = (
            len(owed) if works(owed, broken) else max(len(s) for s in subsets if works(s, broken, ["Home"]))
        )
    fuel = {"endurance_minutes": 2 * tank, "refuel_rate": rate, "starting_fuel_minutes": 2 * starting}
    shifts = [
        shift(
            clock_time(start),
            clock_time(end),
            [name],
            *(
                {"minutes": 2 * steps, "to": str(to), "from": origin}
                for i, steps, to, origin in owed
                if i == number
            ),
            name=f"s{number}",
        )
        for number, (start, end) in enumerate(windows)
    ]
    return helicopter(name, max_daily_minutes=2 * limit, out_of_order=[outage], **fuel), shifts, flyable


@pytest.mark.parametrize("flying", [{"flights": [{"minutes": 20}]}, {"flying_minutes": 40}])
def test_settings_that_a_script_has_copied_with_lists_give_the_same_plan(flying):
    shifts = [{"name": "day", "start": "08:00", "end": "10:00", "helicopters": ["H1"], **flying}]
    problem = make_problem(hexagon_grid(6), helicopters=[helicopter("H1")], shifts=shifts)

    def with_lists(value):
        if isinstance(value, BaseModel):
            return value.model_copy(update={name: with_lists(field) for name, field in value})
        return list(map(with_lists, value)) if isinstance(value, tuple) else value

    copied = replace(problem, settings=with_lists(problem.settings), _areas={})
    assert solve(copied, "best").plan.flights == solve(problem, "best").plan.flights != ()


def test_a_random_roster_is_flown_validly_if_and_only_if_it_can_be():
    outcomes, dropping = [], 0
    for seed in range(160):
        random = np.random.default_rng(seed)
        fleet, shifts, flyable = zip(
            *(random_roster(random, f"H{i}") for i in range(1 + seed % 2)), strict=True
        )
        routing = {"max_visits": 2 + seed % 3, "iterations": 2, "time_limit_seconds": 0.5}
        problem = make_problem(
            hexagon_grid(3), seed, helicopters=fleet, shifts=[*itertools.chain(*shifts)], routing=routing
        )
        outcomes.append(None not in flyable)
        if None in flyable:
            with pytest.raises(InputError, match=f"Helicopter H{flyable.index(None)} can't fly its roster"):
                solve(problem, "mpdt")
            continue
        for strategy in ("mpdt", "rddt", "random", *(["exact"] if seed % 10 == 0 else []), "best"):
            plan = solve(problem, strategy).plan
            assert broken_rules(problem, plan) == [], (seed, strategy)
            owed = sum(len(s.flights) for s in problem.settings.shifts)
            assert len(plan.flights) >= sum(flyable), seed
            assert len(plan.flights) + len(plan.dropped) == owed, seed
        dropping += bool(plan.dropped)
        assert expected_cover(problem, plan) <= cover_bound(problem, plan), seed
    assert 30 < sum(outcomes) < 130
    assert dropping > 0


@pytest.mark.parametrize(
    ("options", "flights", "conflict"),
    [
        ({}, [130], "outlasts its fuel"),
        ({"endurance_minutes": 200}, [122], "is longer than the shift"),
        ({}, [60, 60], "must leave by 09:00, but the flight before it .* lands at 09:00"),
        ({"endurance_minutes": 50, "refuel_rate": 1}, [50, 50], "can't have enough fuel"),
        ({"starting_fuel_minutes": 10, "refuel_rate": 0}, [20], "can't have enough fuel"),
        ({"max_daily_minutes": 30}, [20, 20], "add up to 40 minutes"),
        ({"turnaround_minutes": 21}, [50, 50], "turnaround_minutes adds 22"),
        ({"out_of_order": [{"start": "2025-06-11", "end": "2025-06-11T09:42"}]}, [130], "outlasts its fuel"),
        ({}, [{"minutes": 20, "from": "North"}], "leaves from North, but the helicopter is at Home"),
        ({}, [{"minutes": 6, "to": "North"}], "takes 8 minutes"),
    ],
)
def test_a_refusal_names_the_helicopter_and_the_conflict(options, flights, conflict):
    problem = make_problem(
        helicopters=[helicopter("H1", **options)], shifts=[shift("08:00", "10:00", ["H1"], *flights)]
    )
    with pytest.raises(InputError, match=f"Helicopter H1 .*{conflict}"):
        solve(problem, "best")


@pytest.mark.parametrize("strategy", ["mpdt", "rddt", "best"])
def test_a_late_peak_does_not_crowd_out_later_flights(strategy):
    intensity = np.arange(720.0)[:, None] ** 9 * np.ones(61)
    fleet = [helicopter("H1", endurance_minutes=30, refuel_rate=2)]
    problem = make_problem(
        intensity=intensity, helicopters=fleet, shifts=[shift("08:00", "10:02", ["H1"], 30, 30, 30)]
    )
    # Each flight empties the tank, which takes 16 minutes to fill, so there is one way.
    assert [f.departure for f in solve(problem, strategy).plan.flights] == [
        at("08:00"),
        at("08:46"),
        at("09:32"),
    ]


def test_a_helicopter_that_is_out_of_order_for_a_whole_shift_owes_nothing_in_it():
    fleet = [
        helicopter("H1", out_of_order=[{"start": "2025-06-11T12:00", "end": "2025-06-11"}]),
        helicopter("H2"),
    ]
    shifts = [
        shift("08:00", "09:00", ["H1", "H2"], 10),
        shift("23:00", "24:00", ["H1", "H2"], 10, name="late"),
    ]
    problem = make_problem(helicopters=fleet, shifts=shifts)
    plan = solve(problem, "best").plan
    assert sorted(flight.flight_id for flight in plan.flights) == ["H1-1", "H2-1", "H2-2"]
    assert broken_rules(problem, plan) == []
    assert grounding_notices(problem.settings, problem.clock) == [
        "H1 is out of order for all of shift late on 2025-06-11, so it won't fly."
    ]


def test_day_starts_at_keeps_a_night_shift_in_one_day():
    night = [shift("23:00", "07:00", ["H1"], 120, {"minutes": 120}, name="night")]
    problem = make_problem(shifts=night, day_starts_at="07:00")
    plan = solve(problem, "best").plan
    assert problem.clock.moment(plan.flights[1].departure).date() == dt.date(2025, 6, 12)
    assert broken_rules(problem, plan) == []


def test_a_flight_may_land_as_the_day_ends():
    problem = make_problem(shifts=[shift("23:40", "24:00", ["H1"], 20)])
    plan = solve(problem, "best").plan
    assert plan.flights[0].landing == 720
    assert broken_rules(problem, plan) == []
    assert expected_cover(problem, plan) <= cover_bound(problem, plan)


@pytest.mark.parametrize(("day", "names"), [(11, ["midweek"]), (12, []), (13, ["event"]), (14, ["event"])])
def test_shifts_by_weekday_or_date(day, names):
    shifts = [
        shift("08:00", "09:00", ["H1"], 10, name="midweek", weekdays=["Wed"]),
        shift("08:00", "09:00", ["H1"], 10, name="event", weekdays=["saturday"], dates=["2025-06-13"]),
    ]
    plan = solve(make_problem(day=dt.date(2025, 6, day), shifts=shifts), "mpdt").plan
    assert [flight.shift for flight in plan.flights] == names


@pytest.mark.parametrize("strategy", ["mpdt", "rddt", "best", "random", "exact"])
def test_the_daily_cap_leaves_every_flight_a_way_out(strategy):
    """Three flights with two free waypoints each, and six cells of one visit around the base."""
    fleet = [helicopter(name) for name in "ABC"]
    routing = {"max_visits": 2, "max_daily_visits": 1, "iterations": 2}
    problem = make_problem(
        hexagon_grid(1), helicopters=fleet, shifts=[shift("08:00", "08:10", list("ABC"), 6)], routing=routing
    )
    plan = solve(problem, strategy).plan
    assert len({cell for flight in plan.flights for cell in flight.cells[1:-1]}) == 6
    assert broken_rules(problem, plan) == []


def test_a_daily_cap_that_cannot_be_kept_is_refused():
    routing = {"max_visits": 2, "max_daily_visits": 1}
    problem = make_problem(hexagon_grid(1), shifts=[shift("08:00", "08:40", ["H1"], 8, 10)], routing=routing)
    with pytest.raises(InputError, match=r"Helicopter H1 .*max_daily_visits = 1"):
        solve(problem, "best")
