"""The rest of one helicopter's day as a row of parts, each of which can be kept or planned again."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from heliroute.clock import INTERVAL_MINUTES
from heliroute.fleet.rules import FleetRules, turnaround_intervals
from heliroute.fleet.tank import ROUNDING
from heliroute.fleet.watches import Watch
from heliroute.grid import Ints
from heliroute.plan import Flight, Plan, Tip
from heliroute.routing.area import steps_between
from heliroute.routing.cover import fleet_posts
from heliroute.routing.draft import Draft, Placed
from heliroute.routing.flexible.turns import Turn, Turns, free_cells, required_cells
from heliroute.routing.ordering import Duty
from heliroute.routing.problem import Problem
from heliroute.routing.replanning import Replanner
from heliroute.routing.reroute import Rest
from heliroute.routing.roster import Roster
from heliroute.routing.route import QUICK
from heliroute.routing.sortie import Sortie


@dataclass(frozen=True, eq=False)
class Part:
    kind: Literal["watch", "listed", "rest", "homeward"]
    """A flying budget, a listed flight, the rest of the listed flight under way, or only the way back."""
    flights: tuple[Flight, ...] = ()
    tips: tuple[Tip, ...] = ()
    watch: Watch | None = None
    duty: Duty | None = None


def joined(flights: Iterable[Flight]) -> list[Flight]:
    """The flights, with one that leaves as the last lands made part of it."""
    whole: list[Flight] = []
    for flight in flights:
        if whole and whole[-1].landing == flight.departure:
            whole[-1] = replace(whole[-1], cells=whole[-1].cells + flight.cells[1:], to_base=flight.to_base)
        else:
            whole.append(flight)
    return whole


def meets(flight: Flight, tip: Tip) -> bool:
    stay = flight.cells[tip.first - flight.departure : tip.last - flight.departure + 1]
    in_time = flight.departure <= tip.first and tip.last <= flight.landing
    return in_time and tip.helicopter in (None, flight.helicopter) and set(stay) == {tip.cell}


@dataclass(frozen=True, eq=False)
class Setting:
    """What one part must fit in with."""

    number: int
    before: Sequence[Flight]
    airborne: bool
    """Whether the last flight before it is still under way."""
    time: int
    """The earliest that it may start."""
    after: Sequence[Flight]
    others: Sequence[Flight]
    """The other helicopters' flights."""
    visited: Sequence[Ints]
    """The waypoints to come, outside this part, that count toward the fleet's daily cap."""
    told_at: int | None = None
    """When the crew learns of new orders; None if that is long before the day."""

    def site(self, rules: FleetRules) -> str:
        return rules.site_after(self.number, self.before)

    def first_take_off(self, rules: FleetRules) -> int:
        """A take-off that is new to the crew leaves it the take-off time of its site."""
        if self.told_at is None:
            return self.time
        minutes = rules.sites.takeoff_minutes[rules.sites.number[self.site(rules)]]
        return max(self.time, self.told_at + math.ceil(minutes / INTERVAL_MINUTES))


