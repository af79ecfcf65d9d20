"""Replays every side of a comparison on the same days. The days are stored with the backtests' own."""

import datetime as dt
import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property, partial
from time import monotonic

import polars as pl

from heliroute.clock import DayClock
from heliroute.duty import shifts_on
from heliroute.errors import InputError
from heliroute.forecast.fitting import Fit, parameters_for
from heliroute.settings import Settings
from heliroute.simulation.replay import incidents_on
from heliroute.simulation.trials import UNPLANNED, Contender, Day, DayResult, Ground, Trial, run_days
from heliroute.work.tables import Tables

Progress = Callable[[str, int, int], None]
"""Is told a stage's name, and how many of how many parts of it are done."""
_PREPARING = "Preparing days"


def quietly(stage: str, done: int, total: int) -> None:
    """Shows no progress."""


def sparingly(write: Callable[[str], None]) -> Progress:
    """For a log: a line as each stage first starts, and one a minute while a stage lasts."""
    written: dict[str, float] = {}

    def progress(stage: str, done: int, total: int) -> None:
        if (
            done < total
            and not stage.startswith(_PREPARING)
            and monotonic() >= written.get(stage, -math.inf) + 60
        ):
            write(f"{stage}: {done} of {total}" if stage in written else f"{stage}...")
            written[stage] = monotonic()

    return progress


def plans_flights(settings: Settings, day: dt.date) -> bool:
    shifts = shifts_on(settings, DayClock.of(settings, day))
    return any(shift.helicopters and (shift.flights or shift.flying_minutes) for shift, _ in shifts)


def crew_hours(settings: Settings, day: dt.date) -> float:
    """The shifts that start on this day, by their length on the clock, for each of their helicopters."""
    shifts = (shift for shift in settings.shifts if shift.runs_on(day))
    return sum(len(shift.helicopters) * sum(shift.sides(settings.day_starts_at)) for shift in shifts) / 60


@dataclass(frozen=True, eq=False)
class Replayed:
    days: pl.DataFrame
    """The figures of each ``scenario`` and ``day``."""
    incidents: pl.DataFrame
    """What became of each incident in each ``scenario``. Every scenario has the same ones, in one order."""
    reused_days: int


