"""One day of a backtest: its forecasts, plans and replays, each kept under the fingerprint of its inputs."""

import datetime as dt
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import astuple, dataclass, field, replace
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl
from numpy.typing import NDArray

from heliroute.clock import DayClock
from heliroute.duty import roster_on
from heliroute.errors import InputError
from heliroute.forecast.cube import Cube, intensity_cube
from heliroute.forecast.factors import factor_tables
from heliroute.forecast.history import History
from heliroute.forecast.parameters import Parameters
from heliroute.grid import Grid
from heliroute.ingest.landing_sites import read_landing_sites, usable_sites
from heliroute.plan import LandingSite, NoFlyZone, Plan
from heliroute.routing.airspace import load_zones
from heliroute.routing.cover import expected_cover
from heliroute.routing.problem import Problem, mean_weights
from heliroute.routing.strategies import PLANNERS, solve
from heliroute.settings.forecast import MODEL_NAMES
from heliroute.settings.visits import has_own_max_visits
from heliroute.simulation.replay import simulate
from heliroute.simulation.scores import Outcome, Scores, baseline_scores, cube_scores, kind_scores
from heliroute.simulation.spans import Span
from heliroute.site import Site
from heliroute.situation.closures import Sky
from heliroute.situation.day import Situation
from heliroute.store.atomic import lock
from heliroute.store.fingerprints import code_version, digest, file_digest, grid_digest
from heliroute.store.formats import read_parquet, write_parquet
from heliroute.store.steps import Inputs, Step, find_step, run_step
from heliroute.weather.outlook import Weather
from heliroute.work.weather import load_weather
from heliroute.workers import cores, worker_pool

_SCORES = "scores"
_REPLAY = "replay.parquet"
_UNKNOWN_WEATHER_TO_MENTION = 0.02
_FORECAST_SETTINGS = {"timezone", "day_starts_at", "incidents", "zipcodes", "region", "forecast"}
_FLYING_SETTINGS = {"coverage", "routing", "simulation", "kinds"}


@dataclass(frozen=True)
class Contender:
    """A strategy and the forecast model that it plans on."""

    strategy: str
    model: str

    @classmethod
    def parse(cls, name: str, default_model: str) -> "Contender":
        """Read ``strategy`` or ``strategy:model``."""
        strategy, colon, model = (part.strip() for part in name.partition(":"))
        model = model if colon else default_model
        if strategy not in PLANNERS:
            raise InputError(f"There is no strategy {strategy!r}; allowed: {', '.join(PLANNERS)}.")
        if model not in MODEL_NAMES:
            raise InputError(f"There is no forecast model {model!r}; allowed: {', '.join(MODEL_NAMES)}.")
        return cls(strategy, model)

    @property
    def step_name(self) -> str:
        """The name of the step that plans and replays it."""
        return f"{self.strategy}.{self.model}"


UNPLANNED = Contender("standby", "none")
"""Standby without a forecast, for a day with nothing to plan. It has no expected cover."""


@dataclass(frozen=True, eq=False)
class DayResult:
    """One day of a backtest."""

    day: dt.date
    scores: dict[str, Scores]
    """By forecast model or baseline."""
    figures: dict[Contender, dict[str, Any]]
    """The indicators, the hours and the expected cover."""
    replays: dict[Contender, pl.DataFrame]
    warnings: list[str]
    scores_by_kind: dict[str, dict[str, Scores]] = field(default_factory=dict)
    """With several kinds of call: by kind, and then for its own cube and for its share of a pooled one."""


