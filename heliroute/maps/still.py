"""The same map as a still picture, for reports that hold no script. Sizes are in its view box's units."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike

from heliroute.grid import Floats, Grid
from heliroute.maps.backdrop import Named
from heliroute.maps.geometry import frame_of, parts_of, projected, svg_path, thinned
from heliroute.maps.layers import Layer
from heliroute.maps.world import world_in

FONT_SIZE = 8
_STEPS_PER_UNIT = 10
_MAX_POINTS = 8_000
_MAX_NAMES = 22

_Rectangle = tuple[float, float, float, float]


@dataclass(frozen=True)
class Label:
    name: str
    x: float
    y: float
    text_x: float
    text_y: float
    """Where the name starts, and the height of its middle."""


class StillMap:
    """A grid's region, ``width`` units across its longer side, with north up."""

    path_scale = 1 / _STEPS_PER_UNIT

    def __init__(self, grid: Grid, width: int) -> None:
        self._lattice = grid.lattice
        west, south, east, north = frame_of(grid, 0.03)
        # A narrow region is widened, so that every map is as wide as the others and at least half as high.
        span = max(east - west, north - south)
        middle, high = ((west + east) / 2, (south + north) / 2), max(north - south, span / 2)
        self._frame = middle[0] - span / 2, middle[1] - high / 2, middle[0] + span / 2, middle[1] + high / 2
        self.units_per_metre = width / span
        self.width, self.height = width, round(high * self.units_per_metre)
        self.origin = tuple(float(value) for value in self.place(np.zeros(()), np.zeros(())))
        """Where the paths' own origin lies. Move them there, and scale them by ``path_scale``."""
        self._taken: list[_Rectangle] = [(0, self.height - 16, width, self.height)]

    def place(self, east: Floats, north: Floats) -> tuple[Floats, Floats]:
        """Metres east and north as points on the map."""
        x, y = (east - self._frame[0]) * self.units_per_metre, (self._frame[3] - north) * self.units_per_metre
        return x.round(1), y.round(1)

    def world(self) -> dict[str, str]:
        """SVG paths for ``provinces``, ``water`` and ``borders``, in the order in which to draw them."""
        world = world_in(self._lattice, self._frame)
        return {
            kind: self._path(parts_of(getattr(world, kind))) for kind in ("provinces", "water", "borders")
        }

    def layers(self, layers: Sequence[Layer]) -> list[tuple[str, str]]:
        """The colour of each layer, and an SVG path of its lines and outlines."""
        shown = [(layer.colour, np.array(layer.shapes, dtype=object)) for layer in layers if layer.shapes]
        return [
            (colour, self._path(self._in_sight(projected(self._lattice, shapes)))) for colour, shapes in shown
        ]

    def labels(self, places: Iterable[Named], *, always: bool = False) -> list[Label]:
        """Names for the places, in order, as far as they fit beside those given out before."""
        labels: list[Label] = []
        for name, latitude, longitude in places:
            x, y = self._point(latitude, longitude)
            name = name if len(name) <= 24 else f"{name[:23]}…"
            length, air = 0.62 * FONT_SIZE * len(name), 1 if always else 7
            starts = (x + 5, x - 5 - length)
            sides = [
                (start, y + down - 5, start + length, y + down + 5) for down in (0, -6, 6) for start in starts
            ]
            if side := next(filter(self._is_free, sides), sides[0] if always else None):
                self._taken.append((side[0] - air, side[1] - air, side[2] + air, side[3] + air))
                labels.append(Label(name, x, y, round(side[0], 1), round(side[1] + 5, 1)))
            if len(labels) == _MAX_NAMES and not always:
                break
        return labels

    def scale_bar(self) -> tuple[float, int]:
        """A length on the map, and its kilometres."""
        longest = self.width / self.units_per_metre / 4000
        kilometres = max((n for n in (2, 5, 10, 20, 50, 100, 200, 500) if n <= longest), default=1)
        return round(1000 * kilometres * self.units_per_metre, 1), kilometres

    def _point(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[float, float]:
        x, y = self.place(*self._lattice.project(latitude, longitude))
        return float(x), float(y)

    def _in_sight(self, parts: np.ndarray) -> np.ndarray:
        return parts[shapely.intersects(shapely.envelope(parts), shapely.box(*self._frame))]

    def _path(self, parts: np.ndarray) -> str:
        return svg_path(thinned(parts, _MAX_POINTS), self.path_scale / self.units_per_metre)

    def _is_free(self, box: _Rectangle) -> bool:
        left, top, right, bottom = box
        inside = left > 0 and top > 0 and right < self.width and bottom < self.height
        return inside and not any(
            left < r and x < right and top < b and y < bottom for x, y, r, b in self._taken
        )
