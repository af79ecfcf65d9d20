"""Times of day, with the UTC offset that may follow them."""

import datetime as dt

import polars as pl

from heliroute.reading.values import cleaned
from heliroute.timezones import zone

DAY_SECONDS = 86_400

_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1}
_ZONE_HOURS |= {"mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7}
_ZONE_HOURS |= {"mdt": -6, "pst": -8, "pdt": -7}
_CLOCK = (
    r"^(?<hour>\d{1,2})(?:\s?[:.hu]\s?(?<minute>\d\d?)(?:[:.](?<second>\d\d?)(?:[.,]\d+|:\d{3})?)?)?"
    r"\s*(?:(?<half>[ap])\.?\s?(?:m\.?)?|uur|uhr|hrs?|hours|[hu])?"
    r"\s*(?<zone>z|utc|gmt|[a-z]{1,3}t|mes?z)?"
    r"\s*(?:(?<sign>[-+])(?<hours>\d\d?):?(?<minutes>\d\d)?)?\s*(?:\[.*\]|\(.*\)|[a-z]{3,4})?$"
)
_UNKNOWN = r"^(?:99(?:[:.]?99){0,2}(?:\.0)?|-1|nan|[-:?x_ ]+)$"


def parse_times(text: pl.Series, timezone: str) -> pl.DataFrame:
    """For distinct texts: ``seconds`` past midnight, UTC ``offset`` in seconds, and ``unreadable``.

    An empty or "unknown" time has no seconds and is not unreadable. ``24:00`` is the end of its day.
    """
    if text.is_empty():
        return pl.DataFrame(schema={"seconds": pl.Int32, "offset": pl.Int32, "unreadable": pl.Boolean})
    text = cleaned(text).str.to_lowercase().str.strip_chars_start("t ,")
    text = text.set(text.str.contains(_UNKNOWN).fill_null(False), None)
    spelled = _spell_numbers(text).replace({"noon": "12:00", "midnight": "00:00"})
    parts = spelled.str.extract_groups(_CLOCK).struct.unnest()
    hour, minute, second, hours, minutes = (
        pl.col(name).cast(pl.Int32, strict=False) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    half = pl.col("half")
    hour = (
        pl.when(half == "p", hour < 12).then(hour + 12).when(half == "a", hour == 12).then(0).otherwise(hour)
    )
    seconds = hour * 3600 + minute.fill_null(0) * 60 + second.fill_null(0)
    named = pl.col("zone").replace_strict(_zone_seconds(timezone), default=None, return_dtype=pl.Int32)
    written = (hours * 3600 + minutes.fill_null(0) * 60) * pl.when(pl.col("sign") == "-").then(-1).otherwise(
        1
    )
    valid = (
        (seconds <= DAY_SECONDS)
        & (minute.fill_null(0) < 60)
        & (second.fill_null(0) <= 60)
        & (half.ne_missing("a") | (hour < 12))
        & (hours.fill_null(0) <= 14)
        & (pl.col("zone").is_null() | named.is_not_null())
    ).fill_null(False)
    return (
        parts.lazy()
        .select(
            seconds=pl.when(valid).then(seconds).cast(pl.Int32),
            offset=pl.when(valid).then(pl.coalesce(written, named)).cast(pl.Int32),
            unreadable=~valid & text.is_not_null(),
        )
        .collect()
    )


def half_marked(text: pl.Series) -> pl.Series:
    """Which times lack AM or PM in a column where others have it, and nothing shows a 24-hour clock."""
    marked_pattern = r"(?i)\d\s*[ap]\.?\s?m?\b"
    if not text.gather_every(len(text) // 5000 + 1).str.contains(marked_pattern).any():
        return pl.repeat(False, len(text), eager=True)
    hour = text.set(text.str.contains(marked_pattern).fill_null(False), None).str.extract(r"(\d\d?):\d")
    doubtful = hour.cast(pl.Int32, strict=False).is_between(1, 12).fill_null(False)
    afternoon = (hour.cast(pl.Int32, strict=False) > 12).sum()
    return doubtful & (afternoon * 10 < doubtful.sum())


def _zone_seconds(timezone: str) -> dict[str, int]:
    """Abbreviations are not unique, so the site's own come before the common ones."""
    seasons = (dt.datetime(2024, month, 15, tzinfo=zone(timezone)) for month in (1, 7))
    own = {
        str(day.tzname()).lower(): int((day.utcoffset() or dt.timedelta()).total_seconds()) for day in seasons
    }
    return {name: hours * 3600 for name, hours in _ZONE_HOURS.items()} | own


def _spell_numbers(text: pl.Series) -> pl.Series:
    """Rewrite bare numbers as ``H:MM:SS``. The column shows whether ``7`` is 07:00 or 00:07."""
    if text.str.contains(r"^(?:\d{1,3}|[12][., ][0-9][0-5]\d)$").all():  # 1445 with a thousands mark
        text = text.str.replace(r"[., ]", "")
    decimals = text.filter(text.str.contains(r"^\d+[.,]\d+(e-\d+)?$"))
    if len(decimals) and decimals.str.contains(r"[.,]0$|^\d{3,}[.,]0+$").all():
        text = text.str.replace(r"^(\d+)[.,]0+$", "$1")
    elif len(decimals):
        dotted = decimals.str.contains(r"^\d\d?[.,][0-5]\d$")
        fraction = text.str.replace(",", ".").cast(pl.Float64, strict=False)
        if not dotted.all() and _mostly(fraction.drop_nulls().is_between(0, 1)):
            seconds = (fraction.clip(0, 2) * DAY_SECONDS).round().cast(pl.Int64, strict=False)
            clock = pl.format("{}:{}:{}", seconds // 3600, seconds // 60 % 60, seconds % 60)
            return pl.select(pl.coalesce(clock, text)).to_series()
        # In a column of decimal hours, 14.25 is not 14:25.
        text = text.str.replace(r"^(\d+)[.,](\d\d)$", "$1:$2") if _mostly(dotted) else text
        text = text.str.replace(r"^\d+[.,]\d+$", "decimal")
    text = text.str.replace(r"^(\d{3,4}) ?(?:hrs?|hours|uur|[hu])$", "$1")
    lengths = text.filter(text.str.contains(r"^\d{1,6}$")).str.len_bytes()
    if len(lengths) and (lengths > 2).any():
        width = 6 if (lengths > 4).sum() > len(lengths) / 2 else 4
        padded = pl.when(text.str.contains(rf"^\d{{1,{width}}}$")).then(text.str.zfill(width)).otherwise(text)
        text = pl.select(padded).to_series()
    text = text.str.replace(r"^(\d\d)(\d\d)(\d\d)($|[-+z. ])", "${1}:${2}:${3}${4}")
    return text.str.replace(r"^(\d\d?)(\d\d)($|[-+zap ])", "${1}:${2}${3}")


def _mostly(flags: pl.Series) -> bool:
    return flags.sum() >= 0.9 * len(flags)
