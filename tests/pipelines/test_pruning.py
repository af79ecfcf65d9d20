"""``prune``, and where people's words may and may not lie."""

import datetime as dt
import io
import itertools
import json
import shutil
import zipfile
from pathlib import Path

import dagster as dg
import duckdb
import polars as pl
import pytest
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteInstigatorOrigin,
    RemoteRepositoryOrigin,
)
from dagster._core.scheduler.instigation import (
    InstigatorState,
    InstigatorStatus,
    InstigatorType,
    ScheduleInstigatorData,
    TickData,
    TickStatus,
)

from assets.privacy import masked
from heliroute.clock import DayClock
from heliroute.facts.log import FactLog
from heliroute.site import Site
from heliroute.work.days import day_shelf, planned_days
from heliroute.work.replanning import is_touched
from heliroute.work.site_log import log_path
from heliroute.work.status import published_status
from pipelines.definitions import build_definitions
from pipelines.instance import open_instance
from pipelines.pruning import prune
from tests.live.nights import NEXT, report, state, write_night_site
from tests.support import DAY, copy_site, edit_settings, publish, published_files
from tests.work.scenes import clock_at
from tests.work.test_released_formats import unpacked

MARKER = "Zqxmarker"
THIRD = NEXT + dt.timedelta(days=1)


def holds_marker(path):
    """Also where a file packs its content."""
    content = path.read_bytes()
    if path.suffix == ".parquet":
        content += str(pl.read_parquet(content).to_dicts()).encode()
    elif path.suffix == ".duckdb":
        with duckdb.connect(path, read_only=True) as database:
            for (table,) in database.execute("SHOW TABLES").fetchall():
                content += str(
                    database.execute(f"SELECT COLUMNS(*)::VARCHAR FROM {table}").fetchall()
                ).encode()
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            content += b"".join(map(archive.read, archive.namelist()))
    return MARKER.lower().encode() in content.lower()


def marked(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())
    return {path.relative_to(folder).as_posix() for path in files if holds_marker(path)}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())
    return {path.relative_to(folder): path.read_bytes() for path in files if path.name != ".lock"}


@pytest.fixture
def site(tmp_path):
    return write_night_site(tmp_path / "site", THIRD + dt.timedelta(days=1))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """H3 breaks down for good on the first day, and H1 is at a call as that day ends."""
    folder = write_night_site(tmp_path_factory.mktemp("worked") / "site")
    publish(folder, DAY, NEXT)
    report(folder, "08:10", "sent_to", "H2", "1005", note=MARKER)
    report(folder, "12:00", "grounded", "H3", until="further-notice")
    report(folder, "23:54", "sent_to", "H1", "1002")
    report(folder, "09:00", "closed", "Strip", until="10:00")
    return folder


@pytest.fixture
def worked(original, site):
    shutil.rmtree(site)
    return copy_site(original, site)


@pytest.mark.slow
def test_a_marker_never_reaches_dagster_and_is_in_no_file_once_pruned(site, heliroute, tmp_path):
    edit_settings(site, 'monitoring.alert_command = "tee -a alerts.txt"', 'tasks.files = "raw/tasks.csv"')
    tasks = site / "raw/tasks.csv"
    flown = "".join(f"H1,{','.join(f'2025-06-0{n} 09:{m}0' for m in range(4))}\n" for n in range(1, 9))
    tasks.write_text(f"helicopter,alerted_at,airborne_at,on_scene_at,cleared_at\n{flown}H1,{MARKER},,,\n")
    rows, tips = site / "raw/incidents/late.csv", site / "raw/intelligence.csv"
    rows.write_text(f"date,time,zipcode,remark\n{DAY},12:00,{MARKER},\n{MARKER},12:00,1001,O'Neil {MARKER}\n")
    tips.write_text(f"place,date,time,note\n1002,{DAY},10:00,{MARKER} tip\n{MARKER} Street,{DAY},11:00,\n")
    assert MARKER in heliroute("plan", "--day", DAY).err  # whoever types a command is still told
    call = "--helicopter", "H1", "--sent-to", "1005", "--note", f"{MARKER} ran off", "--call", f"{MARKER}-1"
    assert heliroute("report", "--day", DAY, "--at", "08:10", *call).code == 0
    zone = (
        "--zone",
        f"{MARKER} siege",
        "--closed",
        "--outline",
        "51.6,5.4 51.6,5.6 51.8,5.6 51.8,5.4",
        "--until",
        "11:00",
    )
    assert heliroute("report", "--day", DAY, "--at", "09:00", *zone, "--note", f"{MARKER} is armed").code == 0
    assert heliroute("replan", "--day", DAY, "--at", "09:30").code == 0
    assert heliroute("plan", "--day", DAY, "--force").code == 0
    flood = site / "raw/incidents/flood.csv"
    flood.write_text("date,time,zipcode\n" + f"{DAY},12:00,{MARKER}\n" * 200)
    refused = heliroute("plan", "--day", NEXT)
    assert (refused.code, MARKER in refused.err) == (2, True)
    job = build_definitions(site).resolve_job_def("plan_day")
    with open_instance(Site.load(site)) as instance:  # as the schedule runs it
        job.execute_in_process(
            instance=instance, partition_key=str(NEXT), tags={"heliroute/last_good": "true"}
        )
    before = marked(site / "out")
    assert {
        "log/facts.jsonl",
        "warehouse.duckdb",
        "blocked_rejects.parquet",
        "rejected_tasks.parquet",
    } <= before
    assert marked(site / "out/dagster") == set()

    bare = copy_site(site, tmp_path / "bare")
    shutil.rmtree(bare / "raw/incidents")
    for path in (rows, flood, tips, tasks, bare / "raw/intelligence.csv", bare / "raw/tasks.csv"):
        path.unlink()
    for folder, incidents in ((site, 540), (bare, 0)):
        raw = contents(folder / "raw")
        result = heliroute("prune", "--before", NEXT, "--records", "--site", folder, "--json").json

        assert marked(folder) == set()
        assert (contents(folder / "raw"), planned_days(Site.load(folder))) == (raw, [NEXT])
        assert (result["bytes_freed"] > 10**6, bool(result["warnings"])) == (True, folder == bare)
        assert pl.read_parquet(folder / "out/incidents.parquet").height == incidents
        after = report(folder, "08:10", "grounded", "H1", day=NEXT)
        assert (after["entry"], after["published"]) == ("3", True)


