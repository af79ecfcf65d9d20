"""The CPU time and memory of best on a site with flying budgets, and the speed of the simulator.

python benchmarks/budget_speed.py SITE [--copies 4]

The fleet is also repeated at the same bases, to show how the time grows. The simulator replays the site's
last year against one plan. Memory is the peak of the whole process, with the forecast and the libraries.
"""

import resource
import time
from dataclasses import replace

import numpy as np
from days import days_across_last_year, problem_on, scratch_copy, site_parser

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.fleet.state import PlannedDay
from heliroute.routing.bound import cover_bound
from heliroute.routing.cover import expected_cover
from heliroute.routing.problem import Problem
from heliroute.routing.strategies import solve
from heliroute.simulation.paper_rules import by_paper_rules
from heliroute.simulation.replay import calls_on
from heliroute.work.tables import published_tables


def repeated(problem: Problem, copies: int) -> Problem:
    settings = problem.settings
    fleet = [
        h.model_copy(update={"name": f"{h.name}.{i}"}) for i in range(copies) for h in settings.helicopters
    ]
    shifts = [
        shift.model_copy(
            update={"helicopters": [f"{name}.{i}" for i in range(copies) for name in shift.helicopters]}
        )
        for shift in settings.shifts
    ]
    return replace(problem, settings=settings.model_copy(update={"helicopters": fleet, "shifts": shifts}))


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("--copies", type=int, default=4)
    arguments = parser.parse_args()
    with scratch_copy(arguments.site) as site:
        days, tables = days_across_last_year(site, 365), published_tables(site)
        problem = problem_on(site, days[-1])
        clocks = [
            clock
            for day in days
            if (clock := DayClock.of(site.settings, day)).intervals == problem.clock.intervals
        ]
        calls = [calls_on(clock, tables.grid, tables.incidents)[1:] for clock in clocks]
    small = problem.settings.model_copy(update={"shifts": problem.settings.shifts[:1]})
    solve(replace(problem, settings=small), "best")  # loads the compiled loops

    start = time.process_time()
    plan = solve(problem, "best").plan
    routed, bound = time.process_time(), cover_bound(problem, plan)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{len(problem.grid):,} cells, {len(problem.rules.sites)} sites, {len(plan.flights)} flights")
    print(
        f"Routing {routed - start:.1f} s, the bound {time.process_time() - routed:.1f} s, {megabytes:.0f} MB"
    )
    print(f"Expected cover {expected_cover(problem, plan):.4f}, the bound {bound:.4f}")
    if arguments.copies > 1:
        before = time.process_time()
        solve(repeated(problem, arguments.copies), "best")
        print(
            f"{arguments.copies} times the fleet takes "
            f"{(time.process_time() - before) / (routed - start):.1f} times as long"
        )

    day, starts = PlannedDay(problem.rules, plan), np.cumsum([0, *(len(cells) for _, cells in calls)])
    seconds, cells = (np.concatenate(parts) for parts in zip(*calls, strict=True))
    day.fly_days(starts[:2], seconds / INTERVAL_SECONDS, cells)  # loads the compiled loops
    start = time.process_time()
    for _ in range(10):
        day.fly_days(starts, seconds / INTERVAL_SECONDS, cells)
    compiled, start = 10 * len(calls) / (time.process_time() - start), time.process_time()
    for own in calls[:50]:
        by_paper_rules(problem.rules, plan, *own)
    ratio = compiled * (time.process_time() - start) / 50
    print(
        f"The simulator replays {compiled:,.0f} days a second, {ratio:.0f} times as many as the paper's "
        "rules in Python"
    )


if __name__ == "__main__":
    main()
