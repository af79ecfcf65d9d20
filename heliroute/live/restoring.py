"""Gives crews back the orders that a fact took from them, once that fact is undone."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import filterfalse
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from heliroute.fleet.rules import FleetRules
from heliroute.live.outset import progress_at
from heliroute.plan import CALL, Plan, Progress

T = TypeVar("T")


def restored(rules: FleetRules, plan: Plan, before: Plan, after: Plan, now: int, *, at_once: bool) -> Plan:
    """The plan without what changed from ``before`` to ``after``, as far as that has not been flown.

    A helicopter that the fact was about also gets its past back, up to where both plans have it on the ground
    at one site. ``at_once`` says that no crew can have acted yet. The result is still to be mended.
    """
    longest = max((len(flight.flight_id) for flight in plan.flights), default=0)
    plan, before = _with_progress(rules, plan, ""), _with_progress(rules, before, "-" * longest)
    told = _progress(after).since
    places = [rules.under(own.progress).places(own.flights) for own in (before, plan)]
    for number, name in enumerate(rules.number):
        if _share(before, name) == _share(after, name):
            continue
        agree = places[0][number] == places[1][number]
        resting = agree & (places[0][number] >= len(rules.grid)) & ~_dictated(rules, name, before, plan)
        if at_once or agree[told : now + 1].all():
            plan = _spliced(plan, before, name, 0)
            continue
        if _share(before, name)[1] != _share(after, name)[1]:
            first = max(told, _progress(after).settled(name))
            rejoins = first + np.flatnonzero(resting[first : now + 1])
            past = _spliced(before, plan, name, int(rejoins[0])) if len(rejoins) else before
            plan = _spliced(plan, past, name, 0)
        for time in now + np.flatnonzero(resting[now:])[:1]:
            plan = _spliced(plan, before, name, int(time))
    met = (o for o in before.tips if o.flight_id and o.tip.source not in (CALL, "reroute"))
    return replace(plan, tips=(*met, *plan.tips))


def has_orders_of(plan: Plan, other: Plan, rules: FleetRules) -> bool:
    return all(_share(plan, name) == _share(other, name) for name in rules.number)


def as_of(rules: FleetRules, plan: Plan, now: int) -> Plan:
    """The same orders, with history up to an interval."""
    if now <= (plan.progress.since if plan.progress else 0):
        return plan
    flights = (replace(f, flown_until=min(now, f.landing)) if f.departure < now else f for f in plan.flights)
    return replace(plan, flights=tuple(flights), progress=progress_at(rules, plan, now))


def _progress(plan: Plan) -> Progress:
    return plan.progress or Progress()


def _with_progress(rules: FleetRules, plan: Plan, label: str) -> Plan:
    """``label`` keeps its flights' ids apart from those of another plan."""
    progress = progress_at(rules, plan, _progress(plan).since)
    return replace(
        plan,
        flights=tuple(replace(flight, flight_id=label + flight.flight_id) for flight in plan.flights),
        progress=replace(
            progress,
            listed=tuple((label + flight_id, minutes) for flight_id, minutes in progress.listed),
            homeward=tuple(label + flight_id for flight_id in progress.homeward),
        ),
    )


def _share(plan: Plan, name: str) -> tuple[set[object], set[object]]:
    """One helicopter's routes, and the events that they take account of."""
    routes = {(f.departure, f.cells, f.from_base, f.to_base) for f in plan.flights if f.helicopter == name}
    return {*routes}, {mark for mark in _progress(plan).events if mark[0] == name}


def _dictated(rules: FleetRules, name: str, *plans: Plan) -> NDArray[np.bool_]:
    times = np.zeros(rules.clock.intervals + 1, dtype=np.bool_)
    for stretch in (f for plan in plans for f in _progress(plan).forced if f.helicopter == name):
        times[stretch.start : stretch.end + 1] = True
    return times


def _spliced(plan: Plan, other: Plan, name: str, time: int) -> Plan:
    """The plan, with one helicopter's day from an interval on as the other has it."""

    def merged(own: Iterable[T], theirs: Iterable[T], key: Callable[[T], tuple[str, int]]) -> tuple[T, ...]:
        def is_taken(item: T) -> bool:
            return key(item)[0] == name and key(item)[1] >= time

        return (*filterfalse(is_taken, own), *filter(is_taken, theirs))

    own, theirs = _progress(plan), _progress(other)
    return replace(
        plan,
        flights=merged(plan.flights, other.flights, lambda flight: (flight.helicopter, flight.departure)),
        returns=merged(plan.returns, other.returns, lambda order: (order.helicopter, order.end)),
        progress=replace(
            own,
            forced=merged(own.forced, theirs.forced, lambda stretch: (stretch.helicopter, stretch.start)),
            placements=merged(own.placements, theirs.placements, lambda p: (p.helicopter, p.at)),
            gauges=merged(own.gauges, theirs.gauges, lambda gauge: gauge[:2]),
            events=merged(own.events, theirs.events, lambda mark: mark[:2]),
            listed=tuple(dict.fromkeys((*own.listed, *theirs.listed))),
            homeward=tuple(dict.fromkeys((*own.homeward, *theirs.homeward))),
        ),
    )
