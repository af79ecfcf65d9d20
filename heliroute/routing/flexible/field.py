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
            likeness = (
                cell,
                sites.takeoff_minutes[site],
                sites.longest_stay[site],
                sites.open[site].tobytes(),
            )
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
    def _box(self) -> tuple[Ints, int]:
        """Each of the area's cells' place in the box, and its width.

        Each row is only as long as keeps its cells and their neighbours clear of the next row's.
        """
        x, y = self.problem.grid.x[self.area.cells], self.problem.grid.y[self.area.cells]
        row, column = x - x.min() + 1, y - y.min()
        low, high = np.full(row.max() + 2, column.max()), np.zeros(row.max() + 2, np.int64)
        for beside in (-1, 0, 1):
            np.minimum.at(low, row + beside, column - 1)
            np.maximum.at(high, row + beside, column + 1)
        width = max(int((high[:-1] - np.minimum(low, high)[1:]).max()) + 1, 3)
        places = row * width + column
        return places - places.min() + width + 1, width

    def place_of(self, cells: Ints | int) -> Ints:
        """The places in the kernels' box of these cells of the grid."""
        return self._box[0][self.area.local[cells]]

    @cached_property
    def cell_at(self) -> Ints:
        """The grid's cell at each place in the box, or -1."""
        places, width = self._box
        cells = np.full(int(places.max()) + width + 2, -1, dtype=np.int64)
        cells[places] = self.area.cells
        return cells

    @cached_property
    def _whole_spans(self) -> Ints:
        return self._spans(self.budget)

    def _spans(self, budget: int) -> Ints:
        """With little budget left it must be near home, and with much it can't have come far."""
        level, places = np.arange(budget + 1), self._box[0]
        radius = np.minimum(level, budget - level + self.apart)
        is_near = steps_between(self.problem.grid, self._home_cell, self.area.cells) <= radius[:, None]
        first, end = np.where(is_near, places, places.max()).min(axis=1), (is_near * places).max(axis=1) + 1
        return np.column_stack([first, end, np.searchsorted(self.to_home, radius, side="right")])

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
        places, width = self._box
        gain = np.full((airborne.shape[1], len(self.cell_at)), CLOSED, dtype=np.float32)
        if rules.zones:
            airborne = np.where(rules.closed[times, self.area.cells].T, CLOSED, airborne)
        gain[:, places] = airborne.T
        is_open, working = rules.sites.open[self.sites, times].T, rules.serviceable[watch.helicopter, times]
        on_ground = standby[self.sites].T * (is_open & rules.duty[watch.helicopter, times, None])
        # A helicopter may sit out a closure at a base, but not at a landing site, and an outage only at home.
        is_away = self.sites >= rules.sites.bases
        stranded, in_doubt = (
            (~is_open & is_away) | ~working[:, None],
            rules.doubt[self.sites, times].T & is_away,
        )
        stranded[:, 0] = False
        if watch.target is not None and not watch.airborne:
            # Where it starts, it may wait until it can first leave.
            waits = ~np.logical_or.accumulate(~stranded, axis=0)
            stranded &= ~(waits & (rules.sites.cell[self.sites] == self.first_cell))
        in_doubt[:, 0] = False
        on_ground[stranded | in_doubt] = CLOSED
        site_at = self.place_of(rules.sites.cell[self.sites].astype(np.int64))
        landing = (
            np.maximum(on_ground, 0) - np.maximum(gain[:, site_at], 0) if costs else np.zeros_like(on_ground)
        )
        landing[rules.tanks[watch.helicopter].capacity <= rules.alternate[self.sites, times].T] = CLOSED
        landing[~is_open], may_fly = CLOSED, working.copy()
        may_fly[(watch.end if last_landing is None else max(last_landing, watch.start)) - watch.start :] = (
            False
        )
        for tip in tips:
            stay, place = slice(tip.first - watch.start, tip.last - watch.start + 1), self.place_of(tip.cell)
            there = gain[stay, place].copy()
            gain[stay], on_ground[stay] = CLOSED, CLOSED
            gain[stay, place], landing[stay.start : stay.stop - 1] = there, CLOSED
        spans = self._whole_spans if budget is None or budget == self.budget else self._spans(budget)
        longest_stay = rules.sites.longest_stay[self.sites]
        longest_stay[0] = len(gain)
        return Board(
            width,
            gain,
            np.ascontiguousarray(on_ground, dtype=np.float32),
            site_at.astype(np.int32),
            np.ascontiguousarray(is_open),
            np.ascontiguousarray(landing, dtype=np.float32),
            may_fly,
            spans.astype(np.int32),
            turnaround_intervals(rules.settings.helicopters[watch.helicopter], watch.shift),
            float(costs[0] if costs else 0),
            float(costs[1] if costs else 0),
            longest_stay if (longest_stay < len(gain)).any() else longest_stay[:0],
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
