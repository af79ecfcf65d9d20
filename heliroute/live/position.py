"""Hands a helicopter's outset to the operational rules: for its way home, and for who can take a call."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES
from heliroute.coverage import success
from heliroute.facts.entry import Position
from heliroute.fleet import operations
from heliroute.fleet.orders import aircraft_of, orders_of, terrain_of
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import Activity, FleetState, HelicopterState
from heliroute.live.dispatch import Dispatcher, Whereabouts, hexagons_apart, whereabouts
from heliroute.plan import Flight, Forced, Plan

ON_AN_ASSIST = "on an assist"
_LONGEST_WAY_HOME = 90
"""The intervals after the day's end within which a helicopter that is out will land, as a rule."""


def fleet_at(rules: FleetRules, plan: Plan, at: int) -> FleetState:
    """The fleet as the plan in force has it, with all that was reported."""
    helicopters = []
    for number, (name, flights) in enumerate(
        zip(rules.number, rules.by_helicopter(plan.flights), strict=True)
    ):
        here, assist = whereabouts(rules, number, flights, at), _assist_at(plan, name, at)
        activity: Activity = "on an assist" if assist else "standing by" if here.site else "flying"
        if not rules.working[number, at]:
            activity = "out of order"
        elif activity == "standing by" and not rules.duty[number, min(at, rules.clock.intervals - 1)]:
            activity = "off duty"
        fuel, flown = INTERVAL_MINUTES * here.fuel, INTERVAL_MINUTES * here.flown
        until = float(assist.scene.last if assist.scene else assist.end) if assist else None
        call = (assist.call or None) if assist else None
        helicopters.append(HelicopterState(name, activity, here.cell, here.site, fuel, flown, until, call))
    return FleetState(at, tuple(helicopters))


def _assist_at(plan: Plan, helicopter: str, at: int) -> Forced | None:
    forced = plan.progress.forced if plan.progress else ()
    return next(
        (f for f in forced if f.is_assist and f.helicopter == helicopter and f.start <= at < f.end), None
    )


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
    """Why it can't go, or not without leaving a call or breaking a rule."""
    call: str | None = None
    """The call that it would have to leave."""
    advice: str | None = None
    """Under dispatch by priority, if it can succeed: ``send``, ``divert`` or ``hold back``."""
    why: str = ""
    """A few words on its place in the order."""
    if_diverted: "Offer | None" = field(default=None, repr=False, compare=False)
    """Its offer if it left its call."""
    tracked: bool = False
    """It counts from where tracking has the helicopter."""


Sighting = tuple[Position, bool | None]
"""Where a helicopter really is, and whether it is on the ground, if that is known."""
_STILL_THERE_HEXAGONS = 0.25


def _as_seen(rules: FleetRules, here: Whereabouts, position: Position, on_ground: bool | None) -> Whereabouts:
    """On the ground, it needs the take-off time of the nearest airfield."""
    grid, site = rules.grid, None
    if on_ground is None:
        site = here.site if hexagons_apart(grid, here.position, position) < _STILL_THERE_HEXAGONS else None
    elif on_ground:
        site = min(
            rules.sites.places, key=lambda p: hexagons_apart(grid, (p.latitude, p.longitude), position)
        ).name
    return replace(here, cell=grid.nearest_cell(*position), site=site, position=position)


