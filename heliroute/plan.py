"""A day's plan, and the things it answers to. Times are intervals of the day; places are cells."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES

CALL = "call"
"""The source of the tip that shows an assist's stay at the scene."""
AIRSPACE, REPORTED, WEATHER = "airspace", "reported", "weather"
"""What a no-fly zone comes from: a file, a fact in the log, or a weather station."""


@dataclass(frozen=True)
class Flight:
    flight_id: str
    helicopter: str
    shift: str
    from_base: str
    to_base: str
    departure: int
    cells: tuple[int, ...]
    """One waypoint an interval, take-off and landing included. After a call, they may run past the day."""
    resumed: tuple[int, ...] = ()
    """Intervals at which it resumed from a reported position, so the route may jump there."""
    flown_until: int = -1
    """The interval of the latest reroute: waypoints up to it are history."""

    @property
    def landing(self) -> int:
        return self.departure + len(self.cells) - 1

    @property
    def steps(self) -> int:
        return len(self.cells) - 1

    @property
    def minutes(self) -> int:
        return INTERVAL_MINUTES * self.steps

    @property
    def begins_aloft(self) -> bool:
        """Its take-off is not in this plan: it was on the day before, or nobody reported it."""
        return self.departure in self.resumed

    def has_begun(self, time: int) -> bool:
        return self.departure < time or (self.departure == time and self.begins_aloft)

    def cells_until(self, time: int) -> tuple[int, ...]:
        """Its waypoints up to an interval, included."""
        return self.cells[: max(time + 1 - self.departure, 0)]


@dataclass(frozen=True)
class Tip:
    """Intelligence (Eq. 12): be over ``cell`` from interval ``first`` to ``last``, both included."""

    source: str
    """Where it came from, such as ``raw/intelligence.csv row 3``."""
    place: str
    """The place as the user wrote it."""
    cell: int
    """-1 if the place is unknown or outside the grid."""
    first: int
    last: int
    helicopter: str | None = None
    note: str = ""
    problem: str | None = None
    """Why the row can't be used, if reading it already showed that."""
    latitude: float | None = field(default=None, compare=False)
    longitude: float | None = field(default=None, compare=False)
    """The exact position, which is what crews get. Without it, they get the hexagon's centre."""

    @property
    def position(self) -> tuple[float, float] | None:
        return None if self.latitude is None or self.longitude is None else (self.latitude, self.longitude)


@dataclass(frozen=True)
class TipOutcome:
    tip: Tip
    flight_id: str | None
    reason: str | None = None
    """Why no flight meets the tip."""


@dataclass(frozen=True)
class Dropped:
    """A listed flight that a dated cause, such as an outage or a zone, leaves no room for."""

    helicopter: str
    shift: str
    minutes: int
    reason: str


@dataclass(frozen=True)
class Return:
    """Where a helicopter goes if it leaves a scene from interval ``start`` until just before ``end``."""

    helicopter: str
    start: int
    end: int
    site: str


@dataclass(frozen=True)
class Forced:
    """A stretch of a helicopter's day that a fact dictates, from interval ``start`` to ``end``.

    That is an assist, or a diversion: out of a zone, to a reported position, or down after a breakdown.
    """

    helicopter: str
    start: int
    end: int
    scene: Tip | None = None
    """For an assist, the stay at the scene, unless it was called off before it got there."""
    way_back: int = 0
    """The intervals of flying after it that no budget pays for."""
    call: str = ""
    """For an assist, the id of the call."""
    ended: str = ""
    """What cut it short: the kind of a ``facts.calls.Event``, or ``diverted`` or ``moved``."""
    emergency: bool = False
    """It is a way home that can't keep the rules. No fact dictates it, so each replan looks for a better."""

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "Forced":
        """From what ``asdict`` made of one."""
        return cls(**stored | {"scene": stored["scene"] and Tip(**stored["scene"])})

    @property
    def is_assist(self) -> bool:
        return bool(self.scene or self.call)


