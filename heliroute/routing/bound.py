"""A proven upper bound on the expected cover of any plan for the day's roster.

For any threshold u, the best helicopter's success is at most u plus what each helicopter exceeds u by. With a
threshold for each target and interval, the helicopters no longer interact, and each one's best day is bounded
by dynamic programming with priced visit caps. Every choice of thresholds gives a valid bound, so a few
subgradient steps look for low ones. No-fly zones are kept; tips, the daily cap and part of the fuel rules are
dropped, which can only raise the bound. A flying budget is bounded by its own dynamic program, over every
choice of flights and sites, without the visit caps, the fuel and the daily limit.
"""

import math
from collections.abc import Iterator

import numpy as np

from heliroute.fleet.rules import turnaround_intervals
from heliroute.fleet.tank import Tank
from heliroute.fleet.watches import Watch
from heliroute.grid import Ints
from heliroute.plan import Flight, Plan
from heliroute.routing.area import Table
from heliroute.routing.cover import fleet_posts
from heliroute.routing.draft import Draft
from heliroute.routing.flexible import kernels
from heliroute.routing.flexible.field import Field
from heliroute.routing.flexible.watch import (
    CLOSE_ENOUGH,
    IMPOSSIBLE,
    Fuel,
    Hop,
    Scratch,
    Stop,
    Values,
    best_hops,
)
from heliroute.routing.problem import Kind, Problem
from heliroute.routing.reach import OFF_DUTY
from heliroute.routing.replanning import DepartureBounds, window_sums
from heliroute.routing.roster import Sortie
from heliroute.routing.route import Effort
from heliroute.routing.route_kernels import Floats

_ROUNDING_MARGIN = 1 + 5e-5
"""More than single-precision arithmetic can lose over the longest flight."""
_ROUNDS = 8
"""The choices of thresholds that are tried, at an effort of 1."""
_SKETCH: Effort = ((15, 8), (40, 8))
"""Routes here only steer the next thresholds, so a narrow beam does."""
_FIRST_SHARES = 0.6, 0.8
"""The first thresholds are these shares of the plan's best and second-best success.

Any give a valid bound.
"""
_FIRST_SMOOTHING, _STEP_SMOOTHING = 151, 31
"""The intervals over which the first thresholds, and each change to them, are averaged."""
_FIRST_STEP, _LAST_STEP_SHARE = 0.16, 0.17
"""The size of the first change to the thresholds, and the share of it that is left after ``_ROUNDS``."""


def cover_bound(problem: Problem, plan: Plan) -> float:
    """The lowest bound over several choices of thresholds. ``plan`` only suggests the first choice."""
    from scipy.ndimage import uniform_filter1d  # slow to import, and a report needs no bound

    problem = problem.as_planned(plan)
    reach = problem.exact.reach
    at_home = fleet_posts(problem, ())
    for watch in problem.rules.watches:
        at_home[watch.helicopter, watch.start : watch.end if watch.budget else 0] = OFF_DUTY
    _, spare = reach.top_two(at_home)  # what two helicopters that stay on standby both cover
    best, second = reach.top_two(fleet_posts(problem, plan.flights))
    blend = _FIRST_SHARES[0] * best + _FIRST_SHARES[1] * second
    threshold = uniform_filter1d(blend, _FIRST_SMOOTHING) if plan.flights else best
    direction = np.zeros_like(threshold)
    relaxation, bound = _Relaxation(problem), 1.0
    for step in [*_steps(problem.settings.routing.effort if plan.flights else 0), None]:
        threshold = np.clip(threshold, spare, 1)
        value, flights = relaxation.solve(threshold, with_flights=step is not None)
        bound = min(bound, value * _ROUNDING_MARGIN)
        if step is None:
            break
        # Smoothing over time keeps flights from dodging a higher threshold by leaving a little later.
        excess = uniform_filter1d(
            reach.count_above(fleet_posts(problem, flights), threshold) - 1, _STEP_SMOOTHING
        )
        direction = (direction + excess) / 2
        threshold = threshold + np.float32(step) * direction
    return bound


def _steps(effort: int) -> list[float]:
    """More effort only adds smaller steps after those of less, so it can't loosen a plan's bound."""
    rounds = range(_ROUNDS * effort - 1)
    shares = (_LAST_STEP_SHARE ** min(n / _ROUNDS, 1) * _ROUNDS / max(n, _ROUNDS) for n in rounds)
    return [_FIRST_STEP * share for share in shares]


