"""How many weighted incidents a day can expect. The paper's intensity has no unit; this gives it one."""

import datetime as dt

import numpy as np

from heliroute.forecast.history import History, weekday_of
from heliroute.grid import Ints

_HALF_LIFE_DAYS = 21
_HALF_LIFE_INCIDENTS = 100
"""A quiet region looks further back, until a half-life holds this many incidents."""
_WEEKDAY_PRIOR_INCIDENTS = 50
_DAYS_IN_WEEKDAY_PATTERN = 52 * 7


def expected_volume(past: History, day: dt.date) -> float:
    """The recent level of the days that the feed covers, times the weekday's share of the last year."""
    first = int(past.day.min())
    count, weight = np.bincount(past.day - first), np.bincount(past.day - first, past.weight)
    covered = _covered_days(count)
    if len(covered) > 14 and count[covered[-1]] < np.median(count[covered]) / 2 - 5:
        covered = covered[:-1]  # an export that was made in the course of its last day
    count, weight, weekday = count[covered], weight[covered], weekday_of(covered + first)

    year = slice(-_DAYS_IN_WEEKDAY_PATTERN, None)
    prior_days = _WEEKDAY_PRIOR_INCIDENTS / count[year].mean()
    relative = np.bincount(weekday[year], weight[year] / weight[year].mean(), 7)
    pattern = (relative + prior_days) / (np.bincount(weekday[year], minlength=7) + prior_days)

    half_life = max(_HALF_LIFE_DAYS, _HALF_LIFE_INCIDENTS / count[year].mean())
    recency = 0.5 ** (np.arange(len(covered))[::-1] / half_life)
    return float((recency * weight).sum() / (recency * pattern[weekday]).sum() * pattern[day.weekday()])


def _covered_days(count: Ints) -> Ints:
    """The days from the first incident to the last, without silences too long to be chance.

    Those are missing files, outages or the years after a mistyped date, and say nothing about the volume.
    """
    active = np.flatnonzero(count)
    silence = np.diff(active) - 1
    # Days from one incident day to the next: 1 in a busy feed, 30 in one that dates by the month.
    rhythm = np.quantile(np.append(silence, 0), 0.5, method="lower") + 1
    per_day = count.sum() / (len(active) + silence[silence <= 12 * rhythm].sum())
    missing = (silence > 3 * rhythm) & (silence * per_day > 10)
    covered = np.ones(len(count), dtype=np.bool_)
    for last_seen, days in zip(active[:-1][missing], silence[missing], strict=True):
        covered[last_seen + 1 : last_seen + 1 + days] = False
    return np.flatnonzero(covered)
