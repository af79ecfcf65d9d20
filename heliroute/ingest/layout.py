"""Decides which columns of an incident table say when, where and how serious."""

from collections.abc import Callable
from dataclasses import dataclass, field

from heliroute.reading import names
from heliroute.reading.coordinates import CoordinateColumns, find_coordinates
from heliroute.reading.moments import read_clock, share_of_dates
from heliroute.reading.table import NotThisTable, Table
from heliroute.settings import Settings


@dataclass
class Layout:
    date: tuple[str, ...] = ()
    """One column, or year, month and day."""
    time: tuple[str, ...] = ()
    """None, one, or hour, minute and perhaps second."""
    time_is_set: bool = False
    meridiem: str | None = None
    coordinates: CoordinateColumns | None = None
    zipcode: str | None = None
    weight: str | None = None
    category: str | None = None
    id: str | None = None
    place: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        single = (self.meridiem, self.zipcode, self.weight, self.category, self.id, self.place)
        coordinates = self.coordinates.names if self.coordinates else ()
        return [*self.date, *self.time, *coordinates, *filter(None, single)]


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
    _find_date(table, layout, named.get("datetime") or named.get("date"))
    if "time" in named and named["time"] not in layout.date:
        layout.time, layout.time_is_set = _with_minutes(table, named["time"]), True
    elif "datetime" not in named or not _has_times(table, layout.date[0]):
        _find_time(table, layout)
    if (zone := _first(table, "zone")) and (table.sample[zone] != settings.timezone).any():
        layout.warnings.append(
            f"{table.name}: column {zone} is not used. "
            f"Times without a UTC offset are read as {settings.timezone}."
        )
    layout.meridiem = _first(table, "meridiem")
    layout.coordinates = find_coordinates(table, named.get("latitude"), named.get("longitude"))
    layout.zipcode = named.get("zipcode") or _first(table, "zipcode")
    if not layout.coordinates and not layout.zipcode:
        raise NotThisTable(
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


def _find_date(table: Table, layout: Layout, configured: str | None) -> None:
    if configured:
        layout.date = (configured,)
        return
    headed = [name for name in table.columns if names.names_date(name)]
    dated = [name for name in headed if share_of_dates(table.sample[name]) > 0.3]
    parts = tuple(filter(None, (_first(table, role) for role in ("year", "month", "day"))))
    best_rank = min(map(names.moment_rank, dated), default=names.UNRELATED)
    # Beside a real date, a "day" that stays under 8 is probably the day of the week.
    if len(parts) == 3 and (
        best_rank == names.UNRELATED
        or (best_rank > names.OTHER and table.sample[parts[2]].str.contains(r"^(0?[89]|[1-3]\d)").any())
    ):
        layout.date = parts
        return
    if not dated:
        written = (
            name for name in table.columns if table.sample[name].str.contains(r"\d[-/. ]\w+[-/. ]").any()
        )
        dated = [name for name in written if share_of_dates(table.sample[name]) > 0.8]
    options = [name for name in dated if names.moment_rank(name) < names.UNRELATED]
    # With no readable date anywhere, the rows are rejected one by one, which shows their values.
    options = options or [name for name in headed if names.moment_rank(name) <= names.PLAIN]
    if not options:
        raise NotThisTable(
            f"{table.name} has no date column. {table.listing()} Set incidents.columns.date or .datetime, "
            "or narrow incidents.files if it holds no incidents."
        )
    options.sort(
        key=lambda name: (_only_clock(table, name), names.moment_rank(name), not _has_times(table, name))
    )
    best, *others = options
    layout.date = (best,)
    passed_over = [name for name in headed if name not in dated and names.moment_rank(name) == names.OCCURRED]
    unusable = [name for name in passed_over if not names.names_time(name)] if dated else []
    if others and dated:
        choice = f"took {best} as the date on which the incident occurred, not {', '.join(others)}"
        if names.moment_rank(best) == names.moment_rank(others[0]) > names.PLAIN:
            layout.warnings.append(f"{table.name}: {choice}. If that is wrong, set incidents.columns.date.")
        else:
            layout.notes.append(choice)
    if unusable and names.moment_rank(best) > names.PLAIN:
        layout.warnings.append(
            f"{table.name}: took the date from {best}, because {unusable[0]} starts without readable dates. "
            "If that is wrong, set incidents.columns.date."
        )


def _only_clock(table: Table, name: str) -> bool:
    """As a time, 41500 is a quarter past four. As a date, it is in 2013."""
    return names.names_only_time(name) and table.sample[name].str.contains(r"^\d{1,6}$").all()


def _has_dates(table: Table, name: str) -> bool:
    return table.sample[name].str.contains(r"(?:19[7-9]|20\d)\d[-/. ]|\d/\d\d?/\d|^\d{9}").any()


def _has_times(table: Table, name: str) -> bool:
    return table.sample[name].str.contains(r"[1-9]\d?:\d\d|:\d?[1-9]").any()


def _find_time(table: Table, layout: Layout) -> None:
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
    fitting = [
        name
        for name in headed
        if names.subject(name) == about
        or names.has_role(name, "hour")
        or names.moment_rank(name) <= names.PLAIN
        or names.moment_rank(name) == rank == names.REPORTED
    ]
    fitting = [name for name in fitting if names.subject(name) == about or not _has_dates(table, name)]
    fitting.sort(key=lambda name: (names.has_role(name, "hour"), names.subject(name) != about))
    readable = [name for name in fitting if _holds_times(table, name)]
    chosen = readable or [
        name for name in fitting if names.subject(name) == about and not _has_dates(table, name)
    ]
    if chosen:
        layout.time = _with_minutes(table, chosen[0])
    elif not _has_times(table, date):
        clocks = [name for name in table.columns if table.sample[name].str.contains(r"^\d\d?:\d\d").any()]
        if clocks:
            layout.warnings.append(
                f"{table.name}: {clocks[0]} holds times, but does not seem to go with {date}. "
                "To use it, set incidents.columns.time."
            )


def _holds_times(table: Table, name: str) -> bool:
    clock = read_clock(table.sample[name].head(500), "UTC")
    return clock["seconds"].count() > clock["unreadable"].sum()


def _with_minutes(table: Table, time: str) -> tuple[str, ...]:
    minute = _first(table, "minute")
    if not minute or not names.has_role(time, "hour") or table.sample[time].str.contains(r":|\d{3}").any():
        return (time,)
    return (time, minute, *filter(None, [_first(table, "second")]))
