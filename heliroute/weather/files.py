"""Opens weather files by their content: text with METARs and TAFs, or tables of them or of their values."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import polars as pl

from heliroute.errors import InputError
from heliroute.reading import names
from heliroute.reading.clutter import is_clutter
from heliroute.reading.coordinates import find_coordinates, read_coordinates
from heliroute.reading.files import MAX_BYTES_AT_ONCE, read_tables
from heliroute.reading.moments import DateRules, join_date, read_clock, share_of_dates, split_stamps
from heliroute.reading.table import BROKEN, RAW, ROW, NotThisTable, Table
from heliroute.reading.values import cleaned, parse_numbers, whole
from heliroute.settings.load import decode_text
from heliroute.weather.reports import DAY, written_time
from heliroute.weather.schema import ITEMS, VALUES, conformed

_IN_UTC = r"(?:\.\d+)?(?:Z| UTC|\+00(?::?00)?)?"
_STAMP = r"(\d{12})(?:\d\d)?|(\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:\d\d)(?::\d\d)?" + _IN_UTC
_REPORT = r"(?:METAR|SPECI|TAF) |(?:(?:AMD|COR) )?[A-Z][A-Z0-9]{3} (?:\d{6}Z|\d{4}/\d{4}|NIL)"
_GOES_ON = (
    r"^(?:FM ?\d|TEMPO|BECMG|PROB|INTER|RMK|NOSIG|CAVOK|VRB|FEW|SCT|BKN|OVC|VV|NS[CW]|SKC|NCD|CLR|QNH"
    r"|T[XN]?M?\d|[-+/]|[AQRMP]\d|\d{1,7}(?:\D|$)"
    r"|(?:VC|SH|TS|FZ|MI|BC|BL|DR|RA|DZ|SN|GR|GS|BR|FG|HZ|FU|DU|SA)+(?: |$))"
)
_OPENING = (
    r"\b(?:\d{12} )?(?:(?:(?:METAR|SPECI|TAF|AMD|COR|RTD) )*[A-Z][A-Z0-9]{3} (?:(?:AMD|COR) )?\d{6}Z "
    r"(?:AUTO|COR|AMD|RTD|CC[A-Z]|NIL|CNL|\d{4}/\d{4}|[\dVRB/]{5}\S*(?:KT|MPS))"
    r"|TAF (?:(?:AMD|COR) )?[A-Z][A-Z0-9]{3} \d{4}/\d{4})"
)
"""Stricter than ``_REPORT``, since a remark may hold a word and a time, as NEXT 011200Z does."""
_FRAME = (
    r"^(?:#.*|(?:METARS?|SPECI|TAFS?|RAW_TEXT|REPORTS?)(?: AMD| COR)?|[A-Z]{4}\d\d [A-Z]{4} \d{6}.{0,4}|\d{3}"
    r"|NNNN|ZCZC.*|SEP=.|[-,;]*)$"
)
"""Comments, headings, empty lines, and what a bulletin has round its reports."""
_NOT_TEXT = (b"PK", b"PAR1", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"SQLite")

_HEADINGS = {
    "station": "station(?:id|code)?|icao(?:id|code)?|ident",
    "time": "(?:date)?time(?:utc)?|utc|valid|(?:observation|obs|issue|report)time|issuedat|timestamp",
    "visibility_m": "vis(?:ibility)?(?:m|metres|meters)",
    "ceiling_ft": "ceiling(?:ft|feet)",
    "wind_knots": "wind(?:speed)?(?:knots|kts?)",
    "gust_knots": "(?:wind)?gusts?(?:knots|kts?)",
}
_VALUE_WORDS = {
    "visibility_m": "vis|vsby",
    "ceiling_ft": "ceil|cloudbase",
    "wind_knots": "wind(?!dir|gust|chill)",
    "gust_knots": "(?:wind)?gust",
}
_NOT_GIVEN = ["m", "nan", "/", "//", "///", "////"]
_NINES = {role: rf"^9{{{3 if role.endswith('knots') else 5},}}(?:[.,][09]+)?$" for role in VALUES}
"""More nines than any real value has are an archive's mark for a missing one."""


