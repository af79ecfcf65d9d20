"""One helicopter's watch, given everyone else's cover: a longest path through time, place and budget.

A dynamic program solves it exactly but for the fuel and the visit caps. Its values then guide a search that
adds one flight at a time and keeps both. Where neither binds, the first answer is the best there is.

Where the fuel may bind, values that ignore it would forever promise one long flight. So the search is then
*cautious*: it judges each flight by a rest of the watch that the tank allows.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import numpy as np

from heliroute.fleet.tank import ROUNDING, Tank
from heliroute.grid import Ints
from heliroute.routing.area import CLOSED, Table
from heliroute.routing.flexible import kernels
from heliroute.routing.flexible.kernels import FORBIDDEN, Board
from heliroute.routing.route_kernels import Floats

IMPOSSIBLE = float(CLOSED) / 2
"""A value below this belongs to something that can't be flown."""
CLOSE_ENOUGH = 1e-5
"""The search ends when nothing open can gain more than this share, which is about single precision."""
_SPREAD = 6
"""A cautious search also studies this many departures spread over the time left."""


@dataclass(frozen=True, eq=False)
class Hop:
    """A flight within a watch. Times count from the watch's start, and sites are the board's."""

    departure: int
    origin: int
    """-1 for a helicopter that is in the air already."""
    landing_site: int
    route: Ints
    """Places in the box, from take-off to landing."""


Router = Callable[[Hop, Sequence[Hop]], Hop | None]
"""Finds a route within the visit caps for a hop's times and sites, given the hops before it."""


@dataclass(frozen=True)
class Patience:
    """How hard the search tries where the fuel or the caps bind."""

    departures: float = 2
    """Departures compared before a flight is chosen."""
    routes: float = 1
    """Flights routed within the caps before one is chosen."""
    work: float = 12
    """Departures and routes in all, after which the first whole answer stands."""


USUAL = Patience()
EXHAUSTIVE = Patience(math.inf, math.inf, math.inf)
_GIVING_UP = 20
"""With no answer at all, the search stops after this many times its usual work."""


@dataclass(frozen=True, eq=False)
class Fuel:
    """The fuel rules of one watch, in intervals of flight."""

    tank: Tank
    has_fuel: np.ndarray
    """``[site]``."""
    to_fuel: Ints
    to_home: Ints
    """``[site]``: the fewest moves to a site with fuel, and home."""
    reserve: float = 0.0
    """What must be left at every landing."""
    at_end: float = 0.0
    """What must be in the tank when the watch ends."""
    alternate: Floats | None = None
    """``[time, site]``: what must be left at a landing then, to get to another airfield."""
    shortest_circuit: int = 0
    """The fewest intervals of a flight that lands where it took off."""


@dataclass(frozen=True, eq=False)
class Stop:
    """The helicopter between two flights, or at the start."""

    site: int
    """-1 if it is in the air, over the place ``over``."""
    since: int
    """When it had ``fuel``."""
    ready: int
    """The first time at which it may take off."""
    level: int
    fuel: float
    value: float = 0.0
    """The worth of everything before ``ready``."""
    hops: tuple[Hop, ...] = ()
    over: int = -1
    reserve: float | None = None
    """What the next flight must leave in the tank, if it starts with too little for the usual reserve."""
    landed: int = 0
    """When it came to its site, which may be before the watch."""


@dataclass(frozen=True, eq=False)
class Values:
    """The dynamic program's tables; see ``kernels.fill_values``."""

    board: Board
    waiting: Table
    ground: Table
    leaving: Table
    tankful: int = 0
    """If these are cautious values, the intervals of flight that a full tank allows."""

    @classmethod
    def of(cls, board: Board, scratch: "Scratch | None" = None, cautious: Fuel | None = None) -> "Values":
        """Solve the dynamic program. With ``cautious``, no flight is longer than that tank allows."""
        times, sites = board.standby.shape
        ground, leaving = (scratch or Scratch()).tables(times + 1, len(board.spans), sites)
        waiting, tankful, has_fuel = kernels.waiting_values(board), 0, np.ones(sites, dtype=np.bool_)
        if cautious:
            tankful, has_fuel = (
                max(math.floor(cautious.tank.capacity - cautious.reserve + ROUNDING), 1),
                cautious.has_fuel,
            )
        kernels.fill_values(board, waiting, ground, leaving, tankful, has_fuel)
        return cls(board, waiting, ground, leaving, tankful)

    @cached_property
    def standby_sums(self) -> Floats:
        """``[time, site]``: the worth of standing by before then. A forbidden interval outweighs all."""
        standby = np.maximum(self.board.standby, FORBIDDEN)
        return np.pad(np.cumsum(standby, axis=0, dtype=np.float64), ((1, 0), (0, 0)))

    def standing(self, site: int, first: int) -> Floats:
        """The worth of standing by from ``first`` until each time from then on."""
        return np.concatenate([[0], np.cumsum(self.board.standby[first:, site], dtype=np.float64)])


