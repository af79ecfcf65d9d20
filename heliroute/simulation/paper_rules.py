"""The rules of section 7 of the paper, under which an assist ends the flight and uses no fuel."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES, INTERVAL_SECONDS
from heliroute.coverage import success
from heliroute.fleet import priority
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.triage import east_north, outcomes_of, plain_calls, triage_of
from heliroute.grid import Floats, Ints, straight_cells
from heliroute.plan import WEATHER, Flight, Placement, Plan

Point = tuple[float, float]
"""The hexagonal x and y, which may lie between centres."""


@dataclass(frozen=True)
class _Assist:
    """The way to a call and back. Times are seconds from the day's start."""

    call: int
    times: tuple[float, ...]
    """It lifts off, arrives or is stood down, leaves, and is home."""
    points: tuple[Point, ...]

    def point_at(self, second: float) -> Point:
        x, y = (float(np.interp(second, self.times, axis)) for axis in zip(*self.points, strict=True))
        return x, y


@dataclass
class _Helicopter:
    """Where one helicopter stands as the day unfolds. Times are seconds from the day's start."""

    name: str
    base: str
    """Where it stands by, or will once it has landed."""
    planned: deque[Flight]
    placements: deque[Placement]
    flight: Flight | None = None
    busy_until: float = 0.0
    flown_minutes: float = 0.0
    assist: _Assist | None = None

    def advance(self, interval: int) -> None:
        """Start the flights that are due. One is cancelled if the helicopter is busy, or at another base."""
        while self.planned and self.planned[0].departure <= interval:
            flight = self.planned.popleft()
            self._place(flight.departure)
            if self.busy_until <= flight.departure * INTERVAL_SECONDS and flight.from_base == self.base:
                self.flight, self.base = flight, flight.to_base
                self.flown_minutes += flight.minutes
        self._place(interval)
        if self.flight and self.flight.landing < interval:
            self.flight = None

    def _place(self, interval: int) -> None:
        while self.placements and self.placements[0].at <= interval:
            self.base = self.placements.popleft().site


def by_paper_rules(rules: FleetRules, plan: Plan, seconds: Floats, cells: Ints) -> tuple[Floats, float]:
    """The outcomes as ``operations.fly_day`` gives them, but in minutes; and the minutes airborne."""
    calls, minutes = fly_by_paper_rules(rules, plan, plain_calls(seconds / INTERVAL_SECONDS, cells))
    return outcomes_of(calls) * [1, 1, 1, INTERVAL_MINUTES, 1], minutes


def fly_by_paper_rules(
    rules: FleetRules, plan: Plan, calls: NDArray[np.void], forecast: NDArray[np.floating] | None = None
) -> tuple[NDArray[np.void], float]:
    """As ``PlannedDay.fly``, for one day. It returns the whole fleet's minutes airborne."""
    # These rules know the weather, and no other zones.
    rules = replace(rules, zones=tuple(zone for zone in rules.zones if zone.cause == WEATHER))
    day = _Day(rules, plan, calls.copy(), triage_of(rules, forecast))
    for number in np.argsort(calls["told"], kind="stable").tolist():
        moment = float(calls["told"][number])
        day.wait_until(moment)
        day.answer(number, moment)
    day.wait_until(rules.clock.intervals - 1)
    for helicopter in day.fleet:
        helicopter.advance(rules.clock.intervals)
    return day.calls, float(sum(helicopter.flown_minutes for helicopter in day.fleet))


