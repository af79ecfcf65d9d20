"""The flights that each helicopter owes today, and when it can fly them (Eq. 6 to 9 and 11)."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.duty import Period, is_grounded, outages_on, shifts_on
from heliroute.errors import InputError
from heliroute.grid import Ints
from heliroute.plan import Tip
from heliroute.settings import Settings
from heliroute.settings.fleet import Helicopter, Shift, ShiftFlight

_ROUNDING = 1e-9
_MAX_ORDERS_TRIED = 20_000


@dataclass(frozen=True, eq=False)
class Sortie:
    """A flight that is owed and not yet routed. Times are intervals."""

    flight_id: str
    helicopter: int
    shift: str
    from_base: str
    to_base: str
    steps: int
    allowed: NDArray[np.bool_]
    """``[interval]``: departures that suit the shift, the periods out of order, the airspace and the tips."""
    tips: tuple[Tip, ...] = ()

    @cached_property
    def next_allowed(self) -> Ints:
        """For each interval, the first allowed departure from then on. The last entry means none."""
        count = len(self.allowed)
        options = np.append(np.where(self.allowed, np.arange(count), count), count)
        return np.minimum.accumulate(options[::-1])[::-1]

    @cached_property
    def window(self) -> slice:
        """The intervals from the earliest departure to the latest landing."""
        options = np.flatnonzero(self.allowed)
        return slice(int(options[0]), int(options[-1]) + self.steps + 1)


@dataclass(frozen=True)
class Tank:
    """A helicopter's fuel, in intervals of flight: the paper's f, g and e."""

    capacity: float
    refuel_rate: float
    starting: float
    since: int
    """The start of the first shift, at which the tank holds ``starting``."""

    @classmethod
    def of(cls, helicopter: Helicopter, since: int) -> "Tank":
        starting = helicopter.starting_fuel_minutes
        starting = helicopter.endurance_minutes if starting is None else starting
        capacity = helicopter.endurance_minutes / INTERVAL_MINUTES
        return cls(capacity, helicopter.refuel_rate, starting / INTERVAL_MINUTES, since)

    def fly(
        self, chain: Sequence[Sortie], pinned: Mapping[str, int | Ints]
    ) -> tuple[NDArray[np.bool_], list[Ints]]:
        """Whether the chain works, and its departures, if unpinned flights leave as early as they can.

        Leaving early never costs a later flight time or fuel, so if this fails, nothing works. Pinning
        a flight to an array of departures answers for each of them.
        """
        works, departures = np.array(True), []
        ready = landed = np.array(self.since)
        fuel = np.array(self.starting)
        for sortie in chain:
            lacking = np.maximum(sortie.steps - fuel - _ROUNDING, 0)
            wait = np.ceil(np.minimum(lacking / max(self.refuel_rate, _ROUNDING**2), 10**6)).astype(np.int64)
            earliest = np.minimum(np.maximum(ready, landed + wait), len(sortie.allowed))
            departure = np.asarray(pinned.get(sortie.flight_id, sortie.next_allowed[earliest]))
            works = works & (departure >= earliest) & (departure < len(sortie.allowed))
            works = works & (sortie.next_allowed[departure] == departure) & (sortie.steps <= self.capacity)
            fuel = np.minimum(self.capacity, fuel + self.refuel_rate * (departure - landed)) - sortie.steps
            landed = departure + sortie.steps
            ready = landed + 1
            departures.append(departure)
        return works, departures


@dataclass(frozen=True, eq=False)
class Roster:
    chains: tuple[tuple[Sortie, ...], ...]
    """Each helicopter's flights, in the order flown."""
    tanks: tuple[Tank, ...]

    @cached_property
    def sorties(self) -> tuple[Sortie, ...]:
        """Every flight: each helicopter's first, then each one's second, and so on."""
        longest = max(map(len, self.chains))
        return tuple(chain[i] for i in range(longest) for chain in self.chains if i < len(chain))

    def departures(self, sortie: Sortie, pinned: Mapping[str, int]) -> Ints:
        """The departures that leave room for all the helicopter's other flights, pinned or still to plan."""
        options = np.flatnonzero(sortie.allowed)
        chain, tank = self.chains[sortie.helicopter], self.tanks[sortie.helicopter]
        return options[tank.fly(chain, {**pinned, sortie.flight_id: options})[0]]

    def changed(self, sortie: Sortie) -> "Roster":
        """This roster with a new version of one flight."""
        chains = (
            tuple(sortie if s.flight_id == sortie.flight_id else s for s in chain) for chain in self.chains
        )
        return replace(self, chains=tuple(chains))


Restrict = Callable[[Sortie], Sortie | str]
"""Narrows a flight's departures to those with a route, or says why there is none."""


