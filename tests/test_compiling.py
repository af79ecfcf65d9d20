"""Numba's cache must not outlive a change to compiled code in another file."""

import importlib
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import heliroute
from heliroute.compiling import announce_compiling

CALLER = """\
from numba import njit
from heliroute.compiling import watch_imports
from called import answer

@njit(cache=True)
def ask():
    return answer()

watch_imports(__name__)
"""


@pytest.mark.slow
def test_a_caller_is_compiled_again_when_what_it_calls_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    paths = os.pathsep.join([str(tmp_path), str(Path(heliroute.__file__).parent.parent)])
    for number in (1, 22):
        (tmp_path / "called.py").write_text(
            f"import numba\n@numba.njit(cache=True)\ndef answer(): return {number}\n"
        )
        command = [sys.executable, "-c", "import caller; print(caller.ask())"]
        run = subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, check=True)
        assert int(run.stdout) == number


def test_every_compiled_function_that_calls_into_another_file_watches_it():
    crossing = 0
    for found in pkgutil.walk_packages(heliroute.__path__, "heliroute."):
        names = vars(importlib.import_module(found.name))
        for function in (f.py_func for f in names.values() if hasattr(f, "py_func")):
            used = (
                [names.get(name) for name in function.__code__.co_names]
                if function.__module__ == found.name
                else []
            )
            modules = [value for value in used if getattr(value, "__name__", "").startswith("heliroute.")]
            assert not modules, f"{found.name}.{function.__name__} must import compiled functions by name"
            for other in (value.py_func.__module__ for value in used if hasattr(value, "py_func")):
                if other != found.name:
                    assert other in str(names[function.__name__]._cache._cache_file._source_stamp), function
                    crossing += 1
    assert crossing > 10


@pytest.mark.slow
def test_a_call_needs_no_compiled_code_that_the_rehearsal_leaves_out(tmp_path):
    code = """
import gc, sys
from pathlib import Path
from numba.core.dispatcher import Dispatcher
from heliroute.work.rehearsal import work_a_day

def compiled():
    found = (own for own in gc.get_objects() if type(own) in Dispatcher.__subclasses__())
    return {(f.__name__, types) for f in found for types in f.signatures if "heliroute" in f.__module__}

work_a_day(Path(sys.argv[1], "rehearsal"))
rehearsed = compiled()
from tests.live.nights import DAY, report, write_night_site
from tests.support import publish
publish(site := write_night_site(Path(sys.argv[1], "site")), DAY)
report(site, "08:10", "sent_to", "H1", "1002")
report(site, "08:40", "free_at", "H1", "1002", fuel_minutes=30)
report(site, "09:00", "closed", "Siege", until="11:00", outline="51.9,5.1 51.9,5.3 52.1,5.3 52.1,5.1")
report(site, "09:10", "sent_to", "H2", "1004")
report(site, "09:20", "closed", "Home")
report(site, "09:30", "grounded", "H3")
assert len(rehearsed) > 15 and compiled() == rehearsed, compiled() - rehearsed
"""
    subprocess.run([sys.executable, "-c", code, tmp_path], cwd=Path(__file__).parents[1], check=True)


def test_compiling_is_announced_once_for_each_part(caplog):
    announce_compiling.__wrapped__()
    for module in ("heliroute.fleet.ways", "heliroute.fleet.priority", "other"):
        function = lambda: 1  # noqa: E731
        function.__module__ = module
        numba.njit(function)()
    said = {record.getMessage() for record in caplog.records}
    assert said == {
        "Compiling loops for the rules of dispatch and of the way home. They are kept for later runs."
    }