class Scratch:
    """Memory for one set of values at a time. Asking the system for it anew takes as long as filling it."""

    def __init__(self) -> None:
        self._memory = np.empty(0, dtype=np.float32)

    def tables(self, *shape: int) -> tuple[Table, Table]:
        """Two tables of this shape with any content. The next call overwrites them."""
        size = math.prod(shape)
        if len(self._memory) < 2 * size:
            self._memory = np.empty(2 * size, dtype=np.float32)
        return self._memory[:size].reshape(shape), self._memory[size : 2 * size].reshape(shape)


def best_hops(
    values: Values, fuel: Fuel, start: Stop, router: Router | None = None, patience: Patience = USUAL
) -> tuple[float, tuple[Hop, ...]] | None:
    """The worth of the best watch found, and its flights. Only a ``router`` keeps the visit caps."""
    search = _Search(values, fuel, router, patience)
    search.explore(start)
    return (search.value, search.hops) if search.hops is not None else None


@dataclass(eq=False)
class _Departure:
    """One take-off, with its landings from best to worst."""

    time: int
    fuel: float
    value: float
    so_far: Table
    promise: Floats
    """``[step, site]``: a bound on the whole watch's worth; spent landings are struck out."""
    is_curtailed: bool = False
    """Its best flight would have been too short a circuit."""


