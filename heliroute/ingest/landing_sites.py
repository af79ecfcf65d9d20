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
from heliroute.reading.table import BROKEN, RAW, ROW, NotThisTable, Table
from heliroute.reading.values import NO, YES
from heliroute.settings import Settings
from heliroute.settings.base import parse_hours
from heliroute.settings.data import LandingSites
from heliroute.settings.fleet import DAYLIGHT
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
    "max_wait_minutes": pl.Float64,
    "left_out": pl.String,
    "reason": pl.String,
}
_HEADINGS = {
    "name": "(?:landing)?(?:site|airfield|airport|aerodrome|heliport)?(?:name|naam|nom|namn|nombre)"
    "|(?:landing)?site|airfield|airport|aerodrome|heliport|vliegveld",
    "fuel": "(?:has|re)?fuel(?:available|l?ing)?|brandstof",
    "takeoff_minutes": "take?off(?:time)?(?:min|mins|minutes)?",
    "hours": "(?:opening|open|operating)?hours|open|opening(?:times|stijden)",
    "max_wait_minutes": "max(?:imum)?(?:wait|stay)(?:time)?(?:min|mins|minutes)?",
    "type": "type",
    "ident": "ident|icao|code",
    "style": "style",
}
_LANDABLE_STYLES = (2, 3, 4, 5)
"""In a SeeYou file: grass airfield, outlanding field, gliding site and paved airfield."""
_BLANK = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
_ALWAYS = frozenset({"always", "24h", "h24", "24/7"})
_BY_DAY = frozenset({DAYLIGHT, "day", "udp"})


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
    table = pl.DataFrame([{key: row.get(key) for key in _SCHEMA} for row in rows], schema=_SCHEMA)
    return _with_settings(table, site.settings.landing_sites)


def _with_settings(table: pl.DataFrame, usual: LandingSites) -> pl.DataFrame:
    """What the settings say of all sites, in the rows that were read in full."""
    is_read, hours = pl.col("fuel").is_not_null(), pl.col("hours")
    takeoff = pl.col("takeoff_minutes").fill_null(usual.takeoff_minutes) + usual.extra_takeoff_minutes
    by_day = pl.when(hours != DAYLIGHT).then(hours + f" in {DAYLIGHT}").otherwise(pl.lit(DAYLIGHT))
    return table.with_columns(
        pl.col("max_wait_minutes").fill_null(pl.lit(usual.max_wait_minutes, pl.Float64)),
        takeoff_minutes=pl.when(is_read).then(takeoff),
        hours=pl.when(is_read).then(by_day) if usual.daylight_only else hours,
    )


def usable_sites(table: pl.DataFrame) -> tuple[LandingSite, ...]:
    usable = table.filter(pl.col("left_out").is_null()).drop("source", "left_out", "reason")
    return tuple(LandingSite(**row) for row in usable.iter_rows(named=True))


def site_problems(table: pl.DataFrame) -> list[str]:
    """A sentence for each fault that rows have, for doubts about the file, and if it gives no site at all."""
    faulty = table.filter(pl.col("left_out") == UNREADABLE)
    problems = []
    for _, alike in faulty.group_by(pl.col("reason").str.extract(r"([^.]*)\.$"), maintain_order=True):
        source, reason = alike.select("source", "reason").row(0)
        problems.append(f"The landing site in {source} is not used. {reason}")
        if others := alike["source"].str.extract(r"(\d+)$").to_list()[1:]:
            shown = ", ".join(others[:5]) + (" and on" if others[5:] else "")
            problems[-1] += f" The same goes for {len(others):,} more (row {shown})."
    used = table.filter(pl.col("left_out").is_null())
    problems.extend(used["reason"].drop_nulls().unique(maintain_order=True))
    if (table["left_out"] == "outside").any() and not table["left_out"].has_nulls():
        problems.append("No landing site lies in the region. Check the coordinates in landing_sites.file.")
    return problems


def _role(heading: str) -> str | None:
    bare = names.squash(re.sub(r"\(.*\)", "", heading))
    return next((role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, bare)), None)


