"""Joins dates and times, from one column or several, into instants in the site's time zone."""

from dataclasses import dataclass

import polars as pl

from heliroute import timezones
from heliroute.reading import stamp_formats
from heliroute.reading.dates import month_number, parse_dates, readings
from heliroute.reading.times import DAY_SECONDS, parse_times
from heliroute.reading.values import by_distinct, cleaned, encode, whole
from heliroute.timezones import zoned

_EXCEL_EPOCH_DAYS = 25_569
_TOTAL = pl.col("days").cast(pl.Int64) * DAY_SECONDS + pl.col("seconds").fill_null(0)
_PLAIN_DATE = r"^(?:\D*\d+\D+\d+(?:\D\d{1,4})?|\d{5,8})[\sT,]*$"
_PERIOD = r"(^|\s)(\d\d?:\d\d)\s*[-–]\s*\d\d?:\d\d$"
"""``10:00-11:00`` is a period, read as its start. With seconds or after a ``T``, it is a UTC offset."""
_ZONE = r"(?:\s*(?:Z|UTC|GMT|[A-Z]{1,2}[SDE]T)\b)?(?:\s?[-+]\d\d:?\d\d\b)?"
_TIME_ANYWHERE = (
    rf"(?:^|[\sT_,@:-])(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[AaPp]\.?[Mm]\b\.?)?{_ZONE})(?:$|[\s,])"
)
_TIME_AT_END = (
    r"(?i)^(.*?(?:\d+[-/. ]+\w+\.?[-/., ]+\d+|[a-z]+\.? \d+\w*,? \d+|\d{8}))[\sT_,@]+"
    r"(?:(?:at|om|um|kl\.?|-) )?(\d[^/]*|noon|midnight)$"
)


@dataclass(frozen=True)
class DateRules:
    timezone: str
    date_format: str | None
    setting: str
    """The key that a message about an ambiguous date names."""


def split_stamps(text: pl.Series, rules: DateRules, where: str) -> tuple[pl.DataFrame, str | None]:
    """``days`` since 1970, ``seconds``, ``offset`` and ``unreadable`` (time); and the order detected."""
    if rules.date_format and stamp_formats.has_hour(rules.date_format):
        if _mostly_numbers(text) and stamp_formats.fits(text, rules.date_format):
            return stamp_formats.by_format(text, rules.date_format).with_columns(unreadable=False), None
        return _with_format(text, *_from_any(text, rules, where), rules.date_format)
    return _from_any(text, rules, where)


def _with_format(
    text: pl.Series, stamps: pl.DataFrame, order: str | None, date_format: str
) -> tuple[pl.DataFrame, str | None]:
    """Let a format that has a time decide the rows that the general rules could not read in full."""
    rest = ((stamps["days"].is_null() | stamps["seconds"].is_null()) & text.is_not_null()).arg_true()
    exact = stamp_formats.by_format(text[rest], date_format).with_columns(row=rest, unreadable=False)
    exact = exact.drop_nulls("days")
    return pl.DataFrame([column.scatter(exact["row"], exact[column.name]) for column in stamps]), order


def _from_any(text: pl.Series, rules: DateRules, where: str) -> tuple[pl.DataFrame, str | None]:
    text = stamp_formats.spell_hours(text)
    if _mostly_numbers(text) and not _format_is_digits(rules.date_format, text):
        numeric = _from_numbers(text)
        if numeric is not None:
            return numeric, None
    stamps = None if rules.date_format else _from_iso(text)
    if stamps is None:
        return _from_text(text, rules, where)
    rest = (stamps["days"].is_null() & text.is_not_null()).arg_true()
    if rest.is_empty():
        return stamps, None
    others, order = _from_text(text[rest], rules, where)
    return pl.DataFrame([column.scatter(rest, others[column.name]) for column in stamps]), order


