"""What the adviser may change, and what it may change it to."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment

from heliroute.advice.demand import BLOCK_MINUTES, BLOCKS, WEEKS_A_YEAR, ordinary_week
from heliroute.clock import DayClock
from heliroute.fleet.rules import FleetRules
from heliroute.grid import Ints
from heliroute.plan import NoFlyZone
from heliroute.routing.airspace import load_zones
from heliroute.settings import Settings
from heliroute.simulation.trials import Ground
from heliroute.situation.day import Situation

DAY_MINUTES = 24 * 60
WEEK_MINUTES = 7 * DAY_MINUTES

Budgets = tuple[int, ...]
"""Flying minutes by weekday."""


@dataclass(frozen=True)
class Crew:
    """One helicopter in one of today's shifts."""

    helicopter: int
    shift: int
    start: int
    """Today's, in minutes past midnight."""
    length: int
    weekdays: tuple[int, ...]
    flying: float
    """Today's planned minutes."""
    dated: bool
    """A shift with ``dates`` is for an occasion, and is left as it is."""


class Duty(NamedTuple):
    """One shift of one crew, in the week."""

    helicopter: int
    weekday: int
    start: int


Roster = tuple[tuple[Duty, ...], ...]
"""By crew, the duty that it has in place of today's on each of its weekdays."""


@dataclass(frozen=True)
class Setup:
    homes: tuple[int, ...]
    """Each helicopter's site number."""
    starts: tuple[int, ...]
    """Each crew's, in minutes past midnight."""
    budgets: tuple[Budgets, ...] | None = None
    """Each crew's, by the weekday that a duty has today. None leaves the flying as it is today."""
    roster: Roster | None = None
    """If crews change their helicopter or weekdays. It holds their starts too, so ``starts`` are today's."""

    def with_home(self, helicopter: int, site: int) -> "Setup":
        return replace(self, homes=(*self.homes[:helicopter], site, *self.homes[helicopter + 1 :]))

    def with_starts(self, crews: Iterable[int], starts: Iterable[int]) -> "Setup":
        changed = dict(zip(crews, starts, strict=True))
        return replace(self, starts=tuple(changed.get(crew, old) for crew, old in enumerate(self.starts)))


def clock_time(minutes: int) -> str:
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"


def minutes_apart(first: ArrayLike, second: ArrayLike) -> Ints:
    """Of two times of day, the short way round the clock."""
    later = np.subtract(first, second) % DAY_MINUTES
    return np.minimum(later, DAY_MINUTES - later)


