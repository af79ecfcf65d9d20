"""Small days, worked out by hand. A hexagon is 2 minutes, take-off takes 1, and a scene 20."""

from dataclasses import replace

import pytest

from heliroute.live.changes import changes_between
from heliroute.live.position import fleet_at, offers_for
from heliroute.live.reports import Report, reported_spans
from heliroute.plan import Flight, Plan, Tip
from heliroute.routing.cover import expected_cover
from tests.fleet.days import site_at, zone_over
from tests.live.days import Day
from tests.routing.reference import at, base_at, helicopter, make_problem, shift
from tests.routing.test_budgets import GRID, budget, spots

PAIR = [helicopter("H1"), helicopter("H2", "North")]


def cell(y):
    return int(GRID.cell_of(0, y))


def waiting(minutes=0, **more):
    """Each helicopter covers its own base, so neither has a reason to fly."""
    options = {
        "intensity": spots((0, 0, 3), (0, 6, 1)),
        "helicopters": PAIR,
        "shifts": [budget(minutes, ["H1", "H2"])],
    }
    return Day(make_problem(GRID, **options | more))


def listed(*flights, **more):
    """The forecast peaks at 09:20, two hexagons south."""
    intensity = spots((0, -2, 0.1), (0, 4, 0.1))
    intensity[at("09:04") : at("09:38"), cell(-2)] = 1
    shifts = [shift("08:00", "12:00", ["H1", "H2"], *flights)]
    options = {"intensity": intensity, "helicopters": PAIR, "shifts": shifts, "routing": {"max_visits": 30}}
    return Day(make_problem(GRID, **options | more))


def state(day, time, number=0):
    own = fleet_at(day.problem().as_planned(day.plan).rules, day.plan, at(time)).helicopters[number]
    return own.activity, own.site, own.fuel_minutes, own.flown_minutes


def test_a_scramble_from_standby_is_flown_and_covers_nothing_meanwhile():
    day = waiting()
    before = expected_cover(day.base, day.plan)
    assert day.report(at("09:00"), "sent_to", "H1", cell(-3)) == [
        "H1 now flies from Home and back, 09:02 to 09:34."
    ]
    assert state(day, "09:10") == ("on an assist", None, 112, 8)
    assert state(day, "09:36") == ("standing by", "Home", 96, 32)
    assert day.flights("H2") == []
    # Three quarters of the forecast is at Home. It goes uncovered for 16 intervals, and is 2/3 and 0 covered
    # from one and two hexagons away.
    assert (before - expected_cover(day.base, day.plan)) * 720 == pytest.approx(0.75 * (17 - 2 / 3), rel=1e-4)


def test_free_with_little_fuel_it_goes_to_the_nearest_fuel_and_then_home():
    day = waiting(sites=[site_at(GRID, "Pump", 0, -5)])
    day.report(at("09:00"), "sent_to", "H1", cell(-3), until=at("10:00"))
    day.report(at("09:30"), "free_at", "H1", cell(-4), fuel=5)
    assert day.flights("H1") == [("09:02", "09:32", "Pump"), ("09:34", "09:44", "Home")]
    assert state(day, "09:32")[1:3] == ("Pump", 3)
    # Too little fuel is a fact too. It gets the least bad way, and a warning.
    day.report(at("09:36"), "free_at", "H1", cell(3), fuel=4)
    assert day.warnings[-1] == "H1 has too little fuel to reach any site. The nearest is Home."


def test_a_mistaken_report_is_withdrawn_by_a_later_one():
    day = listed(40)
    planned = day.plan.flights
    day.report(at("08:00"), "sent_to", "H1", cell(3))
    day.report(at("08:00"), "free_at", "H1", "Home")
    assert day.plan.flights == planned
    day.report(at("08:10"), "grounded", "H1")
    assert (day.flights("H1"), day.plan.dropped[0].reason) == (
        [],
        "H1 is out of order, which leaves no room for it",
    )
    day.report(at("08:10"), "serviceable", "H1")
    assert (day.flights("H1"), day.plan.dropped) == ([("09:00", "09:40", "Home")], ())


def test_a_listed_flight_goes_on_after_a_call_and_one_that_was_due_leaves_later():
    day = listed(40)
    other = day.flights("H2")
    day.report(at("09:10"), "sent_to", "H1", cell(-4), until=at("09:20"))
    assert (day.flights("H1"), day.flights("H2")) == ([("09:00", "09:40", "Home")], other)
    assert (
        day.plan.flights[[f.helicopter for f in day.plan.flights].index("H1")].cells[7:11] == (cell(-4),) * 4
    )

    day = listed(40)
    day.report(at("08:50"), "sent_to", "H1", cell(1))
    assert day.flights("H1") == [("08:52", "09:16", "Home"), ("09:18", "09:58", "Home")]


def test_a_breakdown_in_the_air_lands_at_the_nearest_site_and_says_where_the_day_ends():
    day = listed(40, sites=[site_at(GRID, "Field", 0, -3, fuel=False)])
    assert day.report(at("09:10"), "grounded", "H1") == [
        "H1 now lands at Field at 09:12, not at Home at 09:40."
    ]
    assert "H1 ends the day at Field" in day.warnings[0]
    assert state(day, "10:00")[:2] == ("out of order", "Field")
    assert day.report(at("11:00"), "serviceable", "H1") == [
        "H1 now flies from Field to Home, 11:00 to 11:06."
    ]


