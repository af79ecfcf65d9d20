"""Who gets in. Every request goes to the test's own server, on loopback."""

import json

import pytest

from heliroute.console.guard import MAX_REQUEST_BYTES
from tests.support import DAY

GROUNDED = {"kind": "grounded", "subject": "H1"}


def test_strangers_can_neither_read_nor_change_anything(served):
    key, port, token = served.propose(report=GROUNDED)["key"], served.console.port, served.console.token
    reads = ["/", f"/days/{DAY}/revisions/1", f"/api/days/{DAY}/plan", f"/api/proposals/{key}"]
    requests = [*(("GET", path) for path in reads), ("POST", f"/api/proposals/{key}/publish")]
    strangers = [
        (401, {"Authorization": None}),
        (401, {"Authorization": "Bearer "}),
        (401, {"Authorization": f"Bearer {token[:-1]}"}),
        (401, {"Authorization": "Bearer é"}),
        (403, {"Origin": "http://other.invalid"}),
        (403, {"Origin": "null"}),
        (403, {"Origin": f"http://127.0.0.1:{port + 1}"}),
        (421, {"Host": f"other.invalid:{port}", "Origin": f"http://other.invalid:{port}"}),
        (421, {"Host": f"127.0.0.1.other.invalid:{port}", "Origin": None}),
        (421, {"Host": f"127.0.0.1:{port + 1}", "Origin": None}),
    ]
    for method, path in requests:
        for status, headers in strangers:
            response = served.send(method, path, **headers)
            assert response.status == status, (path, headers)
            assert token not in response.text
    assert served.live.revision.number == 1
    assert [served.send(*request).status for request in requests] == [200] * len(requests)
    assert served.live.revision.number == 2


def test_the_token_in_an_address_opens_pages_and_changes_nothing(served):
    token, as_a_link = served.console.token, {"Authorization": None, "Origin": None}
    assert served.console.address == f"http://127.0.0.1:{served.console.port}/?token={token}"
    page = served.send("GET", f"/?token={token}", **as_a_link)
    assert page.status == 200
    assert page.getheader("Set-Cookie") is None
    policy = page.getheader("Content-Security-Policy")
    assert policy.startswith("default-src 'none'; script-src 'sha256-")
    assert policy.endswith("connect-src 'self'; frame-ancestors 'none'")
    assert page.getheader("Referrer-Policy") == "strict-origin"
    assert page.getheader("Cache-Control") == "no-store"
    assert (
        served.send("GET", f"/?token={token}", Host=f"localhost:{served.console.port}", **as_a_link).status
        == 200
    )
    assert served.send("GET", "/?token=guess", **as_a_link).status == 401
    key = served.propose(report=GROUNDED)["key"]
    assert served.send("POST", f"/api/proposals/{key}/publish?token={token}", **as_a_link).status == 401


def test_the_size_of_a_request_is_limited(served):
    path, body = f"/api/days/{DAY}/proposals", json.dumps({"based_on": 1})
    assert served.send("POST", path, body.ljust(MAX_REQUEST_BYTES)).status == 200
    assert served.send("POST", path, body.ljust(MAX_REQUEST_BYTES + 1)).status == 413
    assert served.send("POST", path, iter([body.encode()])).status == 411


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ("{", "body"),
        ("{}", "based_on"),
        ('{"based_on": 1, "report": {"kind": "crashed", "subject": "H1"}}', "report.kind"),
        ('{"based_on": 1, "reprot": null}', "reprot"),
    ],
)
def test_a_malformed_request_is_told_what_is_wrong(served, body, named):
    response = served.send("POST", f"/api/days/{DAY}/proposals", body)
    assert (response.status, f"{named}:" in response.text) == (400, True)


def test_unknown_days_and_revisions_are_refused(served):
    assert served.send("GET", "/api/days/soon").status == 400
    assert served.send("GET", "/api/days/9999-12-31").status == 400
    assert served.send("GET", f"/days/{DAY}/revisions/7").status == 404
