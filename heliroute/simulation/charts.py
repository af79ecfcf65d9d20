"""The geometry of the report's charts, in the units of their SVG view boxes. The template draws them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely

from heliroute.grid import Floats, Grid
from heliroute.settings.fleet import Base

_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 504, 10, 234
_MAP_SIZE, _MAP_MARGIN = 300, 12
_MAP_SPOTS_ACROSS = 36


@dataclass(frozen=True)
class LineChart:
    lines: dict[str, str]
    """SVG points by name."""
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    zero: float


def line_chart(series: Mapping[str, Floats], labels: Sequence[str], ticks: Sequence[int]) -> LineChart:
    """Lines over evenly spaced points, of which those in ``ticks`` show their label."""
    values = np.concatenate([[0], *series.values()])
    low, high = values.min(), values.max() if np.ptp(values) else 1
    power = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(power * n for n in (1, 2, 5, 10) if (high - low) / (power * n) <= 6)
    levels = step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)
    x = np.linspace(_LEFT, _RIGHT, len(labels)).round(1)

    def y(value: Floats) -> Floats:
        return np.interp(value, levels[[0, -1]], [_BOTTOM, _TOP]).round(1)

    return LineChart(
        {name: _points(x, y(line)) for name, line in series.items()},
        [(x[i], labels[i]) for i in ticks],
        [(height, f"{level:,.10g}") for height, level in zip(y(levels), levels, strict=True)],
        y(np.zeros(1))[0],
    )


@dataclass(frozen=True)
class Maps:
    height: float
    outline: str
    bases: list[tuple[float, float, str]]
    spots: dict[str, list[tuple[float, float, float, int, float]]]
    """By strategy: x, y, radius, incidents and the share of them assisted, largest first."""
    scale: tuple[float, int]
    """A length on the map, and its kilometres."""


def assist_maps(grid: Grid, bases: Sequence[Base], replays: Mapping[str, pl.DataFrame]) -> Maps:
    """One map a strategy. Hexagons are pooled in squares, so that a large region makes no large page."""
    centres = shapely.multipoints(np.column_stack(grid.lattice.centre_metres(grid.x, grid.y)))
    hull = centres.convex_hull.buffer(grid.lattice.cell_metres / 2, quad_segs=3)
    west, south, east, north = hull.bounds
    span = max(east - west, north - south)
    per_metre = (_MAP_SIZE - 2 * _MAP_MARGIN) / span

    def place(metres_east: Floats, metres_north: Floats) -> tuple[Floats, Floats]:
        x = _MAP_SIZE / 2 + (metres_east - (east + west) / 2) * per_metre
        return x.round(1), (_MAP_MARGIN + (north - metres_north) * per_metre).round(1)

    square = max(span / _MAP_SPOTS_ACROSS, grid.lattice.cell_metres / 2) * per_metre
    spots = {}
    for name, rows in replays.items():
        x, y = place(*grid.lattice.centre_metres(rows["x"].to_numpy(), rows["y"].to_numpy()))
        _, spot, count = np.unique(
            x // square * _MAP_SIZE + y // square, return_inverse=True, return_counts=True
        )
        x, y, share = (np.bincount(spot, values) / count for values in (x, y, rows["success"].to_numpy()))
        radius = 1.2 + 9 * np.sqrt(count / count.max(initial=1))
        circles = zip(x.round(1), y.round(1), radius.round(1), count, share, strict=True)
        spots[name] = sorted(circles, key=lambda circle: -circle[3])
    at = place(*grid.lattice.project([base.latitude for base in bases], [base.longitude for base in bases]))
    kilometres = max((n for n in (2, 5, 10, 20, 50, 100, 200, 500) if n * 4000 <= span), default=1)
    return Maps(
        round((north - south) * per_metre + 2 * _MAP_MARGIN + 12),
        _points(*place(*np.array(hull.exterior.coords).T)),
        list(zip(*at, (base.name for base in bases), strict=True)),
        spots,
        (round(1000 * kilometres * per_metre, 1), kilometres),
    )


def _points(x: Floats, y: Floats) -> str:
    return " ".join(f"{a:g},{b:g}" for a, b in zip(x, y, strict=True))
