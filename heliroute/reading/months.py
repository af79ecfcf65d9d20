"""Dates that name only a month, and dates that lack their year."""

import datetime as dt
import re
from contextlib import suppress

import polars as pl

from heliroute.reading.dates import is_month_format, month_number, strptime_format
from heliroute.reading.values import by_distinct, cleaned, whole

_YEAR = r"(?P<year>19[7-9]\d|20\d\d)"
_NAME = r"(?P<month>[^\W\d]{3,})\.?"
_MONTHS = (
    rf"{_YEAR}(?:[-/. _]+|M{{1,2}})(?P<month>\d\d?)",
    rf"{_YEAR}(?P<month>\d\d)",
    rf"(?P<month>\d\d?)[-/. ]+{_YEAR}",
    rf"{_NAME}[-/, ]*{_YEAR}",
    rf"{_YEAR}[-/ ]*{_NAME}",
)
_YEARLESS = (
    r"^(?:\d\d?[-/]\d\d?|\d\d?\.\d\d?\.|\d\d?[-. ]+\p{L}{3,}\.?|\p{L}{3,}\.?[- ]\d\d?)(?:,? \d\d?:\d\d.*)?$"
)


def first_days(text: pl.Series, date_format: str | None) -> pl.Series:
    """``2024-01``, ``1/2024`` or ``Jan 2024`` as ``2024-01-01``. Null for any other text."""

    def parse(distinct: pl.Series) -> pl.DataFrame:
        days = [_first_day(month, date_format) for month in whole(cleaned(distinct)).fill_null("")]
        return pl.Series(days, dtype=pl.String).to_frame()

    return by_distinct(text, parse).to_series()


def _first_day(text: str, date_format: str | None) -> str | None:
    if date_format:
        with suppress(ValueError, re.error):
            parsed = dt.datetime.strptime(text, strptime_format(date_format))
            return f"{parsed:%Y-%m}-01" if is_month_format(date_format) else None
    for pattern in _MONTHS:
        if found := re.fullmatch(pattern, text):
            month = int(found["month"]) if found["month"].isdigit() else month_number(found["month"])
            return f"{found['year']}-{month:02}-01" if month and month <= 12 else None
    return None


def holds_months(sample: pl.Series, date_format: str | None) -> bool:
    text = cleaned(sample.head(500)).drop_nulls()
    return first_days(text, date_format).count() > 0.8 * len(text)


def lacks_year(sample: pl.Series) -> bool:
    """Whether a column holds dates such as ``25/7`` or ``5 Jan``."""
    text = cleaned(sample.head(500)).drop_nulls()
    return text.str.contains(_YEARLESS).sum() > 0.8 * len(text)
