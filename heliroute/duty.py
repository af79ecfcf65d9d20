"""When each helicopter is crewed and in working order on one day."""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.errors import InputError
from heliroute.grid import Grid
from heliroute.settings import Settings
from heliroute.settings.fleet import Helicopter, Outage, Part, Shift


@dataclass(frozen=True)
class Period:
    """A stretch of the day, in intervals from its start. An odd minute gives a half."""

    start: float
    end: float
    part: Part = "whole"


def shifts_on(settings: Settings, clock: DayClock) -> list[tuple[Shift, Period]]:
    """The shifts of this day, in the order of the settings.

    One that crosses the planning day's boundary may be listed twice: for the rest of the one that began the
    day before, and for the start of this day's.
    """
    shifts = []
    for shift in settings.shifts:
        crosses = shift.sides(clock.starts_at)[1] > 0
        opens = max(clock.position_of_time(shift.start), 0)
        closes = min(max(clock.position_of_time(shift.end, closing=True), 0), clock.intervals)
        if crosses and shift.runs_on(clock.day - dt.timedelta(days=1)):
            shifts.append((shift, Period(0, closes, "second")))
        if shift.runs_on(clock.day):
            own = Period(opens, clock.intervals, "first") if crosses else Period(opens, max(opens, closes))
            shifts.append((shift, own))
    return shifts


def flying_period(shift: Shift, period: Period, clock: DayClock) -> Period:
    """The part of a shift's period in which flights may be planned."""
    briefing, debriefing = shift.unflown(period.part, clock.starts_at)
    start = min(period.start + briefing / INTERVAL_MINUTES, period.end) if briefing else period.start
    return Period(start, max(period.end - debriefing / INTERVAL_MINUTES, start), period.part)


def periods_on(dated: Iterable[Outage], clock: DayClock) -> list[Period]:
    """Dated periods, cut to this day."""
    periods = (
        Period(max(clock.position(period.start), 0), min(clock.position(period.end), clock.intervals))
        for period in dated
    )
    return [period for period in periods if period.start < period.end]


def daily_periods(start: dt.time, end: dt.time, clock: DayClock) -> list[Period]:
    """Hours that recur every day and may run past midnight, on the dates around this day, uncut."""
    return [
        Period(
            clock.position(dt.datetime.combine(date, start)),
            clock.position(dt.datetime.combine(date + dt.timedelta(days=end <= start), end)),
        )
        for date in (clock.day + dt.timedelta(days=offset) for offset in (-1, 0, 1))
    ]


def outages_on(helicopter: Helicopter, clock: DayClock) -> list[Period]:
    """The helicopter's periods out of order, cut to this day."""
    return periods_on(helicopter.out_of_order, clock)


def is_grounded(helicopter: Helicopter, shift: Period, clock: DayClock) -> bool:
    """Out of order for a whole shift, by one period or several, so that it owes no flights in it."""
    reached = None
    for outage in sorted(outages_on(helicopter, clock), key=lambda outage: outage.start):
        if outage.start <= max(shift.start, reached or 0):
            reached = max(reached or 0, outage.end)
    return reached is not None and reached >= shift.end


def grounding_notices(settings: Settings, clock: DayClock) -> list[str]:
    return [
        f"{helicopter.name} is out of order for all of shift {shift.name} on {clock.day}, so it won't fly."
        for shift, period in shifts_on(settings, clock)
        for helicopter in settings.helicopters
        if (shift.flights or shift.flying_minutes)
        and helicopter.name in shift.helicopters
        and is_grounded(helicopter, period, clock)
    ]


def on_duty(settings: Settings, clock: DayClock) -> NDArray[np.bool_]:
    """``[helicopter, interval]``: the interval starts within a shift, and meets no period out of order."""
    duty = np.zeros((len(settings.helicopters), clock.intervals), dtype=np.bool_)
    shifts = shifts_on(settings, clock)
    for row, helicopter in zip(duty, settings.helicopters, strict=True):
        for shift, period in shifts:
            if helicopter.name in shift.helicopters:
                row[math.ceil(period.start) : math.ceil(period.end)] = True
    return duty & in_working_order(settings, clock)


def in_working_order(settings: Settings, clock: DayClock) -> NDArray[np.bool_]:
    """``[helicopter, interval]``: the interval meets no period out of order."""
    working = np.ones((len(settings.helicopters), clock.intervals), dtype=np.bool_)
    for row, helicopter in zip(working, settings.helicopters, strict=True):
        for period in outages_on(helicopter, clock):
            row[math.floor(period.start) : math.ceil(period.end)] = False
    return working


def roster_on(settings: Settings, clock: DayClock) -> tuple[object, ...]:
    """The bases, helicopters and shifts as far as they concern this day, for a fingerprint."""

    def spans(periods: Iterable[Outage]) -> list[tuple[float, float]]:
        return [(period.start, period.end) for period in periods_on(periods, clock)]

    bases = [
        base.model_dump(mode="json", exclude={"closed"})
        | ({"closed": shut} if (shut := spans(base.closed)) else {})
        for base in settings.bases
    ]
    fleet = [(h.model_copy(update={"out_of_order": ()}), spans(h.out_of_order)) for h in settings.helicopters]
    shifts = [
        shift.model_dump(exclude={"weekdays", "dates"})
        | ({} if period.part == "whole" else {"part": period.part})
        for shift, period in shifts_on(settings, clock)
    ]
    return bases, fleet, shifts


def base_cells(settings: Settings, grid: Grid) -> dict[str, int]:
    cells = {base.name: int(grid.cell_at(base.latitude, base.longitude)) for base in settings.bases}
    for name, cell in cells.items():
        if cell < 0:
            raise InputError(f"Base {name} lies outside the stored grid. Run `heliroute plan` to rebuild it.")
    return cells
