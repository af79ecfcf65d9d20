import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def imported(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    plain = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    return plain | {node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module}


@pytest.mark.parametrize(
    ("package", "above"), [("heliroute", {"dagster", "assets", "pipelines"}), ("assets", {"pipelines"})]
)
def test_imports_go_one_way(package, above):
    used = {name.split(".")[0] for path in (ROOT / package).rglob("*.py") for name in imported(path)}
    assert "heliroute" in used
    assert not used & above


def test_the_plan_check_shares_no_code_with_the_planner():
    own = {name for name in imported(ROOT / "heliroute" / "verify.py") if name.startswith("heliroute")}
    assert own == {"heliroute.settings", "heliroute.settings.fleet", "heliroute.timezones"}


def test_help_inspect_and_reroute_do_not_import_dagster():
    code = "import sys, pipelines.cli, heliroute.work.rerouting, heliroute.ingest.inspection"
    code += "; print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "numba" in modules
    assert not {"dagster", "pandera", "pulp"} & set(modules)
