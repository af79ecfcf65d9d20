import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.work.rerouting import Request, reroute_flight
from heliroute.work.warehouse import refresh_warehouse
from tests.support import DAY, copy_site, edit_settings, publish, published_files, write_site


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Both helicopters fly from 08:00 to 08:30."""
    site = write_site(tmp_path_factory.mktemp("rerouting"))
    edit_settings(site, 'end = "10:00"', 'end = "08:30"')
    publish(site, DAY)
    return site


@pytest.fixture
def planned(original, tmp_path):
    return copy_site(original, tmp_path / "site")


def test_a_reroute_publishes_all_files_as_a_revision_and_keeps_the_old_one(planned):
    before = published_files(planned)
    result = reroute_flight(
        Site.load(planned), Request(DAY, "H1-1", "08:05", "hex:1,1", ["1005@08:14-08:20"])
    )
    after = published_files(planned)

    unchanged = {name for name in before if before[name] == after[name]}
    assert unchanged == {"intensity.npz", "map.json"} | {
        f"{name}.parquet" for name in ("factors", "flights", "standby", "returns")
    }
    assert (planned / f"out/days/{DAY}/revisions/0001/flights.kml").read_bytes() == before["flights.kml"]
    old, new = (
        pl.read_parquet(files["waypoints.parquet"]).filter(flight_id="H1-1") for files in (before, after)
    )
    assert new[:3].drop("status").equals(old[:3].drop("status"))
    assert new.select("x", "y", "status").row(3) == (1, 1, "reported")
    assert new[7:11].select("x", "y").unique().rows() == [(0, 2)]  # 11 km north of the base
    assert result["expected_cover"] == json.loads(after["plan.json"])["expected_cover"]


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (("08:10", None, ["1001@08:12"]), "earliest time that would work|No time would work"),
        (("8 pm", None, []), "--at: '8 pm' is not a time"),
        (("08:10", "9999", []), "--position: .*9999"),
        (("08:10", None, ["1005"]), "PLACE@HH:MM"),
        (("08:10", None, ["1005@08:20-08:14"]), "ends before it starts"),
    ],
)
def test_a_request_that_cannot_be_flown_changes_nothing(planned, request_, message):
    before = published_files(planned)
    with pytest.raises(InputError, match=message):
        reroute_flight(Site.load(planned), Request(DAY, "H1-1", *request_))
    assert published_files(planned) == before


def test_two_reroutes_at_once_lose_neither(planned):
    requests = [
        Request(DAY, name, "08:00", None, [f"hex:0,{y}@08:14"]) for name, y in (("H1-1", 4), ("H2-1", -4))
    ]
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda request: reroute_flight(Site.load(planned), request), requests))
    waypoints = pl.read_parquet(published_files(planned)["waypoints.parquet"]).filter(
        pl.col("at").dt.minute() == 14
    )
    assert sorted(result["revision"] for result in results) == [2, 3]
    assert waypoints.select("flight_id", "x", "y").rows() == [("H1-1", 0, 4), ("H2-1", 0, -4)]


def test_a_changed_roster_does_not_stop_a_reroute(planned):
    edit_settings(planned, "minutes = 30", "minutes = 20")
    result = reroute_flight(Site.load(planned), Request(DAY, "H1-1", "08:10"))
    assert len(result["waypoints"]) == 16
    assert "uses those that it was planned with" in result["warnings"][0]


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_warehouse_blocks_nothing(planned, read_only):
    site = Site.load(planned)
    refresh_warehouse(site)
    code = f"import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only={read_only})"
    code += "; print(flush=True); input()"
    command = [sys.executable, "-c", code, planned / "out/warehouse.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        publish(planned, DAY.replace(day=12))
        assert refresh_warehouse(site)["flights"] == 4
        holder.communicate(b"\n")
    assert holder.returncode == 0
