"""Sizes that are refused, and machines that lack something."""

import json
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import numpy as np
import pytest

from heliroute import limits, memory
from heliroute.errors import InputError, describe
from heliroute.site import Site
from heliroute.work.warehouse import refresh_warehouse
from tests.support import DAY, edit_settings, publish
from tests.work.scenes import close_airspace

ROOT = Path(__file__).parents[2]


def test_too_many_helicopters_are_refused_as_the_site_loads(site):
    more = '[[helicopters]]\nname = "X{}"\nbase = "Home"\nendurance_minutes = 120\n'
    edit_settings(site, "[[shifts]]", "".join(map(more.format, range(198))) + "[[shifts]]")
    assert len(Site.load(site).settings.helicopters) == 200
    edit_settings(site, "[[shifts]]", more.format("") + "[[shifts]]")
    with pytest.raises(InputError, match="toml has 201 helicopters, and the limit is 200"):
        Site.load(site)


@pytest.mark.parametrize(("days", "named"), [('weekdays = ["sun"]', "a Sunday"), (f"dates = [{DAY}]", DAY)])
def test_too_many_flights_on_any_day_are_refused(site, days, named):
    edit_settings(site, "flights = [{ minutes = 30 }", f"{days}\nflights = [" + "{ minutes = 2 }," * 501)
    with pytest.raises(InputError, match=f"on {named}, has 1,002 flights"):
        Site.load(site)


def test_too_many_tips_fail_only_their_own_day(site, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "tips", (3, ""))
    (site / "raw/intelligence.csv").write_text("zipcode,date,time\n" + f"1005,{DAY},09:00\n" * 4)
    with pytest.raises(InputError, match=f"intelligence.csv, on {DAY}, has 4 tips, and the limit is 3"):
        publish(site, DAY)
    publish(site, DAY.replace(day=12))


def test_too_many_zones_are_refused(site):
    close_airspace(site, 51.7, 4.5)
    path = site / "raw/zones.geojson"
    path.write_text(
        json.dumps({"type": "FeatureCollection", "features": [json.loads(path.read_text())] * 5001})
    )
    with pytest.raises(InputError, match=r"zones\.geojson has 5,001 zones"):
        publish(site, DAY)


def test_rows_that_cannot_fit_in_memory_are_refused(site, monkeypatch):
    monkeypatch.setattr(memory, "allowed_bytes", lambda: 10_000)
    with pytest.raises(InputError, match="The 540 incident rows need at least"):
        publish(site)


def test_a_failed_allocation_gets_a_plain_message():
    with pytest.raises(MemoryError) as in_numpy:
        np.empty(2**57)
    with pytest.raises(duckdb.OutOfMemoryException) as in_duckdb:
        duckdb.connect(config={"memory_limit": "1MB"}).sql(
            "SELECT list(range) FROM range(9999999)"
        ).fetchall()
    assert all(describe(caught.value).startswith("Memory ran out") for caught in (in_numpy, in_duckdb))


def test_an_abort_under_a_memory_cap_gets_a_plain_message(tmp_path):
    """Polars aborts when it can't allocate; here the command's child does so as it starts."""
    (tmp_path / "sitecustomize.py").write_text("import os\nif 'HELIROUTE_CAPPED' in os.environ: os.abort()")

    def capped(path):
        def cap():
            resource.setrlimit(resource.RLIMIT_AS, (2**33, 2**33))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

        command = [sys.executable, "-m", "pipelines.cli", "plan", "--site", tmp_path]
        environment = os.environ | {"PYTHONPATH": path}
        return subprocess.run(command, env=environment, preexec_fn=cap, capture_output=True, text=True)

    aborted, refused = capped(f"{tmp_path}:{ROOT}"), capped(str(ROOT))
    assert (aborted.returncode, "Memory ran out" in aborted.stderr) == (1, True)
    assert (refused.returncode, "heliroute init" in refused.stderr) == (2, True)


@pytest.mark.parametrize("shared_folder", [False, True])
def test_a_read_only_install_without_a_home_compiles(tmp_path, shared_folder):
    """Files stand where the caches would go, since permissions don't stop root."""
    package = shutil.copytree(ROOT / "heliroute", tmp_path / "heliroute", ignore=lambda *_: ["__pycache__"])
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    usual = tmp_path / f"heliroute-numba-{os.getuid()}"
    if shared_folder:
        usual.mkdir()
        usual.chmod(0o777)
    environment = {"HOME": os.devnull, "TMPDIR": str(tmp_path)}
    code = "import heliroute.routing.area, numba; print(numba.config.CACHE_DIR)"
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert (Path(result.stdout.strip()) == usual) != shared_folder


def test_the_warehouse_has_the_storage_version_of_duckdb_1_0(site):
    refresh_warehouse(publish(site, DAY).site)
    header = (site / "out/warehouse.duckdb").read_bytes()[8:20]
    assert (header[:4], int.from_bytes(header[4:], "little")) == (b"DUCK", 64)