def test_values_and_typed_words_are_masked_and_settings_are_not(original):
    for value in ("a b", "O'Neil's", 'say "no" \' now', "two\nlines", "\\", "x = 'y'"):
        assert masked(f"The day's row 3: {value!r}. Set a.b = 'c' or d = \"e\".") in {
            f"The day's row 3: {mark}…{mark}. Set a.b = 'c' or d = \"e\"." for mark in "'\""
        }
    assert masked("Could not convert 'O'Neil was se") == "Could not convert '…'"
    assert masked(f"H2 at Home ({MARKER}).", Site.load(original)) == "H2 at Home (…)."


def test_nothing_goes_unless_it_is_asked_for(worked, heliroute):
    before = contents(worked)
    assert heliroute("prune", "--json").json["bytes_freed"] == 0
    assert heliroute("prune", "--before", DAY, "--json").json["bytes_freed"] == 0
    for arguments in (["--records"], ["--records", "--before", dt.date.today() + dt.timedelta(days=9)]):
        refused = heliroute("prune", *arguments)
        assert (refused.code, "--before" in refused.err) == (2, True)
    assert (
        heliroute("prune", "--before", THIRD, "--records", "--dry-run", "--json").json["removed"]["days"] == 2
    )
    with clock_at("12:00"):
        assert "is not over" in heliroute("prune", "--before", NEXT).err
    assert contents(worked) == before


def test_pruning_keeps_the_plans_in_force_and_the_log_and_counts_what_it_frees(worked, heliroute):
    def size():
        return sum(
            {s.st_ino: s.st_size for p in worked.rglob("*") if not p.is_dir() and (s := p.lstat())}.values()
        )

    edit_settings(worked, "forecast.model", "retention.days = 2\nforecast.model")
    site, kept, before = Site.load(worked), [published_files(worked, day) for day in (DAY, NEXT)], size()
    later, log = contents(worked / f"out/days/{NEXT}"), log_path(site).read_bytes()
    with clock_at("05:00", 3):
        promised, done, again = (heliroute("prune", *own, "--json").json for own in (["--dry-run"], [], []))
    assert promised["bytes_freed"] == done["bytes_freed"] == before - size() > again["bytes_freed"] == 0
    assert [revision.number for revision in day_shelf(site, DAY).history()] == [5]
    assert [published_files(worked, day) for day in (DAY, NEXT)] == kept
    assert (contents(worked / f"out/days/{NEXT}"), log_path(site).read_bytes()) == (later, log)
    assert [status.state for status in published_status(site, [DAY, NEXT])] == ["current"] * 2
    assert report(worked, "15:00", "grounded", "H2", until="16:00")["revision"] == 6


@pytest.mark.slow
def test_erasing_a_day_leaves_the_next_its_start_and_the_facts_that_hold(worked):
    site = Site.load(worked)
    assert prune(site, NEXT, records=True)["removed"]["entries"] == 2
    assert (planned_days(site), marked(worked)) == ([NEXT], set())
    assert FactLog.read(log_path(site)).table["id"].to_list() == ["2", "3"]
    assert not is_touched(site, NEXT)
    assert state(worked, "H3", "12:00", NEXT).activity == "out of order"
    assert report(worked, "13:00", "serviceable", "H3", day=NEXT)["entry"] == "5"
    assert prune(site, NEXT, records=True)["bytes_freed"] == 0