@dataclass(frozen=True, eq=False)
class Trial:
    """The work of one day."""

    clock: DayClock
    home: Path
    contenders: tuple[Contender, ...]
    parameters: dict[str, Parameters]
    incidents: pl.DataFrame
    """The day's own."""
    inputs: dict[str, Inputs]
    """By step name."""
    setups: dict[str, str] = field(default_factory=dict)
    """By step name: a digest of its settings, so that backtests with other settings keep their own steps."""
    weather: tuple[tuple[NoFlyZone, ...], tuple[NoFlyZone, ...]] = ((), ())
    """As it was expected when the plan was due, and as it was observed."""
    span: Span | None = None
    """The days that its plan serves, if it is shared. The figures and the replay are then the span's."""

    def name(self, step: str) -> str:
        """The step's name on disk. It holds the settings' digest, so other settings don't replace it."""
        return f"{step}.{self.setups[step]}" if step in self.setups else step

    def stored(self) -> DayResult | None:
        """The result, if earlier backtests have left every part of it."""
        with lock(self.home):
            found = {
                name: find_step(self.home, self.name(name), inputs) for name, inputs in self.inputs.items()
            }
            steps = {name: step for name, step in found.items() if step}
            return self.result(steps) if len(steps) == len(found) else None

    def result(self, steps: dict[str, Step]) -> DayResult:
        """The day's result, from its finished steps by name."""
        own = {contender: steps[contender.step_name] for contender in self.contenders}
        scored: dict[str, Any] = steps[_SCORES].facts if _SCORES in steps else {"scores": {}, "warnings": []}
        return DayResult(
            self.clock.day,
            scored["scores"],
            {contender: step.facts for contender, step in own.items()},
            {contender: read_parquet(step.folder / _REPLAY) for contender, step in own.items()},
            scored["warnings"],
            scored.get("by_kind", {}),
        )


