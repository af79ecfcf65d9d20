"""The Python interface: a site whose methods forecast, plan and compare, and publish nothing."""

import datetime as dt
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.advice import advising, comparing
from heliroute.advice.sides import Scenarios, current_tables
from heliroute.errors import InputError
from heliroute.limits import require_fleet_within_limits
from heliroute.results import Advice, Backtest, Comparison, DayForecast, DayPlan
from heliroute.settings import Settings
from heliroute.settings.fleet import STRATEGY_NAMES
from heliroute.settings.scenario import with_changes
from heliroute.site import Site
from heliroute.store.cubes import CUBE_FILE, read_cube, read_kinds
from heliroute.store.formats import read_parquet
from heliroute.tasks import calibrating
from heliroute.work.backtesting import backtest_site
from heliroute.work.days import DayInputs, Sources
from heliroute.work.planning import FACTORS_FILE, DayWork
from heliroute.work.tables import INCIDENTS_FILE, REJECTED_FILE

Day = dt.date | str
"""A date, or its text as YYYY-MM-DD."""


def open_site(folder: str | Path | None = None) -> "OpenSite":
    """Read a site's settings. The folder defaults to ``$HELIROUTE_SITE``, and then to the current one."""
    return OpenSite(Site.load(folder))


@dataclass(frozen=True, repr=False)
class OpenSite:
    """A site with one set of settings. Get it from ``open_site``.

    Each method uses the raw files as they are then, and reads them again only if they have changed. Bad input
    raises ``InputError``.
    """

    _site: Site

    def __repr__(self) -> str:
        return f"<Heliroute site {self._site.name!r} in {self.folder}>"

    @property
    def folder(self) -> Path:
        return self._site.root

    @property
    def settings(self) -> Settings:
        """The keys of ``heliroute.toml`` as attributes. They can't be assigned; use ``with_settings``."""
        return self._site.settings

    def today(self) -> dt.date:
        """The date on the site's clock, which may differ from this machine's."""
        return self._site.today()

    def with_settings(self, changes: Mapping[str, Any]) -> "OpenSite":
        """The same site with these settings laid over its own, as a scenario's are. No file changes."""
        settings = with_changes(self.settings, changes, "with_settings")
        require_fleet_within_limits(settings, "with_settings")
        return OpenSite(replace(self._site, settings=settings))

    def incidents(self) -> pl.DataFrame:
        """The accepted incidents, as in ``incidents.parquet``."""
        return read_parquet(current_tables(self._site).files[INCIDENTS_FILE])

    def rejected_incidents(self) -> pl.DataFrame:
        """The other rows of the incident files, each with its reason."""
        return read_parquet(current_tables(self._site).files[REJECTED_FILE])

    def forecast(self, day: Day) -> DayForecast:
        """The day's forecast, from the incidents before it."""
        with self._work(day, None) as work:
            cube = work.cube()
            factors = read_parquet(work.factors().folder / FACTORS_FILE)
            intensity, grid = read_cube(cube.folder / CUBE_FILE)
            clock, warnings = work.inputs.clock, cube.facts["warnings"]
            names = self.settings.kind_names
            kinds = read_kinds(cube.folder / CUBE_FILE, names)
            forecast = DayForecast.of(clock, grid, intensity, factors, warnings, self.settings.notice)
            return replace(
                forecast, by_kind=dict(zip(names, [intensity] if kinds is None else kinds, strict=True))
            )

    def plan(self, day: Day, strategy: str | None = None) -> DayPlan:
        """The whole day, planned and checked as ``heliroute plan`` does it, but not published."""
        with self._work(day, strategy) as work:
            work.require_valid()
            return DayPlan.of(work.stored(), work.view())

    def backtest(
        self,
        first: Day,
        last: Day,
        strategies: str | Sequence[str] = ("best", "mpdt", "standby"),
        *,
        rules: str | None = None,
        workers: int | None = None,
    ) -> Backtest:
        """Plan each day from ``first`` to ``last`` from earlier incidents alone, and replay what happened.

        A strategy may name its forecast, as in ``"mpdt:paper"``. ``rules`` replaces ``simulation.rules``.
        ``workers`` is the number of days at once, by default one for each core.
        """
        span, tables = (_date("first", first), _date("last", last)), current_tables(self._site)
        return Backtest.of(backtest_site(self._site, tables, *span, strategies, rules=rules, workers=workers))

    def compare(
        self,
        first: Day,
        last: Day,
        scenarios: Scenarios,
        *,
        rules: str | None = None,
        workers: int | None = None,
        stress: bool = False,
        plan_every: int = 1,
    ) -> Comparison:
        """Backtest the site as it is, and each scenario: TOML files, or the changes of each by its name.

        ``stress`` and ``plan_every`` are the command's options.
        """
        span = _date("first", first), _date("last", last)
        return Comparison.of(
            comparing.compare(
                self._site,
                scenarios,
                *span,
                rules=rules,
                workers=workers,
                stress=stress,
                plan_every=plan_every,
            )
        )

    def advise(
        self,
        choose: str | Sequence[str],
        before: Day,
        out: str | Path | None = None,
        *,
        moves: int | None = None,
        hours_a_year: float | None = None,
        check_days: int | None = None,
        workers: int | None = None,
        airborne_hours: float | str | None = None,
        plan_every: int | None = None,
    ) -> Advice:
        """Search for better ``bases``, ``shifts``, ``hours`` or ``crews``, from the incidents before a day.

        The advice is written to ``out`` as a scenario, by default ``out/advice/advice.toml`` in the site.
        ``moves`` is the most helicopters to move, ``hours_a_year`` the planned flying to share out, and
        ``check_days`` the number of later days to test the advice on. ``airborne_hours`` caps a year's
        flying, at a number or at ``"same"``.
        """
        day = _date("before", before)
        if out is None:
            out = self._site.out / "advice" / "advice.toml"
            out.parent.mkdir(parents=True, exist_ok=True)
        summary = advising.advise(
            self._site,
            choose,
            day,
            out,
            moves=moves,
            hours_a_year=hours_a_year,
            check_days=check_days,
            workers=workers,
            airborne_hours=airborne_hours,
            plan_every=plan_every,
        )
        return Advice.of(summary)

    def calibrate(
        self, out: str | Path | None = None, first: Day | None = None, last: Day | None = None
    ) -> dict[str, Any]:
        """Measure times, speeds and shares from the tasks. Returns the JSON of ``heliroute calibrate``.

        The scenario is written to ``out``, by default ``out/calibration/measured.toml`` in the site.
        """
        span = (None if day is None else _date(name, day) for name, day in (("first", first), ("last", last)))
        if out is None:
            out = self._site.out / "calibration" / "measured.toml"
            out.parent.mkdir(parents=True, exist_ok=True)
        return calibrating.calibrate(self._site, out, *span)[0]

    @contextmanager
    def _work(self, day: Day, strategy: str | None) -> Iterator[DayWork]:
        """The day's steps in a folder of their own, so that they replace none of the pipeline's."""
        date, strategy = _date("day", day), strategy or self.settings.routing.strategy
        if strategy not in STRATEGY_NAMES:
            raise InputError(f"There is no strategy {strategy!r}; allowed: {', '.join(STRATEGY_NAMES)}.")
        inputs = DayInputs(Sources(self._site, current_tables(self._site), strategy), date)
        with tempfile.TemporaryDirectory(dir=self._site.out, prefix=".preview-") as folder:
            yield DayWork(inputs, Path(folder))


def _date(name: str, day: Day) -> dt.date:
    if isinstance(day, dt.date):
        return dt.date(day.year, day.month, day.day)  # a datetime is a date too
    with suppress(TypeError, ValueError):
        return dt.date.fromisoformat(day)
    raise InputError(f"{name} = {day!r} is not a date. Write YYYY-MM-DD, or pass a datetime.date.")
