"""Fits legs to a stretch of a route whose two ends are fixed, by dynamic programming.

Legs turn at *anchors*, which are the stretch's ends and some of its waypoints. The state is a step and an
anchor. A transit moves to another anchor, and a patrol stays at one. Each step has a cost, in squared
hexagon spacings:

    transit:  (distance from that step's waypoint)²
    patrol:   (distance by which that step's waypoint lies outside the circle)² + 0.1 × radius²

``cover_weight`` times the cover that the step adds is taken off both.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from heliroute.grid import Floats, Ints
from heliroute.legs.cover import AddedCover
from heliroute.legs.leg import MAX_RADIUS_NM, METRES_PER_NM, Leg, Point

IN_A_ZONE = 1e7
"""The cost of a leg that enters a closed zone. It is finite, so that even a broken plan can be shown."""

_TOUCHES_A_ZONE = 1e5  # a leg that ends in a zone just as it closes, or starts there just as it opens
_TOO_FAST = 5000.0  # for each hexagon by which a transit is longer than its time allows
_TOO_SLOW = 20.0  # for the square of the steps that a transit has to spare, divided by all its steps
_SHORT_PATROL_STEPS, _SHORT_PATROL = 4, 25.0  # a patrol of fewer steps only fills time, and costs this much
_JUMP_CELLS = 1.7  # more than from an airfield to the next hexagon, and less than two hexagons
_RADIUS_COST = 0.1  # at this value, a circle holds the inner half or so of the waypoints that it replaces
_RADII_CELLS = (0.25, 0.5, 1, 1.5, 2, 2.5, 3.5, 5)

# A zone closes every hexagon that it touches, so a route between open hexagons passes it at 0.29 of their
# spacing or more. Legs keep a little less than that, so that they can always follow the waypoints.
ZONE_MARGIN_CELLS = 0.2

# Points spread evenly over the circle of radius 1, like a sunflower's seeds.
_SEEDS = np.sqrt((np.arange(32) + 0.5) / 32) * np.exp(1j * np.pi * (3 - 5**0.5) * np.arange(32))
_DISC = np.column_stack([_SEEDS.real, _SEEDS.imag])


@dataclass(frozen=True, eq=False)
class Closure:
    """A no-fly zone in metres, with the periods in which it is closed."""

    area: shapely.Geometry
    periods: Sequence[tuple[int, int]]

    def meets(self, start: Ints, end: Ints, *, touching: bool) -> NDArray[np.bool_]:
        """Whether it is closed between two moments. With ``touching``, the moments themselves count."""
        result = np.zeros(np.broadcast_shapes(start.shape, end.shape), dtype=np.bool_)
        for first, last in self.periods:
            result |= (start <= last) & (end >= first) if touching else (start < last) & (end > first)
        return result


@dataclass(frozen=True)
class Fit:
    cost: float
    cover: float
    legs: tuple[Leg, ...]


class Stretch:
    def __init__(
        self,
        route: Floats,
        departure: int,
        steps: tuple[int, int],
        spacing: float,
        cover: AddedCover,
        closures: Sequence[Closure],
        *,
        max_anchors: int,
        flown: bool,
    ) -> None:
        """``route`` is the whole flight's ``[step, 2]`` metres; ``steps`` are the stretch's two ends."""
        self._rows = slice(steps[0], steps[1] + 1)
        self._route, self._start = route[self._rows], departure + steps[0]
        self._spacing, self._flown, self._steps = spacing, flown, steps[1] - steps[0]
        # A flight that was resumed from a reported position may have jumped there.
        lengths = np.linalg.norm(np.diff(self._route, axis=0), axis=1)
        self._jumps = flown and bool((lengths > _JUMP_CELLS * spacing).any())
        self._anchors = _anchors(self._route, max_anchors)
        self._last = int(np.flatnonzero((self._anchors == self._route[-1]).all(axis=1))[0])
        self._price_transits(cover, closures)
        self._price_patrols(cover, closures)

    def fits(self, max_legs: int, cover_weight: float, leg_cost: float | None = None) -> dict[int, Fit]:
        """The cheapest legs for each number of them that can join the two ends.

        With a ``leg_cost``, a number is left out if fewer legs cost less in all.
        """
        transit = self._transit_cost - cover_weight * self._transit_cover
        patrol = self._patrol_cost - cover_weight * self._patrol_cover
        began = np.maximum(np.arange(self._steps + 1)[:, None] - self._duration, 0)
        origins = began * len(self._anchors) + self._from
        arrivals = np.flatnonzero(np.diff(self._to, prepend=-1))
        tables = [np.full((self._steps + 1, len(self._anchors)), np.inf)]
        tables[0][0, 0] = 0
        for _ in range(max_legs):
            before, best = tables[-1], np.full_like(tables[0], np.inf)
            cheapest_start = np.minimum.accumulate(before[:, :, None] - patrol, axis=0)
            for least, extra in ((1, _SHORT_PATROL), (_SHORT_PATROL_STEPS, 0)):
                ended = (cheapest_start[:-least] + patrol[least:]).min(axis=2) + extra
                best[least:] = np.minimum(best[least:], ended)
            if len(arrivals):
                moved = np.minimum.reduceat(before.take(origins) + transit, arrivals, axis=1)
                best[:, self._to[arrivals]] = np.minimum(best[:, self._to[arrivals]], moved)
            tables.append(best)
        fits, lowest = {}, np.inf
        for count in range(1, max_legs + 1):
            cost = tables[count][-1, self._last] + (leg_cost or 0) * count
            if np.isfinite(cost) and (leg_cost is None or cost <= lowest):
                fits[count], lowest = self._trace(tables[: count + 1], transit, patrol), cost
        return fits

    def _trace(self, tables: list[Floats], transit: Floats, patrol: Floats) -> Fit:
        """Walks back from the end, and finds again the leg that gave each state its cost."""
        step, anchor, cover = self._steps, self._last, 0.0
        legs = []
        for before in tables[-2::-1]:
            stays = before[:step, anchor, None] + patrol[step, anchor] - patrol[:step, anchor]
            stays[max(step - _SHORT_PATROL_STEPS + 1, 0) :] += _SHORT_PATROL
            ways = np.flatnonzero((self._to == anchor) & (self._duration <= step))
            moves = before[step - self._duration[ways], self._from[ways]] + transit[step, ways]
            end, point = self._start + step, self._point(anchor)
            if moves.min(initial=np.inf) <= stays.min():
                way = ways[moves.argmin()]
                cover += self._transit_cover[step, way]
                step, anchor = step - int(self._duration[way]), int(self._from[way])
                legs.append(
                    Leg("transit", self._start + step, end, self._point(anchor), point, flown=self._flown)
                )
            else:
                began, size = divmod(int(stays.argmin()), len(self._radii))
                cover += self._patrol_cover[step, anchor, size] - self._patrol_cover[began, anchor, size]
                # A crew must be able to reach the edge and come back.
                reachable = self._radii[self._radii <= (step - began) * self._spacing / 2]
                radius, step = round(min(self._radii[size], reachable[-1]) / METRES_PER_NM, 2), began
                legs.append(
                    Leg("patrol", self._start + step, end, point, point, float(radius), flown=self._flown)
                )
        return Fit(float(tables[-1][-1, self._last]), float(cover), tuple(reversed(legs)))

    def _point(self, anchor: int) -> Point:
        east, north = self._anchors[anchor].tolist()
        return east, north

    def _price_transits(self, cover: AddedCover, closures: Sequence[Closure]) -> None:
        """Sets ``[last step, way]`` tables. A way is two anchors and a number of steps between them."""
        self._from, self._to, self._duration, cells = self._ways()
        origin, goal = self._anchors[self._from], self._anchors[self._to]
        ends = np.arange(self._steps + 1)[:, None]
        haste = (1 if self._jumps else _TOO_FAST) * np.maximum(cells - self._duration - 1e-6, 0)
        dawdling = _TOO_SLOW * np.maximum(self._duration - cells - 1, 0) ** 2 / self._duration
        cost = np.where(ends >= self._duration, haste + dawdling, np.inf)
        self._transit_cover = np.zeros_like(cost)
        if len(cells):
            # One column for each step of each way. A step is counted at its end.
            firsts = np.cumsum(self._duration) - self._duration
            way = np.repeat(np.arange(len(cells)), self._duration)
            left = self._duration[way] - 1 - (np.arange(len(way)) - firsts[way])
            points = goal[way] + (origin - goal)[way] * (left / self._duration[way])[:, None]
            step = np.maximum(ends - left, 0)
            route, flat = (
                (self._route - self._route[0]) / self._spacing,
                step * len(way) + np.arange(len(way)),
            )
            offsets = ((points - self._route[0]) / self._spacing).astype(np.float32)
            east, north = (route[:, axis, None].astype(np.float32) - offsets[:, axis] for axis in (0, 1))
            cost += np.add.reduceat((east * east + north * north).take(flat), firsts, axis=1)
            covered = cover.at(points)[self._rows].take(flat)
            self._transit_cover += np.add.reduceat(covered, firsts, axis=1)
        for closure in closures if len(cells) else ():
            lines = shapely.linestrings(np.stack([origin, goal], axis=1))
            # A site may itself lie closer to a zone than the margin, and must still be reached.
            clearance = shapely.distance(closure.area, shapely.points(self._anchors))
            margin = np.clip(0.9 * clearance, 1, ZONE_MARGIN_CELLS * self._spacing)
            crosses = shapely.dwithin(closure.area, lines, np.minimum(margin[self._from], margin[self._to]))
            times = self._start + ends - self._duration, self._start + ends
            cost += crosses * _zone_cost(closure, *times)
        self._transit_cost = cost

    def _ways(self) -> tuple[Ints, Ints, Ints, Floats]:
        """The origins, goals, steps and lengths in hexagons of all transits, in the order of their goals.

        A transit takes from its straight time to two steps more than a route along the hexagons would.
        """
        east, north = (self._anchors[:, None] - self._anchors).transpose(2, 0, 1) / self._spacing
        cells = np.hypot(east, north)
        x = east / (3**0.5 / 2)
        hops = np.maximum(abs(x), abs(north) + abs(x) / 2)
        # A site lies off the centre of its hexagon, and the plan's times count from that centre.
        fewest = np.ones_like(cells) if self._jumps else np.maximum(np.ceil(cells - 1e-6), 1)
        most = np.ceil(hops - 1e-6) + 2
        fewest[self._last, 0] = min(fewest[self._last, 0], self._steps)
        fewest[:, 0], fewest[self._last] = (np.maximum(f - 1, 1) for f in (fewest[:, 0], fewest[self._last]))
        steps = np.arange(1, self._steps + 1)
        allowed = (steps >= fewest[:, :, None]) & (steps <= most[:, :, None]) & (cells > 0)[:, :, None]
        goal, origin, duration = np.nonzero(allowed)
        return origin, goal, duration + 1, cells[goal, origin]

    def _price_patrols(self, cover: AddedCover, closures: Sequence[Closure]) -> None:
        """Sets ``[step, anchor, radius]`` running totals, so that a patrol is the difference of two."""
        self._radii = _radii(self._spacing)
        away = np.linalg.norm(self._route[:, None] - self._anchors, axis=2)[:, :, None]
        cost = (np.maximum(away - self._radii, 0) ** 2 + _RADIUS_COST * self._radii**2) / self._spacing**2
        ends = self._start + np.arange(self._steps + 1)
        for closure in closures:
            clearance = shapely.distance(closure.area, shapely.points(self._anchors))[:, None]
            overlaps = clearance < self._radii + ZONE_MARGIN_CELLS * self._spacing
            cost += overlaps * _zone_cost(closure, ends - 1, ends)[:, None, None]
        points = self._anchors[:, None, None] + self._radii[:, None, None] * _DISC
        covered = cover.at(points.reshape(-1, 2))[self._rows].reshape(*cost.shape, -1).mean(axis=3)
        self._patrol_cost, self._patrol_cover = cost.cumsum(axis=0), covered.cumsum(axis=0, dtype=np.float64)


def _zone_cost(closure: Closure, start: Ints, end: Ints) -> Floats:
    inside, touching = (closure.meets(start, end, touching=touching) for touching in (False, True))
    return IN_A_ZONE * inside + _TOUCHES_A_ZONE * touching


def _anchors(route: Floats, limit: int) -> Floats:
    """The first and last points, and then again and again the one farthest from those chosen."""
    chosen, distance = [0], np.linalg.norm(route - route[0], axis=1)
    following = len(route) - 1 if distance[-1] else int(distance.argmax())
    while distance[following] and len(chosen) < limit:
        chosen.append(following)
        distance = np.minimum(distance, np.linalg.norm(route - route[following], axis=1))
        following = int(distance.argmax())
    return route[chosen]


def _radii(spacing: float) -> Floats:
    """The radii to choose from, in metres, rounded down to figures that are easy to say."""
    miles = np.minimum(np.array(_RADII_CELLS) * spacing / METRES_PER_NM, MAX_RADIUS_NM) + 1e-9
    unit = np.select([miles >= 2, miles >= 0.5, miles >= 0.1], [1, 0.5, 0.1], 0.01)
    return np.unique(np.floor(miles / unit) * unit) * METRES_PER_NM
