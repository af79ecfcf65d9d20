"""One day of a backtest: its forecasts, plans and replays, each kept under the fingerprint of its inputs."""

import datetime as dt
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import cache, partial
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
from heliroute.routing.airspace import load_zones
from heliroute.routing.cover import expected_cover
from heliroute.routing.problem import Problem
from heliroute.routing.strategies import PLANNERS, solve
from heliroute.settings.forecast import MODEL_NAMES
from heliroute.simulation.replay import indicators, replay
from heliroute.simulation.scores import Outcome, Scores, baseline_scores, cube_scores
from heliroute.site import Site
from heliroute.store.atomic import lock
from heliroute.store.fingerprints import code_version, digest, grid_digest
from heliroute.store.formats import read_parquet, write_parquet
from heliroute.store.steps import Inputs, Step, find_step, run_step
from heliroute.workers import cores, worker_pool

_SCORES = "scores"
_REPLAY = "replay.parquet"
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
    figures: dict[Contender, dict[str, float]]
    """The indicators and the expected cover."""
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

    def stored(self) -> DayResult | None:
        """The result, if earlier backtests have left every part of it."""
        with lock(self.home):
            found = {name: find_step(self.home, name, inputs) for name, inputs in self.inputs.items()}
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

    def trial(
        self,
        clock: DayClock,
        contenders: tuple[Contender, ...],
        parameters: dict[str, Parameters],
        incidents: pl.DataFrame,
    ) -> Trial:
        grid, settings = self.grid, self.site.settings
        common = {
            "incidents": self.history.before(clock.end).digest(),
            "grid": grid_digest(grid),
            "clock": digest(clock.start, clock.end, clock.timezone),
            "code": code_version(),
        }
        fleet = settings.model_dump(mode="json", include=_FLEET_SETTINGS, exclude={"routing": {"strategy"}})
        zones = [(zone.cells, zone.periods) for zone in load_zones(self.site, grid, clock)]
        volume = Outcome.of(self.history, clock).volume
        inputs = {_SCORES: common | {"parameters": digest(parameters), "volume": digest(volume)}}
        for contender in contenders:
            own = {"parameters": digest(parameters[contender.model]), "fleet": digest(fleet, zones)}
            inputs[contender.step_name] = common | own
        home = self.site.out / "backtests" / "days" / clock.day.isoformat()
        return Trial(clock, home, contenders, parameters, incidents, inputs)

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
            return Problem.build(settings, grid, clock, cube(model).intensity, zones=zones)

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
            rows = replay(settings, grid, clock, plan, trial.incidents)
            write_parquet(folder / _REPLAY, rows)
            return indicators(rows) | {"expected_cover": expected_cover(problem(contender.model), plan)}

        builds: dict[str, Callable[[Path], dict[str, Any]]] = {_SCORES: score}
        builds |= {contender.step_name: partial(fly, contender) for contender in trial.contenders}
        with lock(trial.home):
            return trial.result(
                {name: run_step(trial.home, name, trial.inputs[name], builds[name]) for name in builds}
            )
