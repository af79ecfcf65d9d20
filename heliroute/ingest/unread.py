"""Points to ``incidents.sql`` for columns with times or places in a form that Heliroute does not read."""

import polars as pl

from heliroute.ingest.layout import Layout
from heliroute.reading import names
from heliroute.reading.table import BROKEN, RAGGED, RAW, ROW
from heliroute.reading.values import cleaned

_ROWS = 500
_TIME = (
    r"^(?:\D*|.*\d{4}\D.*\D)(?<hour>[01]?\d|2[0-4])(?:[^\d.,/\-]\D{0,3})(?<minute>[0-5]?\d)(?:\D+\d\d?)?\D*$"
)
_HOUR = r"^\D*(?<hour>[01]?\d|2[0-4])\s?[^\d\s.,%]\D{0,7}$"
_DATE = r"(?:^|\D)\d{1,4}\D{1,12}\d\d?\D{1,3}\d{1,4}(?:\D|$)"
_DATE += r"|(?:^|\D)(?:19|20)\d\d\D+\d|\d\D+(?:19|20)\d\d(?:\D|$)"
_PLACE = "|".join(
    (
        r"\d[.,]\d{3,}\D+\d+[.,]\d{3}",  # two decimal numbers
        r"\d\s?[°º度].*\d\s?[°º度]|\d[NS]\W*\d[\d.]*[EW]$",  # two angles
        r"^(?:\d\d? ?[C-X] ?[A-Z]{2} ?\d{2,5} ?|[A-Z]{2} ?\d{3,5} )\d{2,5}$",  # a military or national grid
        r"^(?:\d\d? ?[C-X] )?\d{5,7}\D{1,4}\d{6,7}\D{0,3}$",  # an easting and a northing
        r"^[HNOST][A-Z](?:\d\d){3,5}$",  # a British grid reference without its spaces
        r"^(?:\\x|0x)?0[01][0-9A-Fa-f]{40,}$",  # well-known binary
        r"^[2-9CFGHJMPQRVWX]{8}\+\w+$",  # a plus code
    )
)


def _sentence(column: str, what: str, value: str) -> str:
    return (
        f"{column} seems to hold {what}, such as {value[:60]!r}, in a form that Heliroute does not read. "
        "Reshape them with a query in incidents.sql."
    )


def filled_columns(rows: pl.DataFrame) -> dict[str, pl.Series]:
    """The values of each column that has some in most of the first rows."""
    columns = (cleaned(column).drop_nulls() for column in rows.head(_ROWS))
    return {text.name: text for text in columns if len(text) > min(rows.height, _ROWS) / 2}


def unread_time(text: pl.Series) -> str | None:
    """Hours and minutes with other marks between them, or hours alone that fill much of the clock."""
    for pattern, least in ((_TIME, min(3, len(text))), (_HOUR, 12)):
        parts = text.str.extract_groups(pattern).struct.unnest().cast(pl.Int32, strict=False).drop_nulls()
        hours = parts["hour"]
        if len(hours) > 0.8 * len(text) and hours.n_unique() >= least and (hours > 7).any():
            if "minute" not in parts.columns and not (hours > 12).any():
                return None
            return _sentence(text.name, "times", text.filter(text.str.contains(pattern))[0])
    return None


def _matching(rows: pl.DataFrame, pattern: str, what: str) -> list[str]:
    found = []
    for name, text in filled_columns(rows).items():
        like = text.filter(text.str.contains(pattern))
        if len(like) > 0.8 * len(text) and (not names.names_id(name) or "grid" in name.lower()):
            found.append(_sentence(name, what, like[0]))
    return found[:2]


def unread_dates(rows: pl.DataFrame) -> list[str]:
    places = [name for name, text in filled_columns(rows).items() if text.str.contains(_PLACE).any()]
    return _matching(rows.drop(places), _DATE, "dates")


def unread_places(rows: pl.DataFrame) -> list[str]:
    return _matching(rows, _PLACE, "places")


def unread_by_reason(sample: pl.DataFrame, staged: pl.DataFrame, layout: Layout) -> dict[str, str]:
    """A sentence for each reason of rejection that most of the first rows have for the form of a value.

    ``staged`` has the rows of ``sample``, typed.
    """
    coordinates = layout.coordinates.names if layout.coordinates else ()
    found = {}
    for reason, what, columns, unread in (
        ("unreadable date", "dates", layout.date, staged["occurred_at"].is_null()),
        ("unreadable time", "times", layout.time or layout.date, staged["time_unreadable"]),
        ("no location", "places", coordinates, staged["latitude"].is_null()),
    ):
        if not columns or unread.sum() <= len(unread) / 5:
            continue
        lacking = sample.filter(unread, ~pl.col(BROKEN))
        values = filled_columns(lacking.select(columns[0])).get(columns[0], pl.Series(dtype=pl.String))
        if reason == "no location":  # a number that is no place, such as 0, has been read
            values = values.filter(values.str.contains(r"\d\D*[^\d.,\s()-]\D*\d|\d[^\d.,\s)]|^[A-Z]{2} ?\d"))
            if others := unread_places(lacking.drop(ROW, RAW, BROKEN, RAGGED)):
                found[reason] = others[0]
        if len(values) > min(lacking.height, _ROWS) / 2:
            found[reason] = _sentence(columns[0], what, values[0])
    return found
