"""Times as a duty planner types them, as epoch seconds."""

import datetime as dt
import re
import time
from contextlib import suppress
from dataclasses import replace

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.errors import InputError, blaming
from heliroute.settings.base import parse_clock_time
from heliroute.timezones import zone

FURTHER_NOTICE = "further-notice"
_LONGEST_SECONDS = 10 * 366 * 86_400


def this_minute() -> int:
    return 60 * int(time.time() // 60)


def occurrences(clock: DayClock, option: str, text: str) -> list[int]:
    """When the day has a time: twice in an hour that a clock change repeats, unless the text has the zone."""
    return _on(clock, option, text, closing=text.strip().startswith("24"))


def moment_on(clock: DayClock, option: str, text: str | None) -> int:
    """None is now, or the day's start if it has not begun.

    A time that the day has twice is the first, unless the second is less than an hour ago.
    """
    now = this_minute()
    if text is None and now >= clock.end:
        raise InputError(f"{clock.day} is over, so there is no now in it. Give {option} HH:MM.")
    if text is None:
        return max(now, clock.start)
    found = occurrences(clock, option, text)
    return found[-1] if 0 <= now - found[-1] < 3600 else found[0]


def moment_given(clock: DayClock, text: str, *, nearest: bool = False) -> float:
    """The ``at`` of a program: an ISO date and time, or HH:MM on the day or ``nearest`` to now."""
    if "-" not in text[:8]:
        text = re.sub(r"^(\d\d?:\d\d):[0-5]\d", r"\1", text)
        offsets = (-1, 0, 1) if nearest else (0,)
        days = (replace(clock, day=clock.day + dt.timedelta(days=offset)) for offset in offsets)
        with blaming("at"):
            return min(
                (moment_on(day, "--at", text) for day in days), key=lambda moment: abs(moment - time.time())
            )
    with suppress(ValueError, OverflowError):
        given = dt.datetime.fromisoformat(text.strip())
        if ":" in text and 1970 < given.year <= 2200:
            first, second = (clock.epoch(given.replace(microsecond=0, fold=fold)) for fold in (0, 1))
            is_second = (
                second > first and -120 <= time.time() - second < 3600
            )  # of a time that the clock repeats
            return (second if is_second else first) + given.microsecond / 1e6
    raise InputError.about(
        "at", f"{text!r} is not a time. Write it like 2026-03-03T18:12:00+01:00, or 18:12."
    )


def typed(timezone: str, moment: float) -> str:
    """As ``moment_on`` reads it, also in an hour that a clock change repeats."""
    return f"{dt.datetime.fromtimestamp(moment, zone(timezone)):%H:%M %Z}"


def end_after(clock: DayClock, option: str, text: str, start: int) -> int | None:
    """The next such time after ``start``, or a date and time. None is further notice."""
    if text.strip().lower().replace(" ", "-") == FURTHER_NOTICE:
        return None
    if "-" not in text[:8]:
        days = (replace(clock, day=clock.day + dt.timedelta(days=ahead)) for ahead in range(3))
        return next(moment for day in days for moment in _on(day, option, text) if moment > start)
    end = None
    with suppress(ValueError, OverflowError):
        end = clock.epoch(dt.datetime.fromisoformat(text.strip())) if ":" in text else None
    if end is None or end - start > _LONGEST_SECONDS:
        raise InputError(
            f"{option}: {text!r} is not a time. Write HH:MM, YYYY-MM-DDTHH:MM or {FURTHER_NOTICE}."
        )
    if end <= start:
        raise InputError(f"{option} {text} is not after the report's time. Check the date.")
    return end


def _on(clock: DayClock, option: str, text: str, *, closing: bool = False) -> list[int]:
    written, _, name = text.strip().partition(" ")
    try:
        wall = parse_clock_time(written)
    except ValueError:
        wall = None
    moments = []
    if wall is not None:
        first, second = (clock.position_of_time(wall.replace(fold=fold), closing=closing) for fold in (0, 1))
        moments = sorted(
            {clock.start + round(INTERVAL_SECONDS * position) for position in (first, max(first, second))}
        )
    named = [m for m in moments if name.strip().upper() in ("", (clock.local(m).tzname() or "").upper())]
    if not named:
        raise InputError(f"{option}: {text!r} is not a time. Write HH:MM, such as 21:30.")
    return named
