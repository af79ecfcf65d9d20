"""When each helicopter is crewed and in working order on one day."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.grid import Grid
from heliroute.settings import Settings
from heliroute.settings.fleet import Helicopter, Shift


@dataclass(frozen=True)
class Period:
    """A stretch of the day, in intervals from its start. An odd minute gives a half."""

    start: float
    end: float


def shifts_on(settings: Settings, clock: DayClock) -> list[tuple[Shift, Period]]:
    """The shifts that run on this day, in the order of the settings."""
    shifts = []
    for i, shift in enumerate(settings.shifts):
        if not shift.runs_on(clock.day):
            continue
        start, end = (_minutes_into_day(clock, t.hour * 60 + t.minute) for t in (shift.start, shift.end))
        if (end or 1440) <= start:
            raise InputError(
                f"shifts[{i}] ({shift.name}, {shift.start:%H:%M} to {shift.end:%H:%M}, for "
                f"{', '.join(shift.helicopters)}) runs past the end of the planning day at "
                f"{clock.starts_at:%H:%M}. Set day_starts_at to a time that no shift spans, such as "
                f'"{shift.end:%H:%M}", or split the shift.'
            )
        opens, closes = clock.position_of_time(shift.start), clock.position_of_time(shift.end, closing=True)
        shifts.append((shift, Period(max(opens, 0), min(max(opens, closes), clock.intervals))))
    return shifts


def _minutes_into_day(clock: DayClock, minutes: int) -> int:
    return (minutes - clock.starts_at.hour * 60 - clock.starts_at.minute) % 1440


def outages_on(helicopter: Helicopter, clock: DayClock) -> list[Period]:
    """The helicopter's periods out of order, cut to this day."""
    periods = (
        Period(max(clock.position(outage.start), 0), min(clock.position(outage.end), clock.intervals))
        for outage in helicopter.out_of_order
    )
    return [period for period in periods if period.start < period.end]


def is_grounded(helicopter: Helicopter, shift: Period, clock: DayClock) -> bool:
    """Out of order for a whole shift, in which it then owes no flights."""
    return any(
        outage.start <= shift.start and shift.end <= outage.end for outage in outages_on(helicopter, clock)
    )


def grounding_notices(settings: Settings, clock: DayClock) -> list[str]:
    return [
        f"{helicopter.name} is out of order for all of shift {shift.name} on {clock.day}, so it won't fly."
        for shift, period in shifts_on(settings, clock)
        for helicopter in settings.helicopters
        if shift.flights and helicopter.name in shift.helicopters and is_grounded(helicopter, period, clock)
    ]


def on_duty(settings: Settings, clock: DayClock) -> NDArray[np.bool_]:
    """``[helicopter, interval]``: the interval starts within a shift, and meets no period out of order."""
    duty = np.zeros((len(settings.helicopters), clock.intervals), dtype=np.bool_)
    shifts = shifts_on(settings, clock)
    for row, helicopter in zip(duty, settings.helicopters, strict=True):
        for shift, period in shifts:
            if helicopter.name in shift.helicopters:
                row[math.ceil(period.start) : math.ceil(period.end)] = True
        for period in outages_on(helicopter, clock):
            row[math.floor(period.start) : math.ceil(period.end)] = False
    return duty


def base_cells(settings: Settings, grid: Grid) -> dict[str, int]:
    cells = {base.name: int(grid.cell_at(base.latitude, base.longitude)) for base in settings.bases}
    for name, cell in cells.items():
        if cell < 0:
            raise InputError(f"Base {name} lies outside the stored grid. Run `heliroute plan` to rebuild it.")
    return cells
