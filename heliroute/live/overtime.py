"""Warns where a day under way has a crew work late, hand over away from base or use a closed airfield."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from heliroute.clock import INTERVAL_MINUTES
from heliroute.fleet.rules import FleetRules
from heliroute.legs.leg import METRES_PER_NM
from heliroute.live.dispatch import closed_ahead
from heliroute.plan import Flight, Plan


def crew_warnings(rules: FleetRules, plan: Plan) -> list[str]:
    """For what is still to come. A day that is as it was planned has none."""
    if plan.progress is None:
        return []
    rules, since = rules.under(plan.progress), plan.progress.since
    return [
        warning
        for number, flights in enumerate(rules.by_helicopter(plan.flights))
        for warnings in (
            _closed_take_offs,
            _closed_ways,
            _against_the_sky,
            _at_the_end,
            _overtime,
            _handovers,
        )
        for warning in warnings(rules, number, flights, since)
    ]


def rostered_sites(rules: FleetRules, number: int) -> set[str]:
    """Its home, and wherever a listed flight is to leave it."""
    listed = (flight.to_base for shift, _ in rules.shifts[number] for flight in shift.flights)
    return {rules.settings.helicopters[number].base, *filter(None, listed)}


def _closed_take_offs(
    rules: FleetRules, _number: int, flights: Sequence[Flight], since: int
) -> Iterator[str]:
    """Only a call can order one."""
    for flight in (f for f in flights if f.departure >= since and not f.begins_aloft):
        if not rules.is_open(flight.from_base, flight.departure):
            when = rules.clock.label(flight.departure)
            yield (
                f"{flight.helicopter} takes off from {flight.from_base} at {when}, although that is closed. "
                "If it can't, hand its call over or cancel it."
            )


def _closed_ways(rules: FleetRules, _number: int, flights: Sequence[Flight], since: int) -> Iterator[str]:
    """A way to a call that no detour keeps open."""
    scenes = [stretch.scene for stretch in (rules.progress.forced if rules.progress else ()) if stretch.scene]
    for flight, scene in product(flights, scenes):
        if scene.helicopter == flight.helicopter and closed_ahead(rules, flight, scene, since):
            yield (
                f"The way to {scene.place} crosses a no-fly zone or bad weather. The pilot of "
                f"{flight.helicopter} decides, and needs leave to enter a zone."
            )


def _against_the_sky(rules: FleetRules, number: int, flights: Sequence[Flight], since: int) -> Iterator[str]:
    """Only a call, or the way back from one, can bring these about."""
    for stretch in rules.progress.forced if rules.progress else ():
        if (scene := stretch.scene) and stretch.helicopter == rules.settings.helicopters[number].name:
            first = max(scene.first, since)
            if len(bad := np.flatnonzero(rules.bad_weather[first : scene.last + 1, scene.cell])):
                later = f" from {rules.clock.label(first + int(bad[0]))}" * bool(bad[0])
                yield (
                    f"The weather at {scene.place} is below the minima{later}. The pilot of "
                    f"{stretch.helicopter} decides."
                )
    for flight, fuel in zip(flights, rules.fuel_at_landings(number, flights), strict=True):
        name, when = flight.helicopter, rules.clock.label(flight.landing)
        if (
            flight.landing > since
            and not rules.light[number, max(flight.departure, since) : flight.landing].all()
        ):
            yield f"{name} does not fly at night, and is in the air in darkness until {when}."
        if flight.landing > since and 0 <= fuel < rules.alternate_for(flight):
            yield (
                f"{name} lands at {flight.to_base} at {when}, which the weather may close. Do not count on "
                "its getting to an airfield that stays open."
            )


def _at_the_end(rules: FleetRules, number: int, flights: Sequence[Flight], _since: int) -> Iterator[str]:
    name, site = rules.settings.helicopters[number].name, rules.site_after(number, flights)
    if flights and flights[-1].landing > rules.clock.intervals:
        yield (
            f"{name} is still out when the planning day ends, and lands at {site} at "
            f"{rules.clock.label(flights[-1].landing)}. From then on, the next day's orders count."
        )
    elif site not in rostered_sites(rules, number):
        yield f"{name} ends the day at {site}, and starts the next one there."


def _overtime(rules: FleetRules, number: int, flights: Sequence[Flight], since: int) -> Iterator[str]:
    label = rules.clock.label
    for flight in (flight for flight in flights if flight.landing > since):
        on_duty = [
            (shift, period)
            for shift, period in rules.shifts[number]
            if shift.name == flight.shift and period.start <= flight.departure
        ]
        if not on_duty:
            is_yesterdays = flight.begins_aloft and not flight.departure
            why = "with a crew whose shift has ended" if is_yesterdays else "outside any shift"
            yield f"Overtime: {flight.helicopter} flies until {label(flight.landing)}, {why}."
            continue
        shift, period = on_duty[-1]
        end = period.end + (shift.sides(rules.clock.starts_at)[1] / INTERVAL_MINUTES) * (
            period.part == "first"
        )
        if flight.landing > end:
            yield (
                f"Overtime: {flight.helicopter}'s crew of shift {shift.name} flies until "
                f"{label(flight.landing)}, {INTERVAL_MINUTES * (flight.landing - end):.0f} minutes after its "
                f"shift ends at {shift.end:%H:%M}."
            )


def _handovers(rules: FleetRules, number: int, flights: Sequence[Flight], since: int) -> Iterator[str]:
    helicopter, sites, shifts = rules.settings.helicopters[number], rules.sites, rules.shifts[number]
    for shift, period in shifts:
        ends, begins = period.part != "first", not any(p.start < period.start <= p.end for _, p in shifts)
        times = [(period.end, "ends", shift.end)] * ends + [(period.start, "starts", shift.start)] * begins
        for time, verb, clock_time in (item for item in times if item[0] >= max(since, 1)):
            site = rules.site_after(number, [flight for flight in flights if flight.departure < time], time)
            if site not in rostered_sites(rules, number):
                apart = rules.grid.distance(sites.cell[sites.number[site]], sites.cell[rules.homes[number]])
                miles = apart * rules.grid.lattice.cell_metres / METRES_PER_NM
                yield (
                    f"Handover away from base: shift {shift.name} {verb} at {clock_time:%H:%M} with "
                    f"{helicopter.name} at {site}, {miles:.0f} NM from {helicopter.base}."
                )
