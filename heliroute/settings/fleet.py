"""Settings for bases, helicopters, shifts, coverage and routing."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator

from heliroute.settings.base import ClockTime, Latitude, Longitude, Name, Section, added

Strategy = Literal["best", "mpdt", "rddt", "mpdt+rddt", "exact"]
STRATEGY_NAMES: tuple[str, ...] = get_args(Strategy)
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAYLIGHT = "daylight"
"""The hours of a landing site that is open from dawn to dusk."""
SHORTEST_CIRCUIT_MINUTES = 15
"""The planner starts no engine for a shorter flight back to where it left, unless a tip needs one."""
Part = Literal["whole", "first", "second"]
"""A shift that crosses the planning day's boundary has a first part on one day, and a second on the next."""


def clock_hours(hours: str | None) -> str:
    """The part of a landing site's hours that is on the clock, as in ``08:00-20:00 in daylight``."""
    return (hours or "").removesuffix(DAYLIGHT).removesuffix(" in ")


def _weekday(value: Any) -> str:
    text = str(value).strip().lower()
    for name in WEEKDAYS:
        if len(text) >= 2 and name.startswith(text):
            return name
    raise ValueError('write a weekday by name, such as "mon" or "monday"')


class Coverage(Section):
    """Piecewise-linear success by response time: level before the first point, zero after the last."""

    minutes: tuple[Annotated[float, Field(ge=0, le=60)], ...] = Field((10.0, 15.0), min_length=1)
    """Response times, rising."""
    success: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field((1.0, 0.0), min_length=1)
    """The chance that an assist succeeds at each of those times."""

    @model_validator(mode="after")
    def _falls_with_time(self) -> Self:
        if len(self.minutes) != len(self.success):
            raise ValueError("minutes and success must have the same length")
        if any(a >= b for a, b in pairwise(self.minutes)):
            raise ValueError("minutes must rise")
        if any(a < b for a, b in pairwise(self.success)) or self.success[0] == 0:
            raise ValueError("success must start above 0 and never rise")
        return self


class Routing(Section):
    strategy: Strategy = "best"
    """The planner."""
    max_visits: int = Field(3, ge=2)
    """The most waypoints of one flight in one hexagon, take-off and landing included: the paper's m."""
    max_daily_visits: int | None = Field(None, ge=1)
    """The most waypoints of the whole fleet in one hexagon in a day, without bases and required stays."""
    no_fly_zones: Name | tuple[Name, ...] | None = None
    """A GeoJSON, OpenAir, KML or KMZ file of zones that no flight may touch, or a list of such files."""
    seed: int = Field(0, ge=0)
    """For the departures of ``rddt``, and the order of the restarts of ``best``."""
    time_limit_seconds: float = Field(60, gt=0)
    """For ``rddt`` and ``exact``. A run that ends on it may not repeat exactly."""
    iterations: int = Field(20, ge=1)
    """``rddt`` stops after this many plans."""
    patience: int = Field(10, ge=1)
    """``rddt`` stops after this many plans without a better one."""
    exact_objective: Literal["capped_sum", "expected_cover"] = "capped_sum"
    """How ``exact`` combines helicopters: the paper's capped sum, or the best-placed one."""
    effort: int = Field(1, ge=1, le=100)
    """Multiplies the work of ``best`` and of the bound."""
    backup_weight: float = Field(0.0, ge=0, lt=1)
    """For listed flights, what the second-best helicopter's success counts for."""

    @field_validator("no_fly_zones", mode="wrap")
    @classmethod
    def _one_file_or_several(cls, value: Any, validate: Any) -> Any:
        try:
            return validate(value) or None
        except ValueError:
            raise ValueError("write a file's name in quotes, or a list of them") from None

    @property
    def zone_files(self) -> tuple[str, ...]:
        """The files that ``no_fly_zones`` names, each once."""
        names = self.no_fly_zones or ()
        return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


class Outage(Section):
    """A period out of order, or closed. A bare date as ``end`` includes that whole date."""

    start: dt.datetime
    """On the site's clock, unless it has an offset."""
    end: dt.datetime
    """The first moment after the period."""

    @field_validator("end", mode="before")
    @classmethod
    def _whole_date(cls, value: Any) -> Any:
        if isinstance(value, str) and len(value.strip()) == len("YYYY-MM-DD"):
            value = dt.date.fromisoformat(value.strip())
        if isinstance(value, dt.date) and not isinstance(value, dt.datetime):
            return dt.datetime.combine(value, dt.time.max)
        return value

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            raise ValueError("give start and end both with a UTC offset, or both without")
        if self.end <= self.start:
            raise ValueError("end must come after start")
        return self


