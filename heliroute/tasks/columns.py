"""Finds the columns of a task log by their headings and their values, and reads its times."""

import re

import polars as pl

from heliroute import timezones
from heliroute.errors import InputError
from heliroute.reading import names
from heliroute.reading.moments import DateRules, read_clock, share_of_dates, split_stamps
from heliroute.reading.table import NotThisTable, Table
from heliroute.reading.times import DAY_SECONDS
from heliroute.reading.values import cleaned
from heliroute.settings import Settings
from heliroute.tasks.schema import STAGES

_WHEN = "(?:date|time|stamp|at|of|dt|utc|gmt|local|datum|tijd|tijdstip|zeit|tid)*"
_STAGE_WORDS = {
    "called_at": "call(?:ed|received)?|received|reported|melding|gemeld|anruf|notruf",
    "alerted_at": "(?:crew)?alert(?:ed)?|alarm(?:ed|ering|ierung)?|gealarmeerd|larm|dispatch(?:ed)?"
    "|task(?:ed)?|allocat(?:ed|ion)|activat(?:ed|ion)|assigned|sent|notified",
    "airborne_at": "airborne|takeoff|tookoff|lift(?:ed)?(?:off)?|mobile|en?route|depart(?:ed|ure)|opgestegen"
    "|vertrek|abflug",
    "on_scene_at": "onscene|scene|(?:scene)?arriv(?:ed|al)(?:onscene|atscene)?|overhead|terplaatse|aankomst"
    "|ankunft|framme",
    "cleared_at": "clear(?:ed)?|offscene|le(?:ft|ave)scene|free|released|available|vrij|einde?|frei|klar",
}
_HEADINGS = {role: f"{_WHEN}(?:{words}){_WHEN}" for role, words in _STAGE_WORDS.items()} | {
    "date": "(?:task|flight|mission)?(?:date|datum|day|dag|fecha)",
    "helicopter": "(?:heli|helicopter|helikopter|hubschrauber|aircraft|toestel|callsign|roepnaam|unit)"
    "(?:name|naam|id)?",
    "kind": "(?:call|task|incident)?(?:kind|type|category|priority)|prio(?:riteit)?|soort",
    "cancelled": "(?:is|was)?(?:cancell?ed|cancel|st(?:oo|an)ddown|aborted|geannuleerd|abgebrochen)(?:at)?",
    "base": "base|basis|from|fromsite|frombase|airfield|origin",
    "place": "place|location|where|scene|plaats|locatie",
}
_EARLIEST = dict.fromkeys(STAGES, -6 * 3600) | {"called_at": -18 * 3600}
"""A time without a date lies in the 24 hours that start this long after the alert."""


def role_of(heading: str) -> str | None:
    return next(iter(_roles(heading)), None)


def _roles(heading: str) -> list[str]:
    bare = names.squash(re.sub(r"[(\[].*[)\]]", "", heading))
    found = [role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, bare)]
    return found or ["place"] * names.has_role(heading, "zipcode")


def find_columns(table: Table, settings: Settings) -> tuple[dict[str, str], list[str]]:
    """The heading for each role that the table has, and warnings about columns that are not used."""
    columns, warnings = {}, []
    for role, wanted in settings.tasks.columns.model_dump(exclude_none=True).items():
        if (name := table.find(wanted)) is None:
            raise NotThisTable(
                f"{table.name} has no column {wanted!r}. {table.listing()} Correct tasks.columns.{role}."
            )
        columns[role] = name
    for role in _HEADINGS:
        options = [name for name in table.columns if role in _roles(name) and name not in columns.values()]
        options.sort(key=lambda name: (names.squash(name) != names.squash(role), _is_empty(table, name)))
        if role in STAGES and role not in columns:
            timed = [name for name in options if _is_empty(table, name) or _has_times(table, name)]
            dates = [name for name in options if name not in timed and _is_dated(table, name)]
            if timed and dates and role in STAGES[:2]:
                columns.setdefault("date", dates[0])
            if options and not timed:
                warnings.append(
                    f"{table.name}: column {options[0]} is not used, since it has no clock times."
                )
            options = timed
            if options[1:] and names.squash(options[0]) != role.replace("_", ""):
                options = [_earliest(table, options)]
        if role == "helicopter" and options[1:]:  # a unit may be the whole air support unit
            fleet = [names.squash(helicopter.name) for helicopter in settings.helicopters]
            options.sort(
                key=lambda name: not any(names.squash(cell or "") in fleet for cell in table.sample[name])
            )
        if options:
            columns.setdefault(role, options[0])
    for role in ("helicopter", "alerted_at"):
        if role not in columns:
            raise NotThisTable(
                f"{table.name} has no usable column for {role}. {table.listing()} Head one so, or name it in "
                f"tasks.columns.{role}."
            )
    if lacking := [role for role in STAGES[2:] if role not in columns]:
        unused = [
            name
            for name in table.columns
            if name not in columns.values()
            and not role_of(name)
            and names.moment_rank(name) < names.UNRELATED
            if 2 * table.sample[name].str.contains(r"\d:\d\d").sum() > table.sample.height
        ]
        if unused:
            warnings.append(
                f"{table.name} has no column for {' or '.join(lacking)}, and the times in "
                f"{', '.join(unused)} are not used. If they are such a stage, name it, as in "
                f"tasks.columns.{lacking[0]}."
            )
    return columns, warnings


