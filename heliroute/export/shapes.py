"""Geometry that the exports share. A position is (longitude, latitude), as in KML and GeoJSON."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from heliroute.grid import Floats, Grid, Lattice

_CORNER_STEPS = np.array([(2, 0), (1, 1), (-1, 1), (-2, 0), (-1, -1), (1, -1)])
_STEPS_PER_CELL = np.array([math.sqrt(12), 2])


def cell_positions(grid: Grid, cells: Sequence[int]) -> list[tuple[float, float]]:
    index = list(cells)
    return list(zip(grid.longitude[index].tolist(), grid.latitude[index].tolist(), strict=True))


def polygons(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    """The polygons of any geometry, with outer rings anticlockwise."""
    parts = shapely.get_parts(shapely.get_parts(shapely.orient_polygons(geometry)))
    is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    return list(parts[is_polygon & ~shapely.is_empty(parts)])


def corner_metres(grid: Grid) -> Floats:
    """``[cell, 6, 2]`` metres east and north of each cell's corners."""
    return _corner_steps(grid) * (grid.lattice.cell_metres / _STEPS_PER_CELL)


def _corner_steps(grid: Grid) -> NDArray[np.int64]:
    """Corners on a lattice of whole numbers, so that neighbours share theirs exactly."""
    return np.column_stack([3 * grid.x, 2 * grid.y - grid.x])[:, None] + _CORNER_STEPS


def merged_hexagons(grid: Grid, chosen: NDArray[np.bool_]) -> shapely.Geometry:
    """The area of the chosen cells, in positions."""
    area = shapely.coverage_union_all(shapely.polygons(_corner_steps(grid)[chosen].astype(np.float64)))
    step_metres = grid.lattice.cell_metres / _STEPS_PER_CELL
    return shapely.transform(
        area, lambda steps: np.column_stack(grid.lattice.unproject(*(steps * step_metres).T)[::-1])
    )


def projected(lattice: Lattice, geometry: shapely.Geometry) -> shapely.Geometry:
    """A geometry in metres east and north. Long edges are divided first, since parallels bend."""
    return shapely.transform(
        shapely.segmentize(geometry, 0.1),
        lambda positions: np.column_stack(lattice.project(positions[:, 1], positions[:, 0])),
    )
