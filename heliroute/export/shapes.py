"""Geometry that the exports share. A position is (longitude, latitude), as in KML and GeoJSON."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from heliroute.grid import Floats, Grid, Lattice
from heliroute.legs.leg import METRES_PER_NM, Leg
from heliroute.maps.geometry import projected as projected
from heliroute.plan import Flight, Tip
from heliroute.view import DayView


def cell_positions(grid: Grid, cells: Sequence[int]) -> list[tuple[float, float]]:
    index = list(cells)
    return list(zip(grid.longitude[index].tolist(), grid.latitude[index].tolist(), strict=True))


def tip_position(grid: Grid, tip: Tip) -> tuple[float, float]:
    """Its exact place, or else the centre of its hexagon."""
    return tip.position[::-1] if tip.position else cell_positions(grid, [tip.cell])[0]


def route_positions(view: DayView, flight: Flight) -> list[tuple[float, float]]:
    """A flight's waypoints: the centres of their hexagons, but the exact place during a tip or an assist."""
    positions = cell_positions(view.grid, flight.cells)
    for tip in (o.tip for o in view.plan.tips if o.flight_id == flight.flight_id and o.tip.position):
        for time in range(max(tip.first, flight.departure + 1), min(tip.last + 1, flight.landing)):
            positions[time - flight.departure] = tip_position(view.grid, tip)
    return positions


def polygons(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    """The polygons of any geometry, with outer rings anticlockwise."""
    parts = shapely.get_parts(shapely.get_parts(shapely.orient_polygons(geometry)))
    is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    return list(parts[is_polygon & ~shapely.is_empty(parts)])


def corner_metres(grid: Grid) -> Floats:
    """``[cell, 6, 2]`` metres east and north of each cell's corners."""
    return np.multiply(*grid.corner_steps())


def merged_hexagons(grid: Grid, chosen: NDArray[np.bool_]) -> shapely.Geometry:
    """The area of the chosen cells, in positions."""
    return grid.outline(chosen)


def transit_positions(lattice: Lattice, leg: Leg) -> list[tuple[float, float]]:
    """A transit with a position every 20 km, so that it takes the same way on any map."""
    count = math.ceil(math.dist(leg.origin, leg.point) / 20_000) + 1
    latitude, longitude = lattice.unproject(*np.linspace(leg.origin, leg.point, max(count, 2)).T)
    return list(zip(longitude.round(6).tolist(), latitude.round(6).tolist(), strict=True))


def patrol_area(lattice: Lattice, leg: Leg) -> shapely.Geometry:
    """A patrol's circle, in two parts if it lies across the 180th meridian."""
    circle = shapely.Point(leg.point).buffer(leg.radius_nm * METRES_PER_NM, quad_segs=12)
    latitude, longitude = lattice.unproject(*shapely.get_coordinates(circle).T)
    longitude = np.unwrap(longitude, period=360)
    turned = (np.column_stack([longitude + turn, latitude]).round(6) for turn in (-360, 0, 360))
    parts = [shapely.clip_by_rect(shapely.Polygon(ring), -180, -90, 180, 90) for ring in turned]
    areas = polygons(shapely.geometrycollections(parts))
    return areas[0] if len(areas) == 1 else shapely.MultiPolygon(areas)
