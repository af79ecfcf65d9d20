"""Stamps that only a format can take apart, such as ``2024010514`` or ``05012024-1445``."""

import datetime as dt
import re

import polars as pl

from heliroute.reading.dates import strptime_format
from heliroute.reading.values import by_distinct, cleaned, whole

_DATE_AND_HOUR = r"^((?:19[7-9]\d|20\d\d)(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))([01]\d|2[0-4])(?:\.0)?$"
_SCHEMA = {"days": pl.Int32, "seconds": pl.Int32, "offset": pl.Int32}
_EPOCH = dt.date(1970, 1, 1)


def _ungrouped(text: pl.Series) -> pl.Series:
    """Without the thousands marks that a spreadsheet puts in ten digits."""
    return text.str.replace(r"^(\d)[.,\s](\d{3})[.,\s](\d{3})[.,\s](\d{3})$", "$1$2$3$4")


def ends_in_hour(text: pl.Series) -> bool:
    """Whether a column holds the likes of ``2024010514``. As epoch seconds, these would lie in the future."""
    sample = _ungrouped(text.head(1000).drop_nulls())
    return sample.str.contains(_DATE_AND_HOUR).sum() > len(sample) / 2


def spell_hours(text: pl.Series, minutes: pl.Series | None = None) -> pl.Series:
    """Such a column as ``20240105 14:00``, or with the ``minutes`` of another. Any other column as it is."""
    if not ends_in_hour(text):
        return text
    text = _ungrouped(text)
    minute = (
        "00" if minutes is None else whole(cleaned(minutes)).replace("99", None).fill_null("0").str.zfill(2)
    )
    spelled = text.str.replace(_DATE_AND_HOUR, "${1} ${2}:") + minute
    return spelled.zip_with(text.str.contains(_DATE_AND_HOUR), text)


def has_hour(date_format: str | None) -> bool:
    return bool(re.search("%[HI]", strptime_format(date_format or "", times=True)))


def fits(text: pl.Series, date_format: str) -> bool:
    """Whether a format describes some of a column's first values exactly."""
    return bool(by_format(text.head(1000).drop_nulls().head(20), date_format)["days"].count())


def by_format(text: pl.Series, date_format: str) -> pl.DataFrame:
    """``days``, ``seconds`` and ``offset`` of the texts that a format describes exactly, and else null."""
    pattern = strptime_format(date_format, times=True)
    # A number loses its leading zero, and strptime would then take the wrong digits for each part.
    width = len(f"{dt.datetime(2000, 1, 1):{pattern}}") if re.fullmatch("(%[YymdHMSj])+", pattern) else 0

    def parse(written: str) -> tuple[int | None, int | None, int | None]:
        try:
            moment = dt.datetime.strptime(written.zfill(width), pattern)
        except (ValueError, re.error):
            return None, None, None
        days, offset = (moment.date() - _EPOCH).days, moment.utcoffset()
        if not 0 < days < 84_000 or len(written) < width - 1:
            return None, None, None
        seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
        return days, seconds, None if offset is None else round(offset.total_seconds())

    return by_distinct(
        text,
        lambda distinct: pl.DataFrame(
            list(map(parse, whole(cleaned(distinct)).fill_null(""))), schema=_SCHEMA, orient="row"
        ),
    )
