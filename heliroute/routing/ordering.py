"""Finds an order in which one helicopter can fly its flights, and drops those that a bad day leaves out."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain as joined
from itertools import combinations, islice

import numpy as np

from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.duty import Period, outages_on
from heliroute.fleet.rules import turnaround_intervals
from heliroute.fleet.tank import Tank
from heliroute.routing.sortie import Restrict, Sortie
from heliroute.settings.fleet import Helicopter, Shift, ShiftFlight

_MAX_ORDERS_TRIED = 20_000
"""Orders grow as the factorial of the flights, so the search gives up after this many partial ones."""
_MAX_SUBSETS_TRIED = 300
"""The same for the choices of which flights to drop."""

Duty = tuple[Shift, Period, ShiftFlight]
"""A flight that is owed, with its shift and that shift's hours."""

Chain = tuple[Sortie, ...]


@dataclass
class Ordering:
    """Takes the listed order if it works, and else the nearest that does."""

    clock: DayClock
    number: int
    helicopter: Helicopter
    tank: Tank
    restrict: Restrict
    conflict: str | None = None
    """What was wrong with the listed order in the latest search."""
    _tried: int = 0
    _sorties: dict[Hashable, Sortie | str] = field(default_factory=dict)

    def chain(self, owed: Sequence[Duty]) -> Chain | None:
        """All the flights in an order that can be flown, if there is one."""
        minutes, limit = sum(flight.minutes for _, _, flight in owed), self.helicopter.max_daily_minutes
        self.conflict, self._tried = None, 0
        if limit is not None and minutes > limit:
            self.conflict = (
                f"its flights add up to {minutes} minutes, and its max_daily_minutes is {limit:g}. "
                "Drop or shorten a flight, or raise the limit"
            )
            return None
        return next(self._extend((), list(owed)), None)

    def most_of(self, owed: Sequence[Duty], last_base: str) -> list[int]:
        """The numbers of as many flights as can be flown, and of those the longest.

        They leave the helicopter at home, or at ``last_base``, where all of them would have left it.
        """

        def ends_at(numbers: Sequence[int]) -> str | None:
            chain = self.chain([owed[n] for n in numbers])
            return None if chain is None else chain[-1].to_base if chain else self.helicopter.base

        ends = (self.helicopter.base, last_base)
        bases = {self.helicopter.base, *(flight.to_base for _, _, flight in owed if flight.to_base)}
        possible = [n for n, duty in enumerate(owed) if any(self.can_leave(duty, base) for base in bases)]
        longest_first = sorted(possible, key=lambda n: -owed[n][2].minutes)
        subsets = joined(*(combinations(longest_first, size) for size in range(len(possible), 0, -1)))
        for subset in islice(subsets, _MAX_SUBSETS_TRIED):
            if ends_at(sorted(subset)) in ends:
                return sorted(subset)
        kept: list[int] = []
        for number in possible:
            if ends_at([*kept, number]):
                kept.append(number)
        while ends_at(kept) not in ends:
            kept.pop()
        return kept

    def can_leave(self, duty: Duty, base: str) -> bool:
        """Whether the flight, taken alone, can be flown from this base."""
        return isinstance(self.alone(duty, base), Sortie)

    def alone(self, duty: Duty, base: str) -> Sortie | str:
        """The flight from this base, as if the helicopter had no others; or why it can't be flown."""
        shift, period, flight = duty
        # The shift itself is no key, since one that a script has copied may hold lists.
        key = shift.name, turnaround_intervals(self.helicopter, shift), period, flight, base
        if key not in self._sorties:
            self._sorties[key] = self._sortie(shift, period, flight, base)
        return self._sorties[key]

    def _sortie(self, shift: Shift, period: Period, flight: ShiftFlight, base: str) -> Sortie | str:
        helicopter, steps = self.helicopter, flight.minutes // INTERVAL_MINUTES
        if flight.from_base not in (None, base):
            return f"leaves from {flight.from_base}, but the helicopter is at {base}. Change `from` or `to`"
        if flight.minutes > helicopter.endurance_minutes:
            return f"outlasts its fuel: endurance_minutes is {helicopter.endurance_minutes:g}. Shorten it"
        departure = np.arange(self.clock.intervals)
        allowed = (departure >= period.start) & (departure + steps <= period.end)
        if not allowed.any():
            is_briefed = shift.briefing_minutes or shift.debriefing_minutes
            less = " less its briefing and debriefing" if is_briefed else ""
            return f"is longer than the shift{less}. Shorten the flight or lengthen the shift"
        for outage in outages_on(helicopter, self.clock):
            allowed &= (departure + steps <= outage.start) | (departure >= outage.end)
        if not allowed.any():
            return "has no room beside its out_of_order periods"
        to_base, turnaround = flight.to_base or helicopter.base, turnaround_intervals(helicopter, shift)
        return self.restrict(
            Sortie("", self.number, shift.name, base, to_base, steps, allowed, (), turnaround)
        )

    def _extend(self, chain: Chain, owed: list[Duty]) -> Iterator[Chain]:
        if not owed:
            yield chain
        for i, item in enumerate(owed):
            if item in owed[:i] or self._tried > _MAX_ORDERS_TRIED:
                continue
            self._tried += 1
            rest = owed[:i] + owed[i + 1 :]
            sortie = self._next(chain, item)
            if isinstance(sortie, str):
                shift, _, flight = item
                self.conflict = self.conflict or (
                    f"the {flight.minutes}-minute flight of shift {shift.name} "
                    f"({shift.start:%H:%M} to {shift.end:%H:%M}) {sortie}"
                )
            elif self.conflict is None or self._time_is_left((*chain, sortie), rest):
                yield from self._extend((*chain, sortie), rest)

    def _time_is_left(self, chain: Chain, owed: list[Duty]) -> bool:
        time = int(self.tank.fly(chain, {})[1][-1]) + chain[-1].steps
        for shift, period, flight in sorted(owed, key=lambda item: item[1].end):
            time += turnaround_intervals(self.helicopter, shift) + flight.minutes // INTERVAL_MINUTES
            if time > period.end:
                return False
        return True

    def _next(self, chain: Chain, duty: Duty) -> Sortie | str:
        sortie = self.alone(duty, chain[-1].to_base if chain else self.helicopter.base)
        if isinstance(sortie, str):
            return sortie
        sortie = replace(sortie, flight_id=f"{self.helicopter.name}-{len(chain) + 1}")
        if self.tank.fly((*chain, sortie), {})[0]:
            return sortie
        latest = int(np.flatnonzero(sortie.allowed)[-1])
        landed = int(self.tank.fly(chain, {})[1][-1]) + chain[-1].steps if chain else -1
        if chain and landed + sortie.turnaround > latest:
            pause = f", and turnaround_minutes adds {INTERVAL_MINUTES * sortie.turnaround}"
            return (
                f"must leave by {self.clock.label(latest)}, but the flight before it "
                f"(shift {chain[-1].shift}) lands at {self.clock.label(landed)} at the earliest"
                f"{pause * (sortie.turnaround > 1)}. Drop or shorten a flight, or lengthen the shift"
            )
        return (
            f"must leave by {self.clock.label(latest)}, and can't have enough fuel by then "
            f"at a refuel_rate of {self.helicopter.refuel_rate:g}. "
            "Shorten a flight, lengthen the shift, or correct the fuel settings"
        )
