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


def test_the_plan_check_shares_only_the_settings_with_the_planner():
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


ASSEMBLY = {
    "FleetRules": {"routing/problem.py"},  # a problem's own rules, from what the situation gave it
    "Problem": set(),
    "Problem.build": set(),
    "DayView": set(),
    "FleetState": {"live/position.py", "fleet/state.py"},
    "fleet_at": {"live/position.py"},
    "offers_for": set(),
    "roster_on": {"advice/estimates.py", "simulation/trials.py"},  # for the keys of their own caches
    "with_reports": set(),
    "plan_violations": set(),
}
"""What only a situation may call, and the modules that it has do so."""


def test_only_the_situation_assembles_a_day():
    callers = {name: set() for name in ASSEMBLY}
    for path in (
        path for package in ("heliroute", "assets", "pipelines") for path in (ROOT / package).rglob("*.py")
    ):
        calls = (
            node
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.Call)
        )
        for name in {ast.unparse(call.func) for call in calls} & callers.keys():
            callers[name].add(path.relative_to(ROOT).as_posix().removeprefix("heliroute/"))
    assert "situation/day.py" in callers["FleetRules"] & callers["Problem.build"] & callers["DayView"]
    assert {name: found - {"situation/day.py"} for name, found in callers.items()} == ASSEMBLY


def test_facts_know_no_plans_and_the_live_day_knows_no_files():
    def packages(name):
        used = (module for path in (ROOT / "heliroute" / name).glob("*.py") for module in imported(path))
        return {module.split(".")[1] for module in used if module.startswith("heliroute.")}

    assert "settings" in packages("facts")
    assert not packages("facts") & {"live", "situation", "routing", "fleet", "work"}
    assert not (packages("live") | packages("situation")) & {"work", "console"}
