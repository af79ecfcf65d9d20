"""Small days under the operational rules, worked out by hand.

All places lie on one column, so a hexagon is 2 minutes at 120 knots. Take-off takes 5, and a scene 20.
"""

import pytest

from heliroute.clock import DayClock
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import PlannedDay, fuel_at_landing, standby_of
from heliroute.plan import Plan, Return
from heliroute.simulation.contracts import OutcomeTable
from heliroute.simulation.replay import simulate
from tests.fleet.days import period, site_at, zone_over
from tests.forecast.incidents import table
from tests.routing.reference import at, base_at, helicopter, shift
from tests.simulation.test_replay import GRID, flight
from tests.support import DAY, make_settings

HOVERING = [0, 1, 2, *[3] * 40, 2, 1, 0]
"""Ninety minutes, nearly all of them three hexagons north."""


def rules_of(*fleet, zones=(), sites=(), closed=(), rules="operational", shifts=None):
    fleet = fleet or [helicopter("Z")]
    settings = make_settings(
        bases=[base_at(GRID, "Home", 0, 0, 5) | {"closed": closed}, base_at(GRID, "North", 0, 12, 5)],
        helicopters=fleet,
        shifts=shifts or [shift("08:00", "12:00", [h["name"] for h in fleet])],
        simulation={"rules": rules},
    )
    return FleetRules(settings, GRID, DayClock.of(settings, DAY), tuple(zones), tuple(sites))


def fly(rules, calls, *flights, returns=()):
    """Each call's response time or the reason that it was missed, and the minutes airborne."""
    incidents = table(*((f"{DAY} {time}", 0, y) for time, y in calls))
    day = simulate(rules, Plan(flights, returns=returns), incidents)
    rows = OutcomeTable.validate(day.rows).select("response_minutes", "missed").rows()
    return [missed or pytest.approx(minutes) for minutes, missed in rows], round(60 * day.airborne_hours, 6)


def state(rules, time, calls, *flights):
    moments, cells = [at(t) for t, _ in calls], [int(GRID.cell_of(0, y)) for _, y in calls]
    own = PlannedDay(rules, Plan(flights)).state_at(at(time), moments, cells).helicopters[0]
    return own.activity, own.site or int(GRID.y[own.cell]), own.fuel_minutes, own.flown_minutes


def closed(y, first="00:00", last="23:58"):
    return zone_over(GRID, int(GRID.cell_of(0, y)), at(first), at(last))


def test_every_airborne_minute_counts_and_the_take_off_time_does_not():
    # Airborne at 09:06, 4 minutes out, 20 on scene until 09:30, and 4 back.
    assert fly(rules_of(), [("09:01", 2)]) == ([9], 28)


def test_it_is_free_as_it_leaves_the_scene_and_then_needs_no_take_off():
    # From hexagon 2 at 09:30 to hexagon 6, which is out of reach from home: 4 + 20 + 8 + 20 + 12 minutes.
    assert fly(rules_of(), [("09:01", 2), ("09:29", 2), ("09:30", 6)]) == ([9, "busy", 8], 64)


def test_the_state_follows_the_day():
    calls = [("09:00", 2)]  # airborne at 09:05, free at 09:29, and away at 09:30
    assert state(rules_of(), "07:00", calls) == ("off duty", "Home", 120, 0)
    assert state(rules_of(), "09:10", calls) == ("on an assist", 2, 95, 25)
    assert state(rules_of(), "09:32", calls) == ("flying", 1, 93, 27)
    assert state(rules_of(), "09:36", calls) == ("standing by", "Home", 91 + 2 * 4, 29)
    broken = rules_of(helicopter("Z", out_of_order=[period(at("10:00"), at("11:00"))]))
    assert state(broken, "10:30", []) == ("out of order", "Home", 120, 0)


def test_of_equal_chances_the_quickest_goes():
    rules = rules_of(helicopter("Z"), helicopter("Y"))
    rows = simulate(rules, Plan((flight(9, HOVERING, "Y"),)), table((f"{DAY} 09:10", 0, 2))).rows
    assert rows.select("helicopter", "flight_id", "response_minutes").rows() == [("Y", "Y9", 2)]


def test_a_listed_flight_is_rejoined_and_can_make_another_assist():
    assert fly(rules_of(), [("09:10", 5), ("09:50", 8)], flight(9, HOVERING)) == ([4, 10], 96)
    # The second scene is left at 10:20, 16 minutes from home: 6 minutes after the flight was to land.


def test_a_flight_whose_departure_passes_during_an_assist_is_joined_on_its_way():
    rules, calls = rules_of(), [("08:51", 2)]  # airborne at 08:56, and free at 09:20
    assert state(rules, "09:24", [("08:50", 2)], flight(9, HOVERING))[:2] == ("flying", 3)
    assert fly(rules, calls, flight(9, HOVERING)) == ([9], 94)


@pytest.mark.parametrize(("endurance", "outcome"), [(28, 9), (27.9, "fuel")])
def test_it_goes_only_with_fuel_for_the_way_out_the_scene_and_the_way_to_fuel(endurance, outcome):
    assert fly(rules_of(helicopter("Z", endurance_minutes=endurance)), [("09:01", 2)])[0] == [outcome]


def test_fuel_at_the_scene_stretches_its_range_but_not_its_daily_limit():
    pump = site_at(GRID, "Pump", 0, 2)
    assert fly(rules_of(helicopter("Z", endurance_minutes=24), sites=[pump]), [("09:01", 2)]) == ([9], 28)
    assert fly(rules_of(helicopter("Z", max_daily_minutes=27), sites=[pump]), [("09:01", 2)]) == (["fuel"], 0)


