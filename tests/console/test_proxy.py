"""The console behind ``deploy/Caddyfile``, run by the real Caddy on loopback."""

import http.client
import json
import os
import shutil
import socket
import ssl
import subprocess
import time
from contextlib import closing
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.console.test_night import call
from tests.console.windows import named, publish
from tests.support import edit_settings


@pytest.fixture
def proxy(served, site, tmp_path):
    """Its port. ``caddy.log`` has what it prints."""
    if not shutil.which("caddy"):
        (pytest.fail if os.environ.get("HELIROUTE_REQUIRE_BROWSER") else pytest.skip)(
            "Caddy is not installed"
        )
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    edit_settings(site, "[forecast]", f'[console]\npublic_url = "https://localhost:{port}"\n[forecast]')
    served.stop()
    served.start_again()
    variables = {
        "HOME": str(tmp_path),
        "HELIROUTE_URL": f"https://localhost:{port}",
        "HELIROUTE_BIND": "127.0.0.1",
    }
    command = [shutil.which("caddy"), "run", "--config", Path(__file__).parents[2] / "deploy/Caddyfile"]
    with (tmp_path / "caddy.log").open("w") as log:
        process = subprocess.Popen(
            command, env=variables | {"HELIROUTE_PORT": str(served.console.port)}, stderr=log
        )
    for _ in range(600):
        if process.poll() is not None or "certificate obtained" in (tmp_path / "caddy.log").read_text():
            break
        time.sleep(0.1)
    assert process.poll() is None, (tmp_path / "caddy.log").read_text()
    yield port
    process.kill()
    process.wait()


@pytest.mark.slow
def test_people_and_a_feed_work_through_caddy_and_no_token_is_logged(proxy, served, browser, tmp_path, capfd):
    trusted = ssl.create_default_context(cafile=next(tmp_path.rglob("root.crt")))
    own, feed, planner = served.console.token, served.token("feed"), served.token("planner")

    def send(method, path, token, body=None, **headers):
        with closing(http.client.HTTPSConnection("localhost", proxy, context=trusted)) as connection:
            connection.request(method, path, body, {"Authorization": f"Bearer {token}"} | headers)
            return connection.getresponse().status

    body = json.dumps({"place": "1005"})
    assert send("PUT", "/v1/calls/A1", feed, body) == 200
    assert send("PUT", "/v1/calls/A2", own, body) == 401
    assert send("PUT", "/v1/calls/A2", feed, body, Origin=f"http://localhost:{proxy}") == 403
    assert send("PUT", "/v1/calls/A2", feed, body.ljust(20_000)) == 413

    with browser.new_context(ignore_https_errors=True) as context:
        page, sent = context.new_page(), []
        page.on("request", lambda request: sent.append(request.url + request.headers.get("referer", "")))
        page.goto(f"https://localhost:{proxy}/#token={planner}")
        named(page, "Send somebody to call A1").click()
        named(page, "Send H1").click()
        publish(page, 2)
        page.reload()
        expect(call(page, "A1")).to_contain_text("H1 on the way")
        served.stop()
        expect(page.locator("#alerts")).to_contain_text("The console does not answer")
        assert send("GET", f"/?token={planner}", feed) == 502
        seen = " ".join([page.url, *sent, (tmp_path / "caddy.log").read_text(), *capfd.readouterr()])
    served.start_again()
    assert "502" in (tmp_path / "caddy.log").read_text()
    assert [token for token in (planner, feed) if token in seen] == []
