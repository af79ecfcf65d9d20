"""Darkness, doubtful weather and a crew's limits, on days that are worked out by hand."""

import datetime as dt
from dataclasses import replace

import polars as pl
import pytest

from heliroute.grid import Grid, Lattice
from heliroute.routing.strategies import solve
from heliroute.settings.fleet import Shift
from heliroute.simulation import trials
from heliroute.simulation.backtest import run_backtest
from heliroute.work.notices import _boundary_notice
from tests.fleet.days import site_at, weather_over
from tests.forecast import incidents
from tests.routing.reference import at, base_at, broken_rules, helicopter, make_problem, shift
from tests.routing.test_budgets import GRID, budget, legs, plan_of, spots
from tests.support import DAY, make_settings
from tests.weather.sites import metar, weather_site, write

SOUTH = site_at(GRID, "South", 0, -5)
FAR = int(GRID.cell_of(0, -5))
WINTER = dt.date(2025, 12, 21)
"""At 52 N, 5 E, civil twilight begins at 08:05 and ends at 17:11."""


def drawn_south(**changes):
    """With these defaults it ferries south at 08:00, and is home at 12:00."""
    return make_problem(
        GRID, **{"intensity": spots((0, -5, 1)), "sites": [SOUTH], "shifts": [budget(20)]} | changes
    )


def caught(strict, lax):
    """What the check says of a plan that was made without a rule."""
    return " ".join(broken_rules(strict, plan_of(lax)))


def test_no_flight_is_planned_in_the_briefing_or_the_debriefing():
    problem = drawn_south(shifts=[budget(20) | {"briefing_minutes": 15, "debriefing_minutes": 20}])
    assert legs(problem, plan_of(problem)) == [("08:16", 10, "South"), ("11:30", 10, "Home")]
    assert "during its crew's briefing" in caught(problem, drawn_south())


def test_no_wait_away_from_a_base_is_longer_than_its_limit():
    problem = drawn_south(sites=[replace(SOUTH, max_wait_minutes=60)])
    out, back = plan_of(problem).flights
    assert back.departure - out.landing == 30
    assert "waits 220 minutes at South" in caught(problem, drawn_south())


def test_a_daylight_site_is_used_only_from_dawn_to_dusk():
    day = {"day": WINTER, "shifts": [budget(20, start="07:00", end="19:00")]}
    problem = drawn_south(sites=[replace(SOUTH, hours="daylight")], **day)
    out, back = plan_of(problem).flights
    assert out.landing == pytest.approx(at("08:05"), abs=1.5)
    assert back.departure == pytest.approx(at("17:11"), abs=1.5)
    assert "uses South in darkness" in caught(problem, drawn_south(**day))


@pytest.mark.parametrize(("day", "flights"), [(dt.date(2025, 6, 21), 2), (WINTER, 0)])
def test_at_78_north_a_day_helicopter_flies_at_any_hour_of_june_and_none_of_december(day, flights):
    grid = Grid(Lattice(78.2, 15.6), GRID.x, GRID.y)
    hours = {"start": "00:00", "end": "04:00"} if flights else {"start": "10:00", "end": "14:00"}
    problem = make_problem(
        grid,
        day=day,
        intensity=spots((0, -5, 1)),
        sites=[site_at(grid, "South", 0, -5)],
        helicopters=[helicopter("H1", night=False)],
        shifts=[budget(20, **hours)],
        region={"bounds": {"south": 77, "west": 10, "north": 79, "east": 20}},
    )
    assert len(plan_of(problem).flights) == flights


def test_a_day_helicopter_is_home_before_dusk():
    day = {"day": WINTER, "shifts": [budget(20, start="12:00", end="20:00")]}
    problem = drawn_south(helicopters=[helicopter("H1", night=False)], **day)
    assert at("17:00") <= plan_of(problem).flights[-1].landing <= at("17:11")
    assert "flies in darkness" in caught(problem, drawn_south(**day))


@pytest.mark.parametrize(
    ("kind", "fault"), [("periods", "weather at"), ("doubts", "while the weather may close it")]
)
def test_it_leaves_a_landing_site_before_the_weather_closes_it_or_may(kind, fault):
    problem = drawn_south(zones=[weather_over(GRID, FAR, **{kind: [(at("11:00"), at("13:00"))]}, radius=0)])
    assert at("10:58") <= plan_of(problem).flights[-1].departure <= at("11:00")
    assert fault in caught(problem, drawn_south())