def text_of(path: Path, name: str) -> str | None:
    """The text of a file of reports, which may be packed. None for a table."""
    try:
        with path.open("rb") as file:
            data = file.read(min(path.stat().st_size, MAX_BYTES_AT_ONCE + 1))
    except OSError as error:
        raise InputError(f"{name} can't be opened: {error.strerror}. Check the path.") from None
    try:
        data = _unpacked(data)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        raise InputError(f"{name} is a damaged or unfinished archive. Fetch it again.") from None
    if len(data) > MAX_BYTES_AT_ONCE:
        raise InputError(f"{name} holds over {MAX_BYTES_AT_ONCE / 1e9:g} GB. Split it by year.")
    return _plain_text(data)


def _unpacked(data: bytes) -> bytes:
    """A zip is unpacked only if all its files are text, which is then joined."""
    for mark, packer in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if data.startswith(mark):
            return packer.open(io.BytesIO(data)).read(MAX_BYTES_AT_ONCE + 1)
    if not data.startswith(b"PK\x03\x04"):
        return data
    texts = []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES_AT_ONCE:
            return data
        for member in sorted(archive.namelist()):
            if not any(map(is_clutter, filter(None, member.split("/")))):
                if (text := _plain_text(archive.read(member))) is None:
                    return data
                texts.append(text)
    return "\n\n".join(texts).encode()


def _plain_text(data: bytes) -> str | None:
    if data.startswith(_NOT_TEXT):
        return None
    # Without NULs, UTF-16 that lacks its mark is plain text too.
    text = decode_text(data).replace("\0", "")
    head = [line for line in text[:20_000].splitlines()[:200] if line.strip(" \t,;") and line[0] != "#"]
    delimited = sum(bool(re.search(r"[,;|]|\S\t", line)) for line in head)
    return None if 2 * delimited > len(head) or text[:100].lstrip().startswith(("{", "[", "<?xml")) else text


def split_texts(texts: dict[str, str]) -> pl.DataFrame:
    """The reports of many files at once, as ``ITEMS``. A report may run over lines, and ``=`` ends one."""
    line, text = pl.col("written"), pl.col("text")
    lines = (
        pl.DataFrame(
            {"file": list(texts), "written": [_with_line_feeds(content) for content in texts.values()]},
            schema={"file": pl.String, "written": pl.String},
        )
        .with_columns(line.str.split("\n"))
        .with_columns(line=pl.int_ranges(1, line.list.len() + 1))
        .explode("written", "line")
    )
    if any("=" in content for content in texts.values()):
        # What follows the last "=" of a line is an empty item, which ends the report as an empty line does.
        parts = pl.when(line.str.starts_with("#")).then(pl.lit("#")).otherwise(line).str.split("=")
        lines = lines.with_columns(parts.alias("written")).explode("written")
    lines = lines.with_columns(text=_tidied(lines["written"])).with_columns(
        is_frame=text.str.contains(_FRAME), is_stamp=text.str.contains(f"^(?:{_STAMP})$")
    )
    follows = (pl.col("line") > 1) & ~(pl.col("is_frame") | pl.col("is_stamp")).shift(1, fill_value=True)
    is_own = text.str.contains(f"^(?:{_STAMP}|{_REPORT})")
    goes_on = follows & ~is_own & (line.str.contains(r"^\s") | text.str.contains(_GOES_ON))
    lines = lines.with_columns(goes_on=goes_on).filter(~pl.col("is_frame"))
    after_stamp = (pl.col("is_stamp") & (pl.col("file") == pl.col("file").shift(-1))).shift(
        1, fill_value=False
    )
    joins = lines.select(pl.col("goes_on") | (after_stamp & ~text.str.contains(f"^(?:{_STAMP})"))).to_series()
    if joins.any():
        lines = lines.group_by((~joins).cum_sum().alias("item"), maintain_order=True).agg(
            pl.col("file", "line").first(), text
        )
        lines = lines.with_columns(text.list.join(" "))
    return conformed(_with_stamps(lines), ITEMS)


