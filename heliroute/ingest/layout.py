"""Decides which columns of an incident table say when, where and how serious."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from heliroute.ingest.stamps import Stamps
from heliroute.reading import names
from heliroute.reading.coordinates import (
    CoordinateColumns,
    coordinate_options,
    find_coordinates,
    written_numbers,
)
from heliroute.reading.moments import read_clock, share_of_dates
from heliroute.reading.months import holds_months, lacks_year
from heliroute.reading.stamp_formats import ends_in_hour
from heliroute.reading.table import NotThisTable, Table
from heliroute.reading.times import half_marked
from heliroute.settings import Settings

_PERIOD = "month|maand|monat|mois|mes$|manad|period"


@dataclass
class Layout:
    date: tuple[str, ...] = ()
    """One column; or year, month and perhaps day."""
    monthly: bool = False
    """Whether the date is written without its day."""
    reported: str | None = None
    """The date of the report, where it is not the date chosen."""
    time: tuple[str, ...] = ()
    """None, one, or hour, minute and perhaps second."""
    time_is_set: bool = False
    minute: str | None = None
    """For a date that ends in its hour, such as 2024010514."""
    meridiem: str | None = None
    coordinates: CoordinateColumns | None = None
    spare_coordinates: tuple[CoordinateColumns, ...] = ()
    """For the rows that lack the first."""
    zipcode: str | None = None
    weight: str | None = None
    category: str | None = None
    id: str | None = None
    place: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    hints: dict[str, list[str]] = field(default_factory=lambda: {"unused-times": [], "unused-places": []})
    """Advice for the audit to give if many rows lack a time or a place."""

    @property
    def columns(self) -> list[str]:
        single = (self.minute, self.meridiem, self.zipcode, self.weight, self.category, self.id, self.place)
        coordinates = self.coordinates.names if self.coordinates else ()
        return [*self.date, *self.time, *coordinates, *filter(None, single)]

    @property
    def spare_columns(self) -> list[str]:
        spares = [name for columns in self.spare_coordinates for name in columns.names]
        return [*spares, *filter(None, [self.reported])]


class NoLocation(NotThisTable):
    """No heading names a place. The caller may know of columns that look like one."""


def configured_columns(settings: Settings) -> dict[str, str]:
    """Header names by the key, under ``incidents``, that gives them."""
    incidents = settings.incidents
    named = {f"columns.{key}": name for key, name in incidents.columns.model_dump(exclude_none=True).items()}
    return named | ({"weights.column": incidents.weights.column} if incidents.weights else {})


def find_layout(table: Table, settings: Settings, some_file_has: Callable[[str], bool]) -> Layout:
    """A configured column may be missing from one file of a site. Missing from all, it is a mistake."""
    if not table.has_header:
        raise NotThisTable(f"{table.name} has no header row. Add one, such as date,time,zipcode.")
    if len(table.columns) == 1:
        raise NotThisTable(
            f"{table.name} has only one column, so no location column beside a date. Separate "
            "its values with commas, "
            "semicolons, tabs or pipes, or narrow incidents.files if it holds no incidents."
        )
    layout, named = Layout(), {}
    for key, name in configured_columns(settings).items():
        if column := table.find(name):
            named[key.removeprefix("columns.")] = column
        elif some_file_has(name):
            layout.warnings.append(
                f"{table.name} has no column {name!r} (incidents.{key}), so it is read without."
            )
        else:
            raise NotThisTable(
                f"{table.name} has no column {name!r}. {table.listing()} Correct incidents.{key}."
            )
    stamps, date = Stamps(table, settings), named.get("datetime") or named.get("date")
    headed = [name for name in table.columns if names.names_date(name)]
    dated = [name for name in headed if share_of_dates(table.sample[name]) > 0.3]
    _find_date(table, layout, date, dated, stamps)
    if "time" in named and named["time"] not in layout.date:
        layout.time, layout.time_is_set = _with_minutes(table, named["time"]), True
    elif "datetime" not in named or not _has_times(table, layout.date[0]):
        _find_time(table, layout, dated)
    layout.meridiem = _first(table, "meridiem")
    if not layout.time_is_set and ends_in_hour(table.sample[layout.date[0]]):
        layout.minute = _first(table, "minute")
    elif not date and not layout.time_is_set:
        _prefer_full_stamp(table, layout, dated, stamps)
    if len(layout.date) > 1 or names.moment_rank(layout.date[0]) < names.REPORTED:
        reports = (name for name in dated if names.moment_rank(name) == names.REPORTED)
        layout.reported = None if layout.monthly else next(reports, None)
    clock_zone = settings.incidents.timezone or settings.timezone
    if (zone := _first(table, "zone")) and (table.sample[zone] != clock_zone).any():
        layout.warnings.append(
            f"{table.name}: column {zone} is not used. Times without a UTC offset are read as {clock_zone}."
        )
    layout.coordinates = find_coordinates(table, named.get("latitude"), named.get("longitude"))
    if layout.coordinates:
        taken = set(layout.coordinates.names)
        layout.spare_coordinates = tuple(
            columns
            for columns in coordinate_options(table)
            if not taken & set(columns.names) and written_numbers(table.sample, columns)["north"].count()
        )
    layout.zipcode = named.get("zipcode") or _first(table, "zipcode")
    if not layout.coordinates and not layout.zipcode:
        raise NoLocation(
            f"{table.name} has no location column: neither a zipcode nor latitude and longitude. "
            f"{table.listing()} Set incidents.columns.zipcode, or .latitude and .longitude."
        )
    layout.category, layout.id = named.get("weights.column"), named.get("id")
    layout.weight = named.get("weight") or (None if layout.category else _first(table, "weight"))
    layout.place = named.get("place") or _first(table, "town")
    if layout.place and layout.coordinates and layout.place in layout.coordinates.names:
        layout.place = None
    return layout


def _first(table: Table, role: str) -> str | None:
    """The plainest heading with a role, passing over empty columns."""
    found = names.with_role(table.columns, role)
    return min(found, key=lambda name: not table.sample[name].count(), default=None)


def _find_date(
    table: Table, layout: Layout, configured: str | None, dated: list[str], stamps: Stamps
) -> None:
    year, month, day = (_first(table, role) for role in ("year", "month", "day"))
    date_format = stamps.settings.incidents.date_format
    if configured and (configured not in (year, month, day) or not _are_small(table, configured)):
        layout.date, layout.monthly = (configured,), holds_months(table.sample[configured], date_format)
        if not layout.monthly and lacks_year(table.sample[configured]):
            raise _no_year(table, configured)
        return
    best_rank = names.UNRELATED if configured else min(map(names.moment_rank, dated), default=names.UNRELATED)
    # Beside a real date, a "day" that stays under 8 is probably the day of the week.
    if year and month and day:
        late_days = table.sample[day].str.contains(r"^(0?[89]|[1-3]\d)").any()
        if best_rank == names.UNRELATED or (best_rank > names.OTHER and late_days):
            layout.date = (year, month, day)
            return
    headed = [name for name in table.columns if names.names_date(name)]
    if not dated:
        written = (
            name for name in table.columns if table.sample[name].str.contains(r"\d[-/. ]\w+[-/. ]").any()
        )
        dated = [name for name in written if share_of_dates(table.sample[name]) > 0.8]
    options = [name for name in dated if names.moment_rank(name) < names.UNRELATED]
    if all(names.moment_rank(name) == names.LATER for name in options):
        named = (n for n in table.columns if n in headed or re.search(_PERIOD, names.squash(n)))
        months: list[tuple[str, ...]] = [
            (name,)
            for name in named
            if names.moment_rank(name) < names.LATER and holds_months(table.sample[name], date_format)
        ]
        months += [(year, month)] if year and month and not options else []
        if months:
            layout.date, layout.monthly = months[0], True
            return
    if not options:
        yearless = [name for name in headed if lacks_year(table.sample[name])]
        if yearless or (month and day):
            raise _no_year(table, yearless[0] if yearless else f"{month} and {day}")
    # With no readable date anywhere, the rows are rejected one by one, which shows their values.
    options = options or [name for name in headed if names.moment_rank(name) <= names.PLAIN]
    if not options:
        raise NotThisTable(
            f"{table.name} has no date column. {table.listing()} Set incidents.columns.date or .datetime, "
            "or narrow incidents.files if it holds no incidents."
        )
    _choose_date(table, layout, options, dated, stamps)


def _are_small(table: Table, name: str) -> bool:
    """Whether a column holds one part of a date, beside columns for the others."""
    parts = sum(_first(table, role) is not None for role in ("year", "month", "day"))
    return parts > 1 and table.sample[name].str.contains(r"^(?:\d{1,4}(?:\.0)?|\D+)$").all()


def _no_year(table: Table, columns: str) -> NotThisTable:
    return NotThisTable(
        f"{table.name}: the dates in {columns} have no year. Export them with it, or as three columns "
        "year, month and day."
    )


def _choose_date(table: Table, layout: Layout, options: list[str], dated: list[str], stamps: Stamps) -> None:
    def merit(name: str) -> tuple[bool, int, bool, bool]:
        rank, timed = names.moment_rank(name), _has_times(table, name)
        return _only_clock(table, name), rank, not timed, not names.names_receipt(name)

    options = sorted(options, key=merit)
    best = options[0]
    # No heading says when it happened, so the first that the police knew of it comes nearest.
    if options[1:] and names.moment_rank(best) > names.PLAIN and best in (timed := stamps.timed(options)):
        best = stamps.earliest([best, *timed])
    layout.date, others = (best,), [name for name in options if name != best]
    if others and dated:
        choice = f"took {best} as the date on which the incident occurred, not {', '.join(others)}"
        tied = names.moment_rank(best) == names.moment_rank(others[0]) > names.PLAIN
        if tied and not names.names_receipt(best) and not stamps.precedes(best, others[0]):
            layout.warnings.append(f"{table.name}: {choice}. If that is wrong, set incidents.columns.date.")
        else:
            layout.notes.append(choice)
    unusable = [
        name
        for name in table.columns
        if names.names_date(name) and not names.names_time(name) and name not in dated
        if names.moment_rank(name) == names.OCCURRED
    ]
    if dated and unusable and names.moment_rank(best) > names.PLAIN:
        layout.warnings.append(
            f"{table.name}: took the date from {best}, because {unusable[0]} starts without readable dates. "
            "If that is wrong, set incidents.columns.date."
        )


def _prefer_full_stamp(table: Table, layout: Layout, dated: list[str], stamps: Stamps) -> None:
    """Where the chosen columns give no time, or half of one, take a full stamp of the same date."""
    date, others = layout.date[0], [name for name in dated if name not in layout.date]
    if len(layout.date) > 1 or layout.monthly or not others:
        return
    clock = layout.time[0] if layout.time else date
    if not layout.meridiem and half_marked(table.sample[clock]).any():
        least, latest, reason = 0.8, names.LATER, f"only some times in {clock} say AM or PM"
    elif not layout.time and not stamps.timed([date]) and not _has_times(table, date):
        # The time of a report never goes with the date of the offence, unless that date is the report's.
        rank = names.moment_rank(date)
        if rank == names.OCCURRED or (rank == names.PLAIN and table.sample.height < 50):
            return
        least, latest, reason = 0.98 if rank == names.PLAIN else 0.8, names.REPORTED, f"{date} has no times"
    else:
        return
    full = [name for name in stamps.timed(others) if names.moment_rank(name) <= latest]
    if full := [name for name in full if stamps.share_on_same_date(name, date) >= least]:
        layout.date, layout.time = (stamps.earliest(full),), ()
        layout.notes = [f"took the full stamps of {layout.date[0]}, because {reason}"]
        if latest == names.LATER:
            layout.warnings.append(f"{table.name}: {layout.notes.pop()}.")


def _only_clock(table: Table, name: str) -> bool:
    """As a time, 41500 is a quarter past four. As a date, it is in 2013."""
    return names.names_only_time(name) and table.sample[name].str.contains(r"^\d{1,6}$").all()


def _has_dates(table: Table, name: str) -> bool:
    return table.sample[name].str.contains(r"(?:19[7-9]|20\d)\d[-/. ]|\d/\d\d?/\d|^\d{9}").any()


def _has_times(table: Table, name: str) -> bool:
    return table.sample[name].str.contains(r"[1-9]\d?:\d\d|:\d?[1-9]").any()


def _find_time(table: Table, layout: Layout, dated: list[str]) -> None:
    """The time that belongs to the chosen date: never the time of the report with the date of the offence."""
    date = layout.date[0]
    about, rank = (
        (names.subject(date), names.moment_rank(date)) if len(layout.date) == 1 else ("", names.PLAIN)
    )
    headed = [
        name
        for name in table.columns
        if name not in layout.date and (names.names_time(name) or names.has_role(name, "hour"))
    ]
    only_date = rank > names.OCCURRED and len(dated) <= 1
    fitting = [
        name
        for name in headed
        if names.subject(name) == about
        or names.has_role(name, "hour")
        or names.moment_rank(name) <= names.PLAIN
        or names.moment_rank(name) == rank == names.REPORTED
        or (names.moment_rank(name) <= names.REPORTED and names.names_receipt(name) and only_date)
    ]
    fitting = [name for name in fitting if names.subject(name) == about or not _has_dates(table, name)]
    fitting.sort(
        key=lambda name: (
            names.has_role(name, "hour"),
            names.subject(name) != about,
            names.moment_rank(name) > names.PLAIN and not names.names_receipt(name),
            names.moment_rank(name) > names.PLAIN,
        )
    )
    readable = [name for name in fitting if _holds_times(table, name)]
    chosen = readable or [
        name for name in fitting if names.subject(name) == about and not _has_dates(table, name)
    ]
    if chosen:
        layout.time = _with_minutes(table, chosen[0])


def _holds_times(table: Table, name: str) -> bool:
    clock = read_clock(table.sample[name].head(500), "UTC")
    return clock["seconds"].count() > clock["unreadable"].sum()


def _with_minutes(table: Table, time: str) -> tuple[str, ...]:
    minute = _first(table, "minute")
    if not minute or not names.has_role(time, "hour") or table.sample[time].str.contains(r":|\d{3}").any():
        return (time,)
    return (time, minute, *filter(None, [_first(table, "second")]))
