"""Whole commands on a scratch copy of a site: a day from raw files, a reroute, a report, and a backfill.

python benchmarks/commands.py SITE DAY [--backfill-days 365]

The backfill starts on the site's first_day. Memory is the peak of the largest process.
"""

import datetime as dt
import json
import os
import subprocess
import sys
import time
from typing import Any

from days import scratch_copy, site_parser

from heliroute.site import Site
from heliroute.store.formats import read_parquet
from heliroute.work.days import day_folder
from heliroute.work.rerouting import Request, reroute_flight


def run(label: str, site: Site, *arguments: object) -> dict[str, Any]:
    command = [
        sys.executable,
        "-m",
        "pipelines.cli",
        *map(str, arguments),
        "--site",
        str(site.root),
        "--json",
    ]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        result = json.loads(process.stdout.readline())
        shown = time.perf_counter() - start
        megabytes = os.wait4(process.pid, 0)[2].ru_maxrss / 1024
    print(f"| {label} | {shown:.1f} | {time.perf_counter() - start:.1f} | {megabytes:.0f} |", flush=True)
    return result


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("day", type=dt.date.fromisoformat)
    parser.add_argument("--backfill-days", type=int, nargs="*", default=[])
    arguments = parser.parse_args()
    print("| Command | Seconds until the result | Until exit | MB |\n|---|---|---|---|")
    with scratch_copy(arguments.site) as site:
        run("plan, to fill the caches", site, "plan", "--day", arguments.day)
    with scratch_copy(arguments.site) as site:
        run("plan, from raw files in a new site", site, "plan", "--day", arguments.day)
        run("plan, the day after", site, "plan", "--day", arguments.day + dt.timedelta(days=1))
        flights = read_parquet(day_folder(site, arguments.day) / "flights.parquet")
        flight = flights.row((flights["lands_at"] - flights["departs_at"]).arg_max(), named=True)
        request = Request(
            arguments.day, flight["flight_id"], f"{flight['departs_at'] + dt.timedelta(minutes=10):%H:%M}"
        )
        run(
            "reroute",
            site,
            "reroute",
            "--day",
            request.day,
            "--flight",
            request.flight_id,
            "--at",
            request.at,
        )
        warm = [reroute_flight(site, request) for _ in range(4)][-1]
        later = f"{flight['departs_at'] + dt.timedelta(minutes=12):%H:%M}"
        report = "report", "--day", request.day, "--at", later, "--helicopter", flight["helicopter"]
        run("report, to fill the caches", site, *report, "--grounded", "--dry-run")
        run("report", site, *report, "--grounded")
    for days in arguments.backfill_days:
        with scratch_copy(arguments.site) as site:
            first = site.settings.first_day
            span = "--from", first, "--to", first + dt.timedelta(days=days - 1)
            assert run(f"backfill of {days} days", site, "backfill", *span)["planned"] == days
            assert run("the same again", site, "backfill", *span)["skipped"] == days
    print(f"\nA reroute in a warm process takes {warm['seconds']} s,")
    print(f"and {warm['seconds_with_publishing']} s with publishing.")


if __name__ == "__main__":
    main()
