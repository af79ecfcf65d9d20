"""The manual is complete, and what it names exists."""

import pkgutil
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest
import typer
from pydantic import BaseModel

import heliroute
from heliroute.sample.site import create_sample_site
from heliroute.settings import Settings
from pipelines.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def keys(model=Settings, prefix=""):
    """Each setting's whole key, as in ``shifts.flights.minutes``, and its field."""
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        yield key, field
        for option in (field.annotation, *get_args(field.annotation)):
            if isinstance(option, type) and issubclass(option, BaseModel):
                yield from keys(option, f"{key}.")


def test_every_setting_has_a_description():
    found = dict(keys())
    assert {"timezone", "shifts.flights.from", "helicopters.out_of_order.end"} <= found.keys()
    assert [key for key, field in found.items() if not field.description] == []


def test_every_setting_is_in_the_template():
    text = (ROOT / "heliroute/sample/template.toml").read_text()
    parts = re.split(r"(?m)^(?:# )?\[+([\w.]+)\]+$", text)
    tables = {"": parts[0]}
    for name, body in zip(parts[1::2], parts[2::2], strict=True):
        tables[name] = tables.get(name, "") + body

    def is_shown(key):
        table = max((name for name in tables if not name or key.startswith(f"{name}.")), key=len)
        return key in tables or re.search(rf"\b{key.rpartition('.')[2]} = ", tables[table])

    assert [key for key, _ in keys() if not is_shown(key)] == []


def test_every_setting_is_in_a_table_of_the_manual():
    sections = [re.split(r"(?m)^#+ ", page.read_text()) for page in PAGES]

    def is_described(key):
        """Its name is in a table, in a section that also names its parent."""
        *parents, name = key.split(".")
        in_a_row = re.compile(rf"(?m)^\|.*`[^`]*\b{name}\b[^`]*`")
        return any(
            in_a_row.search(section) and all(parent in section for parent in parents[-1:])
            for page in sections
            for section in page
        )

    leaves = [key for key, _ in keys() if not any(other.startswith(f"{key}.") for other, _ in keys())]
    assert [key for key in leaves if not is_described(key)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


def test_the_readme_lists_every_page_and_the_commands_page_every_command():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []
    listed = set(re.findall(r"(?m)^\| `(\w+)", (ROOT / "docs/commands.md").read_text()))
    commands = set(typer.main.get_command(app).commands)
    assert "plan" in commands
    assert commands <= listed


@pytest.mark.parametrize("page", ["paper.md", "extending.md"])
def test_the_code_that_a_page_names_exists(page):
    text = (ROOT / "docs" / page).read_text()
    names = re.findall(r"`([\w.]+:[\w.]+)`", text)
    assert len(names) > 20
    for path in re.findall(r"`(\w+/[\w/.]+)`", text):
        assert (ROOT / path).exists() or (ROOT / "heliroute" / path).exists(), path
    for name in set(names) - {"module:name"}:
        assert pkgutil.resolve_name(f"heliroute.{name}")


@pytest.mark.slow
def test_the_python_examples_run_as_a_plain_script(tmp_path):
    """With workers, no ``__main__`` guard and no Dagster."""
    create_sample_site(tmp_path / "heliroute-demo")
    blocks = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/python.md").read_text())
    checks = """
import sys
assert "dagster" not in sys.modules
assert 0 < plan.standby_cover < plan.expected_cover <= plan.cover_bound
assert comparison.totals["planned_hours"][1] == 0 < comparison.totals["planned_hours"][0]
assert comparison.totals["expected_assists"][0] == backtest.totals["expected_assists"][0]
assert sum(a.base != b.base for a, b in zip(advised.settings.helicopters, site.settings.helicopters)) == 1
"""
    (tmp_path / "examples.py").write_text("\n".join([*blocks, checks]))
    code = f"import runpy, sys; sys.path.insert(0, {str(Path(heliroute.__file__).parents[1])!r})"
    code += "; runpy.run_path('examples.py', run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("It covers") == 1
    assert not (tmp_path / "heliroute-demo/out/days").exists()
