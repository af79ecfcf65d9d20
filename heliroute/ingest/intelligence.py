"""Reads intelligence (Eq. 12): where and when a helicopter is wanted. A bad row never stops a plan."""

import csv
import datetime as dt
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from heliroute import timezones
from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.grid import Grid
from heliroute.ingest.periods import PeriodReader, date_in
from heliroute.ingest.places import locate
from heliroute.limits import require_within
from heliroute.plan import LandingSite, Tip
from heliroute.reading import names
from heliroute.reading.table import BROKEN, RAW, ROW, NotThisTable, Table
from heliroute.reading.values import cleaned, whole
from heliroute.settings import Settings
from heliroute.settings.fleet import Base
from heliroute.site import Site

_PAIR = re.compile(r"-?\d\d?\.\d+, ?-?\d{1,3}\.\d+|hex: ?-?\d+, ?-?\d+")
_COMMENT = re.compile(r"\s*#(?!\w+/\w[!?]?\s*(?:[,;\t|]|$)|[^\W\d_]+[!?]\s*(?:[,;\t|]|$))")
"""A first cell such as ``#N/A`` or ``#REF!`` is a spreadsheet's error, and its row must not vanish."""
_WHEN = "(?:date|datum|time|tijd|tijdstip|uur|zeit|at|local)*"
_HEADINGS = {
    "end_date": "(?:end|to|until|eind|tot)(?:date|datum)|(?:date|datum)(?:end|to|until|eind|tot)",
    "date": "(?:start|from|begin)?(?:date|datum|day|dag|fecha)(?:start|from|van|vanaf)?",
    "start": f"{_WHEN}(?:starts?|from|begin|van|vanaf|aanvang|von|earliest){_WHEN}",
    "end": f"{_WHEN}(?:ends?|to|until|till|stop|finish|einde?|tot|totenmet|tm|bis|latest){_WHEN}",
    "time": f"{_WHEN}|timestamp|when|wanneer|om|hora|heure|uhrzeit"
    "|(?:time)?(?:periode?|window|slot)|tijd(?:vak|venster)",
    "minutes": "(?:duration|duur)(?:min|minutes|minuten)?|minutes|minuten",
    "helicopter": "(?:heli|helicopter|helikopter|aircraft|toestel|callsign|roepnaam|unit)(?:name|naam|id)?",
    "note": "notes?|remarks?|comments?|description|reason|details|text|tip|info|opmerking(?:en)?|notities?"
    "|toelichting|omschrijving|reden",
    "hexagon": "hex|hexagon|hexagoon|cell|cel",
    "x": "(?:hex|hexagon|cell)?x",
    "y": "(?:hex|hexagon|cell)?y",
    "place": "place|location|where|position|coordinates"
    "|plaats|locatie|plek|waar|positie|coordinaten|geometry",
}


def read_intelligence(
    site: Site, grid: Grid, zipcodes_table: pl.DataFrame, sites: Sequence[LandingSite] = ()
) -> pl.DataFrame:
    """One row for each tip, as ``contracts.IntelligenceTable`` describes it."""
    name = site.settings.intelligence.file
    rows: list[dict[str, Any]] = []
    if (site.root / name).exists():
        from heliroute.reading.files import read_tables

        reader = _TipReader(site.settings, grid, zipcodes_table, sites)
        try:
            parts, _ = read_tables(site.root / name, name, reader.read, lambda cell: bool(_role(cell)))
            rows = [row for part in parts for row in part]
        except InputError as error:
            rows = [{"source": name, "place": "", "cell": -1, "note": "", "problem": str(error)}]
    schema = {"source": pl.String, "place": pl.String, "cell": pl.Int64, "starts_at": pl.Int64}
    schema |= {"ends_at": pl.Int64, "helicopter": pl.String, "note": pl.String, "problem": pl.String}
    schema |= {"latitude": pl.Float64, "longitude": pl.Float64}
    instants = pl.from_epoch(pl.col("starts_at", "ends_at")).cast(pl.Datetime("us", "UTC"))
    return pl.DataFrame(rows, schema=schema).with_columns(
        instants.dt.convert_time_zone(site.settings.timezone)
    )


def tips_on(table: pl.DataFrame, clock: DayClock) -> tuple[Tip, ...]:
    """The tips of one planning day, clipped to it, but for a period that ends as the day begins."""
    start, end = pl.col("starts_at").dt.epoch("s"), pl.col("ends_at").dt.epoch("s")

    def interval(moment: dt.datetime) -> int:
        return min(max(math.floor(clock.position(moment)), 0), clock.intervals - 1)

    rows = table.filter(start < clock.end, (end > clock.start) | (start >= clock.start))
    return tuple(
        Tip(first=interval(row.pop("starts_at")), last=interval(row.pop("ends_at")), **row)
        for row in timezones.rows(rows)
    )


def _role(heading: str) -> str | None:
    bare = names.squash(re.sub(r"\(.*\)", "", heading))
    own = (role for role, pattern in _HEADINGS.items() if bare and re.fullmatch(pattern, bare))
    shared = (role for role in ("zipcode", "latitude", "longitude") if names.has_role(heading, role))
    return next(own, None) or next(shared, None)


