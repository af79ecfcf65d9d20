"""Would the planner gain from knowing the spread of take-off times? Each plan flies the whole last year.

python benchmarks/spread.py SITE [--spread 1.75] [--plans 8]

SITE has flying_minutes in every shift. The planner values standby by the median take-off time. Its rival here
values it by the mean success over the spread. Both are flown with the same drawn times.
"""

from collections.abc import Sequence
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from days import days_across_last_year, problem_on, scratch_copy, site_parser

from heliroute.clock import DayClock
from heliroute.fleet.spread import factors
from heliroute.fleet.state import PlannedDay
from heliroute.grid import Grid
from heliroute.routing.reach import Reach
from heliroute.routing.strategies import solve
from heliroute.settings import Settings
from heliroute.settings.scenario import with_changes
from heliroute.simulation.comparison import paired_difference
from heliroute.simulation.replay import calls_to_replay
from heliroute.work.tables import published_tables

by_the_median = Reach.of


def by_the_spread(settings: Settings, grid: Grid, cells: Sequence[int], takeoff: Sequence[float]) -> Reach:
    drawn = factors(settings.simulation.takeoff_spread, (np.arange(25) + 0.5) / 25)
    reaches = [by_the_median(settings, grid, cells, [factor * own for own in takeoff]) for factor in drawn]
    return replace(reaches[0], success=np.mean([own.success for own in reaches], axis=0, dtype=np.float32))


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("--spread", type=float, default=1.75)
    parser.add_argument("--plans", type=int, default=8)
    arguments = parser.parse_args()
    with scratch_copy(arguments.site) as given:
        changes = {"simulation": {"takeoff_spread": arguments.spread}}
        site = replace(given, settings=with_changes(given.settings, changes, "--spread"))
        clocks = [DayClock.of(site.settings, day) for day in days_across_last_year(site, 365)]
        tables = published_tables(site)
        calls = [calls_to_replay(site.settings, tables.grid, clock, tables.incidents)[1] for clock in clocks]
        starts, assists = np.cumsum([0, *map(len, calls)]), np.zeros((2, arguments.plans))
        for number, day in enumerate(days_across_last_year(site, arguments.plans)):
            for side, reach in enumerate((by_the_spread, by_the_median)):
                with patch.object(Reach, "of", reach):
                    problem = problem_on(site, day)
                    planned = PlannedDay(problem.rules, solve(problem, "best").plan)
                assists[side, number] = planned.fly(starts, np.concatenate(calls))[0]["success"].sum()
    gain = "{percent:+.1f}% ({percent_low:.1f} to {percent_high:.1f})".format(**paired_difference(*assists))
    print(f"Planning by the spread changes {assists[1].mean():,.0f} assists a year by {gain}.")


if __name__ == "__main__":
    main()
