import datetime as dt
import importlib.metadata
import json
import os
import subprocess
import sys

import dagster as dg
import duckdb
import numpy as np
import polars as pl
import pytest

from heliroute.site import Site
from pipelines.instance import open_instance
from tests.support import DAY, add_incidents, edit_settings, publish, published_files, write_site

NEXT = DAY + dt.timedelta(days=1)


def materializations(site, key):
    with open_instance(Site.load(site)) as instance:
        records = instance.fetch_materializations(dg.AssetKey(key), limit=99).records
    return [record.asset_materialization for record in records]


def test_plan_writes_the_documented_files_and_records_its_checks(site, heliroute):
    add_incidents(site, "2025-06-01,12:00,9999")
    result = heliroute("plan", "--day", DAY, "--json").json

    assert (result["day"], result["strategy"], result["flights"]) == (str(DAY), "mpdt", 2)
    assert (result["incidents_accepted"], result["incidents_rejected"]) == (540, 1)
    assert 0 < result["standby_cover"] < result["expected_cover"] < result["cover_bound"]
    assert result["seconds"]["routing"] > 0
    day = site / "out" / "days" / str(DAY)
    waypoints = pl.read_parquet((day / "waypoints.parquet").read_bytes())
    assert (waypoints.height, waypoints.schema["at"].time_zone) == (32, "Europe/Amsterdam")
    with np.load(day / "intensity.npz") as cube:
        assert cube["intensity"].shape == (len(cube["start"]), len(cube["x"]))
        assert cube["intensity"].sum() == pytest.approx(6, rel=0.05)
    assert {"factors.parquet", "flights.parquet", "flights.kml", "briefing.html"} <= set(
        published_files(site)
    )
    with duckdb.connect(site / "out" / "warehouse.duckdb", read_only=True) as warehouse:
        tables = ("incidents", "rejected_incidents", "factors", "flights", "waypoints", "plans")
        assert [warehouse.table(name).count("*").fetchall()[0][0] for name in tables] == [
            540,
            1,
            19 * 24,
            2,
            32,
            1,
        ]
    (published,) = materializations(site, "plan")
    assert (published.partition, published.metadata["expected_cover"].value) == (
        str(DAY),
        result["expected_cover"],
    )
    with open_instance(Site.load(site)) as instance:
        check = dg.AssetCheckKey(dg.AssetKey("flights"), "plan_can_be_flown")
        assert instance.get_latest_asset_check_evaluation_record(check).evaluation.passed


@pytest.mark.slow
def test_the_same_inputs_give_the_same_bytes_in_another_process_and_folder(site, heliroute, tmp_path):
    other = write_site(tmp_path / "other")
    heliroute("plan", "--day", DAY, "--strategy", "best")
    command = [
        sys.executable,
        "-m",
        "pipelines.cli",
        "plan",
        "--day",
        str(DAY),
        "--strategy",
        "best",
        "--site",
        other,
    ]
    subprocess.run(command, check=True, capture_output=True)
    assert published_files(site) == published_files(other) != {}
    assert heliroute("plan", "--day", DAY, "--strategy", "best", "--force", "--json").json["revision"] == 1


@pytest.mark.slow
def test_reruns_do_only_what_changed(site, heliroute):
    assert heliroute("plan", "--day", DAY, "--json").json["skipped"] is None
    assert heliroute("plan", "--day", DAY, "--json").json["skipped"] == "up to date"
    edit_settings(site, "minutes = 30", "minutes = 20")
    assert heliroute("plan", "--day", DAY, "--json").json["revision"] == 2
    assert [len(materializations(site, key)) for key in ("incidents", "intensity_cube", "flights")] == [
        1,
        1,
        2,
    ]


@pytest.mark.slow
def test_too_many_rejects_block_the_run_and_keep_the_last_good_table(site, heliroute):
    publish(site, DAY)
    table = (site / "out" / "incidents.parquet").read_bytes()
    add_incidents(site, *["2025-06-01,12:00,9999"] * 200)

    result = heliroute("plan", "--day", NEXT, "--json")

    assert (result.code, result.out) == (2, "")
    assert "max_rejected_share" in result.err
    assert "Traceback" not in result.err
    assert (site / "out" / "incidents.parquet").read_bytes() == table
    assert pl.read_parquet((site / "out" / "blocked_rejects.parquet").read_bytes()).height == 200
    assert heliroute("plan", "--day", NEXT, "--last-good", "--json").json["incidents_rejected"] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan", "--day", "03-03-2026"], "Write YYYY-MM-DD"),
        (["plan", "--day", "2024-12-31"], "before first_day"),
        (["plan", "--strategy", "fast"], "allowed: best, mpdt"),
        (["plan", "--site", "nowhere"], "heliroute init"),
        (["backfill", "--from", NEXT, "--to", DAY], "is after --to"),
        (["reroute", "--day", DAY, "--flight", "H1-1", "--at", "08:10"], "has no plan"),
        (["ui", "--port", 39871], "set DAGSTER_HOME"),
        (["inspect", "missing.csv"], "missing.csv"),
    ],
)
def test_bad_requests_exit_2_with_a_remedy(heliroute, arguments, message):
    result = heliroute(*arguments)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


@pytest.mark.slow
def test_intelligence_is_flown_or_reported_everywhere(site, heliroute):
    publish(site)
    rows = [f"1005,{DAY},09:00", f"1001,{DAY},21:00", "1002,someday,09:00"]
    (site / "raw" / "intelligence.csv").write_text("\n".join(["zipcode,date,time", *rows]))
    result = heliroute("plan", "--day", DAY, "--json")
    assert [bool(outcome["flight_id"]) for outcome in result.json["intelligence"]] == [True, False]
    for text in (result.err, published_files(site)["briefing.html"].decode()):
        assert "o shift with a flight" in text
        assert "row 4" in text
    with open_instance(Site.load(site)) as instance:
        check = dg.AssetCheckKey(dg.AssetKey("flights"), "intelligence_is_met")
        assert not instance.get_latest_asset_check_evaluation_record(check).evaluation.passed


