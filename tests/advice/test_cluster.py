import json
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest

from heliroute.advice.comparing import compare
from tests.advice.sites import LAST, MOVE_EAST, SETTINGS, two_towns
from tests.pipelines.cluster import ROOT, cluster, require_cluster, wait_until
from tests.support import thorough

FIRST = LAST.replace(day=1)


@pytest.mark.slow
@thorough
def test_a_comparison_on_two_workers_gives_the_local_result(tmp_path, monkeypatch):
    require_cluster()
    settings = SETTINGS + "[schedule]\nsettle_seconds = 3600\n"
    local, shared = (two_towns(tmp_path / name, settings=settings) for name in ("local", "shared"))
    for site in (local, shared):
        (site.root / "east.toml").write_text(
            MOVE_EAST + '[[shifts]]\nname = "day"\nflights = [{minutes = 10}]'
        )
    expected = compare(local, ["east.toml"], FIRST, LAST, workers=1)["scenarios"]

    with cluster(shared.root, tmp_path) as (environment, _):
        for name in ("HELIROUTE_POSTGRES_URL", "HELIROUTE_REDIS_URL"):
            monkeypatch.setenv(name, environment[name])
        config = {"first": str(FIRST), "last": str(LAST), "files": ["east.toml"]}
        launch = [Path(sys.executable).with_name("dagster"), "job", "launch", "-w", ROOT / "workspace.yaml"]
        launch += [
            "-j",
            "compare",
            "--config-json",
            json.dumps({"ops": {"compare_scenarios": {"config": config}}}),
        ]
        subprocess.run(launch, env=environment, check=True, capture_output=True)
        with dg.DagsterInstance.from_config(environment["DAGSTER_HOME"]) as instance:
            key = dg.AssetKey("comparison")
            event = wait_until(lambda: instance.get_latest_materialization_event(key), "the report", 420)
            assert len(instance.get_runs(dg.RunsFilter(job_name="replay_days"))) == 2

    metadata = event.asset_materialization.metadata
    assert metadata["reused_days"].value == 8
    assert (
        json.loads(Path(metadata["report"].value).with_name("summary.json").read_text())["scenarios"]
        == expected
    )