def one_each(items: pl.DataFrame) -> pl.DataFrame:
    """Parts reports that run on without ``=`` or a line break. The later ones would pass for remarks."""
    text = pl.col("text")
    runs_on = text.str.contains(r"(?:\d{6}Z|\d{4}/\d{4}) .*(?:\d{6}Z|TAF) ") & pl.col("reason").is_null()
    if not items.select(runs_on.any()).item():
        return items
    marked = pl.when(runs_on).then(text.str.replace_all(_OPENING, "\n${0}").str.strip_chars()).otherwise(text)
    parted = items.with_columns(marked.str.split(" \n"), given="stamp").explode("text")
    return conformed(_with_stamps(parted).with_columns(stamp=pl.coalesce("stamp", "given")), ITEMS)


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _tidied(text: pl.Series) -> pl.Series:
    """In capitals, with single spaces. Most lines are so already, and looking is quicker than replacing."""
    untidy = text.str.contains(r"[^ !#-`]|  |^ | $|=").arg_true()
    spaced = text[untidy].str.to_uppercase().str.replace_all(r'[\s\x00-\x1f\ufeff"]+', " ")
    return text.clone().scatter(untidy, spaced.str.strip_chars(" =,;"))


def _with_stamps(items: pl.DataFrame) -> pl.DataFrame:
    """Moves the date and time that may stand before a report from ``text`` to ``stamp``."""
    text = pl.col("text")
    if items["text"].str.contains(r"^\d{4}[-/]|^\d{14} ").any():
        digits = r"^(\d{4})[-/]?(\d\d)[-/]?(\d\d)[ T]?(\d\d):?(\d\d)(?::?\d\d)?" + f"{_IN_UTC} "
        items = items.with_columns(text.str.replace(digits, "${1}${2}${3}${4}${5} "))
    written = pl.when(text.str.contains(r"^\d{12} ")).then(text.str.slice(0, 12))
    stamp = written.str.to_datetime("%Y%m%d%H%M", time_unit="ms", strict=False).cast(pl.Int64) // 1000
    return items.with_columns(stamp=stamp).with_columns(
        text=pl.when(pl.col("stamp").is_null()).then(text).otherwise(text.str.slice(13))
    )


def read_table_file(path: Path, name: str) -> tuple[pl.DataFrame, list[str]]:
    """The rows of a table as ``ITEMS``, and warnings. Rows of values have a station or a reason."""
    parts, warnings = _read(path, name, _table_items)
    items = pl.concat([pl.DataFrame(schema=ITEMS), *(conformed(part, ITEMS) for part in parts)])
    return items.with_columns(file=pl.lit(name)), warnings


def read_stations(path: Path, name: str) -> tuple[pl.DataFrame, list[str]]:
    """``station``, ``latitude`` and ``longitude``, and a warning for the rows that are left out."""
    parts, warnings = _read(path, name, _station_rows)
    if not parts:
        raise InputError(f"{name} is empty. Give it the columns station, latitude and longitude.")
    rows = pl.concat(parts)
    placed = (
        pl.col("station").is_not_null() & (pl.col("latitude").abs() <= 90) & pl.col("longitude").is_not_null()
    )
    usable = rows.filter(placed).unique("station", keep="first", maintain_order=True)
    if left_out := rows.filter(~pl.col(ROW).is_in(usable[ROW].implode()))[ROW].to_list():
        warnings.append(
            f"{name}: {len(left_out):,} rows are not used, such as row {left_out[0]}. Give each station "
            "once, with its latitude and longitude in degrees."
        )
    return usable.drop(ROW), warnings


def _read(
    path: Path, name: str, rows_of: Callable[[Table], pl.DataFrame]
) -> tuple[list[pl.DataFrame], list[str]]:
    """The rows of each table, and warnings of tables that are skipped, cut off or garbled."""
    parts, warnings = read_tables(path, name, lambda table: (rows_of(table), table), _is_heading)
    for _, table in parts:
        warnings += [*table.cut_off_warnings(), *table.encoding_warnings("UTF-8 when you save it")]
        warnings += _unused_values(table)
    return [rows for rows, _ in parts], warnings


def _role(heading: str) -> str | None:
    return next(
        (role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, names.squash(heading))), None
    )


