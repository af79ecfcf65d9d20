"""A crew's orders and steps in the API, through the real server."""

import pytest

from tests.console.test_api import put, statuses, waiting
from tests.live.nights import NEXT, add_weather, metar
from tests.support import DAY, publish
from tests.work.scenes import moment


def step(served, name, status=200, **more):
    return served.api("POST", "/steps", {"helicopter": "H1", "step": name} | more, status=status)


def test_an_acknowledgement_holds_until_that_helicopters_orders_change(served, clock):
    assert not served.api("GET", "/orders?helicopter=H1")["acknowledged"]
    for _ in range(2):
        assert step(served, "acknowledged")["acknowledged"]
    assert len(served.live.log.marks()) == 1
    served.api("POST", "/reports", {"helicopter": "H2", "serviceable": True})
    orders = served.api("GET", "/orders?helicopter=H1")
    assert (orders["id"], orders["acknowledged"]) == (f"{DAY}/2", True)
    served.api("POST", "/reports", {"helicopter": "H1", "sent_to": "52.1,5.0"})
    assert not step(served, "acknowledged", orders=orders["id"])["acknowledged"]
    assert step(served, "acknowledged")["acknowledged"]
    served.api("POST", "/reports", {"call": "C4", "note": "He is armed"})
    assert not served.api("GET", "/orders?helicopter=H1")["acknowledged"]


def test_a_crews_steps_from_a_call_to_a_landing_elsewhere(served, clock):
    served.api("POST", "/reports", {"helicopter": "H1", "free_at": "Home"})
    step(served, "clear", 200)  # a repeat of being free
    step(served, "on_scene", 409)
    served.api("POST", "/reports", {"helicopter": "H1", "sent_to": "Bridge (52.1,5.0)"})
    order = step(served, "airborne")["present"]
    assert (order["text"], order["position"]) == ("Go to the call at Bridge", "N52°06.0′ E005°00.0′")
    assert (order["track_degrees"], order["distance_nm"]) == (360, 6.0)
    clock.move_to(moment("08:09").timestamp())
    assert step(served, "on_scene")["present"]["text"] == "Assist at Bridge"
    revision = served.live.revision.number

    clock.move_to(moment("09:00").timestamp())  # the plan had it leave at 08:28
    late = served.api("GET", "/orders?helicopter=H1")
    assert (late["call"]["status"], late["fuel_minutes"]) == ("cleared", pytest.approx(120 - 54, abs=1))
    for _ in range(2):
        assert step(served, "clear")["call"] is None
    assert served.live.revision.number == revision + 1
    assert served.live.log.where()[-1].position == (52.1, 5.0)
    clock.move_to(moment("09:10").timestamp())
    for _ in range(2):
        assert step(served, "landed", place="north")["last_step"] == "landed 09:10"
    assert served.live.fleet("09:10").helicopters[0].site == "North"
    assert served.live.revision.number == revision + 2


def test_a_tap_ends_no_call_that_the_crew_has_not_seen_or_set_out_for(served, clock):
    served.api("POST", "/reports", {"helicopter": "H1", "free_at": "Home"})
    served.api("POST", "/reports", {"helicopter": "H1", "sent_to": "1004", "call": "new"})
    assert step(served, "clear", 409, call="old")["field"] == "call"
    assert "on scene first" in step(served, "clear", 409)["error"]
    step(served, "landed", place="Home")
    step(served, "landed", place="North", call=None)
    assert statuses(served) == {"new": "on the way"}
    clock.move_to(moment("08:10").timestamp())
    step(served, "airborne", call="new")
    step(served, "landed", place="Home", call="new")  # it has turned back
    assert (statuses(served), waiting(served)) == ({"new": "open"}, ["new"])


def test_a_crew_is_given_the_way_round_a_zone_and_not_the_track_through_it(served):
    zone = {"zone": "Show", "closed": True, "outline": "52.18,4.9 52.22,4.9 52.22,5.1 52.18,5.1"}
    for report in (zone, {"helicopter": "H1", "free_at": "Home"}):
        served.api("POST", "/reports", report)
    served.api("POST", "/reports", {"helicopter": "H1", "sent_to": "Mill (52.4,5.0)"})
    orders = served.api("GET", "/orders?helicopter=H1")
    assert orders["present"]["text"].startswith("Go to the call at Mill, by way of ")
    # The zone's near corners are 3.7 NM to either side at 10.8 NM: 19 degrees off north.
    assert 19 <= orders["present"]["track_degrees"] <= 341
    assert any(order["text"] == "Assist at Mill" for order in orders["following"])


def test_a_warning_about_a_call_stays_with_its_crew_for_as_long_as_it_is_on_it(served, clock):
    def warnings():
        return " ".join(served.api("GET", "/orders?helicopter=H1")["warnings"])

    zone = {"zone": "Show", "closed": True, "outline": "52.09,4.99 52.11,4.99 52.1,5.01"}
    for report in (zone, {"helicopter": "H1", "sent_to": "52.1,5.0"}, {"helicopter": "H2", "grounded": True}):
        served.api("POST", "/reports", report)
    assert "H1 needs leave to enter it" in warnings()
    clock.move_to(moment("08:04").timestamp())
    served.api("POST", "/reports", {"helicopter": "H1", "sent_to": "51.9,5.0"})
    assert "needs leave" not in warnings()


def test_a_crew_is_told_while_its_orders_are_behind_the_weather(served, site, clock):
    def warnings():
        return " ".join(served.api("GET", "/orders?helicopter=H1")["warnings"])

    assert not warnings()
    add_weather(site, metar("XHOM", "0555", "0300"))
    assert "changed since these orders" in warnings()
    served.publish(served.propose())
    assert "changed since these orders" not in warnings()


def test_a_crew_on_scene_is_sent_after_a_call_that_moves(served, clock):
    served.api("POST", "/reports", {"helicopter": "H1", "sent_to": "Bridge (52.1,5.0)", "call": "A1"})
    clock.move_to(moment("08:10").timestamp())
    step(served, "on_scene")
    clock.move_to(moment("08:12").timestamp())
    put(served, place="Mill (52.3,5.0)")
    assert served.api("GET", "/orders?helicopter=H1")["present"]["text"] == "Go to the call at Mill"


def test_a_crew_sees_the_next_days_orders_in_the_last_hour(served, site, clock):
    publish(site, NEXT)
    clock.move_to(moment("22:59").timestamp())
    assert served.api("GET", "/orders?helicopter=H1")["following"] == []
    served.api("POST", "/reports", {"helicopter": "H2", "grounded": True})
    clock.move_to(moment("23:00").timestamp())
    orders = served.api("GET", "/orders?helicopter=H1")
    assert orders["following"][0]["time"].startswith("08:00 +1d")
    assert orders["flight_plan"] == "H1-1.fpl"
    assert str(NEXT) in served.send("GET", "/v1/flight-plan?helicopter=H1").text
    clock.move_to(moment("08:00", 1).timestamp())
    assert "Is H2 really serviceable" in " ".join(served.api("GET", "/orders?helicopter=H2")["warnings"])