def test_a_landing_at_a_base_in_doubt_keeps_the_fuel_for_another():
    """A tank of 60 keeps 15 for a call. North is 12 hexagons, or 24 minutes, from Home."""
    day = {
        "intensity": spots((3, 0, 1)),
        "helicopters": [helicopter("H1", endurance_minutes=60)],
        "shifts": [budget(60)],
        "bases": [base_at(GRID, "Home", 0, -6), base_at(GRID, "North", 0, 6)],
        "routing": {"max_visits": 30},
        "sites": [],
    }
    doubt = weather_over(GRID, int(GRID.cell_of(0, -6)), doubts=[(0, 720)], radius=0)
    problem = drawn_south(zones=[doubt], **day)
    assert max(flight.minutes for flight in plan_of(drawn_south(**day)).flights) == 44
    assert max(flight.minutes for flight in plan_of(problem).flights if flight.to_base == "Home") <= 60 - 24
    assert "without fuel for an airfield that stays open" in caught(problem, drawn_south(**day))


@pytest.mark.parametrize(
    ("start", "end", "shares"),
    [
        ("23:00", "07:00", (0, 66)),
        ("17:00", "01:00", (66, 0)),
        ("20:00", "04:00", (33, 33)),
        ("23:50", "07:50", (0, 66)),
    ],
)
def test_a_part_of_a_shift_that_is_too_short_to_use_leaves_its_minutes_to_the_other(start, end, shares):
    own = Shift(name="night", start=start, end=end, helicopters=["H1"], flying_minutes=66)
    assert tuple(own.budget_in(part, dt.time()) for part in ("first", "second")) == shares
    problem = drawn_south(intensity=spots((0, 2, 1)), shifts=[budget(66, start=start, end=end)])
    circuits = [f.minutes for f in plan_of(problem).flights if f.from_base == f.to_base]
    assert min(circuits) >= 15


def test_listed_flights_are_not_reordered_so_that_they_end_at_the_wrong_base():
    fog = weather_over(GRID, int(GRID.cell_of(0, 0)), [(at("09:00"), at("18:00"))], radius=0)
    listed = shift("08:00", "12:00", ["H1"], {"minutes": 40, "to": "North"}, 40)
    plan = plan_of(drawn_south(shifts=[listed], zones=[fog]))
    assert [flight.to_base for flight in plan.flights][-1:] == ["Home"]
    assert len(plan.dropped) == 1


def test_a_better_start_of_the_day_is_named():
    hours = (("07:00", "15:00"), ("15:00", "23:00"), ("23:00", "07:00"))
    shifts = [budget(66, start=start, end=end, name=f"from {start}") for start, end in hours]
    (notice,) = _boundary_notice(make_settings(shifts=shifts))
    assert notice.endswith('cuts shift from 23:00 in two. With day_starts_at = "07:00", none would be cut.')
    assert _boundary_notice(make_settings(shifts=shifts, day_starts_at="07:00")) == []


@pytest.mark.parametrize("rules", ["paper", "operational"])
def test_a_backtest_plans_on_what_was_issued_in_time_and_flies_in_what_was_observed(
    tmp_path, monkeypatch, rules
):
    site, seen = weather_site(tmp_path), []
    site = replace(
        site,
        settings=make_settings(timezone="UTC", weather=site.settings.weather, simulation={"rules": rules}),
    )
    fog = "TAF {} 1107/1112 00000KT 0200 FG VV001\n"
    early = "TAF XAAA 101500Z 1100/1124 24010KT 9999 SCT030 FM111400 00000KT 0200 FG VV001\n"
    write(site, early + fog.format("AMD XAAA 101700Z") + metar("08:25", "0200") + metar("08:55"))
    monkeypatch.setattr(
        trials, "solve", lambda problem, name: seen.append(problem.zones) or solve(problem, name)
    )
    calls = incidents.table(
        *(f"{DAY} {time}" for time in ("10:40", "11:30")), f"{DAY + dt.timedelta(2)} 12:00"
    )
    past = incidents.drawn(200, 30).filter(pl.col("occurred_at").dt.date() < DAY)
    result = run_backtest(site, incidents.GRID, pl.concat([past, calls]), DAY, DAY, ["mpdt:paper"], workers=1)
    assert {zone.periods for zones in seen for zone in zones} == {((at("14:00"), 720),)}
    figures = result["baselines"]["standby"]
    assert (figures["incidents"], figures["missed_weather"], figures["expected_assists"]) == (2, 1, 1)
    assert result["strategies"]["mpdt:paper"]["missed_weather"] == 1
    # The two reports cover 08:24 to 10:26, which is 61 of the day's 720 intervals.
    assert any(warning.startswith("No weather was observed for 92% ") for warning in result["warnings"])
