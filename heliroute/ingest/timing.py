"""Decides which columns of an incident table say when it happened."""

import re
from dataclasses import dataclass, field

from heliroute.ingest.stamps import PARTS, Stamps, standing
from heliroute.reading import names
from heliroute.reading.moments import read_clock, share_of_dates
from heliroute.reading.months import holds_months, lacks_year
from heliroute.reading.stamp_formats import ends_in_hour
from heliroute.reading.table import NotThisTable, Table
from heliroute.reading.times import half_marked
from heliroute.settings import Settings

_PARTS = ("year", "month", "day")
_PERIOD = "month|maand|monat|mois|mes$|manad|period"
_WRITTEN_DATE = r"^(?:\d{1,4}[-/. ]\w+[-/. ]\d+|\p{L}{3,9}\.? \d\d?,? \d{4})(?:$|[ T,]+\d\d?:)"
_NUMBERED_DATE = r"^(?:1\d{9}(?:\d{3})?(?:\.\d+)?|4\d{4}[.,]\d{3,})$"


class NoDate(NotThisTable):
    """No column holds dates that can be read. The caller may know of one that looks like dates."""


@dataclass
class Timing:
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
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def find_timing(table: Table, timing: Timing, named: dict[str, str], settings: Settings) -> None:
    """Fill in the columns. ``named`` has those that the settings give, by their key."""
    date = named.get("datetime") or named.get("date")
    dated = [name for name in table.columns if _is_dated(table, name)]
    stamps = Stamps(table, settings, lambda name: _time_of(table, (name,), dated))
    _find_date(table, timing, named, dated, stamps)
    if "time" in named and named["time"] not in timing.date:
        timing.time, timing.time_is_set = _with_minutes(table, named["time"]), True
    elif "datetime" not in named or not _has_times(table, timing.date[0]):
        timing.time = _time_of(table, timing.date, dated)
    if "minute" in named and len(timing.time) == 1:
        timing.time = (timing.time[0], named["minute"])
    timing.meridiem = first_with_role(table, "meridiem") or _meridiem_by_values(table, timing.time)
    if not timing.time_is_set and ends_in_hour(table.sample[timing.date[0]]):
        timing.minute = named.get("minute") or first_with_role(table, "minute")
    elif not date and not timing.time_is_set:
        _prefer_full_stamp(table, timing, dated, stamps)
    if len(timing.date) > 1 or names.moment_rank(timing.date[0]) < names.REPORTED:
        reports = (
            name
            for name in table.columns
            if names.moment_rank(name) == names.REPORTED and not names.names_id(name)
            if not _only_clock(table, name) and share_of_dates(table.sample[name]) > 0.8
        )
        timing.reported = None if timing.monthly else next(reports, None)
    clock_zone = settings.incidents.timezone or settings.timezone
    if (zone := first_with_role(table, "zone")) and (table.sample[zone] != clock_zone).any():
        timing.warnings.append(
            f"{table.name}: column {zone} is not used. Times without a UTC offset are read as {clock_zone}."
        )


def first_with_role(table: Table, role: str) -> str | None:
    """The plainest heading with a role, passing over empty columns."""
    found = names.with_role(table.columns, role)
    return min(found, key=lambda name: not table.sample[name].count(), default=None)


def _is_dated(table: Table, name: str) -> bool:
    """A heading such as ``Received`` has no word for a date, so its values must plainly be dates."""
    if names.names_date(name):
        return share_of_dates(table.sample[name]) > 0.3
    return names.moment_rank(name) in (names.OCCURRED, names.REPORTED) and _plainly_dated(table, name)


def _plainly_dated(table: Table, name: str) -> bool:
    """Any id could pass for an epoch or a serial, so those need a heading such as ``Received``."""
    numbers = names.moment_rank(name) in (names.OCCURRED, names.REPORTED) and not names.names_id(name)
    numbers &= names.names_receipt(name) or names.squash(name).endswith("ed")
    plain = table.sample[name].head(200).str.contains(_WRITTEN_DATE + f"|{_NUMBERED_DATE}" * numbers)
    return plain.sum() > 0.8 * plain.count() and share_of_dates(table.sample[name]) > 0.8


