"""What a year's log of facts costs a proposal.

python benchmarks/log.py SITE DAY [--facts 20000]

Plan the day first. Two copies of the site take the same requests in turn. One has no log, and the other has
synthetic facts spread over the year before that day.
"""

import argparse
import datetime as dt
import os
import random
import shutil
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from heliroute.clock import DayClock
from heliroute.facts.entry import Entry
from heliroute.facts.log import create
from heliroute.site import Site
from heliroute.work.live_day import LiveDay
from heliroute.work.replanning import propose
from heliroute.work.requests import NewReport, Request
from heliroute.work.site_log import log_path


def a_year_of_facts(site: Site, day: dt.date, count: int) -> Iterator[Entry]:
    """Two fifths are calls, as many free a helicopter, and the rest are outages and closures with an end."""
    settings, chance = site.settings, random.Random(0)
    last = DayClock.of(settings, day).start - 3 * 3600
    for number in range(1, count + 1):
        at, base = last - 365 * 86_400 * (count - number) // count, chance.choice(settings.bases)
        name = settings.helicopters[(number - 1) // 2 % len(settings.helicopters)].name
        who = str(number), at, at + 60, "planner"
        place = (
            "Somewhere",
            base.latitude + chance.uniform(-0.2, 0.2),
            base.longitude + chance.uniform(-0.2, 0.2),
        )
        if number % 10 == 9:
            yield Entry(*who, "grounded", name, until=at + 600)
        elif number % 10 == 0:
            yield Entry(*who, "closed", base.name, until=at + 600)
        elif number % 2:
            yield Entry(
                *who, "sent_to", name, *place, call=f"C{number}", note="A note of an ordinary length."
            )
        else:
            yield Entry(*who, "free_at", name, *place, fuel_minutes=60)


def requests(site: Site, day: dt.date) -> Iterator[Request]:
    for hour in (8, 11, 14, 17, 20):
        at, helicopter = f"{hour:02}:10", site.settings.helicopters[hour % len(site.settings.helicopters)]
        base = next(base for base in site.settings.bases if base.name == helicopter.base)
        yield Request(
            day, at, NewReport("sent_to", helicopter.name, f"{base.latitude + 0.1},{base.longitude}")
        )
        yield Request(day, at, NewReport("grounded", helicopter.name, until="further-notice"))
        yield Request(day, at, NewReport("closed", base.name, until=f"{hour + 2:02}:00"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path)
    parser.add_argument("day", type=dt.date.fromisoformat)
    parser.add_argument("--facts", type=int, default=20_000)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    day, times = arguments.day, defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        copies = (
            shutil.copytree(arguments.site, Path(folder) / name, symlinks=True) for name in ("empty", "full")
        )
        empty, full = map(Site.load, copies)
        create(log_path(full), a_year_of_facts(full, day, arguments.facts))
        kept = {site.root: LiveDay.open(site, day) for site in (empty, full)}
        for round_ in range(arguments.rounds + 1):  # the first compiles and fills the caches
            for request in requests(empty, day):
                for site in (empty, full):
                    for label in ("The day is open, as in the console", "The day and the log are read first"):
                        is_open = label.startswith("The day is open")
                        if not is_open and site is full:
                            os.utime(log_path(site))  # as after a new fact
                        started = time.perf_counter()
                        propose(kept[site.root] if is_open else LiveDay.open(site, day), request)
                        if round_:
                            times[label, site is full].append(time.perf_counter() - started)
        size = log_path(full).stat().st_size
    print(
        f"{arguments.facts:,} facts take {size / 1e6:.1f} MB. Load average {os.getloadavg()[0]:.1f}. Times "
        "are in seconds."
    )
    print(
        "| A proposal | Count | Median, no log | Median | Slowest | Ratio of the sums "
        "|\n|---|---|---|---|---|---|"
    )
    for label in dict.fromkeys(label for label, _ in times):
        without, own = times[label, False], times[label, True]
        figures = statistics.median(without), statistics.median(own), max(own), sum(own) / sum(without)
        print(f"| {label} | {len(own)} | {' | '.join(f'{figure:.2f}' for figure in figures)} |")


if __name__ == "__main__":
    main()
