"""A plan under construction, which keeps the rules while a strategy places and moves flights."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from heliroute.grid import Ints
from heliroute.plan import Flight, Plan, TipOutcome
from heliroute.routing.area import Table
from heliroute.routing.problem import Problem
from heliroute.routing.roster import Roster, Sortie
from heliroute.routing.route import QUICK, Effort, Leg, Route, solve_route
from heliroute.routing.route_kernels import Floats


@dataclass(frozen=True)
class Solution:
    """What every strategy returns."""

    plan: Plan
    details: dict[str, Any] = field(default_factory=dict)
    """What the strategy has to say about its search."""


@dataclass(frozen=True, eq=False)
class Placed:
    """A flight in a draft. Its ``prices`` are those of its ``Route``."""

    flight: Flight
    free_cells: Ints
    """The waypoints that count toward the fleet's daily visit cap: all but bases and required stays."""
    prices: Floats | None = None


@dataclass
class Draft:
    """The flights placed so far by their ids, out of those that the roster owes, and the tips given up."""

    problem: Problem
    roster: Roster
    unmet: tuple[TipOutcome, ...] = ()
    placed: dict[str, Placed] = field(default_factory=dict)

    def without(self, sorties: Iterable[Sortie]) -> "Draft":
        """A copy in which these flights are not placed."""
        gone = {sortie.flight_id for sortie in sorties}
        return replace(
            self, placed={name: placed for name, placed in self.placed.items() if name not in gone}
        )

    @property
    def flights(self) -> list[Flight]:
        """The flights that are placed."""
        return [placed.flight for placed in self.placed.values()]

    def departures(self, sortie: Sortie) -> Ints:
        """The intervals in which the flight can take off, given the helicopter's placed flights."""
        chain = self.roster.chains[sortie.helicopter]
        pinned = {
            s.flight_id: self.placed[s.flight_id].flight.departure
            for s in chain
            if s.flight_id in self.placed
        }
        return self.roster.departures(sortie, pinned)

    def visits_left(self, sortie: Sortie, required: Ints) -> Ints:
        """By grid cell, how often the flight's free waypoints may be there (Eq. 18 and 13)."""
        others = (placed.free_cells for name, placed in self.placed.items() if name != sortie.flight_id)
        return self.problem.visits_left(required, others)

    def leg(self, sortie: Sortie, departure: int, gain: Table) -> Leg:
        """The flight as one routing problem. ``gain`` is ``[area cell, step]``, in shares of the forecast."""
        required = self.problem.required_cells(sortie, departure)
        return self.problem.leg(
            self.problem.area(sortie), departure, required, gain, self.visits_left(sortie, required)
        )

    def place(self, sortie: Sortie, departure: int, route: Route) -> None:
        """Place the flight on a route in its area's cells, taking off in the interval ``departure``."""
        self.place_cells(sortie, departure, self.problem.area(sortie).cells[route.cells], route.prices)

    def place_cells(self, sortie: Sortie, departure: int, cells: Ints, prices: Floats | None = None) -> None:
        """Place the flight on the grid's ``cells``, one for each interval from take-off to landing."""
        helicopter = self.problem.settings.helicopters[sortie.helicopter].name
        names = sortie.flight_id, helicopter, sortie.shift, sortie.from_base, sortie.to_base
        flight = Flight(*names, int(departure), tuple(cells.tolist()))
        free = self.problem.required_cells(sortie, departure) < 0
        self.placed[sortie.flight_id] = Placed(flight, cells[free], prices)

    def place_first(
        self, sortie: Sortie, departures: Iterable[int], gain: Callable[[int], Table], effort: Effort = QUICK
    ) -> bool:
        """Place the flight at the first departure that has a route, on the best route for ``gain``."""
        failed = set()
        for departure in departures:
            leg = self.leg(sortie, departure, gain(departure))
            obstacles = leg.open_nodes().tobytes()
            if obstacles not in failed:
                if route := solve_route(leg, effort):
                    self.place(sortie, departure, route)
                    return True
                failed.add(obstacles)
        return False

    def plan(self) -> Plan:
        """The finished plan. Every flight of the roster must be placed."""
        met = [TipOutcome(tip, sortie.flight_id) for sortie in self.roster.sorties for tip in sortie.tips]
        outcomes = sorted([*met, *self.unmet], key=lambda outcome: self.problem.tips.index(outcome.tip))
        flights = [self.placed[s.flight_id].flight for chain in self.roster.chains for s in chain]
        return Plan(
            tuple(sorted(flights, key=lambda flight: flight.departure)), tuple(outcomes), self.roster.dropped
        )


Placer = Callable[[Draft, Sortie], bool]
"""Places one flight in a draft, or answers that it can't."""


def build_in_turn(start: Draft, new_placer: Callable[[], Placer]) -> Draft:
    """Place every flight in turn, as the paper's heuristics do. ``start`` is any whole, valid draft.

    Time and fuel are always kept for later flights. Should early routes use up the cells that a later one
    needs, the flights of ``start`` are replaced one by one instead, which always works.
    """
    sorties = start.roster.sorties
    draft, place = start.without(sorties), new_placer()
    if all(place(draft, sortie) for sortie in sorties):
        return draft
    draft, place = start.without(()), new_placer()
    for sortie in sorties:
        place(draft, sortie)
    return draft
