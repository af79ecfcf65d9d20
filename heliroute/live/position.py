"""Hands a helicopter's outset to the operational rules: for its way home, and for who can take a call."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES
from heliroute.coverage import success
from heliroute.fleet import operations
from heliroute.fleet.orders import aircraft_of, orders_of, terrain_of
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import Activity, FleetState, HelicopterState
from heliroute.plan import Flight, Plan


def fleet_at(rules: FleetRules, plan: Plan, at: int) -> FleetState:
    """The fleet as the plan in force has it, with all that was reported."""
    helicopters = []
    for number, (name, flights) in enumerate(
        zip(rules.number, rules.by_helicopter(plan.flights), strict=True)
    ):
        begun = [flight for flight in flights if flight.departure < at]
        flying = begun[-1] if begun and begun[-1].landing > at else None
        site = None if flying else begun[-1].to_base if begun else rules.settings.helicopters[number].base
        cell = (
            flying.cells[at - flying.departure]
            if flying
            else int(rules.sites.cell[rules.sites.number[site or ""]])
        )
        assists = (
            f for f in (plan.progress.forced if plan.progress else ()) if f.scene and f.helicopter == name
        )
        until = next((float(assist.end) for assist in assists if assist.start <= at < assist.end), None)
        activity: Activity = "on an assist" if until else "flying" if flying else "standing by"
        if not rules.serviceable[number, at]:
            activity = "out of order"
        elif activity == "standing by" and not rules.duty[number, at]:
            activity = "off duty"
        fuel = INTERVAL_MINUTES * max(rules.fuel_at(number, flights, at), 0)
        flown = INTERVAL_MINUTES * sum(min(flight.landing, at) - flight.departure for flight in begun)
        helicopters.append(HelicopterState(name, activity, cell, site, fuel, flown, until))
    return FleetState(at, tuple(helicopters))


@dataclass(frozen=True)
class Offer:
    """What one helicopter could do for a call."""

    helicopter: str
    minutes: float
    """Until it is there."""
    success: float
    on_scene_minutes: float
    """How long its fuel, its daily limit and the zones let it stay."""
    hindrance: str | None
    """Why it can't go."""


def offers_for(rules: FleetRules, plan: Plan, at: int, cell: int) -> list[Offer]:
    """Those that can go come first, the likeliest to succeed and then the quickest."""
    terrain, fleet, state = terrain_of(rules), aircraft_of(rules), fleet_at(rules, plan, at)
    states = operations.first_states(terrain, fleet)
    for own, now in zip(states, state.helicopters, strict=True):
        own["cell"], own["site"] = now.cell, rules.sites.number[now.site] if now.site else -1
        own["fuel"], own["flown"] = now.fuel_minutes / INTERVAL_MINUTES, now.flown_minutes / INTERVAL_MINUTES
    found = operations.offers(terrain, fleet, orders_of(rules, Plan(())), states, float(at), cell)
    offers = []
    for number, (now, (verdict, response, stay)) in enumerate(
        zip(state.helicopters, found.tolist(), strict=True)
    ):
        hindrance = {
            operations.FUEL: "too little fuel or flying time",
            operations.AIRSPACE: "closed airspace",
        }.get(verdict)
        if now.site and not rules.sites.open[rules.sites.number[now.site], at]:
            hindrance = f"{now.site} is closed"
        if now.activity not in ("standing by", "flying") or not rules.duty[number, at]:
            hindrance = "off duty" if now.activity == "flying" else now.activity
        minutes = INTERVAL_MINUTES * response
        chance = 0.0 if hindrance else float(success(rules.settings.coverage, minutes))
        offers.append(
            Offer(
                now.helicopter, minutes, chance, 0 if hindrance else round(INTERVAL_MINUTES * stay), hindrance
            )
        )
    return sorted(offers, key=lambda offer: (offer.hindrance is not None, -offer.success, offer.minutes))


def way_home(
    rules: FleetRules, number: int, flown: Sequence[Flight], airborne: bool, time: int, target: int
) -> list[Flight]:
    """The flights by which the operational rules bring a helicopter to a site, with any stops for fuel.

    If it is ``airborne``, the first continues the last of ``flown``. They may land after the day has ended.
    """
    terrain, fleet, orders = terrain_of(rules), aircraft_of(rules), orders_of(rules, Plan(()))
    fleet, orders = fleet[number : number + 1], orders[number : number + 1]
    fleet["limit"], orders["handover"] = np.inf, time
    orders["site"], orders["handover_site"], orders["cell"] = target, target, rules.sites.cell[target]
    states = operations.first_states(terrain, fleet)
    own, last = states[0], flown[-1]
    own["cell"], own["site"] = last.cells[-1], -1 if airborne else rules.sites.number[last.to_base]
    own["fuel"], own["landed"] = rules.fuel_at(number, flown, time), -1 if airborne else last.landing
    own["resumes"], own["on_plan"], own["handover"], own["handover_site"] = (
        time if airborne else -1,
        False,
        time,
        target,
    )
    track = np.zeros((2 * orders.shape[1], 1), dtype=operations.STATE)
    nothing = np.empty(0), np.empty(0, np.int32), np.empty((0, 5))
    operations.fly_day(terrain, operations.new_work(terrain, 1), fleet, orders, *nothing, track, states, time)
    return _flights(rules, last, track[time:, 0], time, airborne)


def _flights(rules: FleetRules, last: Flight, track: NDArray[Any], time: int, airborne: bool) -> list[Flight]:
    names, flights, site = [place.name for place in rules.sites.places], [], last.to_base
    if airborne and track["site"][0] >= 0:  # it lands where it is
        site = names[track["site"][0]]
        flights.append(Flight("", last.helicopter, last.shift, last.to_base, site, time, last.cells[-1:]))
    for in_the_air, group in groupby(range(len(track) - 1), lambda step: track["site"][step] < 0):
        steps = list(group)
        if in_the_air and track["site"][steps[-1] + 1] >= 0:
            cells, destination = (
                track["cell"][steps[0] : steps[-1] + 2].tolist(),
                names[track["site"][steps[-1] + 1]],
            )
            flights.append(
                Flight("", last.helicopter, last.shift, site, destination, time + steps[0], tuple(cells))
            )
            site = destination
    return flights
