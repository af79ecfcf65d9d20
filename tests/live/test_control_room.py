"""What goes wrong in a control room: entries that are late, early, mistaken, or across midnight."""

import datetime as dt
import json
import re
import sys

import polars as pl
import pytest

from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.work import rerouting
from heliroute.work.evaluating import evaluate
from heliroute.work.planning import DayWork
from heliroute.work.replanning import replan_day
from heliroute.work.requests import Request
from pipelines.cli import main
from tests.live.nights import (
    NEXT,
    SITES,
    features,
    flights,
    live,
    orders,
    report,
    rows,
    state,
    text_of,
    withdraw,
)
from tests.support import DAY, add_incidents, edit_settings, publish
from tests.work.scenes import moment


def test_a_closure_that_is_announced_ahead_holds_up_nothing(site, wait_until):
    wait_until("09:35")
    report(site, "20:00", "closed", "North", until="23:30")
    wait_until("09:40")
    assert report(site, "09:40", "sent_to", "H3", "1005")["published"]
    assert state(site, "H3", "09:50").activity == "on an assist"
    assert report(site, "09:40", "grounded", "H2")["published"]
    uses = [(f["from_base"], f["departs_at"]) for f in rows(site, "flights")]
    uses += [(f["to_base"], f["lands_at"]) for f in rows(site, "flights")]
    assert not [at for name, at in uses if name == "North" and moment("20:00") <= at < moment("23:30")]
    assert {p["status"] for p in rows(site, "waypoints") if p["at"] > moment("09:40")} == {"planned"}


@pytest.mark.parametrize("entered", ["09:37", "13:00", "23:59"])
def test_a_late_fact_changes_its_helicopters_past_and_nobody_elses(site, wait_until, entered):
    wait_until("09:36")
    report(site, "09:36", "sent_to", "H1", "1001")
    wait_until(entered)
    before, revision = rows(site, "waypoints"), live(site).revision.folder
    files = {path: path.read_bytes() for path in revision.iterdir()}
    report(site, "09:30", "sent_to", "H3", "1005")

    def past(points):
        return [
            (p["at"], p["x"], p["y"])
            for p in points
            if p["helicopter"] != "H3" and p["at"] <= moment(entered)
        ]

    assert past(rows(site, "waypoints")) == past(before)
    assert state(site, "H3", "09:40").activity == "on an assist"
    assert ("09:36", "North") in [flight[:2] for flight in flights(site, "H3")]
    assert {path: path.read_bytes() for path in revision.iterdir()} == files


def test_a_breakdown_lasts_past_midnight_and_the_published_tomorrow_follows(site, wait_until):
    wait_until("23:30")
    report(site, "23:30", "grounded", "H3", until="06:00")
    wait_until("00:00", 1)
    assert [state(site, "H3", at, NEXT).activity for at in ("00:00", "05:58", "06:00")] == [
        *["out of order"] * 2,
        "standing by",
    ]
    offers = live(site, NEXT).who_can_go("52.33,5.33")
    assert [(offer.helicopter, offer.hindrance) for offer in offers if offer.helicopter != "H2"] == [
        ("H1", None),
        ("H3", "out of order"),
    ]
    assert min(stay["starts_at"] for stay in rows(site, "standby", NEXT, helicopter="H3")) == moment(
        "06:00", 1
    )


def test_a_call_before_midnight_is_whole_on_the_sheet_and_goes_on_in_the_next_day(site, wait_until):
    wait_until("23:50")
    report(site, "23:50", "sent_to", "H1", "52.05,5.55")
    # It is 38.1 km, or 10.3 minutes at 120 knots, from 23:55. The stay is 20 minutes.
    legs = [leg for leg in rows(site, "legs", helicopter="H1") if leg["starts_at"] > moment("23:50")]
    assert [(leg["kind"], f"{leg['ends_at']:%H:%M}") for leg in legs[:2]] == [
        ("transit", "00:06"),
        ("stay", "00:26"),
    ]
    assert (legs[1]["latitude"], legs[1]["longitude"]) == (52.05, 5.55)
    assert "Assist at Eastwick" in legs[1]["order"]
    assert (
        max(
            leg["distance_nm"] / ((leg["ends_at"] - leg["starts_at"]) / dt.timedelta(hours=1)) for leg in legs
        )
        < 130
    )

    wait_until("00:00", 1)
    first, there = state(site, "H1", "00:00", NEXT), state(site, "H1", "00:20", NEXT)
    assert (first.activity, first.fuel_minutes, there.fuel_minutes) == ("on an assist", 116, 96)
    assert flights(site, "H1", NEXT)[0][2:] == flights(site, "H1")[-1][2:]
    (stay,) = rows(site, "legs", NEXT, kind="stay")
    assert (stay["starts_at"], stay["ends_at"], stay["latitude"]) == (
        moment("00:06", 1),
        moment("00:26", 1),
        52.05,
    )


