"""Plans many days in parallel, each as a Dagster run of its own."""

import datetime as dt
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

from numba.core.registry import cpu_target

from heliroute.contracts import WaypointTable
from heliroute.errors import InputError, describe
from heliroute.site import Site
from heliroute.store.code import code_version
from heliroute.workers import worker_pool
from pipelines.runner import Runner

_DAYS_PER_WORKER = 40
"""Workers are replaced after this many days each, so memory doesn't depend on the length of the range."""


@dataclass(frozen=True)
class Outcome:
    day: dt.date
    planned: bool = False
    error: str | None = None
    bad_input: bool = False
    warnings: tuple[str, ...] = ()


def warm_up() -> None:
    """Load what a worker's first day would, since a core is free while the command reads the raw files."""
    for module in ("pipelines.definitions", "scipy.ndimage", "scipy.sparse"):
        import_module(module)
    cpu_target.target_context.refresh()  # Numba does this before it loads its first compiled loop
    WaypointTable.validate(WaypointTable.empty())
    code_version("heliroute.work.planning")


@cache
def _runner(folder: Path, last_day: dt.date, strategy: str | None, force: bool) -> Runner:
    return Runner(Site.load(folder), last_day, strategy, force)


def _plan(runner: Runner, day: dt.date) -> Outcome:
    runner.warnings.clear()
    try:
        return Outcome(day, "plan" in runner.plan(day, evaluate=True), warnings=tuple(runner.warnings))
    except Exception as error:  # one failed day doesn't stop the others
        return Outcome(day, error=describe(error), bad_input=isinstance(error, InputError))


def _plan_in_worker(options: tuple[Path, dt.date, str | None, bool], day: dt.date) -> Outcome:
    return _plan(_runner(*options), day)


def plan_days(
    runner: Runner, days: Sequence[dt.date], workers: int, started: ProcessPoolExecutor | None = None
) -> Iterator[Outcome]:
    """Each day's outcome, as it finishes. Workers that are ``started`` already get the first days."""
    if len(days) < 2 or workers == 1:
        yield from (_plan(runner, day) for day in days)
        return
    options = (runner.site.root, runner.last_day, runner.strategy, runner.force)
    waiting, suspects = list(days), 0

    def dismiss(pool: ProcessPoolExecutor) -> None:
        """After the last day, the caller goes on while the workers that it started end."""
        pool.shutdown(wait=bool(waiting), cancel_futures=True)

    while waiting:
        # After a worker has died, the days that were under way run alone, to find the one that kills it.
        batch = waiting[: 1 if suspects else workers * _DAYS_PER_WORKER]
        try:
            with ExitStack() as stack:
                pool = started or stack.enter_context(worker_pool(min(workers, len(batch))))
                started = None
                stack.callback(dismiss, pool)
                for future in as_completed([pool.submit(_plan_in_worker, options, day) for day in batch]):
                    outcome = future.result()
                    waiting.remove(outcome.day)
                    yield outcome
        except BrokenProcessPool:
            if not suspects:
                suspects = workers + 1
            else:
                yield Outcome(waiting.pop(0), error="Its process was killed, perhaps for lack of memory.")
        suspects = max(suspects - 1, 0)
