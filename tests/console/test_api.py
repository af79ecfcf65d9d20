"""The API for dispatch systems, through the real server."""

import json
import os
import re
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from heliroute.console.models import CallIn, ReportIn
from heliroute.site import Site
from heliroute.work.attention import behind_the_log
from pipelines.sensors import _signature
from tests.live.nights import NEXT
from tests.support import DAY, publish
from tests.work.scenes import moment

TOWN = {"latitude": 52.1, "longitude": 5.0}
"""Six nautical miles north of Home: three minutes' flight."""


def put(served, call="A1", status=200, token=None, **body):
    return served.api("PUT", f"/calls/{call}", body, token, status)


def statuses(served, query=""):
    return {call["id"]: call["status"] for call in served.api("GET", f"/calls{query}")["calls"]}


def waiting(served, day=DAY):
    time.sleep(0.3)  # windows share an answer for a quarter of a second
    return [call["id"] for call in served.ask("GET", f"/days/{day}")["waiting"]]


def test_a_call_gets_offers_sends_nobody_and_outdates_nothing(served, site):
    served.api(
        "POST", "/positions", {"helicopter": "H1", "latitude": 52.0, "longitude": 5.0, "on_ground": True}
    )
    before, proposal = (
        _signature(Site.load(site)),
        served.propose(report={"kind": "grounded", "subject": "H2"}),
    )
    answer = put(served, "2025/17", **TOWN, note="Scooter")
    assert (answer["id"], answer["status"], answer["changed"]) == ("2025/17", "open", True)
    assert (answer["offers"][0]["helicopter"], answer["offers"][0]["minutes"]) == (
        "H1",
        pytest.approx(8, abs=0.02),
    )
    assert served.live.revision.number == 1
    assert behind_the_log(Site.load(site), DAY) is None
    assert _signature(Site.load(site)) == before
    published = served.publish(proposal)
    assert published["published"]
    assert "2025/17" not in " ".join(published["changes"])
    assert sorted(entry.id for entry in served.live.log.where()) == ["1", "2"]


def test_a_proposal_is_stale_once_its_own_call_has_changed(served):
    put(served, **TOWN)
    proposal = served.propose(report={"kind": "sent_to", "subject": "H1", "call": "A1"})
    put(served, cancelled=True)
    assert served.publish(proposal)["stale"]
    assert statuses(served) == {"A1": "cancelled"}


def test_a_repeat_adds_nothing_and_undoes_nothing(served, clock):
    feed, first = served.token("feed"), TOWN | {"at": "2025-06-11T05:58:30Z", "note": "Red car"}
    assert put(served, token=feed, **first)["changed"]
    clock.move_to(moment("08:10").timestamp())
    served.api("POST", "/reports", {"call": "A1", "helicopter": "H1", "sent-to": "52.2,5.0"})
    assert not put(served, token=feed, **first)["changed"]
    assert served.api("GET", "/calls")["calls"][0] | {"place": ""} == {
        **{"id": "A1", "status": "on the way", "helicopter": "H1", "place": "", "latitude": 52.2},
        **{"longitude": 5.0, "kind": None, "note": "Red car", "opened_at": "2025-06-11T07:58:00+02:00"},
    }
    for _ in range(2):
        put(served, token=feed, **first | {"note": "Blue car"})
    present = served.api("GET", "/orders?helicopter=H1")
    assert (present["call"]["note"], present["present"]["latitude"]) == ("Blue car", 52.2)
    for _ in range(2):
        assert (
            put(served, token=feed, **first | {"note": "Blue car"}, cancelled=True)["status"] == "cancelled"
        )
    assert [entry.kind for entry in served.live.log.where()] == ["call", "sent_to", "call", "cancelled"]

    put(served, "A2", token=feed, **TOWN)
    served.api("POST", "/reports", {"withdraw": served.live.log.where()[-1].id})
    assert put(served, "A2", token=feed, **TOWN)["status"] == "withdrawn"
    report = {"helicopter": "H2", "grounded": True, "until": "09:00"}
    assert len({served.api("POST", "/reports", report)["entry"] for _ in range(2)}) == 1


