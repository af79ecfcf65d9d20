"""Reads the places, besides the bases, where a helicopter may land and stand by. A bad row stops no plan."""

import math
import re
import unicodedata
from collections import Counter
from typing import Any

import polars as pl

from heliroute.errors import InputError
from heliroute.grid import Grid, Lattice
from heliroute.plan import LandingSite
from heliroute.reading import names
from heliroute.reading.table import BROKEN, ROW, NotThisTable, Table
from heliroute.settings import Settings
from heliroute.settings.base import parse_hours
from heliroute.site import Site

SAME_PLACE_METRES = 1_500
"""A row this near to a base is that base: an airfield's reference point can lie that far from an apron."""
UNREADABLE = "unreadable"

_SCHEMA = {
    "source": pl.String,
    "name": pl.String,
    "latitude": pl.Float64,
    "longitude": pl.Float64,
    "fuel": pl.Boolean,
    "takeoff_minutes": pl.Float64,
    "hours": pl.String,
    "left_out": pl.String,
    "reason": pl.String,
}
_HEADINGS = {
    "name": "(?:landing)?(?:site|airfield|airport|aerodrome|heliport)?(?:name|naam|nom|namn|nombre)"
    "|(?:landing)?site|airfield|airport|aerodrome|heliport|vliegveld",
    "fuel": "(?:has|re)?fuel(?:available|l?ing)?|brandstof",
    "takeoff_minutes": "take?off(?:time)?(?:min|mins|minutes)?",
    "hours": "(?:opening|open|operating)?hours|open|opening(?:times|stijden)",
    "type": "type",
    "ident": "ident|icao|code",
}
_YES = frozenset(
    {"yes", "y", "true", "t", "1", "1.0", "1,0", "x", "ja", "j", "waar", "wahr", "oui", "si", "sí"}
)
_NO = frozenset({"no", "n", "false", "f", "0", "0.0", "0,0", "nee", "nein", "nej", "onwaar", "falsch", "non"})
_BLANK = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
_ALWAYS = frozenset({"always", "24h", "h24", "24/7"})


def read_landing_sites(site: Site, grid: Grid) -> pl.DataFrame:
    """Every row of ``landing_sites.file``, as ``contracts.LandingSiteTable`` describes it."""
    file, encoding = site.settings.landing_sites.file, site.settings.landing_sites.encoding
    if file is None:
        return pl.DataFrame(schema=_SCHEMA)
    if not (site.root / file).is_file():
        raise InputError(
            f"{file} does not exist. Put the landing sites there, or correct landing_sites.file."
        )
    from heliroute.reading.files import read_tables

    parts, _ = read_tables(
        site.root / file, file, _rows, lambda cell: bool(_role(cell)) or names.is_heading(cell), encoding
    )
    rows = [row for part in parts for row in part]
    _leave_out_known_places([row for row in rows if not row["left_out"]], site.settings, grid, file)
    _tell_apart([row for row in rows if not row["left_out"]], site.settings)
    return pl.DataFrame([{key: row.get(key) for key in _SCHEMA} for row in rows], schema=_SCHEMA)


def usable_sites(table: pl.DataFrame) -> tuple[LandingSite, ...]:
    usable = table.filter(pl.col("left_out").is_null()).drop("source", "left_out", "reason")
    return tuple(LandingSite(*row) for row in usable.iter_rows())


def site_problems(table: pl.DataFrame) -> list[str]:
    """A sentence for each row that can't be read, and one if the file gives no site at all."""
    faulty = table.filter(pl.col("left_out") == UNREADABLE)
    problems = [
        f"The landing site in {row['source']} is not used. {row['reason']}" for row in faulty.to_dicts()
    ]
    if (table["left_out"] == "outside").any() and not table["left_out"].has_nulls():
        problems.append("No landing site lies in the region. Check the coordinates in landing_sites.file.")
    return problems


def _role(heading: str) -> str | None:
    bare = names.squash(re.sub(r"\(.*\)", "", heading))
    return next((role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, bare)), None)


