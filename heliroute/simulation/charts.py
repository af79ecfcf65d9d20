"""The geometry of the report's charts, in the units of their SVG view boxes. The template draws them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
import shapely

from heliroute.grid import Floats, Grid
from heliroute.maps.backdrop import Named
from heliroute.maps.layers import Layer
from heliroute.maps.still import Label, StillMap
from heliroute.settings.fleet import Base

_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 504, 10, 234
_MAP_SIZE = 360
_MAP_SPOTS_ACROSS = 36


@dataclass(frozen=True)
class LineChart:
    """A chart's lines and ticks, in the units of its SVG."""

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
        [
            (height, f"{level:z,.10g}".replace("-", "−"))
            for height, level in zip(y(levels), levels, strict=True)
        ],
        y(np.zeros(1))[0],
    )


@dataclass(frozen=True)
class Maps:
    """What the report's maps draw, in the units of their SVG."""

    height: float
    outline: str
    bases: list[tuple[float, float, str]]
    spots: dict[str, list[tuple[float, float, float, int, float]]]
    """By strategy: x, y, radius, incidents and the share of them assisted, largest first."""
    scale: tuple[float, int]
    """A length on the map, and its kilometres."""
    width: float = _MAP_SIZE
    transform: str = ""
    """Places the paths of ``world`` and ``layers`` on the map."""
    world: Mapping[str, str] = field(default_factory=dict)
    layers: Sequence[tuple[str, str]] = ()
    base_names: Sequence[Label] = ()
    place_names: Sequence[Label] = ()


def assist_maps(
    grid: Grid,
    bases: Sequence[Base],
    replays: Mapping[str, pl.DataFrame],
    places: Sequence[Named] = (),
    layers: Sequence[Layer] = (),
) -> Maps:
    """One map a strategy. Hexagons are pooled in squares, so that a large region makes no large page."""
    still = StillMap(grid, _MAP_SIZE)
    centres = shapely.multipoints(np.column_stack(grid.lattice.centre_metres(grid.x, grid.y)))
    hull = centres.convex_hull.buffer(grid.lattice.cell_metres / 2, quad_segs=3)
    square = max(_MAP_SIZE / _MAP_SPOTS_ACROSS, grid.lattice.cell_metres / 2 * still.units_per_metre)
    spots = {}
    for name, rows in replays.items():
        x, y = still.place(*grid.lattice.centre_metres(rows["x"].to_numpy(), rows["y"].to_numpy()))
        _, spot, count = np.unique(
            x // square * _MAP_SIZE + y // square, return_inverse=True, return_counts=True
        )
        x, y, share = (np.bincount(spot, values) / count for values in (x, y, rows["success"].to_numpy()))
        radius = 1.2 + 9 * np.sqrt(count / count.max(initial=1))
        circles = zip(x.round(1), y.round(1), radius.round(1), count, share, strict=True)
        spots[name] = sorted(circles, key=lambda circle: -circle[3])
    named_bases = still.labels([(base.name, base.latitude, base.longitude) for base in bases], always=True)
    return Maps(
        still.height,
        _points(*still.place(*np.array(hull.exterior.coords).T)),
        [(label.x, label.y, base.name) for label, base in zip(named_bases, bases, strict=True)],
        spots,
        still.scale_bar(),
        still.width,
        f"translate({still.origin[0]} {still.origin[1]}) scale({still.path_scale})",
        still.world(),
        still.layers(layers),
        named_bases,
        still.labels(place for place in places if place[0] not in {base.name for base in bases}),
    )


def _points(x: Floats, y: Floats) -> str:
    return " ".join(f"{a:g},{b:g}" for a, b in zip(x, y, strict=True))