def offers_for(
    rules: FleetRules,
    plan: Plan,
    at: float,
    cell: int,
    position: Position | None = None,
    kind: int = 0,
    waited_minutes: float = 0.0,
    seen: Mapping[str, Sighting] | None = None,
    dispatcher: Dispatcher | None = None,
) -> list[Offer]:
    """Those that can go come first, the likeliest to succeed and then the quickest.

    ``at`` may lie within an interval. ``position`` is the call's, by default the centre of ``cell``.
    """
    dispatcher, time, offers = dispatcher or Dispatcher(rules), math.ceil(at), []
    position = position or (float(rules.grid.latitude[cell]), float(rules.grid.longitude[cell]))
    fleet = zip(fleet_at(rules, plan, time).helicopters, rules.by_helicopter(plan.flights), strict=True)
    own = rules.settings.call_kinds[kind]
    for number, (now, flights) in enumerate(fleet):
        here = whereabouts(rules, number, flights, time)
        if sighting := (seen or {}).get(now.helicopter):
            here = _as_seen(rules, here, *sighting)
        response = dispatcher.respond(number, here, at, position)
        hindrance = None
        today = min(time, rules.clock.intervals)
        if now.activity != "out of order" and not rules.light[number, today]:
            hindrance = "does not fly at night"
        elif now.activity in ("off duty", "out of order"):
            hindrance = str(now.activity)
        elif not rules.duty[number, min(time, rules.clock.intervals - 1)]:
            hindrance = "off duty"
        elif here.site and not rules.is_open(here.site, time):
            hindrance = (
                f"{here.site} is closed{' by the weather' if rules.bad_weather[today, here.cell] else ''}"
            )
        elif response.in_a_zone or dispatcher.is_barred(number, here, time, response.cell):
            end = max(response.arrival, time) + 1
            by_weather = rules.bad_weather[today:end, [here.cell, response.cell, *response.waypoints]].any()
            hindrance = "weather below the minima" if by_weather else "closed airspace"
        elif response.last_leaving is None:
            cause = dispatcher.sky_against(number, response.cell, response.arrival)
            hindrance = f"{cause} leaves it no way back" if cause else "too little fuel or flying time"
        late = own.alert_minutes + waited_minutes + response.minutes
        chance = 0.0 if hindrance else float(success(own.coverage, late))
        stay = 0 if hindrance else INTERVAL_MINUTES * ((response.last_leaving or 0) - at) - response.minutes
        offer = Offer(
            now.helicopter, response.minutes, chance, round(stay), hindrance, now.call, tracked=bool(sighting)
        )
        if now.activity == ON_AN_ASSIST:
            offer = replace(offer, success=0.0, on_scene_minutes=0, hindrance=ON_AN_ASSIST, if_diverted=offer)
        offers.append(offer)
    last = {None: 0, ON_AN_ASSIST: 1, "out of order": 3}
    return sorted(offers, key=lambda offer: (last.get(offer.hindrance, 2), -offer.success, offer.minutes))


def way_home(
    rules: FleetRules, number: int, flown: Sequence[Flight], airborne: bool, time: int, target: int
) -> list[Flight]:
    """The flights by which the operational rules bring a helicopter to a site, with any stops for fuel.

    If it is ``airborne``, the first continues the last of ``flown``. They may land after the day has ended.
    """
    terrain, fleet, orders = terrain_of(rules), aircraft_of(rules), orders_of(rules, Plan(()))
    fleet, orders = fleet[number : number + 1], orders[number : number + 1]
    # The rules take the day's last interval for all that follow it, so it must hold for the longest way home.
    terrain.open_for[~rules.open_tomorrow[:, 1:_LONGEST_WAY_HOME].all(axis=1), -1] = 0
    fleet["limit"], orders["handover"] = np.inf, time
    orders["site"], orders["handover_site"], orders["cell"] = target, target, rules.sites.cell[target]
    states, site = operations.first_states(terrain, fleet), rules.site_after(number, flown)
    own = states[0]
    own["site"] = -1 if airborne else rules.sites.number[site]
    own["cell"] = flown[-1].cells[-1] if airborne else rules.sites.cell[own["site"]]
    own["fuel"], own["landed"] = rules.fuel_at(number, flown, time), -1
    if flown and not airborne:
        own["landed"] = flown[-1].landing
    own["resumes"], own["on_plan"], own["handover"], own["handover_site"] = (
        time if airborne else -1,
        False,
        time,
        target,
    )
    track = np.zeros((orders.shape[1] + operations.OVERTIME - 1, 1), dtype=operations.STATE)
    nothing = np.empty(0), np.empty(0, np.int32), np.empty((0, 5))
    operations.fly_day(terrain, operations.new_work(terrain, 1), fleet, orders, *nothing, track, states, time)
    return _flights(rules, number, site, track[time:, 0], time, airborne)


def _flights(
    rules: FleetRules, number: int, site: str, track: NDArray[Any], time: int, airborne: bool
) -> list[Flight]:
    def flight(origin: str, first: int, last: int) -> Flight:
        name, shift = rules.settings.helicopters[number].name, rules.shift_at(number, time + first)
        destination, cells = rules.sites.places[track["site"][last]].name, track["cell"][first : last + 1]
        return Flight("", name, shift, origin, destination, time + first, tuple(cells.tolist()))

    flights = [flight(site, 0, 0)] if airborne and track["site"][0] >= 0 else []  # it lands where it is
    for in_the_air, group in groupby(range(len(track) - 1), (track["site"] < 0).tolist().__getitem__):
        steps = list(group)
        if in_the_air and track["site"][steps[-1] + 1] >= 0:
            flights.append(flight(flights[-1].to_base if flights else site, steps[0], steps[-1] + 1))
    return flights
