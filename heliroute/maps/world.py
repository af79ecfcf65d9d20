"""Water, borders and towns anywhere in the world, from the file that ``scripts/derive_world.py`` makes."""

import json
import math
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from pathlib import Path

import numpy as np
import shapely

from heliroute.grid import Lattice
from heliroute.maps.geometry import Box, parts_of, projected

WORLD_FILE = Path(__file__).parent / "data" / "world.zip"
TILE_DEGREES = 10

MAP_MARGIN = 1.2
"""How far a map that can be moved reaches beyond the region, as a share of the region's longer side."""


@dataclass(frozen=True, eq=False)
class World:
    """Geometries in metres east and north of a lattice's origin."""

    water: shapely.Geometry
    """Seas and lakes."""
    borders: shapely.Geometry
    provinces: shapely.Geometry
    """The borders between a country's states or provinces."""


def tile_name(kind: str, west: int, south: int) -> str:
    return f"{kind}/{west}_{south}"


@lru_cache(maxsize=4)
def world_in(lattice: Lattice, frame: Box) -> World:
    """The world in a frame, which is in metres. The water reaches a little beyond it."""
    degrees = _degrees_around(lattice, frame)

    def cut(kind: str) -> shapely.Geometry:
        pieces = [_turned(shapely.from_wkb(content), turn) for content, turn in _tiles(kind, degrees)]
        if kind != "water":
            pieces = [shapely.clip_by_rect(piece, *degrees) for piece in pieces]
            lines = projected(lattice, shapely.geometrycollections(parts_of(pieces)))
            return shapely.clip_by_rect(lines, *frame)
        # Tiles are joined before they are projected, while their shared edges still match exactly.
        box, areas = shapely.box(*degrees), parts_of(pieces)
        areas = areas[shapely.intersects(shapely.envelope(areas), box)]
        return projected(lattice, shapely.union_all(_areas(shapely.intersection(areas, box))))

    return World(cut("water"), cut("borders"), cut("provinces"))


@lru_cache(maxsize=4)
def towns_in(lattice: Lattice, frame: Box) -> tuple[tuple[str, float, float, int], ...]:
    """The name, latitude, longitude and population of the towns in a frame, largest first."""
    tiles = _tiles("towns", _degrees_around(lattice, frame))
    towns = {tuple(row) for content, _ in tiles for row in json.loads(content)}
    ordered = sorted(towns, key=lambda town: (-town[3], town))
    if not ordered:
        return ()
    east, north = lattice.project([town[1] for town in ordered], [town[2] for town in ordered])
    return tuple(ordered[i] for i in np.flatnonzero(shapely.contains_xy(shapely.box(*frame), east, north)))


def _degrees_around(lattice: Lattice, frame: Box) -> Box:
    """A box in degrees that holds the frame. Its longitudes run on past 180, rather than wrap."""
    west, south, east, north = frame
    latitude, longitude = lattice.unproject(
        *(axis.ravel() for axis in np.meshgrid(np.linspace(west, east, 21), np.linspace(south, north, 21)))
    )
    longitude = (longitude - lattice.longitude + 180) % 360 - 180 + lattice.longitude
    pole = math.copysign(90, lattice.latitude)
    if shapely.contains_xy(shapely.box(*frame), *lattice.project([pole], [0]))[0]:
        latitude, longitude = np.append(latitude, pole), lattice.longitude + np.array([-179.9, 179.9])
    low, high = max(latitude.min() - 0.1, -90), min(latitude.max() + 0.1, 90)
    return longitude.min() - 0.1, low, longitude.max() + 0.1, high


def _tiles(kind: str, degrees: Box) -> Iterator[tuple[bytes, int]]:
    """The content of each tile that meets the box, and the degrees by which to turn it east."""
    west, south, east, north = (math.floor(edge / TILE_DEGREES) * TILE_DEGREES for edge in degrees)
    with zipfile.ZipFile(WORLD_FILE) as archive:
        for left, low in product(range(west, east + 1, TILE_DEGREES), range(south, north + 1, TILE_DEGREES)):
            wrapped = (left + 180) % 360 - 180
            if (name := tile_name(kind, wrapped, low)) in _tile_names():
                yield archive.read(name), left - wrapped


@cache
def _tile_names() -> frozenset[str]:
    with zipfile.ZipFile(WORLD_FILE) as archive:
        return frozenset(archive.namelist())


def _areas(geometries: np.ndarray) -> np.ndarray:
    parts = parts_of(geometries)
    return parts[shapely.get_dimensions(parts) == 2]


def _turned(geometry: shapely.Geometry, degrees_east: int) -> shapely.Geometry:
    return shapely.transform(geometry, lambda positions: positions + np.array([degrees_east, 0]))
