"""A table of text, whatever file it came from, and the search for its header."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import polars as pl

from heliroute.errors import InputError
from heliroute.reading.names import squash
from heliroute.reading.values import NARROW_FORMS

ROW, RAW, BROKEN, RAGGED = " row", " raw", " broken", " ragged"
"""Columns that every batch has: the row's number in its file, its text, whether it can't be split into the
header's columns, and whether it could only after adding or dropping empty fields at its end.
No heading starts with a space."""

HEADER_ROWS = 100
SAMPLE_ROWS = 5_000
PADDING = " \t\n\r\xa0\u202f\u200b\ufeff\x1a\0"

IsHeading = Callable[[str], bool]
Batches = Callable[[Sequence[str]], Iterator[pl.DataFrame]]

_WIDE_DIGIT = "[０-９]"
_LISTED_COLUMNS = 30
_VALUE = re.compile(r"[-+]?\d+[.,]\d+|\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*|\d{1,2}:\d\d.*")


class NotThisTable(InputError):
    """A table lacks the columns asked for. Beside a usable one in a workbook or archive, it is skipped."""


@dataclass(frozen=True)
class Table:
    name: str
    columns: tuple[str, ...]
    sample: pl.DataFrame
    """The first rows, for choosing columns by their values."""
    source: Batches
    notes: tuple[str, ...] = ()
    has_header: bool = True
    crs: str | None = None
    """The coordinate system that the file itself declares."""
    decimal_comma: bool = False
    """Whether the dialect is that of a locale with decimal commas."""
    cut_off: str | None = None
    """How the file itself says that its source had more rows."""
    code_page: str | None = None
    """The encoding that its text is probably in, where that is not the CP1252 in which it was read."""

    def batches(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        """Rows in file order, with trimmed text or null. Empty rows and repeated headers are left out."""
        wanted = list(dict.fromkeys(columns))
        return (_without_fillers(batch, wanted) for batch in self.source(wanted))

    def read(self, columns: Sequence[str]) -> pl.DataFrame:
        return pl.concat(self.batches(columns))

    def find(self, name: str) -> str | None:
        """The column that a setting names, regardless of case, accents and spacing."""
        if name in self.columns:
            return name
        return next((column for column in self.columns if squash(column) == squash(name) != ""), None)

    def listing(self) -> str:
        shown = ", ".join(column[:40] for column in self.columns[:_LISTED_COLUMNS])
        if len(self.columns) > _LISTED_COLUMNS:
            shown += f", and {len(self.columns) - _LISTED_COLUMNS:,} more"
        listed = f"Its columns are: {shown}." if self.has_header else "It has no header row."
        if self.code_page:
            listed += f" {self._other_code_page('its encoding, as in incidents.encoding')}"
        return listed

    def _other_code_page(self, setting: str) -> str:
        return f"Its text looks like another code page than CP1252, perhaps {self.code_page}: set {setting}."

    def encoding_warnings(self, setting: str) -> list[str]:
        return [f"{self.name} may be garbled. {self._other_code_page(setting)}"] if self.code_page else []

    def cut_off_warnings(self) -> list[str]:
        return [f"{self.name}: {cut_off_message(self.cut_off)}"] if self.cut_off else []


def cut_off_message(sign: str) -> str:
    return f"the file says that it was cut off ({sign}). Download the rest, or export it whole."


def trimmed(cells: pl.DataFrame) -> pl.DataFrame:
    """Text without the white space round it, and null where nothing is left."""
    return cells.select(pl.all().str.strip_chars()).select(pl.when(pl.all() != "").then(pl.all()))


def _without_fillers(batch: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
    # Only a row whose cells are all empty or as long as their headings needs a closer look.
    suspect = pl.Series([True])
    for name in columns:
        suspect = suspect & (batch[name].str.len_bytes() == len(name.encode())).fill_null(True)
        if not suspect.any():
            return batch
    suspects = batch.filter(suspect)
    empty = pl.col(RAW).str.strip_chars(PADDING + ',;|"') == ""
    heading = pl.all_horizontal(pl.col(name).str.to_lowercase().eq_missing(name.lower()) for name in columns)
    return batch.filter(~pl.col(ROW).is_in(suspects.filter(empty | heading)[ROW].implode()))


def unique_names(cells: Sequence[str | None]) -> tuple[str, ...]:
    names: list[str] = []
    for number, cell in enumerate(cells, 1):
        name = " ".join((cell or "").replace("\0", "").strip(PADDING).split())
        # Polars would read a leading ^ or a lone * as a pattern.
        name = name.lstrip("^*") or f"column {number}"
        names.append(f"{name} ({number})" if name in names else name)
    return tuple(names)


def find_header(rows: Sequence[Sequence[str]], is_heading: IsHeading) -> tuple[int | None, int]:
    """The index of the header among the first rows, if there is one, and how many headings it has."""
    filled = [[text for cell in row if (text := cell.strip(PADDING))] for row in rows[:HEADER_ROWS]]
    wordy = [not any(_VALUE.fullmatch(cell) for cell in row) for row in filled]
    scores = [sum(map(is_heading, row)) if words else 0 for row, words in zip(filled, wordy, strict=True)]
    widths = Counter(len(row) for row in filled if row)
    if not widths:
        return None, 0
    usual = max(widths, key=lambda width: (widths[width], width))
    best = scores.index(max(scores))
    if scores[best] > 1 or (scores[best] and len(filled[best]) >= usual):
        return best, scores[best]
    first = next(i for i, row in enumerate(filled) if len(row) >= usual)
    return (first if wordy[first] and not any(cell.isdigit() for cell in filled[first]) else None), 0


def table_of(name: str, columns: tuple[str, ...], source: Batches, **details: Any) -> Table:
    batches = source(columns)
    first = next(batches)
    # A last line without a line end comes on its own, and in a tiny file it matters.
    rows = pl.concat([first, *islice(batches, 1)]) if first.height < HEADER_ROWS else first
    sample = _without_fillers(rows.head(SAMPLE_ROWS), columns)
    sample = sample.filter(~pl.col(BROKEN))
    if not sample[RAW].str.contains(_WIDE_DIGIT).any():
        return Table(name, columns, sample, source, **details)

    def narrowed(wanted: Sequence[str]) -> Iterator[pl.DataFrame]:
        return (_narrowed(batch, wanted) for batch in source(wanted))

    return Table(name, columns, _narrowed(sample, columns), narrowed, **details)


def _narrowed(batch: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
    """Numbers, dates, times and points with plain digits. Names and notes stay as they were written."""
    cells = pl.col(columns)
    number = cells.str.contains(r"(?i)^(?:POINT)?\PL*(?:T\PL+)?(?:[AP]M|Z)?$")
    return batch.with_columns(pl.when(number).then(cells.str.replace_many(NARROW_FORMS)).otherwise(cells))
