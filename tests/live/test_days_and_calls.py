"""Days that join up, the life of a call, calm orders, and facts that get no plan."""

import datetime as dt
import json

import duckdb
import pytest

from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.work import proposals
from heliroute.work.attention import broken_plan, site_problems
from heliroute.work.days import DayInputs, Sources
from heliroute.work.log_listing import listing
from heliroute.work.planning import DayWork
from heliroute.work.replanning import replan_day
from heliroute.work.requests import Clerk, NewReport, NewTip, Request
from heliroute.work.site_log import log_path
from heliroute.work.status import published_status
from heliroute.work.tables import published_tables
from heliroute.work.warehouse import refresh_warehouse
from tests.live.nights import NEXT, features, flights, live, orders, report, rows, state, text_of, withdraw
from tests.support import DAY, edit_settings, publish
from tests.work.scenes import moment

THIRD, FOURTH = (DAY + dt.timedelta(days=n) for n in (2, 3))


def statuses(site, time, day=DAY):
    found = live(site, day).calls(int(moment(time, (day - DAY).days).timestamp()))
    return [(own.call.id, own.status, own.helicopter) for own in found]


def stays(site, day=DAY):
    own = rows(site, "legs", day, kind="stay")
    return [(leg["helicopter"], f"{leg['starts_at']:%H:%M}", f"{leg['ends_at']:%H:%M}") for leg in own]


def warnings_of(site, day):
    return " ".join(live(site, day).stored.view(Site.load(site), ()).warnings)