@dataclass(frozen=True, eq=False)
class Ground:
    """What all days of a backtest share."""

    site: Site
    grid: Grid
    history: History
    wider: Grid | None = None
    """The grid to fly on, if a base lies outside ``grid``. Incidents and forecasts stay on ``grid``."""
    source: str = ""
    """Goes before the message if a day can't be planned."""

    @property
    def flying_grid(self) -> Grid:
        """The grid, grown to hold a scenario's bases if it must be."""
        return self.wider or self.grid

    @cached_property
    def _grid_digest(self) -> str:
        return grid_digest(self.grid)

    @cached_property
    def landing_sites(self) -> tuple[LandingSite, ...]:
        """Those that can be used."""
        return usable_sites(read_landing_sites(self.site, self.flying_grid))

    @cached_property
    def forecast_setup(self) -> str:
        """A digest of the settings and the grid that the forecasts depend on."""
        settings = self.site.settings.model_dump(
            mode="json", include=_FORECAST_SETTINGS, exclude={"forecast": {"model"}}
        )
        return digest(settings, grid_digest(self.grid))

    @cached_property
    def _fleet_on_any_day(self) -> str:
        settings = self.site.settings
        flying = settings.model_dump(
            mode="json", include=_FLYING_SETTINGS, exclude={"routing": {"strategy", "no_fly_zones"}}
        )
        flying["simulation"]["rules"] = settings.rules
        sites = [astuple(site) for site in self.landing_sites]
        return digest(flying, has_own_max_visits(settings), sites, grid_digest(self.flying_grid))

    @cached_property
    def fleet(self) -> str:
        """A digest of everything about the fleet but the zones."""
        settings = self.site.settings
        return digest(self._fleet_on_any_day, settings.bases, settings.helicopters, settings.shifts)

    @cached_property
    def setup(self) -> str:
        """A digest of all that a backtest's result depends on but the incidents and the code."""
        settings = self.site.settings
        paths = [self.site.root / name for name in settings.routing.zone_files]
        zones = [file_digest(path) if path.is_file() else None for path in paths] or [None]
        filters = settings.model_dump(
            mode="json", include={"airspace", "weather"}
        ).values()  # none at the default
        return digest(self.forecast_setup, self.fleet, *zones, *filters)

    def weather_on(self, clock: DayClock) -> tuple[tuple[NoFlyZone, ...], tuple[NoFlyZone, ...]]:
        """As ``Trial.weather``. A plan is due at ``schedule.plan_at`` on the day before."""
        settings = self.site.settings
        if (feed := self._weather()) is None:
            return (), ()
        due = clock.epoch(dt.datetime.combine(clock.day - dt.timedelta(days=1), settings.schedule.plan_at))
        sky = Sky.of(feed, settings, self.flying_grid, self.landing_sites)
        return sky.zones(feed.outlook(clock, due)), sky.zones(feed.observed(clock))

    def weather_warnings(self, days: Sequence[dt.date]) -> tuple[str, ...]:
        if (feed := self._weather()) is None:
            return ()
        sky = Sky.of(feed, self.site.settings, self.flying_grid, self.landing_sites)
        clocks = (DayClock.of(self.site.settings, day) for day in days)
        unknown = np.mean([sky.unknown_share(feed.observed(clock)) for clock in clocks])
        if unknown < _UNKNOWN_WEATHER_TO_MENTION:
            return feed.warnings
        return (
            *feed.warnings,
            f"No weather was observed for {unknown:.0%} of the region's hexagons and hours on these days. "
            "They count as flyable, so the assists may be too high. Add those reports to weather.files.",
        )

    def _weather(self) -> Weather | None:
        """It is read once, and kept outside this object, which goes to every worker."""
        if self not in _weather_of:
            _weather_of[self] = load_weather(self.site)
        return _weather_of[self]

    def fleet_on(self, clock: DayClock) -> str:
        """A digest of the fleet and the zones as far as they concern one day."""
        settings = self.site.settings
        zones = [(zone.cells, zone.periods) for zone in load_zones(self.site, self.flying_grid, clock)]
        shut_at_the_end = [
            any(clock.position(p.start) <= clock.intervals < clock.position(p.end) for p in base.closed)
            for base in settings.bases
        ]
        return digest(self._fleet_on_any_day, roster_on(settings, clock), shut_at_the_end, zones)

    def trial(
        self,
        clock: DayClock,
        contenders: tuple[Contender, ...],
        parameters: dict[str, Parameters],
        incidents: pl.DataFrame,
        *,
        scored: bool = True,
    ) -> Trial:
        """``scored`` asks for the scores of the forecasts in ``parameters`` too."""
        common = {
            "incidents": self.history.before(clock.end).digest(),
            "grid": self._grid_digest,
            "clock": digest(clock.start, clock.end, clock.timezone),
            "code": code_version(__name__),
        }
        inputs, setups, fleet, weather = {}, {}, self.fleet_on(clock), self.weather_on(clock)
        if any(weather):
            fleet = digest(
                fleet, [[(zone.cells, zone.periods, zone.doubts) for zone in own] for own in weather]
            )
        if scored:
            volume = Outcome.of(self.history, clock).volume
            inputs[_SCORES] = common | {"parameters": digest(parameters), "volume": digest(volume)}
            inputs[_SCORES]["kinds"] = digest(self.site.settings.kind_names)
            setups[_SCORES] = self.forecast_setup[:8]
        for contender in contenders:
            own = {"parameters": digest(parameters.get(contender.model)), "fleet": fleet}
            setups[contender.step_name] = digest(self.forecast_setup, fleet)[:8]
            inputs[contender.step_name] = common | own
        home = self.site.out / "backtests" / "days" / clock.day.isoformat()
        return Trial(clock, home, contenders, parameters, incidents, inputs, setups, weather)

    def shared(self, trial: Trial, incidents: dict[DayClock, pl.DataFrame]) -> Trial:
        """The trial's plans for all these days, of which its own is the first."""
        weather = tuple(self.weather_on(clock)[1] for clock in incidents)
        span = Span(tuple(incidents), tuple(incidents.values()), weather)
        days, skies = digest([c.day for c in incidents]), [[(z.cells, z.periods) for z in w] for w in weather]
        more = {"span": digest(self.history.before(span.clocks[-1].end).digest(), skies)}
        inputs = {name: own | more for name, own in trial.inputs.items()}
        setups = {name: f"{setup}.{days[:8]}" for name, setup in trial.setups.items()}
        return replace(trial, inputs=inputs, setups=setups, weather=((), ()), span=span)

    def run_all(self, trials: Sequence[Trial], workers: int | None) -> Generator[DayResult, None, None]:
        """Results in the order in which they finish. By default there is a worker for each core."""
        with closing(run_days([[(self, trial)] for trial in trials], workers)) as days:
            yield from (results[0] for results in days)

    def run(self, trial: Trial, cubes: dict[str, Cube]) -> DayResult:
        """Do the parts of the day that are not stored yet. ``cubes`` holds the day's forecasts so far."""
        settings, grid, history, clock = self.site.settings, self.grid, self.history, trial.clock

        def cube(model: str) -> Cube:
            return cube_of(trial.parameters[model])

        def cube_of(parameters: Parameters) -> Cube:
            if (key := digest(parameters)) not in cubes:
                factors = factor_tables(history, clock, parameters)
                cubes[key] = intensity_cube(history, grid, clock, parameters, factors)
            return cubes[key]

        @lru_cache(2)
        def situation(weather: tuple[NoFlyZone, ...]) -> Situation:
            flown = trial.span.middle if trial.span else clock
            zones = (*load_zones(self.site, self.flying_grid, flown), *weather)
            return Situation(settings, self.flying_grid, flown, zones, self.landing_sites)

        @cache
        def forecast(model: str) -> NDArray[np.float32]:
            return self._widened(cube(model).by_kind)

        @cache
        def problem(model: str) -> Problem:
            return situation(trial.weather[0]).problem(
                forecast(model), mean_weights(history.before(clock.start))
            )

        def score(_: Path) -> dict[str, Any]:
            outcome = Outcome.of(history, clock)
            scores = {model: cube_scores(cube(model).intensity, outcome) for model in trial.parameters}
            warnings = [warning for model in trial.parameters for warning in cube(model).warnings]
            facts = {"scores": scores | baseline_scores(history, grid, clock, outcome), "warnings": warnings}
            if history.kinds > 1 and "tuned" in trial.parameters:
                pooled = trial.parameters["tuned"].model_copy(
                    update={"borrowed_time": (), "borrowed_place": ()}
                )
                forecasts = {"tuned": cube("tuned"), "pooled": cube_of(pooled)}
                facts["by_kind"] = kind_scores(forecasts, history, clock, settings.kind_names)
            return facts

        def replay(plan: Plan, folder: Path, model: str | None = None) -> dict[str, Any]:
            expected = forecast(model) if model else None
            if trial.span:
                rows, figures = trial.span.replay(lambda weather: situation(weather).rules, plan, expected)
            else:
                replayed = simulate(situation(trial.weather[1]).rules, plan, trial.incidents, expected)
                rows, figures = replayed.rows, replayed.figures
            write_parquet(folder / _REPLAY, rows)
            return figures

        def fly(contender: Contender, folder: Path) -> dict[str, Any]:
            if contender == UNPLANNED:
                return replay(Plan(()), folder)
            day = problem(contender.model)
            try:
                plan = solve(day, contender.strategy).plan
            except InputError as error:
                raise InputError(
                    f"{self.source}{contender.strategy} can't plan {clock.day}: {error}"
                ) from None
            return replay(plan, folder, contender.model) | {"expected_cover": expected_cover(day, plan)}

        builds: dict[str, Callable[[Path], dict[str, Any]]] = {_SCORES: score}
        builds |= {contender.step_name: partial(fly, contender) for contender in trial.contenders}
        with lock(trial.home):
            return trial.result(
                {
                    name: run_step(trial.home, trial.name(name), inputs, builds[name])
                    for name, inputs in trial.inputs.items()
                }
            )

    def _widened(self, intensity: NDArray[np.float32]) -> NDArray[np.float32]:
        """The forecast on the flying grid: nothing is expected in the hexagons that were added."""
        if self.wider is None:
            return intensity
        widened = np.zeros((*intensity.shape[:-1], len(self.wider)), dtype=np.float32)
        widened[..., self.wider.cell_of(self.grid.x, self.grid.y)] = intensity
        return widened


_weather_of: "WeakKeyDictionary[Ground, Weather | None]" = WeakKeyDictionary()

Day = Sequence[tuple[Ground, Trial]]
"""Trials of one day on the same incidents, which share their forecasts."""


def run_days(days: Sequence[Day], workers: int | None) -> Generator[list[DayResult], None, None]:
    """Each day's results, in the order in which days finish. By default there is a worker for each core."""
    workers = min(workers or cores(), len(days))
    if workers <= 1:
        yield from map(_run_day, days)
        return
    try:
        with worker_pool(workers, script=False) as pool:
            for future in as_completed([pool.submit(_run_day, day) for day in days]):
                yield future.result()
    except BrokenProcessPool:
        raise InputError(
            "A backtest worker was killed, perhaps for lack of memory. Finished days are kept: "
            "run the backtest again, with fewer workers if it recurs."
        ) from None


def _run_day(day: Day) -> list[DayResult]:
    cubes: dict[str, Cube] = {}
    return [ground.run(trial, cubes) for ground, trial in day]
