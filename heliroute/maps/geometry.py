"""Geometry on the map's plane, which is the projection of the site's hexagons."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike

from heliroute.grid import Floats, Grid, Lattice

Box = tuple[float, float, float, float]
"""West, south, east and north."""


def metres(lattice: Lattice, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """``[point, 2]`` metres east and north."""
    return np.column_stack(lattice.project(latitude, longitude))


def projected(lattice: Lattice, geometry: shapely.Geometry) -> shapely.Geometry:
    """A geometry in metres east and north. Long edges are divided first, since parallels bend.

    A collection must have no empty member, on which GEOS crashes. ``parts_of`` leaves those out.
    """
    return shapely.transform(
        shapely.segmentize(geometry, 0.1), lambda positions: metres(lattice, positions[:, 1], positions[:, 0])
    )


def frame_of(grid: Grid, margin: float) -> Box:
    """The grid's bounds in metres, with a margin that is given as a share of its longer side."""
    centres = np.column_stack(grid.lattice.centre_metres(grid.x, grid.y))
    low, high = centres.min(axis=0), centres.max(axis=0)
    extra = grid.lattice.cell_metres + min(margin * (high - low).max(), 1_200_000)
    (west, south), (east, north) = (low - extra).tolist(), (high + extra).tolist()
    return west, south, east, north


def parts_of(geometry: shapely.Geometry | Sequence[shapely.Geometry] | np.ndarray) -> np.ndarray:
    """The single points, lines and polygons in any geometry."""
    parts = shapely.get_parts(np.array(geometry, dtype=object))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def thinned(parts: np.ndarray, max_points: int, tolerance: float = 20) -> np.ndarray:
    """The parts in at most ``max_points``: simplified as little as will do, and without the smallest."""
    west, south, east, north = shapely.bounds(parts).T
    size, shown = np.hypot(east - west, north - south), parts
    while shapely.get_num_coordinates(shown).sum() > max_points:
        # A road comes in many short pieces, so lines are kept for longer than islands are.
        least = np.where(shapely.get_dimensions(parts) == 1, tolerance / 4, 2 * tolerance)
        shown = parts_of(shapely.simplify(parts[size > least], tolerance, preserve_topology=False))
        tolerance *= 2
    return shown


def svg_path(parts: np.ndarray, unit: float) -> str:
    """Polygons and lines as an SVG path, in whole ``unit`` metres east and south of the origin."""
    dimensions = shapely.get_dimensions(parts)
    commands = []
    for lines, ending in ((shapely.get_rings(parts[dimensions == 2]), "z"), (parts[dimensions == 1], "")):
        points = np.rint(shapely.get_coordinates(lines) * (1, -1) / unit).astype(np.int64)
        for line in np.split(points, np.cumsum(shapely.get_num_coordinates(lines)))[:-1]:
            steps = np.diff(line, axis=0)
            if moves := steps[steps.any(axis=1)].ravel().tolist():
                commands.append(f"M{line[0, 0]} {line[0, 1]}l{' '.join(map(str, moves))}{ending}")
    return "".join(commands).replace(" -", "-")
