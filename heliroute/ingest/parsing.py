"""Turns the text columns of one incident table into typed ones. Nothing is rejected here."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import polars as pl

from heliroute import timezones
from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.ingest.layout import Layout
from heliroute.ingest.positions import read_positions
from heliroute.reading import moments
from heliroute.reading.dates import is_month_format
from heliroute.reading.months import first_days
from heliroute.reading.names import has_role, names_utc
from heliroute.reading.stamp_formats import spell_hours
from heliroute.reading.table import BROKEN, RAGGED, ROW, Table
from heliroute.reading.times import half_marked
from heliroute.reading.values import by_distinct, cleaned, parse_numbers, whole
from heliroute.settings import Settings
from heliroute.settings.data import Weights

_NO_TEXT = pl.lit(None, pl.Categorical)


class OnlyZipcodes(InputError):
    """A table can be placed only by its zipcodes, and the site has no zipcode table."""


def parse_incidents(rows: pl.DataFrame, table: Table, layout: Layout, settings: Settings) -> pl.DataFrame:
    """The staged columns of ``rows``. What was detected is added to the layout's notes and warnings."""
    timing = replace(layout, notes=[])
    with ThreadPoolExecutor(1) as beside:
        when = beside.submit(_moments, rows, table, timing, settings)
        rest = rows.select(
            *read_positions(rows, table, layout, settings),
            zipcode=_zipcodes(rows, table, layout, settings),
            weight=_weights(rows, table, layout, settings.incidents.weights),
            id_key=read_ids(rows[layout.id], table, layout) if layout.id else pl.lit(None, pl.UInt64),
            place=pl.col(layout.place).cast(pl.Categorical) if layout.place else _NO_TEXT,
            kind=_kinds(table, layout, settings),
            broken=pl.col(BROKEN),
            ragged=pl.col(RAGGED),
        )
    layout.notes[:0] = timing.notes
    source = rows.select(source_file=pl.lit(table.name, pl.Categorical), source_row=pl.col(ROW))
    return source.hstack(when.result()).hstack(rest)


def _moments(rows: pl.DataFrame, table: Table, layout: Layout, settings: Settings) -> pl.DataFrame:
    stamps, order = _stamps(rows, table, layout, settings)
    zone, clock_zone = settings.timezone, settings.incidents.timezone
    clock, text = None, rows[layout.date[0]]
    if layout.time:
        times = moments.join_time(*rows.select(layout.time)) if layout.time[1:] else rows[layout.time[0]]
        if layout.meridiem:
            times = times + " " + rows[layout.meridiem].fill_null("")
        clock = moments.read_clock(times, zone)
    utc = any(map(names_utc, (*layout.date, *layout.time)))
    found, from_clock = moments.combine(
        stamps, clock, zone, utc=utc, insist=layout.time_is_set, clock_zone=clock_zone, with_offsets=True
    )
    layout.notes.append(f"date from {', '.join(layout.date)}" + (f" ({order})" if order else ""))
    if found["time_known"].any():
        found = _without_half_times(found, times if from_clock else text, rows, table)
        marked = "the zone of its stamps" if found["utc_offset"].count() else "local time"
        shown = clock_zone or ("UTC" if utc else marked)
        layout.notes.append(f"time from {', '.join(layout.time if from_clock else layout.date)}, in {shown}")
    else:
        layout.notes.append("no times")
    monthly = layout.monthly or _all_on_the_first(stamps["days"], found, layout.date[0])
    return found.with_columns(day_known=pl.lit(not monthly))


def _stamps(
    rows: pl.DataFrame, table: Table, layout: Layout, settings: Settings
) -> tuple[pl.DataFrame, str | None]:
    text, rules = rows[layout.date[0]], _date_rules(settings)
    if layout.date[1:]:
        days = rows[layout.date[2]] if layout.date[2:] else pl.repeat("1", rows.height, eager=True)
        text = moments.join_date(text, rows[layout.date[1]], days)
    elif layout.monthly:
        text = first_days(text, settings.incidents.date_format)
    elif layout.minute:
        text = spell_hours(text, rows[layout.minute])
    if layout.date[1:] or layout.monthly:
        rules = replace(rules, date_format=None)
    return moments.split_stamps(text, rules, f"{table.name}: column {layout.date[0]}")


