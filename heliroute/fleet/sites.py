"""The places where a helicopter may be on the ground: the bases, and then the landing sites."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heliroute.clock import INTERVAL_MINUTES, INTERVAL_SECONDS, DayClock
from heliroute.duty import base_cells, daily_periods, periods_on
from heliroute.grid import Grid
from heliroute.plan import LandingSite
from heliroute.settings import Settings
from heliroute.settings.base import parse_hours
from heliroute.settings.fleet import DAYLIGHT, clock_hours
from heliroute.weather.sun import is_dark


@dataclass(frozen=True, eq=False)
class Sites:
    """A *site number* is an index into each of these. The first ``bases`` of them are the bases."""

    places: tuple[LandingSite, ...]
    bases: int
    cell: NDArray[np.int32]
    open: NDArray[np.bool_]
    """``[site, interval]``: a helicopter may take off or land there, and so covers from there on standby."""

    @classmethod
    def of(
        cls,
        settings: Settings,
        grid: Grid,
        clock: DayClock,
        landing_sites: Sequence[LandingSite],
        closed: NDArray[np.bool_],
    ) -> "Sites":
        """``closed[interval, cell]`` is the closed airspace, which shuts the sites under it."""
        bases = base_cells(settings, grid)
        others = [site for site in landing_sites if site.name not in bases]
        cells = grid.cell_at([site.latitude for site in others], [site.longitude for site in others])
        places = [
            *(LandingSite(b.name, b.latitude, b.longitude, True, b.takeoff_minutes) for b in settings.bases),
            *(site for site, cell in zip(others, cells, strict=True) if cell >= 0),
        ]
        cell = np.array([*bases.values(), *cells[cells >= 0]], dtype=np.int32)
        is_open = ~closed[:, cell].T
        for row, base in zip(is_open, settings.bases, strict=False):
            for period in periods_on(base.closed, clock):
                row[math.floor(period.start) : math.ceil(period.end)] = False
            if any(clock.position(p.start) <= clock.intervals < clock.position(p.end) for p in base.closed):
                row[-1] = False
        by_clock = {clock_hours(place.hours) for place in places} - {""}
        opening = {hours: _within(hours, clock) for hours in by_clock}
        seconds = INTERVAL_SECONDS * np.arange(clock.intervals + 1)
        for row, place in zip(is_open, places, strict=True):
            if DAYLIGHT in (place.hours or ""):
                row &= stays_light(place.latitude, place.longitude, clock)
            if hours := clock_hours(place.hours):
                row &= opening[hours]
            for start, end in place.closed:
                row[(clock.start + seconds < end) & (clock.start + seconds + INTERVAL_SECONDS > start)] = (
                    False
                )
        return cls(tuple(places), len(bases), cell, np.ascontiguousarray(is_open))

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def number(self) -> dict[str, int]:
        return {place.name: number for number, place in enumerate(self.places)}

    @cached_property
    def fuel(self) -> NDArray[np.bool_]:
        return np.array([place.fuel for place in self.places])

    @cached_property
    def takeoff_minutes(self) -> NDArray[np.float64]:
        return np.array([place.takeoff_minutes for place in self.places], dtype=np.float64)

    @cached_property
    def longest_stay(self) -> NDArray[np.int32]:
        """The most intervals from a planned landing there to the next take-off."""
        minutes = [min(place.max_wait_minutes or math.inf, 10**6) for place in self.places]
        return (np.array(minutes) // INTERVAL_MINUTES).astype(np.int32)


def stays_light(latitude: ArrayLike, longitude: ArrayLike, clock: DayClock) -> NDArray[np.bool_]:
    """``[interval]``, with one after the day: it is light at all these places for the whole interval."""
    moments = clock.start + INTERVAL_SECONDS * np.arange(clock.intervals + 2)
    dark = is_dark(np.reshape(latitude, (-1, 1)), np.reshape(longitude, (-1, 1)), moments).any(axis=0)
    return ~np.logical_or(np.delete(dark, -1), np.delete(dark, 0))


def _within(hours: str, clock: DayClock) -> NDArray[np.bool_]:
    """``[interval]``: the whole interval lies within the opening hours."""
    half_intervals = np.arange(2 * clock.intervals + 2) / 2
    inside = np.zeros(len(half_intervals), dtype=np.bool_)
    for opens, closes in parse_hours(hours):
        for period in daily_periods(opens, closes, clock):
            inside |= (period.start <= half_intervals) & (half_intervals < period.end)
    return inside[::2] & inside[1::2]