@dataclass(frozen=True)
class _TipReader:
    settings: Settings
    grid: Grid
    zipcodes: pl.DataFrame
    sites: Sequence[LandingSite] = ()
    found: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The cell and position of the places that have been looked up."""

    def read(self, table: Table) -> list[dict[str, Any]]:
        columns = {role: name for name in reversed(table.columns) if (role := _role(name))}
        rows = table.read(table.columns)
        require_within("rows of tips", rows.height, table.name)
        if rows.is_empty():
            return []
        if not {"date", "start", "time"} & set(columns):
            raise NotThisTable(
                f"{table.name} has no date column. {table.listing()} Use place, date and time."
            )
        records = [
            _record(row, table, columns) for row in rows.iter_rows(named=True) if not _COMMENT.match(row[RAW])
        ]
        _tidy(records)
        periods = PeriodReader(self.settings, records)
        tips = [self._tip(f"{table.name} row {record[ROW]}", record, periods) for record in records]
        for tip in tips:
            if table.code_page and not tip["note"].isascii():  # said where the crew and the planner read it
                tip["note"] += f" (This may be garbled: save {table.name} as UTF-8.)"
        lacking = {"source": f"{table.name} past its last row", "place": "", "cell": -1, "note": ""}
        return tips + [lacking | {"problem": warning} for warning in table.cut_off_warnings()]

    def _tip(self, source: str, row: dict[str, Any], periods: PeriodReader) -> dict[str, Any]:
        starts_at, ends_at, problem = periods.read(row)
        problems, place = [problem], _place(row)
        try:
            if place not in self.found:
                named: list[Base | LandingSite] = [*self.settings.bases, *self.sites]
                latitude, longitude = locate(place, self.grid, self.zipcodes, named)
                cell = int(self.grid.cell_at(latitude, longitude))
                self.found[place] = {"cell": cell, "latitude": latitude, "longitude": longitude}
        except InputError as error:
            problems.append(str(error) if place else "It has no place. Give a zipcode, lat,lon or hex:x,y.")
        helicopter = row.get("helicopter")
        fleet = [helicopter.name for helicopter in self.settings.helicopters]
        if helicopter and helicopter not in fleet:
            if match := _only(name for name in fleet if names.squash(name) == names.squash(helicopter)):
                helicopter = match
            elif names.squash(helicopter) in ("", "any", "na", "none", "null", "elke", "nvt"):
                helicopter = None
            else:
                problems.append(f"There is no helicopter {helicopter!r}; choose from {', '.join(fleet)}.")
        if row[BROKEN]:
            problems = ["It has too many fields or an unclosed quote. Put quotes round a value with a comma."]
        return {
            "source": source,
            "place": place,
            **self.found.get(place, {"cell": -1}),
            "starts_at": starts_at,
            "ends_at": ends_at,
            "helicopter": helicopter,
            "note": row.get("note") or "",
            "problem": " ".join(filter(None, problems)) or None,
        }


def _record(row: dict[str, Any], table: Table, columns: dict[str, str]) -> dict[str, Any]:
    """A row's values by role. Of a row that can't be split, only the date is sought."""
    values = [row[name] for name in table.columns]
    if pair := columns.get("place") or columns.get("hexagon"):
        # People leave out the quotes round 52.1,5.2 or hex:3,4, and half of either is no place.
        fields, at = next(csv.reader([row[RAW].replace("\n", " ")])), table.columns.index(pair)
        joined = ",".join(fields[at : at + 2]).strip()
        if (
            _PAIR.fullmatch(joined)
            and not _PAIR.fullmatch(fields[at].strip())
            and len(fields) <= len(values) + 1
        ):
            values = [text.strip() or None for text in (*fields[:at], joined, *fields[at + 2 :])]
    if row[BROKEN] and not any(values):
        return {ROW: row[ROW], BROKEN: True, "date": date_in(row[RAW])}
    written = dict(zip(table.columns, values, strict=False))
    return {role: written.get(name) for role, name in columns.items()} | {ROW: row[ROW], BROKEN: False}


def _tidy(records: list[dict[str, Any]]) -> None:
    """Clean all values in one call, which is far quicker than one for each row. Free text stays as it is."""
    kept = (ROW, BROKEN, "note", "helicopter")
    cells = [(record, role) for record in records for role in record if role not in kept]
    values = cleaned(pl.Series([record[role] for record, role in cells], dtype=pl.String))
    for (record, role), value, code in zip(cells, values, whole(values), strict=True):
        record[role] = code if role in ("zipcode", "place") else value


def _only(found: Iterable[str]) -> str | None:
    options = list(found)
    return options[0] if len(options) == 1 else None


def _place(row: dict[str, Any]) -> str:
    """The row's most exact place, in the syntax of ``locate``."""
    latitude, longitude = (str(row.get(key) or "").replace(",", ".") for key in ("latitude", "longitude"))
    if latitude and longitude and (latitude + longitude).strip("0."):
        return f"{latitude},{longitude}"
    if row.get("x") and row.get("y"):
        x, y = (re.sub(r"[.,]0$", "", row[key]).replace(",", ".") for key in "xy")
        return f"{y},{x}" if "." in x + y else f"hex:{x},{y}"
    if hexagon := row.get("hexagon"):
        return hexagon if hexagon.lower().startswith("hex") else f"hex:{hexagon}"
    place = row.get("zipcode") or row.get("place") or ""
    return re.sub(r"^POINT ?\((\S+) (\S+)\)$", r"\2,\1", place)
