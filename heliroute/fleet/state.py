"""The fleet at one moment: each helicopter's place, fuel, flying so far, and what it is doing."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heliroute.clock import INTERVAL_MINUTES
from heliroute.fleet import operations
from heliroute.fleet.orders import Indices, Terrain, aircraft_of, orders_of, terrain_of
from heliroute.fleet.rules import FleetRules
from heliroute.grid import Floats
from heliroute.plan import Plan, Standby

Activity = Literal["off duty", "out of order", "standing by", "flying", "on an assist"]


@dataclass(frozen=True)
class HelicopterState:
    """Where one helicopter is, and what it is doing."""

    helicopter: str
    activity: Activity
    cell: int
    """On an assist, the scene."""
    site: str | None
    """Where it is on the ground."""
    fuel_minutes: float
    flown_minutes: float
    """On an assist, these two count everything until it leaves the scene."""
    busy_until: float | None = None
    """The interval at which it leaves the scene, as a fraction."""
    call: str | None = None
    """The id of the reported call that it is on."""


@dataclass(frozen=True)
class FleetState:
    """All helicopters at the start of one interval."""

    interval: int
    helicopters: tuple[HelicopterState, ...]


@dataclass(frozen=True, eq=False)
class PlannedDay:
    """A plan under the day's rules, ready to be flown against calls by the operational rules."""

    rules: FleetRules
    plan: Plan

    @cached_property
    def tables(self) -> tuple[Terrain, NDArray[np.void], NDArray[np.void]]:
        return terrain_of(self.rules), aircraft_of(self.rules), orders_of(self.rules, self.plan)

    def fly_days(self, starts: ArrayLike, moments: ArrayLike, cells: ArrayLike) -> tuple[Floats, Floats]:
        """See ``operations.fly_days``. ``moments`` are in intervals from the start of their day."""
        return operations.fly_days(
            *self.tables, _indices(starts), np.array(moments, np.float64), _indices(cells)
        )

    def track(self, moments: ArrayLike = (), cells: ArrayLike = (), overtime: int = 0) -> NDArray[np.void]:
        """``[interval, helicopter]``: the states of one day with these calls, as ``operations.STATE``."""
        terrain, fleet, orders = self.tables
        times, work = np.array(moments, np.float64), operations.new_work(terrain, len(fleet))
        track = np.zeros((orders.shape[1] + overtime, len(fleet)), dtype=operations.STATE)
        outcomes, states = np.empty((len(times), 5)), operations.first_states(terrain, fleet)
        operations.fly_day(terrain, work, fleet, orders, times, _indices(cells), outcomes, track, states, 0)
        return track

    def state_at(self, interval: int, moments: ArrayLike = (), cells: ArrayLike = ()) -> FleetState:
        """The fleet as an interval starts, after the calls before it."""
        rules, helicopters = self.rules, []
        for number, (name, own) in enumerate(
            zip(rules.number, self.track(moments, cells)[interval], strict=True)
        ):
            busy, site = own["busy_until"] > interval, int(own["site"])
            activity: Activity = "on an assist" if busy else "flying"
            if site >= 0 and not rules.serviceable[number, interval]:
                activity = "out of order"
            elif site >= 0:
                activity = "standing by" if rules.duty[number, interval] else "off duty"
            fuel, flown = (INTERVAL_MINUTES * float(own[key]) for key in ("fuel", "flown"))
            place = rules.sites.places[site].name if site >= 0 else None
            until = float(own["busy_until"]) if busy else None
            helicopters.append(HelicopterState(name, activity, int(own["cell"]), place, fuel, flown, until))
        return FleetState(interval, tuple(helicopters))


def _indices(values: ArrayLike) -> Indices:
    return np.array(values, dtype=np.int32)


def standby_of(rules: FleetRules, plan: Plan) -> tuple[Standby, ...]:
    """Every stay on the ground on duty at an open site, by helicopter and then by time."""
    places = rules.places(plan.flights)
    sites = np.where(rules.available(places), np.maximum(places - len(rules.grid), -1), -1)
    stays = []
    for name, row in zip(rules.number, sites.tolist(), strict=True):
        for site, group in groupby(range(len(row)), row.__getitem__):
            if site >= 0:
                times, place = list(group), rules.sites.places[site]
                stays.append(
                    Standby(name, place.name, times[0], times[-1] + 1, place.latitude, place.longitude)
                )
    return tuple(stays)


def fuel_at_landing(rules: FleetRules, plan: Plan) -> dict[str, float]:
    """By flight id, the minutes of fuel left when it lands, if no call comes."""
    return {
        flight.flight_id: INTERVAL_MINUTES * fuel
        for number, flights in enumerate(rules.by_helicopter(plan.flights))
        for flight, fuel in zip(flights, rules.fuel_at_landings(number, flights), strict=True)
    }
