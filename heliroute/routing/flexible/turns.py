"""One watch's turn: its best flights against everyone else's cover, within all the rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from heliroute.clock import INTERVAL_MINUTES
from heliroute.fleet.rules import turnaround_intervals
from heliroute.fleet.watches import SHORTEST_CIRCUIT, Watch
from heliroute.grid import Ints
from heliroute.plan import Flight, Tip
from heliroute.routing.area import CLOSED, Area, Table, steps_between
from heliroute.routing.flexible.field import Field
from heliroute.routing.flexible.kernels import Board
from heliroute.routing.flexible.watch import (
    EXHAUSTIVE,
    USUAL,
    Fuel,
    Hop,
    Patience,
    Scratch,
    Stop,
    Values,
    best_hops,
)
from heliroute.routing.flexible.worth import Worth
from heliroute.routing.problem import Problem
from heliroute.routing.replanning import Gains
from heliroute.routing.route import QUICK, Leg, solve_route
from heliroute.routing.route_kernels import Indices
from heliroute.routing.straighten import straightened

_CALL_MINUTES = 10
"""The flying that a call takes besides its time on scene, for the fuel that planned flights leave unused."""
_MOST_RESERVE = 0.25
"""That reserve is at most this share of a tank, or of a daily limit."""


@dataclass(frozen=True, eq=False)
class Turn:
    """What a watch's flights must fit in with."""

    watch: Watch
    posts: Indices
    """``[helicopter, interval]``, of which the watch's own helicopter's are ignored."""
    own: Sequence[Flight]
    """The helicopter's flights outside the watch, in order."""
    tips: Sequence[Tip] = ()
    capped: bool = False
    """Whether the routes must keep the visit caps. Without them a turn is quicker, and nearly the same."""
    visited: Sequence[Ints] = ()
    """The other flights' waypoints that count toward the fleet's daily cap."""
    first_take_off: int = 0
    """The crew needs until then to act on new orders."""


@dataclass(eq=False)
class Turns:
    """Gives watches their turns, counts them in ``taken``, and keeps the tables that turns can share."""

    problem: Problem
    worth: Worth
    patience: Patience = USUAL
    taken: int = 0
    _fields: dict[tuple[int, int, int], Field] = field(default_factory=dict)
    _gains: dict[tuple[int, Field], Gains] = field(default_factory=dict)
    _scratch: Scratch = field(default_factory=Scratch)

    def field(self, watch: Watch, own: Sequence[Flight]) -> Field:
        """A watch starts where the flights before it leave the helicopter: as a rule, at home."""
        rules, before = self.problem.rules, [flight for flight in own if flight.has_begun(watch.start)]
        site = rules.sites.number[rules.site_after(watch.helicopter, before)]
        first_cell = before[-1].cells[-1] if watch.airborne else int(rules.sites.cell[site])
        if (
            key := (first_cell, site if watch.target is None else watch.target, watch.budget)
        ) not in self._fields:
            self._fields[key] = Field(self.problem, *key)
        return self._fields[key]

    def gains(self, turn: Turn) -> tuple[Table, Table]:
        """What the helicopter adds in the air, by area cell, and on standby, by site, through the watch."""
        watch, ground = turn.watch, self.field(turn.watch, turn.own)
        if (key := (watch.helicopter, ground)) not in self._gains:
            self._gains[key] = Gains(self.problem, ground.area, self.worth.backup, self.worth.weight)
        return self._gains[key].against(turn.posts, watch.helicopter, slice(watch.start, watch.end + 1))

    def take(self, turn: Turn) -> tuple[Flight, ...] | None:
        """The watch's flights, or None if it can't meet its tips or get home. Tips may use the reserve."""
        self.taken += 1
        ground = self.field(turn.watch, turn.own)
        if not len(ground.area.cells):
            return None
        gains = self.gains(turn)
        if any(ground.area.local[tip.cell] < 0 for tip in turn.tips):
            return None
        exhaustive = self.patience is EXHAUSTIVE
        for keep_reserve, cautious in ((True, not exhaustive), (False, True), (False, False))[
            : 3 if turn.tips else 1
        ]:
            budget, last_landing, fuel, start = self._limits(turn, ground, keep_reserve)
            if not (keep_reserve or cautious):  # a tip may leave no other way
                fuel = replace(fuel, shortest_circuit=0)
            cautious = cautious and budget + fuel.reserve > start.fuel
            if ground.apart > budget:
                continue
            costs = self.worth.step_cost, self.worth.takeoff_cost
            board = ground.board(turn.watch, *gains, costs, turn.tips, budget, last_landing)
            router = _Router(self.problem, turn, ground, board) if turn.capped else None
            values = Values.of(board, self._scratch, fuel if cautious else None)
            if found := best_hops(values, fuel, start, router, self.patience):
                hops = router.straightened(found[1]) if router else found[1]
                return tuple(ground.flight(turn.watch, hop) for hop in hops)
        return None if turn.tips or turn.watch.target is not None else ()

    def _limits(self, turn: Turn, ground: Field, keep_reserve: bool) -> tuple[int, int, Fuel, Stop]:
        """The budget, the last landing, the fuel rules and the start that the other flights leave it."""
        watch, rules = turn.watch, self.problem.rules
        tank, limit = rules.tanks[watch.helicopter], rules.daily_limit(watch.helicopter)
        before = [flight for flight in turn.own if flight.has_begun(watch.start)]
        after = turn.own[len(before) :]
        urgent = self.problem.settings.call_kinds[0]
        call = keep_reserve * (urgent.on_scene_minutes + _CALL_MINUTES) / INTERVAL_MINUTES
        limit = min(limit, math.inf if tank.refuel_rate else tank.starting)
        left = limit - min(call, _MOST_RESERVE * limit) - sum(flight.steps for flight in turn.own)
        budget = math.floor(max(min(watch.budget, left), 0))

        on_board, ready, site = rules.fuel_at(watch.helicopter, before, watch.start), 0, 0
        if not watch.airborne:
            pause = turnaround_intervals(rules.settings.helicopters[watch.helicopter], watch.shift)
            leaves = max(before[-1].landing + pause if before else 0, turn.first_take_off, watch.start)
            ready = min(leaves, watch.end + 1) - watch.start
            site = ground.sites.tolist().index(rules.sites.number[rules.site_after(watch.helicopter, before)])
        last_landing, needed = watch.end, 0.0
        if after:
            last_landing = min(watch.end, after[0].departure - rules.turnaround(after[0]))
            needed = self._fuel_needed(watch, after)
        has_fuel = rules.sites.fuel[ground.sites]
        reserve = min(call, _MOST_RESERVE * tank.capacity)
        # Where it can't refuel, it must also allow for a scene that is farther from fuel than the site.
        farther = math.floor(min(urgent.reach_minutes / INTERVAL_MINUTES, reserve / 2))
        fuel = Fuel(tank, has_fuel, ground.to_fuel + farther * ~has_fuel, ground.to_home, reserve, needed)
        alternate = rules.alternate[ground.sites, watch.start : watch.end + 1].T
        fuel = replace(
            fuel, alternate=alternate if alternate.any() else None, shortest_circuit=SHORTEST_CIRCUIT
        )
        start = Stop(
            site, 0, ready, budget, on_board, landed=before[-1].landing - watch.start if before else 0
        )
        if watch.airborne:
            start = replace(start, site=-1, over=int(ground.place_of(ground.first_cell)))
        if watch.airborne or not has_fuel[site]:
            pumps = rules.sites.cell[ground.sites[has_fuel]].astype(np.int64)
            spare = on_board - int(steps_between(self.problem.grid, ground.first_cell, pumps).min())
            start = replace(start, reserve=min(reserve, max(spare - 2, 0)))
        return budget, last_landing, fuel, start

    def _fuel_needed(self, watch: Watch, after: Sequence[Flight]) -> float:
        """The fuel at the end of the watch that lets the later flights be flown."""
        sites, rate = self.problem.rules.sites, self.problem.rules.tanks[watch.helicopter].refuel_rate
        needed = 0.0
        for flight, landed in reversed(
            list(zip(after, [watch.end, *(f.landing for f in after)], strict=False))
        ):
            gained = rate * (flight.departure - landed) * sites.fuel[sites.number[flight.from_base]]
            spare = self.problem.rules.alternate_for(flight)
            needed = max(max(needed, spare if spare < math.inf else 0) + flight.steps - gained, 0)
        return needed