@pytest.mark.slow
def test_a_reroute_is_recorded_and_survives_until_forced(site, heliroute):
    publish(site, DAY)
    result = heliroute("reroute", "--day", DAY, "--flight", "H1-1", "--at", "07:00", "--json").json
    assert (result["flight_id"], result["revision"]) == ("H1-1", 2)
    assert "rerouted" in materializations(site, "plan")[0].metadata["change"].value
    rerouted = published_files(site)

    add_incidents(site, "2025-06-01,09:00,1001")
    backfill = heliroute("backfill", "--from", DAY, "--to", DAY, "--json")
    assert (backfill.json["skipped"], backfill.json["rerouted"]) == (1, [str(DAY)])
    assert "rerouted" in backfill.err
    assert heliroute("plan", "--day", DAY, "--json").json["skipped"] == "rerouted"
    assert published_files(site) == rerouted
    assert heliroute("backfill", "--from", DAY, "--to", DAY, "--force", "--json").json["planned"] == 1
    assert heliroute("status", "--from", DAY, "--to", DAY, "--json").json["rerouted"] == []


@pytest.mark.slow
def test_one_failed_day_stops_no_other_and_a_second_backfill_does_only_the_rest(site, heliroute):
    unflyable = '[[shifts]]\nname = "late"\nstart = "20:00"\nend = "20:10"\nhelicopters = ["H2"]\n'
    unflyable += f"flights = [{{ minutes = 30 }}]\ndates = [{NEXT}]\n"
    edit_settings(site, "[[shifts]]", f"{unflyable}[[shifts]]")
    days = ["--from", DAY, "--to", DAY + dt.timedelta(days=2), "--json"]

    first = heliroute("backfill", *days)
    assert first.code == 2
    assert '"planned": 2, "skipped": 0, "failed": 1' in first.out
    assert f"{NEXT}: Helicopter H2" in first.err
    assert heliroute("status", *days).json["failed"] == [str(NEXT)]

    edit_settings(site, unflyable, "")
    assert heliroute("backfill", *days).json | {"errors": 0} == {
        "planned": 1,
        "skipped": 2,
        "failed": 0,
        "rerouted": [],
        "errors": 0,
    }
    assert [len(materializations(site, key)) for key in ("incidents", "plan", "evaluation")] == [1, 3, 3]
    assert len(heliroute("status", *days).json["current"]) == 3


def test_backtest_leaves_published_plans_alone(site, heliroute):
    result = heliroute(
        "backtest", "--from", DAY, "--to", NEXT, "--strategies", "mpdt,standby", "--workers", 1, "--json"
    ).json
    assert {name: scores["incidents"] for name, scores in result["strategies"].items()} == {
        "mpdt": 12,
        "standby": 12,
    }
    assert not (site / "out" / "days").exists()


@pytest.mark.slow
def test_demo_plans_within_its_budget_and_init_never_overwrites(heliroute, tmp_path):
    result = heliroute("demo", tmp_path / "demo", "--json").json
    assert result["flights"] > 0
    assert result["planned_hours"] <= 11
    bases = {base.name for base in Site.load(tmp_path / "demo").settings.bases}
    assert set(pl.read_parquet(f"{result['folder']}/standby.parquet")["site"]) - bases
    assert heliroute("demo", tmp_path / "demo", "--json").json["skipped"] == "up to date"
    assert heliroute("init", tmp_path / "demo").code == 2
    assert heliroute("init", tmp_path / "new").code == 0
    assert heliroute("plan", "--site", tmp_path / "new").code == 2


@pytest.mark.slow
def test_every_output_shows_one_clock_where_the_zone_rules_are_new(site):
    """British Columbia stays on UTC-7 from 2026, which older rules don't know."""
    edit_settings(site, "Europe/Amsterdam", "America/Vancouver")
    day = dt.date(2026, 12, 10)

    def run(*arguments):
        command = [sys.executable, "-m", "pipelines.cli", *arguments, "--site", site, "--day", str(day)]
        result = subprocess.run(
            command, env=os.environ | {"PYTHONTZPATH": ""}, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    printed, files = run("plan", "--strategy", "best"), published_files(site, day)
    departs = (
        pl.read_parquet(files["flights.parquet"]).filter(flight_id="H1-1")["departs_at"].dt.epoch("s")[0]
    )
    local = dt.datetime.fromtimestamp(departs, dt.timezone(dt.timedelta(hours=-7)))
    assert dt.time(8) <= local.time() <= dt.time(9, 30)
    assert f"H1-1  {local:%H:%M}-" in printed
    assert f"{local.astimezone(dt.UTC):%Y-%m-%dT%H:%M:%S}Z".encode() in files["flights.kml"]
    rerouted = json.loads(run("reroute", "--flight", "H1-1", "--at", "07:00", "--json"))
    assert rerouted["waypoints"][0]["at"] == local.isoformat()


def test_a_name_outside_the_locale_is_printed_escaped(tmp_path):
    command = [sys.executable, "-m", "pipelines.cli", "init", tmp_path / "Örebro"]
    result = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True)
    assert (result.returncode, rb"\xd6rebro" in result.stdout) == (0, True)


def test_the_version_is_the_installed_one(heliroute):
    assert heliroute("--version").out == f"heliroute {importlib.metadata.version('heliroute')}\n"