def test_short_of_fuel_a_flight_leaves_late():
    # Home at 08:54 with 62 minutes. It gains 2 a minute, and each minute's wait saves one: it needs 90 at
    # 09:00 and has 74; at 09:06 it needs 84 and has 86.
    rules, calls = rules_of(helicopter("Z", endurance_minutes=91, refuel_rate=2)), [("08:20", 2)]
    assert state(rules, "09:04", calls, flight(9, HOVERING)) == ("standing by", "Home", 82, 29)
    assert state(rules, "09:08", calls, flight(9, HOVERING)) == ("flying", 1, 84, 31)


def test_at_a_site_without_fuel_it_goes_for_fuel_when_it_could_not_take_another_call():
    rules = rules_of(helicopter("Z", endurance_minutes=100), sites=[site_at(GRID, "Field", 0, 4, False, 4)])
    flights = (
        flight(8, range(5), bases=("Home", "Field")),
        flight(11.8, range(4, -1, -1), bases=("Field", "Home")),
    )
    calls = [("08:30", 4), ("09:00", 4), ("09:30", 4)]
    assert state(rules, "09:28", calls, *flights) == ("standing by", "Field", 52, 48)
    assert state(rules, "10:02", calls, *flights) == ("standing by", "Home", 24, 76)
    assert state(rules, "10:30", calls, *flights)[:2] == ("standing by", "Field")


def test_it_follows_the_plans_order_to_go_straight_to_its_next_site():
    rules, ferry = rules_of(), flight(10, range(13), bases=("Home", "North"))
    straight = (Return("Z", at("09:20"), ferry.landing + 1, "North"),)
    assert fly(rules, [("09:01", 2)], ferry)[1] == 28 + 24
    assert fly(rules, [("09:01", 2), ("09:52", 12)], ferry, returns=straight) == ([9, 5], 24 + 20 + 21)


def test_an_assist_may_run_past_the_shift_but_the_next_crew_starts_from_home():
    shifts = [shift("08:00", "10:00", ["Z"]), shift("10:00", "12:00", ["Z"], name="next")]
    calls = [("09:51", 2), ("10:21", 2), ("10:25", 0), ("11:59", 0)]
    assert fly(rules_of(shifts=shifts), calls)[0] == [9, "busy", 5, 5]
    assert fly(rules_of(), [("11:59", 2)]) == ([9], 28)


def test_the_way_out_and_back_goes_round_a_zone_and_nobody_goes_into_one():
    rules = rules_of(zones=[closed(1)])
    assert fly(rules, [("09:01", 2), ("10:00", 1)]) == ([11, "airspace"], 6 + 20 + 6)
    assert fly(rules_of(zones=[closed(2, "09:20")]), [("09:01", 2)])[0] == ["airspace"]
    assert fly(rules_of(zones=[closed(1)], rules="paper"), [("09:01", 1)])[0] == [7]


@pytest.mark.parametrize("rules", ["paper", "operational"])
def test_nothing_takes_off_from_a_closed_base(rules):
    fog = rules_of(closed=[period(at("08:00"), at("09:00"))], rules=rules)
    assert fly(fog, [("07:00", 0), ("08:30", 0), ("08:40", 6), ("09:01", 0)])[0] == [
        "off_duty",
        "airspace",
        "too_far",
        5,
    ]


def test_when_its_base_closes_behind_it_it_waits_elsewhere_and_comes_home_later():
    rules, calls = rules_of(closed=[period(at("09:10"), at("11:00"))]), [("09:00", 2)]
    assert state(rules, "10:00", calls)[:2] == ("standing by", "North")
    assert state(rules, "11:00", calls)[:2] == ("standing by", "Home")


@pytest.mark.parametrize("rules", ["paper", "operational"])
def test_a_faster_helicopter_reaches_farther(rules):
    fleet = helicopter("Z"), helicopter("Y", speed_knots=160)
    assert fly(rules_of(*fleet, rules=rules), [("09:00", 6)])[0] == [14]


def test_hours_under_the_papers_rules():
    # Ten minutes of the flight, 4 out, 20 on scene and 10 back. Then 4 + 20 + 4 from standby.
    assert fly(rules_of(rules="paper"), [("09:10", 5), ("11:00", 2)], flight(9, HOVERING)) == ([4, 9], 72)


def test_figures():
    day = simulate(
        rules_of(), Plan(()), table(*((f"{DAY} {t}", 0, y) for t, y in [("09:01", 3), ("09:02", 0)]))
    )
    expected = {"airborne_hours": 32 / 60, "assists_per_airborne_hour": 1.5, "mean_response_minutes": 11}
    assert {key: day.figures[key] for key in expected} == pytest.approx(expected)
    assert (day.figures["missed_busy"], day.figures["missed_fuel"], day.figures["planned_hours"]) == (1, 0, 0)


def test_standby_and_fuel_of_a_plan():
    rules = rules_of(closed=[period(at("08:00"), at("08:30"))], sites=[site_at(GRID, "Field", 0, 4, False)])
    plan = Plan(
        (flight(9, range(5), bases=("Home", "Field")), flight(11, range(4, -1, -1), bases=("Field", "Home")))
    )
    stays = [(s.site, rules.clock.label(s.start), rules.clock.label(s.end)) for s in standby_of(rules, plan)]
    assert stays == [("Home", "08:30", "09:00"), ("Field", "09:10", "11:00"), ("Home", "11:10", "12:00")]
    assert fuel_at_landing(rules, plan) == {"Z9": 112, "Z11": 104}
