"""Whether valuing backup cover gives more simulated assists.

python benchmarks/backup_weight.py SITE [--days 12] [--replays 200]

The effect is too small for one year of incidents to show. So each plan is replayed against each of the days
before it, moved to its date. That flatters every plan alike, since the forecast has seen those days.
"""

import datetime as dt

import numpy as np
import polars as pl
from days import days_across_last_year, problem_on, scratch_copy, site_parser

from heliroute.clock import DayClock
from heliroute.routing.strategies import solve
from heliroute.simulation.comparison import paired_difference
from heliroute.simulation.replay import incidents_on, replay
from heliroute.work.tables import published_tables

WEIGHTS = (0.0, 0.15, 0.3)


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("--days", type=int, default=12)
    parser.add_argument("--replays", type=int, default=200)
    arguments = parser.parse_args()
    assists: dict[float, list[float]] = {weight: [] for weight in WEIGHTS}
    with scratch_copy(arguments.site) as site:
        for day in days_across_last_year(site, arguments.days):
            clock, tables, moved = DayClock.of(site.settings, day), published_tables(site), []
            for ago in range(1, arguments.replays + 1):
                earlier = DayClock.of(site.settings, day - dt.timedelta(days=ago))
                later = pl.col("occurred_at") + dt.timedelta(seconds=clock.start - earlier.start)
                moved.append(incidents_on(earlier, tables.incidents).with_columns(later))
            for weight in WEIGHTS:
                plan = solve(problem_on(site, day, backup_weight=weight), "best").plan
                replays = (replay(site.settings, tables.grid, clock, plan, incidents) for incidents in moved)
                assists[weight].append(sum(rows["success"].sum() for rows in replays))
    for weight in WEIGHTS[1:]:
        change = paired_difference(np.array(assists[weight]), np.array(assists[0.0]))
        print(weight, "{percent:+.2f}% ({percent_low:+.2f} to {percent_high:+.2f})".format(**change))


if __name__ == "__main__":
    main()
