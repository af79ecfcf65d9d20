"""PostgreSQL, Redis, Dagster's daemon and Celery workers of our own, all on loopback."""

import importlib.util
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def postgres_program(name):
    return shutil.which(name) or next(map(str, Path("/usr/lib/postgresql").glob(f"*/bin/{name}")), None)


def require_cluster():
    """These tests take minutes, so they run only when asked for, as .ci/run does."""
    if not os.environ.get("HELIROUTE_REQUIRE_CLUSTER"):
        pytest.skip("starts a cluster; set HELIROUTE_REQUIRE_CLUSTER=1")
    assert not missing_parts()


def missing_parts():
    found = {
        "PostgreSQL": postgres_program("initdb"),
        "Redis": shutil.which("redis-server"),
        "the cluster extra": importlib.util.find_spec("dagster_celery"),
    }
    return [name for name, part in found.items() if not part]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)
    return result


def kill(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@contextmanager
def running(command, log, **options):
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=output, start_new_session=True, **options
        )
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(10)
            kill(process)


@contextmanager
def cluster(site, folder, edit=lambda configuration: configuration, backfill=()):
    """Yields the environment of the cluster's machines, and its two workers.

    The days of a ``backfill`` are asked for before the daemon starts, which saves its 30-second wait.
    """
    user = "postgres" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root
    database, broker, home = free_port(), free_port(), folder / "dagster"
    home.mkdir()
    (home / "dagster.yaml").write_text(edit((ROOT / "deploy/cluster/dagster.yaml").read_text()))
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        "HELIROUTE_SITE": str(site),
        "HELIROUTE_POSTGRES_URL": f"postgresql://dagster@127.0.0.1:{database}/postgres",
        "HELIROUTE_REDIS_URL": f"redis://127.0.0.1:{broker}/0",
    }
    with ExitStack() as stack:

        def start(name, *command, **options):
            return stack.enter_context(
                running(command, folder / f"{name}.log", **{"env": environment, "cwd": folder, **options})
            )

        data = stack.enter_context(tempfile.TemporaryDirectory())
        if user:
            shutil.chown(data, user)
        create = [
            postgres_program("initdb"),
            "-D",
            data,
            "-U",
            "dagster",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--no-sync",
        ]
        subprocess.run(create, user=user, cwd=data, check=True, capture_output=True)
        start(
            "postgres",
            postgres_program("postgres"),
            "-D",
            data,
            "-h",
            "127.0.0.1",
            "-p",
            database,
            "-k",
            data,
            "-F",
            user=user,
            cwd=data,
        )
        start("redis", "redis-server", "--bind", "127.0.0.1", "--port", broker, "--save", "")
        wait_until(lambda: "ready to accept" in (folder / "postgres.log").read_text(), "PostgreSQL")
        subprocess.run(
            [sys.executable, "-m", "dagster", "instance", "info"],
            env=environment,
            check=True,
            capture_output=True,
        )
        celery = [
            sys.executable,
            "-m",
            "celery",
            "-A",
            "pipelines.worker",
            "worker",
            "--concurrency",
            1,
            "--loglevel",
            "INFO",
        ]
        workers = [start(f"worker{i}", *celery, "--hostname", f"worker{i}") for i in range(2)]
        if backfill:
            launch_backfill(environment, backfill)
        start(
            "daemon", Path(sys.executable).with_name("dagster-daemon"), "run", "-w", ROOT / "workspace.yaml"
        )
        for i in range(2):
            wait_until(lambda i=i: "ready." in (folder / f"worker{i}.log").read_text(), "a worker")
        yield environment, workers


def launch_backfill(environment, days):
    """Sends the request that the web UI's backfill dialog sends."""
    query = (
        "mutation($p: LaunchBackfillParams!) { launchPartitionBackfill(backfillParams: $p) { __typename } }"
    )
    repository = {"repositoryName": "__repository__", "repositoryLocationName": "heliroute"}
    selector = {"partitionSetName": "plan_day_partition_set", "repositorySelector": repository}
    variables = json.dumps({"p": {"selector": selector, "partitionNames": list(map(str, days))}})
    command = [Path(sys.executable).with_name("dagster-graphql"), "-w", ROOT / "workspace.yaml", "-t", query]
    result = subprocess.run([*command, "-v", variables], env=environment, capture_output=True, text=True)
    assert "LaunchBackfillSuccess" in result.stdout, result.stdout + result.stderr