def test_crews_get_the_exact_position_of_a_call_and_of_a_tip_in_every_export(site, wait_until):
    (site / "raw/intelligence.csv").write_text(f'place,date,time\n"52.2111,5.2222",{DAY},14:00-14:06\n')
    wait_until("10:00")
    report(site, "10:00", "sent_to", "H2", "52.0300,4.6800")
    for kind, latitude, longitude in (("assist", 52.03, 4.68), ("intelligence", 52.2111, 5.2222)):
        assert features(site, kind)[0]["geometry"]["coordinates"] == [longitude, latitude]
        (leg,) = rows(site, "legs", kind="stay", latitude=latitude, longitude=longitude)
        assert f"<lat>{latitude:.6f}</lat>" in text_of(site, f"{leg['flight_id']}.fpl")
        assert f'<wpt lat="{latitude:.6f}" lon="{longitude:.6f}">' in text_of(site, "flights.gpx")
        assert f"<Point><coordinates>{longitude:.6f},{latitude:.6f}<" in text_of(site, "flights.kml")
        assert f'"degrees":[{latitude},{longitude}]' in text_of(site, "briefing.html")


def test_a_name_that_is_both_a_town_and_an_airfield_is_asked_about(site):
    with pytest.raises(InputError, match="'Fieldham town' or 'Fieldham airfield'"):
        report(site, "06:00", "sent_to", "H1", "fieldham")
    report(site, "06:00", "sent_to", "H1", "Fieldham town")
    report(site, "06:00", "sent_to", "H3", "Fieldham airfield")
    report(site, "06:00", "sent_to", "H2", "eastwick")
    assert sorted(f["geometry"]["coordinates"] for f in features(site, "assist")) == [
        [5.38, 51.78],
        [5.44, 51.73],
        [5.55, 52.05],
    ]


def test_a_diversion_names_the_call_that_loses_its_helicopter(site, wait_until):
    wait_until("10:00")
    report(site, "10:00", "sent_to", "H2", "1005")
    wait_until("10:14")
    assert report(site, "10:14", "sent_to", "H2", "1001")["warnings"] == [
        "Call C1 at 1005 loses H2, and stays open."
    ]
    calls = live(site).calls(int(moment("12:00").timestamp()))
    assert [(own.call.id, own.status) for own in calls] == [("C1", "open"), ("C2", "cleared")]
    assert "No helicopter</b><span>Call C1 at 1005: open." in text_of(site, "briefing.html")


@pytest.mark.parametrize("undo", ["free", "withdraw", "cancel"])
def test_undoing_a_mistaken_call_leaves_a_patrol_whole_and_lists_no_assist(site, wait_until, undo):
    wait_until("17:50")
    before = orders(site)
    assert [flight for flight in flights(site, "H2") if "17:50" < flight[0] < "18:30"]
    sent = report(site, "17:50", "sent_to", "H2", "1003")
    assert orders(site) != before
    if undo == "free":
        report(site, "17:50", "free_at", "H2", "Home")
    elif undo == "withdraw":
        withdraw(site, sent["entry"])
    else:
        report(site, "17:50", "cancelled", call=sent["call"])
    assert orders(site) == before
    assert features(site, "assist") == []


def test_free_at_another_airfield_invents_no_flight(site, wait_until):
    wait_until("00:00", 1)
    report(site, "00:00", "free_at", "H2", "Strip", day=NEXT)
    leaves, origin, *_ = flights(site, "H2", NEXT)[0]
    assert (leaves >= "07:00", origin) == (True, "Strip")  # its crew comes at 07:00
    assert state(site, "H2", "00:00", NEXT).site == "Strip"


def test_a_long_closure_is_no_crews_overtime_and_a_handover_away_is_warned_of(site, wait_until):
    wait_until("13:00")
    result = report(site, "13:00", "closed", "Home", until="18:00")
    late = [flight for flight in rows(site, "flights") if flight["departs_at"] >= moment("15:00")]
    assert {flight["shift"] for flight in late} == {"late"}
    warning = "Handover away from base: shift early ends at 15:00 with H1 at Strip, 25 NM from Home."
    assert result["warnings"] == [warning]

    wait_until("14:50")
    assert re.fullmatch(
        r"Overtime: H3's crew of shift early flies until 15:(\d\d), \1 minutes after its shift ends .*",
        report(site, "14:50", "sent_to", "H3", "1004")["warnings"][0],
    )
    assert f"<b>Warning</b><span>{warning}" in text_of(site, "briefing.html")


