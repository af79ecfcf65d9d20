"""Notices a table with one row for each offence, unit or casualty, and finds the column that shows it."""

import numpy as np
import polars as pl

from heliroute.reading import names
from heliroute.reading.moments import share_of_dates
from heliroute.reading.table import Table
from heliroute.reading.values import cleaned

_CANDIDATES = 6
_SCREENED_ROWS = 100_000
"""A larger table is searched only if a part of it has repeats."""
STRAYING_SHARE = 0.01
"""Of the incidents, the most that an id may merge with one at another time or place, as a correction does."""
_OTHER_PLACE_DEGREES = 0.01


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
    if staged.height > _SCREENED_ROWS:
        # All rows of one moment in sixteen, which keeps repeats together.
        some = staged.filter(pl.col("occurred_at").to_physical().hash() % 16 == 0)
        if some.height > _SCREENED_ROWS / 50 and not is_inflated(
            2 * _repeats(_keyed(some)), some.height, named=True
        ):
            return None
    rows = _keyed(staged)
    if not is_inflated(_repeats(rows), rows.height, named=True):
        return None
    if candidates := _candidates(rows, table, unused):
        cells = table.read(candidates)
        for name in candidates:
            case = cleaned(cells[name])
            if _names_incident(rows.with_columns(case=case), name, enough=True):
                return (rows["key"] ^ case.hash(6)).set(case.is_null(), None), name
    timed = rows.filter("time_known").drop_nulls("key")
    by_chance = surplus(timed["time"].hash(4) ^ timed["place"].shuffle(seed=0))
    if is_inflated(surplus(timed["key"]) - 3 * by_chance, rows.height, named=False):
        return rows["key"].set(~rows["time_known"], None), None
    return None


def _keyed(staged: pl.DataFrame) -> pl.DataFrame:
    """Each row's ``time`` and ``place`` as numbers, and a ``key`` of the two if it has both."""
    time = pl.col("occurred_at").to_physical()
    place = pl.col("latitude").hash(1) ^ pl.col("longitude").hash(2) ^ pl.col("zipcode").to_physical().hash(3)
    usable = time.is_not_null() & (pl.col("latitude").is_not_null() | pl.col("zipcode").is_not_null())
    rows = staged.select("broken", "time_known", "id_key", time=time, place=place, usable=usable)
    return rows.with_columns(key=pl.when("usable").then(pl.col("time").hash(4) ^ pl.col("place")))


def copy_keys(staged: pl.DataFrame, duplicates: str) -> pl.Series:
    """Equal for the rows that ``incidents.duplicates`` counts as one. A date alone is not the same time."""
    if duplicates == "identical":
        return staged["text_hash"]
    return _keyed(staged)["key"].set(~staged["time_known"], None)


def _with_ids(sifted: pl.DataFrame) -> pl.DataFrame:
    """The accepted rows that have an id, and those that were merged into them."""
    merged = pl.col("reason").cast(pl.String) == "duplicate id"
    return sifted.filter(pl.col("valid") | merged, pl.col("id_key").is_not_null())


def merged_by_id(sifted: pl.DataFrame) -> int:
    """How many combinations of time and place are lost to another with the same id."""
    rows = _keyed(_with_ids(sifted))
    return surplus(rows["id_key"]) - surplus(rows["id_key"].hash(5) ^ rows["key"])


def merged_apart(sifted: pl.DataFrame) -> tuple[int, int]:
    """The rows that an id has merged into what must be another incident, and all the rows of those ids.

    Units that are sent to one call have times of their own, and a later export may correct a place. Another
    incident is many hours away, or differs in both.
    """
    rows = _with_ids(
        sifted.select(
            "valid", "reason", "id_key", "occurred_at", "time_known", "latitude", "longitude", "zipcode"
        )
    )
    pairs = rows.filter(~pl.col("valid")).join(rows.filter("valid"), on="id_key", suffix="_kept")
    hours = (pl.col("occurred_at") - pl.col("occurred_at_kept")).dt.total_seconds().abs() / 3600
    degrees = pl.max_horizontal(
        (pl.col(axis) - pl.col(f"{axis}_kept")).abs() for axis in ("latitude", "longitude")
    )
    elsewhere = pl.coalesce(
        degrees > _OTHER_PLACE_DEGREES, pl.col("zipcode") != pl.col("zipcode_kept"), False
    )
    timed = pl.col("time_known") & pl.col("time_known_kept")
    untimed = ~pl.col("time_known") & ~pl.col("time_known_kept")
    apart = pairs.filter(
        (hours > pl.when(timed).then(6).otherwise(24)) | (elsewhere & ((hours > 0) | untimed))
    )["id_key"]
    return len(apart), int(rows["id_key"].is_in(apart.implode()).sum())


def _repeats(rows: pl.DataFrame) -> int:
    """Rows that repeat a time and place, but for those that an id in the settings already removes."""
    removed = (rows["key"] ^ rows["id_key"].hash(5)).set(rows["id_key"].is_null(), None)
    return surplus(rows["key"]) - surplus(removed)


def _candidates(rows: pl.DataFrame, table: Table, unused: list[str]) -> list[str]:
    """The columns that the first rows don't rule out, those headed like an id first."""
    first, sample = rows.filter(~pl.col("broken")).head(table.sample.height), table.sample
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
    """Whether rows with the same ``case`` have the same time and place."""
    rows = rows.drop_nulls(["case", "key"])
    cases = rows["case"].n_unique()
    repeats, straying = rows.height - cases, rows.select("case", "key").n_unique() - cases
    if rows.is_empty() or straying > STRAYING_SHARE * cases:
        return False
    if not rows["time_known"].any():
        # In the export of one day or month, every street and district repeats with time and place.
        varied = rows["time"].n_unique() >= 3 or cases > rows["place"].n_unique()
        if not (varied and names.names_id(name)):
            return False
    return not enough or is_inflated(repeats - straying, rows.height, named=True)
