"""Section 7: replay a day's incidents against a plan, and sum them up as in Table 2."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import polars as pl

from heliroute.clock import INTERVAL_MINUTES, INTERVAL_SECONDS, DayClock
from heliroute.coverage import success
from heliroute.duty import base_cells, on_duty
from heliroute.grid import Grid
from heliroute.plan import Flight, Plan
from heliroute.settings import Settings

_PROMPT_MINUTES = 10
_OUTCOME = {
    "helicopter": pl.String,
    "flight_id": pl.String,
    "response_minutes": pl.Float64,
    "success": pl.Float64,
}


@dataclass
class _Helicopter:
    """Where one helicopter stands as the day unfolds. Times are seconds from the day's start."""

    name: str
    base: str
    """Where it stands by, or will once it has landed."""
    planned: deque[Flight]
    flight: Flight | None = None
    busy_until: float = 0.0

    def advance(self, interval: int) -> None:
        """Start the flights that are due. One is cancelled if the helicopter is busy, or at another base."""
        while self.planned and self.planned[0].departure <= interval:
            flight = self.planned.popleft()
            if self.busy_until <= flight.departure * INTERVAL_SECONDS and flight.from_base == self.base:
                self.flight, self.base = flight, flight.to_base
        if self.flight and self.flight.landing < interval:
            self.flight = None


def incidents_on(clock: DayClock, incidents: pl.DataFrame, until: DayClock | None = None) -> pl.DataFrame:
    """The timed incidents of a day or days, in order: of two at the same moment, the heavier comes first."""
    milliseconds, end = pl.col("occurred_at").dt.epoch("ms"), (until or clock).end
    return (
        incidents.select("occurred_at", "x", "y", "weight", "time_known")
        .filter("time_known", milliseconds.is_between(1000 * clock.start, 1000 * end, closed="left"))
        .sort("occurred_at", -pl.col("weight"), "x", "y")
    )


def replay(
    settings: Settings, grid: Grid, clock: DayClock, plan: Plan, incidents: pl.DataFrame
) -> pl.DataFrame:
    """One row for each timed incident of the day, with the helicopter that was sent, if any."""
    rows = incidents_on(clock, incidents)
    cells = grid.cell_of(rows["x"].to_numpy(), rows["y"].to_numpy())
    rows, cells = rows.filter(cells >= 0), cells[cells >= 0]
    seconds = rows["occurred_at"].dt.epoch("ms").to_numpy() / 1000 - clock.start

    duty, base_cell = on_duty(settings, clock), base_cells(settings, grid)
    takeoff_minutes = {base.name: base.takeoff_minutes for base in settings.bases}
    flights = sorted(plan.flights, key=lambda flight: flight.departure)
    fleet = [
        _Helicopter(h.name, h.base, deque(flight for flight in flights if flight.helicopter == h.name))
        for h in settings.helicopters
    ]

    outcomes: list[tuple[str | None, str | None, float | None, float]] = []
    for second, cell in zip(seconds.tolist(), cells.tolist(), strict=True):
        interval = int(second // INTERVAL_SECONDS)
        free, positions, delays = [], [], []
        for number, helicopter in enumerate(fleet):
            helicopter.advance(interval)
            flight = helicopter.flight
            if flight or (helicopter.busy_until <= second and duty[number, interval]):
                free.append(helicopter)
                positions.append(
                    flight.cells[interval - flight.departure] if flight else base_cell[helicopter.base]
                )
                delays.append(0.0 if flight else takeoff_minutes[helicopter.base])
        minutes = INTERVAL_MINUTES * grid.distance(positions, cell) + delays
        chances = success(settings.coverage, minutes)
        if not chances.any():
            outcomes.append((None, None, None, 0.0))
            continue
        choice = int(np.argmax(chances))  # the first of equals has the lowest number
        sent, response = free[choice], float(minutes[choice])
        flight_id = sent.flight.flight_id if sent.flight else None
        outcomes.append((sent.name, flight_id, response, float(chances[choice])))
        way_back = INTERVAL_MINUTES * float(grid.distance(cell, base_cell[sent.base]))
        sent.busy_until = second + 60 * (response + settings.simulation.on_scene_minutes + way_back)
        sent.flight = None
    incident = rows.select("occurred_at", pl.col("x", "y").cast(pl.Int64), pl.col("weight").cast(pl.Float64))
    return incident.hstack(pl.DataFrame(outcomes, schema=_OUTCOME, orient="row"))


def indicators(rows: pl.DataFrame) -> dict[str, float]:
    """Table 2, counting incidents and then their weights. Without incidents, a share is 0."""
    minutes, chance = rows["response_minutes"].to_numpy(), rows["success"].to_numpy()
    groups = {
        "incidents": np.ones(len(rows), dtype=np.bool_),
        "uncovered": np.isnan(minutes),
        "within_10": minutes <= _PROMPT_MINUTES,
        "within_10_15": minutes > _PROMPT_MINUTES,
        "expected_assists": chance,
    }
    table: dict[str, float] = {}
    for prefix, weight in (("", 1), ("weighted_", rows["weight"].to_numpy())):
        sums = {name: (values * weight).sum().item() for name, values in groups.items()}
        sums["share"] = sums["expected_assists"] / (sums["incidents"] or 1)
        table |= {prefix + name: value for name, value in sums.items()}
    return table