def _find_date(table: Table, timing: Timing, named: dict[str, str], dated: list[str], stamps: Stamps) -> None:
    year, month, day = (named.get(role) or first_with_role(table, role) for role in _PARTS)
    if day and (weekdays := table.sample[day].str.contains(r"^\D+$")).sum() > weekdays.count() / 2:
        day = None
    configured, parts_set = named.get("datetime") or named.get("date"), bool(named.keys() & set(_PARTS))
    if parts_set and not configured and year and month:
        timing.date, timing.monthly = tuple(filter(None, (year, month, day))), not day
        return
    date_format = stamps.settings.incidents.date_format
    if configured and (configured not in (year, month, day) or not _is_date_part(table, configured)):
        timing.date, timing.monthly = (configured,), holds_months(table.sample[configured], date_format)
        if not timing.monthly and lacks_year(table.sample[configured]):
            raise _no_year(table, configured)
        return
    best_rank = names.UNRELATED if configured else min(map(names.moment_rank, dated), default=names.UNRELATED)
    # Beside a real date, a "day" that stays under 8 is probably the day of the week.
    if year and month and day:
        late_days = table.sample[day].str.contains(r"^(0?[89]|[1-3]\d)").any()
        if best_rank == names.UNRELATED:
            timing.date = (year, month, day)
            return
        stamps.parts = (year, month, day) if late_days else ()
    headed = [name for name in table.columns if names.names_date(name)]
    if not dated:
        written = (
            name for name in table.columns if table.sample[name].str.contains(r"\d[-/. ]\w+[-/. ]").any()
        )
        dated = [name for name in written if share_of_dates(table.sample[name]) > 0.8]
    options = [name for name in dated if names.moment_rank(name) < names.UNRELATED]
    telling = [name for name in options if not _says_nothing(table, name, stamps)]
    if not stamps.parts and all(names.moment_rank(name) == names.LATER for name in telling):
        months = _month_column(table, date_format) or (
            (year, month) if year and month and not telling else ()
        )
        if months:
            timing.date, timing.monthly = months, True
            return
    if not options:
        yearless = [name for name in headed if lacks_year(table.sample[name])]
        if yearless or (month and day):
            raise _no_year(table, yearless[0] if yearless else f"{month} and {day}")
    # With no readable date anywhere, the rows are rejected one by one, which shows their values.
    options = options or [name for name in headed if names.moment_rank(name) <= names.PLAIN]
    if not options and table.sample.is_empty():  # an export of a day on which nothing happened
        known = [name for name in table.columns if standing(name) <= 2]
        options = headed or ([month] if month else known)
    if not options:
        raise NoDate(
            f"{table.name} has no date column. {table.listing()} Set incidents.columns.date or .datetime; "
            'or .year, .month and .day; or incidents.date_format for months such as Jan-24 ("%b-%y"). '
            "Or narrow incidents.files if it holds no incidents."
        )
    _choose_date(table, timing, options, dated, stamps)


def _says_nothing(table: Table, name: str, stamps: Stamps) -> bool:
    """Whether a column is mostly empty or the stamp of an export, so that even a month is a better date."""
    text = table.sample[name]
    constant = text.n_unique() == 1 and (standing(name) > 2 or stamps.is_one_moment(name))
    return len(text) >= 5 and (text.count() < len(text) / 2 or constant)


def _month_column(table: Table, date_format: str | None) -> tuple[str, ...]:
    headed = (
        name for name in table.columns if names.names_date(name) or re.search(_PERIOD, names.squash(name))
    )
    monthly = [
        name
        for name in headed
        if names.moment_rank(name) < names.LATER and holds_months(table.sample[name], date_format)
    ]
    return tuple(sorted(monthly, key=lambda name: ("." in name, -table.sample[name].count()))[:1])


def _is_date_part(table: Table, name: str) -> bool:
    """Whether a column holds one part of a date, beside columns for the others."""
    parts = sum(first_with_role(table, role) is not None for role in _PARTS)
    return parts > 1 and table.sample[name].str.contains(r"^(?:\d{1,4}(?:\.0)?|\D+)$").all()


def _no_year(table: Table, columns: str) -> NotThisTable:
    return NotThisTable(
        f"{table.name}: the dates in {columns} have no year. Export them with it. If the year, month and day "
        "have a column each, set incidents.columns.year, .month and .day. If they are months, such as "
        'Jan-24, set incidents.date_format = "%b-%y".'
    )


def _choose_date(table: Table, timing: Timing, options: list[str], dated: list[str], stamps: Stamps) -> None:
    """Headings put the columns in order, and then their values may rule some out or put another first."""

    def merit(name: str) -> tuple[int, bool, bool]:
        return names.moment_rank(name), not _has_times(table, name), not names.names_receipt(name)

    headed = sorted([name for name in options if not _only_clock(table, name)] or options, key=merit)
    unheaded = [
        name
        for name in table.columns
        if name not in options and names.moment_rank(name) < names.UNRELATED and _plainly_dated(table, name)
    ]
    ranked = [name for name in headed if names.moment_rank(name) <= names.OTHER]
    if stamps.parts:
        ranked.append(PARTS)
    ranked += [name for name in (*headed, *unheaded) if name not in ranked]
    if ranked[1:]:
        likely = [name for name in ranked if standing(name) <= 2 or not stamps.spans_decades(name)]
        ranked = likely if any(map(stamps.filled, likely)) else ranked
    usable = stamps.usable(ranked) or ranked
    best = stamps.earliest(usable)
    if best == PARTS:
        timing.date = stamps.parts
        return
    timing.date, others = (best,), [name for name in sorted(options, key=merit) if name != best]
    if others and dated:
        choice = f"took {best} as the date on which the incident occurred, not {', '.join(others)}"
        rival = others[0]
        doubtful = names.moment_rank(best) == names.moment_rank(rival) > names.PLAIN and rival in usable
        doubtful &= _has_times(table, best) == _has_times(table, rival) and not names.names_receipt(best)
        if standing(rival) < standing(best) and stamps.is_emptier(rival, best, 0.8):
            timing.warnings.append(
                f"{table.name}: took the date from {best}, because many rows have none in {rival}. "
                "If that is wrong, set incidents.columns.date."
            )
        elif (doubtful and not stamps.precedes(best, rival)) or (
            rival in usable
            and names.names_receipt(rival)
            and standing(best) >= 2
            and stamps.is_hours_before(best, rival)
        ):
            timing.warnings.append(f"{table.name}: {choice}. If that is wrong, set incidents.columns.date.")
        else:
            timing.notes.append(choice)
    unusable = [
        name
        for name in table.columns
        if names.names_date(name) and not names.names_time(name) and name not in dated
        if names.moment_rank(name) == names.OCCURRED
    ]
    if dated and unusable and names.moment_rank(best) > names.PLAIN:
        timing.warnings.append(
            f"{table.name}: took the date from {best}, because {unusable[0]} starts without readable dates. "
            "If that is wrong, set incidents.columns.date."
        )


