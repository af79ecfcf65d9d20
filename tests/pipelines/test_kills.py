"""Kills real backfills with SIGKILL at seeded moments."""

import datetime as dt
import hashlib
import itertools
import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import threading

import dagster as dg
import pytest

from heliroute.clock import days_between
from heliroute.site import Site
from heliroute.work.days import day_shelf
from pipelines.instance import open_instance
from tests.pipelines.cluster import kill, wait_until
from tests.support import DAY, THOROUGH, add_incidents, edit_settings, publish, published_files, write_site

DAYS = days_between(DAY, DAY + dt.timedelta(days=2))
RANGE = ["--from", str(DAYS[0]), "--to", str(DAYS[-1])]
CHANGES = {"os.rename", "os.symlink", "os.link", "os.remove", "os.mkdir", "open"}


def doomed_backfill(site, changes, seconds):
    """Dies just before its nth change to ``out/``, or after some seconds, whichever comes first."""
    from pipelines.cli import main

    count = itertools.count(1)

    def watch(event, arguments):
        reading = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if event in CHANGES and not reading and ".unfinished" in str(arguments) and next(count) == changes:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGKILL))
    timer.daemon = True
    timer.start()
    sys.argv = ["heliroute", "backfill", "--site", str(site), *RANGE, "--workers", "1"]
    main()


def plan_files(site, day):
    """The files that don't show the revision's number, once all are known to be of one revision."""
    files = published_files(site, day)
    if files:
        digests = day_shelf(Site.load(site), day).current().record["digests"]
        assert digests == {name: hashlib.sha256(data).hexdigest()[:16] for name, data in files.items()}
    return {name: data for name, data in files.items() if name.endswith((".parquet", ".npz", ".json"))}


@pytest.mark.slow
def test_no_kill_tears_a_day_and_the_resumed_result_is_the_uninterrupted_one(tmp_path):
    versions = [write_site(tmp_path / "a"), write_site(tmp_path / "b")]
    add_incidents(versions[1], "2025-06-01,09:00,1001")
    edit_settings(versions[1], "minutes = 30", "minutes = 20")
    site = shutil.copytree(versions[0], tmp_path / "site")
    for version in versions:
        publish(version, *DAYS)
    whole = {day: [plan_files(version, day) for version in versions] for day in DAYS}
    context, seeded = multiprocessing.get_context("forkserver"), random.Random(2013)
    context.set_forkserver_preload(
        ["pipelines.backfill", "heliroute.ingest.validation", "tests.pipelines.test_kills"]
    )
    kills, version, seen = 0, 0, set()

    while kills < (24 if THOROUGH else 6):
        moment = (seeded.randint(1, 70), 600) if kills % 4 else (0, seeded.uniform(0.2, 2))
        process = context.Process(target=doomed_backfill, args=(site, *moment))
        process.start()
        process.join()
        for day in DAYS:
            files = plan_files(site, day)
            assert files in whole[day] or (not files and day not in seen), f"{day} is torn after {moment}"
            seen |= {day} if files else set()
        if process.exitcode == -signal.SIGKILL:
            kills += 1
            continue
        assert process.exitcode == 0
        assert all(plan_files(site, day) == whole[day][version] for day in DAYS)
        version = 1 - version  # change the inputs, so that later kills find old plans to tear
        for name in ("heliroute.toml", "raw/incidents/all.csv"):
            shutil.copy(versions[version] / name, site / name)

    command = [sys.executable, "-m", "pipelines.cli", "backfill", "--site", site, *RANGE, "--workers", "2"]
    parallel = subprocess.Popen([*command, "--force"], start_new_session=True, stderr=subprocess.DEVNULL)
    with open_instance(Site.load(site)) as instance:
        before = instance.get_runs_count()
        wait_until(lambda: instance.get_runs_count() >= before + 2, "the workers")
        kill(parallel)
        subprocess.run(command, check=True, capture_output=True)
        assert not instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED]))
    assert all(plan_files(site, day) == whole[day][version] for day in DAYS)
