"""How long the console takes to answer, through its real server.

python benchmarks/console.py SITE DAY

Plan the day first. This works on a copy of the site, and reads the server's CPU time from Linux's /proc.
"""

import argparse
import http.client
import json
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit


class Client:
    def __init__(self, address: str, pid: int) -> None:
        self.address, self.pid = urlsplit(address), pid
        self.times: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def wait_until_idle(self) -> None:
        before = -1.0
        while (now := self.cpu_seconds()) - before > 0.03:
            before = now
            time.sleep(2)

    def ask(self, label: str, path: str, body: dict[str, Any] | None = None) -> dict[str, Any]:
        headers = {"Authorization": f"Bearer {parse_qs(self.address.query)['token'][0]}"}
        connection = http.client.HTTPConnection(self.address.netloc)
        cpu, started = self.cpu_seconds(), time.perf_counter()
        method, content = ("GET", None) if body is None else ("POST", json.dumps(body))
        connection.request(method, f"/api{path}", content, headers)
        answer = json.load(connection.getresponse())
        self.times[label].append((time.perf_counter() - started, self.cpu_seconds() - cpu))
        connection.close()
        if "refused" in answer:
            raise SystemExit(f"{label}: {answer['refused']}")
        return answer


def work_a_day(client: Client, day: str) -> None:
    """Calls near the bases, tips, breakdowns and fog, through the day. Only the calls are published."""
    path, chance = f"/days/{day}", random.Random(0)
    plan = client.ask("Open the day", f"{path}/plan")

    def preview(label: str, at: str, **request: Any) -> str:
        body = {"based_on": plan["revision"], "at": at, **request}
        key = client.ask(f"Preview {label}", f"{path}/proposals", body)["key"]
        client.ask("Draw a preview", f"/proposals/{key}")
        return key

    for hour in (8, 11, 14, 17, 20):
        at = f"{hour:02}:10"
        for _ in range(10):
            base = chance.choice([site for site in plan["day"]["bases"] if site["isBase"]])
            place = ",".join(f"{degrees + chance.uniform(-0.1, 0.1):.4f}" for degrees in base["degrees"])
            offers = client.ask("Who can get there", f"{path}/offers?{urlencode({'place': place, 'at': at})}")
        name = offers["offers"][0]["helicopter"]
        preview("a tip", at, add_tip={"place": place, "start": f"{hour + 1:02}:30"})
        preview("a breakdown", at, report={"kind": "grounded", "subject": name})
        preview("a closed base", at, report={"kind": "closed", "subject": base["name"]})
        key = preview("a call", at, report={"kind": "sent_to", "subject": name, "place": place})
        client.ask("Publish", f"/proposals/{key}/publish", {})
        plan = client.ask("Open a new revision", f"{path}/plan")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path)
    parser.add_argument("day")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        site = shutil.copytree(arguments.site, Path(folder) / "site", symlinks=True)
        command = [sys.executable, "-m", "pipelines.cli", "console", "--port", "0", "--json", "--site", site]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                client = Client(json.loads(server.stdout.readline())["address"], server.pid)
                client.wait_until_idle()
                print(f"Starting and warming up took {client.cpu_seconds():.1f} s of CPU time.")
                work_a_day(client, arguments.day)
            finally:
                server.terminate()
    print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores. Times are in seconds.")
    print("| Request | Count | Median | Slowest | Mean CPU | Most CPU |\n|---|---|---|---|---|---|")
    for label, times in client.times.items():
        wall, cpu = zip(*times, strict=True)
        figures = statistics.median(wall), max(wall), statistics.mean(cpu), max(cpu)
        print(f"| {label} | {len(times)} | {' | '.join(f'{figure:.3f}' for figure in figures)} |")


if __name__ == "__main__":
    main()
