"""This checkout against another, in turns: a backfill of a new site, and then `plan` and `report` on it.

python benchmarks/releases.py SITE OTHER_CHECKOUT [--days 30] [--rounds 2]

Both run in this environment. The backfill starts on --first. It fails unless both plan the same flights.
"""

import datetime as dt
import os
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

from days import scratch_copy, site_parser

from heliroute.site import Site
from heliroute.store.formats import read_json, read_parquet


def run(checkout: Path, site: Site, *arguments: object) -> tuple[float, float, float]:
    """The CPU seconds of all its processes, and the seconds until its result and until its exit."""
    command = [sys.executable, "-P", "-m", "pipelines.cli", *map(str, arguments), "--site", str(site.root)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    before, start = os.times(), time.perf_counter()
    with subprocess.Popen(
        [*command, "--json"], env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        process.stdout.readline()
        shown = time.perf_counter() - start
    assert process.returncode == 0, command
    return sum(os.times()[2:4]) - sum(before[2:4]), shown, time.perf_counter() - start


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--first", type=dt.date.fromisoformat, default=dt.date(2026, 3, 1))
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--commands", type=int, default=4, help="Plans and reports in each round.")
    arguments = parser.parse_args()
    checkouts, times = [arguments.other.resolve(), Path(__file__).parents[1]], defaultdict(list)
    days = [arguments.first + dt.timedelta(days=n) for n in range(arguments.days + arguments.commands)]

    def report(site: Site, day: dt.date) -> tuple[object, ...]:
        helicopter, base = site.settings.helicopters[0].name, site.settings.bases[0]
        place = f"{base.latitude - 0.1},{base.longitude + 0.1}"
        return "report", "--day", day, "--at", "12:10", "--helicopter", helicopter, "--sent-to", place

    for checkout in checkouts:  # compiles, and fills the caches
        with scratch_copy(arguments.site) as site:
            run(checkout, site, "plan", "--day", days[0])
            run(checkout, site, *report(site, days[0]))
    for round_ in range(arguments.rounds):
        with ExitStack() as stack:
            sites = {checkout: stack.enter_context(scratch_copy(arguments.site)) for checkout in checkouts}
            turns = list(sites.items())[:: -1 if round_ % 2 else 1]
            for checkout, site in turns:
                span = "--from", days[0], "--to", days[arguments.days - 1]
                times[f"`backfill` of {arguments.days} days", checkout].append(
                    run(checkout, site, "backfill", *span)
                )
            for day in days[: arguments.days]:
                theirs, ours = (site.out / "days" / str(day) for site in sites.values())
                assert read_parquet(theirs / "waypoints.parquet").equals(
                    read_parquet(ours / "waypoints.parquet")
                ), day
                assert (
                    read_json(theirs / "plan.json")["cover_bound"]
                    == read_json(ours / "plan.json")["cover_bound"]
                )
            for day in days[arguments.days :]:
                turns.reverse()
                for checkout, site in turns:
                    times["`plan`", checkout].append(run(checkout, site, "plan", "--day", day))
                for checkout, site in turns:
                    times["`report`", checkout].append(run(checkout, site, *report(site, day)))
    print(f"Medians in seconds, the other's and then this one's. Load average {os.getloadavg()[0]:.1f}.")
    print(
        "| Command | CPU | Ratio | Until the result | Ratio | Until exit | Ratio | In single turns |",
        "|---" * 8 + "|",
        sep="\n",
    )
    for label in dict.fromkeys(label for label, _ in times):
        runs = [times[label, checkout] for checkout in checkouts]
        old, new = ([statistics.median(own) for own in zip(*side, strict=True)] for side in runs)
        medians = (f"{a:.1f}, {b:.1f} | {a / b:.2f} |" for a, b in zip(old, new, strict=True))
        until_exit = [a[-1] / b[-1] for a, b in zip(*runs, strict=True)]
        print(f"| {label} |", *medians, f"{min(until_exit):.2f} to {max(until_exit):.2f} |")


if __name__ == "__main__":
    main()
