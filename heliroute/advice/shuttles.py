"""One crew lands at home, and the next flies straight back to where the first came from."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from heliroute.advice.demand import WEEKS_A_YEAR
from heliroute.advice.setups import Setup
from heliroute.clock import INTERVAL_MINUTES
from heliroute.fleet.rules import FleetRules
from heliroute.plan import Plan

if TYPE_CHECKING:
    from heliroute.advice.estimates import Estimator

_LONGEST_STOP_MINUTES = 60
"""At home, besides the debriefing and the briefing."""


class Shuttle(NamedTuple):
    helicopter: str
    site: str
    lands: int
    leaves: int
    """These two are intervals."""
    minutes: int
    """Of the two flights."""


def shuttles_in(rules: FleetRules, plan: Plan) -> Iterator[Shuttle]:
    """The day's last flight counts as followed by its first, as it is when the plan repeats."""
    shifts = {shift.name: shift for shift in rules.settings.shifts}
    for helicopter, flights in zip(
        rules.settings.helicopters, rules.by_helicopter(plan.flights), strict=True
    ):
        tomorrow = [
            replace(flight, departure=flight.departure + rules.clock.intervals) for flight in flights[:1]
        ]
        for back, out in pairwise([*flights, *tomorrow]):
            stop = INTERVAL_MINUTES * (out.departure - back.landing)
            stop -= shifts[back.shift].debriefing_minutes + shifts[out.shift].briefing_minutes
            is_return = back.from_base == out.to_base != helicopter.base == back.to_base
            if is_return and back.shift != out.shift and stop <= _LONGEST_STOP_MINUTES:
                yield Shuttle(
                    helicopter.name, out.to_base, back.landing, out.departure, back.minutes + out.minutes
                )


def shuttle_remarks(estimator: "Estimator", setup: Setup, side: str) -> list[dict[str, Any]]:
    """For each helicopter that does so on most of its days, what basing it there would save in a year."""
    choices, usual, remarks = estimator.choices, estimator.as_flown(setup), []
    found: dict[tuple[str, str], list[tuple[int, Shuttle]]] = defaultdict(list)
    for weekday, *fields in usual.shuttles:
        found[fields[0], fields[1]].append((weekday, Shuttle(*fields)))
    for (name, site), own in found.items():
        helicopter, there = choices.rules.number[name], choices.rules.sites.number[site]
        on_duty = {duty.weekday for duty, _ in choices.duties_of(setup, helicopter)}
        days, (weekday, first) = len({day for day, _ in own}), own[0]
        if 2 * days <= len(on_duty) or there not in choices.homes_for(helicopter):
            continue
        based, clock = estimator.as_flown(setup.with_home(helicopter, there)), choices.week[weekday]
        hours = WEEKS_A_YEAR * sum(shuttle.minutes for _, shuttle in own) / 60
        assists, airborne = based.assists - usual.assists, based.airborne_hours - usual.airborne_hours
        home = choices.rules.sites.places[setup.homes[helicopter]].name
        description = (
            f"{'Today' if side == 'current' else 'After the advice'}, {name} lands at {home} at "
            f"{clock.label(first.lands)} and the next crew flies back to {site} at "
            f"{clock.label(first.leaves)}, on {days} day{'s' * (days > 1)} a week. Basing it there would "
            f"save those flights, which take {hours:,.0f} hours a year. With its budgets spent anew, the "
            f"year's assists would change by {assists:+z,.0f}, and its hours in the air by {airborne:+z,.0f}."
        )
        remarks.append(
            {"setup": side, "helicopter": name, "site": site, "days_a_week": days, "saved_hours": hours}
            | {"adds_assists": assists, "adds_airborne_hours": airborne, "description": description}
        )
    return remarks