@dataclass(eq=False)
class _Search:
    values: Values
    fuel: Fuel
    router: Router | None
    patience: Patience
    value: float = IMPOSSIBLE
    hops: tuple[Hop, ...] | None = None
    work: int = 0
    _order: count = field(default_factory=count)

    def explore(self, stop: Stop) -> None:
        """Take the most promising of three steps: study a departure, route a landing, or go on from one."""
        times, bounds, ready = self._options(stop)
        departures: list[_Departure] = []
        for choice in self._must_study(stop, times, bounds):
            departures.append(self._depart(stop, int(times[choice])))
            bounds[choice], self.work = -np.inf, self.work - 1
        routed, has_a_way_on = 0, False
        while not self._is_tired():
            if not has_a_way_on and any(departure.is_curtailed for departure in departures):
                has_a_way_on = True
                for choice in self._ways_on(stop, times, bounds):
                    departures.append(self._depart(stop, int(times[choice])))
                    bounds[choice], self.work = -np.inf, self.work - 1
            best = max(departures, key=lambda departure: departure.promise.max(), default=None)
            untried = bounds.max(initial=-np.inf)
            unrouted = best.promise.max() if best else -np.inf
            known = -ready[0][0] if ready else -np.inf
            if max(untried, unrouted, known) <= self.value + CLOSE_ENOUGH * abs(self.value):
                return
            nothing_else = max(unrouted, known) <= self.value or (unrouted <= IMPOSSIBLE and not routed)
            clearly_better = untried > max(unrouted, known) + CLOSE_ENOUGH * abs(untried)
            if clearly_better and (len(departures) < self.patience.departures or nothing_else):
                choice = int(bounds.argmax())
                bounds[choice] = -np.inf
                departures.append(self._depart(stop, int(times[choice])))
            elif best and unrouted > known and (routed < self.patience.routes or known <= self.value):
                if landed := self._land(stop, best):
                    routed += 1
                    heapq.heappush(ready, (-landed[0], next(self._order), landed[1]))
            elif known > self.value:
                worth, _, after = heapq.heappop(ready)
                if after is None:
                    self.value, self.hops = -worth, stop.hops
                else:
                    self.explore(after)
                    if self.hops is None and after.site and self.patience is not EXHAUSTIVE:
                        for departure in departures:  # a dead end, which other times would not mend
                            departure.promise[:, after.site] = -np.inf
            else:
                return

    def _is_tired(self) -> bool:
        return self.work > self.patience.work * (_GIVING_UP if self.hops is None else 1)

    def _reserve(self, stop: Stop) -> float:
        return self.fuel.reserve if stop.reserve is None else stop.reserve

    def _fuel_at(self, stop: Stop, times: Ints | int) -> Floats:
        refuels = stop.site >= 0 and self.fuel.has_fuel[stop.site]
        return self.fuel.tank.refuelled(stop.fuel, np.maximum(times - stop.since, 0) * refuels)

    def _options(self, stop: Stop) -> tuple[Ints, Floats, list[tuple[float, int, Stop | None]]]:
        """The possible departures and their bounds, and staying put to the end if that is allowed."""
        if stop.site < 0:
            return np.array([stop.ready]), np.array([np.finfo(np.float32).max], dtype=np.float64), []
        last = len(self.values.board.gain) - 1
        worth = stop.value + self.values.standing(stop.site, stop.ready)
        times = np.arange(stop.ready, last + 1)
        bounds = worth[:-1] + self.values.leaving[stop.ready : last + 1, stop.level, stop.site]
        bounds[self._fuel_at(stop, times) + ROUNDING < self._reserve(stop) + 1] = -np.inf
        if len(self.values.board.longest_stay):
            latest = stop.landed + int(self.values.board.longest_stay[stop.site])
            if not stop.hops and (bounds > IMPOSSIBLE).any():  # it has been there too long already
                latest = max(latest, int(times[np.argmax(bounds > IMPOSSIBLE)]))
            if stop.site:
                times, bounds = times[times <= latest], bounds[times <= latest]
        can_stay = stop.site == 0 and self._fuel_at(stop, last) + ROUNDING >= self.fuel.at_end
        return times, bounds, [(-float(worth[-1]), next(self._order), None)] if can_stay else []

    def _must_study(self, stop: Stop, times: Ints, bounds: Floats) -> list[int]:
        """Cautious values may undersell any departure, so a few are studied whatever they promise."""
        fuel, tankful = self._fuel_at(stop, times) - self.fuel.reserve + ROUNDING, self.values.tankful
        if not tankful or stop.site < 0 or not len(times) or stop.level <= min(fuel[0], tankful):
            return []
        can_leave = (fuel >= 1) & self.values.board.may_leave[times, stop.site]
        worth = np.where(can_leave, self.values.standing(stop.site, stop.ready)[: len(times)], -np.inf)
        possible, level = np.flatnonzero(worth > IMPOSSIBLE), min(stop.level, tankful, math.floor(fuel[-1]))
        if not len(possible):
            return []
        choices = {
            int(bounds.argmax()),
            *possible[np.linspace(0, len(possible) - 1, _SPREAD + 1)[:-1].astype(int)],
        }
        if stop.site < self.values.board.spans[level, 2]:
            on_one_tank = worth + self.values.leaving[times, level, stop.site]
            choices.add(int(np.where(fuel >= level, on_one_tank, -np.inf).argmax()))
        return sorted(choices & set(possible))

    def _ways_on(self, stop: Stop, times: Ints, bounds: Floats) -> list[int]:
        """The best departures with too little budget for a circuit, and with just enough for one.

        The values allow circuits of any length, so they oversell most departures that they suggest.
        """
        standing = np.where(
            bounds > IMPOSSIBLE, self.values.standing(stop.site, stop.ready)[: len(times)], -np.inf
        )
        least, choices = int(self.fuel.to_home[stop.site]), set()
        for level in (least, least + self.fuel.shortest_circuit):
            if level <= stop.level and stop.site < self.values.board.spans[level, 2]:
                worth = standing + self.values.leaving[times, level, stop.site]
                choices |= {int(worth.argmax())} if worth.max() > IMPOSSIBLE else set()
        return sorted(choices)

    def _rest(self, landings: Ints, levels: Ints, left: Floats) -> Floats:
        """``[landing, site]``: the worth from the end of the turnaround on, with ``left`` in the tank."""
        values, board, fuel = self.values, self.values.board, self.fuel
        ready, sites = np.minimum(landings + board.turnaround, len(board.gain)), np.arange(len(board.site_at))

        def at(times: Ints, levels: Ints) -> Floats:
            in_range = sites < board.spans[levels, 2, None]
            return np.where(in_range, values.ground[times, levels], -np.inf).astype(np.float64)

        if not values.tankful:
            return at(ready, levels)
        unrefuelled = at(ready, np.clip(np.floor(left - fuel.reserve + ROUNDING).astype(np.int64), 0, levels))
        filling = fuel.tank.wait_for(left, np.minimum(levels, values.tankful) + fuel.reserve)
        full = np.clip(landings + filling, ready, len(board.gain))
        meanwhile = values.standby_sums[full] - values.standby_sums[ready]
        refuelled = np.where(
            fuel.has_fuel & (meanwhile > FORBIDDEN / 2), meanwhile + at(full, levels), -np.inf
        )
        return np.maximum(unrefuelled, refuelled)

    def _depart(self, stop: Stop, time: int) -> _Departure:
        self.work += 1
        values, board, fuel = self.values, self.values.board, self.fuel
        last, on_board, value = len(board.gain) - 1, float(self._fuel_at(stop, time)), stop.value
        if stop.site >= 0:
            value += values.standing(stop.site, stop.ready)[time - stop.ready] - board.takeoff_cost
        longest = max(min(stop.level, last - time, math.floor(on_board - self._reserve(stop) + ROUNDING)), 0)
        so_far = kernels.fly_out(
            board, time, int(board.site_at[stop.site] if stop.site >= 0 else stop.over), longest
        )
        steps = np.arange(longest + 1)
        landings, levels = time + steps, stop.level - steps
        rest = self._rest(landings, levels, on_board - steps.astype(np.float64))
        left = (on_board - steps)[:, None] + ROUNDING
        refuelling = fuel.tank.refuel_rate * (last - landings[:, None] - fuel.to_home)
        possible = (left >= self._reserve(stop) + fuel.to_fuel) & (
            left - fuel.to_home + refuelling >= fuel.at_end
        )
        possible[0] &= stop.site < 0
        if fuel.alternate is not None:
            possible &= left >= fuel.alternate[landings]
        worth = value + so_far[:, board.site_at].astype(np.float64) + values.waiting[landings]
        promise = np.where(possible, worth + rest, -np.inf)
        best = promise.max()
        if stop.site >= 0:
            promise[: fuel.shortest_circuit, stop.site] = -np.inf
        return _Departure(time, on_board, value, so_far, promise, bool(promise.max() < best))

    def _land(self, stop: Stop, departure: _Departure) -> tuple[float, Stop] | None:
        """The most promising landing that is left, with its bound; None if the caps leave it no route."""
        board, time = self.values.board, departure.time
        steps, site = map(int, np.unravel_index(departure.promise.argmax(), departure.promise.shape))
        promise, departure.promise[steps, site] = float(departure.promise[steps, site]), -np.inf
        worth = float(departure.so_far[steps, board.site_at[site]])
        route = kernels.trace(departure.so_far, board.width, steps, board.site_at[site])
        hop: Hop | None = Hop(time, stop.site, site, route.astype(np.int64))
        if self.router and hop:
            self.work += 1
            if (hop := self.router(hop, stop.hops)) is None:
                if self.patience is not EXHAUSTIVE:  # a flight that is nearly as long would fail too
                    departure.promise[3 * steps // 4 + 1 :, site] = -np.inf
                return None
            capped = board.gain[time + np.arange(steps + 1), hop.route].sum(dtype=np.float64)
            loss = worth - (float(capped) - steps * board.step_cost)
            worth, promise = worth - loss, promise - loss
        assert hop is not None
        landing = time + steps
        ready = min(landing + board.turnaround, len(board.gain))
        value = departure.value + worth + float(self.values.waiting[landing, site])
        return promise, Stop(
            site,
            landing,
            ready,
            stop.level - steps,
            departure.fuel - steps,
            value,
            (*stop.hops, hop),
            landed=landing,
        )
