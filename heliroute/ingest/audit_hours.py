"""Whether a file's times of day are believable. Police work has a rhythm: it is quietest before dawn."""

import math

import numpy as np
import polars as pl

from heliroute import timezones
from heliroute.grid import Ints
from heliroute.reading.times import DAY_SECONDS

_CHANCE = 1e-5
"""How seldom an ordinary file may show a stretch of the clock as empty as the one that is reported."""
_EMPTY_STRETCHES = ((12, 0.2, 0.05, range(24)), (8, 0.15, 0.01, range(10, 17)))
"""Hours in a stretch, the least share that an ordinary file has in it, the share that counts as nearly
empty, and the hours at which it may start. Eight empty hours are ordinary at night."""
_QUIET_HOURS = 5
_USUAL_LULL = 4.75
"""The middle of the quietest five hours, on the local clock. This is an assumption."""
_ORDINARY_LULLS = (-2.75, 6)
"""By how many hours a lull may be earlier or later. Violence, for one, is quietest in mid-morning."""
_LIKELY_LULL = 2.25


def _by_hour(seconds: pl.Series) -> Ints:
    return np.bincount((seconds % DAY_SECONDS // 3600).to_numpy(), minlength=24)


def _stretches(counts: Ints, hours: int) -> Ints:
    """The count in the ``hours`` that start at each hour."""
    return np.convolve(np.concatenate([counts, counts[: hours - 1]]), np.ones(hours, np.int64), "valid")


def _span(start: int, hours: int) -> str:
    return f"{start:02}:00 and {(start + hours) % 24:02}:00"


def _rarity(count: int, total: int, share: float) -> float:
    """Chernoff's bound on the chance of so low a count, if each row falls in the stretch with ``share``."""
    seen = max(count / total, 1e-12)
    entropy = seen * math.log(seen / share) + (1 - seen) * math.log((1 - seen) / (1 - share))
    return math.exp(-total * entropy)


def empty_hours(local: pl.Series) -> str | None:
    """``local`` is the seconds since 1970 on the site's clock, of the rows that have a time."""
    counts, total = _by_hour(local), len(local)
    for hours, ordinary, empty, starts in _EMPTY_STRETCHES if total else ():
        sums = _stretches(counts, hours)
        start = min(starts, key=lambda hour: sums[hour])
        if sums[start] <= empty * total and _rarity(int(sums[start]), total, ordinary) < _CHANCE:
            share = f"only {sums[start] / total:.1%}" if sums[start] else "none"
            return (
                f"{share} of the times fall between {_span(start, hours)}. They may "
                "have lost their AM and PM, or be durations. Set incidents.columns.time or .datetime to a "
                "column with the full time, or export it on a 24-hour clock."
            )
    return None


def _lull(counts: Ints) -> tuple[int, float]:
    """The hour at which the quietest stretch starts, and how much later than usual it is."""
    start = int(np.argmin(_stretches(counts, _QUIET_HOURS)))
    return start, (start + _QUIET_HOURS / 2 - _USUAL_LULL + 12) % 24 - 12


def spans_a_day(local: pl.Series) -> bool:
    """A file of a few hours says nothing about the others, even with some old calls that are still open."""
    return (local.quantile(0.95) or 0) - (local.quantile(0.05) or 0) >= DAY_SECONDS


def wrong_zone(rows: pl.DataFrame, timezone: str) -> str | None:
    found = likely_zone(rows, timezone)
    return f'{found[1]} If so, set incidents.timezone = "{found[0]}".' if found else None


def likely_zone(rows: pl.DataFrame, timezone: str) -> tuple[str, str] | None:
    """The zone in which times with their lull at a strange hour have it at the usual one, and the evidence.

    ``rows`` has ``instant`` and ``local`` seconds, and the ``utc_offset`` that each was read by, if any.
    """
    marked = rows.drop_nulls("utc_offset")
    if marked.height > rows.height / 2:
        read, other = marked["local"], marked["instant"] + marked["utc_offset"]
        reading, zone = "as written, without their Z or offset", timezone
    else:
        read, other = rows["local"], rows["local"] + timezones.offsets(rows["local"], timezone)
        reading, zone = "if they are in UTC", "UTC"
    counts = _by_hour(read)
    (start, late), (other_start, other_late) = _lull(counts), _lull(_by_hour(other))
    if _ORDINARY_LULLS[0] < late < _ORDINARY_LULLS[1] or abs(other_late) > _LIKELY_LULL:
        return None
    # The lull must be clearly quieter than the hours in which it would usually be, or it is noise.
    quiet, dawn = (int(_stretches(counts, _QUIET_HOURS)[hour]) for hour in (start, 2))
    if quiet > 0.8 * dawn or dawn - quiet < 4.5 * math.sqrt(dawn + quiet):
        return None
    return zone, (
        f"the quietest hours fall between {_span(start, _QUIET_HOURS)}, but between "
        f"{_span(other_start, _QUIET_HOURS)} {reading}."
    )
