"""How many weighted incidents a day can expect. The paper's intensity has no unit; this gives it one."""

import datetime as dt

import numpy as np

from heliroute.forecast.history import History, weekday_of
from heliroute.forecast.kernels import daily_loss, kept_share
from heliroute.grid import Floats, Ints

_HALF_LIFE_DAYS = 21
"""The level follows the last few weeks."""
_HALF_LIFE_INCIDENTS = 100
"""A quiet region looks further back, until a half-life holds this many incidents."""
_WEEKDAY_PRIOR_INCIDENTS = 50
"""Each weekday starts with this many incidents at the mean rate, so a quiet region gets no false pattern."""
_DAYS_IN_WEEKDAY_PATTERN = 52 * 7
_LEAD_IN_RATE = 0.2
"""Early days with at most this share of the later days' incidents are before the feed began."""


def expected_volume(past: History, day: dt.date) -> float:
    """The recent level of the days that the feed covers, times the weekday's share of the last year."""
    days, count, weight = covered_days(past)
    if len(days) > 14 and count[-1] < np.median(count) / 2 - 5:
        days, count, weight = days[:-1], count[:-1], weight[:-1]  # exported in the course of its last day
    weekday = weekday_of(days)

    year = slice(-_DAYS_IN_WEEKDAY_PATTERN, None)
    prior_days = _WEEKDAY_PRIOR_INCIDENTS / count[year].mean()
    relative = np.bincount(weekday[year], weight[year] / weight[year].mean(), 7)
    pattern = (relative + prior_days) / (np.bincount(weekday[year], minlength=7) + prior_days)

    half_life = max(_HALF_LIFE_DAYS, _HALF_LIFE_INCIDENTS / count[year].mean())
    recency = 0.5 ** (np.arange(len(days))[::-1] / half_life)
    return float((recency * weight).sum() / (recency * pattern[weekday]).sum() * pattern[day.weekday()])


def kind_shares(past: History) -> Floats:
    """``[kind]``: its share of the recent weight. A rare kind looks further back, as a quiet region does."""
    if not past.weight.any():
        return np.full(past.kinds, 1 / past.kinds)
    age, shares = past.day.max() - past.day, np.zeros(past.kinds)
    year = age < _DAYS_IN_WEEKDAY_PATTERN
    days = int(age[year].max()) + 1
    for kind in range(past.kinds):
        own = past.kind == kind
        count = max(int(np.count_nonzero(own & year)), 1)
        half_life = max(_HALF_LIFE_DAYS, _HALF_LIFE_INCIDENTS * days / count)
        weight = past.weight * kept_share(past.day, daily_loss(half_life))
        shares[kind] = weight[own].sum() / (weight.sum() or 1)
    return shares / (shares.sum() or 1)


def covered_days(past: History) -> tuple[Ints, Floats, Floats]:
    """The numbers of the days that the feed covers, and the count and weight of each day's incidents."""
    spread = past.spread if past.spread.any() else np.ones_like(past.spread)
    exact, monthly = spread == 1, spread > 1
    first = int((past.day - spread)[spread > 0].min()) + 1
    length = int(past.day[spread > 0].max()) - first + 1
    count, weight = (
        np.bincount(past.day[exact] - first, values, length).astype(np.float64)
        for values in (None, past.weight[exact])
    )
    covered = np.zeros(length, dtype=np.bool_)
    if exact.any():
        start, end = np.flatnonzero(count)[[0, -1]]
        covered[start + _without_silences(count[start : end + 1])] = True
    for last in np.unique(past.day[monthly]):
        rows = monthly & (past.day == last)
        days = int(spread[rows][0])
        month = slice(last - first + 1 - days, last - first + 1)
        count[month] += np.count_nonzero(rows) / days
        weight[month] += past.weight[rows].sum() / days
        covered[month] = True
    kept = np.flatnonzero(covered)
    kept = kept[_lead_in(count[kept]) :]
    return kept + first, count[kept], weight[kept]


def last_weeks(history: History, compared: int) -> tuple[float, float] | None:
    """The incidents of the last week, and of an average week of those ``compared`` before it.

    None if the feed does not reach back that far. Days that it does not cover are left out of the average.
    """
    days, count, _ = covered_days(history)
    age = days[-1] - days
    earlier = (age >= 7) & (age < 7 * (compared + 1))
    if age[0] < 7 * (compared + 1) or not earlier.any():
        return None
    return float(count[age < 7].sum()), float(7 * count[earlier].mean())


def _lead_in(count: Floats) -> int:
    """How many of the first days hold only a trickle: older offences in an export of recent reports.

    The step is where two Poisson rates fit the days best. It must be steep, beyond chance, and have most
    incidents and five days after it, which a busy night or a growing trend does not.
    """
    if len(count) < 10:
        return 0
    days = np.arange(1, len(count))
    before, total = np.cumsum(count)[:-1], count.sum()
    after = np.maximum(total - before, 1e-9)
    early, late = before / days, after / days[::-1]
    gain = before * np.log(early) + after * np.log(late) - total * np.log(total / len(count))
    step = int(np.argmax(gain))
    steep = early[step] <= _LEAD_IN_RATE * late[step] and before[step] < after[step] / 2
    return step + 1 if steep and gain[step] > 15 and len(count) - step > 5 else 0


def _without_silences(count: Floats) -> Ints:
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
