"""Runs the days of a backtest side by side, in processes of one thread each."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from heliroute.errors import InputError
from heliroute.simulation.trials import DayResult, Ground, Trial

_THREAD_LIMITS = ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")

_ground: Ground
"""Set once in each worker, so that the history is not sent again with every day."""


def run_trials(
    ground: Ground, trials: Sequence[Trial], workers: int | None
) -> Generator[DayResult, None, None]:
    """Results in the order in which they finish. By default there is a worker for each usable core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(workers or cores, len(trials))
    if workers <= 1:
        yield from map(ground.run, trials)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start, (ground,))
    try:
        with _one_thread_each():
            futures = [pool.submit(_run, trial) for trial in trials]
        for future in as_completed(futures):
            yield future.result()
    except BrokenProcessPool:
        raise InputError(
            "A backtest worker was killed, perhaps for lack of memory. Finished days are kept: "
            "run the backtest again, with fewer workers if it recurs."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """Libraries read their limits on import, so a worker has to inherit them."""
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    try:
        yield
    finally:
        for name in _THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)


def _start(ground: Ground) -> None:
    global _ground
    _ground = ground
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker at once, without a traceback
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(trial: Trial) -> DayResult:
    return _ground.run(trial)
