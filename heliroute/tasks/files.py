"""Reads the unit's own log: a row for each helicopter that was sent. Each row is a task, or has a reason."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.errors import InputError
from heliroute.grid import Grid
from heliroute.ingest.matching import match_zipcodes
from heliroute.ingest.places import position_of, site_named
from heliroute.ingest.positions import share_near_bases
from heliroute.plan import LandingSite
from heliroute.reading import names
from heliroute.reading.coordinates import coordinate_system, find_coordinates, read_coordinates
from heliroute.reading.files import read_tables
from heliroute.reading.table import BROKEN, RAW, ROW, Table
from heliroute.reading.values import NO, YES, cleaned
from heliroute.settings import Settings
from heliroute.tasks.columns import find_columns, read_stages, role_of
from heliroute.tasks.schema import REASONS, STAGES, TASK

ROWS = pl.Schema({**TASK, "reason": pl.String(), "text": pl.String()})
_LONGEST_SECONDS = 12 * 3600
_NEAR_DEGREES = 5
_CANCELLED = r"^(?:cancel|st(?:oo|an)d ?down|abort|geannuleerd|abgebrochen)|\d:\d\d"
"""Besides yes, the word itself or the time of it."""


@dataclass(frozen=True, eq=False)
class TaskReader:
    settings: Settings
    grid: Grid
    zipcodes: pl.DataFrame
    airfields: Sequence[LandingSite]
    """The bases and the landing sites."""
    now: float
    warnings: list[str] = field(default_factory=list)

    def read(self, path: Path, name: str) -> pl.DataFrame:
        """As ``ROWS``. Raises ``InputError`` if the file is no task log."""

        def is_heading(cell: str) -> bool:
            return bool(role_of(cell)) or names.is_heading(cell)

        parts, skipped = read_tables(path, name, self._rows, is_heading, self.settings.tasks.encoding)
        rows = pl.concat([pl.DataFrame(schema=ROWS), *parts])
        self.warnings.extend([*skipped, *[f"{name} has no rows."] * rows.is_empty()])
        return rows

    def _rows(self, table: Table) -> pl.DataFrame:
        settings = self.settings
        columns, warnings = find_columns(table, settings)
        self.warnings.extend(
            [*warnings, *table.cut_off_warnings(), *table.encoding_warnings("tasks.encoding")]
        )
        coordinates = find_coordinates(table, columns.get("latitude"), columns.get("longitude"))
        rows = table.read([*columns.values(), *(coordinates.names if coordinates else ())])
        if rows.is_empty():
            return pl.DataFrame(schema=ROWS)
        text = {role: cleaned(rows[name]) for role, name in columns.items()}

        helicopter = _each(rows[columns["helicopter"]], self._helicopter)
        base = helicopter.replace_strict({h.name: h.base for h in settings.helicopters}, default=None)
        if "base" in text:
            given = _each(text["base"], self._airfield)
            self._warn_of(table, rows, given.is_null() & text["base"].is_not_null(), "no known airfield")
            base = given.zip_with(text["base"].is_not_null(), base)
        kind = pl.lit(settings.kind_names[0] if len(settings.kinds) < 2 else None)
        if "kind" in text and len(settings.kinds) > 1:
            kind = self._kinds(table, text["kind"])
        cancelled, is_clear = pl.lit(None), pl.lit(True)
        if "cancelled" in text:
            word = pl.lit(text["cancelled"].str.to_lowercase().fill_null("no"))
            cancelled = word.is_in(list(YES)) | word.str.contains(_CANCELLED)
            is_clear = cancelled | word.is_in(list(NO))

        places = pl.DataFrame(schema={"latitude": pl.Float64, "longitude": pl.Float64}).clear(rows.height)
        has_place = pl.repeat(False, rows.height, eager=True)
        if coordinates:
            crs = coordinate_system(table, coordinates, settings.tasks.crs)
            places, _ = read_coordinates(rows, coordinates, crs, table.name, "tasks.crs")
            swapped = places.select("longitude", "latitude")
            if share_near_bases(swapped, settings) > 0.5 > share_near_bases(places, settings):
                raise InputError(f"{table.name}: latitude and longitude look swapped. Exchange the headings.")
            has_place = cleaned(rows[coordinates.names[0]]).is_not_null()
        if "place" in text:
            places, has_place = (
                self._with_named(places, text["place"]),
                has_place | text["place"].is_not_null(),
            )
        is_near = pl.any_horizontal(
            ((pl.col("latitude") - b.latitude).abs() < _NEAR_DEGREES)
            & ((pl.col("longitude") - b.longitude + 180) % 360 - 180).abs().lt(3 * _NEAR_DEGREES)
            for b in settings.bases
        )
        places = places.select(pl.when(is_near).then(pl.all()))
        self._warn_of(
            table, rows, has_place & places["latitude"].is_null(), "a place that is unknown or far off"
        )

        tasks = read_stages(rows, table, columns, settings).with_columns(
            *places,
            source=pl.lit(table.name),
            row=rows[ROW],
            helicopter=helicopter,
            base=base,
            kind=kind,
            cancelled=cancelled,
            text=rows[RAW],
        )
        faults = {"broken": pl.lit(rows[BROKEN]), "unreadable_cancelled": ~is_clear} | _faults(self.now)
        reason = pl.coalesce(pl.when(faults[key]).then(pl.lit(key)) for key in REASONS if key in faults)
        return tasks.with_columns(reason=reason).select(ROWS.names()).cast(ROWS)

    def _helicopter(self, text: str) -> str | None:
        fleet = [helicopter.name for helicopter in self.settings.helicopters]
        bare = names.squash(text.removesuffix(".0"))
        alike = [name for name in fleet if name == text] or [
            n for n in fleet if names.squash(n) == bare != ""
        ]
        return alike[0] if len(alike) == 1 else None

    def _airfield(self, text: str) -> str | None:
        with suppress(InputError):
            return site.name if (site := site_named(text, self.airfields)) else None
        return None

    def _kinds(self, table: Table, text: pl.Series) -> pl.Expr:
        """As for incidents, the last kind takes the values that none lists."""
        settings, kinds = self.settings, self.settings.kind_names

        def kind_of(word: str) -> str | None:
            numbers = (settings.kind_number(form) for form in (word, word.rstrip(".,;:!")))
            return next((kinds[number] for number in numbers if number is not None), None)

        found = _each(text, kind_of)
        unlisted = (found.is_null() & text.is_not_null()).sum()
        if unlisted and found.count() and settings.kinds[-1].values:
            self.warnings.append(
                f"{table.name}: {unlisted:,} row(s) have a value in column {text.name} that no kind lists. "
                f"They count as {kinds[-1]}."
            )
        if found.count():
            return pl.lit(found).fill_null(kinds[-1])
        self.warnings.append(
            f"{table.name}: no value of column {text.name} belongs to a kind, so its tasks have none. List "
            "them in kinds[].values, or name another column in tasks.columns.kind."
        )
        return pl.lit(None)

    def _with_named(self, places: pl.DataFrame, text: pl.Series) -> pl.DataFrame:
        """Rows without coordinates get those of their zipcode, ``lat,lon``, ``hex:x,y`` or airfield."""
        wanted = text.filter(places["latitude"].is_null()).drop_nulls().unique()
        zipcodes = match_zipcodes(wanted, self.zipcodes).select("written", "latitude", "longitude")
        found = {word: (latitude, longitude) for word, latitude, longitude in zipcodes.rows()}
        for word in wanted:
            with suppress(InputError):
                if ("," in word or ";" in word) and (
                    at := position_of(word, self.grid, self.zipcodes.clear())
                ):
                    found[word] = at
                elif word not in found and (site := site_named(word, self.airfields)):
                    found[word] = site.latitude, site.longitude
        return places.with_columns(
            column.fill_null(
                pl.Series([found[w][axis] if w in found else None for w in text], dtype=pl.Float64)
            )
            for axis, column in enumerate(places)
        )

    def _warn_of(self, table: Table, rows: pl.DataFrame, which: pl.Series, what: str) -> None:
        if which.any():
            self.warnings.append(
                f"{table.name}: {which.sum():,} row(s), such as row {rows[ROW].filter(which)[0]}, have "
                f"{what}. Their times count, but not their distances."
            )


def _each(text: pl.Series, read: Callable[[str], Any]) -> pl.Series:
    """``read`` of each row's text, worked out once for each distinct one."""
    found = {word: read(word) for word in text.drop_nulls().unique()}
    return pl.Series([found.get(word) for word in text], dtype=pl.String)


def _faults(now: float) -> dict[str, pl.Expr]:
    called, alerted, airborne, on_scene, cleared = map(pl.col, STAGES)
    # A take-off before the alert is that of a helicopter that was already flying.
    backwards = (
        (called > alerted)
        | (airborne < alerted - _LONGEST_SECONDS / 2)
        | (on_scene < pl.max_horizontal(alerted, airborne))
        | (cleared < pl.max_horizontal(alerted, airborne, on_scene))
    )
    return {
        "unknown_helicopter": pl.col("helicopter").is_null(),
        "unreadable_time": pl.col("unreadable"),
        "no_alert_time": alerted.is_null(),
        "out_of_order": backwards,
        "too_long": pl.max_horizontal(alerted, airborne, on_scene) - pl.coalesce(called, alerted)
        > _LONGEST_SECONDS,
        "future": alerted > now + 24 * 3600,
    }


def without_repeats(rows: pl.DataFrame) -> pl.DataFrame:
    """Exports overlap, so of usable rows with one helicopter and alert time, only the first is a task."""
    is_first = pl.struct("helicopter", "alerted_at", "reason").is_first_distinct()
    return rows.with_columns(pl.col("reason").fill_null(pl.when(~is_first).then(pl.lit("repeated"))))
