"""What a worked day takes on the disk, before and after pruning, and from that a year.

python benchmarks/disk.py SITE DAY [--days 3] [--reports 20]

Each day gets the runs that the daemon would start: one to plan it, and one health check for each hour. Its
synthetic reports are calls and helicopters that come free, recorded as the commands record them. The first
day is left out of the means, since it also makes the tables and Dagster's databases.
"""

import datetime as dt
import random
from collections import Counter

from days import scratch_copy, site_parser

from heliroute.site import Site
from heliroute.work.replanning import replan_day
from heliroute.work.requests import NewReport, Request
from pipelines.definitions import build_definitions
from pipelines.instance import open_instance
from pipelines.pruning import prune
from pipelines.runner import record_outcome


def megabytes(site: Site) -> Counter[str]:
    """As ``du`` counts them: whole blocks, and a file with several names once."""
    files = {path.lstat().st_ino: path for path in site.out.rglob("*")}
    sizes: Counter[str] = Counter()
    for path in files.values():
        part = path.relative_to(site.out).parts[0]
        sizes[part if part in ("days", "dagster") else "other"] += path.lstat().st_blocks * 512 / 1e6
    return sizes


def work(site: Site, day: dt.date, reports: int) -> None:
    chance, jobs = random.Random(day.toordinal()), build_definitions(site.root)
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    with open_instance(site) as instance:
        jobs.resolve_job_def("plan_day").execute_in_process(quiet, instance, partition_key=str(day))
        for _ in range(25):
            jobs.resolve_job_def("check_health").execute_in_process(quiet, instance)
    for number in range(reports):
        helicopter = site.settings.helicopters[number // 2 % len(site.settings.helicopters)]
        base = next(base for base in site.settings.bases if base.name == helicopter.base)
        if number % 2 == 0:
            north, east = chance.uniform(-0.1, 0.1), chance.uniform(0, 0.2)
            place = f"{base.latitude + north:.4f},{base.longitude + east:.4f}"
        minute = 8 * 60 + number // 2 * 28 * 60 // reports + number % 2 * 20
        report = NewReport("free_at" if number % 2 else "sent_to", helicopter.name, place)
        result = replan_day(site, Request(day, f"{minute // 60:02}:{minute % 60:02}", report))
        assert result["published"] and not record_outcome(site, result), result


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("day", type=dt.date.fromisoformat)
    parser.add_argument("--days", type=int, default=3)
    parser.add_argument("--reports", type=int, default=20)
    arguments = parser.parse_args()
    days, whole = [arguments.day + dt.timedelta(days=n) for n in range(arguments.days)], []
    with scratch_copy(arguments.site) as site:
        for day in days:
            work(site, day, arguments.reports)
            whole.append(megabytes(site))
        prune(site, site.today() + dt.timedelta(days=1))
        left = megabytes(site)
    each = {part: (whole[-1][part] - whole[0][part]) / (len(days) - 1) for part in left}
    # What stays of Dagster is counted as if it grew with each day, which overstates it.
    pruned = each | {part: left[part] / len(days) for part in ("days", "dagster")}
    print("| MB a day | Plans | Dagster | Log and warehouse | All |\n|---|---|---|---|---|")
    for label, own in (("Whole", each), ("Pruned", pruned)):
        print(
            f"| {label} |",
            *(f"{own[part]:.1f} |" for part in ("days", "dagster", "other")),
            f"{sum(own.values()):.1f} |",
        )
    day, thin, start = sum(each.values()), sum(pruned.values()), whole[0]["other"]
    print(f"\nA year takes {(start + 365 * day) / 1000:.1f} GB.")
    print(f"With retention.days = 30, 32 days are whole: {(start + 32 * day + 333 * thin) / 1000:.1f} GB.")


if __name__ == "__main__":
    main()
