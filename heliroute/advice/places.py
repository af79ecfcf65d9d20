"""Who gains cover and who loses it: the change in assists around each named place."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from heliroute.export.places import map_places, shown_places
from heliroute.grid import Grid
from heliroute.view import Place
from heliroute.work.tables import Tables

_AREAS_ACROSS = 12
"""Places count apart if they are this part of the region apart, so that each has incidents enough."""


def place_names(tables: Tables) -> list[Place]:
    """The names for maps and tables, largest first."""
    return shown_places(tables.grid, map_places(tables.zipcodes, tables.incidents))


def change_by_place(
    grid: Grid, places: Sequence[Place], before: pl.DataFrame, after: pl.DataFrame
) -> list[dict[str, Any]]:
    """Each incident counts for its nearest place. Those whose assists change are listed, the worst first."""
    if before.is_empty():
        return []
    scenes = np.column_stack(grid.lattice.centre_metres(before["x"].to_numpy(), before["y"].to_numpy()))
    names, points = _far_apart(grid, places)
    _, nearest = KDTree(points).query(scenes)
    counts = np.bincount(nearest, minlength=len(names))
    was, now = (np.bincount(nearest, rows["success"].to_numpy(), len(names)) for rows in (before, after))
    return [
        {"place": names[i], "incidents": int(counts[i]), "before": float(was[i]), "after": float(now[i])}
        for i in np.argsort(now - was, kind="stable")
        if abs(now[i] - was[i]) > 1e-9
    ]


def _far_apart(grid: Grid, places: Sequence[Place]) -> tuple[list[str], np.ndarray]:
    """Names and metres of the largest places. Where there are none, positions stand in."""
    centres = np.column_stack(grid.lattice.centre_metres(grid.x, grid.y))
    apart = np.ptp(centres, axis=0).max() / _AREAS_ACROSS
    inside = [place for place in places if grid.cell_at(place.latitude, place.longitude) >= 0]
    named = [(p.name, np.array(grid.lattice.project(p.latitude, p.longitude))) for p in inside]
    positions = map("{:.2f}, {:.2f}".format, grid.latitude, grid.longitude)
    kept: list[tuple[str, np.ndarray]] = []
    for name, point in named or zip(positions, centres, strict=True):
        if all(np.hypot(*(point - other)) >= apart for _, other in kept):
            kept.append((name, point))
    return [name for name, _ in kept], np.array([point for _, point in kept])