def _is_heading(cell: str) -> bool:
    return bool(_role(cell)) or names.squash(cell) in ("metar", "taf", "rawtext") or names.is_heading(cell)


def _columns(table: Table) -> dict[str, str]:
    """Of two headings for one thing: ``station`` or one in UTC, then one with short codes, then the first."""

    def merit(name: str) -> tuple[bool, bool]:
        is_named = _role(name) == "station" and not table.sample[name].str.contains(r"^[\w.]{1,5}$").all()
        return names.names_utc(name) or names.squash(name) == "station", not is_named

    ranked = sorted(table.columns, key=merit, reverse=True)
    return {role: name for name in reversed(ranked) if (role := _role(name))}


def _codes(text: pl.Series) -> pl.Series:
    return whole(cleaned(text)).str.to_uppercase()


def _station_rows(table: Table) -> pl.DataFrame:
    station = _columns(table).get("station")
    coordinates = find_coordinates(table, None, None) if table.has_header else None
    if not station or not coordinates:
        raise NotThisTable(
            f"{table.name} has no {'coordinates' if station else 'station column'}. {table.listing()} "
            "Head its columns station, latitude and longitude."
        )
    text = table.read([station, *coordinates.names]).filter(~pl.col(BROKEN))
    try:
        degrees, _ = read_coordinates(text, coordinates, table.crs, table.name, "")
    except InputError:
        raise InputError(f"{table.name}: {coordinates} are not degrees. Export them in WGS84.") from None
    return degrees.select(text[ROW], _codes(text[station]).alias("station"), "latitude", "longitude")


def _table_items(table: Table) -> pl.DataFrame:
    columns = _columns(table)
    if coded := [name for name in table.columns if _holds_reports(table.sample[name])]:
        time = _dating_columns(table, coded, columns.get("time"))
        rows = table.read([*coded, *time])
        given = _moments(_joined(rows, time), table, time[0]) if time else pl.lit(None)
        parts = []
        for name in coded:
            text = pl.when(BROKEN).then(RAW).otherwise(pl.col(name))
            items = rows.select(line=ROW, given=given, text=text).drop_nulls("text")
            items = _with_stamps(items.with_columns(_tidied(items["text"])))
            parts.append(items.with_columns(stamp=pl.coalesce("stamp", "given")))
        return pl.concat(parts)
    if {"station", "time"} <= columns.keys() and columns.keys() & set(VALUES):
        return _value_rows(table, columns)
    if table.sample.is_empty() and table.has_header and not re.search(_REPORT, " ".join(table.columns)):
        return pl.DataFrame(schema=ITEMS)
    raise NotThisTable(
        f"{table.name} has no column of METARs or TAFs. {table.listing()} A table of values needs the "
        "columns station, time_utc and visibility_m, and may have ceiling_ft, wind_knots and gust_knots."
    )


