"""The benchmark scripts still run, on a small site. Nothing here looks at their times."""

import runpy
import sys
from pathlib import Path

import pytest

from tests.support import DAY, edit_settings, publish, write_site

FOLDER = Path(__file__).parent.parent / "benchmarks"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "budget", "printed"),
    [
        ("scaling.py", False, "| 20 | "),  # ten times the two flights
        ("strategies.py --days 1", False, "| best | 0."),
        ("single_flight.py --days 1", False, "2 flights: "),
        (f"paper_table_1.py {DAY} --iterations 1", False, "| Mean | 0."),
        ("backup_weight.py --days 2 --replays 2", False, "0.3 "),
        ("forecast_scores.py --days 3", False, "| `uniform` | 0.000 |"),
        (f"exports.py {DAY}", True, "| briefing.html |"),
        (f"legs.py {DAY}", True, f"| {DAY} |"),
        ("assumptions.py 20 --plan-every 400", True, "| take-off 10 minutes |"),
        ("spread.py --plans 2", True, "Planning by the spread changes"),
        ("kinds.py --speed", True, "With three kinds, the simulator replays"),
        (f"log.py {DAY} --facts 200 --rounds 1", True, "| The day and the log are read first | 15 |"),
    ],
)
def test_a_benchmark_prints_its_table(tmp_path, monkeypatch, capsys, command, budget, printed):
    site, (script, *arguments) = write_site(tmp_path / "site"), command.split()
    if budget:
        edit_settings(site, "flights = [{ minutes = 30 }]", "flying_minutes = 60")
        publish(site, DAY)
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr(sys, "argv", [script, str(site), *arguments])
    runpy.run_path(str(FOLDER / script), run_name="__main__")
    assert printed in capsys.readouterr().out