def close_airspace(site, latitude, longitude):
    ring = [
        [longitude + 0.02 * x, latitude + 0.02 * y] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))
    ]
    (site / "raw/zones.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    edit_settings(site, "forecast.model", 'routing.no_fly_zones = "raw/zones.geojson"\nforecast.model')


def test_a_breakdown_away_from_home_lasts_until_notice_across_a_day_without_a_plan(site, wait_until):
    wait_until("10:00")
    report(site, "10:00", "grounded", "H1", until="further-notice")
    publish(site, FOURTH)
    for day in (NEXT, FOURTH):
        own = state(site, "H1", "12:00", day)
        assert (own.activity, own.site, flights(site, "H1", day)) == ("out of order", "Strip", [])
        assert "H1 is out of order from 10:00 on 11 June (entry 1) until further notice" in warnings_of(
            site, day
        )
    assert [status.state for status in published_status(Site.load(site), [NEXT, FOURTH])] == ["current"] * 2

    wait_until("09:00", 1)
    report(site, "09:00", "serviceable", "H1", day=NEXT)
    assert flights(site, "H1", NEXT)[0][1] == "Strip"
    assert state(site, "H1", "00:00", FOURTH).site == "Home"
    assert "further notice" not in warnings_of(site, FOURTH)


def test_without_an_end_an_outage_ends_with_the_day_and_the_next_day_asks(site, wait_until):
    before = orders(site, NEXT)
    wait_until("23:30")
    report(site, "23:30", "grounded", "H3")
    publish(site, THIRD)
    assert orders(site, NEXT) == before
    assert ["Is H3 really serviceable again?" in warnings_of(site, day) for day in (NEXT, THIRD)] == [
        True,
        False,
    ]
    wait_until("00:05", 1)
    report(site, "00:05", "serviceable", "H3", day=NEXT)
    assert "really" not in warnings_of(site, NEXT)


def test_a_day_that_the_log_does_not_reach_has_the_inputs_that_it_had_without_one(site, wait_until):
    def inputs():
        loaded = Site.load(site)
        return DayInputs(Sources(loaded, published_tables(loaded), "best"), NEXT).outputs

    before = inputs()
    wait_until("10:00")
    report(site, "10:00", "sent_to", "H2", "1005")
    report(site, "10:00", "closed", "North", until="12:00")
    assert (inputs(), live(site, NEXT).revision.number) == (before, 1)


def test_a_withdrawal_after_midnight_restores_both_days(site, wait_until):
    before = orders(site), orders(site, NEXT)
    wait_until("23:59")
    sent = report(site, "23:59", "sent_to", "H1", "1005")
    assert flights(site, "H1", NEXT)[0][:2] == ("00:04", "Home")
    wait_until("00:00", 1)
    withdraw(site, sent["entry"], NEXT)
    assert (orders(site), orders(site, NEXT)) == before


def test_a_late_fact_for_yesterday_moves_only_its_helicopter_today_and_sql_counts_a_flight_once(
    site, wait_until
):
    wait_until("00:10", 1)
    others = [flights(site, name, day) for name in ("H2", "H3") for day in (DAY, NEXT)]
    report(site, "23:50", "sent_to", "H1", "Eastwick")
    assert statuses(site, "00:10", NEXT) == [("C1", "on scene", "H1")]
    assert [flights(site, name, day) for name in ("H2", "H3") for day in (DAY, NEXT)] == others
    report(site, "00:10", "call", call="C1", until="00:50", day=NEXT)
    assert stays(site, NEXT)[-1][2] == "00:50"

    refresh_warehouse(Site.load(site))
    with duckdb.connect(site / "out/warehouse.duckdb", read_only=True) as database:
        query = "SELECT sum(epoch(lands_at) - epoch(departs_at)) / 60 FROM flights WHERE shift = 'night'"
        minutes = database.sql(query).fetchall()[0][0]
    assert (
        minutes
        == (rows(site, "flights", NEXT, flight_id="H1-1")[0]["lands_at"] - moment("23:56")).seconds / 60
    )


def test_a_forced_plan_and_a_first_plan_keep_the_calls_of_the_log(site, wait_until):
    result = report(site, "10:00", "sent_to", "H2", "1005", day=THIRD)
    assert (result["logged"], result["published"], result["revision"]) == (True, False, None)
    publish(site, THIRD)
    assert stays(site, THIRD) == [("H2", "10:10", "10:30")]
    DayWork.open(Site.load(site), THIRD).publish(force=True)
    assert stays(site, THIRD) == [("H2", "10:10", "10:30")]


def test_a_call_is_moved_extended_handed_over_and_cancelled_in_one_step_each(site, wait_until):
    def then(time, kind, subject="", place=None, **more):
        wait_until(time)
        return report(site, time, kind, subject, place, **more)

    # 1005 lies 11.1 km north of Home, which is 3 minutes. The next place is 7.4 km on, which is 2.
    then("10:00", "sent_to", "H2", "1005", call="P17", note="Red <van>")
    assert stays(site) == [("H2", "10:10", "10:30")]
    then("10:14", "call", place="52.166,5.0", call="P17")
    assert stays(site) == [("H2", "10:10", "10:14"), ("H2", "10:16", "10:36")]
    then("10:40", "call", call="P17", until="11:10")  # it was to have left by now, and has not
    assert [stay[1:] for stay in stays(site)[1:]] == [("10:16", "10:40"), ("10:40", "11:10")]
    then("10:50", "sent_to", "H3", call="P17")
    assert statuses(site, "10:50") == [("P17", "on the way", "H3")]
    assert (state(site, "H2", "10:52").activity, stays(site)[-1][::2]) == ("flying", ("H3", "11:10"))
    assert "call P17: Red <van>" in rows(site, "legs", kind="stay", helicopter="H3")[0]["order"]
    assert "<van>" not in text_of(site, "briefing.html")
    then("10:58", "cancelled", call="P17")
    assert statuses(site, "10:58") == [("P17", "cancelled", None)]
    assert [stay[0] for stay in stays(site)] == ["H2"] * 3
    with pytest.raises(InputError, match=r"contradicts entry 5 \(Call P17 was cancelled at 10:58\)"):
        then("11:00", "sent_to", "H2", call="P17")


def test_the_same_fact_typed_twice_is_one_entry(site):
    first, second = (report(site, "06:00", "sent_to", "H1", "1005") for _ in range(2))
    assert (second["entry"], second["call"], second["published"]) == (first["entry"], first["call"], False)
    assert [withdraw(site, "1")["published"] for _ in range(2)] == [True, False]
    assert log_path(Site.load(site)).read_text().count("\n") == 3


def test_a_call_outside_the_grid_or_in_a_zone_is_flown_with_a_warning(site):
    close_airspace(site, 52.1, 5.0)
    assert "needs leave to enter" in " ".join(report(site, "06:00", "sent_to", "H1", "1005")["warnings"])
    assert "outside the region" in " ".join(report(site, "06:00", "sent_to", "H3", "52.8,5.33")["warnings"])
    assert sorted(f["geometry"]["coordinates"] for f in features(site, "assist")) == [
        [5.0, 52.1],
        [5.33, 52.8],
    ]
    # 52.3 km is 14.1 minutes each way, after 5 to take off, and the stay is 20.
    assert stays(site)[-1] == ("H3", "06:20", "06:40")
    assert flights(site, "H3")[0][2] >= "06:54"


@pytest.mark.slow
def test_there_in_agrees_with_the_orders_to_within_one_interval(site, wait_until):
    seen = 0
    for time in ("06:01", "08:10", "09:05", "18:31"):
        wait_until(time)
        for place in ("1001", "1005", "52.011,5.02", "52.31,4.72"):
            day = live(site)
            for offer in (offer for offer in day.who_can_go(place) if not offer.hindrance):
                lines = Clerk.of(day).lines(Request(DAY, time, NewReport("sent_to", offer.helicopter, place)))
                (assist,) = (f for f in proposals.replanned(day, lines).plan.progress.forced if f.scene)
                ordered = (day.clock.moment(assist.scene.first) - moment(time)).seconds / 60
                assert -1e-6 <= ordered - offer.minutes <= 2
                seen += 1
    assert seen > 30


def test_only_the_flights_that_a_fact_breaks_move(site, wait_until):
    before = {name: flights(site, name) for name in ("H1", "H2", "H3")}
    wait_until("07:30")
    report(site, "07:30", "sent_to", "H3", "52.33,5.4", until="08:40")
    assert set(before["H3"][1:]) < set(flights(site, "H3"))
    report(site, "13:00", "grounded", "H2", until="16:00")
    assert [flights(site, name) for name in ("H1", "H2")] == [before["H1"], before["H2"]]


def test_a_new_take_off_leaves_the_crew_its_take_off_time(site, wait_until):
    wait_until("16:00")
    replan_day(Site.load(site), Request(DAY, add_tip=NewTip("1005", "16:00", "16:20", "H2")))
    (flight,) = rows(site, "flights", flight_id=live(site).stored.plan.tips[0].flight_id)
    assert flight["departs_at"] == moment("16:06")


def test_an_earlier_fact_is_withdrawn_and_a_later_one_stays(site, wait_until):
    before = flights(site, "H2")
    wait_until("17:00")
    grounded = report(site, "17:00", "grounded", "H2")
    wait_until("17:10")
    report(site, "17:10", "sent_to", "H3", "1004")
    wait_until("17:20")
    withdraw(site, grounded["entry"])
    assert (flights(site, "H2"), stays(site)[0][0]) == (before, "H3")


def test_a_withdrawal_invents_no_flight_that_the_crew_was_told_not_to_fly(site, wait_until):
    wait_until("17:00")
    grounded = report(site, "17:00", "grounded", "H2")
    wait_until("18:30")
    withdraw(site, grounded["entry"])
    assert not [flight for flight in flights(site, "H2") if "17:00" < flight[0] < "18:36"]


def test_an_assist_ends_sooner_when_the_airfield_for_its_fuel_closes(site, wait_until):
    wait_until("11:00")
    report(site, "11:00", "sent_to", "H2", "1002", until="14:00")
    assert stays(site)[0][2] == "13:04"  # a full tank from 11:05, and Fieldham is in the scene's hexagon
    wait_until("11:30")
    assert "H2 must leave 1002 by 12:52" in " ".join(report(site, "11:30", "closed", "Fieldham")["warnings"])
    assert flights(site, "H2")[2] == ("11:06", "Home", "13:06", "Home")  # which is 7 hexagons away


def test_a_fact_that_gets_no_plan_is_kept_and_the_plan_in_force_is_flagged(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(proposals, "caught_up", lambda *_, **__: 1 / 0)
        result = report(site, "06:00", "grounded", "H1", until="12:00")
    assert (result["entry"], result["logged"], result["published"], result["revision"]) == (
        "1",
        True,
        False,
        1,
    )
    assert "does not show the latest facts in the log. No plan could be made" in broken_plan(
        Site.load(site), DAY
    )
    assert state(site, "H1", "08:00").activity == "out of order"

    assert replan_day(Site.load(site), Request(DAY))["changes"][0] == "H1 was grounded at 06:00, until 12:00."
    assert broken_plan(Site.load(site), DAY) is None


@pytest.mark.parametrize("file", ["zones.geojson", "sites.csv"])
def test_a_damaged_file_of_zones_or_sites_changes_nothing_and_holds_up_no_call(site, file):
    close_airspace(site, 52.2, 4.7)
    replan_day(Site.load(site), Request(DAY))
    before, rules = orders(site), live(site).rules
    (site / "raw" / file).write_text("colour,size\nred,3\n")
    replan_day(Site.load(site), Request(DAY))
    assert orders(site) == before
    assert (live(site).rules.closed == rules.closed).all()
    assert live(site).rules.sites.places == rules.sites.places
    assert report(site, "06:00", "sent_to", "H1", "1005")["published"]
    assert f"raw/{file}" in warnings_of(site, DAY)
    assert f"raw/{file}" in " ".join(site_problems(Site.load(site), [], {}, None).values())


def test_a_lost_log_is_made_again_from_the_plans_in_force(site):
    report(site, "06:00", "grounded", "H1", until="further-notice")
    before = listing(Site.load(site), None)
    log_path(Site.load(site)).unlink()
    assert state(site, "H1", "12:00", NEXT).activity == "out of order"
    after = listing(Site.load(site), None)
    assert (after["entries"], before["warnings"]) == (before["entries"], [])
    assert [site_problems(Site.load(site), (), {}, None)["lost log"]] == after["warnings"]
    (site / "out/log/rebuilt.txt").unlink()
    assert "lost log" not in site_problems(Site.load(site), (), {}, None)