@pytest.mark.parametrize(
    ("damage", "why"),
    [
        (
            f"place,date,time\n1005,2025-06-41,12:00\n1004,{DAY},13:20\n",
            "The date '2025-06-41' is unreadable",
        ),
        (f"place,date,time\n1005,{DAY},lunch\n1004,{DAY},13:20\n", "The time 'lunch' is unreadable"),
        ("colour,size\nred,3\n", "has no date column"),
        ("\x00\x01\x02" * 50, "raw/intelligence.csv"),
        ("", "raw/intelligence.csv"),
    ],
)
def test_a_tips_file_that_cannot_be_read_withdraws_no_tip(site, damage, why, monkeypatch, capfd):
    (site / "raw/intelligence.csv").write_text(f"place,date,time\n1005,{DAY},12:00\n1004,{DAY},13:20\n")
    replan_day(Site.load(site), Request(DAY))
    before = orders(site)
    (site / "raw/intelligence.csv").write_text(damage)
    assert replan_day(Site.load(site), Request(DAY))["changes"] == []
    assert orders(site) == before
    assert [bool(outcome.flight_id) for outcome in live(site).stored.plan.tips] == [True, True]
    assert "Published tips stay as they are" in text_of(site, "briefing.html")

    monkeypatch.setattr(sys, "argv", ["heliroute", "status", "--check", "--json", "--site", str(site)])
    with pytest.raises(SystemExit, match="1"):
        main()
    assert why in " ".join(json.loads(capfd.readouterr().out)["attention"])

    (site / "raw/intelligence.csv").write_text(f"place,date,time\n1004,{DAY},13:20\n")
    assert "The tip for 1005 at 12:00 is withdrawn." in replan_day(Site.load(site), Request(DAY))["changes"]
    assert "Published tips stay as they are, because" not in str(
        live(site).stored.view(Site.load(site), ()).warnings
    )


@pytest.mark.parametrize("how", ["reroute", "force"])
def test_a_reported_closure_stays_in_the_briefing(site, how):
    report(site, "06:00", "closed", "North", until="06:30")
    if how == "reroute":
        rerouting.reroute_flight(Site.load(site), rerouting.Request(DAY, "H2-3", "18:10"))
    else:
        DayWork.open(Site.load(site), DAY).publish(force=True)
    assert "Base closed</b><span>North, 06:00–06:30." in text_of(site, "briefing.html")


def test_a_reroute_does_not_land_where_the_hours_have_changed(site):
    (site / "raw/sites.csv").write_text(SITES.replace("4.56,yes,", "4.56,yes,06:00-08:00"))
    with pytest.raises(InputError, match="H1-1 needs Strip at 08:42, when it is closed"):
        rerouting.reroute_flight(Site.load(site), rerouting.Request(DAY, "H1-1", "08:10"))


def test_an_offer_and_the_orders_allow_the_same_stay_and_end_at_an_open_airfield(site, wait_until):
    wait_until("10:00")
    report(site, "10:00", "closed", "Fieldham")
    (offer,) = [offer for offer in live(site).who_can_go("1002") if offer.helicopter == "H2"]
    result = report(site, "10:00", "sent_to", "H2", "1002", until="14:00")
    (stay,) = rows(site, "legs", kind="stay")
    assert 0 <= offer.on_scene_minutes - (stay["ends_at"] - stay["starts_at"]).seconds / 60 <= 2
    assert rows(site, "flights", flight_id=stay["flight_id"])[0]["to_base"] == "Home"
    assert not [warning for warning in result["warnings"] if "closed" in warning]


@pytest.mark.parametrize("rules", ["operational", "paper"])
def test_the_evaluation_sends_no_helicopter_that_was_reported_busy(site, wait_until, rules):
    edit_settings(site, "forecast.model", f'simulation.rules = "{rules}"\nforecast.model')
    wait_until("01:00")
    report(site, "01:00", "sent_to", "H1", "1005", until="02:00")
    add_incidents(site, f"{DAY},01:30,1005", f"{DAY},03:00,1005", f"{NEXT},03:00,1005")
    wait_until("12:00", 1)
    publish(site)
    outcomes = pl.read_parquet(evaluate(Site.load(site), DAY).files[0])
    assert outcomes.select("helicopter", "missed").rows() == [("H3", None), ("H1", None)]  # H1 is the nearer
