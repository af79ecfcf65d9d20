import datetime as dt
import json
import shutil
import time

import pytest

from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.store.steps import find_step
from heliroute.work import days as days_module
from heliroute.work.evaluating import evaluate, needs_evaluation
from heliroute.work.health import missing_plan, reject_jump, stale_feed, volume_jump
from heliroute.work.ingestion import Ingestion
from heliroute.work.planning import DayWork
from heliroute.work.status import site_status
from heliroute.work.tables import published_tables
from tests.support import DAY, add_incidents, copy_site, edit_settings, publish, published_files, write_site

DAYS = [DAY + dt.timedelta(days=offset) for offset in range(3)]


def reasons(site):
    statuses, problem = site_status(Site.load(site), DAYS)
    assert problem is None
    assert all((status.state == "current") == (not status.reasons) for status in statuses)
    return ["; ".join(status.reasons) for status in statuses]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("reruns"))
    publish(site, *DAYS)
    assert reasons(site) == ["", "", ""]
    return site


@pytest.fixture
def planned(original, tmp_path):
    return copy_site(original, tmp_path / "site")


def test_later_incidents_and_reordered_files_leave_past_days_current(planned):
    add_incidents(planned, f"{DAYS[2]},00:00,1001", "2025-06-17,10:00,1002")
    header, *rows = (planned / "raw/incidents/all.csv").read_text().splitlines()
    (planned / "raw/incidents/all.csv").write_text("\n".join([header, *rows[:99:-1]]))
    (planned / "raw/incidents/old.csv").write_text("\n".join([header, *rows[:100]]))
    assert reasons(planned) == ["", "", ""]


def test_a_late_report_outdates_only_later_days(planned):
    add_incidents(planned, f"{DAYS[1]},23:59,1001")
    assert reasons(planned) == ["", "", "earlier incidents changed"]


def test_a_roster_change_outdates_flights_but_not_cubes(planned):
    edit_settings(planned, 'end = "10:00"', 'end = "11:00"')
    work = DayWork.open(Site.load(planned), DAY)
    assert reasons(planned) == ["roster changed"] * 3
    assert (work.cube().reused, work.flights().reused) == (True, False)


