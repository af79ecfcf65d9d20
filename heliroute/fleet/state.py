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
from heliroute.fleet.priority import Triage
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.triage import outcomes_of, plain_calls, triage_of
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
    forecast: NDArray[np.floating] | None = None
    """``[kind, interval, cell]``, by which dispatch keeps helicopters for more urgent calls."""

    @cached_property
    def triage(self) -> Triage:
        return triage_of(self.rules, self.forecast)

    @cached_property
    def tables(self) -> tuple[Terrain, NDArray[np.void], NDArray[np.void]]:
        return terrain_of(self.rules), aircraft_of(self.rules), orders_of(self.rules, self.plan)

    def fly(self, starts: ArrayLike, calls: NDArray[np.void]) -> tuple[NDArray[np.void], Floats]:
        """What becomes of ``priority.CALL`` records, and the flying; see ``operations.fly_many``."""
        terrain, fleet, orders = self.tables
        first = _indices(starts)
        order = np.lexsort((calls["told"], np.searchsorted(first, np.arange(len(calls)), side="right")))
        told, result = calls[order], np.empty_like(calls)
        flown = operations.fly_many(terrain, self.triage, fleet, orders, first, told)
        result[order] = told
        return result, flown

    def fly_days(self, starts: ArrayLike, moments: ArrayLike, cells: ArrayLike) -> tuple[Floats, Floats]:
        """See ``operations.fly_days``. ``moments`` are in intervals from the start of their day."""
        calls, flown = self.fly(starts, plain_calls(moments, cells))
        return outcomes_of(calls), flown

    def track(self, moments: ArrayLike = (), cells: ArrayLike = (), overtime: int = 0) -> NDArray[np.void]:
        """``[interval, helicopter]``: the states of one day with these calls, as ``operations.STATE``."""
        return self.track_of(plain_calls(moments, cells), overtime)

    def track_of(self, calls: NDArray[np.void], overtime: int = 0) -> NDArray[np.void]:
        """The same for ``priority.CALL`` records."""
        terrain, fleet, orders = self.tables
        work, states = operations.new_work(terrain, len(fleet)), operations.first_states(terrain, fleet)
        track = np.zeros((orders.shape[1] + overtime, len(fleet)), dtype=operations.STATE)
        told = calls[np.argsort(calls["told"], kind="stable")]
        operations.fly_calls(terrain, self.triage, work, fleet, orders, told, track, states, 0)
        return track

    def state_at(self, interval: int, moments: ArrayLike = (), cells: ArrayLike = ()) -> FleetState:
        """The fleet as an interval starts, after the calls before it."""
        rules, helicopters = self.rules, []
        for number, (name, own) in enumerate(
            zip(rules.number, self.track(moments, cells)[interval], strict=True)
        ):
            busy, site = own["busy_until"] > interval, int(own["site"])
            activity: Activity = "on an assist" if busy else "flying"
            if site >= 0 and not rules.working[number, interval]:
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


def standby_of(rules: FleetRules, plan: Plan, *, closed: bool = False) -> tuple[Standby, ...]:
    """Every stay on duty at an open site, or else at a ``closed`` one, by helicopter and then by time."""
    places = rules.places(plan.flights)
    is_open = rules.sites.open[np.maximum(places - len(rules.grid), 0), np.arange(places.shape[1])]
    counts = rules.duty & ~is_open if closed else rules.available(places)
    sites = np.where(counts, np.maximum(places - len(rules.grid), -1), -1)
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
