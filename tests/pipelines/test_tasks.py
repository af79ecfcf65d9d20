"""The tasks' assets under the sensor and the health check, and the command."""

import json

import pytest
import typer
from typer.testing import CliRunner

from heliroute import open_site
from heliroute.store.formats import read_parquet
from pipelines.cli.calibration import calibrate
from tests.pipelines.test_definitions import run
from tests.pipelines.test_unattended import Daemon, site  # noqa: F401
from tests.support import DAY, edit_settings, publish
from tests.tasks.logs import HEADER, site_with, steady_log


def add_log(folder, name, text):
    if "[tasks]" not in (folder / "heliroute.toml").read_text():
        edit_settings(folder, "[forecast]", '[tasks]\nfiles = "raw/task*"\n[forecast]')
    (folder / "raw" / name).write_text(text)


def warnings_of(result):
    assert result.success
    checks = (c for c in result.get_asset_check_evaluations() if c.asset_key.path == ["tasks"])
    return {check.check_name: check.description for check in checks if not check.passed}


@pytest.mark.slow
def test_the_check_warns_when_recent_tasks_drift_though_the_older_ones_agree(site):  # noqa: F811
    add_log(
        site,
        "tasks-old.csv",
        steady_log(300, (5, 6, 20), first=-600, header=f"{HEADER},note", more=",SECRET"),
    )
    publish(site, DAY)
    assert warnings_of(run(site, "check_health", None)) == {}
    add_log(site, "tasks-new.csv", steady_log(120, (8, 6, 20)))
    add_log(site, "tasks-broken.csv", "<html>Service unavailable</html>")
    result = run(site, "check_health", None)
    found = warnings_of(result)
    assert found["tasks_match_settings"].startswith(
        "bases.Home.takeoff_minutes is 5.0 min, but 200 recent tasks"
    )
    assert "on_scene" not in found["tasks_match_settings"]
    assert "tasks-broken.csv" in found["rows_are_readable"]
    (event,) = result.asset_materializations_for_node("tasks")
    assert (event.metadata["dagster/row_count"].value, "preview" in event.metadata) == (420, False)
    assert "SECRET" not in str(result.all_events)


@pytest.mark.slow
def test_the_sensor_reads_a_new_log(site):  # noqa: F811
    add_log(site, "tasks-1.csv", steady_log(2))
    publish(site, DAY)
    daemon = Daemon(site)
    daemon.sense()
    add_log(site, "tasks-2.csv", steady_log(3, first=1))
    daemon.sense()
    assert read_parquet(site / "out/tasks.parquet").height == 4
    assert read_parquet(site / "out/rejected_tasks.parquet")["reason"].to_list() == ["repeated"]


def test_the_command_prints_what_python_returns(tmp_path):
    site_with(tmp_path, steady_log())
    app, arguments = typer.Typer(), ["--out", str(tmp_path / "measured.toml"), "--site", str(tmp_path)]
    app.command()(calibrate)
    text, data = (
        CliRunner().invoke(app, arguments + more, catch_exceptions=False) for more in ([], ["--json"])
    )
    row = next(line for line in text.stdout.splitlines() if "bases.Home" in line)
    assert " ".join(row.split()) == "bases.Home.takeoff_minutes 5.0 min 8.0 min 8.0 to 8.0 min 30 differs"
    assert json.loads(data.stdout)["measured"] == open_site(tmp_path).calibrate()["measured"]
