"""Chooses the hexagons of a site, from its bounds or zipcodes and its bases. Incidents play no part."""

from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from heliroute.errors import InputError
from heliroute.grid import CELL_METRES, PAPER_KNOTS, Floats, Grid, Lattice
from heliroute.settings import Settings
from heliroute.settings.data import Bounds

MAX_CELLS = 50_000
"""About 2.4 million km² at 120 knots. A day's cube is then 150 MB, and routing needs several times that."""


def inside_bounds(bounds: Bounds, latitude: ArrayLike, longitude: ArrayLike) -> NDArray[np.bool_]:
    latitude, past_west = np.asarray(latitude), (np.asarray(longitude) - bounds.west) % 360
    return (latitude >= bounds.south) & (latitude <= bounds.north) & (past_west <= _width(bounds))


def build_grid(settings: Settings, zipcode_latitude: Floats, zipcode_longitude: Floats) -> Grid:
    """Every hexagon that touches the convex hull of the region and the bases.

    The region is ``region.bounds``, or else the zipcodes. A hull has no holes, so the grid is connected
    across lakes and bays. Bases don't move the lattice, so adding one never renumbers a hexagon.
    """
    bounds = settings.region.bounds
    if bounds:
        latitude, longitude = _outline(bounds)
    elif len(zipcode_latitude):
        latitude, longitude = zipcode_latitude, zipcode_longitude
    else:
        raise InputError(
            f"{settings.zipcodes.file} has no usable zipcodes. Correct it, or set region.bounds."
        )
    spacing = CELL_METRES * (settings.region.patrol_knots / PAPER_KNOTS)
    lattice = replace(_centred_lattice(latitude, longitude), cell_metres=spacing)
    region = np.column_stack(lattice.project(latitude, longitude))
    source = "region.bounds" if bounds else f"The zipcodes in {settings.zipcodes.file}"
    _hull(
        region,
        spacing,
        f"{source} (latitude {latitude.min():.1f} to {latitude.max():.1f}, "
        f"longitude {longitude.min():.1f} to {longitude.max():.1f})",
        "Set region.bounds to the area that your helicopters serve, or raise region.patrol_knots.",
    )
    bases = np.column_stack(
        lattice.project(
            [base.latitude for base in settings.bases], [base.longitude for base in settings.bases]
        )
    )
    _refuse_stray_bases(settings, region, bases)
    hull = _hull(
        np.vstack([region, bases]), spacing, "The region and its bases", "Check bases[] and region.bounds."
    )
    return _hexagons_in(lattice, hull)


def _width(bounds: Bounds) -> float:
    return (bounds.east - bounds.west) % 360 or 360


def _outline(bounds: Bounds) -> tuple[Floats, Floats]:
    along = np.linspace(0, 1, 65)
    up = np.concatenate([along, along, np.zeros(65), np.ones(65)])
    across = np.concatenate([np.zeros(65), np.ones(65), along, along])
    return bounds.south + up * (bounds.north - bounds.south), bounds.west + across * _width(bounds)


def _centred_lattice(latitude: Floats, longitude: Floats) -> Lattice:
    """The origin is rounded to whole degrees, so that a revised zipcode file seldom moves it."""
    turned = (longitude - longitude[0] + 180) % 360 - 180 + longitude[0]
    middle = round((turned.min() + turned.max()) / 2)
    return Lattice(float(round((latitude.min() + latitude.max()) / 2)), float((middle + 180) % 360 - 180))


def _hull(points: Floats, spacing: float, what: str, remedy: str) -> shapely.Geometry:
    # The margin is a little over a hexagon's outer radius, so the hexagon of every point is included.
    hull = shapely.multipoints(points[np.isfinite(points).all(axis=1)]).convex_hull.buffer(0.6 * spacing)
    cells = round(hull.area / (spacing**2 * np.sqrt(3) / 2))
    if cells > MAX_CELLS:
        raise InputError(f"{what} would need about {cells:,} cells; the limit is {MAX_CELLS:,}. {remedy}")
    return hull


def _refuse_stray_bases(settings: Settings, region: Floats, bases: Floats) -> None:
    """A base that is hours away from the region has a mistyped or swapped coordinate."""
    kilometres = shapely.distance(shapely.multipoints(region).convex_hull, shapely.points(bases)) / 1000
    for i, (base, away) in enumerate(zip(settings.bases, kilometres, strict=True)):
        if not away <= 500:
            raise InputError(
                f"bases[{i}] ({base.name}) at latitude {base.latitude}, longitude {base.longitude} lies "
                f"{away:,.0f} km outside the region. Check its coordinates, region.bounds and zipcodes.file."
            )


def _hexagons_in(lattice: Lattice, hull: shapely.Geometry) -> Grid:
    west, south, east, north = np.array(hull.bounds) / lattice.cell_metres
    columns = np.arange(np.floor(west / 0.866) - 1, east / 0.866 + 2).astype(np.int64)
    rows = np.arange(np.floor(south) - 1, north + 2).astype(np.int64)
    x, y = np.repeat(columns, len(rows)), (columns[:, None] // 2 + rows).ravel()
    keep = shapely.contains_xy(hull, *lattice.centre_metres(x, y))
    return Grid(lattice, x[keep], y[keep])
