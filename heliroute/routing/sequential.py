"""The paper's heuristics (section 5): one flight at a time, on a forecast discounted for the earlier ones."""

import time
from collections.abc import Callable

import numpy as np

from heliroute.coverage import success_from
from heliroute.grid import Ints
from heliroute.routing.area import Table
from heliroute.routing.draft import Draft, Solution, build_in_turn
from heliroute.routing.problem import Problem
from heliroute.routing.reach import kinds_by_layer
from heliroute.routing.roster import Sortie
from heliroute.routing.route import THOROUGH
from heliroute.routing.start import first_draft

Ranking = Callable[[Problem, Table, Sortie, Ints], Ints]
"""Puts a flight's possible departures in order of preference, given the discounted forecast."""


class Discounting:
    """Places flights, and takes what each covers off the forecast (section 5.1)."""

    def __init__(self, problem: Problem, ranking: Ranking) -> None:
        self.problem, self.ranking = problem, ranking
        self.left = problem.targets.by_time.copy()

    def __call__(self, draft: Draft, sortie: Sortie) -> bool:
        departures = self.ranking(self.problem, self.left, sortie, draft.departures(sortie))
        placed = draft.place_first(
            sortie, departures, lambda departure: self.gain(sortie, departure), THOROUGH
        )
        if sortie.flight_id in draft.placed:
            self.discount(draft, sortie)
        return placed

    def gain(self, sortie: Sortie, departure: int) -> Table:
        """Eq. 14 and 15: the intensity that a helicopter covers from each cell at each step."""
        left = self.left[departure : departure + sortie.steps + 1].T
        nobody = np.zeros(left.shape, dtype=np.float32)
        local = self.problem.area(sortie).local
        return self.problem.reach.gains(local, left, nobody, nobody, 0.0, sortie.helicopter)[0]

    def discount(self, draft: Draft, sortie: Sortie) -> None:
        """Multiply the forecast by 1 - success, wherever and whenever the placed flight gives cover."""
        flight, settings = draft.placed[sortie.flight_id].flight, self.problem.settings
        knots = settings.helicopters[sortie.helicopter].speed_knots
        grid, kinds = self.problem.grid, settings.call_kinds
        for own, (layer, targets) in zip(kinds_by_layer(kinds), self.problem.reach.parts, strict=True):
            curve, alert = kinds[own[0]].coverage, kinds[own[0]].alert_minutes
            for interval, cell in enumerate(flight.cells, start=flight.departure):
                self.left[interval, targets] *= 1 - success_from(grid, curve, cell, alert, knots)[layer.cells]


def discounted_cover(draft: Draft) -> float:
    """The heuristics' own objective: the share of the forecast that the flights take off it."""
    forecast = Discounting(draft.problem, most_promising)
    for sortie in draft.roster.sorties:
        forecast.discount(draft, sortie)
    return float((draft.problem.targets.by_time - forecast.left).sum(dtype=np.float64))


def most_promising(problem: Problem, left: Table, sortie: Sortie, departures: Ints) -> Ints:
    """Eq. 19: by the intensity in all cells and intervals that the flight could reach."""
    area, window = problem.area(sortie), sortie.window
    running = np.zeros((window.stop - window.start + 1, len(area.cells)))
    np.cumsum(problem.reach.by_cell(left[window])[:, area.cells], axis=0, dtype=np.float64, out=running[1:])
    start, cells = departures[:, None] - window.start, np.arange(len(area.cells))
    promise = (running[start + area.last_step + 1, cells] - running[start + area.first_step, cells]).sum(
        axis=1
    )
    return departures[np.argsort(-promise, kind="stable")]


def mpdt_draft(start: Draft) -> Draft:
    """MPDT's routes for the flights and tips of ``start``, which is any whole, valid draft."""
    return build_in_turn(start, lambda: Discounting(start.problem, most_promising))


def mpdt(problem: Problem) -> Solution:
    """Most Promising Departure Time (section 5.2)."""
    draft = mpdt_draft(first_draft(problem))
    return Solution(draft.plan(), {"discounted_cover": discounted_cover(draft)})


def rddt(problem: Problem) -> Solution:
    """Randomly Determined Departure Time (section 5.1)."""
    return _random_search(first_draft(problem), None)


def mpdt_then_rddt(problem: Problem) -> Solution:
    """MPDT, and then RDDT in search of something better (section 5.3)."""
    start = first_draft(problem)
    return _random_search(start, mpdt_draft(start))


def _random_search(start: Draft, best: Draft | None) -> Solution:
    routing = start.problem.settings.routing
    random = np.random.default_rng([routing.seed, start.problem.clock.day.toordinal()])

    def by_chance(problem: Problem, left: Table, sortie: Sortie, departures: Ints) -> Ints:
        """A draw without replacement, each interval in proportion to its intensity."""
        intensity = left[departures].sum(axis=1, dtype=np.float64) + 1e-30
        return departures[np.argsort(random.exponential(size=len(departures)) / intensity)]

    deadline = time.monotonic() + routing.time_limit_seconds
    best_value = discounted_cover(best) if best else -1.0
    iterations, unimproved, stopped_on = 0, 0, None
    while best is None or stopped_on is None:
        draft = build_in_turn(start, lambda: Discounting(start.problem, by_chance))
        value = discounted_cover(draft)
        iterations, unimproved = iterations + 1, unimproved + 1
        if value > best_value:
            best, best_value, unimproved = draft, value, 0
        if iterations >= routing.iterations:
            stopped_on = "iterations"
        elif unimproved >= routing.patience:
            stopped_on = "no improvement"
        elif time.monotonic() >= deadline:
            stopped_on = "time"
    return Solution(
        best.plan(), {"discounted_cover": best_value, "iterations": iterations, "stopped_on": stopped_on}
    )