def in_blocks(minutes: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The middle minute of each block."""
    return minutes[BLOCK_MINUTES // 2 :: BLOCK_MINUTES].copy()


def _minutes(time: dt.time) -> int:
    return 60 * time.hour + time.minute


@dataclass(frozen=True, eq=False)
class Choices:
    """A site in an ordinary week: without dated shifts, closures, zones or periods out of order."""

    ground: Ground
    first_day: dt.date
    """The advice is for the year from this day."""

    @property
    def settings(self) -> Settings:
        return self.ground.site.settings

    @cached_property
    def week(self) -> list[DayClock]:
        return ordinary_week(self.settings, self.first_day)

    @cached_property
    def zones(self) -> tuple[NoFlyZone, ...]:
        return tuple(z for z in load_zones(self.ground.site, self.ground.grid, self.week[0]) if not z.dated)

    def situation_of(self, settings: Settings, weekday: int) -> Situation:
        return Situation(
            settings, self.ground.grid, self.week[weekday], self.zones, self.ground.landing_sites
        )

    def rules_of(self, settings: Settings, weekday: int) -> FleetRules:
        return self.situation_of(settings, weekday).rules

    @cached_property
    def rules(self) -> FleetRules:
        """Today's, whose site numbers a set-up uses."""
        return self.rules_of(ordinary(self.settings), 0)

    @cached_property
    def crews(self) -> tuple[Crew, ...]:
        return tuple(
            Crew(
                self.rules.number[name],
                number,
                _minutes(shift.start),
                sum(shift.sides(self.settings.day_starts_at)),
                tuple(day for day, clock in enumerate(self.week) if usual.runs_on(clock.day)),
                shift.planned_minutes,
                bool(shift.dates),
            )
            for number, (shift, usual) in enumerate(
                zip(self.settings.shifts, self.rules.settings.shifts, strict=True)
            )
            for name in shift.helicopters
        )

    @cached_property
    def today(self) -> Setup:
        return Setup(self.rules.homes, tuple(crew.start for crew in self.crews))

    @property
    def hours_a_year(self) -> float:
        """Today's planned flying."""
        return WEEKS_A_YEAR * sum(crew.flying * len(crew.weekdays) for crew in self.crews) / 60

    def crews_of(self, helicopter: int) -> list[int]:
        return [number for number, crew in enumerate(self.crews) if crew.helicopter == helicopter]

    def roster(self, setup: Setup) -> Roster:
        return setup.roster or tuple(
            tuple(Duty(crew.helicopter, day, start) for day in crew.weekdays)
            for crew, start in zip(self.crews, setup.starts, strict=True)
        )

    def duties_of(self, setup: Setup, helicopter: int) -> list[tuple[Duty, int]]:
        """In the order of the week, each with its length."""
        return sorted(
            (duty, crew.length)
            for crew, duties in zip(self.crews, self.roster(setup), strict=True)
            for duty in duties
            if duty.helicopter == helicopter
        )

    def moved(self, setup: Setup) -> int:
        return sum(new != old for new, old in zip(setup.homes, self.today.homes, strict=True))

    def is_tied(self, helicopter: int) -> bool:
        """Its listed flights name their bases, so another home would not fit them."""
        shifts = (self.settings.shifts[self.crews[crew].shift] for crew in self.crews_of(helicopter))
        return any(flight.from_base or flight.to_base for shift in shifts for flight in shift.flights)

    @cached_property
    def open_sites(self) -> list[int]:
        """The sites that could be a home: those not shut by a zone or closed for half of the year."""
        sites, clock = self.rules.sites, DayClock.of(self.settings, self.first_day)
        usable = self.rules.closed[:, sites.cell].mean(axis=0) < 0.5
        year = 365 * clock.intervals
        for number, base in enumerate(self.settings.bases):
            ends = np.clip([[clock.position(p.start), clock.position(p.end)] for p in base.closed], 0, year)
            usable[number] &= not base.closed or np.diff(ends).sum() < year / 2
        return np.flatnonzero(usable).tolist()

    def homes_for(self, helicopter: int) -> list[int]:
        home = self.today.homes[helicopter]
        return [home] if self.is_tied(helicopter) else sorted({home, *self.open_sites})

    def nearest(self, fleet: list[int], homes: Ints) -> Ints:
        """Which of the homes each helicopter takes, so that the fewest move, and those the least far."""
        old, cell = np.array(self.today.homes)[fleet, None], self.rules.sites.cell
        distance = self.ground.grid.distance(cell[old], cell[homes])
        return linear_sum_assignment(distance + (old != homes) * (distance.sum() + 1))[1]

    @cached_property
    def starts_for(self) -> tuple[list[int], ...]:
        """By crew: today's start, and then each whole hour at which its shift could start instead."""
        return tuple(
            [crew.start, *(s for s in range(0, DAY_MINUTES, 60) if s != crew.start and self.fits(crew, s))]
            for crew in self.crews
        )

    def fits(self, crew: Crew, start: int) -> bool:
        """Its listed flights still fit around the day's boundary, and it meets no shift for an occasion."""
        if crew.dated:
            return False
        shift, boundary = self.settings.shifts[crew.shift], self.settings.day_starts_at
        times = {"start": start, "end": (start + crew.length) % DAY_MINUTES}
        moved = shift.model_copy(update={key: dt.time(*divmod(value, 60)) for key, value in times.items()})
        helicopter = self.settings.helicopters[crew.helicopter]
        if moved.sides(boundary)[1] and moved.flights_in("first", boundary, helicopter) is None:
            return False
        occasions = [
            replace(
                other, weekdays=(*other.weekdays, *(day.weekday() for day in dates if day >= self.first_day))
            )
            for other in self.crews
            if other.helicopter == crew.helicopter and (dates := self.settings.shifts[other.shift].dates)
        ]
        return not any((self.minutes(crew, start) & self.minutes(o, o.start)).any() for o in occasions)

    def minutes(self, crew: Crew, start: int) -> NDArray[np.bool_]:
        """``[minute of the week]``: when the crew would be on duty."""
        duty, offset = np.zeros(WEEK_MINUTES, np.bool_), (start - _minutes(self.settings.day_starts_at))
        for day in crew.weekdays:
            duty[(day * DAY_MINUTES + offset % DAY_MINUTES + np.arange(crew.length)) % WEEK_MINUTES] = True
        return duty

    def minutes_of(self, crew: Crew, duty: Duty) -> NDArray[np.bool_]:
        return self.minutes(replace(crew, weekdays=(duty.weekday,)), duty.start)

    def blocks(self, crew: int, start: int) -> NDArray[np.bool_]:
        """``[block]``: on duty in the middle of it."""
        return in_blocks(self.minutes(self.crews[crew], start))

    def duty(self, setup: Setup) -> NDArray[np.bool_]:
        """``[helicopter, block]``."""
        on_duty = np.zeros((len(setup.homes), BLOCKS), dtype=np.bool_)
        for crew, duties in zip(self.crews, self.roster(setup), strict=True):
            for duty in duties:
                on_duty[duty.helicopter] |= in_blocks(self.minutes_of(crew, duty))
        return on_duty

    def tidied(self, setup: Setup) -> Setup:
        """The same duty, with a helicopter's alike shifts swapped so that they change as little as can be."""
        alike = defaultdict(list)
        for number, crew in enumerate(self.crews):
            if not crew.dated:
                flights = self.settings.shifts[crew.shift].flights
                alike[replace(crew, shift=0, start=0), flights].append(number)
        for crews in alike.values():
            starts = np.array([setup.starts[crew] for crew in crews])
            apart = minutes_apart([[self.crews[crew].start] for crew in crews], starts)
            cost = apart + DAY_MINUTES * (apart > 0)
            setup = setup.with_starts(crews, starts[linear_sum_assignment(cost)[1]].tolist())
        return setup


def ordinary(settings: Settings) -> Settings:
    """The settings without anything that has a date."""
    shifts = (
        shift.model_copy(update={"dates": None, "weekdays": shift.weekdays or ()}) if shift.dates else shift
        for shift in settings.shifts
    )
    return settings.model_copy(
        update={
            "bases": tuple(base.model_copy(update={"closed": ()}) for base in settings.bases),
            "helicopters": tuple(h.model_copy(update={"out_of_order": ()}) for h in settings.helicopters),
            "shifts": tuple(shifts),
        }
    )
