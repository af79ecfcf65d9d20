import gc
import os
import subprocess
import sys

import pytest

from heliroute.workers import worker_pool
from tests.support import DAY, publish

FIRST_DAY = f"""
import datetime, sys
from pathlib import Path
from pipelines.backfill import _plan_in_worker, warm_up

warm_up()
loaded, day = set(sys.modules), datetime.date.fromisoformat("{DAY}")
assert _plan_in_worker((Path(sys.argv[1]), day, None, True), day).planned
print(*set(sys.modules) - loaded)
"""


@pytest.mark.slow
def test_a_warmed_worker_has_loaded_the_slow_libraries_before_its_first_day(site):
    """Nobody waits for the warm-up's result, so a fault in it would only show as a slower backfill."""
    publish(site)
    done = subprocess.run([sys.executable, "-c", FIRST_DAY, site], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [name for name in done.stdout.split() if name.startswith(("scipy", "pandera", "numba"))] == []


def mark():
    os.environ["PRELOADED"] = "yes"


def mark_and_fail():
    mark()
    raise ImportError


def state():
    return os.environ.get("PRELOADED"), gc.isenabled()


@pytest.mark.slow
@pytest.mark.parametrize("function", ["mark", "mark_and_fail"])
def test_workers_preload_before_any_work_and_work_even_if_that_fails(function):
    with worker_pool(3, script=False, preload=f"{__name__}:{function}") as pool:
        tasks = [pool.submit(state) for _ in range(9)]
        assert {task.result() for task in tasks} == {("yes", True)}
