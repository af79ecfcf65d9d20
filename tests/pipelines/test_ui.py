"""The real UI, started as a user starts it. Every request goes to the test's own servers, on loopback."""

import configparser
import http.client
import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote

import pytest
import typer

from heliroute.site import Site
from pipelines.cli import app
from pipelines.instance import open_instance
from tests.export.chromium import browser  # noqa: F401
from tests.support import write_site

ROOT = Path(__file__).parents[2]
LAUNCH = """mutation { launchRun(executionParams: {selector: {
  repositoryLocationName: "heliroute", repositoryName: "__repository__", jobName: "prune"
}}) { __typename } }"""
SOCKET = """url => new Promise(done => {
  const socket = new WebSocket(url, "graphql-ws");
  socket.onopen = () => socket.send(JSON.stringify({type: "connection_init"}));
  socket.onmessage = event => done(JSON.parse(event.data).type);
  socket.onerror = () => done("refused");
})"""


def send(port, method, path, body=None, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request(method, path, body, {name.replace("_", "-"): v for name, v in headers.items()})
        response = connection.getresponse()
        return response.status, b"" if response.status == 101 else response.read()


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.3)
    return found


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("ui") / "site")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    environment = {k: v for k, v in os.environ.items() if k != "DAGSTER_HOME"} | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", "pipelines.cli", "ui", "--site", site, "--port", str(port)]
    process = subprocess.Popen(command, env=environment, start_new_session=True)

    def answers():
        assert process.poll() is None
        with suppress(ConnectionError):
            return send(port, "GET", "/server_info")[0] == 200

    try:
        wait_until(answers)
        with open_instance(Site.load(site)) as instance:
            yield port, lambda: [run for run in instance.get_runs() if run.job_name == "prune"]
        process.terminate()
        assert process.wait(90) == 0
        with pytest.raises(ConnectionError):
            send(port, "GET", "/")
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture
def other_port(tmp_path):
    (tmp_path / "index.html").write_text("<title>Another site</title>")
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_port
        server.shutdown()


@pytest.mark.slow
def test_the_ui_works_in_a_browser_and_refuses_other_hosts_origins_and_sites(ui, browser, other_port):  # noqa: F811
    port, runs = ui
    own, launch = f"http://127.0.0.1:{port}", f"/graphql?query={quote(LAUNCH)}"
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
    upgrade |= {"Sec_WebSocket_Key": "dGhlIHNhbXBsZSBub25jZQ==", "Sec_WebSocket_Protocol": "graphql-ws"}
    for status, headers in [
        (421, {"Host": f"other.invalid:{port}"}),
        (403, {"Origin": "http://other.invalid"}),
        (403, {"Origin": "null"}),
        (403, {"Sec_Fetch_Site": "cross-site"}),
        (403, {"Sec_Fetch_Site": "same-site", "Sec_Fetch_Dest": "document"}),
        (403, {"Referer": f"{own}1/"}),
    ]:
        for method, path in [
            ("POST", launch),
            ("GET", "/graphql?query={version}"),
            ("GET", "/download_debug/1"),
        ]:
            assert send(port, method, path, **headers)[0] == status, (headers, path)
        assert send(port, "GET", "/graphql", **upgrade, **headers)[0] == 403
    assert send(port, "GET", launch)[0] == 405
    assert send(port, "GET", "/graphql", **upgrade, Origin=own)[0] == 101

    page = browser.new_page()
    for other in (f"http://localhost:{other_port}", f"http://127.0.0.1:{other_port}"):
        page.goto(other)
        page.evaluate("url => fetch(url, {method: 'POST', mode: 'no-cors'}).catch(() => {})", own + launch)
        assert page.evaluate(SOCKET, f"ws://127.0.0.1:{port}/graphql") == "refused"
        with page.expect_navigation() as followed:
            page.evaluate("url => { location = url }", own + launch)
        assert followed.value.status == 403
    assert runs() == []

    page.goto(f"http://localhost:{other_port}")
    page.evaluate("url => { location = url }", f"{own}/assets")  # a link from elsewhere still opens a page
    page.get_by_text("raw_incidents").first.wait_for(timeout=120_000)
    assert page.evaluate(SOCKET, f"ws://127.0.0.1:{port}/graphql") == "connection_ack"
    answer = page.evaluate("url => fetch(url, {method: 'POST'}).then(r => r.text())", launch)
    assert json.loads(answer)["data"]["launchRun"]["__typename"] == "LaunchRunSuccess"
    (run,) = wait_until(lambda: [run for run in runs() if run.is_finished])  # which takes the daemon
    page.goto(f"{own}/runs/{run.run_id}")
    page.get_by_text("RUN_SUCCESS").first.wait_for(timeout=60_000)  # its log comes through the websocket


def test_the_services_run_commands_that_exist():
    commands, started = typer.main.get_command(app).commands, set()
    for path in (ROOT / "deploy/systemd").glob("*.service"):
        unit = configparser.ConfigParser()
        unit.read_string(path.read_text())
        for key in ("ExecStartPre", "ExecStart"):
            _, name, *arguments = shlex.split(unit["Service"][key])
            started.add((name, commands[name].make_context(name, arguments).params.get("only")))
    assert started == {("compile", None), ("ui", "web"), ("ui", "daemon"), ("console", None)}
