"""Chooses the names for a map from the site's own files, or else from the world's towns."""

import math
from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from heliroute.grid import Grid
from heliroute.maps.geometry import frame_of
from heliroute.maps.world import towns_in
from heliroute.view import Place

_MAX_PLACES = 400
_MAX_ZIPCODE_LABELS = 60
_PATCH_DEGREES = 0.1
_SAME_PLACE_KM = 30


def map_places(zipcodes: pl.DataFrame, incidents: pl.DataFrame) -> tuple[Place, ...]:
    """Labels, largest first: the zipcodes' place names, else the incidents', else the busiest zipcodes.

    Both tables have ``latitude`` and ``longitude``, and may have ``place`` and ``zipcode``. A place's size
    is its number of rows.
    """
    for table in (zipcodes, incidents):
        if places := _places(table, "place"):
            return _spread(places, _MAX_PLACES)
    return _spread(_places(incidents, "zipcode"), _MAX_ZIPCODE_LABELS)


def shown_places(grid: Grid, places: Sequence[Place]) -> list[Place]:
    """The site's own names, largest first. Where it has none, or only zipcodes, the region's towns lead."""
    own = sorted(places, key=lambda place: -place.size)
    if not needs_towns(places):
        return own
    towns = [Place(*town) for town in towns_in(grid.lattice, frame_of(grid, 0.1))]
    return [*_spread(towns, _MAX_PLACES), *own]


def needs_towns(places: Sequence[Place]) -> bool:
    return not any(is_name(place.name) for place in places)


def is_name(label: str) -> bool:
    """Whether a label is a name, rather than a zipcode, a position or a hexagon."""
    letters = sum(map(str.isalpha, label))
    if not any(map(str.isdigit, label)):
        return letters > 0
    return letters > 5  # the most that a zipcode has, as in SW1A 1AA


def _places(table: pl.DataFrame, column: str) -> list[Place]:
    """Rows of one name are one place as far as they lie near its densest patch."""
    if column not in table.columns:
        return []
    name, latitude, longitude = pl.col("name"), pl.col("latitude"), pl.col("longitude")
    patches = (
        table.lazy()
        .select(
            pl.col(column).cast(pl.String).str.strip_chars().alias("name"),
            latitude.cast(pl.Float64),
            longitude.cast(pl.Float64),
        )
        .filter(name != "", latitude.is_finite(), longitude.is_finite())
        .group_by(name, row=(latitude / _PATCH_DEGREES).floor(), column=(longitude / _PATCH_DEGREES).floor())
        # Medians, unlike sums, don't depend on the order in which threads finish.
        .agg(latitude.median(), longitude.median(), size=pl.len())
        .sort("size", "name", "row", "column", descending=[True, False, False, False])
        .select("name", "latitude", "longitude", "size")
        .head(50 * _MAX_PLACES)
        .collect()
    )
    clusters: dict[str, list[list[Place]]] = defaultdict(list)
    for patch in (Place(*row) for row in patches.iter_rows()):
        near = (c for c in clusters[patch.name] if _kilometres(c[0], patch) <= _SAME_PLACE_KM)
        if cluster := next(near, None):
            cluster.append(patch)
        else:
            clusters[patch.name].append([patch])
    places = (_centre(cluster) for named in clusters.values() for cluster in named)
    return sorted(places, key=lambda place: (-place.size, place.name, place.latitude))


def _spread(places: list[Place], limit: int) -> tuple[Place, ...]:
    """The largest places, and the largest in each part of the region, so that no part goes unnamed."""
    if len(places) <= limit:
        return tuple(places)
    north, east = [p.latitude for p in places], [_east_of(places[0], p) for p in places]
    parts = math.isqrt(limit // 2) - 1
    height, width = ((max(axis) - min(axis)) / parts or 1 for axis in (north, east))
    largest: dict[tuple[float, float], int] = {}
    for i in range(len(places)):
        largest.setdefault((north[i] // height, east[i] // width), i)
    chosen = list(dict.fromkeys([*largest.values(), *range(limit)]))[:limit]
    return tuple(places[i] for i in sorted(chosen))


def _east_of(origin: Place, place: Place) -> float:
    return (place.longitude - origin.longitude + 180) % 360 - 180


def _kilometres(a: Place, b: Place) -> float:
    return 111.2 * math.hypot(a.latitude - b.latitude, _east_of(a, b) * math.cos(math.radians(a.latitude)))


def _centre(patches: list[Place]) -> Place:
    first, size = patches[0], sum(patch.size for patch in patches)
    latitude = sum(patch.latitude * patch.size for patch in patches) / size
    longitude = first.longitude + sum(_east_of(first, patch) * patch.size for patch in patches) / size
    return Place(first.name, round(latitude, 5), round((longitude + 180) % 360 - 180, 5), float(size))