def _unhindered_hops(values: Values, level: int) -> Iterator[Hop]:
    """What ``best_hops`` finds where nothing binds: each best departure, and then its best landing."""
    board, site, ready, value = values.board, 0, 0, 0.0
    last = len(board.gain) - 1
    while ready <= last:
        waited = value + values.standing(site, ready)
        bounds = waited[:-1] + values.leaving[ready : last + 1, level, site]
        time, most = ready + int(bounds.argmax()), bounds.max()
        if most <= IMPOSSIBLE or (site == 0 and most <= waited[-1] + CLOSE_ENOUGH * abs(most)):
            return
        tables, before = (board, values.waiting, values.ground), waited[time - ready]
        route, goal, value = kernels.best_landing(*tables, time, site, level, before)
        yield Hop(time, site, goal, route.astype(np.int64))
        flown = len(route) - 1
        site, ready, level = goal, time + flown + board.turnaround, level - flown


class _Relaxation:
    """The day with the helicopters apart: each scores what it exceeds the thresholds by."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.alone = problem, Draft(problem, problem.roster)
        self.prices: dict[Kind, tuple[Floats, int]] = {}
        wanted, busy = np.zeros(len(problem.grid), dtype=np.bool_), problem.duty.sum(axis=0) > 0
        wanted[problem.rules.sites.cell[: problem.rules.sites.bases]] = True
        for sortie in problem.roster.sorties:
            wanted[problem.area(sortie).cells], busy[sortie.window] = True, True
        self._fields: dict[tuple[int, int], Field] = {}
        self.fields = {watch: self._field(watch) for watch in problem.rules.watches if watch.budget}
        firsts: dict[object, Watch] = {}
        self.first_alike = {watch: firsts.setdefault(self._likeness(watch), watch) for watch in self.fields}
        self.scratch = Scratch()
        for watch, ground in self.fields.items():
            wanted[ground.area.cells], busy[watch.end] = True, True
        self.local = np.where(wanted, np.cumsum(wanted) - 1, -1).astype(np.int32)
        active = np.flatnonzero(busy)
        self.times = slice(int(active[0]), int(active[-1]) + 1) if len(active) else slice(0, 1)
        self.stays = np.zeros(len(problem.grid), dtype=np.int32)  # a required stay overrides the visit cap
        for tip in problem.tips:
            if not tip.problem:
                self.stays[tip.cell] += tip.last - tip.first + 1

    def _field(self, watch: Watch) -> Field:
        problem = self.problem
        before = [s for s in problem.roster.chains[watch.helicopter] if s.window.start < watch.start]
        home = problem.base_number[before[-1].to_base] if before else problem.rules.homes[watch.helicopter]
        ground = Field(problem, int(problem.rules.sites.cell[home]), home, watch.budget)
        return self._fields.setdefault((home, watch.budget), ground)

    def _likeness(self, watch: Watch) -> object:
        """All that a board takes from its watch. Those of one base and shift mostly have the same."""
        rules, number, times = self.problem.rules, watch.helicopter, slice(watch.start, watch.end + 1)
        own = rules.settings.helicopters[number]
        tables = rules.serviceable[number, times].tobytes(), rules.duty[number, times].tobytes()
        flying = own.speed_knots, rules.tanks[number].capacity, turnaround_intervals(own, watch.shift)
        return self.fields[watch], watch.start, watch.end, watch.target, watch.airborne, flying, tables

    def solve(self, threshold: Table, with_flights: bool = True) -> tuple[float, list[Flight]]:
        """The bound for these thresholds, and flights that come close to it."""
        problem, times = self.problem, self.times
        share, level = problem.exact.by_target[:, times], np.ascontiguousarray(threshold[:, times])
        examples_of_speed = {speed: number for number, speed in enumerate(problem.reach.speed_of)}
        gains = {
            speed: problem.exact.reach.gains(self.local, share, level, level, 0.0, number)
            for speed, number in examples_of_speed.items()
        }
        total = float((share * level).sum(dtype=np.float64))
        examples = {problem.kind(sortie): sortie for sortie in problem.roster.sorties}
        kinds = {kind: self._flight_bounds(sortie, gains[kind[2]][0]) for kind, sortie in examples.items()}
        solved: dict[Watch, tuple[float, tuple[Hop, ...]]] = {}
        draft, chosen = Draft(problem, problem.roster), []
        for number, chain in enumerate(problem.roster.chains):
            names = (problem.settings.helicopters[number].base, *(sortie.to_base for sortie in chain))
            waiting = np.zeros(len(problem.share))
            airborne, standby = gains[problem.reach.speed_of[number]]
            bases = [problem.base_number[name] for name in names]
            waiting[times] = (standby[bases] * problem.rules.sites.open[bases, times]).max(axis=0)
            waiting *= problem.duty[number]
            for watch in self.fields:
                if watch.helicopter == number:
                    if (alike := self.first_alike[watch]) not in solved:
                        solved[alike] = self._best_watch(watch, airborne, standby, with_flights)
                    gain, hops = solved[alike]
                    total, waiting[watch.start : watch.end] = total + gain, 0
                    chosen += [self.fields[watch].flight(watch, hop) for hop in hops]
            net_values = [
                kinds[problem.kind(s)][0] - window_sums(np.pad(waiting, (0, s.steps)), s.steps + 1)
                for s in chain
            ]
            gain, departures = self._best_chain(number, net_values)
            total += float(waiting.sum()) + gain
            for sortie, departure in zip(chain, departures, strict=True):
                draft.place_cells(sortie, departure, kinds[problem.kind(sortie)][1])
        return total, [*draft.flights, *chosen]

    def _best_watch(
        self, watch: Watch, airborne: Table, standby: Table, with_flights: bool
    ) -> tuple[float, tuple[Hop, ...]]:
        """The most that a watch can score before its end, where only a landing scores for it."""
        ground, first = self.fields[watch], self.times.start
        times = slice(watch.start - first, watch.end + 1 - first)
        on_ground = standby[:, times].copy()
        on_ground[:, -1] = 0
        values = Values.of(
            ground.board(watch, airborne[self.local[ground.area.cells], times], on_ground), self.scratch
        )
        best = float(values.ground[0, watch.budget, 0])
        if not with_flights:
            return best, ()
        if best > IMPOSSIBLE and not len(values.board.longest_stay):
            return best, tuple(_unhindered_hops(values, watch.budget))
        endless = Fuel(
            Tank(1e6, 0, 1e6, 0), np.ones(len(ground.sites), np.bool_), 0 * ground.to_home, ground.to_home
        )
        found = best_hops(values, endless, Stop(0, 0, 0, watch.budget, 1e6))
        return best, found[1] if found else ()

    def _flight_bounds(self, sortie: Sortie, airborne: Table) -> tuple[Floats, Ints]:
        """An upper bound for each departure of the day, and a good route for the most promising one."""
        problem, window, area = self.problem, sortie.window, self.problem.area(sortie)
        gain = airborne[
            self.local[area.cells], window.start - self.times.start : window.stop - self.times.start
        ]
        bounds = DepartureBounds(self.alone, sortie, window.start, gain)
        left = self.alone.visits_left(sortie, problem.required_cells(sortie, window.start))
        capacity = (np.maximum(left, 0) + self.stays)[area.cells].astype(np.int32)
        values = np.where(np.append(sortie.allowed, False), np.inf, -np.inf)
        own = values[window.start : window.stop - sortie.steps]
        kind = problem.kind(sortie)
        prices, priced_at = self.prices.get(kind, (np.zeros(len(area.cells)), window.start))
        np.minimum(own, bounds.at_prices(prices, priced_at, capacity), out=own)
        departure = window.start + int(own.argmax())
        route, _ = bounds.solve(departure, _SKETCH)
        if route is None:
            return values, np.full(sortie.steps + 1, problem.base_cell[sortie.from_base])
        self.prices[kind] = route.prices, departure
        np.minimum(own, bounds.at_prices(route.prices, departure, capacity), out=own)
        return values, area.cells[route.cells]

    def _best_chain(self, helicopter: int, values: list[Floats]) -> tuple[float, list[int]]:
        """The best departures in order, with at least the ground time that a full tank would need."""
        chain, tank = self.problem.roster.chains[helicopter], self.problem.roster.tanks[helicopter]
        totals, gaps = values[:1], [0]
        for earlier, later, value in zip(chain, chain[1:], values[1:], strict=False):
            lacking = earlier.steps + later.steps - tank.capacity - 1e-9
            gaps.append(
                earlier.steps
                + max(later.turnaround, math.ceil(lacking / tank.refuel_rate) if lacking > 0 else 0)
            )
            before = np.concatenate([np.full(gaps[-1], -np.inf), np.maximum.accumulate(totals[-1])])
            totals.append(value + before[: len(value)])
        departures: list[int] = []
        end = len(self.problem.share)
        for total, gap in zip(reversed(totals), reversed(gaps), strict=False):
            departures.insert(0, int(total[:end].argmax()))
            end = departures[0] - gap + 1
        return (float(totals[-1].max()) if totals else 0.0), departures