@dataclass(frozen=True)
class Placement:
    """A helicopter is on the ground at a site to which none of the day's flights has brought it."""

    helicopter: str
    at: int
    site: str
    starting_fuel_minutes: float | None = None
    """If it begins the day there: its fuel then."""


@dataclass(frozen=True)
class Start:
    """How a helicopter begins a day, where that is not at home with its usual fuel."""

    helicopter: str
    site: str
    fuel_minutes: float
    flight: Flight | None = None
    """What is left of a flight that was ordered on the day before."""
    forced: tuple[Forced, ...] = ()


@dataclass(frozen=True)
class Progress:
    """How far a day that is replanned as it unfolds has come."""

    since: int = 0
    """Waypoints up to this interval, of flights that left before it, are history."""
    forced: tuple[Forced, ...] = ()
    gauges: tuple[tuple[str, int, float], ...] = ()
    """Reported fuel: the helicopter, the interval and the minutes."""
    listed: tuple[tuple[str, int], ...] = ()
    """The flights that are the roster's, by id, with their listed minutes."""
    homeward: tuple[str, ...] = ()
    """The flights that only bring a helicopter back, and so may pass its shift, budget and daily limit."""
    placements: tuple[Placement, ...] = ()
    events: tuple[tuple[str, int, str], ...] = ()
    """What the flights take account of: the helicopter, the interval and a digest of each event and start."""

    def settled(self, helicopter: str) -> int:
        """Until when history or a fact dictates what a helicopter does."""
        own = (f.end for f in self.forced if f.helicopter == helicopter and not f.emergency)
        return max([self.since, *own])


@dataclass(frozen=True)
class Plan:
    flights: tuple[Flight, ...]
    tips: tuple[TipOutcome, ...] = ()
    dropped: tuple[Dropped, ...] = ()
    returns: tuple[Return, ...] = ()
    """At other times, a helicopter rejoins its planned day as soon as it can."""
    max_visits: int | None = None
    """The visit cap that the planner used, where the default left no route."""
    progress: Progress | None = None
    """None for a day that is as it was planned, or only rerouted."""


@dataclass(frozen=True)
class LandingSite:
    """A place to land and stand by: a base, or a row of ``landing_sites.file``."""

    name: str
    latitude: float
    longitude: float
    fuel: bool = False
    takeoff_minutes: float = 5.0
    hours: str | None = None
    """Daily opening hours such as ``08:00-20:00``, several with commas between, or ``daylight``.

    None is always.
    """
    closed: tuple[tuple[int, int], ...] = ()
    """Reported closures, from one moment to another in epoch seconds."""
    max_wait_minutes: float | None = None
    """The longest that a plan may have a helicopter stay there."""


@dataclass(frozen=True)
class Standby:
    """A helicopter on duty on the ground, from the start of interval ``start`` to that of ``end``."""

    helicopter: str
    site: str
    start: int
    end: int
    latitude: float
    longitude: float


@dataclass(frozen=True, eq=False)
class NoFlyZone:
    name: str
    geometry: Any
    """A Shapely polygon or multipolygon, in longitude and latitude."""
    cells: NDArray[np.int64]
    """The cells that it touches."""
    periods: tuple[tuple[int, int], ...]
    """When it is closed on this day: first and last interval, both included."""
    dated: bool = True
    """False for a zone that recurs every day."""
    cause: str = AIRSPACE
    doubts: tuple[tuple[int, int], ...] = ()
    """Periods in which the weather may close it.

    They close nothing, but no helicopter may depend on it then.
    """
    note: str = ""
    """What the weather is."""


def in_the_way(zones: Iterable[NoFlyZone]) -> str:
    """What a message calls these zones. To a crew, fog is no no-fly zone."""
    kinds = {"areas of bad weather" if zone.cause == WEATHER else "no-fly zones" for zone in zones}
    return " and ".join(sorted(kinds, reverse=True) or ["no-fly zones"])
