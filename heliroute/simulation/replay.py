"""Replays a day's incidents against a plan, and sums them up as in Table 2 of the paper."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES, INTERVAL_SECONDS, DayClock
from heliroute.fleet.priority import AIRSPACE, SENT
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import PlannedDay
from heliroute.fleet.triage import calls_of
from heliroute.forecast.history import kind_numbers
from heliroute.grid import Floats, Grid, Ints
from heliroute.plan import WEATHER, Plan
from heliroute.settings import Settings
from heliroute.simulation.paper_rules import fly_by_paper_rules
from heliroute.situation.day import Situation

MISSED: tuple[str, ...] = (
    "too_far",
    "off_duty",
    "busy",
    "airspace",
    "fuel",
    "held_back",
    "diverted",
    "cancelled",
)
MISSED += ("weather", "late")
"""Why nobody got there in time: the outcomes in ``fleet.priority``, the weather, and a slow take-off."""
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
    kind = ["kind"] if "kind" in incidents.columns else []
    return (
        dated.select("occurred_at", "x", "y", "weight", "time_known", *kind)
        .filter("time_known", milliseconds.is_between(1000 * clock.start, 1000 * end, closed="left"))
        .sort("occurred_at", -pl.col("weight"), "x", "y", *kind)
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


def calls_to_replay(
    settings: Settings, grid: Grid, clock: DayClock, incidents: pl.DataFrame
) -> tuple[pl.DataFrame, NDArray[np.void]]:
    """The day's incidents on the grid, and the same as ``priority.CALL`` records."""
    rows, seconds, cells = calls_on(clock, grid, incidents)
    kinds = rows.select(kind_numbers(rows, settings)).to_series().to_numpy()
    cancels = any(kind.cancelled_share for kind in settings.kinds)
    seed, times = settings.simulation.seed, None
    draws = _draws(rows, seed) if cancels else np.ones(len(rows))
    if settings.times_vary:
        times = np.column_stack([_draws(rows, seed, purpose) for purpose in (b"take-off", b"scene")])
    moments, weights = seconds / INTERVAL_SECONDS, rows["weight"].to_numpy()
    return rows, calls_of(settings, clock.intervals, moments, cells, kinds, weights, draws, times)


def _draws(rows: pl.DataFrame, seed: int, purpose: bytes = b"") -> Floats:
    """A number from 0 to 1 for each incident, from its time and place alone. Twins get their own."""
    seen, draws = Counter[tuple[int, ...]](), []
    for key in rows.select(pl.col("occurred_at").dt.epoch("ms"), "x", "y").iter_rows():
        seen[key] += 1
        hashed = hashlib.blake2b(
            repr((seed, *key, seen[key])).encode(), digest_size=6, person=purpose
        ).digest()
        draws.append(int.from_bytes(hashed) / 2**48)
    return np.array(draws, dtype=np.float64)


def simulate(
    rules: FleetRules, plan: Plan, incidents: pl.DataFrame, forecast: NDArray[np.floating] | None = None
) -> Replayed:
    """Fly the plan against the day's incidents, by the rules that the settings name.

    By the ``forecast[kind, interval, cell]``, dispatch by priority keeps helicopters for urgent calls.
    """
    return simulate_on(PlannedDay(rules, plan, forecast), rules.clock, incidents)


def simulate_on(day: PlannedDay, clock: DayClock, incidents: pl.DataFrame) -> Replayed:
    """Fly a planned day against the incidents of the clock's day, which may be another of the same length."""
    rules, plan, settings = day.rules, day.plan, day.rules.settings
    rows, calls = calls_to_replay(settings, rules.grid, clock, incidents)
    if settings.rules == "paper":
        calls, minutes = fly_by_paper_rules(rules, plan, calls, day.forecast)
    else:
        calls, flown = day.fly([0, len(calls)], calls)
        minutes = INTERVAL_MINUTES * float(flown.sum())

    calls["outcome"][(calls["outcome"] == SENT) & (calls["success"] == 0)] = 1 + MISSED.index("late")
    calls["outcome"][_by_the_weather(rules, calls)] = 1 + MISSED.index("weather")

    def named(names: Sequence[str], numbers: Any) -> pl.Series:
        return pl.Series([names[number] if number >= 0 else None for number in numbers], dtype=pl.String)

    rows = rows.select(
        "occurred_at",
        pl.col("x", "y").cast(pl.Int64),
        pl.col("weight")
        * pl.Series(np.array([kind.weight for kind in settings.call_kinds], float)[calls["kind"]]),
        helicopter=named(list(rules.number), calls["helicopter"]),
        flight_id=named([flight.flight_id for flight in plan.flights], calls["flight"]),
        response_minutes=pl.Series(INTERVAL_MINUTES * calls["response"]).fill_nan(None),
        success=pl.Series(calls["success"].copy()),
        missed=named(MISSED, calls["outcome"] - 1),
        kind=named(settings.kind_names, calls["kind"]),
        diversions=pl.Series(calls["diversions"].astype(np.int64)),
    )
    return Replayed(rows, sum(flight.minutes for flight in plan.flights) / 60, minutes / 60)


def _by_the_weather(rules: FleetRules, calls: NDArray[np.void]) -> list[int]:
    """Of the calls that a closure kept everyone from, those where it was the weather.

    That is bad weather at the scene; or, at a scene in no zone, within reach of it before the call would end.
    """
    found, kinds = [], rules.settings.call_kinds
    has_weather = any(zone.cause == WEATHER for zone in rules.zones)
    for number in np.flatnonzero((calls["outcome"] == AIRSPACE) & has_weather).tolist():
        time, cell, kind = int(calls["told"][number]), calls["cell"][number], kinds[calls["kind"][number]]
        near = rules.grid.distance(cell, slice(None)) * rules.grid.minutes_per_cell() <= kind.reach_minutes
        end = time + 2 + int(kind.reach_minutes + kind.on_scene_minutes) // INTERVAL_MINUTES
        if rules.bad_weather[time, cell] or (
            not rules.closed[time, cell] and rules.bad_weather[time:end, near].any()
        ):
            found.append(number)
    return found


def figures_by_kind(rows: pl.DataFrame, names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The figures of each kind of call, in the order of ``names``."""
    figures: dict[str, dict[str, Any]] = {}
    for name in names:
        own = rows.filter(kind=name)
        counts, operating = indicators(own), operating_figures(own, 0, 0)
        figures[name] = {key: counts[key] for key in ("incidents", "expected_assists", "share")}
        figures[name] |= {key: value for key, value in operating.items() if "hour" not in key}
    return figures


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
        "diversions": int(rows["diversions"].sum()) if "diversions" in rows.columns else 0,
    }


def indicators(rows: pl.DataFrame) -> dict[str, float]:
    """Table 2, counting incidents and then their weights. Without incidents, a share is 0."""
    minutes, chance = rows["response_minutes"].to_numpy(), rows["success"].to_numpy()
    groups = {
        "incidents": np.ones(len(rows), dtype=np.bool_),
        "uncovered": chance == 0,
        "within_10": (minutes <= _PROMPT_MINUTES) & (chance > 0),
        "within_10_15": (minutes > _PROMPT_MINUTES) & (chance > 0),
        "expected_assists": chance,
    }
    table: dict[str, float] = {}
    for prefix, weight in (("", 1), ("weighted_", rows["weight"].to_numpy())):
        sums = {name: (values * weight).sum().item() for name, values in groups.items()}
        sums["share"] = sums["expected_assists"] / (sums["incidents"] or 1)
        table |= {prefix + name: value for name, value in sums.items()}
    return table
