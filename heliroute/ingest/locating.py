"""Places coordinates on the grid, and notices files whose latitude and longitude are swapped."""

import numpy as np
import polars as pl

from heliroute.errors import InputError
from heliroute.grid import Grid
from heliroute.region import inside_bounds
from heliroute.settings.data import Bounds

_SLICE_ROWS = 1 << 18


def locate(points: pl.DataFrame, grid: Grid, bounds: Bounds | None) -> pl.DataFrame:
    """``x`` and ``y`` of each ``latitude`` and ``longitude``, and whether it lies ``inside`` the region."""
    x, y = np.zeros((2, points.height), dtype=np.int64)
    inside = np.zeros(points.height, dtype=bool)
    for start in range(0, points.height, _SLICE_ROWS):
        part = points.slice(start, _SLICE_ROWS)
        latitude, longitude = part["latitude"].to_numpy(), part["longitude"].to_numpy()
        with np.errstate(invalid="ignore"):
            possible = inside_bounds(bounds, latitude, longitude) if bounds else abs(latitude) <= 90
        rows = start + np.flatnonzero(possible)
        x[rows], y[rows] = grid.lattice.hexagon_at(latitude[possible], longitude[possible])
        inside[rows] = grid.cell_of(x[rows], y[rows]) >= 0
    return pl.DataFrame({"x": x, "y": y, "inside": inside})


def check_swaps(staged: pl.DataFrame, grid: Grid, bounds: Bounds | None) -> list[str]:
    """Refuse a file that fits the region better with its coordinates exchanged; warn of single such rows."""
    outside = staged.select("source_file", "inside", latitude="longitude", longitude="latitude").filter(
        ~pl.col("inside"), pl.col("latitude").is_not_null()
    )
    swapped = outside.filter(locate(outside, grid, bounds)["inside"])
    warnings = []
    for name, count in swapped.group_by("source_file", maintain_order=True).len().rows():
        if count > ((staged["source_file"] == name) & staged["inside"]).sum():
            raise InputError(
                f"{name}: latitude and longitude look swapped; {count:,} row(s) lie in the region only when "
                "they are exchanged. Correct the headings, or set incidents.columns.latitude and .longitude."
            )
        warnings.append(
            f"{name}: latitude and longitude look swapped in {count:,} row(s), which are rejected."
        )
    return warnings
