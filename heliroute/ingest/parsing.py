"""Turns the text columns of one incident table into typed ones. Nothing is rejected here."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import polars as pl

from heliroute.errors import InputError
from heliroute.ingest.layout import Layout
from heliroute.reading import moments
from heliroute.reading.coordinates import ProjectedCoordinates, read_coordinates
from heliroute.reading.names import words
from heliroute.reading.table import BROKEN, RAGGED, ROW, Table
from heliroute.reading.values import by_distinct, cleaned, parse_numbers, whole
from heliroute.settings import Settings
from heliroute.settings.data import Weights

_NO_TEXT = pl.lit(None, pl.Categorical)


def parse_incidents(rows: pl.DataFrame, table: Table, layout: Layout, settings: Settings) -> pl.DataFrame:
    """The staged columns of ``rows``. What was detected is added to the layout's notes and warnings."""
    timing = replace(layout, notes=[])
    with ThreadPoolExecutor(1) as beside:
        when = beside.submit(_moments, rows, table, timing, settings)
        rest = rows.select(
            *_coordinates(rows, table, layout, settings),
            zipcode=_zipcodes(rows, table, layout, settings),
            weight=_weights(rows, table, layout, settings.incidents.weights),
            id_key=_ids(rows[layout.id], table, layout) if layout.id else pl.lit(None, pl.UInt64),
            place=pl.col(layout.place).cast(pl.Categorical) if layout.place else _NO_TEXT,
            broken=pl.col(BROKEN),
            ragged=pl.col(RAGGED),
        )
    layout.notes[:0] = timing.notes
    source = rows.select(source_file=pl.lit(table.name, pl.Categorical), source_row=pl.col(ROW))
    return source.hstack(when.result()).hstack(rest)


def _moments(rows: pl.DataFrame, table: Table, layout: Layout, settings: Settings) -> pl.DataFrame:
    split = len(layout.date) == 3
    date_format = None if split else settings.incidents.date_format
    stamps, order = moments.split_stamps(
        moments.join_date(*rows.select(layout.date)) if split else rows[layout.date[0]],
        moments.DateRules(settings.timezone, date_format, "incidents.date_format"),
        f"{table.name}: column {layout.date[0]}",
    )
    clock = None
    if layout.time:
        text = moments.join_time(*rows.select(layout.time)) if layout.time[1:] else rows[layout.time[0]]
        if layout.meridiem:
            text = text + " " + rows[layout.meridiem].fill_null("")
        clock = moments.read_clock(text, settings.timezone)
    utc = any({"utc", "gmt"} & set(words(name)) for name in (*layout.date, *layout.time))
    found, from_clock = moments.combine(stamps, clock, settings.timezone, utc=utc, insist=layout.time_is_set)
    layout.notes.append(f"date from {', '.join(layout.date)}" + (f" ({order})" if order else ""))
    if found["time_known"].any():
        zone = (
            "UTC"
            if utc
            else "the zone of its stamps"
            if stamps["offset"].count() and not from_clock
            else "local time"
        )
        layout.notes.append(f"time from {', '.join(layout.time if from_clock else layout.date)}, in {zone}")
    else:
        layout.notes.append("no times")
    return found


def _coordinates(rows: pl.DataFrame, table: Table, layout: Layout, settings: Settings) -> list[pl.Expr]:
    if layout.coordinates:
        crs = settings.incidents.crs or table.crs
        try:
            degrees, converted = read_coordinates(rows, layout.coordinates, crs, table.name, "incidents.crs")
        except ProjectedCoordinates as error:
            if not (layout.zipcode and settings.zipcodes.file and rows[layout.zipcode].count()):
                raise
            layout.warnings.append(f"{error} Until then, its zipcodes are used.")
        else:
            system = f" ({str(crs)[:40]})" if converted else ""
            layout.notes.append(f"coordinates from {layout.coordinates}{system}")
            return [pl.lit(column) for column in degrees]
    return [pl.lit(None, pl.Float64).alias(name) for name in ("latitude", "longitude")]


