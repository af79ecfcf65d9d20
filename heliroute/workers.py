"""Worker processes for work on many days."""

import atexit
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.context import SpawnContext, SpawnProcess
from pkgutil import resolve_name
from types import ModuleType

_THREAD_COUNTS = ("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
"""A day makes many short-lived arrays. This keeps the C library from asking the system anew for each."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def collect_garbage_less(*, brief: bool = False) -> None:
    """Our libraries load many lasting objects. Scanning them costs a second to start and one to exit.

    A ``brief`` process mostly ends before its first collection.
    """
    gc.set_threshold(5_000_000 if brief else 100_000)
    atexit.register(gc.freeze)


class _ProcessWithoutScript(SpawnProcess):
    """Python runs the main script again in each new process. This one is started as if there were none."""

    def start(self) -> None:
        script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = script


class _ContextWithoutScript(SpawnContext):
    Process = _ProcessWithoutScript


class _Preload:
    """Workers call a ``module:function`` in turns, which leave one core to the caller that all wait for."""

    def __init__(self, function: str, context: SpawnContext) -> None:
        self.function, self.turn = function, context.Semaphore(max(cores() - 1, 1))
        self.is_wanted = context.RawValue("b", True)

    def run(self) -> None:
        gc.disable()  # nearly all that is loaded lasts
        with self.turn, suppress(Exception):  # the work itself meets the same fault, and reports it
            if self.is_wanted.value:
                resolve_name(self.function)()
        gc.freeze()
        gc.enable()


@contextmanager
def worker_pool(
    workers: int, *, script: bool = True, preload: str | None = None
) -> Iterator[ProcessPoolExecutor]:
    """Fresh processes with one thread each, which end when this one does, however it ends.

    Without ``script`` they can't call the main script's functions, and it needs no ``__main__`` guard. With
    ``preload`` they start at once and call that ``module:function``, while the caller gets their work ready.
    """
    wanted = dict.fromkeys(_THREAD_COUNTS, "1") | ({} if "MALLOC_ARENA_MAX" in os.environ else _KEEP_MEMORY)
    unset = [name for name in wanted if name not in os.environ]
    os.environ.update({name: wanted[name] for name in unset})
    context = multiprocessing.get_context("spawn") if script else _ContextWithoutScript()
    loading = _Preload(preload, context) if preload else None
    pool = ProcessPoolExecutor(workers, context, initializer=_start_worker, initargs=(loading,))
    try:
        if loading:
            for _ in range(workers):
                pool.submit(int)  # a process is started only for a task
            while unset:  # the caller's own libraries are still to be loaded
                del os.environ[unset.pop()]
        yield pool
    finally:
        if loading:
            loading.is_wanted.value = False
        pool.shutdown(cancel_futures=True)
        for name in unset:
            del os.environ[name]


def _start_worker(loading: _Preload | None) -> None:
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    collect_garbage_less()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # on Ctrl-C, end at once and without a traceback
    threading.Thread(target=exit_with_parent, daemon=True).start()
    if loading:
        loading.run()
