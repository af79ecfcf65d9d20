"""Replays a day's incidents against a plan, and sums them up as in Table 2 of the paper."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from heliroute.clock import INTERVAL_MINUTES, INTERVAL_SECONDS, DayClock
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import PlannedDay
from heliroute.grid import Floats, Grid, Ints
from heliroute.plan import Plan
from heliroute.settings import Settings
from heliroute.simulation.paper_rules import by_paper_rules
from heliroute.situation.day import Situation

MISSED = ("too_far", "off_duty", "busy", "airspace", "fuel")
"""Why nobody went, in the order of the outcomes in ``fleet.operations``."""
_PROMPT_MINUTES = 10
"""The paper's Table 2 divides responses here."""


@dataclass(frozen=True, eq=False)
class Replayed:
    """One day flown against its incidents."""

    rows: pl.DataFrame
    """One for each timed incident of the day, with the helicopter that was sent, if any."""
    planned_hours: float
    airborne_hours: float
    """Patrols, ferries and assists, as they were flown."""

    @property
    def figures(self) -> dict[str, float | None]:
        """The day's indicators by name, as docs/backtests.md lists them."""
        return indicators(self.rows) | operating_figures(self.rows, self.planned_hours, self.airborne_hours)


def incidents_on(clock: DayClock, incidents: pl.DataFrame, until: DayClock | None = None) -> pl.DataFrame:
    """The timed incidents of a day or days, in order: of two at the same moment, the heavier comes first."""
    milliseconds, end = pl.col("occurred_at").dt.epoch("ms"), (until or clock).end
    dated = incidents.filter("day_known") if "day_known" in incidents.columns else incidents
    return (
        dated.select("occurred_at", "x", "y", "weight", "time_known")
        .filter("time_known", milliseconds.is_between(1000 * clock.start, 1000 * end, closed="left"))
        .sort("occurred_at", -pl.col("weight"), "x", "y")
    )


def calls_on(clock: DayClock, grid: Grid, incidents: pl.DataFrame) -> tuple[pl.DataFrame, Floats, Ints]:
    """The day's incidents on the grid, their seconds since the day began, and their cells."""
    rows = incidents_on(clock, incidents)
    cells = grid.cell_of(rows["x"].to_numpy(), rows["y"].to_numpy())
    rows, cells = rows.filter(cells >= 0), cells[cells >= 0]
    return rows, rows["occurred_at"].dt.epoch("ms").to_numpy() / 1000 - clock.start, cells.astype(np.int64)


def replay(
    settings: Settings, grid: Grid, clock: DayClock, plan: Plan, incidents: pl.DataFrame
) -> pl.DataFrame:
    """The rows of ``simulate``, for a day without zones or landing sites."""
    return simulate(Situation(settings, grid, clock).rules, plan, incidents).rows


def simulate(rules: FleetRules, plan: Plan, incidents: pl.DataFrame) -> Replayed:
    """Fly the plan against the day's incidents, by the rules that the settings name."""
    rows, seconds, cells = calls_on(rules.clock, rules.grid, incidents)
    if rules.settings.rules == "paper":
        outcomes, minutes = by_paper_rules(rules, plan, seconds, cells)
    else:
        outcomes, flown = PlannedDay(rules, plan).fly_days([0, len(cells)], seconds / INTERVAL_SECONDS, cells)
        outcomes[:, 3] *= INTERVAL_MINUTES
        minutes = INTERVAL_MINUTES * float(flown.sum())

    def named(names: list[str], numbers: Floats) -> pl.Series:
        return pl.Series([names[int(number)] if number >= 0 else None for number in numbers], dtype=pl.String)

    rows = rows.select(
        "occurred_at",
        pl.col("x", "y").cast(pl.Int64),
        pl.col("weight").cast(pl.Float64),
        helicopter=named(list(rules.number), outcomes[:, 1]),
        flight_id=named([flight.flight_id for flight in plan.flights], outcomes[:, 2]),
        response_minutes=pl.Series(outcomes[:, 3]).fill_nan(None),
        success=pl.Series(outcomes[:, 4]),
        missed=named(list(MISSED), outcomes[:, 0] - 1),
    )
    return Replayed(rows, sum(flight.minutes for flight in plan.flights) / 60, minutes / 60)


def operating_figures(
    rows: pl.DataFrame, planned_hours: float, airborne_hours: float
) -> dict[str, float | None]:
    """The hours, the response times, and why incidents were missed. A mean of nothing is None."""
    minutes = rows["response_minutes"].drop_nulls().to_numpy()
    return {
        "planned_hours": planned_hours,
        "airborne_hours": airborne_hours,
        "assists_per_airborne_hour": float(rows["success"].sum()) / airborne_hours
        if airborne_hours
        else None,
        "mean_response_minutes": float(minutes.mean()) if len(minutes) else None,
        "p90_response_minutes": float(np.quantile(minutes, 0.9)) if len(minutes) else None,
        **{f"missed_{reason}": int((rows["missed"] == reason).sum()) for reason in MISSED},
    }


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