class Base(Section):
    name: Name
    """Unique among the bases."""
    latitude: Latitude
    """In WGS84 degrees."""
    longitude: Longitude
    """In WGS84 degrees."""
    takeoff_minutes: float = Field(5, ge=0)
    """Added to the response time of a helicopter on standby there."""
    closed: tuple[Outage, ...] = added(())
    """Periods in which nothing takes off or lands there."""


class Helicopter(Section):
    name: Name
    """Unique in the fleet. Its flights are named after it."""
    base: Name
    """Its home, where it starts each day unless reports have left it elsewhere."""
    endurance_minutes: float = Field(gt=0)
    """Flying time on a full tank, without the reserve: the paper's f."""
    max_daily_minutes: float | None = Field(None, ge=0)
    """The most that it may fly in a day: the paper's n."""
    refuel_rate: float = Field(4, ge=0)
    """Minutes of flight gained for each minute on the ground: the paper's g."""
    starting_fuel_minutes: float | None = Field(None, ge=0)
    """Fuel at the start of its first shift: the paper's e. Unset, the tank is full."""
    out_of_order: tuple[Outage, ...] = ()
    """Periods in which it neither flies nor stands by."""
    speed_knots: float = added(120, ge=20, le=400)
    """Its speed to an incident."""
    turnaround_minutes: float | None = added(None, ge=0, le=1440)
    """The least time on the ground before a planned flight that follows another. Unset, it is 10 in a
    shift with ``flying_minutes``, and else 0."""
    night: bool = added(True)
    """Whether it flies in darkness."""
    transponder: str | None = Field(None, exclude=True)  # no plan depends on it, so none stores it
    """Its 24-bit address in ``tracking.file``."""

    @field_validator("transponder")
    @classmethod
    def _is_an_address(cls, text: str | None) -> str | None:
        if text is not None and not re.fullmatch(r"~?[0-9a-f]{6}", text.strip().lower()):
            raise ValueError('write its six hexadecimal digits, such as "484a1b"')
        return text and text.strip().lower()

    @model_validator(mode="after")
    def _fuel_fits(self) -> Self:
        if (self.starting_fuel_minutes or 0) > self.endurance_minutes:
            raise ValueError("starting_fuel_minutes can't exceed endurance_minutes")
        return self

    def turnaround_in(self, shift: "Shift") -> float:
        """The least minutes on the ground before a flight of this shift that follows another."""
        if self.turnaround_minutes is not None:
            return self.turnaround_minutes
        return 0 if shift.flying_minutes is None else 10

    def minutes_to_fly(self, shift: "Shift", flights: Sequence["ShiftFlight"]) -> float:
        """The least time that flights take one after another, with their turnarounds and refuelling."""
        total, fuel = 0.0, self.endurance_minutes
        for number, flight in enumerate(flights):
            if number:
                refuelling = max(flight.minutes - fuel, 0) / (self.refuel_rate or 1e-6)
                pause = 2 * math.ceil(max(refuelling, self.turnaround_in(shift), 2) / 2)
                total, fuel = total + pause, min(fuel + self.refuel_rate * pause, self.endurance_minutes)
            total, fuel = total + flight.minutes, fuel - flight.minutes
        return total


class ShiftFlight(Section):
    minutes: int = Field(ge=2, le=1440)
    """Its length. An odd number is rounded down."""
    from_base: Name | None = Field(None, alias="from")
    """The base that it leaves. Unset, it is where the helicopter last landed."""
    to_base: Name | None = Field(None, alias="to")
    """The base that it lands at. Unset, it is the helicopter's home."""

    @field_validator("minutes")
    @classmethod
    def _whole_intervals(cls, minutes: int) -> int:
        """Rounding down keeps the flight within any tank, shift or limit that it was meant to fit."""
        return minutes - minutes % 2


