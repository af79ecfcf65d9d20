"""Keeps what it can of one helicopter's orders, and plans anew what the facts have broken."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from heliroute.clock import INTERVAL_MINUTES
from heliroute.duty import flying_period
from heliroute.live.bridging import bridged
from heliroute.live.outset import Outset
from heliroute.live.parts import Part, PartPlanner, Setting, joined, meets
from heliroute.live.position import way_home
from heliroute.plan import Dropped, Flight, Progress, Tip
from heliroute.routing.ordering import Duty

Situate = Callable[[Sequence[Part], Sequence[Part]], Setting]
"""The setting of a part of this helicopter's day, given the parts before and after it."""

_LONGEST_OVERTIME_WAIT = 30
"""Off duty, a crew still takes off within this many intervals of a landing, as after a stop for fuel."""
_WORTH_A_NEW_WAY = 5
"""A way home that still holds is replaced only by one that is this many intervals sooner."""


@dataclass
class Mending:
    planner: PartPlanner
    number: int
    outset: Outset
    progress: Progress
    tips: Sequence[Tip]
    """Those that are still to come."""
    situate: Situate
    parts: list[Part] = field(default_factory=list)
    dropped: list[Dropped] = field(default_factory=list)

    def mend(self, *, soonest: bool = False) -> None:
        """``soonest`` flies every listed flight as early as it can, which leaves the most room for all."""
        waiting, self.parts, self.dropped = self._as_ordered(), [], []
        while waiting:
            part = waiting.pop(0)
            if part.kind in ("listed", "homeward") or (part.watch and not self._starts_in(part)):
                self._get_back([part, *waiting])
            if part.kind == "homeward":
                continue
            setting, early = self.situate(self.parts, waiting), soonest and part.kind == "listed"
            if not early and (part.flights or part.kind == "watch") and self.planner.holds(part, setting):
                self.parts.append(part)
            elif planned := self._planned(part, setting, early):
                self.parts.append(planned)
            elif part.kind == "listed" and part.duty:
                self._drop(part.duty)
            else:
                self._get_back(waiting)
                if part.watch:  # what is left of the watch may still be of use
                    left = replace(part, flights=(), tips=())
                    self.parts += [self._planned(left, self.situate(self.parts, waiting), False) or left]
        self._get_back([])

    def _starts_in(self, part: Part) -> bool:
        """Whether a watch can take the helicopter as it is: on the ground, or on a flight of its own time."""
        setting = self.situate(self.parts, ())
        return not setting.airborne or bool(part.watch and part.watch.start <= setting.before[-1].departure)

    def _planned(self, part: Part, setting: Setting, soonest: bool) -> Part | None:
        """It keeps its tips if it can, and leaves the later flights as they are if it can."""
        if part.watch and (kept := bridged(self.planner, part, setting)):
            return kept
        later_flights = [setting.after, ()] if setting.after and not soonest else [()]
        for tips in dict.fromkeys((part.tips, *((tip,) for tip in part.tips), ())):
            for after in later_flights:
                if planned := self.planner.plan(
                    replace(part, tips=tips), replace(setting, after=after), soonest=soonest
                ):
                    return planned
        return None

    def _drop(self, duty: Duty) -> None:
        rules, (shift, period, flight) = self.planner.problem.rules, duty
        name, start = (
            rules.settings.helicopters[self.number].name,
            max(self.outset.time, math.ceil(period.start)),
        )
        home_cell = rules.sites.cell[rules.homes[self.number]]
        reason = "the rest of its shift leaves no room for it"
        if period.end <= self.progress.since:
            reason = "it was not flown, and its shift is over"
        elif not rules.light[self.number, start : math.floor(period.end)].all():
            reason = f"{name} does not fly at night, which leaves no room for it"
        elif not rules.serviceable[self.number, start : math.floor(period.end)].all():
            reason = f"{name} is out of order, which leaves no room for it"
        elif rules.bad_weather[start : math.floor(period.end) + 1, home_cell].any():
            reason = "the weather at its base is below the minima, which leaves no room for it"
        elif not rules.sites.open[rules.homes[self.number], start : math.floor(period.end) + 1].all():
            reason = "its base is closed or under a no-fly zone, which leaves no room for it"
        self.dropped.append(Dropped(name, shift.name, flight.minutes, reason))

    def _target(self) -> int:
        """Home, or where its last listed flight was to leave it."""
        rules = self.planner.problem.rules
        flown = [
            *self._begun().values(),
            *(part.duty for part in self.parts if part.kind == "listed" and part.duty),
        ]
        return (
            rules.sites.number[flown[-1][2].to_base or ""]
            if flown and flown[-1][2].to_base
            else rules.homes[self.number]
        )

    def _get_back(self, waiting: Sequence[Part]) -> None:
        """Bring the helicopter back if it is not there, by its earlier way back if that is still good.

        A new take-off in one of the ``waiting`` watches is left to that watch.
        """
        rules, setting, target = self.planner.problem.rules, self.situate(self.parts, ()), self._target()
        if not setting.airborne and rules.sites.number[setting.site(rules)] == target:
            return
        end = rules.clock.intervals
        flights = self._way_home(setting, target, min([end, *(p.watch.start for p in waiting if p.watch)]))
        landed = setting.before[-1].landing if setting.before else 0
        old = Part("homeward", self._homeward(f for f in self.outset.orders if f.departure >= landed))
        if old.flights and self.planner.holds(old, setting):
            site, landing = old.flights[-1].to_base, old.flights[-1].landing
            for new in (*flights[-1:], *self._way_home(setting, target, end)[-1:]):
                if site == new.to_base and landing < new.landing + _WORTH_A_NEW_WAY:
                    return self.parts.append(old)
        if flights:
            self.parts.append(Part("homeward", tuple(flights)))

    def _homeward(self, orders: Iterable[Flight]) -> tuple[Flight, ...]:
        """The first of these flights, for as long as they only bring the helicopter back."""
        return tuple(takewhile(lambda flight: flight.flight_id in self.progress.homeward, orders))

    def _way_home(self, setting: Setting, target: int, before: int) -> list[Flight]:
        """Its flights that take off ``before`` a time.

        One that would have no crew waits for the next shift.
        """
        rules, flights = self.planner.problem.rules, list[Flight]()
        start = setting.time if setting.airborne else setting.first_take_off(rules)
        while start < before or (setting.airborne and not flights):
            flown, aloft = joined([*setting.before, *flights]), setting.airborne and not flights
            start = max(start, flown[-1].landing if flown else 0)
            for flight in way_home(rules, self.number, flown, aloft, start, target):
                takes_off, earlier = not aloft or bool(flights), (*flown, *flights)[-1:]
                if takes_off and flight.departure >= before:
                    return flights
                if takes_off and not self._has_crew(flight.departure, earlier):
                    starts = (
                        math.ceil(flying_period(*own, rules.clock).start) for own in rules.shifts[self.number]
                    )
                    start = min((time for time in starts if time > flight.departure), default=10**6)
                    break
                fog = rules.bad_weather[flight.departure : flight.landing, flight.cells[-1]]
                if takes_off and fog.any() and not self._must_leave(flight):
                    start = flight.departure + int(np.flatnonzero(fog)[-1]) + 1
                    break
                flights.append(flight)
            else:
                break
        return flights

    def _must_leave(self, flight: Flight) -> bool:
        """Whether its airfield is about to close. If not, it waits there until its destination is open."""
        rules = self.planner.problem.rules
        return not rules.sites.open[
            rules.sites.number[flight.from_base], flight.departure : flight.landing
        ].all()

    def _has_crew(self, time: int, earlier: Sequence[Flight]) -> bool:
        rules = self.planner.problem.rules
        spans = ((flying_period(*own, rules.clock).start, own[1].end) for own in rules.shifts[self.number])
        return any(start <= time < end for start, end in spans) or any(
            time <= flight.landing + _LONGEST_OVERTIME_WAIT for flight in earlier
        )

    def _owed(self) -> list[Duty]:
        rules = self.planner.problem.rules
        helicopter = rules.settings.helicopters[self.number]
        return [
            (shift, period, flight)
            for shift, period in rules.shifts[self.number]
            for flights in [shift.flights_in(period.part, rules.clock.starts_at, helicopter)]
            for flight in (shift.flights if flights is None else flights)
        ]

    def _matched(self, flights: Sequence[Flight], owed: list[Duty], *, exactly: bool) -> dict[Flight, Duty]:
        """Takes from ``owed`` the duty that each listed flight stands for."""
        minutes, home, found = (
            dict(self.progress.listed),
            self.planner.problem.settings.helicopters[self.number].base,
            {},
        )
        for flight in (flight for flight in flights if flight.flight_id in minutes):
            options = {
                n: (
                    abs(wanted.minutes - minutes[flight.flight_id]),
                    (wanted.to_base or home) != flight.to_base,
                )
                for n, (shift, period, wanted) in enumerate(owed)
                if shift.name == flight.shift and period.start <= flight.departure < period.end
            }
            best = min(options, key=options.__getitem__, default=None)
            if best is not None and not (
                exactly and (any(options[best]) or flight.minutes != owed[best][2].minutes)
            ):
                found[flight] = owed.pop(best)
        return found

    def _begun(self) -> dict[Flight, Duty]:
        return self._matched(self.outset.flown, self._owed(), exactly=False)

    def _as_ordered(self) -> list[Part]:
        """The rest of the day in order of time, each part with the flights and tips that it has so far."""
        rules, outset, owed = self.planner.problem.rules, self.outset, self._owed()
        begun = self._matched(outset.flown, owed, exactly=False)
        homeward = self._homeward(outset.orders)
        orders = [flight for flight in outset.orders if flight.flight_id not in self.progress.homeward]
        first = [Part("homeward", homeward)] if homeward else []
        timed: list[tuple[float, Part]] = []
        if outset.airborne and not homeward and outset.flown[-1] in begun:
            rest = tuple(flight for flight in orders[:1] if flight.departure == outset.time)
            first, orders = [Part("rest", rest, duty=begun[outset.flown[-1]])], orders[len(rest) :]
        later = self._matched(
            [f for f in orders if f.departure > outset.time or not outset.airborne], owed, exactly=True
        )
        timed += [(flight.departure, Part("listed", (flight,), duty=duty)) for flight, duty in later.items()]
        timed += [
            (duty[1].end - duty[2].minutes / INTERVAL_MINUTES, Part("listed", duty=duty)) for duty in owed
        ]
        for watch in rules.watches:
            if watch.helicopter == self.number and watch.end > outset.time:
                own = (
                    f
                    for f in orders
                    if watch.start <= f.departure < watch.end and f.shift == watch.shift.name
                )
                timed.append((watch.start, Part("watch", tuple(own), watch=watch)))
        parts, target = [], self._target()
        for part in [*first, *(part for _, part in sorted(timed, key=lambda item: item[0]))]:
            if part.kind == "listed" and part.duty:
                target = rules.sites.number[
                    part.duty[2].to_base or rules.settings.helicopters[self.number].base
                ]
            tips = tuple(tip for tip in self.tips if any(meets(flight, tip) for flight in part.flights))
            parts.append(replace(part, tips=tips, watch=part.watch and replace(part.watch, target=target)))
        return parts

    @property
    def flights(self) -> list[Flight]:
        return joined([*self.outset.flown, *(flight for part in self.parts for flight in part.flights)])
