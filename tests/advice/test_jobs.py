import json
from pathlib import Path

import dagster as dg
import pytest
import typer
from typer.testing import CliRunner

from assets.names import Names
from assets.resources import SiteResource
from heliroute.advice import demand
from pipelines import advice
from pipelines.cli import advice as commands
from pipelines.instance import open_instance
from tests.advice.sites import BEFORE, LAST, MOVE_EAST, two_towns

NAMES = Names("north")
FLYING = MOVE_EAST + '[[shifts]]\nname = "day"\nflights = [{minutes = 10}]'


class Deployment:
    """The jobs and the sensor on one instance. ``launch`` stands in for the daemon and a worker."""

    def __init__(self, folder):
        self.site, self.instance = two_towns(folder), dg.DagsterInstance.ephemeral()
        self.sensor, resources = (
            advice.build_days_sensor(NAMES),
            {"north_site": SiteResource(folder=str(folder))},
        )
        self.definitions = dg.Definitions(
            jobs=advice.advice_jobs(NAMES), sensors=[self.sensor], resources=resources
        )

    def start(self, job, op, **config):
        return self.launch(dg.RunRequest(run_config={"ops": {op: {"config": config}}}, job_name=job))

    def launch(self, request):
        tags = dict(request.tags) | ({"dagster/run_key": request.run_key} if request.run_key else {})
        job = self.definitions.resolve_job_def(request.job_name)
        result = job.execute_in_process(request.run_config, instance=self.instance, tags=tags)
        return [
            e.step_materialization_data.materialization for e in result.get_asset_materialization_events()
        ]

    def tick(self):
        context = dg.build_sensor_context(self.instance, definitions=self.definitions)
        return self.sensor.evaluate_tick(context).run_requests


@pytest.fixture(autouse=True)
def few_calls(monkeypatch):
    monkeypatch.setattr(demand, "_CALLS_DRAWN", 1500)


def test_one_machine_does_it_all_in_one_run(tmp_path):
    deployment = Deployment(tmp_path)
    (event,) = deployment.start(
        "north_advise", "north_search_setups", choose=["bases"], before=str(BEFORE), out="a.toml"
    )
    assert "100% more assists" in event.metadata["answer"].value
    assert "East" in (tmp_path / "a.toml").read_text()
    assert not deployment.tick()


def test_on_a_cluster_the_days_are_runs_of_their_own(tmp_path, monkeypatch):
    monkeypatch.setattr(advice, "on_cluster", lambda instance: True)
    monkeypatch.setattr(advice, "_DAYS_A_RUN", 3)
    deployment = Deployment(tmp_path)
    (tmp_path / "east.toml").write_text(FLYING)
    config = {"first": str(BEFORE), "last": str(LAST), "files": ["east.toml"]}
    assert not deployment.start("north_compare", "north_compare_scenarios", **config)

    first, *others = deployment.tick()
    assert [request.job_name for request in (first, *others)] == ["north_replay_days"] * 3
    deployment.launch(first)
    assert [request.run_key for request in deployment.tick()] == [request.run_key for request in others]
    for request in others:
        deployment.launch(request)
    (last,) = deployment.tick()
    (event,) = deployment.launch(last)
    assert event.metadata["reused_days"].value == event.metadata["days"].value == 7
    assert Path(event.metadata["report"].value).is_file()
    assert not deployment.tick()


def test_a_cluster_is_known_by_its_launcher(tmp_path):
    assert not advice.on_cluster(open_instance(two_towns(tmp_path / "site")))
    launcher = {"module": "pipelines.launcher", "class": "ClusterRunLauncher"}
    with dg.instance_for_test({"run_launcher": launcher}) as instance:
        assert advice.on_cluster(instance)


def test_the_commands_print_json_and_are_seen_in_dagster(tmp_path):
    site, app, out = two_towns(tmp_path), typer.Typer(), str(tmp_path / "east.toml")
    app.command()(commands.advise)
    app.command()(commands.compare)

    def run(*arguments):
        return CliRunner().invoke(app, [*arguments, "--site", str(tmp_path)], catch_exceptions=False)

    advised = run("advise", "--choose", "bases", "--moves", "1", "--before", str(BEFORE), "--out", out)
    assert "from West to East" in advised.stdout
    assert "Refining in the simulator" in advised.stderr
    compared = run("compare", "--from", str(BEFORE), "--to", str(LAST), out, "--json")
    assert json.loads(compared.stdout)["scenarios"]["east"]["percent"] == 100
    assert {key.path[-1] for key in open_instance(site).get_asset_keys()} == {"advice", "comparison"}
