"""The coordinates of each incident: from the table's best columns, and row by row from its others."""

import numpy as np
import polars as pl

from heliroute.ingest.layout import Hint, Layout
from heliroute.reading.coordinates import (
    CoordinateColumns,
    ProjectedCoordinates,
    coordinate_system,
    is_unlabelled_pair,
    read_coordinates,
    written_numbers,
)
from heliroute.reading.names import has_role
from heliroute.reading.table import Table
from heliroute.settings import Settings

NEAR_DEGREES = 5
"""A number this close to a base's latitude or longitude may well be one."""
_SAME_PLACE_DEGREES = 0.02


def read_positions(rows: pl.DataFrame, table: Table, layout: Layout, settings: Settings) -> pl.DataFrame:
    """``latitude`` and ``longitude``, null where a row has none."""
    found = pl.DataFrame(schema={"latitude": pl.Float64, "longitude": pl.Float64}).clear(rows.height)
    if not layout.coordinates:
        return found
    try:
        found, note = _read(rows, layout.coordinates, table, layout, settings)
    except ProjectedCoordinates as error:
        if not (layout.zipcode and settings.zipcodes.file and rows[layout.zipcode].count()):
            raise
        layout.warnings.append(f"{error} Until then, its zipcodes are used.")
        return found
    layout.notes.append(f"coordinates from {note}")
    for columns in layout.spare_coordinates:
        found = _filled(found, rows, columns, table, layout, settings)
    return found


def _read(
    rows: pl.DataFrame, columns: CoordinateColumns, table: Table, layout: Layout, settings: Settings
) -> tuple[pl.DataFrame, str]:
    crs = coordinate_system(table, columns, settings.incidents.crs)
    if not crs and (restored := _with_decimal_point(rows, columns, settings)) is not None:
        layout.warnings.append(
            f"{table.name}: the degrees in {columns} lack their decimal point. They were read as "
            f"{', '.join(map(str, restored.drop_nulls().row(0)))} and so on, which is near your bases."
        )
        return restored, str(columns)
    degrees, converted = read_coordinates(rows, columns, crs, table.name, "incidents.crs")
    # No setting could put the halves of one column in order, so the bases do.
    if not converted and is_unlabelled_pair(rows, columns):
        exchanged = degrees.select(latitude="longitude", longitude="latitude")
        if share_near_bases(exchanged, settings) > 0.5 > 10 * share_near_bases(degrees, settings):
            return exchanged, f"{columns} (longitude first)"
    return degrees, f"{columns}" + (f" ({str(crs)[:40]})" if converted else "")


def share_near_bases(points: pl.DataFrame, settings: Settings, degrees: float = NEAR_DEGREES) -> float:
    """Of some thousand pairs of latitude and longitude."""
    pairs = points.gather_every(points.height // 1000 + 1).drop_nulls().to_numpy()
    bases = np.array([(base.latitude, base.longitude) for base in settings.bases]).reshape(-1, 2)
    near = (abs(pairs[:, None] - bases) < degrees).all(axis=2).any(axis=1)
    return float(near.mean()) if len(near) else 0.0


def _with_decimal_point(
    rows: pl.DataFrame, columns: CoordinateColumns, settings: Settings
) -> pl.DataFrame | None:
    """Whole numbers under a heading of latitude, if one power of ten puts them all round the bases."""
    if not has_role(columns.names[0], "latitude"):
        return None
    if rows[columns.names[0]].head(1000).str.contains(r"^-?\d\d?[.,]\d*[1-9]").sum() > 500:
        return None
    sample = written_numbers(rows.gather_every(rows.height // 1000 + 1), columns).drop_nulls()
    if sample.is_empty() or not ((sample["north"] % 1 == 0) & (sample["north"].abs() > 999)).all():
        return None
    for scale in (10**digits for digits in range(3, 9)):
        scaled = sample / scale
        if share_near_bases(scaled, settings) > 0.9 and share_near_bases(scaled, settings, 2) > 0.3:
            north, east = ((pl.col(axis) / scale).round(8) for axis in ("north", "east"))
            possible = pl.when(north.abs() <= 180, east.abs() <= 180)
            return written_numbers(rows, columns).select(
                latitude=possible.then(north), longitude=possible.then(east)
            )
    return None


def _filled(
    found: pl.DataFrame,
    rows: pl.DataFrame,
    columns: CoordinateColumns,
    table: Table,
    layout: Layout,
    settings: Settings,
) -> pl.DataFrame:
    """Fill the gaps from other columns, unless the rows that have both show them to be another place."""
    lacking = found["latitude"].is_null()
    if not lacking.any() or not (count := written_numbers(rows.filter(lacking), columns).drop_nulls().height):
        return found
    try:
        spare, note = _read(rows, columns, table, layout, settings)
    except ProjectedCoordinates:
        evidence = (
            f"{columns} have projected coordinates for {count:,} of them. To use those, set "
            'incidents.crs to their system, such as "EPSG:28992" for Dutch RD.'
        )
        layout.hints["unused-places"].append(Hint(evidence=evidence, columns={}))
        return found
    apart = (found - spare).select(pl.max_horizontal(pl.all().abs())).to_series().drop_nulls()
    if 2 * (apart > _SAME_PLACE_DEGREES).sum() > len(apart):
        layout.notes.append(f"{note} not used: they differ from {layout.coordinates}")
        return found
    layout.notes.append(f"coordinates of {count:,} row(s) from {note}")
    return found.with_columns(pl.col(column.name).fill_null(column) for column in spare)
