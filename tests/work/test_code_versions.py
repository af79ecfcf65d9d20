import ast

import pytest

from heliroute.site import Site
from heliroute.store import code
from heliroute.store.code import Source
from heliroute.work.ingestion import Ingestion
from heliroute.work.planning import DayWork
from tests.support import DAY, edit_settings, publish

SOURCE = Source.installed()


@pytest.fixture
def run_with(monkeypatch):
    """Has this process run the library as if a file had another line."""

    def edit(name):
        edited = Source(SOURCE.files | {name: SOURCE.files[name] + b"\n"})
        monkeypatch.setattr(code, "_running", lambda: edited)
        code.code_version.cache_clear()

    yield edit
    code.code_version.cache_clear()


def test_a_file_outdates_only_the_steps_that_use_it(site, run_with):
    work = publish(site, DAY)
    stylesheet = next(
        name for name in SOURCE.files if name.startswith("heliroute/export/") and ".css" in name
    )

    def fingerprints():
        day = DayWork.open(work.site, DAY).inputs
        return {
            "ingest": Ingestion(work.site).inputs,
            "cube": day.forecast,
            "flights": day.flights,
            "pages": day.outputs,
        }

    before, whole = fingerprints(), code.code_version()
    for name, outdated in {
        stylesheet: {"pages"},
        "heliroute/routing/best.py": {"flights", "pages"},
        "heliroute/forecast/kernels.py": {"cube", "flights", "pages"},
        "heliroute/simulation/report.py": set(),
        "sql/warehouse_schema.sql": set(),
    }.items():
        run_with(name)
        assert {step for step, now in fingerprints().items() if now != before[step]} == outdated, name
        assert code.code_version() != whole
    for name in ("sql/reject_invalid_rows.sql", "heliroute/reading/dates.py"):
        run_with(name)
        assert fingerprints()["ingest"] != before["ingest"]


def test_a_stylesheet_causes_no_tuning(site, run_with):
    edit_settings(site, 'model = "paper"', 'model = "tuned"')
    publish(site)

    assert not DayWork.open(Site.load(site), DAY).fit.reused
    run_with(next(name for name in SOURCE.files if name.endswith(".css")))
    assert DayWork.open(Site.load(site), DAY).fit.reused


def test_the_imports_found_are_those_that_python_parses():
    for module, file in SOURCE.modules.items():
        parsed = set()
        for node in ast.walk(ast.parse(SOURCE.files[file])):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                origin = getattr(node, "module", None)
                whole = f"{origin}.{alias.name}" if origin else alias.name
                parsed.add(whole if whole in SOURCE.modules else origin)
        assert SOURCE.imports_of(module) == parsed & SOURCE.modules.keys(), module


def test_a_function_depends_on_what_it_and_its_helpers_use():
    text = b"from . import a\nfrom .b import f as g\nimport heliroute.c\n"
    text += b"def helper(): g()\ndef step(): helper()\n"
    source = Source({f"heliroute/{name}.py": b"" for name in "abc"} | {"heliroute/m.py": text})
    assert source.used_by(["heliroute.m:step"]) == {"heliroute/m.py", "heliroute/b.py"}
    assert source.used_by(["heliroute.m"]) == set(source.files)


@pytest.mark.parametrize(
    ("text", "found"),
    [
        (b"from heliroute.a import *\n", "a"),
        (b"from .a import *\n", "a"),
        (b"x = 1; import heliroute.a\nif x: from . import b\n", "ab"),
        (b"from heliroute.a \\\n  import f\nfrom heliroute import (  # (c)\n  b,\n)\n", "ab"),
        (b'import heliroute.a\n"""\nimport heliroute.b\n\nand more\n"""\n', "a"),
        (b"try:\n  pass\nexcept OSError:\n  import heliroute.c\n\nfinally:\n  pass\n", "c"),
    ],
)
def test_imports_are_found_however_they_are_written(text, found):
    module = text + b"\n\ndef step(): f(heliroute, b)\n"
    source = Source({f"heliroute/{name}.py": b"" for name in "abc"} | {"heliroute/m.py": module})
    for root in ("heliroute.m", "heliroute.m:step"):
        assert source.used_by([root]) == {f"heliroute/{name}.py" for name in f"m{found}"}