def _from_iso(text: pl.Series) -> pl.DataFrame | None:
    """A short cut for a large column that nearly all has the commonest layout."""
    layouts = (f"%Y-%m-%d{between}%H:%M{seconds}" for between in " T" for seconds in (":%S", ""))
    head = text.head(1000)
    fitting = (f for f in layouts if head.str.to_datetime(f, strict=False).count() > 900)
    if len(text) < 10_000 or not (layout := next(fitting, None)):
        return None
    total = text.str.to_datetime(layout, time_unit="ms", strict=False, cache=False).cast(pl.Int64) // 1000
    total = total.set(~total.is_between(DAY_SECONDS, 7 * 10**9).fill_null(True), None)
    if total.count() < 0.95 * text.count():
        return None
    return _from_total(total.to_frame("total"), pl.lit(None, pl.Int32))


def _from_total(stamps: pl.DataFrame, offset: pl.Expr) -> pl.DataFrame:
    return stamps.select(
        days=(pl.col("total") // DAY_SECONDS).cast(pl.Int32),
        seconds=(pl.col("total") % DAY_SECONDS).cast(pl.Int32),
        offset=offset,
        unreadable=pl.lit(False),
    )


def _from_text(text: pl.Series, rules: DateRules, where: str) -> tuple[pl.DataFrame, str | None]:
    if text.head(10_000).n_unique() < 5000 < len(text):
        distinct, index = encode(text)
        stamps, order = _from_each_text(distinct, rules, where)
        return stamps[index], order
    return _from_each_text(text, rules, where)


def _from_each_text(text: pl.Series, rules: DateRules, where: str) -> tuple[pl.DataFrame, str | None]:
    date_text, clock = _split_text(text, rules.timezone)
    distinct, index = encode(date_text)
    dates, order = parse_dates(_bare_dates(distinct), rules.date_format, where, rules.setting)
    return clock.with_columns(days=pl.Series(dates, dtype=pl.Date).cast(pl.Int32).gather(index)), order


def _bare_dates(text: pl.Series) -> list[str]:
    return whole(cleaned(text)).fill_null("").str.strip_chars(" T,").to_list()


def _split_text(text: pl.Series, timezone: str) -> tuple[pl.Series, pl.DataFrame]:
    """Cut two characters before the first colon, which suits nearly every row; use patterns on the rest."""
    stamp, cut = pl.col("text"), pl.col("cut")
    date_text, time_text = (
        text.to_frame("text")
        .with_columns(cut=(stamp.str.find(":", literal=True).cast(pl.Int32) - 2).clip(0))
        .select(date=pl.coalesce(stamp.str.slice(0, cut), stamp), time=stamp.str.slice(cut))
    )
    if (time_text.head(1000).str.contains(r":\d\d[.,]\d*[1-9]")).any():
        time_text = time_text.str.replace(r"[.,]\d+", "")
    clock = by_distinct(
        time_text,
        lambda times: parse_times(times, timezone).with_columns(
            digit=times.str.contains(r"^\d"), period=times.str.contains(_PERIOD)
        ),
    )
    plain, unspaced = by_distinct(
        date_text,
        lambda dates: pl.DataFrame(
            {"plain": dates.str.contains(_PLAIN_DATE), "digit": dates.str.contains(r"\d$")}
        ),
    )
    cut_number = clock.drop_in_place("digit") & unspaced
    again = (
        (clock["unreadable"] | clock.drop_in_place("period") | cut_number | ~plain)
        .fill_null(False)
        .arg_true()
    )
    if len(again):
        redone = by_distinct(text[again], _split_by_pattern)
        date_text = date_text.scatter(again, redone["date"])
        times = by_distinct(redone["time"], lambda distinct: parse_times(distinct, timezone))
        clock = pl.DataFrame([column.scatter(again, times[column.name]) for column in clock])
    return date_text, clock


def _split_by_pattern(text: pl.Series) -> pl.DataFrame:
    stamp = pl.col("text")
    at_end, anywhere = stamp.str.extract(_TIME_AT_END, 2), stamp.str.extract(_TIME_ANYWHERE)
    leading = stamp.str.contains(r"^\d\d?:\d\d|:\d\d.* (?:19|20)\d\d$") | at_end.is_null()
    return (
        cleaned(text)
        .str.replace(_PERIOD, "${1}${2}")
        .str.replace(r"^(\d{8})(\d{4}|\d{6})$", "$1 $2")
        .str.replace(r"^([^:]*\d{4}|\d\d[A-Za-z]{3}\d\d):(\d\d:)", "$1 $2")
        .to_frame("text")
        .select(
            date=pl.when(leading)
            .then(stamp.str.replace(_TIME_ANYWHERE, " "))
            .otherwise(stamp.str.extract(_TIME_AT_END, 1)),
            time=pl.when(leading).then(anywhere).otherwise(at_end),
        )
    )


def _mostly_numbers(text: pl.Series) -> bool:
    sample = text.drop_nulls().head(1000)
    return sample.str.contains(r"^(?:/Date\()?\d+(?:[.,]\d+)?(?:\)/)?$").sum() > len(sample) / 2


def _format_is_digits(date_format: str | None, text: pl.Series) -> bool:
    """Whether the setting, as ``%y%m%d`` does, describes these very numbers."""
    return bool(date_format and stamp_formats.fits(text, date_format))


def _from_numbers(text: pl.Series) -> pl.DataFrame | None:
    """Excel serials, which are local, and epoch stamps. None for digits such as ``20240105``."""
    number = text.cast(pl.Float64, strict=False)
    if number.null_count() > text.null_count():
        number = text.str.strip_chars("/Date()").str.replace(",", ".").cast(pl.Float64, strict=False)
    # 1.70441E+12 is what a spreadsheet leaves of a stamp: it is hours off. 050124 is no serial.
    number = number.set(text.str.contains(r"^0|^\d[.,]\d{0,8}[eE]").fill_null(False), None)
    value = pl.col("number")
    serial = value.is_between(_EXCEL_EPOCH_DAYS + 1, 80_000)
    epoch = pl.coalesce(
        pl.when((value / unit).is_between(3e8, 7e9)).then(value / unit) for unit in (1, 1e3, 1e6, 1e9)
    )
    seconds = pl.when(serial).then(((value - _EXCEL_EPOCH_DAYS) * DAY_SECONDS).round()).otherwise(epoch)
    stamps = number.to_frame("number").select(total=seconds.cast(pl.Int64), serial=serial)
    if stamps["total"].count() <= number.count() / 2:
        return None
    return _from_total(stamps, pl.when(~pl.col("serial")).then(pl.lit(0, pl.Int32)))


def share_of_dates(sample: pl.Series) -> float:
    """How many of a column's filled cells hold a date, in any order."""
    text = stamp_formats.spell_hours(cleaned(sample).drop_nulls().head(200))
    if _mostly_numbers(text) and (numeric := _from_numbers(text)) is not None:
        return numeric["days"].count() / len(text)
    if not text.str.contains(r"\d\D+\d.*\d|\d{5}").any() or text.str.contains(r"^\d\d?(:\d\d)+$").all():
        return 0
    return sum(bool(readings(date)) for date in _bare_dates(_split_text(text, "UTC")[0])) / len(text)


def read_clock(text: pl.Series, timezone: str) -> pl.DataFrame:
    """A column of times. A date before one is ignored: spreadsheets put 1899-12-31 there."""

    def parse(distinct: pl.Series) -> pl.DataFrame:
        overflow = (
            distinct.str.replace(r"^1900-01-01 00:00:00$", "24:00") if _is_excel(distinct) else distinct
        )
        times = overflow.str.replace(_PERIOD, "${1}${2}").str.replace(
            r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]+", ""
        )
        return parse_times(times, timezone)

    return by_distinct(text, parse)