def _rows(table: Table) -> list[dict[str, Any]]:
    from heliroute.reading.coordinates import (
        CoordinateColumns,
        coordinate_system,
        find_coordinates,
        read_coordinates,
    )

    columns = {role: name for name in reversed(table.columns) if (role := _role(name))}
    if "name" not in columns and (title := table.find("title")):
        columns["name"] = title
    coordinates = find_coordinates(table, None, None) if table.has_header else None
    if not table.has_header and table.columns[6:] and _is_seeyou(table.sample[table.columns[3]]):
        columns = dict(zip(("name", "ident", "style"), (table.columns[at] for at in (0, 1, 6)), strict=True))
        coordinates = CoordinateColumns(table.columns[3:5])
    if "name" not in columns or not coordinates:
        raise NotThisTable(
            f"{table.name} has no {'coordinates' if 'name' in columns else 'name column'}. {table.listing()} "
            "Head its columns name, latitude and longitude."
        )
    text = table.read([*columns.values(), *coordinates.names])
    seeyou = "style" in columns and _is_seeyou(text[coordinates.names[0]])
    if seeyou:  # its tasks follow its waypoints, and a star begins a comment
        in_tasks = pl.col(RAW).str.contains("(?i)-+related tasks-+").cum_sum() > 0
        text = text.filter(~in_tasks, ~pl.col(RAW).str.starts_with("*"))
    try:
        crs = coordinate_system(table, coordinates, None)
        degrees, _ = read_coordinates(text, coordinates, crs, table.name, "")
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
            elif seeyou and _style(values["style"]) not in _LANDABLE_STYLES:
                row |= {"left_out": "waypoint", "reason": "Its style is not that of a place to land."}
            else:
                row |= _in_minutes(_details(row, values), columns)
        except ValueError as error:
            row |= {"left_out": UNREADABLE, "reason": str(error)}
        rows.append(row)
    doubts = " ".join([*table.cut_off_warnings(), *table.encoding_warnings("landing_sites.encoding")])
    return [{"reason": doubts or None} | row for row in rows]


def _is_seeyou(latitudes: pl.Series) -> bool:
    return latitudes.str.contains(r"^\d{4}\.\d+[NS]$").any()


def _style(text: str) -> float:
    if not re.fullmatch(r"\d*(?:[.,]0+)?(?:[eE]\+?0+)?", text):
        raise ValueError(f"Its style is {text!r}. Write SeeYou's number, such as 2 for a grass airfield.")
    return float(text.replace(",", ".") or 0)


def _details(row: dict[str, Any], values: dict[str, str]) -> dict[str, Any]:
    """Its fuel, take-off time and hours. Raises ``ValueError`` with the remedy if the row can't be used."""
    if not row["name"]:
        raise ValueError("It has no name. Give it one.")
    if row["latitude"] is None or row["longitude"] is None:
        raise ValueError("It has no position. Give its latitude and longitude in degrees.")
    fuel, takeoff, hours = (values.get(key, "").casefold() for key in ("fuel", "takeoff_minutes", "hours"))
    if fuel not in YES | NO | _BLANK:
        raise ValueError(f"Its fuel is {values['fuel']!r}. Write yes or no.")
    minutes = None if takeoff in _BLANK else _minutes(takeoff)
    if minutes is not None and not 0 <= minutes <= 1440:
        raise ValueError(f"Its takeoff_minutes is {values['takeoff_minutes']!r}. Write a number, such as 5.")
    wait = values.get("max_wait_minutes", "").casefold()
    if wait not in _BLANK and not 0 < _minutes(wait) < math.inf:
        raise ValueError(f"Its max_wait_minutes is {values['max_wait_minutes']!r}. Write a number above 0.")
    try:
        periods = [] if hours in _BLANK | _ALWAYS | _BY_DAY else parse_hours(hours)
    except ValueError:
        raise ValueError(
            f"Its hours are {values['hours']!r}. Write 08:00-20:00, daylight, or nothing for always."
        ) from None
    opening = (
        DAYLIGHT if hours in _BY_DAY else ",".join(f"{start:%H:%M}-{end:%H:%M}" for start, end in periods)
    )
    details = {"fuel": fuel in YES, "takeoff_minutes": minutes, "hours": opening or None}
    return details | {"max_wait_minutes": None if wait in _BLANK else _minutes(wait)}


def _in_minutes(details: dict[str, Any], columns: dict[str, str]) -> dict[str, Any]:
    """A heading may name another unit, as ``max wait (h)`` does."""
    for role in ("takeoff_minutes", "max_wait_minutes"):
        if details[role] and (unit := re.search(r"\(\s*([hs])\w*\.?\s*\)", columns[role].lower())):
            details[role] = details[role] * 60 if unit[1] == "h" else details[role] / 60
    return details


def _minutes(text: str) -> float:
    """``1,200`` and ``1.200`` are twenty hours. Nobody gives minutes to three places."""
    text = re.sub(r"^([1-9])[.,\s](\d00|\d\d0)$", r"\1\2", re.sub(r"\s*min\w*\.?$", "", text))
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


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