class Shift(Section):
    name: Name
    """Shown beside its flights."""
    start: ClockTime
    """When the crew starts to stand by."""
    end: ClockTime
    """When it stops. A flight may land then."""
    helicopters: tuple[Name, ...]
    """Each of them gets the whole budget, or flies each of the flights."""
    flights: tuple[ShiftFlight, ...] = ()
    """Flights that must be flown. The planner chooses their departures and routes."""
    flying_minutes: float | None = added(None, ge=0, le=1440)
    """Instead of ``flights``: the planned minutes that each helicopter may fly, as the planner sees fit."""
    weekdays: tuple[Annotated[str, BeforeValidator(_weekday)], ...] | None = None
    """The planning days' weekdays on which it runs. With neither these nor ``dates``, it runs daily."""
    dates: tuple[dt.date, ...] | None = None
    """Planning days on which it runs."""
    briefing_minutes: int = added(0, ge=0)
    """No flight is planned in its first minutes. The crew stands by all the same."""
    debriefing_minutes: int = added(0, ge=0)
    """Likewise for its last minutes."""

    @model_validator(mode="after")
    def _flights_or_budget(self) -> Self:
        if self.flights and self.flying_minutes is not None:
            raise ValueError("give either flights or flying_minutes; remove one of them")
        if self.briefing_minutes + self.debriefing_minutes >= sum(self.sides(self.start)):
            raise ValueError("briefing_minutes and debriefing_minutes take the whole shift; shorten them")
        return self

    @property
    def usual_weekdays(self) -> tuple[str, ...]:
        """Those on which it runs every week: all, unless it lists weekdays or dates."""
        return WEEKDAYS if self.weekdays is None and self.dates is None else self.weekdays or ()

    @property
    def planned_minutes(self) -> float:
        """Each helicopter's budget, or its listed flights together."""
        return self.flying_minutes or sum(flight.minutes for flight in self.flights)

    def runs_on(self, day: dt.date) -> bool:
        """Every day by default; otherwise on the listed weekdays and on the listed dates."""
        return WEEKDAYS[day.weekday()] in self.usual_weekdays or day in (self.dates or ())

    def sides(self, boundary: dt.time) -> tuple[int, int]:
        """Its minutes on the clock before and after the planning day's boundary; the second may be 0."""
        start, end, cut = (60 * time.hour + time.minute for time in (self.start, self.end, boundary))
        length = (end - start) % 1440 or 1440
        first = min(length, 1440 - (start - cut) % 1440)
        return first, length - first

    def unflown(self, part: Part, boundary: dt.time) -> tuple[int, int]:
        """The minutes of briefing at the start of one part, and of debriefing at its end."""
        first, second = self.sides(boundary)
        return (
            max(self.briefing_minutes - first * (part == "second"), 0),
            max(self.debriefing_minutes - second * (part == "first"), 0),
        )

    def flying_sides(self, boundary: dt.time) -> tuple[int, int]:
        """``sides`` without the briefing and the debriefing."""
        first, second = self.sides(boundary)
        return max(first - sum(self.unflown("first", boundary)), 0), max(
            second - sum(self.unflown("second", boundary)), 0
        )

    def budget_in(self, part: Part, boundary: dt.time) -> float:
        """The ``flying_minutes`` of one part: the two parts share them by their lengths.

        If the shorter part could not fly a circuit on its share, the other gets them all.
        """
        sides, minutes = self.flying_sides(boundary), self.flying_minutes or 0
        if min(sides) * min(minutes / sum(sides), 1) < SHORTEST_CIRCUIT_MINUTES + 1:
            return minutes * ((part == "second") == (sides[1] >= sides[0]))
        return minutes * sides[part == "second"] / sum(sides)

    def flights_in(
        self, part: Part, boundary: dt.time, helicopter: Helicopter
    ) -> tuple[ShiftFlight, ...] | None:
        """The flights of one part, or None if they can't be shared between the two.

        The first part takes its share of them, rounded up, or the nearest number that lets both parts fit
        and has the helicopter at home in between. Both days get the same answer, so each flight is owed once.
        """
        if part == "whole":
            return self.flights
        sides = self.flying_sides(boundary)
        share = math.ceil(len(self.flights) * sides[0] / sum(sides))
        for count in sorted(range(len(self.flights) + 1), key=lambda count: abs(count - share)):
            parts = self.flights[:count], self.flights[count:]
            fit = all(
                helicopter.minutes_to_fly(self, p) <= side for p, side in zip(parts, sides, strict=True)
            )
            if fit and (not all(parts) or parts[0][-1].to_base in (None, helicopter.base)):
                return parts[part == "second"]
        return None