def _dating_columns(table: Table, coded: list[str], headed: str | None) -> tuple[str, ...]:
    """The column, or the year, month and day side by side, that agrees best with the reports' own days."""
    sample = table.sample.gather_every(table.sample.height // 200 + 1)
    options: list[tuple[str, ...]] = [
        (name,)
        for name in sorted(table.columns, key=lambda name: name != headed)
        if name not in coded and share_of_dates(sample[name]) > (0.3 if name == headed else 0.9)
    ]
    options += [
        parts
        for parts in zip(table.columns, table.columns[1:], table.columns[2:], strict=False)
        if sample[parts[0]].str.contains(r"^(?:19|20)\d\d$").all()
        and share_of_dates(_joined(sample, parts)) > 0.9
    ]
    if len(options) < 2:
        return options[0] if options else ()
    written = (written_time(text or "") for text in _tidied(sample[coded[0]].fill_null("")))
    days = pl.Series([found and found[1] for found in written], dtype=pl.Int8)

    def agreeing(columns: tuple[str, ...]) -> float:
        with suppress(InputError):
            return int((pl.from_epoch(_moments(_joined(sample, columns), table, "")).dt.day() == days).sum())
        return 0.5  # its refusal says more than a column that agrees nowhere

    return max(options, key=agreeing)


def _joined(rows: pl.DataFrame, columns: tuple[str, ...]) -> pl.Series:
    return join_date(*rows.select(columns)) if columns[1:] else rows[columns[0]]


def _holds_reports(sample: pl.Series) -> bool:
    filled = _tidied(sample.drop_nulls().head(200))
    return 2 * filled.str.contains(rf"^(?:(?:{_STAMP}) )?(?:{_REPORT})").sum() > len(filled)


def _moments(text: pl.Series, table: Table, column: str) -> pl.Series:
    """Epoch seconds. A time without an offset is in UTC, and a date without a time is its midnight."""
    where = f"{table.name}, column {column}"
    try:
        stamps, _ = split_stamps(text, DateRules("UTC", None, "its format"), where)
    except InputError:
        raise InputError(
            f"{where}: day and month can't be told apart. Write times as 2026-03-04 18:00."
        ) from None
    total = (
        pl.col("days").cast(pl.Int64) * 86_400
        + pl.col("seconds").fill_null(0)
        - pl.col("offset").fill_null(0)
    )
    return stamps.select(pl.when(~pl.col("unreadable").fill_null(False)).then(total)).to_series()


def _date_beside(table: Table, time: str) -> str | None:
    """The column of dates, if the column of times has none."""
    if not table.sample[time].str.contains(r"^\d\d?:|^\d{1,4}Z?$").all():
        return None
    dated = (name for name in table.columns if name != time and names.names_date(name))
    return next((name for name in dated if share_of_dates(table.sample[name]) > 0.9), None)


def _unused_values(table: Table) -> list[str]:
    """A warning if a value is given only in another unit or in none. The weather would seem better."""
    columns = _columns(table)
    if not columns.keys() & set(VALUES) or any(_holds_reports(table.sample[name]) for name in table.columns):
        return []
    return [
        f"{table.name}: column {name} is not used. Give it as {role}, in that unit."
        for role, word in _VALUE_WORDS.items()
        if role not in columns
        for name in table.columns
        if re.match(word, names.squash(name))
    ]


def _value_rows(table: Table, columns: dict[str, str]) -> pl.DataFrame:
    time, date = columns["time"], _date_beside(table, columns["time"])
    rows = table.read([*columns.values(), *filter(None, [date])])
    station, stamp = _codes(rows[columns["station"]]), _moments(rows[date or time], table, date or time)
    if date:
        clock = read_clock(rows[time], "UTC")
        stamp = stamp // DAY * DAY + clock["seconds"] - clock["offset"].fill_null(0)
    faults = [
        pl.when(BROKEN).then(pl.lit("It has too many fields or an unclosed quote.")),
        pl.when(station.is_null()).then(pl.lit("It has no station.")),
        pl.when(stamp.is_null()).then(pl.lit("Its time can't be read. Write it as 2026-03-04 18:00.")),
    ]
    values = {}
    for role in (role for role in VALUES if role in columns):
        text = cleaned(rows[columns[role]])
        text = text.set(text.str.to_lowercase().is_in(_NOT_GIVEN).fill_null(False), None)
        text = text.set(text.str.contains(_NINES[role]).fill_null(False), None)
        numbers = _numbers(text, role, table)
        is_bad = text.is_not_null() & (numbers < 0).fill_null(True)
        faults.append(
            pl.when(is_bad).then(pl.lit(f"Its {role} is not a number from 0 up. Correct or empty it."))
        )
        values[role] = numbers
    is_rejected = pl.col("detail").is_not_null()
    return rows.select(
        line=ROW, text=RAW, station=station, stamp=stamp, detail=pl.coalesce(faults), **values
    ).with_columns(
        text=pl.when(is_rejected).then("text"), reason=pl.when(is_rejected).then(pl.lit("bad_row"))
    )


def _numbers(text: pl.Series, role: str, table: Table) -> pl.Series:
    """``12.000`` is 12 km in a column whose points all stand like that. Nobody measures in millimetres."""
    pointed = text.filter(text.str.contains(".", literal=True))
    if role in ("visibility_m", "ceiling_ft") and pointed.str.contains(r"^[1-9]\d?\.\d{3}$").all():
        text = text.str.replace(".", "", literal=True)
    return parse_numbers(text, grouped=not table.decimal_comma)
