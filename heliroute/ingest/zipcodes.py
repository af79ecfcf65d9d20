"""Reads the zipcode file into one position for each code."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from heliroute.errors import InputError
from heliroute.grid import Floats, Lattice
from heliroute.ingest.matching import normalise
from heliroute.reading.coordinates import (
    CoordinateColumns,
    coordinate_system,
    find_coordinates,
    read_coordinates,
)
from heliroute.reading.files import read_tables
from heliroute.reading.names import is_heading, squash, with_role
from heliroute.reading.table import ROW, NotThisTable, Table
from heliroute.settings import Settings
from heliroute.site import Site

SCHEMA = pl.Schema(
    {"zipcode": pl.String, "latitude": pl.Float64, "longitude": pl.Float64, "place": pl.String}
)
STRAY_KILOMETRES = 300
"""A stray lies this much farther from the middle than twice the radius that holds 99% of the rows."""


@dataclass(frozen=True)
class Zipcodes:
    table: pl.DataFrame = field(default_factory=SCHEMA.to_frame)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_zipcodes(site: Site) -> Zipcodes:
    """A code that is listed more than once gets the median of its positions, and its first place name."""
    settings = site.settings.zipcodes
    if settings.file is None:
        return Zipcodes()
    path = site.root / settings.file
    if not path.is_file():
        raise InputError(
            f"{settings.file} does not exist. Put the zipcode table there, or correct zipcodes.file."
        )
    named = {squash(name) for name in settings.columns.model_dump().values() if name}
    warnings: list[str] = []

    def read(table: Table) -> tuple[pl.DataFrame, list[str]]:
        found = _read(table, site.settings)
        warnings.extend([*table.cut_off_warnings(), *table.encoding_warnings("zipcodes.encoding")])
        return found

    parts, skipped = read_tables(
        path, settings.file, read, lambda cell: is_heading(cell) or squash(cell) in named, settings.encoding
    )
    warnings += skipped
    if not sum(part.height for part, _ in parts):
        raise InputError(f"{settings.file} has no rows. Fill it, or correct zipcodes.file.")
    rows = pl.concat(part for part, _ in parts)
    _refuse_swapped(rows.drop_nulls("latitude"), site.settings)
    usable = (pl.col("zipcode").is_not_null() & (pl.col("latitude").abs() < 90)).fill_null(False)
    warnings += _dropped(rows.filter(~usable), settings.file, "no usable zipcode or coordinates")
    rows = rows.filter(usable)
    if rows.is_empty():
        raise InputError(
            f"{settings.file} has no row with a zipcode and coordinates. Check zipcodes.columns."
        )
    if site.settings.region.bounds is None:
        stray = pl.Series(_strays(rows))
        warnings += _dropped(rows.filter(stray), settings.file, "coordinates far from all the others")
        rows = rows.filter(~stray)
    table = (
        rows.with_columns(_restore_zeros(rows["zipcode"]))
        .filter(pl.col("accuracy") == pl.col("accuracy").max().over("zipcode"))
        .group_by("zipcode")
        .agg(pl.col("latitude", "longitude").median().round(7), pl.col("place").drop_nulls().first())
        .sort("zipcode")
    )
    notes = [note for _, found in parts for note in found]
    return Zipcodes(table, (*notes, f"{table.height:,} zipcodes in {rows.height:,} rows"), tuple(warnings))


def _read(table: Table, settings: Settings) -> tuple[pl.DataFrame, list[str]]:
    code, coordinates, place, accuracy = (_headed if table.has_header else _headless)(table, settings)
    rows = table.read([code, *coordinates.names, *filter(None, (place, accuracy))])
    crs = coordinate_system(table, coordinates, settings.zipcodes.crs)
    degrees, _ = read_coordinates(rows, coordinates, crs, table.name, "zipcodes.crs")
    found = degrees.with_columns(
        rows[ROW],
        zipcode=normalise(rows[code]),
        place=rows[place] if place else pl.lit(None, pl.String),
        accuracy=rows[accuracy].cast(pl.Float64, strict=False).fill_null(0) if accuracy else pl.lit(0.0),
    )
    return found, [*table.notes, f"zipcode from {code}, coordinates from {coordinates}"]


_Columns = tuple[str, CoordinateColumns, str | None, str | None]


def _headed(table: Table, settings: Settings) -> _Columns:
    named = {}
    for key, name in settings.zipcodes.columns.model_dump(exclude_none=True).items():
        named[key] = table.find(name)
        if not named[key]:
            raise NotThisTable(
                f"{table.name} has no column {name!r} (zipcodes.columns.{key}). {table.listing()}"
            )
    codes = [*with_role(table.columns, "zipcode"), *with_role(table.columns, "geoid"), table.find("code")]
    code = named.get("zipcode") or codes[0]
    coordinates = find_coordinates(table, named.get("latitude"), named.get("longitude"))
    if not code or not coordinates:
        lacking, keys = ("coordinates", "latitude and .longitude") if code else ("zipcode column", "zipcode")
        raise NotThisTable(f"{table.name} has no {lacking}. {table.listing()} Set zipcodes.columns.{keys}.")
    place = named.get("place") or next(iter(with_role(table.columns, "town")), None)
    return code, coordinates, place, table.find("accuracy")


def _headless(table: Table, settings: Settings) -> _Columns:
    """GeoNames' layout, or just a zipcode, latitude and longitude."""
    names = table.columns
    if len(names) in (11, 12) and table.sample[names[0]].str.contains("^[A-Z]{2}$").any():
        return names[1], CoordinateColumns(names[9:11]), names[2], names[11] if len(names) == 12 else None
    if len(names) == 3:
        return names[0], CoordinateColumns(names[1:]), None, None
    raise NotThisTable(f"{table.name} has no header row. Add one that names zipcode, latitude and longitude.")


def _restore_zeros(codes: pl.Series) -> pl.Series:
    digits = codes.str.contains(r"^\d+$")
    lengths = codes.filter(digits).str.len_bytes()
    width = max(
        (n for n in lengths.unique() if n <= 6 and (lengths == n).sum() >= len(lengths) / 10), default=0
    )
    return codes.str.zfill(width).zip_with(digits, codes)


def _dropped(rows: pl.DataFrame, name: str, cause: str) -> list[str]:
    if rows.is_empty():
        return []
    return [f"{name}: left out {rows.height:,} row(s) with {cause}, the first being row {rows[ROW][0]}."]


def _kilometres(origin: Lattice, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    return np.hypot(*origin.project(latitude, longitude)) / 1000


def _strays(rows: pl.DataFrame) -> np.ndarray:
    latitude, longitude = rows["latitude"].to_numpy(), rows["longitude"].to_numpy()
    middle = Lattice(float(np.median(latitude)), float(np.quantile(longitude, 0.5, method="lower")))
    away = _kilometres(middle, latitude, longitude)
    spare = max(len(away) // 100, min(len(away) // 4, 5))
    return away > 2 * np.sort(away)[-1 - spare] + STRAY_KILOMETRES


def _refuse_swapped(rows: pl.DataFrame, settings: Settings) -> None:
    if not settings.bases:  # a site that is still being proposed
        return
    base = Lattice(settings.bases[0].latitude, settings.bases[0].longitude)
    near = (_kilometres(base, rows["latitude"], rows["longitude"]) < 500).sum()
    if (_kilometres(base, rows["longitude"], rows["latitude"]) < 500).sum() > 2 * near:
        raise InputError(
            f"{settings.zipcodes.file}: latitude and longitude look swapped, here or in bases[0]. Correct "
            "them, or exchange the columns with zipcodes.columns.latitude and .longitude."
        )