def required_cells(departure: int, cells: Ints | Sequence[int], tips: Sequence[Tip]) -> Ints:
    """``[step]``: the cells of the take-off, the landing and the stays, and -1 where the route is free."""
    times = departure + np.arange(len(cells))
    fixed = (times == departure) | (times == times[-1])
    for tip in tips:
        fixed |= (tip.first <= times) & (times <= tip.last)
    return np.where(fixed, cells, -1)


def free_cells(departure: int, cells: Ints | Sequence[int], tips: Sequence[Tip]) -> Ints:
    """The waypoints that count toward the fleet's daily cap."""
    return np.asarray(cells)[required_cells(departure, cells, tips) < 0]


@dataclass(frozen=True, eq=False)
class _Router:
    """Routes a hop again with the single-flight solver, which keeps the visit caps."""

    problem: Problem
    turn: Turn
    ground: Field
    board: Board

    def __call__(self, hop: Hop, earlier: Sequence[Hop]) -> Hop | None:
        area, leg = self._leg(hop, earlier)
        route = self._route(leg, area.local[self.ground.cell_at[hop.route]])
        return None if route is None else replace(hop, route=self.ground.place_of(area.cells[route]))

    def straightened(self, hops: Sequence[Hop]) -> list[Hop]:
        hops = list(hops)
        for number, hop in enumerate(hops):
            area, leg = self._leg(hop, hops[:number] + hops[number + 1 :])
            route = straightened(leg, area.local[self.ground.cell_at[hop.route]])
            hops[number] = replace(hop, route=self.ground.place_of(area.cells[route]))
        return hops

    def _leg(self, hop: Hop, others: Sequence[Hop]) -> tuple[Area, Leg]:
        problem, ground, start, tips = self.problem, self.ground, self.turn.watch.start, self.turn.tips
        cells, steps = ground.cell_at[hop.route], len(hop.route) - 1
        required = required_cells(start + hop.departure, cells, tips)
        own = (free_cells(start + h.departure, ground.cell_at[h.route], tips) for h in others)
        left = problem.visits_left(required, [*self.turn.visited, *own])
        area = Area.between(problem.grid, int(cells[0]), int(cells[-1]), steps)
        gain = self.board.gain[hop.departure : hop.departure + steps + 1, ground.place_of(area.cells)]
        allowed = (gain > CLOSED) & (ground.area.local[area.cells] >= 0)
        leg = problem.leg(area, start + hop.departure, required, np.where(allowed, gain, 0).T, left)
        return area, replace(leg, usable=leg.usable & allowed)

    @staticmethod
    def _route(leg: Leg, uncapped: Indices) -> Indices | None:
        free = leg.fixed < 0
        if (np.bincount(uncapped[free], minlength=len(leg.capacity)) <= leg.capacity).all():
            return uncapped
        if leg.capacity[leg.usable.any(axis=0)].sum() < free.sum():
            return None
        route = solve_route(leg, QUICK)
        return route.cells if route else None
