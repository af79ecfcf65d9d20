"""Named tokens and their roles. Every request goes to the test's own server, on loopback."""

import json
import re

import pytest

from heliroute.console import guard
from heliroute.console.access import add_token, holders, remove_token
from heliroute.console.room import Room
from heliroute.console.server import routes_of
from heliroute.errors import InputError
from heliroute.settings.room import ConsoleSettings
from heliroute.site import Site
from tests.support import DAY

CALL, POSITION = {"place": "1005"}, {"helicopter": "H1", "latitude": 52.0, "longitude": 5.0}
ROUTES = [
    ("GET", "/", None, "planner viewer crew"),
    ("POST", "/api/tickets", None, "planner viewer crew"),
    ("GET", "/api/pause", None, "planner viewer crew"),
    ("GET", "/days/{day}/revisions/{number:int}", None, "planner viewer"),
    ("GET", "/api/first-day", None, "planner viewer"),
    ("GET", "/api/days/{day}", None, "planner viewer"),
    ("GET", "/api/days/{day}/plan", None, "planner viewer"),
    ("GET", "/api/days/{day}/fleet", None, "planner viewer"),
    ("GET", "/api/days/{day}/offers", None, "planner viewer"),
    ("GET", "/api/days/{day}/outline", None, "planner viewer"),
    ("GET", "/api/proposals/{key}", None, "planner viewer"),
    ("POST", "/api/days/{day}/plan", None, "planner"),
    ("POST", "/api/days/{day}/proposals", {"based_on": 1}, "planner"),
    ("DELETE", "/api/proposals/{key}", None, "planner"),
    ("POST", "/api/proposals/{key}/publish", None, "planner"),
    ("GET", "/v1/openapi.json", None, "planner viewer crew feed"),
    ("GET", "/v1/fleet", None, "planner viewer crew feed"),
    ("GET", "/v1/calls", None, "planner viewer crew feed"),
    ("GET", "/v1/orders", None, "planner viewer crew feed"),
    ("GET", "/v1/flight-plan", None, "planner viewer crew feed"),
    ("PUT", "/v1/calls/{id:path}", CALL, "planner feed"),
    ("POST", "/v1/reports", {"helicopter": "H1", "serviceable": True, "dry_run": True}, "planner crew feed"),
    ("POST", "/v1/positions", POSITION, "planner crew feed"),
    ("POST", "/v1/steps", {"helicopter": "H1", "step": "airborne"}, "planner crew feed"),
]


def bearer(token):
    return {"Authorization": token and f"Bearer {token}"}


def test_every_route_with_every_role_with_no_token_and_with_a_removed_one(served, site):
    assert {route[:2] for route in routes_of(Room(served.console.desk))} == {route[:2] for route in ROUTES}
    tokens = {role: served.token(role) for role in ("planner", "viewer", "crew", "feed")}
    tokens |= {"nobody": None, "removed": served.token("planner", "Leaver")}
    assert served.send("GET", "/v1/calls", **bearer(tokens["removed"])).status == 200
    remove_token(site, "leaver")
    for method, route, body, allowed in ROUTES:
        path = re.sub(r"{.*?}", "1", route.replace("{day}", str(DAY)))
        path += "?helicopter=H1" * route.endswith(("orders", "flight-plan"))
        for who, token in tokens.items():
            expected = 200 if who in allowed.split() else 401 if who in ("nobody", "removed") else 403
            assert served.send(method, path, body, **bearer(token)).status == expected, (method, path, who)
    assert {entry.by for entry in (*served.live.log.where(), *served.live.log.marks())} == {"planner"}


