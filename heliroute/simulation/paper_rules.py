"""The rules of section 7 of the paper, under which an assist ends the flight and uses no fuel."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from heliroute.clock import INTERVAL_MINUTES, INTERVAL_SECONDS
from heliroute.coverage import success
from heliroute.fleet import operations
from heliroute.fleet.rules import FleetRules
from heliroute.grid import Floats, Ints
from heliroute.plan import Flight, Placement, Plan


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
    settings, grid = rules.settings, rules.grid
    sites = replace(rules, zones=()).sites  # these rules know no zones
    own = rules.by_helicopter(plan.flights)
    assists = [forced for forced in (plan.progress.forced if plan.progress else ()) if forced.is_assist]
    fleet = [
        _Helicopter(h.name, h.base, deque(flights), deque(rules.placements(number)))
        for number, (h, flights) in enumerate(zip(settings.helicopters, own, strict=True))
    ]
    pace = np.array([grid.minutes_per_cell(helicopter.speed_knots) for helicopter in settings.helicopters])
    outcomes = np.empty((len(cells), 5))
    for outcome, second, cell in zip(outcomes, seconds.tolist(), cells.tolist(), strict=True):
        interval = int(second // INTERVAL_SECONDS)
        positions, delays, hindrances = [], [], []
        for number, helicopter in enumerate(fleet):
            helicopter.advance(interval)
            flight, site = helicopter.flight, sites.number[helicopter.base]
            positions.append(flight.cells[interval - flight.departure] if flight else sites.cell[site])
            delays.append(0.0 if flight else sites.takeoff_minutes[site])
            hindrances.append(
                operations.SENT
                if flight
                else _hindrance(
                    rules.duty[number, interval], helicopter.busy_until > second, sites.open[site, interval]
                )
            )
        for assist in (a for a in assists if a.start < second / INTERVAL_SECONDS < a.end):
            hindrances[rules.number[assist.helicopter]] = operations.BUSY
        minutes = pace * grid.distance(positions, cell) + delays
        in_reach = success(settings.coverage, minutes)
        chances = in_reach * np.equal(hindrances, operations.SENT)
        if not chances.any():
            nobody = operations.TOO_FAR if rules.duty[:, interval].any() else operations.OFF_DUTY
            outcome[:] = np.max(hindrances, where=in_reach > 0, initial=nobody), -1, -1, np.nan, 0
            continue
        choice = int(np.argmax(chances))  # the first of equals has the lowest number
        sent, response = fleet[choice], float(minutes[choice])
        flight_number = plan.flights.index(sent.flight) if sent.flight else -1
        outcome[:] = operations.SENT, choice, flight_number, response, chances[choice]
        way_back = pace[choice] * float(grid.distance(cell, sites.cell[sites.number[sent.base]]))
        away = response + settings.simulation.on_scene_minutes + way_back
        unflown = max(INTERVAL_MINUTES * sent.flight.landing - second / 60, 0) if sent.flight else 0
        sent.busy_until, sent.flight = second + 60 * away, None
        sent.flown_minutes += away - delays[choice] - unflown
    for helicopter in fleet:
        helicopter.advance(rules.clock.intervals)
    return outcomes, float(sum(helicopter.flown_minutes for helicopter in fleet))


def _hindrance(on_duty: bool, busy: bool, site_is_open: bool) -> int:
    if not on_duty:
        return operations.OFF_DUTY
    return operations.BUSY if busy else operations.SENT if site_is_open else operations.AIRSPACE
