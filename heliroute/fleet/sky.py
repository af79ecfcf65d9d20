"""What darkness and doubtful weather mean for each helicopter and airfield. Times are intervals."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import DayClock
from heliroute.fleet.sites import Sites, stays_light
from heliroute.grid import Floats, Grid, centre_metres
from heliroute.plan import NoFlyZone
from heliroute.settings import Settings

_ALTERNATE_MARGIN = 15
"""An alternate must stay open for this long after the helicopter could be there."""


def light_for(settings: Settings, grid: Grid, clock: DayClock) -> NDArray[np.bool_]:
    """``[helicopter, interval]``: it may fly at night, or it is light wherever it could go and return."""
    light = np.ones((len(settings.helicopters), clock.intervals + 1), dtype=np.bool_)
    bases, budget = (
        {base.name: base for base in settings.bases},
        max((s.flying_minutes or 0 for s in settings.shifts), default=0),
    )
    for row, helicopter in zip(light, settings.helicopters, strict=True):
        if not helicopter.night:
            home = grid.nearest_cell(bases[helicopter.base].latitude, bases[helicopter.base].longitude)
            radius = (
                max(helicopter.endurance_minutes, budget) / 2 / grid.minutes_per_cell(helicopter.speed_knots)
            )
            near = np.flatnonzero(grid.distance(home, slice(None)) <= radius)
            # Night falls first at the edge, so the farthest cell in each direction stands for all.
            angles, (east, north) = (
                np.arange(24)[:, None] * np.pi / 12,
                centre_metres(grid.x[near], grid.y[near]),
            )
            edge = near[np.unique((np.cos(angles) * east + np.sin(angles) * north).argmax(axis=1))]
            row[:] = stays_light(grid.latitude[edge], grid.longitude[edge], clock)
    return light


def in_doubt(zones: Sequence[NoFlyZone], sites: Sites) -> NDArray[np.bool_]:
    """``[site, interval]``: the weather may close it."""
    doubt = np.zeros_like(sites.open)
    for zone in zones:
        for first, last in zone.doubts:
            doubt[np.isin(sites.cell, zone.cells), first : last + 1] = True
    return doubt


def alternate_fuel(grid: Grid, sites: Sites, doubt: NDArray[np.bool_]) -> Floats:
    """``[site, interval]``: the fuel that a planned landing must leave, to get on to fuel that stays open.

    That is 0 if the site is not in doubt. It is infinite at a landing site that is, where a helicopter could
    be shut in away from home.
    """
    needed, times = np.where(doubt, np.inf, 0.0), np.arange(doubt.shape[1])
    if not doubt[: sites.bases].any():
        return needed
    unsure = np.where(sites.open & ~doubt & sites.fuel[:, None], 10**6, times)
    sure_for = np.minimum.accumulate(unsure[:, ::-1], axis=1)[:, ::-1] - times
    for base, cell in enumerate(sites.cell[: sites.bases]):
        dx, dy = grid.x[sites.cell] - grid.x[cell], grid.y[sites.cell] - grid.y[cell]
        steps = np.abs([dx, dy, dx - dy]).max(axis=0)[:, None]
        nearest = np.where(sure_for > steps + _ALTERNATE_MARGIN, steps, np.inf).min(axis=0)
        needed[base] = np.minimum(needed[base], nearest)
    return needed
