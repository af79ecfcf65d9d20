"""The hexagonal grid of section 4.1 and Fig. 1 of the paper."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike, NDArray

CELL_METRES = 7408.0
"""The paper's distance between neighbouring centres: 4 nautical miles, or one interval at 120 knots."""

PAPER_KNOTS = 120.0

NEIGHBOUR_OFFSETS = ((0, 1), (1, 1), (1, 0), (0, -1), (-1, -1), (-1, 0))

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_NOWHERE = 10**6


@lru_cache(maxsize=8)
def _projection(latitude: float, longitude: float) -> pyproj.Proj:
    return pyproj.Proj(proj="aeqd", lat_0=latitude, lon_0=longitude, ellps="WGS84")


@dataclass(frozen=True)
class Lattice:
    """The endless tiling, in an azimuthal equidistant projection whose origin is hexagon (0, 0).

    ``y`` runs north and ``x`` runs 30 degrees south of east, which gives the paper's neighbours.
    """

    latitude: float
    longitude: float
    cell_metres: float = CELL_METRES
    """The distance between neighbouring centres: one interval of planned flight."""

    @property
    def origin(self) -> list[float]:
        """The lattice as it is stored, for ``Lattice(*origin)``. The paper's spacing is left out."""
        spacing = [] if self.cell_metres == CELL_METRES else [self.cell_metres]
        return [self.latitude, self.longitude, *spacing]

    def centre_metres(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Metres east and north of the origin of hexagon centres."""
        return centre_metres(x, y, self.cell_metres)

    def project(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        """Metres east and north of the origin."""
        east, north = _projection(self.latitude, self.longitude)(_floats(longitude), _floats(latitude))
        return np.asarray(east), np.asarray(north)

    def unproject(self, east: ArrayLike, north: ArrayLike) -> tuple[Floats, Floats]:
        """Latitude and longitude."""
        projection = _projection(self.latitude, self.longitude)
        longitude, latitude = projection(_floats(east), _floats(north), inverse=True)
        return np.asarray(latitude), np.asarray(longitude)

    def hexagon_at(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Ints, Ints]:
        """``x`` and ``y`` of the nearest centre. An impossible position gets a hexagon far off any grid."""
        east, north = self.project(latitude, longitude)
        usable = np.isfinite(east) & np.isfinite(north)
        x = np.where(usable, east / (self.cell_metres * math.sqrt(3) / 2), _NOWHERE)
        y = np.where(usable, north / self.cell_metres, _NOWHERE) + x / 2
        # Round the three cube coordinates, and rebuild the one that moved most from the other two.
        z = y - x
        near_x, near_y, near_z = np.rint(x), np.rint(y), np.rint(z)
        off_x, off_y, off_z = abs(near_x - x), abs(near_y - y), abs(near_z - z)
        fix_x = (off_x > off_y) & (off_x > off_z)
        fix_y = ~fix_x & (off_y > off_z)
        return (
            np.where(fix_x, near_y - near_z, near_x).astype(np.int64),
            np.where(fix_y, near_x + near_z, near_y).astype(np.int64),
        )


def _floats(values: ArrayLike) -> Any:
    # pyproj treats a one-element array as a scalar, but keeps the length of a list.
    array = np.asarray(values, dtype=np.float64)
    return array.tolist() if array.size == 1 else array


def centre_metres(x: ArrayLike, y: ArrayLike, cell_metres: float = CELL_METRES) -> tuple[Floats, Floats]:
    """Metres east and north of the origin of hexagon centres."""
    columns, rows = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
    return columns * (cell_metres * math.sqrt(3) / 2), (rows - columns / 2) * cell_metres


def straight_cells(dx: Any, dy: Any) -> Floats:
    """Straight-line distance between centres, in cells."""
    return np.sqrt(dx * dx + dy * dy - dx * dy, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Grid:
    """The hexagons of one region. A *cell* is an index into ``x`` and ``y``."""

    lattice: Lattice
    x: Ints
    y: Ints

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def _degrees(self) -> tuple[Floats, Floats]:
        latitude, longitude = self.lattice.unproject(*self.lattice.centre_metres(self.x, self.y))
        return latitude.round(6), longitude.round(6)

    @property
    def latitude(self) -> Floats:
        return self._degrees[0]

    @property
    def longitude(self) -> Floats:
        return self._degrees[1]

    @cached_property
    def _lookup(self) -> tuple[NDArray[np.int32], int, int]:
        """Cells by hexagon, inside a border of -1, and the hexagon of that table's corner."""
        left, low = int(self.x.min()) - 1, int(self.y.min()) - 1
        table = np.full((self.x.max() - left + 2, self.y.max() - low + 2), -1, dtype=np.int32)
        table[self.x - left, self.y - low] = np.arange(len(self))
        return table, left, low

    def cell_of(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.int32]:
        """The cells of hexagons; -1 outside the grid."""
        table, left, low = self._lookup
        columns = np.clip(np.asarray(x, dtype=np.int64) - left, 0, table.shape[0] - 1)
        return table[columns, np.clip(np.asarray(y, dtype=np.int64) - low, 0, table.shape[1] - 1)]

    def cell_at(self, latitude: ArrayLike, longitude: ArrayLike) -> NDArray[np.int32]:
        """The cells that hold positions; -1 outside the grid."""
        return self.cell_of(*self.lattice.hexagon_at(latitude, longitude))

    def nearest_cell(self, latitude: float, longitude: float) -> int:
        """The cell that holds a position, or else the one at the edge that is nearest to it."""
        x, y = self.lattice.hexagon_at(latitude, longitude)
        return int(straight_cells(self.x - x, self.y - y).argmin())

    @cached_property
    def neighbours(self) -> NDArray[np.int32]:
        """``[cell, 6]``; -1 beyond the border."""
        dx, dy = np.array(NEIGHBOUR_OFFSETS).T
        return self.cell_of(self.x[:, None] + dx, self.y[:, None] + dy)

    def within(self, radius_cells: float) -> tuple[NDArray[np.int32], Floats]:
        """``[cell, k]`` cells within a straight radius (-1 off the grid), and ``[k]`` rising distances."""
        span = np.arange(-math.ceil(radius_cells * 1.16), math.ceil(radius_cells * 1.16) + 1)
        dx, dy = (axis.ravel() for axis in np.meshgrid(span, span, indexing="ij"))
        distance = straight_cells(dx, dy)
        keep = np.argsort(distance, kind="stable")[: np.count_nonzero(distance <= radius_cells + 1e-9)]
        return self.cell_of(self.x[:, None] + dx[keep], self.y[:, None] + dy[keep]), distance[keep]

    def blocks(self, weight: NDArray[np.floating], side: int) -> tuple[Ints, Ints]:
        """Gathers ``side`` by ``side`` cells in a block.

        Returns the cell nearest each block's centre of weight, and the block of each cell.
        """
        _, block = np.unique(self.x // side * 2**20 + self.y // side, return_inverse=True)
        mass = weight.astype(np.float64) + 1e-30
        x, y = (np.bincount(block, mass * axis) / np.bincount(block, mass) for axis in (self.x, self.y))
        order = np.lexsort((straight_cells(self.x - x[block], self.y - y[block]), block))
        return order[np.searchsorted(block[order], np.arange(block.max() + 1))], block

    def distance(self, a: Any, b: Any) -> Floats:
        """Straight-line distance between cells, in cells."""
        return straight_cells(self.x[a] - self.x[b], self.y[a] - self.y[b])

    def minutes_per_cell(self, knots: float = PAPER_KNOTS) -> float:
        """The flying time between neighbouring centres at a speed."""
        return 2 * (self.lattice.cell_metres / CELL_METRES) * (PAPER_KNOTS / knots)

    def corner_metres(self) -> tuple[Floats, Floats]:
        """``[cell, 6]`` metres east and north of the corners, anticlockwise."""
        east, north = self.lattice.centre_metres(self.x, self.y)
        angles, radius = np.arange(6) * math.pi / 3, self.lattice.cell_metres / math.sqrt(3)
        return east[:, None] + radius * np.cos(angles), north[:, None] + radius * np.sin(angles)

    def corner_steps(self) -> tuple[Ints, Floats]:
        """``[cell, 6, 2]`` corners in whole steps, which neighbours share exactly, and a step's metres."""
        offsets = np.array([(2, 0), (1, 1), (-1, 1), (-2, 0), (-1, -1), (1, -1)])
        steps = np.column_stack([3 * self.x, 2 * self.y - self.x])[:, None] + offsets
        return steps, self.lattice.cell_metres / np.array([math.sqrt(12), 2])

    def outline(self, chosen: NDArray[np.bool_]) -> Any:
        """The area of the chosen cells, as a Shapely geometry in longitude and latitude."""
        import shapely

        steps, metres = self.corner_steps()
        area = shapely.coverage_union_all(shapely.polygons(steps[chosen].astype(np.float64)))
        return shapely.transform(
            area, lambda own: np.column_stack(self.lattice.unproject(*(own * metres).T)[::-1])
        )

    def corners(self) -> tuple[Floats, Floats]:
        """The same as latitudes and longitudes."""
        return self.lattice.unproject(*self.corner_metres())
