"""Everything that a strategy needs to plan one day."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.duty import base_cells, on_duty
from heliroute.grid import Grid, Ints
from heliroute.plan import NoFlyZone, Tip
from heliroute.routing.airspace import closed_cells
from heliroute.routing.area import CLOSED, Area, Table, steps_between
from heliroute.routing.reach import Reach
from heliroute.routing.roster import Roster, Sortie, build_roster
from heliroute.routing.route import Leg
from heliroute.routing.route_kernels import Indices
from heliroute.settings import Settings

Kind = tuple[Area, bytes]
"""Flights of one kind have the same area and the same allowed departures."""


@dataclass(frozen=True, eq=False)
class Problem:
    """One day. Tables over time have one interval more than the day, for a landing at its very end."""

    settings: Settings
    grid: Grid
    clock: DayClock
    share: Table
    """``[interval, cell]``: the intensity as a share of the day's, so covered share is expected cover."""
    tips: tuple[Tip, ...]
    zones: tuple[NoFlyZone, ...]
    _areas: dict[tuple[str, str, int], Area] = field(default_factory=dict, repr=False)

    @classmethod
    def build(
        cls,
        settings: Settings,
        grid: Grid,
        clock: DayClock,
        intensity: NDArray[np.floating],
        tips: Sequence[Tip] = (),
        zones: Sequence[NoFlyZone] = (),
    ) -> "Problem":
        share = np.zeros((clock.intervals + 1, len(grid)), dtype=np.float32)
        share[:-1] = intensity / (intensity.sum(dtype=np.float64) or 1.0)
        share[share < 1e-25] = 0  # arithmetic on subnormal numbers is slow
        return cls(settings, grid, clock, share, tuple(tips), tuple(zones))

    @cached_property
    def share_by_cell(self) -> Table:
        """``share`` as ``[cell, interval]``, the layout of the loops that run along time."""
        return np.ascontiguousarray(self.share.T)

    @cached_property
    def base_cell(self) -> dict[str, int]:
        return base_cells(self.settings, self.grid)

    @cached_property
    def base_number(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.base_cell)}

    @cached_property
    def reach(self) -> Reach:
        return Reach.of(self.settings, self.grid, list(self.base_cell.values()))

    @cached_property
    def duty(self) -> NDArray[np.bool_]:
        return np.pad(on_duty(self.settings, self.clock), ((0, 0), (0, 1)))

    @cached_property
    def closed(self) -> NDArray[np.bool_]:
        return closed_cells(self.zones, *self.share.shape)

    @cached_property
    def roster(self) -> Roster:
        """The flights owed, before tips are given to any of them."""
        return build_roster(self.settings, self.clock, self.restricted)

    def area(self, sortie: Sortie) -> Area:
        key = (sortie.from_base, sortie.to_base, sortie.steps)
        if key not in self._areas:
            self._areas[key] = Area.between(self.grid, self.base_cell[key[0]], self.base_cell[key[1]], key[2])
        return self._areas[key]

    def kind(self, sortie: Sortie) -> Kind:
        return self.area(sortie), sortie.allowed.tobytes()

    def required_cells(self, sortie: Sortie, departure: int) -> Ints:
        """``[step]``: the bases and the tips' cells, and -1 where the route is free."""
        required = np.full(sortie.steps + 1, -1, dtype=np.int64)
        for tip in sortie.tips:
            required[tip.first - departure : tip.last - departure + 1] = tip.cell
        required[[0, -1]] = self.base_cell[sortie.from_base], self.base_cell[sortie.to_base]
        return required

    def leg(self, area: Area, departure: int, required: Ints, gain: Table, visits_left: Ints) -> Leg:
        """A flight to route. ``gain`` is ``[area cell, step]``; ``visits_left`` is by grid cell."""
        usable = area.reachable
        if self.zones:
            usable = usable & ~self.closed[departure : departure + area.steps + 1, area.cells]
        fixed: Indices = np.where(required >= 0, area.local[required], -1).astype(np.int32)
        capacity = np.clip(visits_left[area.cells], 0, area.steps).astype(np.int32)
        return Leg(area.moves, np.ascontiguousarray(gain.T, dtype=np.float64), usable, fixed, capacity)

    def confined(self, sortie: Sortie, gain: Table, start: int) -> tuple[Table, Table]:
        """``gain[area cell, time]`` from ``start``, shut where zones and tips forbid.

        Also returns ``[time]``: 0 while a tip fixes the waypoint, else 1.
        """
        free = np.ones(gain.shape[1], dtype=np.float32)
        if not self.zones and not sortie.tips:
            return np.ascontiguousarray(gain), free
        area = self.area(sortie)
        shut = self.closed[start : start + gain.shape[1], area.cells].T.copy()
        for tip in sortie.tips:
            times = slice(tip.first - start, tip.last - start + 1)
            shut[area.cells != tip.cell, times] = True
            free[times] = 0
        return np.ascontiguousarray(np.where(shut, CLOSED, gain)), free

    def restricted(self, sortie: Sortie) -> Sortie | str:
        """The flight with only the departures that have a route, the visit caps aside; or why none has."""
        needed = int(
            steps_between(self.grid, self.base_cell[sortie.from_base], self.base_cell[sortie.to_base])
        )
        if needed > sortie.steps:
            return (
                f"can't get from {sortie.from_base} to {sortie.to_base}, which takes "
                f"{INTERVAL_MINUTES * needed} minutes. Lengthen the flight"
            )
        if not self.zones and not sortie.tips:
            return sortie
        departure, allowed = np.arange(len(sortie.allowed)), sortie.allowed.copy()
        for tip in sortie.tips:
            allowed &= (departure <= tip.first) & (departure + sortie.steps >= tip.last)
        area = self.area(sortie)
        if allowed.any():
            window = replace(sortie, allowed=allowed).window
            nothing = np.zeros((len(area.cells), window.stop - window.start), dtype=np.float32)
            gain, free = self.confined(sortie, nothing, window.start)
            values = area.departure_values(
                gain, nothing[:, 0].copy(), nothing[0, sortie.steps :].copy(), free
            )
            allowed[window.start : window.start + len(values)] &= values == 0
        if allowed.any():
            return replace(sortie, allowed=allowed)
        names = ", ".join(zone.name for zone in self.zones if (area.local[zone.cells] >= 0).any())
        return (
            f"has no route from {sortie.from_base} to {sortie.to_base} outside the no-fly zones ({names}). "
            "A zone closes every hexagon that it touches; change the zone, its hours or the shift"
        )