class _Day:
    def __init__(self, rules: FleetRules, plan: Plan, calls: Any, triage: priority.Triage) -> None:
        self.rules, self.plan, self.calls, self.triage = rules, plan, calls, triage
        self.sites = rules.sites
        helicopters, own = (
            rules.settings.helicopters,
            rules.by_helicopter(f for f in plan.flights if not rules.meets_weather(f)),
        )
        self.reported = [f for f in (plan.progress.forced if plan.progress else ()) if f.is_assist]
        self.fleet = [
            _Helicopter(h.name, h.base, deque(flights), deque(rules.placements(number)))
            for number, (h, flights) in enumerate(zip(helicopters, own, strict=True))
        ]
        self.pace = np.array([rules.grid.minutes_per_cell(h.speed_knots) for h in helicopters])
        self.kinds, self.moment = rules.settings.call_kinds, 0.0

    def point_of(self, cell: int) -> Point:
        return float(self.rules.grid.x[cell]), float(self.rules.grid.y[cell])

    def wait_until(self, moment: float) -> None:
        """Calls that lost their helicopter try again as each interval starts."""
        for interval in range(math.floor(self.moment) + 1, math.floor(moment) + 1):
            if not self.calls["waits"].any():
                break
            self._retry(float(interval))
        self.moment = moment

    def _retry(self, moment: float) -> None:
        waiting = np.flatnonzero(self.calls["waits"])
        for number in waiting[
            np.lexsort((self.calls["told"][waiting], self.calls["kind"][waiting]))
        ].tolist():
            call = self.calls[number]
            self.answer(number, moment)
            if not success(self.kinds[call["kind"]].coverage, self._minutes_waited(call, moment)):
                call["waits"] = False

    def _minutes_waited(self, call: Any, moment: float) -> float:
        return self.kinds[call["kind"]].alert_minutes + INTERVAL_MINUTES * (moment - call["told"])

    def answer(self, number: int, moment: float) -> None:
        call, second = self.calls[number], round(moment * INTERVAL_SECONDS, 3)
        posts = np.zeros(len(self.fleet), priority.POST)
        rows = [self._survey(n, call, moment, second, posts[n]) for n in range(len(self.fleet))]
        points, delays, hindrances = map(np.array, zip(*rows, strict=True))
        scene = self.point_of(call["cell"])
        minutes = self.pace * straight_cells(*(points - scene).T) + delays
        in_reach = success(self.kinds[call["kind"]].coverage, self._minutes_waited(call, moment) + minutes)
        hindrances[self._would_meet_dusk(call, moment, minutes) & (hindrances == priority.SENT)] = (
            priority.OFF_DUTY
        )
        if is_shut := self.rules.closed[int(moment), call["cell"]]:
            hindrances[:] = priority.AIRSPACE
        merits = posts["chance"] = in_reach * (hindrances == priority.SENT)
        if self.triage.by_priority and merits.any():
            posts["east"], posts["north"] = east_north(self.rules.grid, *points.T)
            for name, values in (("delay", delays), ("pace", self.pace), ("response", minutes)):
                posts[name] = values / INTERVAL_MINUTES
            where = east_north(self.rules.grid, *scene)
            merits = priority.merits(self.triage, posts, int(call["kind"]), call["worth"], moment, *where)
            hindrances[(posts["chance"] > 0) & np.isinf(merits)] = priority.HELD_BACK
        able = (posts["chance"] > 0) & np.isfinite(merits)
        if able.any():
            choice = int(np.argmax(np.where(able, merits, -np.inf)))  # the first of equals is listed first
            way = tuple(points[choice]), float(delays[choice]), float(minutes[choice])
            self._send(choice, number, moment, float(in_reach[choice]), *way)
        elif not call["diversions"]:
            is_crewed = self.rules.duty[:, int(moment)].any()
            call["outcome"] = np.max(
                hindrances, where=in_reach > 0, initial=priority.TOO_FAR if is_crewed else priority.OFF_DUTY
            )
            if is_shut:
                call["outcome"] = priority.AIRSPACE if is_crewed else priority.OFF_DUTY

    def _would_meet_dusk(self, call: Any, moment: float, minutes: Floats) -> NDArray[np.bool_]:
        """``[helicopter]``: it does not fly at night, and could not be back before then."""
        if self.rules.light.all():
            return np.zeros(len(self.fleet), dtype=np.bool_)
        homes = self.sites.cell[[self.sites.number[helicopter.base] for helicopter in self.fleet]]
        away = (
            minutes
            + self.kinds[call["kind"]].on_scene_minutes
            + self.pace * self.rules.grid.distance(call["cell"], homes)
        )
        ends = np.ceil(moment + away / INTERVAL_MINUTES).astype(int)
        return np.array(
            [not light[int(moment) : end].all() for light, end in zip(self.rules.light, ends, strict=True)]
        )

    def _survey(
        self, number: int, call: Any, moment: float, second: float, post: Any
    ) -> tuple[Point, float, int]:
        """Where a helicopter would start from, after how many minutes, and what keeps it from going."""
        helicopter, interval, sites = self.fleet[number], int(second // INTERVAL_SECONDS), self.sites
        helicopter.advance(interval)
        flight, site, assist = helicopter.flight, sites.number[helicopter.base], helicopter.assist
        on_duty, busy = self.rules.duty[number, interval], helicopter.busy_until > second
        point, delay = self.point_of(sites.cell[site]), float(sites.takeoff_minutes[site])
        hindrance = _hindrance(on_duty, busy, sites.open[site, interval])
        if flight:
            point, delay, hindrance = (
                self.point_of(flight.cells[interval - flight.departure]),
                0,
                priority.SENT,
            )
        post["kind"] = priority.FREE if hindrance == priority.SENT else priority.UNAVAILABLE
        post["duty_left"] = self.rules.duty_left[number, interval]
        if self.triage.by_priority and assist and hindrance == priority.BUSY:
            own = self.calls[assist.call]
            post["kind"], point, delay = own["kind"], assist.points[1], 0
            if own["kind"] > call["kind"] and not call["diversions"]:
                point, delay = assist.point_at(second), max(assist.times[0] - second, 0) / 60
                hindrance = priority.SENT
                post["call_cost"] = priority.still_to_earn(own, moment) if second < assist.times[2] else 0
        if any(f.helicopter == helicopter.name and f.start < moment < f.end for f in self.reported):
            hindrance, post["kind"] = priority.BUSY, priority.UNAVAILABLE
        return point, delay, hindrance

    def _send(
        self,
        choice: int,
        number: int,
        moment: float,
        chance: float,
        start: Any,
        delay: float,
        response: float,
    ) -> None:
        sent, call, second = self.fleet[choice], self.calls[number], round(moment * INTERVAL_SECONDS, 3)
        unflown = max(INTERVAL_MINUTES * sent.flight.landing - second / 60, 0) if sent.flight else 0
        is_diverted = False
        if sent.assist and sent.busy_until > second:
            unflown = (sent.busy_until - max(second, sent.assist.times[0])) / 60
            if is_diverted := second < sent.assist.times[2]:
                priority.abandon(self.calls[sent.assist.call], moment)
        if not sent.flight and sent.busy_until <= second and call["takeoff_factor"] != 1:
            lag = delay * (call["takeoff_factor"] - 1)
            delay, response = delay + lag, response + lag
            late = self._minutes_waited(call, moment) + response
            chance = float(success(self.kinds[call["kind"]].coverage, late))
        call["lifts_off"] = moment + delay / INTERVAL_MINUTES
        flight = self.plan.flights.index(sent.flight) if sent.flight else -1
        priority.assign(self.triage, call, choice, flight, moment, response / INTERVAL_MINUTES, chance)
        turn, home = self.point_of(call["cell"]), self.point_of(self.sites.cell[self.sites.number[sent.base]])
        stay = call["unserved"] * call["scene_factor"] * self.kinds[call["kind"]].on_scene_minutes
        if math.isfinite(share := call["cancelled_after"]):
            turn = start[0] + share * (turn[0] - start[0]), start[1] + share * (turn[1] - start[1])
            response, stay = delay + share * (response - delay), 0
        away = response + stay + self.pace[choice] * float(straight_cells(*np.subtract(turn, home)))
        times = tuple(second + 60 * minutes for minutes in (delay, response, response + stay, away))
        sent.busy_until, sent.flight, sent.assist = (
            times[-1],
            None,
            _Assist(number, times, (start, turn, turn, home)),
        )
        sent.flown_minutes += away - delay - unflown
        if is_diverted:
            self._retry(moment)


def _hindrance(on_duty: bool, busy: bool, site_is_open: bool) -> int:
    if not on_duty:
        return priority.OFF_DUTY
    return priority.BUSY if busy else priority.SENT if site_is_open else priority.AIRSPACE