def test_another_crew_moves_for_a_real_gain_and_not_for_a_small_one():
    assert waiting(30).report(at("09:00"), "grounded", "H1", until=at("09:16")) == []
    assert waiting(30).report(at("09:00"), "grounded", "H1") == [
        "H2 now flies from North to Home, 09:00 to 09:12.",
        "H2 now flies from Home to North, 11:48 to 12:00.",
    ]


def test_fog_at_its_base_sends_a_flight_elsewhere_until_it_lifts():
    day = listed(40, sites=[site_at(GRID, "Pump", 0, -5)])
    day.report(at("09:10"), "closed", "Home", until=at("11:50"))
    assert [landing for _, _, landing in day.flights("H1")] == ["Pump", "Home"]
    assert day.flights("H1")[1] == ("11:40", "11:50", "Home")
    day.report(at("10:00"), "open", "Home")
    assert day.flights("H1")[1][1] < "11:51"


def test_a_tip_for_later_moves_a_take_off_and_one_that_has_begun_is_joined_at_once():
    day = listed(40)
    day.base = replace(day.base, tips=(Tip("tip", "Bank", cell(-4), at("11:00"), at("11:10"), "H1"),))
    assert day.report(at("08:30"))[-1] == "The tip for Bank at 11:00 is met by H1."
    assert day.report(at("08:40")) == []

    day = waiting(60)
    day.base = replace(day.base, tips=(Tip("tip", "Bank", cell(4), at("08:50"), at("09:20")),))
    assert day.report(at("09:00"))[-1] == "The tip for Bank at 09:04 is met by H2."
    assert day.report(at("09:10")) == []


def test_a_new_zone_over_a_flight_is_left_by_the_shortest_way():
    day = listed(40)
    zones = [zone_over(GRID, c, at("09:10")) for c in range(len(GRID)) if GRID.distance(c, cell(-3)) < 2.1]
    day.base = replace(day.base, zones=tuple(zones))
    day.report(at("09:10"))
    flight = next(flight for flight in day.plan.flights if flight.helicopter == "H1")
    assert not day.base.closed[at("09:14") : flight.landing + 1, list(flight.cells[7:])].diagonal().any()
    assert day.flights("H1") == [("09:00", "09:40", "Home")]


@pytest.mark.parametrize(("time", "lands"), [("23:40", "00:14"), ("23:54", "00:28"), ("23:58", "00:32")])
def test_a_call_may_run_past_the_end_of_the_day(time, lands):
    day = waiting(shifts=[budget(0, ["H1", "H2"], "16:00", "24:00")])
    day.report(at(time), "sent_to", "H1", cell(-3))
    assert day.flights("H1")[0][1:] == (lands, "Home")  # 2 minutes to take off, 6 each way, and 20 there
    assert f"still out when the planning day ends, and lands at Home at {lands}" in day.warnings[0]


def test_who_can_go_how_soon_and_for_how_long():
    bases = [base_at(GRID, "Home", 0, 0, 5), base_at(GRID, "North", 0, 6, 5)]
    day = waiting(
        bases=bases, coverage={}, helicopters=[PAIR[0], helicopter("H2", "North", endurance_minutes=41)]
    )

    def offers(time):
        found = offers_for(day.problem().as_planned(day.plan).rules, day.plan, at(time), cell(4))
        return [
            (o.helicopter, o.minutes, round(o.success, 6), o.on_scene_minutes, o.hindrance) for o in found
        ]

    # H2 lifts off at 09:05 and is there at 09:09. It must leave by 09:42 to have 4 minutes for the way back.
    assert offers("09:00") == [("H2", 9, 1, 33, None), ("H1", 13, 0.4, 107, None)]
    day.report(at("09:00"), "sent_to", "H2", cell(4))
    assert offers("09:10")[1][-1] == "on an assist"
    assert [offer[-1] for offer in offers("13:00")] == ["off duty"] * 2


def test_a_later_report_ends_the_period_that_is_running():
    def spans(*reports):
        return reported_spans(
            [(10, 50)],
            [Report(t, 0, kind, "H1", None, until) for t, kind, until in reports],
            ("grounded", "serviceable"),
            99,
        )

    assert spans((20, "serviceable", None)) == [(10, 20)]
    assert spans((20, "grounded", 30), (60, "grounded", None), (70, "serviceable", None)) == [
        (10, 20),
        (20, 30),
        (60, 70),
    ]
    assert spans((60, "grounded", None), (60, "serviceable", None)) == [(10, 50)]


def test_a_flight_that_only_moves_in_time_is_one_sentence():
    def plan(*departures):
        return Plan(tuple(Flight("", "H1", "day", "Home", "Home", at(t), (0,) * 11) for t in departures))

    clock = waiting().base.clock
    assert changes_between(plan("09:00", "11:00"), plan("09:10", "11:30"), at("08:00"), clock) == [
        "H1 now flies from Home and back, 09:10 to 09:30, in place of 09:00 to 09:20.",
        "H1 now flies from Home and back, 11:30 to 11:50.",
        "H1 no longer flies from Home and back, 11:00 to 11:20.",
    ]
