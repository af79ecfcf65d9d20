"""One day of a backtest: its forecasts, plans and replays, each kept under the fingerprint of its inputs."""

import datetime as dt
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import astuple, dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.forecast.cube import Cube, intensity_cube
from heliroute.forecast.factors import factor_tables
from heliroute.forecast.history import History
from heliroute.forecast.parameters import Parameters
from heliroute.grid import Grid
from heliroute.ingest.landing_sites import read_landing_sites, usable_sites
from heliroute.plan import LandingSite
from heliroute.routing.airspace import load_zones
from heliroute.routing.cover import expected_cover
from heliroute.routing.problem import Problem, mean_weight
from heliroute.routing.strategies import PLANNERS, solve
from heliroute.settings.forecast import MODEL_NAMES
from heliroute.settings.visits import has_own_max_visits
from heliroute.simulation.replay import simulate
from heliroute.simulation.scores import Outcome, Scores, baseline_scores, cube_scores
from heliroute.site import Site
from heliroute.store.atomic import lock
from heliroute.store.fingerprints import code_version, digest, file_digest, grid_digest
from heliroute.store.formats import read_parquet, write_parquet
from heliroute.store.steps import Inputs, Step, find_step, run_step
from heliroute.workers import cores, worker_pool

_SCORES = "scores"
_REPLAY = "replay.parquet"
_FORECAST_SETTINGS = {"timezone", "day_starts_at", "incidents", "zipcodes", "region", "forecast"}
_FLEET_SETTINGS = {"coverage", "routing", "simulation", "bases", "helicopters", "shifts"}


@dataclass(frozen=True)
class Contender:
    """A strategy and the forecast model that it plans on."""

    strategy: str
    model: str

    @classmethod
    def parse(cls, name: str, default_model: str) -> "Contender":
        strategy, colon, model = (part.strip() for part in name.partition(":"))
        model = model if colon else default_model
        if strategy not in PLANNERS:
            raise InputError(f"There is no strategy {strategy!r}; allowed: {', '.join(PLANNERS)}.")
        if model not in MODEL_NAMES:
            raise InputError(f"There is no forecast model {model!r}; allowed: {', '.join(MODEL_NAMES)}.")
        return cls(strategy, model)

    @property
    def step_name(self) -> str:
        return f"{self.strategy}.{self.model}"


@dataclass(frozen=True, eq=False)
class DayResult:
    day: dt.date
    scores: dict[str, Scores]
    """By forecast model or baseline."""
    figures: dict[Contender, dict[str, Any]]
    """The indicators, the hours and the expected cover."""
    replays: dict[Contender, pl.DataFrame]
    warnings: list[str]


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
    setups: dict[str, str]
    """By step name: a digest of its settings, so that backtests with other settings keep their own steps."""

    def name(self, step: str) -> str:
        return f"{step}.{self.setups[step]}"

    def stored(self) -> DayResult | None:
        """The result, if earlier backtests have left every part of it."""
        with lock(self.home):
            found = {
                name: find_step(self.home, self.name(name), inputs) for name, inputs in self.inputs.items()
            }
            steps = {name: step for name, step in found.items() if step}
            return self.result(steps) if len(steps) == len(found) else None

    def result(self, steps: dict[str, Step]) -> DayResult:
        own = {contender: steps[contender.step_name] for contender in self.contenders}
        return DayResult(
            self.clock.day,
            steps[_SCORES].facts["scores"],
            {contender: step.facts for contender, step in own.items()},
            {contender: read_parquet(step.folder / _REPLAY) for contender, step in own.items()},
            steps[_SCORES].facts["warnings"],
        )