@dataclass(frozen=True, eq=False)
class Replays:
    tables: Tables
    grounds: dict[str, Ground]
    days: Sequence[dt.date]
    _fits: dict[tuple[object, ...], Fit] = field(default_factory=dict)
    plan_every: int = 1
    """Within each period of this many days, those with the same roster share a plan; see ``Span``."""

    @property
    def forecast_warnings(self) -> list[str]:
        """Those of the first month that has any."""
        return next((list(fit.warnings) for fit in self._fits.values() if fit.warnings), [])

    def unplanned_days(self) -> list[dt.date]:
        """The days that still need a plan of their own. The others take moments, and shared plans are few."""
        return [day for day in self.days if self.plan_every == 1 and self._needs_planner(self._work(day))]

    def run(self, workers: int | None = None, progress: Progress = quietly) -> Replayed:
        if workers is not None and workers < 1:
            raise InputError(f"A comparison needs at least 1 worker, not {workers}.")
        results: list[list[DayResult]] = []
        quick: list[Day] = []
        slow: list[Day] = []
        for done, day in enumerate(self._served, 1):
            work = self._work(day)
            stored = [result for _, trial in work if (result := trial.stored())]
            if len(stored) == len(work):
                results.append(stored)
            else:
                (slow if self._needs_planner(work) else quick).append(work)
            progress(_PREPARING, done, len(self._served))
        open_work = (self._served[work[0][1].clock.day].values() for work in (*quick, *slow))
        reused = len(self.days) - len({day for spans in open_work for days in spans for day in days})
        progress("Replaying days", len(results), len(self._served))
        # Starting a worker takes longer than a year of standby does.
        for days, processes in ((quick, 1), (slow, workers)):
            with closing(run_days(days, processes)) as finished:
                for sides in finished:
                    results.append(sides)
                    progress("Replaying days", len(results), len(self._served))
        return self._tables(results, reused)

    @cached_property
    def _incidents(self) -> dict[dt.date, pl.DataFrame]:
        clocks = [DayClock.of(self.tables.settings, day) for day in sorted(self.days)]
        incidents = incidents_on(clocks[0], self.tables.incidents, until=clocks[-1])
        return {clock.day: incidents_on(clock, incidents) for clock in clocks}

    @cached_property
    def _served(self) -> dict[dt.date, dict[str, list[dt.date]]]:
        """For each day on which a side gets a plan, by side, the days that this plan serves."""
        served: dict[dt.date, dict[str, list[dt.date]]] = {}
        first: dict[tuple[object, ...], dt.date] = {}
        for day in sorted(self.days):
            clock, period = (
                DayClock.of(self.tables.settings, day),
                (day - min(self.days)).days // self.plan_every,
            )
            for name, ground in self.grounds.items():
                alike = (clock.intervals, ground.fleet_on(clock)) if self.plan_every > 1 else ()
                planned_on = first.setdefault((name, period, alike), day)
                served.setdefault(planned_on, {}).setdefault(name, []).append(day)
        return served

    def _work(self, day: dt.date) -> Day:
        work, clock_of = [], partial(DayClock.of, self.tables.settings)
        for name, days in self._served[day].items():
            ground = self.grounds[name]
            trial = self._trial(ground, clock_of(day), self._incidents[day])
            if self.plan_every > 1:
                trial = ground.shared(trial, {clock_of(own): self._incidents[own] for own in days})
            work.append((ground, trial))
        return work

    def _trial(self, ground: Ground, clock: DayClock, incidents: pl.DataFrame) -> Trial:
        settings, day = ground.site.settings, clock.day
        # Dispatch by priority needs the forecast even on a day without flights.
        if not plans_flights(settings, day) and settings.dispatch != "priority":
            return ground.trial(clock, (UNPLANNED,), {}, incidents, scored=False)
        model, month = settings.forecast.model, (settings.forecast, day.year, day.month)
        if month not in self._fits:
            self._fits[month] = parameters_for(ground.site, ground.history, ground.grid, day, model)
        contender = Contender(settings.routing.strategy, model)
        return ground.trial(
            clock, (contender,), {model: self._fits[month].parameters}, incidents, scored=False
        )

    @staticmethod
    def _needs_planner(work: Day) -> bool:
        return any(trial.contenders != (UNPLANNED,) and trial.stored() is None for _, trial in work)

    def _tables(self, results: list[list[DayResult]], reused: int) -> Replayed:
        days, incidents = [], []
        for sides in results:
            for name, result in zip(self._served[sides[0].day], sides, strict=True):
                (facts,), (rows,) = result.figures.values(), result.replays.values()
                for date, figures in facts.get("days", {str(result.day): facts}).items():
                    day = dt.date.fromisoformat(date)
                    crews = crew_hours(self.grounds[name].site.settings, day)
                    own = {key: value for key, value in figures.items() if key != "expected_cover"}
                    days.append({"day": day, "scenario": name, **own, "crew_hours": crews})
                dates = pl.col("day") if "days" in facts else pl.lit(result.day)
                incidents.append(
                    rows.select(dates.alias("day"), pl.lit(name).alias("scenario"), pl.exclude("day"))
                )
        tables = (
            pl.DataFrame(days, infer_schema_length=None).cast({pl.Null: pl.Float64}),
            pl.concat(incidents),
        )
        order = pl.col("scenario").cast(pl.Enum(list(self.grounds))), "day"
        by_day, by_incident = (table.sort(*order, maintain_order=True).rechunk() for table in tables)
        return Replayed(by_day, by_incident, reused)
