"""What a hurried planner types, and facts whose consequences must not go unsaid."""

import datetime as dt

import pytest

from heliroute.clock import DayClock
from heliroute.facts.entry import Entry
from heliroute.facts.log import FactLog
from heliroute.site import Site
from heliroute.work.log_listing import listing
from heliroute.work.records import replacement_notice
from heliroute.work.remarks import remarks_on
from heliroute.work.replanning import propose
from heliroute.work.requests import NewReport, Request
from tests.live.nights import NEXT, flights, live, report, rows, withdraw
from tests.support import DAY, make_settings


def warned(*arguments, **more):
    return " ".join(report(*arguments, **more)["warnings"])


def test_a_report_without_a_time_that_is_typed_again_is_the_same_call(site, wait_until):
    def send(time):
        wait_until(time)
        return report(site, None, "sent_to", "H1", "1005")["call"]

    assert [send("06:00"), send("06:01"), send("06:05"), send("06:06")] == ["C1", "C1", "C1", "C2"]
    report(site, None, "cancelled", call="C2")
    assert send("06:06") == "C4"


def test_a_mistyped_call_is_said_to_be_new(site):
    said = [
        report(site, "06:00", "call", place=place, call=call)["changes"][1:]
        for call, place in (("P1", "1005"), ("p1", "1004"), ("P2", "1001"))
    ]
    assert said == [["It is a new call, and no helicopter is sent."], [], said[0]]


def test_news_of_a_call_that_was_over_says_that_it_sends_the_helicopter_again(site, wait_until):
    report(site, "06:00", "sent_to", "H1", "1005")
    wait_until("06:20")
    assert "sends it again" not in warned(site, "06:20", "call", place="1004", call="C1")
    wait_until("10:00")
    assert "H1 had left call C1" in warned(site, "10:00", "call", place="1001", call="C1")


def test_a_helicopter_that_comes_after_the_call_has_ended_is_warned_of(site):
    assert "and the call ends at 06:04" in warned(site, "06:00", "sent_to", "H1", "1005", until="06:04")


@pytest.mark.parametrize("order", [1, -1])
def test_a_take_off_for_a_call_from_a_closed_airfield_is_warned_of_in_either_order(site, order):
    facts = [("06:00", "sent_to", "H1", "1005"), ("06:00", "closed", "Home")][::order]
    assert "H1 takes off from Home at 06:06, although that is closed" in [warned(site, *f) for f in facts][1]


def test_a_broken_helicopter_that_passes_a_closed_airfield_is_warned_of(site):
    report(site, "06:00", "closed", "Home")
    report(site, "06:00", "free_at", "H1", "52.02,5.0")
    assert "because Home is closed. If it lands sooner" in warned(site, "06:00", "grounded", "H1")


def test_a_helicopter_that_ran_short_of_fuel_keeps_its_later_orders(site):
    later = [flight for flight in flights(site, "H1") if flight[0] >= "09:00"]
    assert "too little fuel" in warned(site, "06:00", "free_at", "H1", "52.2,4.9", fuel_minutes=0)
    assert later and [flight for flight in flights(site, "H1") if flight[0] >= "09:00"] == later


def test_legs_that_have_been_flown_read_as_they_were_ordered(site, wait_until):
    def legs():
        return [
            (leg["flight_id"], leg["kind"], leg["starts_at"], leg["ends_at"]) for leg in rows(site, "legs")
        ]

    ordered = legs()
    wait_until("23:30")
    report(site, "23:30", "grounded", "H2")
    assert legs() == ordered


def test_an_open_call_is_listed_on_the_next_day(site, wait_until):
    wait_until("23:50")
    report(site, "23:50", "call", place="1005", call="P1")
    listed = listing(Site.load(site), NEXT)
    assert [(call["id"], call["status"]) for call in listed["calls"]] == [("P1", "open")]
    assert [entry["id"] for entry in listed["entries"]] == ["1"]


