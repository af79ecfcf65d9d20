"""The moment or period of one row of intelligence."""

import datetime as dt
import re
from contextlib import suppress
from typing import Any

import polars as pl

from heliroute import timezones
from heliroute.errors import InputError
from heliroute.reading.dates import date_part, parse_dates, readings
from heliroute.reading.times import parse_times
from heliroute.settings import Settings

_DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1(?:\d{4}|\d\d?)(?![\d:])|\d\d?[-. ]+[^\W\d]{3,}[-. ]+\d{2,4}(?![\d:])"
    r"|[^\W\d]{3,}\.? \d\d?\w{0,2},? \d{4}|^\d{8}\b"
)
_UNTIL = re.compile(r"\s*(?:[-–—]+|t/m|/|\b(?:to|until|till|tot|bis)\b)\s*", re.IGNORECASE)
_SERIAL = re.compile(r"([3-7]\d{4})(?:[.,](\d+))?")
_SETTING = "intelligence.date_format"

_Stamp = tuple[str | None, str | None]
"""The text of a date and of a time."""


class PeriodReader:
    """Reads the rows of one table, whose dates together decide the order of day and month."""

    def __init__(self, settings: Settings, rows: list[dict[str, Any]]) -> None:
        self.settings = settings
        stamps = {stamp for row in rows for stamp in _stamps(row)}
        self.dates = self._read_dates(sorted({date for date, _ in stamps if date}))
        # A bare number is read by itself, since in a column its neighbours would decide what it means.
        self._times: dict[str, tuple[Any, ...]] = {}
        self._read_times(sorted({time for _, time in stamps if time and ":" in time}))

    def _read_times(self, texts: list[str]) -> None:
        parsed = parse_times(pl.Series(texts, dtype=pl.String), self.settings.timezone)
        self._times.update(zip(texts, parsed.rows(), strict=True))

    def _read_dates(self, texts: list[str]) -> dict[str, dt.date | None]:
        own, borrowed = self.settings.intelligence.date_format, self.settings.incidents.date_format
        with suppress(InputError):
            return dict(zip(texts, parse_dates(texts, own, "", _SETTING)[0], strict=True))
        return {text: _only_meaning(text, None if own else borrowed) for text in texts}

    def read(self, row: dict[str, Any]) -> tuple[int | None, int | None, str | None]:
        """Epoch seconds of the start and end, and any problem. A bad time leaves them at noon of its date."""
        (start_date, start_time), (end_date, end_time) = _stamps(row)
        try:
            day = self._date(start_date)
        except InputError as error:
            return None, None, str(error)
        try:
            start = self._instant(day, start_time)
            end = start + _minutes(row.get("minutes")) * 60
            if end_time or end_date:
                end = self._instant(self._date(end_date) if end_date else day, end_time)
                if end < start and not end_date:
                    end = self._instant(day + dt.timedelta(days=1), end_time)
                    if end - start > 12 * 3600:
                        end = start - 1
                if end < start:
                    raise InputError(f"It ends ({end_time}) before it starts ({start_time}).")
        except InputError as error:
            noon = dt.datetime.combine(day, max(dt.time(12), self.settings.day_starts_at))
            start = end = round(noon.replace(tzinfo=timezones.zone(self.settings.timezone)).timestamp())
            return start, end, str(error)
        return start, end, None

    def _date(self, text: str | None) -> dt.date:
        if not text:
            raise InputError("It has no date. Write one as YYYY-MM-DD.")
        if date := self.dates[text]:
            return date
        if len(set(readings(text).values())) > 1:
            raise InputError(
                f"The date {text} may start with the day or month. Write YYYY-MM-DD, or set {_SETTING}."
            )
        raise InputError(f"The date {text!r} is unreadable. Write it as YYYY-MM-DD.")

    def _instant(self, day: dt.date, text: str | None) -> int:
        if not text:
            raise InputError("It has no time. Write one as 21:00, or a period as 21:00-21:20.")
        if text not in self._times:
            self._read_times([text])
        seconds, offset, _ = self._times[text]
        if seconds is None:
            raise InputError(
                f"The time {text!r} is unreadable. Write it as 21:00, or a period as 21:00-21:20."
            )
        zone = (
            timezones.zone(self.settings.timezone)
            if offset is None
            else dt.timezone(dt.timedelta(seconds=offset))
        )
        return round((dt.datetime.combine(day, dt.time(), zone) + dt.timedelta(seconds=seconds)).timestamp())


def _only_meaning(text: str, date_format: str | None) -> dt.date | None:
    meanings = set(readings(text).values())
    if len(meanings) == 1:
        return meanings.pop()
    with suppress(ValueError):
        return dt.datetime.strptime(text, date_part(date_format or "")).date()
    return None


def _minutes(text: str | None) -> int:
    found = re.fullmatch(r"(\d{1,4})(?:[.,]0+)?\s*(?:m|min\w*)?", text or "0")
    if not found:
        raise InputError(f"The duration {text!r} is unreadable. Write it in whole minutes.")
    return int(found[1])


def date_in(text: str) -> str | None:
    return _stamp(text)[0]


def _stamp(text: str | None) -> _Stamp:
    text = re.sub(r"^(?:1899-12-3[01]|1900-01-01)[ T]", "", text or "")
    if serial := _SERIAL.fullmatch(text):
        return serial[1], serial[2] and f"0.{serial[2]}00"
    # 21.00.00 is a time, though it has the shape of a date.
    date = _DATE.search(text)
    if not date or (re.fullmatch(r"\d\d?\.\d\d\.00", date[0])):
        return None, text or None
    return date[0], re.sub(r"^[\sT,]*(?:(?:at|om) )?", "", text[date.end() :]) or None


def _stamps(row: dict[str, Any]) -> tuple[_Stamp, _Stamp]:
    """The start and the end, from whichever columns the row fills."""
    day, time_in_date = _stamp(row.get("date"))
    if row.get("date") and not day:
        day, time_in_date = row["date"], None
    if time_in_date and not time_in_date.strip("0:.Z"):
        time_in_date = None
    start_date, start_time = _stamp(row.get("start") or row.get("time"))
    start_time = start_time or time_in_date
    end_date, end_time = _stamp(row.get("end"))
    # After a date and a time with seconds or a T, "-05:00" is a UTC offset, not the end of a period.
    stamped = re.search(
        r"(?:\dT\d\d:\d\d|\d \d\d:\d\d:\d\d)[\d:.]*-[01]\d:?\d\d$",
        f"{row.get('start') or row.get('time') or row.get('date')}",
    )
    if start_time and not end_time and not stamped:
        start_time, *rest = _UNTIL.split(start_time, maxsplit=1)
        end_date, end_time = _stamp(rest[0]) if rest else (end_date, None)
        start_time = _with_meridiem(start_time, end_time)
    last_day, time_in_last = _stamp(row.get("end_date"))
    return (start_date or day, start_time), (
        end_date or last_day or row.get("end_date"),
        end_time or time_in_last,
    )


def _with_meridiem(start: str, end: str | None) -> str:
    """``9:00-9:20 PM`` starts at 21:00, and ``11:30-12:30 PM`` at 11:30."""
    first = re.fullmatch(r"(0?[1-9]|1[0-2])(?:[:.]\d\d)?", start)
    last = re.fullmatch(r"(\d\d?)(?:[:.]\d\d)?\s*([ap])\.?m\.?", end or "", re.IGNORECASE)
    if not first or not last:
        return start
    same_half = int(first[1]) % 12 <= int(last[1]) % 12
    return f"{start} {'pm' if (last[2].lower() == 'p') == same_half else 'am'}"
