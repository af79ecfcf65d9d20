"""The best flight against everyone else's cover: the move that ``best`` and reroutes are made of."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from heliroute.grid import Ints
from heliroute.routing.area import CLOSED, Area, Table
from heliroute.routing.cover import fleet_posts
from heliroute.routing.draft import Draft
from heliroute.routing.problem import Problem
from heliroute.routing.roster import Sortie
from heliroute.routing.route import Effort, Route, solve_route
from heliroute.routing.route_kernels import Floats, Indices
from heliroute.routing.straighten import straightened


class Gains:
    """What a helicopter would add over each cell of an area, or at each base, given the others' posts.

    Moving one flight changes few intervals, so only those are computed again. All the helicopters that share
    one of these must have the same speed.
    """

    def __init__(
        self, problem: Problem, area: Area, backup_weight: float | Table, weight: Table | None = None
    ) -> None:
        """``weight``, by default the forecast, is ``[target, interval]``. So may ``backup_weight`` be."""
        self.problem, self.area, self.backup_weight = problem, area, backup_weight
        self.weight = problem.targets.by_target if weight is None else weight
        helicopters, intervals = problem.duty.shape
        self.others = np.full((helicopters - 1, intervals), -2, dtype=np.int32)
        self.known = np.zeros(intervals, dtype=np.bool_)
        self.airborne = np.zeros((len(area.cells), intervals), dtype=np.float32)
        self.standby = np.zeros((len(problem.base_cell), intervals), dtype=np.float32)

    def against(self, posts: Indices, helicopter: int, times: slice) -> tuple[Table, Table]:
        """What one helicopter adds to the others' ``posts``: ``[area cell, time]``, and ``[site, time]``."""
        others = np.sort(np.delete(posts[:, times], helicopter, axis=0), axis=0)
        stale = (
            np.flatnonzero((others != self.others[:, times]).any(axis=0) | ~self.known[times]) + times.start
        )
        if len(stale):
            self.others[:, times], self.known[times] = others, True
            # Padding to a multiple of the vector width keeps the compiled loops on their fast path.
            padded = np.resize(stale, -(-len(stale) // 32) * 32)
            reach, weight, backup = self.problem.reach, _columns(self.weight, padded), self.backup_weight
            backup = _columns(backup, padded) if isinstance(backup, np.ndarray) else backup
            cover = reach.top_two(self.others[:, padded])
            airborne, standby = reach.gains(self.area.local, weight, *cover, backup, helicopter)
            standby *= self.problem.rules.sites.open[:, padded]
            _set_columns(self.airborne, stale, airborne)
            _set_columns(self.standby, stale, standby)
        return self.airborne[:, times], self.standby[:, times]


@njit(cache=True, nogil=True)
def _columns(table: Table, columns: Ints) -> Table:
    # Several times quicker than NumPy's take.
    taken = np.empty((len(table), len(columns)), np.float32)
    for row in range(len(table)):
        for number in range(len(columns)):
            taken[row, number] = table[row, np.uint64(columns[number])]
    return taken


@njit(cache=True, nogil=True)
def _set_columns(table: Table, columns: Ints, values: Table) -> None:
    for row in range(len(table)):
        for number in range(len(columns)):
            table[row, np.uint64(columns[number])] = values[row, number]


@dataclass(eq=False)
class DepartureBounds:
    """Upper bounds on a flight's airborne gain, for each departure from ``start`` on."""

    draft: Draft
    sortie: Sortie
    start: int
    airborne: Table

    def __post_init__(self) -> None:
        self.gain, self.free = self.draft.problem.confined(self.sortie, self.airborne, self.start)
        self.level = window_sums(self.airborne.max(axis=0), self.sortie.steps + 1) + 1e-30

    def at_prices(self, prices: Floats, departure: int, capacity: Indices) -> Floats:
        """Prices that suit one departure bound all others, and best so if scaled to each one's intensity."""
        own = self.level[np.clip(departure - self.start, 0, len(self.level) - 1)]
        scale = np.minimum(self.level / own, 100).astype(np.float32)
        area, single = self.draft.problem.area(self.sortie), prices.astype(np.float32)
        values = area.departure_values(self.gain, single, scale, self.free).astype(np.float64)
        return np.where(values > CLOSED / 2, values + scale * (single * capacity).sum(), -np.inf)

    def solve(
        self, departure: int, effort: Effort, prices: Floats | None = None
    ) -> tuple[Route | None, Indices]:
        """The route for one departure, and the visit caps that it kept."""
        offset = departure - self.start
        leg = self.draft.leg(
            self.sortie, departure, self.airborne[:, offset : offset + self.sortie.steps + 1]
        )
        return solve_route(leg, effort, prices), leg.capacity


def window_sums(values: Table | Floats, length: int) -> Floats:
    """The sum of each run of ``length`` values, by its first index."""
    running = np.concatenate([[0], np.cumsum(values, dtype=np.float64)])
    return running[length:] - running[:-length]


class Replanner:
    """Scores drafts and places flights by one objective: best success + backup_weight x second best."""

    def __init__(self, problem: Problem, backup_weight: float) -> None:
        self.problem, self.backup_weight = problem, backup_weight
        self.placements = 0
        self._gains: dict[tuple[Area, int], Gains] = {}
        self._prices: dict[str, tuple[Floats, int]] = {}
        self._scored = np.full(problem.duty.shape, -2, dtype=np.int32)
        self._scores = np.zeros(len(problem.share))

    def score(self, draft: Draft) -> float:
        """The draft's expected cover, plus its backup cover times ``backup_weight``."""
        posts = fleet_posts(self.problem, draft.flights)
        stale = np.flatnonzero((posts != self._scored).any(axis=0))
        covered = self.problem.reach.covered(
            self.problem.targets.by_time[stale], posts[:, stale], self.backup_weight
        )
        self._scored, self._scores[stale] = posts, covered
        return float(self._scores.sum())

    def place(
        self, draft: Draft, sortie: Sortie, effort: Effort, departures: Ints | None = None, tries: float = 2
    ) -> bool:
        """Give the flight the departure and route that add most, net of the standby cover given up.

        Departures are routed in order of their upper bounds, and each route's prices tighten the bounds,
        until none can win or ``tries`` have a route.
        """
        self.placements += 1
        departures = draft.departures(sortie) if departures is None else departures
        if not len(departures):
            return False
        area, start = self.problem.area(sortie), int(departures[0])
        times = slice(start, int(departures[-1]) + sortie.steps + 1)
        airborne, standby = self._gains_of(draft, sortie, times)
        on_ground = self._standby_value(sortie, standby, times)
        bounds = DepartureBounds(draft, sortie, start, airborne)
        promise = np.full(len(on_ground), -np.inf)
        promise[departures - start] = np.inf
        prices, priced_at = self._prices.get(sortie.flight_id, (np.zeros(len(area.cells)), start))
        capacity = np.minimum(self.problem.settings.routing.max_visits, sortie.steps) * np.ones(
            len(prices), np.int32
        )
        best: tuple[float, int, Route] | None = None
        while tries > 0:
            if len(departures) > 1:
                promise = np.minimum(promise, bounds.at_prices(prices, priced_at, capacity) + on_ground)
            offset = int(promise.argmax())
            if promise[offset] <= (best[0] + 1e-3 * best[2].value if best else -np.inf):
                break
            promise[offset] = -np.inf
            route, capacity = bounds.solve(start + offset, effort)
            if route is None:
                tries -= 0.25  # the caps may leave no route at any departure
                continue
            prices, priced_at, tries = route.prices, start + offset, tries - 1
            if best is None or route.value + on_ground[offset] > best[0]:
                best = (route.value + on_ground[offset], start + offset, route)
        if best is not None:
            draft.place(sortie, best[1], best[2])
            self._prices[sortie.flight_id] = (best[2].prices, best[1])
        return best is not None

    def straighten(self, draft: Draft, sortie: Sortie) -> None:
        """Take the turns that earn next to nothing out of the flight's route."""
        flight, area = draft.placed[sortie.flight_id].flight, self.problem.area(sortie)
        airborne, _ = self._gains_of(draft, sortie, slice(flight.departure, flight.landing + 1))
        route = straightened(draft.leg(sortie, flight.departure, airborne), area.local[list(flight.cells)])
        draft.place_cells(sortie, flight.departure, area.cells[route])

    def _gains_of(self, draft: Draft, sortie: Sortie, times: slice) -> tuple[Table, Table]:
        area = self.problem.area(sortie)
        if (key := (area, self.problem.reach.speed_of[sortie.helicopter])) not in self._gains:
            self._gains[key] = Gains(self.problem, area, self.backup_weight)
        return self._gains[key].against(fleet_posts(self.problem, draft.flights), sortie.helicopter, times)

    def _standby_value(self, sortie: Sortie, standby: Table, times: slice) -> Floats:
        """For each departure, the gain of standing by before it and, at the other base, after landing."""
        duty, number = self.problem.duty[sortie.helicopter, times], self.problem.base_number
        before, after = (
            np.concatenate([[0], np.cumsum(standby[number[base]] * duty, dtype=np.float64)])
            for base in (sortie.from_base, sortie.to_base)
        )
        return before[: -sortie.steps - 1] + after[-1] - after[sortie.steps + 1 :]
