"""A busy control room, through the real console on loopback.

python benchmarks/control_room.py SITE [--minutes 5] [--windows 20]

It plans today on a copy of the site. Each window asks what the page asks. A feed sends 20 positions a second
and a synthetic call every 2 seconds, each call twice. A planner has a replan worked out every 4 seconds, and
publishes every fifth.
"""

import http.client
import itertools
import json
import random
import subprocess
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from days import scratch_copy, site_parser

from heliroute.console.access import add_token
from heliroute.site import Site
from heliroute.work.site_log import read_log

COMMAND = sys.executable, "-m", "pipelines.cli"


class Load:
    def __init__(self, site: Site, address: str, pid: int, day: str) -> None:
        self.site, self.host, self.pid, self.day = site, urlsplit(address).netloc, pid, f"/api/days/{day}"
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self.megabytes: list[float] = []
        self.sent: dict[str, float] = {}
        self.replanning, self.published, self.end = threading.Event(), 0, 0.0

    def client(self, name: str, role: str) -> Callable[..., Any]:
        headers = {"Authorization": f"Bearer {add_token(self.site, name, role)[0]}"}
        connection = http.client.HTTPConnection(self.host)

        def ask(method: str, path: str, body: Any = None, *, parse: bool = True) -> Any:
            connection.close()  # the server ends an idle connection
            connection.request(method, path, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            content = response.read()
            if response.status != 200 or content.startswith(b'{"refused"'):
                raise SystemExit(f"{path}: {response.status} {content[:300]!r}")
            return json.loads(content) if parse else None

        return ask

    def every(self, period: float) -> Any:
        start = time.monotonic() + random.random() * period
        for number in itertools.takewhile(lambda _: time.monotonic() < self.end, itertools.count()):
            time.sleep(max(start + number * period - time.monotonic(), 0))
            yield number

    def place(self) -> dict[str, float]:
        base = random.choice(self.site.settings.bases)
        return {
            "latitude": base.latitude + random.uniform(-0.2, 0.2),
            "longitude": base.longitude + random.uniform(0, 0.3),
        }

    def window(self, number: int) -> None:
        ask, before, known = self.client(f"window {number}", "viewer"), dict[str, Any](), set[str]()
        for _ in self.every(1):
            status = ask("GET", self.day)
            if status["stamp"] != before.get("stamp"):
                ask("GET", f"{self.day}/plan", parse=False)
            if any(status[key] != before.get(key) for key in ("stamp", "news", "now")):
                for call in {call["id"] for call in ask("GET", f"{self.day}/fleet")["calls"]} - known:
                    known.add(call)
                    self.seconds["A call, until a window has it"].append(time.monotonic() - self.sent[call])
            before = status

    def calls(self) -> None:
        ask, kinds = self.client("calls", "feed"), self.site.settings.kind_names
        for number in self.every(2):
            body, was_busy = self.place() | {"kind": random.choice(kinds)}, self.replanning.is_set()
            self.sent[f"B{number}"] = start = time.monotonic()
            ask("PUT", f"/v1/calls/B{number}", body)
            for label in ("Offers", *["Offers while a replan runs"] * (was_busy or self.replanning.is_set())):
                self.seconds[label].append(time.monotonic() - start)
            ask("PUT", f"/v1/calls/B{number}", body)
            self.megabytes.append(int(Path(f"/proc/{self.pid}/statm").read_text().split()[1]) * 4096 / 1e6)

    def positions(self) -> None:
        ask, fleet = self.client("positions", "feed"), self.site.settings.helicopters
        for number in self.every(0.05):
            start = time.monotonic()
            ask("POST", "/v1/positions", self.place() | {"helicopter": fleet[number % len(fleet)].name})
            self.seconds["A position"].append(time.monotonic() - start)

    def planner(self) -> None:
        ask, fleet, revision = self.client("planner", "planner"), self.site.settings.helicopters, 1
        for number in self.every(4.1):
            if calls := list(self.sent)[-3:-2]:
                report = {"kind": "sent_to", "subject": random.choice(fleet).name, "call": calls[0]}
                start = time.monotonic()
                self.replanning.set()
                key = ask("POST", f"{self.day}/proposals", {"based_on": revision, "report": report})["key"]
                self.seconds["A proposal"].append(time.monotonic() - start)
                if number % 5 == 0:
                    revision, self.published = (
                        ask("POST", f"/api/proposals/{key}/publish")["revision"],
                        self.published + 1,
                    )
                else:
                    ask("DELETE", f"/api/proposals/{key}")
                self.replanning.clear()

    def report(self) -> None:
        print("| Seconds | Count | Median | 95th percentile | Slowest |")
        for label, seconds in sorted(self.seconds.items()):
            print(
                f"| {label} | {len(seconds):,} | "
                f"{' | '.join(f'{s:.3f}' for s in np.percentile(seconds, [50, 95, 100]))} |"
            )
        entries = read_log(self.site).where()
        stored, sendings = (
            Counter(e.call for e in entries if e.kind == "call"),
            sum(e.kind == "sent_to" for e in entries),
        )
        print(
            f"{len(self.sent)} calls: {len(self.sent.keys() - stored.keys())} lost, "
            f"{stored.total() - len(stored)} doubled."
        )
        print(f"{self.published} sendings published, and {sendings} in the log.")
        print(
            "MB in each fifth of the run:",
            *(round(float(np.median(part))) for part in np.array_split(self.megabytes, 5)),
        )


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--windows", type=int, default=20)
    arguments = parser.parse_args()
    with scratch_copy(arguments.site) as site:
        day, options = site.today().isoformat(), ("--site", str(site.root), "--json")
        subprocess.run([*COMMAND, "plan", "--day", day, *options], check=True, capture_output=True)
        with subprocess.Popen(
            [*COMMAND, "console", "--port", "0", *options], stdout=subprocess.PIPE
        ) as server:
            try:
                assert server.stdout is not None
                load = Load(site, json.loads(server.stdout.readline())["address"], server.pid, day)
                time.sleep(15)  # the console rehearses a call as it starts
                load.end = time.monotonic() + 60 * arguments.minutes
                with ThreadPoolExecutor(arguments.windows + 3) as pool:
                    jobs = [pool.submit(job) for job in (load.calls, load.positions, load.planner)]
                    for job in (*jobs, *[pool.submit(load.window, n) for n in range(arguments.windows)]):
                        job.result()
                load.report()
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