@dataclass(frozen=True, eq=False)
class Ground:
    """What all days of a backtest share."""

    site: Site
    grid: Grid
    history: History

    @cached_property
    def landing_sites(self) -> tuple[LandingSite, ...]:
        return usable_sites(read_landing_sites(self.site, self.grid))

    @cached_property
    def forecast_setup(self) -> str:
        settings = self.site.settings.model_dump(
            mode="json", include=_FORECAST_SETTINGS, exclude={"forecast": {"model"}}
        )
        return digest(settings, grid_digest(self.grid))

    @cached_property
    def fleet(self) -> str:
        """A digest of everything about the fleet but the zones."""
        settings = self.site.settings
        fleet = settings.model_dump(mode="json", include=_FLEET_SETTINGS, exclude={"routing": {"strategy"}})
        fleet["simulation"]["rules"] = settings.rules
        return digest(fleet, has_own_max_visits(settings), [astuple(site) for site in self.landing_sites])

    @cached_property
    def setup(self) -> str:
        """A digest of all that a backtest's result depends on but the incidents and the code."""
        zones = self.site.settings.routing.no_fly_zones
        path = self.site.root / zones if zones else None
        return digest(self.forecast_setup, self.fleet, file_digest(path) if path and path.is_file() else None)

    def trial(
        self,
        clock: DayClock,
        contenders: tuple[Contender, ...],
        parameters: dict[str, Parameters],
        incidents: pl.DataFrame,
    ) -> Trial:
        grid = self.grid
        common = {
            "incidents": self.history.before(clock.end).digest(),
            "grid": grid_digest(grid),
            "clock": digest(clock.start, clock.end, clock.timezone),
            "code": code_version(__name__),
        }
        zones = [(zone.cells, zone.periods) for zone in load_zones(self.site, grid, clock)]
        volume = Outcome.of(self.history, clock).volume
        inputs = {_SCORES: common | {"parameters": digest(parameters), "volume": digest(volume)}}
        setups = {_SCORES: self.forecast_setup[:8]}
        for contender in contenders:
            own = {"parameters": digest(parameters[contender.model]), "fleet": digest(self.fleet, zones)}
            setups[contender.step_name] = digest(self.forecast_setup, own["fleet"])[:8]
            inputs[contender.step_name] = common | own
        home = self.site.out / "backtests" / "days" / clock.day.isoformat()
        return Trial(clock, home, contenders, parameters, incidents, inputs, setups)

    def run_all(self, trials: Sequence[Trial], workers: int | None) -> Generator[DayResult, None, None]:
        """Results in the order in which they finish. By default there is a worker for each core."""
        workers = min(workers or cores(), len(trials))
        if workers <= 1:
            yield from map(self._run, trials)
            return
        try:
            with worker_pool(workers) as pool:
                for future in as_completed([pool.submit(self._run, trial) for trial in trials]):
                    yield future.result()
        except BrokenProcessPool:
            raise InputError(
                "A backtest worker was killed, perhaps for lack of memory. Finished days are kept: "
                "run the backtest again, with fewer workers if it recurs."
            ) from None

    def _run(self, trial: Trial) -> DayResult:
        """Do the parts of the day that are not stored yet."""
        settings, grid, history, clock = self.site.settings, self.grid, self.history, trial.clock

        @cache
        def cube(model: str) -> Cube:
            parameters = trial.parameters[model]
            return intensity_cube(history, grid, clock, parameters, factor_tables(history, clock, parameters))

        @cache
        def problem(model: str) -> Problem:
            zones = load_zones(self.site, grid, clock)
            weight = mean_weight(history.before(clock.start))
            return Problem.build(
                settings, grid, clock, cube(model).intensity, (), zones, self.landing_sites, weight
            )

        def score(_: Path) -> dict[str, Any]:
            outcome = Outcome.of(history, clock)
            scores = {model: cube_scores(cube(model).intensity, outcome) for model in trial.parameters}
            warnings = [warning for model in trial.parameters for warning in cube(model).warnings]
            return {"scores": scores | baseline_scores(history, grid, clock, outcome), "warnings": warnings}

        def fly(contender: Contender, folder: Path) -> dict[str, Any]:
            try:
                plan = solve(problem(contender.model), contender.strategy).plan
            except InputError as error:
                raise InputError(f"{contender.strategy} can't plan {clock.day}: {error}") from None
            replayed = simulate(problem(contender.model).rules, plan, trial.incidents)
            write_parquet(folder / _REPLAY, replayed.rows)
            return replayed.figures | {"expected_cover": expected_cover(problem(contender.model), plan)}

        builds: dict[str, Callable[[Path], dict[str, Any]]] = {_SCORES: score}
        builds |= {contender.step_name: partial(fly, contender) for contender in trial.contenders}
        with lock(trial.home):
            return trial.result(
                {
                    name: run_step(trial.home, trial.name(name), trial.inputs[name], builds[name])
                    for name in builds
                }
            )
