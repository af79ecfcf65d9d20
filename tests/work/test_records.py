"""What was flown is a record, and a reroute respects the facts."""

import datetime as dt
import json
import os

import polars as pl
import pytest

from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.store.revisions import Shelf
from heliroute.work import planning, revising
from heliroute.work.days import day_shelf
from heliroute.work.planning import DayWork
from heliroute.work.rerouting import Request, reroute_flight
from tests.support import DAY, edit_settings, publish, published_files
from tests.work.scenes import clock_at, moment, put_out_of_order


@pytest.mark.parametrize(
    ("published", "replanned", "kept"),
    [
        (("16:00", -1), ("23:58", -1), False),
        (("16:00", -1), ("00:00", 0), True),
        (("16:00", -1), ("14:47", 0), True),
        (("16:00", -1), ("12:00", 4), True),
        (("23:58", 0), ("12:00", 4), True),
        (("00:00", 1), ("12:00", 4), False),
    ],
)
def test_a_plan_published_before_its_day_ended_is_kept_once_the_day_has_begun(
    site, published, replanned, kept
):
    with clock_at(*published):
        publish(site, DAY)
    before = published_files(site)
    assert pl.read_parquet(before["flights.parquet"]).height == 2  # a first plan is whole, however late
    edit_settings(site, "minutes = 30", "minutes = 20")
    with clock_at(*replanned):
        if kept:
            with pytest.raises(InputError, match="record of what was flown"):
                publish(site, DAY)
            assert published_files(site) == before
        assert DayWork.open(Site.load(site), DAY).publish(force=kept).number == 2


def test_a_run_that_crosses_midnight_leaves_the_record_alone(site, monkeypatch):
    with clock_at("23:58", -1) as clock:
        publish(site, DAY)
        edit_settings(site, "minutes = 30", "minutes = 20")
        render = planning.page_files
        monkeypatch.setattr(planning, "page_files", lambda view: clock.shift(300) or render(view))
        with pytest.raises(InputError, match="record"):
            publish(site, DAY)


def test_moving_the_start_of_the_day_does_not_free_a_plan_that_has_begun(site):
    with clock_at("03:00"):
        publish(site, DAY)
        edit_settings(site, "first_day", 'day_starts_at = "06:00"\nfirst_day')
        with pytest.raises(InputError, match="record"):
            publish(site, DAY)


@pytest.mark.parametrize(("written", "hold"), [(-1, "record"), (1, None)])
def test_a_revision_without_a_publication_time_goes_by_its_file_time(site, written, hold):
    work = publish(site, DAY)
    path = site / f"out/days/{DAY}/current/revision.json"
    path.write_text(
        json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k != "published_at"})
    )
    os.utime(path, (moment("16:00", written).timestamp(),) * 2)
    assert work.hold() == hold


def test_a_lost_link_to_a_record_is_mended_without_force(site):
    with clock_at("12:00"):
        before = publish(site, DAY) and published_files(site)
        (site / f"out/days/{DAY}/briefing.html").unlink()
        assert publish(site, DAY) and published_files(site) == before


def test_the_files_are_drawn_with_the_number_that_they_are_published_under(site, monkeypatch):
    style = ["plain"]
    for module in (planning, revising):
        monkeypatch.setattr(
            module, "page_files", lambda view: {"page.txt": f"{view.revision} {style[0]}".encode()}
        )

    def shown():
        return day_shelf(Site.load(site), DAY).current().number, published_files(site)["page.txt"]

    publish(site, DAY)
    work = publish(site, DAY)
    assert shown() == (1, b"1 plain")
    reroute_flight(Site.load(site), Request(DAY, "H1-1", "07:00"))
    assert shown() == (2, b"2 plain")
    work.publish(force=True)
    assert shown() == (3, b"3 plain")
    style[0] = "bold"
    work.pages(force=True)
    work.publish()
    assert shown() == (4, b"4 bold")


def test_a_name_that_the_new_revision_lacks_goes_and_the_users_own_links_stay(tmp_path):
    shelf = Shelf(tmp_path / "day", tmp_path / "day")
    for name in ("a.fpl", "b.fpl"):
        (tmp_path / name).write_text(name)
    shelf.publish(tmp_path.glob("*.fpl"), {})
    (shelf.front / "mine.fpl").symlink_to("current/b.fpl")
    shelf.publish([tmp_path / "a.fpl"], {})
    assert sorted(path.name for path in shelf.front.glob("*.fpl")) == ["a.fpl", "mine.fpl"]


@pytest.fixture
def planned(site):
    """Both helicopters fly from 08:00 to 08:30."""
    edit_settings(site, 'end = "10:00"', 'end = "08:30"')
    publish(site, DAY)
    return site


@pytest.mark.parametrize("outage", [("00:00", "23:00"), ("08:21", "09:00"), ("07:00", "08:15")])
def test_a_helicopter_that_is_out_of_order_gets_no_route(planned, outage):
    before = published_files(planned)
    put_out_of_order(planned, "H1", *outage)
    with pytest.raises(InputError, match="H1 is out of order from {} to {}".format(*outage)):
        reroute_flight(Site.load(planned), Request(DAY, "H1-1", "08:10"))
    assert published_files(planned) == before
    other = reroute_flight(Site.load(planned), Request(DAY, "H2-1", "08:10"))
    assert "H1: H1-1 flies while it is out of order" in other["warnings"]


def test_a_reroute_on_the_old_roster_does_not_run_on_into_a_new_outage(site):
    (site / "raw/intelligence.csv").write_text(f"place,date,time,helicopter\n1005,{DAY},08:04,H1\n")
    publish(site, DAY)
    request = Request(DAY, "H1-1", "08:10", None, ["1005@08:50"])
    edit_settings(site, "minutes = 30", "minutes = 20")
    put_out_of_order(site, "H1", "08:40", "09:00")
    with pytest.raises(InputError, match="a period out of order"):
        reroute_flight(Site.load(site), request)
    put_out_of_order(site, "H1", "09:40", "10:00")
    assert dt.datetime.fromisoformat(reroute_flight(Site.load(site), request)["lands_at"]) > moment("08:50")


def test_a_flight_is_not_routed_to_a_closed_base(planned):
    closed = f"closed = [{{ start = {DAY}T08:20:00, end = {DAY}T09:00:00 }}]"
    edit_settings(planned, 'name = "Home"', f'name = "Home"\n{closed}')
    with pytest.raises(InputError, match="needs Home at 08:30, when it is closed"):
        reroute_flight(Site.load(planned), Request(DAY, "H1-1", "08:10"))


@pytest.mark.parametrize("earlier", ["08:18", "07:00"])
def test_an_earlier_reroute_does_not_undo_what_was_flown(planned, earlier):
    site = Site.load(planned)
    reroute_flight(site, Request(DAY, "H1-1", "08:20"))
    with pytest.raises(InputError, match="Give --at 08:20 or later"):
        reroute_flight(site, Request(DAY, "H1-1", earlier))
    assert reroute_flight(site, Request(DAY, "H1-1", "08:20"))["revision"] == 3
    assert reroute_flight(site, Request(DAY, "H2-1", earlier))["revision"] == 4