@dataclass(frozen=True, eq=False)
class PartPlanner:
    problem: Problem
    turns: Turns
    replanner: Replanner

    def holds(self, part: Part, setting: Setting) -> bool:
        """Whether the part's flights can still be flown after those before it."""
        rules, flights = self.problem.rules, part.flights
        if setting.airborne != bool(
            flights and setting.before and flights[0].departure == setting.before[-1].landing
        ):
            return False
        if flights and (
            flights[0].departure < setting.time
            or (setting.airborne and flights[0].cells[0] != setting.before[-1].cells[-1])
        ):
            return False
        whole, first = joined([*setting.before, *flights]), len(setting.before) - setting.airborne
        site = flights[-1].to_base if flights else setting.site(rules)
        if part.watch and rules.sites.number[site] != part.watch.target:
            return False
        if flights and not setting.airborne and flights[0].from_base != setting.site(rules):
            return False
        if any(earlier.to_base != later.from_base for earlier, later in pairwise(flights)):
            return False
        for earlier, later in pairwise(whole[max(len(setting.before) - 1, 0) :]):
            number, pause = (
                rules.sites.number[earlier.to_base],
                1 if part.kind == "homeward" else rules.turnaround(later),
            )
            stay = rules.sites.open[number, earlier.landing : later.departure + 1]
            shut_in = number >= rules.sites.bases and earlier.landing > setting.time and not stay.all()
            overstays = part.kind != "homeward" and self._overstays(earlier, later, setting)
            if later.departure < earlier.landing + pause or shut_in or overstays:
                return False
        if not all(
            self.is_clear(f, setting, takes_off=bool(n or not setting.airborne))
            for n, f in enumerate(flights)
        ):
            return False
        if part.kind == "homeward":
            return min(rules.fuel_at_landings(setting.number, whole)[first:], default=0) >= -ROUNDING
        return not any(rules.limit_broken(whole, flight) for flight in whole[first:]) and self._keeps_caps(
            part, setting
        )

    def _overstays(self, earlier: Flight, later: Flight, setting: Setting) -> bool:
        """Whether it waits at a landing site for too long, or into weather that may close it.

        A stay that has begun counts from when the crew can take off.
        """
        rules, site = self.problem.rules, self.problem.rules.sites.number[earlier.to_base]
        if site < rules.sites.bases:
            return False
        ready, latest = setting.first_take_off(rules), earlier.landing + rules.sites.longest_stay[site]
        if earlier.landing > setting.time:
            return bool(
                rules.doubt[site, earlier.landing : later.departure].any() or later.departure > latest
            )
        return bool(rules.doubt[site, ready : later.departure].any() or later.departure > latest > ready)

    def is_clear(self, flight: Flight, setting: Setting, *, takes_off: bool = True) -> bool:
        """Whether a flight's airfields and airspace are open, whatever is flown before it."""
        rules, cells = self.problem.rules, np.array(flight.cells)
        times = np.minimum(flight.departure + np.arange(len(cells)), rules.clock.intervals)
        cell, number = rules.sites.cell, rules.sites.number
        return bool(
            not rules.closed[times[1:], cells[1:]].any()
            and (steps_between(rules.grid, cells[:-1], cells[1:]) <= 1).all()
            and rules.is_open(flight.to_base, flight.landing)
            and cells[-1] == cell[number[flight.to_base]]
            and (not takes_off or rules.is_open(flight.from_base, flight.departure))
            and (not takes_off or cells[0] == cell[number[flight.from_base]])
            and (not takes_off or rules.serviceable[setting.number, times[:-1]].all())
        )

    def _keeps_caps(self, part: Part, setting: Setting) -> bool:
        visited = list(setting.visited)
        for flight in part.flights:
            free = free_cells(flight.departure, flight.cells, part.tips)
            left = self.problem.visits_left(
                required_cells(flight.departure, flight.cells, part.tips), visited
            )
            if (np.bincount(free, minlength=len(left)) > left)[free].any():
                return False
            visited.append(free)
        return True

    def plan(self, part: Part, setting: Setting, *, soonest: bool = False) -> Part | None:
        """The part planned anew with its tips, if that can be done.

        ``soonest`` leaves room for later flights.
        """
        if part.kind == "watch":
            flights = self.between(part, setting)
        elif part.kind == "listed":
            flights = self._listed(part, setting, soonest)
        else:
            flights = self._rest(part, setting) if part.kind == "rest" else None
        if flights is None:
            return None
        planned = replace(part, flights=flights)
        return planned if self.fits(planned, setting) else None

    def fits(self, part: Part, setting: Setting) -> bool:
        """Whether it holds, and leaves fuel for the flights after it."""
        whole = joined([*setting.before, *part.flights, *setting.after])
        fuel = self.problem.rules.fuel_at_landings(setting.number, whole)[
            len(setting.before) - setting.airborne :
        ]
        return self.holds(part, setting) and min(fuel, default=0) >= -ROUNDING

    def between(self, part: Part, setting: Setting, tail: Sequence[Flight] = ()) -> tuple[Flight, ...] | None:
        """The best flights for a watch, up to a ``tail`` of its flights that stay as they are."""
        whole, rules = part.watch, self.problem.rules
        assert whole is not None
        start = max(whole.start, setting.time, setting.before[-1].landing if setting.before else 0)
        end, target = whole.end, whole.target
        if tail:
            end, target = tail[0].departure, rules.sites.number[tail[0].from_base]
        if start >= end or any(tip.first < start or tip.last > end for tip in part.tips):
            return None
        if setting.airborne and not whole.start <= setting.before[-1].departure:
            return None
        budget = max(min(rules.budget_left(whole, [*setting.before, *tail]), end - start), 0)
        watch = replace(whole, start=start, end=end, budget=budget, target=target, airborne=setting.airborne)
        own = [*setting.before, *tail, *setting.after]
        if not rules.sites.fuel[self.turns.field(watch, own).sites].any():
            return None
        visited = [*setting.visited, *(free_cells(f.departure, f.cells, ()) for f in tail)]
        posts, ready = fleet_posts(self.problem, setting.others), setting.first_take_off(rules)
        flights = self.turns.take(Turn(watch, posts, own, part.tips, True, visited, ready))
        if flights and setting.airborne:
            return (replace(flights[0], from_base=setting.before[-1].to_base), *flights[1:])
        return flights

    def _listed(self, part: Part, setting: Setting, soonest: bool) -> tuple[Flight, ...] | None:
        assert part.duty is not None
        problem, rules, (shift, period, owed) = self.problem, self.problem.rules, part.duty
        helicopter, origin = rules.settings.helicopters[setting.number], setting.site(rules)
        if setting.airborne or owed.from_base not in (None, origin):
            return None
        steps, destination = owed.minutes // INTERVAL_MINUTES, owed.to_base or helicopter.base
        ready = setting.before[-1].landing + turnaround_intervals(helicopter, shift) if setting.before else 0
        last = min([period.end, *(flight.departure - 1 for flight in setting.after[:1])]) - steps
        trial = Flight("", helicopter.name, shift.name, origin, destination, 0, (0,) * (steps + 1))
        allowed = np.zeros(problem.clock.intervals, dtype=np.bool_)
        for departure in range(
            max(ready, setting.first_take_off(rules), math.ceil(period.start)), math.floor(last) + 1
        ):
            flight = replace(trial, departure=departure)
            allowed[departure] = not rules.limit_broken([*setting.before, flight, *setting.after], flight)
        sortie = Sortie("", setting.number, shift.name, origin, destination, steps, allowed, part.tips)
        if not allowed.any() or isinstance(restricted := problem.restricted(sortie), str):
            return None
        nothing = np.empty(0, dtype=np.int64)
        placed = {
            str(n): Placed(f, nothing)
            for n, f in enumerate([*setting.others, *setting.before, *setting.after])
        }
        if placed:
            placed["0"] = replace(placed["0"], free_cells=np.concatenate([nothing, *setting.visited]))
        draft, departures = Draft(problem, Roster((), ()), placed=placed), np.flatnonzero(restricted.allowed)
        if not self.replanner.place(draft, restricted, QUICK, departures[:1] if soonest else departures):
            return None
        self.replanner.straighten(draft, restricted)
        return (draft.placed[""].flight,)

    def _rest(self, part: Part, setting: Setting) -> tuple[Flight, ...] | None:
        """As a reroute does it. The flight lands when it was to, or as much sooner as its fuel demands."""
        assert part.duty is not None
        rules, (*earlier, so_far), owed = self.problem.rules, setting.before, part.duty[2]
        destination = owed.to_base or rules.settings.helicopters[setting.number].base
        landing = max(
            so_far.departure + owed.minutes // INTERVAL_MINUTES, *(f.landing for f in part.flights), 0
        )
        for steps in range(min(landing, self.problem.clock.intervals) - so_far.landing, 0, -1):
            flight = replace(so_far, cells=so_far.cells + so_far.cells[-1:] * steps, to_base=destination)
            if not rules.limit_broken([*earlier, flight, *setting.after], flight):
                plan = Plan((*setting.others, *earlier, flight, *setting.after))
                rest = Rest(self.problem, plan, flight, so_far.landing, so_far.cells[-1], False)
                if not rest.leg(part.tips):
                    return None
                cells = rest.fly(part.tips).cells[so_far.steps :]
                return (
                    Flight(
                        "",
                        so_far.helicopter,
                        so_far.shift,
                        so_far.to_base,
                        destination,
                        so_far.landing,
                        cells,
                    ),
                )
        return None