def _date_rules(settings: Settings) -> moments.DateRules:
    """A format for months says nothing about the files that have whole dates."""
    date_format = settings.incidents.date_format
    whole_dates = None if is_month_format(date_format) else date_format
    return moments.DateRules(settings.timezone, whole_dates, "incidents.date_format")


def _without_half_times(
    found: pl.DataFrame, times: pl.Series, rows: pl.DataFrame, table: Table
) -> pl.DataFrame:
    """A time that lacks the AM or PM of its column is unreadable. Many such times refuse the file."""
    doubtful = half_marked(times)
    if doubtful.sum() > 0.02 * times.count():
        first = doubtful.arg_true()[0]
        raise InputError(
            f"{table.name}: only some times in column {times.name} say AM or PM, so {times[first]!r} in row "
            f"{rows[ROW][first]} may be morning or evening. Export the times on a 24-hour clock, or set "
            "incidents.columns.datetime to a column that has them in full."
        )
    return found.with_columns(pl.col("time_unreadable") | doubtful)


def _all_on_the_first(days: pl.Series, found: pl.DataFrame, heading: str) -> bool:
    """Whether the first day stands for its month. The export of one day that is a first does not count."""
    if (days.head(1000).cast(pl.Date).dt.day() > 2).sum() > 10:
        return False
    local = timezones.wall_times(found["occurred_at"]).dt.date().drop_nulls()
    if local.is_empty() or (local.dt.day() > 1).any():
        return False
    months = local.n_unique()
    enough = len(local) >= 30 if found["time_known"].any() else months * len(local) >= 16
    return has_role(heading, "month") or (months > 1 and enough)


def first_report(rows: pl.DataFrame, layout: Layout, settings: Settings) -> int | None:
    """Epoch seconds of the midnight before the first report, if nearly every row has the date of one."""
    if not layout.reported:
        return None
    try:
        stamps, _ = moments.split_stamps(rows[layout.reported], _date_rules(settings), "")
    except InputError:
        return None
    found, _ = moments.combine(stamps, None, settings.timezone, clock_zone=settings.incidents.timezone)
    if found["occurred_at"].count() <= 0.9 * rows.height:
        return None
    first = timezones.rows(found.select(pl.min("occurred_at")))[0]["occurred_at"]
    return DayClock(first.date(), settings.timezone).start


def _zipcodes(rows: pl.DataFrame, table: Table, layout: Layout, settings: Settings) -> pl.Expr:
    if not layout.zipcode:
        return _NO_TEXT
    if not layout.coordinates and not settings.zipcodes.file:
        raise OnlyZipcodes(
            f"{table.name} has zipcodes but no coordinates. Set zipcodes.file to a zipcode table."
        )
    layout.notes.append(f"zipcode from {layout.zipcode}")
    return pl.col(layout.zipcode).cast(pl.Categorical)


def _kinds(table: Table, layout: Layout, settings: Settings) -> pl.Expr:
    if layout.kind and not settings.kinds:
        layout.warnings.append(
            f"{table.name}: column {layout.kind} has no effect. List its values under [[kinds]], or unset "
            "incidents.columns.kind."
        )
    elif layout.kind:
        layout.notes.append(f"kind from {layout.kind}")
        return pl.col(layout.kind).cast(pl.Categorical)
    elif any(kind.values for kind in settings.kinds):
        layout.notes.append(f"no column of kinds, so every row is {settings.kinds[-1].name}")
    return _NO_TEXT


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


def read_ids(text: pl.Series, table: Table, layout: Layout) -> pl.Series:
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
