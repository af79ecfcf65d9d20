"""The tutorial's commands, typed into one shell in the page's order."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
import tomlkit

ROOT = Path(__file__).parent.parent
EDIT = """
import sys, tomlkit
from pathlib import Path
path = Path("unit/heliroute.toml")
path.write_text(tomlkit.dumps(tomlkit.parse(path.read_text()).unwrap() | tomlkit.parse(sys.argv[1]).unwrap()))
"""


@pytest.mark.slow
def test_the_tutorial_goes_from_an_export_to_a_worked_day_and_advice(tmp_path):
    python = shlex.quote(sys.executable)
    blocks = re.findall(r"(?s)```(sh|toml)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text())
    script = [
        f'heliroute() {{ {python} -P -m pipelines.cli "$@"; }}',
        *(
            text if kind == "sh" else f"{python} -c {shlex.quote(EDIT)} {shlex.quote(text)}"
            for kind, text in blocks
        ),
        "heliroute log --json > log.json",
    ]
    # The reader's clock is that of their unit.
    variables = os.environ | {"PYTHONPATH": str(ROOT), "TZ": "Europe/Amsterdam"}
    done = subprocess.run(
        ["bash", "-ec", "\n".join(script)], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr

    assert pl.read_csv(tmp_path / "accepted.csv").height > 0
    entries = json.loads((tmp_path / "log.json").read_text())["entries"]
    told = [(entry["kind"], entry["subject"], entry["withdrawn"]) for entry in entries]
    assert told == [("sent_to", "H1", False), ("free_at", "H1", False), ("grounded", "H2", True)]
    (day,) = (tmp_path / "unit/out/days").glob("2*")
    legs = pl.read_parquet(day / "legs.parquet")
    assert legs.filter(kind="stay")["helicopter"].unique().to_list() == ["H1"]
    assert "Two on a scooter" in (day / "briefing.html").read_text()

    advice = tomlkit.parse((tmp_path / "advice.toml").read_text())
    assert sum(own["base"] != "Schiphol" for own in advice.get("helicopters", ())) <= 1
    (summary,) = (json.loads(path.read_text()) for path in tmp_path.glob("unit/out/advice/*/summary.json"))
    assert summary["changes"]
    assert summary["held_out"]
    assert len(summary["stress"]) == 4