@pytest.mark.parametrize("seed", range(2))
def test_calls_that_are_sent_twice_at_once_beside_reports_are_each_stored_once(served, seed):
    work = [("PUT", f"/calls/K{n}", TOWN) for n in range(8)] * 2 + [("PUT", "/calls/k0", TOWN)]
    work += [("POST", "/reports", {"helicopter": "H2", "grounded": True})] * 2
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda n: served.api(*work[n]), np.random.default_rng(seed).permutation(len(work))))
    assert sorted(entry.subject for entry in served.live.log.where()) == [
        "H2",
        *(f"K{n}" for n in range(8)),
        "k0",
    ]


def test_bad_input_names_its_field_and_stores_nothing(served):
    position = TOWN | {"helicopter": "H1"}
    for method, path, body, field in [
        ("PUT", "/calls/A", "{", "body"),
        ("PUT", "/calls/A", "[]", "body"),
        ("PUT", "/calls/A", {}, "place"),
        ("PUT", "/calls/A", {"cancelled": True}, "place"),
        ("PUT", "/calls/A", {"place": "Atlantis"}, "place"),
        ("PUT", "/calls/A", {"latitude": 52.1}, "longitude"),
        ("PUT", "/calls/A", {"latitude": "52.1", "longitude": 5}, "latitude"),
        ("PUT", "/calls/A", {"latitude": float("nan"), "longitude": 5}, "latitude"),
        ("PUT", "/calls/A", {"latitude": 5.0, "longitude": 52.1}, "latitude"),
        ("PUT", "/calls/A", TOWN | {"at": "soon"}, "at"),
        ("PUT", "/calls/A", TOWN | {"at": "0001-01-01T00:00"}, "at"),
        ("PUT", "/calls/A", TOWN | {"note": "x" * 2001}, "note"),
        ("PUT", "/calls/A", TOWN | {"helicopter": "H1"}, "helicopter"),
        ("PUT", f"/calls/{'A' * 65}", TOWN, "id"),
        ("PUT", "/calls/", TOWN, "id"),
        ("POST", "/reports", {}, "body"),
        ("POST", "/reports", {"helicopter": "H9", "grounded": True}, "helicopter"),
        ("POST", "/reports", {"helicopter": "H1", "grounded": "yes"}, "grounded"),
        ("POST", "/reports", {"helicopter": "H1", "sent_to": "Atlantis"}, "sent_to"),
        ("POST", "/reports", {"helicopter": "H1", "free_at": "Home", "fuel": 999}, "fuel"),
        ("POST", "/reports", {"helicopter": "H1", "grounded": True, "until": "later"}, "until"),
        ("POST", "/reports", {"helicopter": "H1", "grounded": True, "day": "June"}, "day"),
        ("POST", "/reports", {"helicopter": "H1", "grounded": True, "day": str(NEXT)}, "at"),
        ("POST", "/reports", {"base": "Atlantis", "closed": True}, "base"),
        ("POST", "/reports", {"zone": "Atlantis", "closed": True}, "zone"),
        ("POST", "/reports", {"call": "B", "cancelled": True}, "call"),
        ("POST", "/reports", {"withdraw": "7"}, "withdraw"),
        ("POST", "/positions", position | {"helicopter": "H9"}, "helicopter"),
        ("POST", "/positions", position | {"latitude": 0, "longitude": 0}, "latitude"),
        ("POST", "/positions", position | {"longitude": 181}, "longitude"),
        ("POST", "/positions", position | {"at": "2025-06-11T08:00:00Z"}, "at"),
        ("POST", "/steps", {"helicopter": "H1", "step": "hovering"}, "step"),
        ("POST", "/steps", {"helicopter": "H1", "step": "acknowledged", "orders": f"{DAY}/9"}, "orders"),
        ("POST", "/steps", {"helicopter": "H1", "step": "landed", "place": "Atlantis"}, "place"),
        ("GET", "/fleet?day=9999-12-31", None, "day"),
        ("GET", "/calls?at=25:00", None, "at"),
    ]:
        refusal = served.api(method, path, body, status=422)
        assert (refusal["field"], refusal["error"].startswith(field)) == (field, True), (body, refusal)
        assert "--" not in refusal["error"]
    assert (served.live.log.lines, served.console.desk.tracker.latest(served.live.site)) == (0, {})