def build_roster(settings: Settings, clock: DayClock, restrict: Restrict) -> Roster:
    """The day's roster, or an error that names the helicopter and the conflict."""
    shifts = sorted(shifts_on(settings, clock), key=lambda item: (item[1].start, item[1].end))
    chains, tanks = [], []
    for number, helicopter in enumerate(settings.helicopters):
        own = [(shift, period) for shift, period in shifts if helicopter.name in shift.helicopters]
        tank = Tank.of(helicopter, math.ceil(own[0][1].start) if own else 0)
        working = [(shift, period) for shift, period in own if not is_grounded(helicopter, period, clock)]
        owed = [(shift, period, flight) for shift, period in working for flight in shift.flights]
        chains.append(_Ordering(clock, number, helicopter, tank, restrict).chain(owed))
        tanks.append(tank)
    return Roster(tuple(chains), tuple(tanks))


_Owed = tuple[Shift, Period, ShiftFlight]


@dataclass
class _Ordering:
    """Finds an order for one helicopter's flights: the listed one if it works, else the nearest that does."""

    clock: DayClock
    number: int
    helicopter: Helicopter
    tank: Tank
    restrict: Restrict
    conflict: str | None = None
    """What is wrong with the listed order."""
    tried: int = 0

    def chain(self, owed: list[_Owed]) -> tuple[Sortie, ...]:
        minutes, limit = sum(flight.minutes for _, _, flight in owed), self.helicopter.max_daily_minutes
        if limit is not None and minutes > limit:
            self.conflict = (
                f"its flights add up to {minutes} minutes, and its max_daily_minutes is {limit:g}. "
                "Drop or shorten a flight, or raise the limit"
            )
        elif (chain := next(self._extend((), owed), None)) is not None:
            return chain
        raise InputError(
            f"Helicopter {self.helicopter.name} can't fly its roster on {self.clock.day}: {self.conflict}."
        )

    def _extend(self, chain: tuple[Sortie, ...], owed: list[_Owed]) -> Iterator[tuple[Sortie, ...]]:
        if not owed:
            yield chain
        for i, item in enumerate(owed):
            if item in owed[:i] or self.tried > _MAX_ORDERS_TRIED:
                continue
            self.tried += 1
            rest = owed[:i] + owed[i + 1 :]
            sortie = self._next(chain, *item)
            if isinstance(sortie, str):
                shift, _, flight = item
                self.conflict = self.conflict or (
                    f"the {flight.minutes}-minute flight of shift {shift.name} "
                    f"({shift.start:%H:%M} to {shift.end:%H:%M}) {sortie}"
                )
            elif self.conflict is None or self._time_is_left((*chain, sortie), rest):
                yield from self._extend((*chain, sortie), rest)

    def _time_is_left(self, chain: tuple[Sortie, ...], owed: list[_Owed]) -> bool:
        time = int(self.tank.fly(chain, {})[1][-1]) + chain[-1].steps
        for _, period, flight in sorted(owed, key=lambda item: item[1].end):
            time += 1 + flight.minutes // INTERVAL_MINUTES
            if time > period.end:
                return False
        return True

    def _next(
        self, chain: tuple[Sortie, ...], shift: Shift, period: Period, flight: ShiftFlight
    ) -> Sortie | str:
        helicopter, steps = self.helicopter, flight.minutes // INTERVAL_MINUTES
        base = chain[-1].to_base if chain else helicopter.base
        if flight.from_base not in (None, base):
            return f"leaves from {flight.from_base}, but the helicopter is at {base}. Change `from` or `to`"
        if flight.minutes > helicopter.endurance_minutes:
            return f"outlasts its fuel: endurance_minutes is {helicopter.endurance_minutes:g}. Shorten it"
        departure = np.arange(self.clock.intervals)
        allowed = (departure >= period.start) & (departure + steps <= period.end)
        if not allowed.any():
            return "is longer than the shift. Shorten the flight or lengthen the shift"
        for outage in outages_on(helicopter, self.clock):
            allowed &= (departure + steps <= outage.start) | (departure >= outage.end)
        if not allowed.any():
            return "has no room beside its out_of_order periods. To drop it, let one span the whole shift"
        flight_id = f"{helicopter.name}-{len(chain) + 1}"
        to_base = flight.to_base or helicopter.base
        sortie = self.restrict(Sortie(flight_id, self.number, shift.name, base, to_base, steps, allowed))
        if isinstance(sortie, str) or self.tank.fly((*chain, sortie), {})[0]:
            return sortie
        latest = int(np.flatnonzero(sortie.allowed)[-1])
        landed = int(self.tank.fly(chain, {})[1][-1]) + chain[-1].steps if chain else -1
        if landed >= latest:
            return (
                f"must leave by {self.clock.label(latest)}, but the flight before it "
                f"(shift {chain[-1].shift}) lands at {self.clock.label(landed)} at the earliest. "
                "Drop or shorten a flight, or lengthen the shift"
            )
        return (
            f"must leave by {self.clock.label(latest)}, and can't have enough fuel by then "
            "at a refuel_rate of "
            f"{helicopter.refuel_rate:g}. Shorten a flight, lengthen the shift, or correct the fuel settings"
        )