def _is_excel(times: pl.Series) -> bool:
    return times.str.starts_with("1899-12-31").any()


def join_date(year: pl.Series, month: pl.Series, day: pl.Series) -> pl.Series:
    """Split parts as ``YYYY-MM-DD`` text."""

    def numbered(names: pl.Series) -> pl.DataFrame:
        return pl.Series(
            [str(month_number(name) or name) for name in whole(names)], dtype=pl.String
        ).to_frame()

    year = whole(year).str.replace(r"^([0-6]\d)$", "20$1").str.replace(r"^(\d\d)$", "19$1")
    return year + "-" + by_distinct(month, numbered).to_series() + "-" + whole(day)


def join_time(hour: pl.Series, minute: pl.Series, second: pl.Series | None = None) -> pl.Series:
    """Split parts as ``H:M:S`` text. 99 means unknown: for the hour no time, for the others zero."""
    hour, *rest = (
        whole(cleaned(part)).replace("99", None) for part in (hour, minute, second) if part is not None
    )
    for part in rest:
        hour = hour + ":" + part.fill_null("0")
    return hour


def localise(seconds: pl.Series, timezone: str) -> pl.Series:
    """Epoch seconds of local clock readings, by the rule of ``DayClock``."""
    return timezones.instants(seconds, timezone)