def test_calls_at_midnight_on_a_day_without_a_plan_and_with_an_old_id(served, site, clock):
    clock.move_to(moment("00:02", 1).timestamp())
    put(served, "late", **TOWN, at="23:59")
    assert put(served, "early", **TOWN)["warnings"] == [f"{NEXT} has no plan, so there are no offers."]
    assert waiting(served, NEXT) == ["late", "early"]
    assert served.api("GET", "/fleet", status=409)["field"] == "day"
    assert statuses(served) == {"late": "open", "early": "open"}
    publish(site, NEXT)
    assert statuses(served, f"?day={NEXT}") == {"late": "open", "early": "open"}
    clock.move_to(moment("09:00", 2).timestamp())
    assert put(served, "early", 409, place="1004")["field"] == "id"


def test_late_and_crossed_messages_send_nobody_and_a_cancellation_always_counts(served, clock):
    first = TOWN | {"at": "08:00", "note": "first"}
    put(served, **first)
    clock.move_to(moment("08:08").timestamp())
    put(served, at="08:08", place="52.15,5.0", note="third")
    for late in ({"at": "08:04", "place": "1004", "note": "second"}, first):
        assert "A later message" in put(served, **late)["warnings"][0]
    assert served.api("GET", "/calls")["calls"][0]["note"] == "third"
    served.api("POST", "/reports", {"helicopter": "H1", "call": "A1"})
    clock.move_to(moment("10:00").timestamp())
    assert put(served, place="1004", note="fourth")["status"] == "cleared"
    assert served.live.fleet().helicopters[0].call is None

    put(served, "A2", **TOWN, at="09:58")
    served.api("POST", "/reports", {"helicopter": "H1", "call": "A2"})
    assert put(served, "A2", cancelled=True, at="09:59:58")["status"] == "cancelled"
    assert not put(served, "A2", cancelled=True, note="closed")["changed"]


def test_a_call_with_the_wrong_offset_is_seen_at_once(served):
    for call, at in (("ahead", "2025-06-11T08:00:00Z"), ("behind", "2025-06-11T06:00:00")):
        assert "Check the clock and its offset" in put(served, call, **TOWN, at=at)["warnings"][0]
    assert sorted(waiting(served)) == ["ahead", "behind"]
    assert served.api("POST", "/reports", {"helicopter": "H1", "call": "ahead"})["published"]


def test_a_report_that_is_sent_again_undoes_nothing_that_a_planner_has_done(served):
    feed, report = served.token("feed"), {"helicopter": "H1", "sent_to": "1005", "at": "08:00"}
    entry = served.api("POST", "/reports", report, feed)["entry"]
    for change in ({"withdraw": entry}, {"helicopter": "H1", "sent_to": "1004"}):
        served.api("POST", "/reports", change)
        assert served.api("POST", "/reports", report, feed)["entry"] == entry
    assert [entry.place for entry in served.live.log.where()] == ["1004"]


def test_broken_settings_ask_the_feed_to_try_again(served, site):
    (site / "heliroute.toml").write_text("timezone = ")
    assert "heliroute.toml" in put(served, status=503, **TOWN)["error"]


