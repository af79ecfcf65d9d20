"""``format-1.tar.gz`` is a synthetic site as format version 1 stored it. It is never made again."""

import tarfile
from pathlib import Path

from heliroute.site import Site
from heliroute.work.days import day_shelf
from heliroute.work.plan_files import StoredPlan
from heliroute.work.rerouting import Request, reroute_flight
from heliroute.work.status import site_status
from heliroute.work.warehouse import refresh_warehouse
from tests.support import DAY


def test_a_version_1_site_opens_whole_and_its_reroute_can_be_built_on(tmp_path):
    with tarfile.open(Path(__file__).with_name("format-1.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="tar")
    site = Site.load(tmp_path / "site")

    (status,), problem = site_status(site, [DAY])
    assert (problem, status.rerouted) == (None, True)
    assert set(status.reasons) <= {"code version changed"}
    assert refresh_warehouse(site)["waypoints"] == 32

    assert reroute_flight(site, Request(DAY, "H2-1", "08:10"))["revision"] == 3
    stored = StoredPlan.of(day_shelf(site, DAY).current().folder.iterdir())
    assert [flight.resumed for flight in stored.plan.flights] == [(243,), ()]
    assert (len(stored.about["changes"]), stored.plan.tips[0].flight_id) == (2, "H1-1")