def _prefer_full_stamp(table: Table, timing: Timing, dated: list[str], stamps: Stamps) -> None:
    """Where the chosen columns give no time, or half of one, take a full stamp of the same date."""
    date, others = timing.date[0], [name for name in dated if name not in timing.date]
    if len(timing.date) > 1 or timing.monthly or not others:
        return
    clock = timing.time[0] if timing.time else date
    if not timing.meridiem and half_marked(table.sample[clock]).any():
        least, latest, reason = 0.8, names.LATER, f"only some times in {clock} say AM or PM"
    elif not timing.time and not stamps.timed([date]) and not _has_times(table, date):
        # The time of a report never goes with the date of the offence, unless that date is the report's.
        rank = names.moment_rank(date)
        if rank == names.OCCURRED or (rank == names.PLAIN and table.sample.height < 50):
            return
        least, latest, reason = 0.98 if rank == names.PLAIN else 0.8, names.REPORTED, f"{date} has no times"
    else:
        return
    full = [name for name in stamps.timed(others) if names.moment_rank(name) <= latest]
    full = [
        name for name in full if not stamps.is_emptier(name, date, 0.95) and not stamps.is_one_moment(name)
    ]
    if full := [name for name in full if stamps.share_on_same_date(name, date) >= least]:
        timing.date, timing.time = (stamps.earliest(full),), ()
        timing.notes = [f"took the full stamps of {timing.date[0]}, because {reason}"]
        if latest == names.LATER:
            timing.warnings.append(f"{table.name}: {timing.notes.pop()}.")


def _only_clock(table: Table, name: str) -> bool:
    """As a time, 41500 is a quarter past four. As a date, it is in 2013."""
    return names.names_only_time(name) and table.sample[name].str.contains(r"^\d{1,6}$").all()


def _has_dates(table: Table, name: str) -> bool:
    return table.sample[name].str.contains(r"(?:19[7-9]|20\d)\d[-/. ]|\d/\d\d?/\d|^\d{9}").any()


def _has_times(table: Table, name: str) -> bool:
    return table.sample[name].str.contains(r"[1-9]\d?:\d\d|:\d?[1-9]").any()


def _time_of(table: Table, date: tuple[str, ...], dated: list[str]) -> tuple[str, ...]:
    """The time that belongs to the chosen date: never the time of the report with the date of the offence."""
    about, rank = names.subject(date[0]), names.moment_rank(date[0])
    if date[1:] or date == (PARTS,):
        about, rank = "", names.PLAIN
    headed = [
        name
        for name in table.columns
        if name not in date and (names.names_time(name) or names.has_role(name, "hour"))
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
    # Of several, the values rule out one that is mostly empty, or the same in every row.
    fullest = max((table.sample[name].count() for name in readable), default=0)
    readable.sort(
        key=lambda name: table.sample[name].count() < fullest / 2 or table.sample[name].n_unique() == 1
    )
    chosen = readable or [
        name for name in fitting if names.subject(name) == about and not _has_dates(table, name)
    ]
    return _with_minutes(table, chosen[0]) if chosen else ()


def _meridiem_by_values(table: Table, time: tuple[str, ...]) -> str | None:
    """A column of AM and PM under any heading, beside times that are all on a 12-hour clock."""
    if not time or not table.sample[time[0]].str.contains(r"^(?:0?[1-9]|1[0-2])(?:[:.][\d:]+)?$").all():
        return None
    halves = (table.sample[name].str.contains(r"(?i)^[ap]\.?m\.?$") for name in table.columns)
    return next((half.name for half in halves if half.count() and half.all()), None)


def _holds_times(table: Table, name: str) -> bool:
    clock = read_clock(table.sample[name].head(500), "UTC")
    return clock["seconds"].count() > clock["unreadable"].sum()


def _with_minutes(table: Table, time: str) -> tuple[str, ...]:
    minute = first_with_role(table, "minute")
    if not minute or not names.has_role(time, "hour") or table.sample[time].str.contains(r":|\d{3}").any():
        return (time,)
    return (time, minute, *filter(None, [first_with_role(table, "second")]))