def test_a_damaged_site_loses_no_call(served, site):
    (site / f"out/days/{DAY}/current/waypoints.parquet").unlink()
    assert put(served, **TOWN)["changed"]
    assert (statuses(served), waiting(served)) == ({"A1": "open"}, ["A1"])
    assert str(site) not in served.api("GET", "/orders", token=served.token("crew"), status=503)["error"]
    shutil.rmtree(site / "out/tables")
    put(served, "A2", status=503, **TOWN)
    served.api("POST", "/reports", {"helicopter": "H1", "grounded": True}, status=503)


def test_null_is_the_same_as_leaving_a_key_out(served):
    assert put(served, **dict.fromkeys(CallIn.model_fields) | TOWN)["status"] == "open"
    report = dict.fromkeys(ReportIn.model_fields) | {"helicopter": "H1", "call": "A1", "day": str(DAY)}
    assert served.api("POST", "/reports", report)["published"]


def test_the_manuals_examples_run_and_their_answers_fit_the_description(served):
    manual = (Path(__file__).parents[2] / "docs/api.md").read_text().replace("\\\n", "")
    commands, described = re.findall(r"(?m)^curl .*", manual), served.api("GET", "/openapi.json")
    variables = {
        "URL": f"http://127.0.0.1:{served.console.port}",
        "TOKEN": served.token("feed"),
        "PATH": os.environ["PATH"],
    }
    answers = []
    for command in commands:
        done = subprocess.run(
            f"{command} -w '%{{http_code}}'",
            shell=True,
            env=variables,
            capture_output=True,
            text=True,
            check=True,
        )
        path = re.sub(r"calls/.*", "calls/{id}", re.search(r'\$URL([^"]*)', command)[1])
        method = "put" if "-X PUT" in command else "post" if "--json" in command else "get"
        schema = described["paths"][path][method]["responses"][done.stdout[-3:]]["content"][
            "application/json"
        ]["schema"]
        answers.append(json.loads(done.stdout[:-3]))
        jsonschema.validate(answers[-1], schema | {"components": described["components"]})
    opened, listed, sent, cancelled, _, fleet, refused = answers
    assert opened["offers"]
    assert [(call["place"], call["status"]) for call in listed["calls"]] == [("Central station", "open")]
    assert (sent["published"], cancelled["status"], refused["field"]) == (True, "cancelled", "latitude")
    assert [(own["latitude"], own["tracked"]) for own in fleet["helicopters"]][1] == (52.21, True)


def test_a_proposal_names_the_place_of_a_call_that_was_fed_as_a_position(served):
    put(served, latitude=52.3, longitude=5.3)
    proposal = served.propose(report={"kind": "sent_to", "subject": "H1", "call": "A1"})
    assert proposal["changes"][1] == "That is at North."
    served.publish(proposal)
    assert served.api("GET", "/calls")["calls"][0]["place"] == "52.300000,5.300000"


@pytest.mark.slow
def test_no_mistake_of_a_sender_is_taken_for_a_fault_of_the_site(served):
    """A sender would repeat a request that got a 5xx for ever."""
    odd = [
        "",
        " ",
        "x" * 300,
        "a\nb",
        "H9",
        "95,5",
        "hex:99,99",
        "25:00",
        "9999-12-31T00:00",
        "1999-01-01",
        -1,
    ]
    good = [
        {"helicopter": "H1", "sent_to": "1003", "kind": "k", "call": "B", "until": "09:00"},
        {"helicopter": "H2", "free_at": "Home", "fuel": 40, "at": "06:00", "day": str(DAY)},
        {"base": "Home", "closed": True, "until": "09:00"},
        {"zone": "Z", "closed": True, "outline": "52.1,5.0 52.2,5.0 52.2,5.2"},
        {"call": "A1", "cancelled": True},
        {"withdraw": "1"},
    ]
    put(served, **TOWN)
    for case in (body | {key: value} for body in good for key in body for value in odd):
        response = served.send("POST", "/v1/reports", case | {"dry_run": True}, Origin=None)
        assert response.status in (200, 409, 422), (case, response.text)
        assert response.status == 200 or json.loads(response.text)["field"]