def _earliest(table: Table, options: list[str]) -> str:
    """A log may have a later departure and arrival too, at the hospital or the base."""
    best = options[0]
    for name in options[1:]:
        first, second = (read_clock(cleaned(table.sample[own]), "UTC")["seconds"] for own in (name, best))
        lead = (second - first + DAY_SECONDS // 2) % DAY_SECONDS - DAY_SECONDS // 2
        if 2 * (lead > 0).sum() > lead.count() and 2 * first.count() > second.count():
            best = name
    return best


def _is_empty(table: Table, name: str) -> bool:
    return not cleaned(table.sample[name]).count()


def _is_dated(table: Table, name: str) -> bool:
    return not _is_empty(table, name) and share_of_dates(table.sample[name]) > 0.5


def _has_times(table: Table, name: str) -> bool:
    """Durations, such as 28 or 7.5, and ids could pass for clock times, so those must look the part."""
    text = cleaned(table.sample[name]).drop_nulls()
    if _is_dated(table, name):
        fits = text.str.contains(
            r"\d:\d\d|^\d{5}[.,]\d|^\d{10}|\d[ T_]\d{3,6}Z?$|\s\d\d?[.hu]\d\d(?:\.\d\d)?$"
        )
    else:
        fits = text.str.contains(r"\d[:hu]\d\d|^\d{3,6}(?:[.,]0)?\D*$|^\d\d?\.[0-5]\d$|^0[.,]\d{3}")
        fits &= ~read_clock(text, "UTC")["unreadable"]
    return 2 * fits.sum() > len(text)


def read_stages(
    rows: pl.DataFrame, table: Table, columns: dict[str, str], settings: Settings
) -> pl.DataFrame:
    """Each of ``STAGES``, and whether any is ``unreadable``.

    A time without a date takes the alert's, or the day before or after if it lies across midnight.
    """
    zone, count = settings.tasks.timezone or settings.timezone, rows.height
    texts = {role: cleaned(rows[columns[role]]) for role in (*STAGES, "date") if role in columns}
    dated = [role for role in texts if role == "date" or _is_dated(table, columns[role])]
    if "alerted_at" in dated and "date" in dated:
        dated.remove("date")
    if not {"alerted_at", "date", "called_at"} & set(dated):
        raise InputError(
            f"{table.name}: column {columns['alerted_at']} has no dates. Add them, or name a column of dates "
            "in tasks.columns.date."
        )
    # All columns are read as one, so that any of them can show whether the day or the month comes first.
    rules = DateRules(zone, settings.tasks.date_format, "tasks.date_format")
    stamps, _ = split_stamps(pl.concat([texts[role].alias("text") for role in dated]), rules, table.name)
    parts = {role: stamps.slice(number * count, count) for number, role in enumerate(dated)}
    anchor = parts[next(role for role in ("alerted_at", "date", "called_at") if role in parts)]
    days = anchor["days"].cast(pl.Int64)

    def instants(role: str, own: pl.DataFrame, day: pl.Series) -> pl.Series:
        wall = DAY_SECONDS * day.cast(pl.Int64) + own["seconds"]
        headings = [columns[role], *([columns["date"]] if role not in parts and "date" in parts else [])]
        in_utc = any(map(names.names_utc, headings)) and "local" not in names.words(columns[role])
        local = wall if in_utc else timezones.instants(wall, zone)
        return (wall - own["offset"]).fill_null(local).alias(role)

    found: dict[str, pl.Series] = {}
    for role in sorted(set(STAGES) & set(texts), key=lambda role: role != "alerted_at"):
        if role in parts:
            found[role] = instants(role, parts[role], parts[role]["days"])
            continue
        clock = read_clock(texts[role], zone)
        if role != "alerted_at" and _is_filled_with_midnights(clock["seconds"]):
            texts[role] = texts[role].set((clock["seconds"] == 0).fill_null(False), None)
            clock = read_clock(texts[role], zone)
        found[role] = instants(role, clock, days)
        if role != "alerted_at":
            ahead = (found[role] - found["alerted_at"] - _EARLIEST[role]) // DAY_SECONDS
            found[role] = instants(role, clock, days - ahead)
        elif "date" not in parts:  # the date is the call's
            days = days + (clock["seconds"] + 6 * 3600 < anchor["seconds"]).fill_null(False)
            found[role] = instants(role, clock, days)
    lost = [found[role].is_null() & texts[role].is_not_null() for role in found]
    lost = [own & (texts["alerted_at"].is_not_null()) for own in lost]
    empty = pl.repeat(None, count, dtype=pl.Int64, eager=True)
    stages = pl.DataFrame({role: found.get(role, empty) for role in STAGES})
    return _across_the_repeated_hour(stages, zone).with_columns(unreadable=pl.any_horizontal(lost))


def _is_filled_with_midnights(seconds: pl.Series) -> bool:
    """Some logs write 00:00 for a stage that never came. By chance, one time in 1,440 is that."""
    return (seconds == 0).sum() >= 3 + seconds.count() / 100


def _across_the_repeated_hour(stages: pl.DataFrame, zone: str) -> pl.DataFrame:
    """A stage that seems to precede an earlier one moves to its time's second occurrence, if any."""
    for number, role in enumerate(STAGES[1:], start=1):
        first = stages[role]
        afterwards = timezones.offsets(first + DAY_SECONDS // 2, zone)
        second = first + timezones.offsets(first, zone) - afterwards
        is_repeated = (second > first) & (timezones.offsets(second, zone) == afterwards)
        is_early = pl.col(role) < pl.max_horizontal(STAGES[:number])
        stages = stages.with_columns(pl.when(is_repeated & is_early).then(second).otherwise(role).alias(role))
    return stages
