"""Notices a table with one row for each offence, unit or casualty, and finds the column that shows it."""

import numpy as np
import polars as pl

from heliroute.reading import names
from heliroute.reading.moments import share_of_dates
from heliroute.reading.table import ROW, Table
from heliroute.reading.values import cleaned

_CANDIDATES = 6


def surplus(keys: pl.Series) -> int:
    """How many values repeat an earlier one. Null is no value."""
    ordered = np.sort(keys.drop_nulls().to_numpy())
    return int(np.count_nonzero(ordered[1:] == ordered[:-1]))


def is_inflated(repeats: int, rows: int, *, named: bool) -> bool:
    """Without a column to show that repeats are one incident, it takes many more of them."""
    return repeats >= (max(2, 0.02 * rows) if named else max(10, 0.1 * rows))


def find_repeats(
    staged: pl.DataFrame, table: Table, unused: list[str]
) -> tuple[pl.Series, str | None] | None:
    """A key that is equal for rows that look like one incident, and the column that names the incident.

    None if rows share their time and place no more than chance or a coarse clock explains.
    """
    placed = pl.col("latitude").is_not_null() | pl.col("zipcode").is_not_null()
    place = pl.col("latitude").hash(1) ^ pl.col("longitude").hash(2) ^ pl.col("zipcode").to_physical().hash(3)
    rows = staged.select(
        "source_row", "time_known", "id_key", time=pl.col("occurred_at").to_physical(), place=place
    ).with_columns(usable=staged.select(placed).to_series() & pl.col("time").is_not_null())
    rows = rows.with_columns(key=pl.when("usable").then(pl.col("time").hash(4) ^ pl.col("place")))
    repeats = surplus(rows["key"])
    if repeats and rows["id_key"].count():
        repeats -= surplus((rows["key"] ^ rows["id_key"].hash(5)).set(rows["id_key"].is_null(), None))
    if not is_inflated(repeats, rows.height, named=True):
        return None
    if candidates := _candidates(rows, table, unused):
        cells = table.read(candidates)
        for name in candidates:
            case = cleaned(cells[name])
            if _names_incident(rows.with_columns(case=case), name, enough=True):
                return (rows["key"] ^ case.hash(6)).set(case.is_null(), None), name
    timed = rows.filter("time_known", "usable")
    by_chance = surplus(timed["time"].hash(4) ^ timed["place"].shuffle(seed=0))
    if is_inflated(surplus(timed["key"]) - 3 * by_chance, rows.height, named=False):
        return rows["key"].set(~rows["time_known"], None), None
    return None


def _candidates(rows: pl.DataFrame, table: Table, unused: list[str]) -> list[str]:
    """The columns that the first rows don't rule out, those headed like an id first."""
    first = rows.join(table.sample.select(source_row=ROW), on="source_row", how="semi", maintain_order="left")
    sample = table.sample.filter(pl.col(ROW).is_in(first["source_row"].implode()))
    found = [
        name
        for name in unused
        if _names_incident(first.with_columns(case=cleaned(sample[name])), name, enough=False)
        and (names.names_id(name) or not _is_when_or_where(name, sample[name]))
    ]
    return sorted(found, key=lambda name: not names.names_id(name))[:_CANDIDATES]


def _is_when_or_where(name: str, text: pl.Series) -> bool:
    """Such a column repeats with time and place too, but as an id it would merge other incidents."""
    written = r"\d:\d\d|\d[.,]\d{2}|\w \w|^\d{1,4}[-/]\w{1,3}[-/]\d{2}(?:\d\d)?$"
    return text.head(200).str.contains(written).any() or (
        names.names_date(name) and share_of_dates(text) > 0.3
    )


def _names_incident(rows: pl.DataFrame, name: str, *, enough: bool) -> bool:
    """Whether rows with the same ``case`` nearly always have the same time and place."""
    rows = rows.drop_nulls(["case", "key"])
    cases = rows["case"].n_unique()
    repeats, straying = rows.height - cases, rows.select("case", "key").n_unique() - cases
    if rows.is_empty() or straying > 0.2 * repeats:
        return False
    if not rows["time_known"].any():
        # In the export of one day or month, every street and district repeats with time and place.
        varied = rows["time"].n_unique() >= 3 or cases > rows["place"].n_unique()
        if not (varied and names.names_id(name)):
            return False
    return not enough or is_inflated(repeats - straying, rows.height, named=True)