def test_yesterdays_fact_that_is_withdrawn_today_names_today_once(site, wait_until):
    wait_until("23:50")
    report(site, "23:50", "sent_to", "H1", "1005")
    result = withdraw(site, "1", NEXT)
    assert (result["published"], [other["day"] for other in result["other_days"]]) == (True, [str(DAY)])
    assert result["revision"] == int((site / f"out/days/{NEXT}/current").resolve().name)


def test_replacing_the_plan_of_a_day_that_has_begun_is_warned_of(site):
    assert "stay in revision 1" in replacement_notice(Site.load(site), DAY)[0]
    assert replacement_notice(Site.load(site), NEXT) == []


def test_a_call_follows_its_last_helicopter_when_the_choice_is_corrected_within_a_minute(site, wait_until):
    report(site, "06:00", "sent_to", "H1", "1005")
    report(site, "06:00", "sent_to", "H1", "1004")
    report(site, "06:00", "sent_to", "H3", call="C1")
    wait_until("06:08")
    calls = listing(Site.load(site), DAY)["calls"]
    assert [(call["id"], call["helicopter"]) for call in calls] == [("C1", "H3"), ("C2", "H1")]
    assert "Call C1 at 1005 loses H3" in warned(site, "06:08", "grounded", "H3")


def test_a_time_just_after_the_days_end_is_said_to_be_long_ago(site, wait_until):
    wait_until("23:50")
    assert "This 00:15 was 24 hours ago" in warned(site, "00:15", "closed", "North", until="03:00")
    assert "hours ago" not in warned(site, "12:00", "closed", "North", until="12:10")


@pytest.mark.parametrize(
    ("typed", "hours", "count"), [("02:30", 2.5, 1), ("03:30", 2.5, 0), ("24:00", 23, 0)]
)
def test_a_time_that_the_clock_skips_is_warned_of(typed, hours, count):
    clock = DayClock(dt.date(2025, 3, 30), "Europe/Amsterdam")
    entry = Entry("1", clock.start + round(3600 * hours), 0, "", "free_at", "H1")
    said = list(remarks_on(entry, FactLog.of(), make_settings(), clock, typed))
    assert said == ["The clock skips 02:30 that night. This is taken as 03:30."] * count


def test_a_late_closure_warns_of_the_next_days_flights_too(site, wait_until):
    wait_until("12:00", 2)
    (other,) = report(site, "23:30", "closed", "Home", until="23:00")["other_days"]
    assert "The record has H1 use Home" in " ".join(other["warnings"])


@pytest.mark.parametrize(
    ("at", "new", "expected"),
    [
        ("12:00", NewReport("grounded", "H2", until="13:00"), False),
        ("12:00", NewReport("grounded", "H2", until="further-notice"), True),
        ("23:50", NewReport("sent_to", "H1", "1005"), True),
    ],
)
def test_a_proposal_knows_whether_the_next_day_follows(site, wait_until, at, new, expected):
    wait_until(at)
    proposal = propose(live(site), Request(DAY, at, new))
    assert proposal.changes_the_next_day == bool(proposal.publish()["other_days"]) == expected
    assert not propose(live(site), Request(DAY, at)).changes_the_next_day


@pytest.mark.parametrize(("entered", "is_diverted"), [("00:10", True), ("12:00", False)])
def test_a_late_closure_diverts_a_flight_across_midnight_only_while_it_is_out(
    site, wait_until, entered, is_diverted
):
    wait_until("23:50")
    report(site, "23:50", "sent_to", "H1", "1005")
    before = flights(site, "H1")[-1], flights(site, "H1", NEXT)[0]
    assert before[1][3] == "Home"
    wait_until(entered, 1)
    assert report(site, "23:58", "closed", "Home", until="02:00")["problem"] is None
    after = flights(site, "H1")[-1], flights(site, "H1", NEXT)[0]
    assert (after != before, after[1][3] != "Home") == (is_diverted, is_diverted)
