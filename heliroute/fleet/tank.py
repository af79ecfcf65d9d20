"""A helicopter's fuel (Eq. 6 to 9 of the paper), counted in intervals of flight."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES
from heliroute.grid import Ints
from heliroute.settings.fleet import Helicopter

ROUNDING = 1e-9


class Owed(Protocol):
    """A flight of known length whose departure may still be open; see ``routing.roster.Sortie``."""

    @property
    def flight_id(self) -> str: ...
    @property
    def steps(self) -> int: ...
    @property
    def turnaround(self) -> int: ...
    @property
    def spare(self) -> float: ...
    @property
    def next_allowed(self) -> Ints: ...


@dataclass(frozen=True)
class Tank:
    """The paper's f, g and e."""

    capacity: float
    refuel_rate: float
    starting: float
    since: int
    """The start of the first shift, at which the tank holds ``starting``."""

    @classmethod
    def of(cls, helicopter: Helicopter, since: int) -> "Tank":
        """The helicopter's tank, which holds its starting fuel at the interval ``since``."""
        starting = helicopter.starting_fuel_minutes
        starting = helicopter.endurance_minutes if starting is None else starting
        capacity = helicopter.endurance_minutes / INTERVAL_MINUTES
        return cls(capacity, helicopter.refuel_rate, starting / INTERVAL_MINUTES, since)

    def refuelled(self, fuel: Any, intervals: Any) -> Any:
        """The fuel after some intervals on the ground at a place that has fuel."""
        return np.minimum(self.capacity, fuel + self.refuel_rate * intervals)

    def wait_for(self, fuel: Any, wanted: Any) -> Any:
        """The intervals of refuelling that bring ``fuel`` up to ``wanted``; a million if none do."""
        lacking = np.maximum(wanted - fuel - ROUNDING, 0)
        return np.ceil(np.minimum(lacking / max(self.refuel_rate, ROUNDING**2), 10**6)).astype(np.int64)

    def fly(
        self, chain: Sequence[Owed], pinned: Mapping[str, int | Ints]
    ) -> tuple[NDArray[np.bool_], list[Ints]]:
        """Whether flights between bases work, and their departures, if unpinned ones leave early.

        Leaving early never costs a later flight time or fuel, so if this fails, nothing works. Pinning
        a flight to an array of departures answers for each of them.
        """
        works, departures = np.array(True), []
        landed, fuel = np.array(self.since), np.array(self.starting)
        for number, sortie in enumerate(chain):
            never = len(sortie.next_allowed) - 1
            wait = np.maximum(
                self.wait_for(fuel, sortie.steps + sortie.spare), sortie.turnaround if number else 0
            )
            earliest = np.minimum(landed + wait, never)
            departure = np.asarray(pinned.get(sortie.flight_id, sortie.next_allowed[earliest]))
            works = works & (departure >= earliest) & (departure < never)
            works = works & (sortie.next_allowed[departure] == departure) & (sortie.steps <= self.capacity)
            fuel = self.refuelled(fuel, departure - landed) - sortie.steps
            landed = departure + sortie.steps
            departures.append(departure)
        return works, departures
