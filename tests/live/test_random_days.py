"""Random facts, late and early, on small days with every kind of rule.

Half of those days end in mid-shift.
"""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.facts.contradictions import ContradictionError, require_consistent
from heliroute.facts.day import DayFacts
from heliroute.facts.entry import Entry
from heliroute.facts.log import FactLog, Withdrawal
from heliroute.live.catching_up import caught_up
from heliroute.live.restoring import restored
from heliroute.routing.strategies import solve
from heliroute.situation.day import Situation
from tests.fleet.days import GRID, random_day
from tests.support import THOROUGH, seeds

KINDS = (
    ["sent_to"] * 4
    + ["free_at", "withdraw"] * 2
    + ["grounded", "serviceable", "closed", "open", "call", "cancelled"]
)


def random_line(random, log, situation, now):
    def some(*options):
        return options[random.integers(len(options))]

    clock, entries = situation.clock, log.where()
    kind, calls = some(*KINDS), [entry.call for entry in entries if entry.call]
    at = min(
        clock.start + 120 * now + 60 * some(0, 0, -1, -random.integers(120), random.integers(80)),
        clock.end - 60,
    )
    helicopter, site = some(*situation.settings.helicopters), some(*situation.rules.sites.places)
    cell, until = random.integers(len(GRID)), some(None, int(at + 60 * random.integers(1, 80)))
    place = {
        "place": "There",
        "latitude": GRID.latitude[cell] + some(0, 0.02, 0.02, 0.3),
        "longitude": GRID.longitude[cell],
    }
    airfield = {
        "place": site.name,
        "latitude": site.latitude,
        "longitude": site.longitude,
        "on_airfield": True,
    }
    if kind == "withdraw":
        return Withdrawal(some(*entries).id, 0, "") if entries else None
    if kind in ("call", "cancelled") and not calls:
        return None
    more = {
        "sent_to": place | {"until": until, "call": some(f"C{log.next_id}", f"C{log.next_id}", *calls[-1:])},
        "free_at": some(place, airfield)
        | {"fuel_minutes": some(None, random.uniform(0, helicopter.endurance_minutes))},
        "grounded": {"until": until},
        "closed": {"until": until},
        "call": some(place, {"until": int(at) + 1200}) | {"call": "".join(calls[-1:])},
        "cancelled": {"call": "".join(calls[-1:])},
    }.get(kind, {})
    subject = site.name if kind in ("closed", "open") else helicopter.name
    return Entry(log.next_id, int(at), 0, "", kind, subject, **more)


def past(plan, before, without):
    return {
        (flight.helicopter, time, cell)
        for flight in plan.flights
        for time, cell in enumerate(flight.cells, flight.departure)
        if time < before and flight.helicopter not in without
    }


@pytest.mark.parametrize("seed", seeds(600 if THOROUGH else 24))
def test_every_plan_passes_its_check_and_only_a_facts_own_helicopters_get_another_past(seed):
    base, random, is_night = random_day(seed), np.random.default_rng(seed), seed % 2
    settings = base.settings.model_copy(update={"day_starts_at": dt.time(10, 30) if is_night else dt.time(0)})
    clock, offset = DayClock.of(settings, base.clock.day - dt.timedelta(days=is_night)), 405 * is_night
    zones = tuple(
        replace(zone, periods=tuple((min(a + offset, 720), min(b + offset, 720)) for a, b in zone.periods))
        for zone in base.zones
    )
    situation, forecast = (
        Situation(settings, GRID, clock, zones, base.landing_sites),
        base.share[:-1] * (base.calls or 1e-3),
    )
    try:
        plan = solve(situation.problem(forecast), "best").plan
    except InputError:
        pytest.skip("this roster can't be flown on any day")
    log, steps = FactLog.of(), {}
    for now in np.sort(random.integers(236 + offset, min(362 + offset, 721), 10)).tolist():
        if (line := random_line(random, log, situation, now)) is None:
            continue
        try:
            require_consistent(log, line, settings, clock)
        except ContradictionError:
            continue
        log, before, known = log.after(line), plan, set(situation.happenings)
        situation = replace(situation, logged=DayFacts.of(log, settings, clock))
        if isinstance(line, Withdrawal):
            plan = restored(situation.rules, plan, *steps[line.withdraws], now, at_once=False)
        plan, _ = caught_up(situation.problem(forecast), plan, now, situation.happenings, told_at=now)
        assert situation.violations(plan) == []
        if isinstance(line, Entry):
            steps[line.id] = before, plan
            concerned = {event.helicopter for event in known ^ set(situation.happenings)}
            assert past(plan, now, concerned) == past(before, now, concerned)

    carried, clock = situation.left_by(plan), replace(clock, day=clock.day + dt.timedelta(days=1))
    facts = DayFacts.of(log, settings, clock, carried.calls_under_way)
    tomorrow = Situation(settings, GRID, clock, (), base.landing_sites, (), facts, carried)
    problem = tomorrow.problem(forecast)
    following, _ = tomorrow.with_facts(problem, solve(problem, "best").plan)
    assert tomorrow.violations(following) == []
    last, first = situation.fleet(plan, clock.start), tomorrow.fleet(following, clock.start)
    assert [own.cell for own in first.helicopters] == [own.cell for own in last.helicopters]