def test_a_tip_an_outage_and_a_zone_outdate_only_their_own_day(planned):
    (planned / "raw/intelligence.csv").write_text(f"zipcode,date,time\n1005,{DAYS[0]},09:00\n")
    edit_settings(
        planned,
        'name = "H2"',
        f'name = "H2"\nout_of_order = [{{ start = {DAYS[1]}T08:00:00, end = {DAYS[1]}T08:30:00 }}]',
    )
    ring = [[4.5, 51.7], [4.6, 51.7], [4.6, 51.8], [4.5, 51.7]]
    hours = {"start": str(DAYS[2]), "end": str(DAYS[2])}
    zone = {"type": "Feature", "properties": hours, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    (planned / "raw/zones.geojson").write_text(json.dumps(zone))
    edit_settings(planned, "[routing]", '[routing]\nno_fly_zones = "raw/zones.geojson"')
    assert reasons(planned) == ["intelligence changed", "roster changed", "no-fly zones changed"]


def test_new_code_and_forecast_settings_outdate_every_day(planned, monkeypatch):
    edit_settings(planned, 'model = "paper"', 'model = "tuned"')
    monkeypatch.setattr(days_module, "code_version", lambda *roots, **without: "9.0.0")
    assert reasons(planned) == ["forecast settings changed; code version changed"] * 3


@pytest.mark.parametrize("model", ["paper", "tuned"])
def test_incidents_on_or_after_a_day_change_none_of_its_files(site, tmp_path, model):
    edit_settings(site, 'model = "paper"', f'model = "{model}"')
    other = shutil.copytree(site, tmp_path / "other")
    add_incidents(other, *[f"{day},{time},1004" for day in DAYS for time in ("00:00", "09:00", "")] * 9)
    assert publish(site, DAY).fit.parameters == publish(other, DAY).fit.parameters
    assert published_files(site) == published_files(other) != {}


def test_a_deleted_or_damaged_file_is_noticed_and_mended(planned):
    before = [published_files(planned, day) for day in DAYS]
    (planned / f"out/days/{DAYS[0]}/flights.kml").unlink()
    (planned / f"out/days/{DAYS[1]}/flights.parquet").write_bytes(b"oops")
    assert reasons(planned) == ["files are missing or damaged"] * 2 + [""]
    publish(planned, *DAYS)
    assert [published_files(planned, day) for day in DAYS] == before


@pytest.mark.parametrize("keep_links", [True, False])
def test_a_copied_site_is_current_and_can_be_replanned(planned, tmp_path, keep_links):
    copy = shutil.copytree(planned, tmp_path / "copy", symlinks=keep_links)
    shutil.rmtree(planned)
    assert reasons(copy) == ["", "", ""]
    add_incidents(copy, "2025-06-01,09:00,1001")
    edit_settings(copy, "minutes = 30", "minutes = 20")
    publish(copy, *DAYS)
    assert reasons(copy) == ["", "", ""]
    assert (
        published_files(copy)["flights.kml"]
        == (copy / f"out/days/{DAY}/revisions/0002/flights.kml").read_bytes()
    )


def test_files_from_a_newer_release_are_refused_and_left_alone(planned):
    record = planned / f"out/days/{DAY}/current/revision.json"
    record.write_text(
        record.read_text().replace('"heliroute_format_version": 1', '"heliroute_format_version": 2')
    )
    before = published_files(planned)
    with pytest.raises(InputError, match="format version 2, from a newer Heliroute"):
        DayWork.open(Site.load(planned), DAY).publish(force=True)
    assert published_files(planned) == before
    assert [status.state for status in site_status(Site.load(planned), DAYS)[0]] == [
        "failed",
        "current",
        "current",
    ]


def test_a_row_from_the_future_is_judged_again_when_its_time_comes(site, monkeypatch):
    add_incidents(site, f"{Site.load(site).today() + dt.timedelta(days=3)},12:00,1001")
    publish(site)
    ingestion = Ingestion(Site.load(site))
    assert ingestion.is_current()
    assert find_step(ingestion.home, "validated", ingestion.inputs).facts["rejected"] == 1
    later = time.time() + 5 * 86_400
    monkeypatch.setattr(time, "time", lambda: later)
    assert not ingestion.is_current()


def test_a_day_is_evaluated_once_later_incidents_have_arrived(site):
    last = DAY + dt.timedelta(days=5)
    publish(site, last)
    loaded = Site.load(site)
    assert "once it has a plan and incidents from a later day" in evaluate(loaded, last)
    add_incidents(site, "2025-06-17,00:00,1001")
    publish(site)
    assert needs_evaluation(loaded, last)
    assert evaluate(loaded, last).facts["incidents"] == 6
    assert not needs_evaluation(loaded, last)


def test_health_warnings(site):
    publish(site, DAY)
    loaded, local = Site.load(site), dt.timezone(dt.timedelta(hours=2))
    assert stale_feed(loaded, dt.datetime(2025, 6, 19, 12, tzinfo=local)) is None
    assert "3.5 days old" in stale_feed(loaded, dt.datetime(2025, 6, 20, 10, 30, tzinfo=local))
    assert missing_plan(loaded, dt.datetime(2025, 6, 11, 16, 45, tzinfo=local)) is None
    assert "no plan for 2025-06-12." in missing_plan(loaded, dt.datetime(2025, 6, 11, 17, 45, tzinfo=local))

    def jumps():
        record = Ingestion(loaded).publish().record
        history, counts = published_tables(loaded).history, (record["facts"], record["before"])
        return reject_jump(loaded, *counts), volume_jump(loaded, history, *counts)

    assert jumps() == (None, None)
    add_incidents(site, *["2025-06-16,23:00,1001"] * 54, *["2025-06-16,23:00,9999"] * 6)
    rejects, volume = jumps()
    assert "10.0% of the latest rows" in rejects
    assert "against 42 a week" in volume
