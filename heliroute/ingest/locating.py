"""Places coordinates on the grid, and notices files whose latitude and longitude are swapped."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
from numpy.typing import NDArray

from heliroute.errors import InputError
from heliroute.grid import Floats, Grid, Ints
from heliroute.region import inside_bounds
from heliroute.settings.data import Bounds

_SLICE_ROWS = 1 << 15
_MESH_DEGREES = 0.05
"""Interpolating the projection between nodes this far apart is off by a metre or two at most."""
_DOUBT_METRES = 15


def locate(points: pl.DataFrame, grid: Grid, bounds: Bounds | None) -> pl.DataFrame:
    """``x`` and ``y`` of each ``latitude`` and ``longitude``, and whether it lies ``inside`` the region."""
    x, y = np.zeros((2, points.height), dtype=np.int32)
    inside = np.zeros(points.height, dtype=bool)
    mesh = _Mesh(grid) if points["latitude"].count() > 20 * len(grid) else None

    def place(start: int) -> None:
        part = points.slice(start, _SLICE_ROWS)
        latitude, longitude = part["latitude"].to_numpy(), part["longitude"].to_numpy()
        with np.errstate(invalid="ignore"):
            possible = inside_bounds(bounds, latitude, longitude) if bounds else abs(latitude) <= 90
        if mesh:
            possible &= mesh.covers(latitude, longitude)
        rows = start + np.flatnonzero(possible)
        found = (mesh or grid.lattice).hexagon_at(latitude[possible], longitude[possible])
        x[rows], y[rows], inside[rows] = *found, grid.cell_of(*found) >= 0

    with ThreadPoolExecutor(min(pl.thread_pool_size(), 4)) as pool:
        list(pool.map(place, range(0, points.height, _SLICE_ROWS)))
    return pl.DataFrame({"x": x, "y": y, "inside": inside})


class _Mesh:
    """The lattice's own hexagons, several times faster: only points near an edge are truly projected."""

    def __init__(self, grid: Grid) -> None:
        self.lattice = grid.lattice
        latitude, longitude = grid.corners()
        turned = self._turned(longitude)
        self.latitudes, self.longitudes = (
            np.arange(axis.min() - _MESH_DEGREES, axis.max() + 2 * _MESH_DEGREES, _MESH_DEGREES)
            for axis in (latitude, turned)
        )
        north, east = np.meshgrid(self.latitudes, self.longitudes + self.lattice.longitude, indexing="ij")
        east, north = self.lattice.project(north.ravel(), east.ravel())
        self.nodes = (east + 1j * north) / self.lattice.cell_metres

    def _turned(self, longitude: Floats) -> Floats:
        past_origin = longitude - self.lattice.longitude
        return past_origin - 360 * np.rint(past_origin / 360)

    def covers(self, latitude: Floats, longitude: Floats) -> NDArray[np.bool_]:
        turned = self._turned(longitude)
        between = (latitude > self.latitudes[0]) & (latitude < self.latitudes[-1] - 1e-6)
        return between & (turned > self.longitudes[0]) & (turned < self.longitudes[-1] - 1e-6)

    def hexagon_at(self, latitude: Floats, longitude: Floats) -> tuple[Ints, Ints]:
        up = (latitude - self.latitudes[0]) / _MESH_DEGREES
        across = (self._turned(longitude) - self.longitudes[0]) / _MESH_DEGREES
        row, column, width = up.astype(np.int64), across.astype(np.int64), len(self.longitudes)
        up, across, node = up - row, across - column, row * width + column
        low, high = (
            self.nodes[left] + across * (self.nodes[left + 1] - self.nodes[left])
            for left in (node, node + width)
        )
        point = low + up * (high - low)
        # Centres form two rectangular patterns, one of even columns and one of odd. Fold the point into a
        # rectangle with an even centre at one corner and an odd one opposite, and see which is nearer.
        east, north = point.real / np.sqrt(3), point.imag
        even_east, even_north = np.rint(east), np.rint(north)
        east, north = east - even_east, north - even_north
        past_edge = 1.5 * abs(east) + 0.5 * abs(north) - 0.5
        odd = past_edge > 0
        x = 2 * even_east + odd * np.sign(east)
        y = even_north + odd * np.sign(north) / 2 + x / 2
        doubt = _DOUBT_METRES / self.lattice.cell_metres
        near_edge = (
            (abs(past_edge) < doubt) | np.where(odd, abs(north) < doubt, abs(north) > 0.5 - doubt)
        ) | ~np.isfinite(past_edge)
        x[near_edge], y[near_edge] = self.lattice.hexagon_at(latitude[near_edge], longitude[near_edge])
        return x.astype(np.int64), y.astype(np.int64)


def check_swaps(staged: pl.DataFrame, grid: Grid, bounds: Bounds | None) -> list[str]:
    """Refuse a file that fits the region better with its coordinates exchanged; warn of single such rows."""
    rows = (~staged["inside"] & staged["latitude"].is_not_null()).arg_true()
    outside = staged.select("source_file", latitude="longitude", longitude="latitude")[rows]
    swapped = outside.filter(locate(outside, grid, bounds)["inside"])
    warnings = []
    for name, count in swapped.group_by("source_file", maintain_order=True).len().rows():
        if count > ((staged["source_file"] == name) & staged["inside"]).sum():
            raise InputError(
                f"{name}: latitude and longitude look swapped; {count:,} row(s) lie in the region only when "
                "they are exchanged. Correct the headings, or set incidents.columns.latitude and .longitude."
            )
        warnings.append(f"{name}: latitude and longitude look swapped in {count:,} row(s).")
    return warnings
