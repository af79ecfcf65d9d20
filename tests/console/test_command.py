"""``heliroute console`` as a process, with Dagster behind it."""

import json
import os
import subprocess
import sys
import time
import urllib.request
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest

from heliroute.site import Site
from pipelines.instance import open_instance
from tests.support import DAY, write_site


@pytest.mark.slow
def test_it_plans_a_new_site_and_records_a_replan_before_it_stops(tmp_path):
    site = write_site(tmp_path / "site")
    command = [sys.executable, "-m", "pipelines.cli", "console", "--site", str(site), "--json", "--port"]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    with subprocess.Popen([*command, "0"], stdout=subprocess.PIPE, env=environment) as server:
        try:
            address = urlsplit(json.loads(server.stdout.readline())["address"])
            headers = {"Authorization": f"Bearer {parse_qs(address.query)['token'][0]}"}
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

            def ask(path, body=None):
                data = None if body is None else json.dumps(body).encode()
                request = urllib.request.Request(f"http://{address.netloc}/api{path}", data, headers)
                with direct.open(request) as response:
                    return json.load(response)

            def planned(day):
                status = ask(f"/days/{day}/plan", {})
                while status["planning"] and not status["planning"]["failure"]:
                    time.sleep(0.2)
                    status = ask(f"/days/{day}")
                return status

            assert "before first_day" in planned("2024-06-01")["planning"]["failure"]
            assert planned(DAY)["stamp"]
            asked = {"based_on": 1, "at": "08:10", "report": {"kind": "grounded", "subject": "H1"}}
            key = ask(f"/days/{DAY}/proposals", asked)["key"]
            second = subprocess.run([*command, str(address.port)], capture_output=True, env=environment)
            assert (second.returncode, b"Choose another with --port" in second.stderr) == (2, True)
            assert ask(f"/proposals/{key}/publish", {})["revision"] == 2
        finally:
            server.terminate()
    assert server.returncode == 0
    with open_instance(Site.load(site)) as instance:
        assert {"plan_day", "replan"} <= {run.job_name for run in instance.get_runs() if run.is_success}