def combine(
    stamps: pl.DataFrame,
    clock: pl.DataFrame | None,
    timezone: str,
    *,
    utc: bool = False,
    insist: bool = False,
    clock_zone: str | None = None,
    with_offsets: bool = False,
) -> tuple[pl.DataFrame, bool]:
    """``occurred_at``, ``time_known`` and ``time_unreadable``; and whether ``clock`` gave the times.

    Dates that are all at midnight carry no time. If they have times of their own, a separate ``clock`` is
    used only on ``insist``. With ``utc``, times without an offset are in UTC. With ``clock_zone``, all times
    are on that zone's clock, whatever offset they carry. ``with_offsets`` adds the ``utc_offset`` of the
    times that were read by one.
    """
    if clock_zone and _has_own_times(stamps):
        stamps = stamps.with_columns(offset=pl.lit(None, pl.Int32))
    used = clock is not None and (insist or not _has_own_times(stamps))
    if clock is not None and used and stamps["seconds"].max():
        # Where the time is empty, the date's own will do, unless it is a stand-in.
        own = stamps.select(
            pl.when(pl.col("offset").is_null(), pl.col("seconds") % 43_200 > 0).then("seconds")
        )
        clock = clock.with_columns(pl.col("seconds").fill_null(own.to_series()))
    # A stamp or two that fall on midnight UTC may well be real times.
    if used or not 0 < stamps["offset"].count() < 3:
        stamps = _plain_dates(stamps, timezone, always=used)
    if clock is not None and used:
        stamps = stamps.with_columns(clock)
    offset = pl.col("offset").fill_null(0) if utc else pl.col("offset")
    offset = pl.lit(None, pl.Int32) if clock_zone else offset
    parts = stamps.select(
        total=_TOTAL,
        offset=pl.when(pl.col("seconds").is_not_null()).then(offset),
        time_known=pl.col("seconds").is_not_null(),
        time_unreadable=pl.col("unreadable").fill_null(False),
    )
    instants = parts["total"] - parts["offset"]
    if clock_zone:
        instants = localise(parts["total"].set(~parts["time_known"], None), clock_zone)
    if instants.null_count() > parts["total"].null_count():
        instants = instants.fill_null(localise(parts["total"], timezone))
    found = parts.select("time_known", "time_unreadable", occurred_at=zoned(instants, timezone))
    return found.with_columns(utc_offset=parts["offset"]) if with_offsets else found, used


def _has_own_times(stamps: pl.DataFrame) -> bool:
    """Whether times vary, unlike a midnight or noon that stands in for one, in summer and winter."""
    seconds = stamps["seconds"].drop_nulls().head(10_000)
    return len(seconds) > 0 and ((seconds % 1800 != 0).sum() > len(seconds) / 4 or seconds.n_unique() > 12)


def _plain_dates(stamps: pl.DataFrame, timezone: str, *, always: bool) -> pl.DataFrame:
    """Drop the times, if all are midnight or ``always``.

    Map servers store a date as midnight UTC, or as local midnight in UTC, which may be the evening before.
    """
    untimed = [pl.lit(None, pl.Int32).alias(name) for name in ("seconds", "offset")]
    if not stamps["seconds"].max() or (always and not stamps["offset"].count()):
        return stamps.with_columns(untimed)
    if not stamps["offset"].count() or (not always and _has_own_times(stamps)):
        return stamps
    instants = stamps.select(pl.when(pl.col("seconds") > 0).then(_TOTAL - pl.col("offset"))).to_series()
    local = timezones.wall_times(zoned(instants, timezone))
    if always or (local.count() and (local.dt.truncate("1d") == local).all()):
        return stamps.with_columns(*untimed, days=local.dt.date().cast(pl.Int32).fill_null(stamps["days"]))
    return stamps
