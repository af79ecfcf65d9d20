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
from contextlib import contextmanager
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType

_THREAD_COUNTS = ("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def collect_garbage_less() -> None:
    """Our libraries load many lasting objects. Scanning them costs a second to start and one to exit."""
    gc.set_threshold(100_000)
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


@contextmanager
def worker_pool(workers: int, *, script: bool = True) -> Iterator[ProcessPoolExecutor]:
    """Fresh processes with one thread each, which end when this one does, however it ends.

    Without ``script`` they can't call the main script's functions, and it needs no ``__main__`` guard.
    """
    unset = [name for name in _THREAD_COUNTS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    context = multiprocessing.get_context("spawn") if script else _ContextWithoutScript()
    pool = ProcessPoolExecutor(workers, context, initializer=_start_worker)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        for name in unset:
            del os.environ[name]


def _start_worker() -> None:
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    collect_garbage_less()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # on Ctrl-C, end at once and without a traceback
    threading.Thread(target=exit_with_parent, daemon=True).start()
