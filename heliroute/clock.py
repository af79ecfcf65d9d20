"""The planning day as a run of 2-minute intervals of elapsed time."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from heliroute.settings import Settings
from heliroute.timezones import zone

INTERVAL_MINUTES = 2
INTERVAL_SECONDS = 60 * INTERVAL_MINUTES


def days_between(first: dt.date, last: dt.date) -> list[dt.date]:
    return [first + dt.timedelta(days=offset) for offset in range((last - first).days + 1)]


def clock_label(moment: dt.datetime) -> str:
    repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return f"{moment:%H:%M %Z}" if repeated else f"{moment:%H:%M}"


@dataclass(frozen=True)
class DayClock:
    """One planning day: 720 intervals, or 690 or 750 when the clocks change.

    A local time that a clock change repeats means its first occurrence. One that a change skips is read
    with the offset from before the change, so 02:30 becomes 03:30.
    """

    day: dt.date
    timezone: str
    starts_at: dt.time = dt.time(0)

    @classmethod
    def of(cls, settings: Settings, day: dt.date) -> "DayClock":
        return cls(day, settings.timezone, settings.day_starts_at)

    @cached_property
    def start(self) -> int:
        """Epoch seconds of the day's first instant."""
        return self.epoch(dt.datetime.combine(self.day, self.starts_at))

    @cached_property
    def end(self) -> int:
        """Epoch seconds of the next day's first instant."""
        return self.epoch(dt.datetime.combine(self.day + dt.timedelta(days=1), self.starts_at))

    @property
    def intervals(self) -> int:
        return (self.end - self.start) // INTERVAL_SECONDS

    @property
    def starts(self) -> NDArray[np.int64]:
        """Epoch seconds at which each interval starts."""
        return self.start + INTERVAL_SECONDS * np.arange(self.intervals, dtype=np.int64)

    @cached_property
    def local_minutes(self) -> NDArray[np.int64]:
        """Minutes past midnight, on the local clock, at which each interval starts."""
        moments = (self.moment(interval) for interval in range(self.intervals))
        return np.array([moment.hour * 60 + moment.minute for moment in moments], dtype=np.int64)

    def epoch(self, moment: dt.datetime) -> int:
        """Epoch seconds of a moment, taken as local time if it has no zone."""
        return round((moment if moment.tzinfo else moment.replace(tzinfo=zone(self.timezone))).timestamp())

    def local(self, moment: float) -> dt.datetime:
        """Epoch seconds as a local time."""
        return dt.datetime.fromtimestamp(moment, zone(self.timezone))

    def day_of(self, moment: float) -> dt.date:
        """The planning day that holds a moment in epoch seconds, which need not be this one."""
        date = self.local(moment).date()
        return date - dt.timedelta(days=moment < DayClock(date, self.timezone, self.starts_at).start)

    def moment(self, interval: int) -> dt.datetime:
        """The local time at which an interval starts."""
        return self.local(self.start + INTERVAL_SECONDS * int(interval))

    def label(self, interval: int) -> str:
        """The local time, with its zone in an hour that a clock change repeats."""
        return clock_label(self.moment(interval))

    def position(self, moment: dt.datetime) -> float:
        """Intervals from the day's start to a moment, as a fraction; outside 0..intervals on other days."""
        return (self.epoch(moment) - self.start) / INTERVAL_SECONDS

    def position_of_time(self, time: dt.time, *, closing: bool = False) -> float:
        """The position of a clock time within this day. ``closing`` reads the day's start as its end."""
        next_date = time < self.starts_at or (closing and time == self.starts_at)
        return self.position(dt.datetime.combine(self.day + dt.timedelta(days=next_date), time))