@pytest.mark.slow
def test_pruning_that_is_killed_at_any_rename_is_finished_by_the_next(original, tmp_path, monkeypatch):
    def names(folder):
        return {path for path in contents(folder) if "dagster" not in path.parts}

    whole = copy_site(original, tmp_path / "whole")
    prune(Site.load(whole), NEXT, records=True)
    for fatal in (1, 2, 4, *range(14, 200, 15)):
        site, count = Site.load(copy_site(original, tmp_path / str(fatal))), itertools.count(1)

        def rename(path, target, real=Path.rename, fatal=fatal, count=count):
            done = real(path, target)
            if next(count) == fatal:
                raise SystemExit  # what was renamed stays behind
            return done

        with monkeypatch.context() as patched:
            patched.setattr(Path, "rename", rename)
            try:
                prune(site, NEXT, records=True)
                break
            except SystemExit:
                pass
        assert not is_touched(site, NEXT)
        prune(site, NEXT, records=True)
        assert (names(site.root), marked(site.root)) == (names(whole), set())
    assert fatal > 14


@pytest.mark.slow
def test_the_schedule_removes_old_runs_with_their_files_and_no_other_sites_runs(worked):
    @dg.asset
    def theirs():
        return None

    site, definitions = Site.load(worked), build_definitions(worked)
    schedule = definitions.resolve_schedule_def("daily_prune")
    with open_instance(site) as instance:
        with clock_at("12:00"):
            old = definitions.resolve_job_def("check_health").execute_in_process(instance=instance).run_id
            foreign = dg.materialize([theirs], instance=instance).run_id
            instance.report_runless_asset_event(dg.AssetMaterialization("plan", MARKER, partition=str(DAY)))
        assert not schedule.evaluate_tick(dg.build_schedule_context()).run_requests
        edit_settings(worked, "forecast.model", "retention.days = 30\nforecast.model")
        assert schedule.evaluate_tick(dg.build_schedule_context()).run_requests
        own = definitions.resolve_job_def("prune").execute_in_process(instance=instance).run_id

        assert set(instance.get_run_ids()) == {foreign, own}
        assert instance.get_latest_materialization_event(dg.AssetKey("theirs"))
        assert not instance.get_latest_materialization_event(dg.AssetKey("plan"))
    home = worked / "out/dagster"
    assert [
        path for path, content in contents(home).items() if old in str(path) or old.encode() in content
    ] == []
    assert (marked(home), len(list(day_shelf(site, DAY).history()))) == (set(), 1)


def test_a_daemons_old_ticks_go_and_a_later_date_spares_the_runs_of_days_that_are_not_over(worked, heliroute):
    site = Site.load(worked)
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("site"), "repository")
    origin = RemoteInstigatorOrigin(repository, "daily_prune")
    own = InstigatorState(
        origin, InstigatorType.SCHEDULE, InstigatorStatus.RUNNING, ScheduleInstigatorData("15 4 * * *")
    )
    ids = own.instigator_origin_id, own.selector_id
    with open_instance(site) as instance:
        instance.add_instigator_state(own)
        for days in (0, 1):
            at = float(DayClock.of(site.settings, DAY + dt.timedelta(days=days)).start + 60)
            instance.create_tick(
                TickData(
                    ids[0], "daily_prune", own.instigator_type, TickStatus.SKIPPED, at, selector_id=ids[1]
                )
            )
        with clock_at("12:00", 1):
            for day in (DAY, NEXT, THIRD, None):
                tags = {"dagster/partition": str(day)} if day else {}
                instance.report_run_failed(instance.add_run(dg.DagsterRun("plan_day", tags=tags)))
        with clock_at("13:00", 1):
            assert f"from before {NEXT}" in heliroute("prune", "--before", NEXT).out
            assert [tick.timestamp for tick in instance.get_ticks(*ids)] == [at]
            heliroute("prune", "--before", NEXT.replace(year=NEXT.year + 1))
        assert {run.tags.get("dagster/partition") for run in instance.get_runs()} == {str(NEXT), str(THIRD)}


@pytest.mark.slow
def test_erasing_removes_the_rows_that_an_earlier_release_gave_dagster(tmp_path):
    @dg.asset
    def intelligence():
        return dg.MaterializeResult(metadata={"preview": MARKER})

    site = Site.load(unpacked("format-1-reports.tar.xz", tmp_path))
    job = dg.Definitions([intelligence], jobs=[dg.define_asset_job("ingest")]).resolve_job_def("ingest")
    with open_instance(site) as instance:
        job.execute_in_process(instance=instance)
        assert len(marked(site.out)) == 2
        result = prune(site, NEXT, records=True)
    assert (marked(site.root), result["removed"]["entries"], planned_days(site)) == (set(), 7, [NEXT])
    assert json.loads(log_path(site).read_text())["last_erased"] == 7
