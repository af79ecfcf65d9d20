"""The days on which advice is tested, and how many of them share a plan."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from heliroute.advice.goal import SAME
from heliroute.advice.replays import Replays, plans_flights
from heliroute.advice.sides import CURRENT
from heliroute.clock import days_between
from heliroute.forecast.history import UNTIMED, date_of
from heliroute.simulation.trials import Ground
from heliroute.work.tables import Tables

_OWN_PLANS, _OWN_PLANS_IF_ASKED = 14, 56
"""Up to this many days, each has a plan of its own."""
_PERIODS, _STRESSED_PERIODS, _SHORTEST_STRESSED_PERIOD = 8, 4, 28


def checking(
    tables: Tables, grounds: dict[str, Ground], before: dt.date, count: int | None, plan_every: int | None
) -> Replays:
    """The year from ``before``, or if it has no days, the year up to it; or ``count`` days of that."""
    history, year = tables.history, dt.timedelta(days=364)
    timed = history.day[history.slot != UNTIMED] if (history.slot != UNTIMED).any() else history.day
    earliest, latest = date_of(timed.min()), date_of(timed.max())
    if latest >= before:
        first = max(before, earliest)
        days = days_between(first, min(latest, first + year))
    else:
        days = days_between(max(earliest, latest - year), latest)
    days = spread_over(days, count or len(days))
    is_long = len(days) > (_OWN_PLANS_IF_ASKED if count else _OWN_PLANS)
    if (
        not plan_every
        and is_long
        and any(plans_flights(g.site.settings, d) for g in grounds.values() for d in days)
    ):
        plan_every = _period(days, _PERIODS)
    return Replays(tables, grounds, days, plan_every=plan_every or 1)


def for_stress(replays: Replays) -> Replays:
    """The same days with fewer plans, since there are four times the sides."""
    period = max(_period(replays.days, _STRESSED_PERIODS), _SHORTEST_STRESSED_PERIOD, replays.plan_every)
    return replace(replays, plan_every=period)


def _period(days: Sequence[dt.date], periods: int) -> int:
    return math.ceil(len(days_between(days[0], days[-1])) / periods)


def spread_over(days: Sequence[dt.date], count: int) -> list[dt.date]:
    """That many days, in whole weeks that are evenly spread, so that weekdays and seasons count alike."""
    if count >= len(days):
        return list(days)
    weeks = math.ceil(count / 7)
    spare = len(days) - count
    return [days[i + spare * (2 * (i // 7) + 1) // (2 * weeks)] for i in range(count)]


def over_the_cap(summary: Mapping[str, Any], advised: Mapping[str, Any]) -> list[str]:
    """A warning if the test flew more than the cap allows. Part of a year says too little about a number."""
    asked, hours = summary["airborne_hours_asked"], advised["airborne_hours"]
    if asked == SAME:
        allowed = summary["scenarios"][CURRENT]["airborne_hours"]
    else:
        allowed = asked * summary["days"] / 365 if asked and summary["days"] > 300 else math.inf
    if hours <= allowed + 1e-6:
        return []
    return [
        f"In the test, the advice flew {hours:,.0f} hours where the cap allows {allowed:,.0f}. Earlier "
        "days can't foretell the calls exactly, so give a lower --airborne-hours to leave more room."
    ]
