"""Replays every side of a comparison on the same days. The days are stored with the backtests' own."""

import datetime as dt
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property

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


def quietly(stage: str, done: int, total: int) -> None:
    """Shows no progress."""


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

    @property
    def forecast_warnings(self) -> list[str]:
        """Those of the first month that has any."""
        return next((list(fit.warnings) for fit in self._fits.values() if fit.warnings), [])

    def unplanned_days(self) -> list[dt.date]:
        """The days that still need the planner. The others take moments."""
        return [day for day in self.days if self._needs_planner(self._work(day))]

    def run(self, workers: int | None = None, progress: Progress = quietly) -> Replayed:
        if workers is not None and workers < 1:
            raise InputError(f"A comparison needs at least 1 worker, not {workers}.")
        results: list[list[DayResult]] = []
        quick: list[Day] = []
        slow: list[Day] = []
        for done, day in enumerate(self.days, 1):
            work = self._work(day)
            stored = [result for _, trial in work if (result := trial.stored())]
            if len(stored) == len(work):
                results.append(stored)
            else:
                (slow if self._needs_planner(work) else quick).append(work)
            progress("Preparing days", done, len(self.days))
        reused = len(results)
        progress("Replaying days", reused, len(self.days))
        # Starting a worker takes longer than a year of standby does.
        for days, processes in ((quick, 1), (slow, workers)):
            with closing(run_days(days, processes)) as finished:
                for sides in finished:
                    results.append(sides)
                    progress("Replaying days", len(results), len(self.days))
        return self._tables(sorted(results, key=lambda sides: sides[0].day), reused)

    @cached_property
    def _incidents(self) -> pl.DataFrame:
        first, last = (DayClock.of(self.tables.settings, day) for day in (min(self.days), max(self.days)))
        return incidents_on(first, self.tables.incidents, until=last)

    def _work(self, day: dt.date) -> Day:
        clock = DayClock.of(self.tables.settings, day)
        incidents = incidents_on(clock, self._incidents)
        return [(ground, self._trial(ground, clock, incidents)) for ground in self.grounds.values()]

    def _trial(self, ground: Ground, clock: DayClock, incidents: pl.DataFrame) -> Trial:
        settings, day = ground.site.settings, clock.day
        if not plans_flights(settings, day):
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
        for side, (name, ground) in enumerate(self.grounds.items()):
            for result in (sides[side] for sides in results):
                (figures,), (rows,) = result.figures.values(), result.replays.values()
                crews = crew_hours(ground.site.settings, result.day)
                own = {key: value for key, value in figures.items() if key != "expected_cover"}
                days.append({"day": result.day, "scenario": name, **own, "crew_hours": crews})
                labels = pl.lit(result.day).alias("day"), pl.lit(name).alias("scenario")
                incidents.append(rows.select(*labels, pl.all()))
        table = pl.DataFrame(days, infer_schema_length=None).cast({pl.Null: pl.Float64})
        return Replayed(table, pl.concat(incidents, rechunk=True), reused)