def _zipcodes(rows: pl.DataFrame, table: Table, layout: Layout, settings: Settings) -> pl.Expr:
    if not layout.zipcode:
        return _NO_TEXT
    if not layout.coordinates and not settings.zipcodes.file:
        raise InputError(
            f"{table.name} has zipcodes but no coordinates. Set zipcodes.file to a zipcode table."
        )
    layout.notes.append(f"zipcode from {layout.zipcode}")
    return pl.col(layout.zipcode).cast(pl.Categorical)


def _weights(rows: pl.DataFrame, table: Table, layout: Layout, weights: Weights | None) -> pl.Expr:
    weight = pl.lit(1.0)
    if layout.weight:
        text = rows[layout.weight]
        where = f"{table.name}: column {layout.weight}"
        numbers = parse_numbers(text, grouped=None, where=where, decimal_comma=table.decimal_comma)
        layout.notes.append(f"weight from {layout.weight}")
        if numbers.null_count():
            empty = cleaned(text).is_null()
            numbers = numbers.set(empty, 1.0)
            if count := (empty & ~rows[BROKEN]).sum():
                layout.warnings.append(f"{where} is empty in {count:,} row(s), which get weight 1.")
        weight = pl.lit(numbers)
    if weights and layout.category:
        values = dict(
            zip(
                _category(pl.Series(list(weights.values), dtype=pl.String)),
                weights.values.values(),
                strict=True,
            )
        )
        listed_letters = set(map(_letters, values)) - {""}

        def look_up(distinct: pl.Series) -> pl.DataFrame:
            keys = _category(distinct)
            if near := sorted(k for k in keys if k not in values and _letters(k) in listed_letters):
                layout.warnings.append(
                    f"{table.name}: {near[0]!r} nearly matches an entry of incidents.weights.values, but has "
                    "the default weight. Check its spelling, and incidents.encoding."
                )
            return pl.Series([values.get(key) for key in keys], dtype=pl.Float64).to_frame()

        listed = by_distinct(rows[layout.category], look_up).to_series()
        layout.notes.append(f"weight by {layout.category}; {listed.null_count():,} row(s) have the default")
        if values and rows.height and not listed.count():
            layout.warnings.append(
                f"{table.name}: no value of {layout.category} is in incidents.weights.values, so every row "
                "has the default weight. Check their spelling, and incidents.encoding."
            )
        weight = weight * listed.fill_null(weights.default)
    elif weights and not layout.weight:
        weight = pl.lit(weights.default, pl.Float64)
    return weight


def _category(text: pl.Series) -> pl.Series:
    return (
        whole(text.str.strip_chars(" \"'="))
        .str.normalize("NFKC")
        .str.to_lowercase()
        .str.replace_all(r"\s+", " ")
    )


def _letters(category: str) -> str:
    """What is left of a name in the wrong encoding."""
    return re.sub(r"[^a-z0-9]", "", category)


def _ids(text: pl.Series, table: Table, layout: Layout) -> pl.Series:
    """A whole number stands for itself, however it is padded; other text for its 64-bit hash."""
    layout.notes.append(f"id from {layout.id}")
    numbers = text.cast(pl.UInt64, strict=False)
    if numbers.null_count() == text.null_count():
        return numbers
    text = whole(cleaned(text))
    rounded = text.str.contains(r"^\d[.,]\d+[eE]\+\d+$").fill_null(False)
    if rounded.any():
        layout.warnings.append(
            f"{table.name}: a spreadsheet has rounded {rounded.sum():,} id(s), as in "
            f"{text.filter(rounded)[0]}. Those rows are not deduplicated; use the original export."
        )
    return text.cast(pl.UInt64, strict=False).fill_null(text.hash()).set(rounded | text.is_null(), None)
