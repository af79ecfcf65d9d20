"""What the map component draws under a page's own marks, as data for JSON.

Points are kilometres east and south of the grid's origin. SVG paths are in whole ``pathUnitKm``.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from heliroute.grid import Floats, Grid, Lattice
from heliroute.maps.geometry import Box, frame_of, metres, parts_of, projected, svg_path, thinned
from heliroute.maps.layers import Layer
from heliroute.maps.world import MAP_MARGIN, world_in

_Json = dict[str, Any]
Named = tuple[str, float, float]
"""A name, a latitude and a longitude."""

_PATH_UNIT_METRES = 10
_GRATICULE_DEGREES = (0.1, 0.2, 0.5, 1, 2, 5, 10, 30)

# A point takes about 8 bytes and a label about 50, so the world and the layers take up to 600 kB.
_MAX_WORLD_POINTS = {"water": 24_000, "borders": 4_000, "provinces": 4_000}
_MAX_LAYER_POINTS = 30_000
_MAX_LAYER_MARKS = 1_200


def backdrop(
    grid: Grid, places: Iterable[Named], layers: Sequence[Layer] = (), *, towns: bool = False
) -> _Json:
    """``places`` come largest first. Set ``towns`` if they are the world's, to give those their credit."""
    west, south, east, north = (round(edge / 1000, 2) for edge in frame_of(grid, 0))
    shown = [layer for layer in layers if layer.shapes]
    return {
        "region": {"west": west, "north": -north, "east": east, "south": -south},
        "maxPixelsPerKm": 150_000 / grid.lattice.cell_metres,
        "pathUnitKm": _PATH_UNIT_METRES / 1000,
        "world": dict(_world_paths(grid.lattice, frame_of(grid, MAP_MARGIN))),
        "graticule": _graticule(grid),
        "places": [{"name": name, "at": map_points(grid, *position)[0]} for name, *position in places],
        "layers": [_layer(grid, layer, frame_of(grid, 0.25), len(shown)) for layer in shown],
        "credit": map_credit(towns=towns),
    }


@lru_cache(maxsize=1)
def _world_paths(lattice: Lattice, frame: Box) -> dict[str, str]:
    world = world_in(lattice, frame)
    return {
        kind: svg_path(thinned(parts_of(getattr(world, kind)), limit), _PATH_UNIT_METRES)
        for kind, limit in _MAX_WORLD_POINTS.items()
    }


def map_credit(*, towns: bool) -> str:
    return "Map: Natural Earth" + " · Towns: GeoNames, CC BY 4.0" * towns


def kilometres(points: Floats) -> list[list[float]]:
    """Metres east and north as the map's points."""
    return (points * (0.001, -0.001)).round(2).tolist()


def map_points(grid: Grid, latitude: ArrayLike, longitude: ArrayLike) -> list[list[float]]:
    return kilometres(metres(grid.lattice, latitude, longitude))


def _layer(grid: Grid, layer: Layer, frame: Box, sharing: int) -> _Json:
    """The part of a layer that is near the region, within its share of the page's size."""
    flat = projected(grid.lattice, np.array(layer.shapes, dtype=object))
    near = np.flatnonzero(shapely.intersects(shapely.envelope(flat), shapely.box(*frame)))
    shapes = shapely.intersection(shapely.make_valid(flat[near]), shapely.box(*frame))
    parts = parts_of(shapes)
    dimensions = shapely.get_dimensions(parts)
    # Roads come in short pieces, which can only be simplified once they are joined.
    lines = shapely.line_merge(shapely.multilinestrings(parts[dimensions == 1]))
    drawn = thinned(parts_of([*parts[dimensions == 2], *filter(None, [lines])]), _MAX_LAYER_POINTS // sharing)
    areas = shapely.get_dimensions(drawn) == 2
    longest_first = np.argsort(-shapely.length(shapes), kind="stable")
    named = [i for i in longest_first if layer.labels[near[i]] and not shapes[i].is_empty]
    named, dots = named[: _MAX_LAYER_MARKS // sharing], parts[dimensions == 0]
    anchors = kilometres(shapely.get_coordinates(shapely.point_on_surface(shapes[named])))
    stride = math.ceil(len(dots) / (4 * _MAX_LAYER_MARKS // sharing)) or 1
    spots = np.rint(shapely.get_coordinates(dots[::stride]) * (1, -1) / _PATH_UNIT_METRES).astype(int)
    return {
        "name": layer.name,
        "colour": layer.colour,
        "areas": svg_path(drawn[areas], _PATH_UNIT_METRES),
        "lines": svg_path(drawn[~areas], _PATH_UNIT_METRES),
        "dots": "".join(f"M{x} {y}h0" for x, y in spots.tolist()),
        "labels": [
            {"name": layer.labels[near[i]][:40], "at": at} for i, at in zip(named, anchors, strict=True)
        ],
    }


def _graticule(grid: Grid) -> list[_Json]:
    """Parallels and meridians at round degrees, well past the grid so that they fill a wide window."""
    origin = grid.lattice.longitude
    axes = grid.latitude, (grid.longitude - origin + 180) % 360 - 180 + origin
    ticks = []
    for axis, limits in zip(axes, ((-89, 89), (origin - 170, origin + 170)), strict=True):
        span = max(float(np.ptp(axis)), 0.3)
        step = next((step for step in _GRATICULE_DEGREES if span / step <= 5), _GRATICULE_DEGREES[-1])
        low, high = np.clip([axis.min() - 2 * span, axis.max() + 2 * span], *limits)
        ticks.append(np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step)
    north, east = (np.linspace(tick[0], tick[-1], 40) for tick in ticks)
    parallels = [(_degrees(tick, "NS"), True, np.full(40, tick), east) for tick in ticks[0]]
    meridians = [
        (_degrees((tick + 180) % 360 - 180, "EW"), False, north, np.full(40, tick)) for tick in ticks[1]
    ]
    return [
        {"label": label, "parallel": parallel, "points": map_points(grid, latitude, longitude)}
        for label, parallel, latitude, longitude in parallels + meridians
    ]


def _degrees(value: float, sides: str) -> str:
    size = abs(round(value, 1))
    return f"{size:g}°" + ("" if size in (0, 180) else sides[int(value < 0)])
