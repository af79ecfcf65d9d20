"""Compares a table's columns of dates by their values: how full and varied each is, and which is first."""

from collections.abc import Callable
from contextlib import suppress

import polars as pl

from heliroute import timezones
from heliroute.errors import InputError
from heliroute.reading import moments, names
from heliroute.reading.table import Table
from heliroute.reading.times import DAY_SECONDS, half_marked
from heliroute.settings import Settings

PARTS = "year, month and day "
"""Stands for a date in three columns. No heading ends in a space."""

_ROWS = 300
_YEAR = 365 * DAY_SECONDS
_UNKNOWN_STANDING = 3


def standing(name: str) -> int:
    """How much a heading itself says that it dates the incident, from 0 for the most."""
    rank = names.PLAIN if name == PARTS else names.moment_rank(name)
    if rank == names.REPORTED or (rank == names.OTHER and names.names_receipt(name)):
        return 2
    return _UNKNOWN_STANDING if rank == names.OTHER else rank


class Stamps:
    """Some rows of each column, as seconds on the local clock."""

    def __init__(
        self, table: Table, settings: Settings, clock_of: Callable[[str], tuple[str, ...]] = lambda name: ()
    ) -> None:
        """``clock_of`` gives the columns with the time of day that goes with a date."""
        self.table, self.settings, self.clock_of = table, settings, clock_of
        self.parts: tuple[str, ...] = ()
        """The columns that ``PARTS`` stands for."""
        self._rows = table.sample.gather_every(table.sample.height // _ROWS + 1)
        self._read: dict[tuple[str, tuple[str, ...]], pl.DataFrame] = {}
        self._moments: dict[str, pl.DataFrame] = {}

    def _column(self, name: str, time: tuple[str, ...] = ()) -> pl.DataFrame:
        if (name, time) in self._read:
            return self._read[name, time]
        found = pl.DataFrame(schema={"local": pl.Int64, "timed": pl.Boolean}).clear(self._rows.height)
        zone, incidents = self.settings.timezone, self.settings.incidents
        text = moments.join_date(*self._rows.select(self.parts)) if name == PARTS else self._rows[name]
        clock = None
        if time:
            clock = moments.read_clock(
                moments.join_time(*self._rows[time]) if time[1:] else self._rows[time[0]], zone
            )
        utc = any(map(names.names_utc, (name, *time)))
        # Where the order of day and month is open, either will do to compare the stamps of one row.
        for date_format in (incidents.date_format, None, "%m/%d/%Y"):
            with suppress(InputError):
                stamps, _ = moments.split_stamps(text, moments.DateRules(zone, date_format, ""), "")
                read, _ = moments.combine(stamps, clock, zone, utc=utc, clock_zone=incidents.timezone)
                local = timezones.wall_times(read["occurred_at"]).dt.epoch("s")
                if local.count():
                    found = pl.DataFrame({"local": local, "timed": read["time_known"]})
                    break
        self._read[name, time] = found
        return found

    def _moment(self, name: str) -> pl.DataFrame:
        """A date with its time of day, from whichever column has that."""
        if name not in self._moments:
            self._moments[name] = self._column(name, self.clock_of(name))
        return self._moments[name]

    def filled(self, name: str) -> int:
        return self._column(name)["local"].count()

    def _days(self, name: str) -> int:
        return (self._column(name)["local"].drop_nulls() // DAY_SECONDS).n_unique()

    def is_one_moment(self, name: str) -> bool:
        rows = self._column(name).drop_nulls()
        return rows.height >= 3 and rows["local"].n_unique() == 1 and rows["timed"].all()

    def is_emptier(self, name: str, rival: str, share: float) -> bool:
        """Whether a column has less than a share of another's dates, by more than a few bad rows."""
        return self.filled(name) < min(share * self.filled(rival), self.filled(rival) - 3)

    def _is_flat(self, name: str, rival: str) -> bool:
        """Whether a column hardly varies where another does, as the stamp of an export."""
        flat = self._days(rival) >= 3 and self._days(name) <= max(1, self._days(rival) / 5)
        if not flat and not (
            self.is_one_moment(name) and self._moment(rival)["local"].drop_nulls().n_unique() >= 3
        ):
            return False
        if not (pair := self._pair(name, rival)) or (later := (pair[0] > pair[1]).sum()) > len(pair[0]) / 2:
            return True
        # In one day's export, or atop a sorted file, the date is rightly flat, and the follow-up trails it.
        if (
            not self.is_one_moment(name)
            and later <= len(pair[0]) / 20
            and self.share_on_same_date(name, rival) > 0.4
        ):
            return False
        return standing(name) >= standing(rival) or standing(rival) == names.PLAIN

    def _is_coarse(self, name: str, rival: str) -> bool:
        """Whether a column has a few fixed times, as the start of a shift, for the day of another's times."""
        if not (self._has_clock(name) and self._has_clock(rival) and (pair := self._pair(name, rival))):
            return False
        few, many = ((side % DAY_SECONDS).n_unique() for side in pair)
        near = ((pair[0] - pair[1]).abs() < DAY_SECONDS).sum() >= 0.95 * len(pair[0])
        return few <= 6 and many > 5 * few + 10 and near and not self.is_emptier(rival, name, 0.95)

    def spans_decades(self, name: str) -> bool:
        """As dates of birth do, and numbers that only happen to be readable as dates."""
        local = self._column(name)["local"]
        return (local.quantile(0.9) or 0) - (local.quantile(0.1) or 0) > 15 * _YEAR

    def usable(self, columns: list[str]) -> list[str]:
        """Without the columns that are far less varied or far emptier than another."""
        if len(columns) < 2:
            return columns
        varied = [
            a
            for a in columns
            if not any(self._is_flat(a, b) or self._is_coarse(a, b) for b in columns if b != a)
        ] or columns
        return [
            name
            for name in varied
            if not any(
                self.is_emptier(name, rival, 0.95 if standing(rival) <= standing(name) else 0.8)
                for rival in varied
            )
        ]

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
        a, b = self._moment(first)["local"], self._moment(second)["local"]
        if not (both := a.is_not_null() & b.is_not_null()).any():
            return None
        return a.filter(both), b.filter(both)

    def _has_clock(self, name: str) -> bool:
        rows = self._moment(name).drop_nulls()
        return rows["timed"].sum() > rows.height / 2

    def precedes(self, first: str, second: str) -> bool:
        """Whether one column is nearly always a little earlier than another, as a call is than its answer."""
        if not (pair := self._pair(first, second)):
            return False
        better = standing(first) < standing(second)
        if timed := self._has_clock(first) and self._has_clock(second):
            lead = pair[1] - pair[0]
        else:
            lead = (pair[1] // DAY_SECONDS - pair[0] // DAY_SECONDS) * DAY_SECONDS
        ahead = lead.filter(lead > 0)
        if len(ahead) <= 10 * (lead < 0).sum():
            return False
        if better:
            return (ahead < _YEAR).sum() > len(ahead) / 2
        # The start of a shift, an hour or a week comes first too, but it is coarser.
        early, late = ((side % DAY_SECONDS if timed else side // DAY_SECONDS).n_unique() for side in pair)
        # So do the same moment in another zone, and the day on which a night's watch began.
        shifted = ahead.n_unique() <= 2 and (ahead % 1800 == 0).all() and (ahead <= DAY_SECONDS).all()
        trusted = standing(second) < _UNKNOWN_STANDING
        if 2 * early < late or (shifted and (trusted or (not timed and self._has_clock(second)))):
            return False
        return (ahead < (DAY_SECONDS if trusted else _YEAR)).sum() > len(ahead) / 2

    def is_days_before(self, first: str, second: str) -> bool:
        pair = self._pair(first, second)
        return pair is not None and (pair[1] - pair[0] > DAY_SECONDS).sum() > len(pair[0]) / 2

    def is_hours_before(self, first: str, second: str) -> bool:
        """Further than the stages of one call lie apart."""
        pair = self._pair(first, second) if self._has_clock(first) and self._has_clock(second) else None
        return pair is not None and (pair[1] - pair[0] > 3600).sum() > len(pair[0]) / 2

    def earliest(self, columns: list[str]) -> str:
        """The first column, unless another precedes it that is about as full."""
        best = columns[0]
        for name in columns[1:]:
            if name != best and not self.is_emptier(name, best, 0.95) and self.precedes(name, best):
                best = name
        return best

    def share_on_same_date(self, first: str, second: str) -> float:
        if not (pair := self._pair(first, second)):
            return 0
        return int((pair[0] // DAY_SECONDS == pair[1] // DAY_SECONDS).sum()) / len(pair[0])
