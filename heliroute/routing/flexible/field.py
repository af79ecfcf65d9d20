"""The cells and sites that one watch can use, and the translation between its board and the day."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from heliroute.fleet.rules import turnaround_intervals
from heliroute.fleet.watches import Watch
from heliroute.grid import Ints
from heliroute.plan import Flight, Tip
from heliroute.routing.area import CLOSED, Area, Table, steps_between
from heliroute.routing.flexible.kernels import Board
from heliroute.routing.flexible.watch import Hop
from heliroute.routing.problem import Problem


@dataclass(frozen=True, eq=False)
class Field:
    """Everywhere that a budget allows between a first cell and a home site."""

    problem: Problem
    first_cell: int
    home: int
    budget: int

    @cached_property
    def area(self) -> Area:
        """The cells that the budget can reach on the way from the first cell to home."""
        return Area.between(self.problem.grid, self.first_cell, self._home_cell, self.budget)

    @property
    def apart(self) -> int:
        """The fewest moves from the first cell home."""
        return int(steps_between(self.problem.grid, self.first_cell, self._home_cell))

    @property
    def _home_cell(self) -> int:
        return int(self.problem.rules.sites.cell[self.home])

    @cached_property
    def sites(self) -> Ints:
        """The day's number of each of the board's sites: home, and then the nearest first.

        Of sites in one hexagon that are alike in all else, the first stands for the rest.
        """
        sites, seen, kept = self.problem.rules.sites, set(), []
        away = steps_between(self.problem.grid, self._home_cell, sites.cell.astype(np.int64))
        for site in sorted(range(len(sites)), key=lambda s: (s != self.home, away[s], not sites.fuel[s])):
            cell = int(sites.cell[site])
            likeness = (cell, sites.takeoff_minutes[site], sites.open[site].tobytes())
            if self.area.local[cell] >= 0 and (likeness not in seen or cell == self.first_cell):
                seen.add(likeness)
                kept.append(site)
        return np.array(kept, dtype=np.int64)

    @cached_property
    def to_home(self) -> Ints:
        """``[site]``: the fewest moves home."""
        cells = self.problem.rules.sites.cell[self.sites].astype(np.int64)
        return steps_between(self.problem.grid, self._home_cell, cells)

    @cached_property
    def to_fuel(self) -> Ints:
        """``[site]``: the fewest moves to a site with fuel."""
        grid, sites = self.problem.grid, self.problem.rules.sites
        cells = sites.cell[self.sites].astype(np.int64)
        fewest = np.min([steps_between(grid, cell, cells) for cell in cells[sites.fuel[self.sites]]], axis=0)
        return np.maximum(fewest, ~sites.fuel[self.sites])

    @cached_property
    def _box(self) -> tuple[Ints, int, int]:
        """Each of the area's cells' place in the box, its width, and the ``x`` of its first row."""
        x, y = self.problem.grid.x[self.area.cells], self.problem.grid.y[self.area.cells]
        width = int(np.ptp(y)) + 3
        return (x - x.min() + 2) * width + y - y.min() + 1, width, int(x.min()) - 2

    def place_of(self, cells: Ints | int) -> Ints:
        """The places in the kernels' box of these cells of the grid."""
        return self._box[0][self.area.local[cells]]

    @cached_property
    def cell_at(self) -> Ints:
        """The grid's cell at each place in the box, or -1."""
        places, width, _ = self._box
        cells = np.full((int(places.max()) // width + 3) * width, -1, dtype=np.int64)
        cells[places] = self.area.cells
        return cells

    def _spans(self, budget: int) -> Ints:
        """With little budget left it must be near home, and with much it can't have come far."""
        grid, (_, width, first_row) = self.problem.grid, self._box
        level, rows = np.arange(budget + 1), len(self.cell_at) // width
        home, first = grid.x[self._home_cell] - first_row, grid.x[self.first_cell] - first_row
        radius = np.minimum(level, budget - level + self.apart)
        low = np.clip(np.maximum(home - radius, min(first, home) - budget), 2, rows - 2)
        high = np.clip(home + radius + 1, low, rows - 2)
        return np.column_stack(
            [low * width, high * width, np.searchsorted(self.to_home, radius, side="right")]
        )

    def board(
        self,
        watch: Watch,
        airborne: Table,
        standby: Table,
        costs: tuple[float, float] | None = None,
        tips: Sequence[Tip] = (),
        budget: int | None = None,
        last_landing: int | None = None,
    ) -> Board:
        """The watch under the day's rules.

        ``airborne`` is ``[area cell, time]`` and ``standby`` is ``[day's site, time]``, both from the watch's
        start to its end. ``costs`` are those of an interval of flight and of a take-off. Without them, the
        worth is that of ``expected_cover``, which counts the interval of a landing as airborne. With them it
        counts as standby, since many short hops would otherwise earn airborne cover for no flying.
        """
        rules, times = self.problem.rules, slice(watch.start, watch.end + 1)
        places, width, _ = self._box
        gain = np.full((airborne.shape[1], len(self.cell_at)), CLOSED, dtype=np.float32)
        if rules.zones:
            airborne = np.where(rules.closed[times, self.area.cells].T, CLOSED, airborne)
        gain[:, places] = airborne.T
        is_open, working = rules.sites.open[self.sites, times].T, rules.serviceable[watch.helicopter, times]
        on_ground = standby[self.sites].T * (is_open & rules.duty[watch.helicopter, times, None])
        # A helicopter may sit out a closure at a base, but not at a landing site, and an outage only at home.
        stranded = (~is_open & (self.sites >= rules.sites.bases)) | ~working[:, None]
        stranded[:, 0] = False
        if watch.target is not None and not watch.airborne:
            # Where it starts, it may wait until it can first leave.
            waits = ~np.logical_or.accumulate(~stranded, axis=0)
            stranded &= ~(waits & (rules.sites.cell[self.sites] == self.first_cell))
        on_ground[stranded] = CLOSED
        site_at = self.place_of(rules.sites.cell[self.sites].astype(np.int64))
        landing = (
            np.maximum(on_ground, 0) - np.maximum(gain[:, site_at], 0) if costs else np.zeros_like(on_ground)
        )
        landing[~is_open], may_fly = CLOSED, working.copy()
        may_fly[(watch.end if last_landing is None else max(last_landing, watch.start)) - watch.start :] = (
            False
        )
        for tip in tips:
            stay, place = slice(tip.first - watch.start, tip.last - watch.start + 1), self.place_of(tip.cell)
            there = gain[stay, place].copy()
            gain[stay], on_ground[stay] = CLOSED, CLOSED
            gain[stay, place], landing[stay.start : stay.stop - 1] = there, CLOSED
        return Board(
            width,
            gain,
            np.ascontiguousarray(on_ground, dtype=np.float32),
            site_at.astype(np.int32),
            np.ascontiguousarray(is_open),
            np.ascontiguousarray(landing, dtype=np.float32),
            may_fly,
            self._spans(self.budget if budget is None else budget).astype(np.int32),
            turnaround_intervals(rules.settings.helicopters[watch.helicopter], watch.shift),
            *map(float, costs or (0, 0)),
        )

    def flight(self, watch: Watch, hop: Hop) -> Flight:
        """A hop as a flight, which has no id yet."""
        places, helicopter = (
            self.problem.rules.sites.places,
            self.problem.settings.helicopters[watch.helicopter],
        )
        origin, destination = (places[self.sites[site]].name for site in (hop.origin, hop.landing_site))
        cells = tuple(self.cell_at[hop.route].tolist())
        return Flight(
            "", helicopter.name, watch.shift.name, origin, destination, watch.start + hop.departure, cells
        )