def _rows(table: Table) -> list[dict[str, Any]]:
    from heliroute.reading.coordinates import find_coordinates, read_coordinates

    columns = {role: name for name in reversed(table.columns) if (role := _role(name))}
    coordinates = find_coordinates(table, None, None) if table.has_header else None
    if "name" not in columns or not coordinates:
        raise NotThisTable(
            f"{table.name} has no {'coordinates' if 'name' in columns else 'name column'}. {table.listing()} "
            "Head its columns name, latitude and longitude."
        )
    text = table.read([*columns.values(), *coordinates.names])
    try:
        degrees, _ = read_coordinates(text, coordinates, table.crs, table.name, "")
    except InputError:
        raise InputError(f"{table.name}: {coordinates} are not degrees. Export them in WGS84.") from None
    rows = []
    for cells, (latitude, longitude) in zip(text.to_dicts(), degrees.iter_rows(), strict=True):
        values = {role: (cells[name] or "").strip() for role, name in columns.items()}
        row = {"source": f"{table.name} row {cells[ROW]}", "latitude": latitude, "longitude": longitude}
        row |= {
            "name": " ".join(unicodedata.normalize("NFC", values["name"]).split()) or None,
            "ident": values.get("ident"),
            "left_out": None,
        }
        try:
            if cells[BROKEN]:
                raise ValueError(
                    "It has too many fields or an unclosed quote. Put quotes round a value with a comma."
                )
            if values.get("type", "").casefold() == "closed":
                row |= {"left_out": "closed", "reason": "Its type is closed."}
            else:
                row |= _details(row, values)
        except ValueError as error:
            row |= {"left_out": UNREADABLE, "reason": str(error)}
        rows.append(row)
    return rows


def _details(row: dict[str, Any], values: dict[str, str]) -> dict[str, Any]:
    """Its fuel, take-off time and hours. Raises ``ValueError`` with the remedy if the row can't be used."""
    if not row["name"]:
        raise ValueError("It has no name. Give it one.")
    if row["latitude"] is None or row["longitude"] is None:
        raise ValueError("It has no position. Give its latitude and longitude in degrees.")
    fuel, takeoff, hours = (values.get(key, "").casefold() for key in ("fuel", "takeoff_minutes", "hours"))
    if fuel not in _YES | _NO | _BLANK:
        raise ValueError(f"Its fuel is {values['fuel']!r}. Write yes or no.")
    try:
        minutes = 5.0 if takeoff in _BLANK else float(re.sub(r"\s*min\w*\.?$", "", takeoff).replace(",", "."))
    except ValueError:
        minutes = math.nan
    if not 0 <= minutes <= 1440:
        raise ValueError(f"Its takeoff_minutes is {values['takeoff_minutes']!r}. Write a number, such as 5.")
    try:
        periods = [] if hours in _BLANK | _ALWAYS else parse_hours(hours)
    except ValueError:
        raise ValueError(
            f"Its hours are {values['hours']!r}. Write 08:00-20:00, or nothing for always."
        ) from None
    opening = ",".join(f"{start:%H:%M}-{end:%H:%M}" for start, end in periods)
    return {"fuel": fuel in _YES, "takeoff_minutes": minutes, "hours": opening or None}


def _leave_out_known_places(rows: list[dict[str, Any]], settings: Settings, grid: Grid, file: str) -> None:
    """Rows outside the region, rows that are bases, and rows that repeat an earlier one."""
    latitude, longitude = ([row[key] for row in rows] for key in ("latitude", "longitude"))
    inside, if_swapped = grid.cell_at(latitude, longitude) >= 0, grid.cell_at(longitude, latitude) >= 0
    if if_swapped.sum() > 2 * inside.sum():
        raise InputError(f"{file}: latitude and longitude look swapped. Exchange the two headings.")
    seen: dict[str, list[dict[str, Any]]] = {}
    for row, is_inside in zip(rows, inside, strict=True):
        namesakes = seen.setdefault(row["name"].casefold(), [])
        if not is_inside:
            row |= {"left_out": "outside", "reason": "It lies outside the region."}
        elif base := next((b for b in settings.bases if _is_near(grid.lattice, row, dict(b))), None) or next(
            (b for b in settings.bases if b.name.casefold() == row["name"].casefold()), None
        ):
            row |= {"left_out": "base", "reason": f"It is base {base.name}, whose settings hold."}
        elif earlier := next((other for other in namesakes if _is_near(grid.lattice, row, other)), None):
            row |= {"left_out": "repeated", "reason": f"It repeats {earlier['source']}, which holds."}
        else:
            namesakes.append(row)


def _is_near(lattice: Lattice, a: dict[str, Any], b: dict[str, Any]) -> bool:
    if abs(a["latitude"] - b["latitude"]) > 0.1:
        return False
    east, north = lattice.project([a["latitude"], b["latitude"]], [a["longitude"], b["longitude"]])
    return math.hypot(east[0] - east[1], north[0] - north[1]) <= SAME_PLACE_METRES


def _tell_apart(rows: list[dict[str, Any]], settings: Settings) -> None:
    """Different places with one name get their code after it, or else a number."""
    counts = Counter(row["name"].casefold() for row in rows)
    taken = {*counts, *(base.name.casefold() for base in settings.bases)}
    for row in rows:
        if counts[row["name"].casefold()] > 1:
            options = (
                f"{row['name']} ({mark})" for mark in (row["ident"], *range(1, 2 * len(taken))) if mark
            )
            row["name"] = next(name for name in options if name.casefold() not in taken)
            taken.add(row["name"].casefold())
