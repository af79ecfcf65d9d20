"""Compares a table's columns of full stamps by their values, where their headings leave the choice open."""

from contextlib import suppress

import polars as pl

from heliroute import timezones
from heliroute.errors import InputError
from heliroute.reading import moments, names
from heliroute.reading.table import Table
from heliroute.reading.times import DAY_SECONDS, half_marked
from heliroute.settings import Settings

_ROWS = 300


class Stamps:
    """The first rows of each column, as seconds on the local clock."""

    def __init__(self, table: Table, settings: Settings) -> None:
        self.table, self.settings = table, settings
        self._read: dict[str, pl.DataFrame] = {}

    def _column(self, name: str) -> pl.DataFrame:
        if name not in self._read:
            self._read[name] = pl.DataFrame(schema={"local": pl.Int64, "timed": pl.Boolean})
            zone, incidents = self.settings.timezone, self.settings.incidents
            # Where the order of day and month is open, either will do to compare the stamps of one row.
            for date_format in (incidents.date_format, None, "%m/%d/%Y"):
                with suppress(InputError):
                    rules = moments.DateRules(zone, date_format, "")
                    stamps, _ = moments.split_stamps(self.table.sample[name].head(_ROWS), rules, "")
                    found, _ = moments.combine(stamps, None, zone, clock_zone=incidents.timezone)
                    local = timezones.wall_times(found["occurred_at"]).dt.epoch("s")
                    self._read[name] = pl.DataFrame({"local": local, "timed": found["time_known"]})
                    break
        return self._read[name]

    def timed(self, columns: list[str]) -> list[str]:
        """The columns that mostly have a date and an unmistakable time, the best heading first."""
        usable = (
            name
            for name in columns
            if names.moment_rank(name) < names.UNRELATED
            and (rows := self._column(name)).height
            and rows.drop_nulls()["timed"].sum() >= 0.75 * rows.height
            and not half_marked(self.table.sample[name]).any()
        )
        return sorted(usable, key=lambda name: (names.moment_rank(name), not names.names_receipt(name)))

    def _pair(self, first: str, second: str) -> tuple[pl.Series, pl.Series] | None:
        a, b = self._column(first)["local"], self._column(second)["local"]
        if len(a) != len(b) or not (both := a.is_not_null() & b.is_not_null()).any():
            return None
        return a.filter(both), b.filter(both)

    def precedes(self, first: str, second: str) -> bool:
        """Whether one column is nearly always a little earlier than another, as a call is than its answer."""
        if not (pair := self._pair(first, second)):
            return False
        lead = pair[1] - pair[0]
        return 10 * (lead < 0).sum() < (lead > 0).sum() and (lead < DAY_SECONDS).sum() > len(lead) / 2

    def is_days_before(self, first: str, second: str) -> bool:
        pair = self._pair(first, second)
        return pair is not None and (pair[1] - pair[0] > DAY_SECONDS).sum() > len(pair[0]) / 2

    def earliest(self, columns: list[str]) -> str:
        """The first column, unless another precedes it."""
        best = columns[0]
        for name in columns[1:]:
            best = name if self.precedes(name, best) else best
        return best

    def share_on_same_date(self, first: str, second: str) -> float:
        if not (pair := self._pair(first, second)):
            return 0
        return int((pair[0] // DAY_SECONDS == pair[1] // DAY_SECONDS).sum()) / len(pair[0])