def test_a_crew_reaches_only_its_own_helicopter(served):
    crew = served.token("crew")
    served.api("POST", "/reports", {"helicopter": "H2", "sent_to": "1004", "note": "Secret"})
    for method, path, body in [
        ("GET", "/orders?helicopter=H2", None),
        ("GET", "/orders?helicopter=H9", None),
        ("GET", "/flight-plan?helicopter=h2", None),
        ("POST", "/steps", {"helicopter": "H2", "step": "clear"}),
        ("POST", "/positions", POSITION | {"helicopter": "H2"}),
        ("POST", "/reports", {"helicopter": "H2", "grounded": True}),
        ("POST", "/reports", {"call": "C1", "cancelled": True}),
        ("POST", "/reports", {"helicopter": "H1", "call": "C1"}),
        ("POST", "/reports", {"base": "North", "closed": True}),
        ("POST", "/reports", {"withdraw": "1"}),
    ]:
        served.api(method, path, body, crew, 403)
    assert served.live.log.lines == 1
    seen = [served.api("GET", path, token=crew) for path in ("/fleet", "/calls", "/orders")]
    seen.append(served.api("POST", "/reports", {"grounded": True}, crew))
    assert seen[-1]["changes"][0].startswith("H1 was grounded")
    assert not re.search("H2|Secret|C1", json.dumps(seen))


def test_tokens_are_stored_as_hashes_outlast_a_restart_and_name_their_facts(served, site):
    first, token = served.console.token, served.token("planner", "Desk <1>")
    assert not [path for path in site.rglob("*") if path.is_file() and token.encode() in path.read_bytes()]
    served.stop()
    served.start_again()
    assert served.console.address == f"http://127.0.0.1:{served.console.port}/"
    for stranger in (first, " ", next(iter(holders(site)))):
        assert served.send("GET", "/v1/calls", **bearer(stranger)).status == 401
    body = {"based_on": 1, "report": {"kind": "grounded", "subject": "H1"}}
    key = json.loads(served.send("POST", f"/api/days/{DAY}/proposals", body, **bearer(token)).text)["key"]
    served.send("POST", f"/api/proposals/{key}/publish", **bearer(token))
    served.api("POST", "/reports", {"withdraw": "1"}, served.token("feed"))
    assert (served.live.log.entry("1").by, served.live.log.entry("1").withdrawn_by) == ("Desk <1>", "feed")


def test_a_ticket_opens_one_page_once_while_its_token_stands(served, site):
    token, page = served.token("viewer"), f"/days/{DAY}/revisions/1"

    def ticket():
        return json.loads(served.send("POST", f"/api/tickets?page={page}", **bearer(token)).text)["ticket"]

    def opened(path, own):
        return served.send("GET", f"{path}?ticket={own}", Authorization=None).status

    used, last = ticket(), ticket()
    assert [opened(page, used), opened(page, used), opened("/v1/calls", ticket())] == [200, 401, 401]
    remove_token(site, "viewer")
    assert opened(page, last) == 401


def test_a_token_that_asks_too_often_is_stopped_and_no_other(served, monkeypatch):
    monkeypatch.setattr(guard, "REQUESTS_A_SECOND", 0.01)
    monkeypatch.setattr(guard, "BURST", 4.5)
    feed = served.token("feed")
    answers = [served.send("POST", "/v1/positions", POSITION, **bearer(feed)) for _ in range(7)]
    assert [answer.status for answer in answers] == [200] * 5 + [429] * 2
    assert answers[-1].getheader("Retry-After") == "1"
    assert served.send("GET", "/v1/calls").status == 200


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Ann", "pilot"), "choose from planner, crew"),
        (("Ann", "crew"), "needs --helicopter"),
        (("Ann", "viewer", "H1"), "take none"),
        (("Ann", "crew", "H9"), "no helicopter 'H9'"),
        (("two\nlines", "feed"), "on one line"),
        (("DESK", "feed"), "has a token already"),
    ],
)
def test_a_bad_token_is_not_made(site, arguments, message):
    add_token(Site.load(site), "desk", "planner")
    with pytest.raises(InputError, match=message):
        add_token(Site.load(site), *arguments)
    assert len(holders(site)) == 1


def test_a_public_url_is_an_origin_with_tls():
    assert ConsoleSettings(public_url="HTTPS://Air.Example.org:443/").public_url == "https://air.example.org"
    for url in (
        "http://example.org",
        "example.org",
        "https://example.org/air",
        "https://a@example.org",
        "https://a:b",
    ):
        with pytest.raises(ValueError, match="public_url"):
            ConsoleSettings(public_url=url)
