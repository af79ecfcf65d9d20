"""Expected cover of best, MPDT and standby on the same cubes, with the bound, on days across the last year.

python benchmarks/strategies.py SITE [--days 30] [--model paper|tuned]
"""

import time

import numpy as np
from days import days_across_last_year, problem_on, scratch_copy, site_parser

from heliroute.routing.bound import cover_bound
from heliroute.routing.cover import expected_cover
from heliroute.routing.strategies import solve

NAMES = ("standby", "mpdt", "best")


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--model")
    arguments, covers, seconds = parser.parse_args(), [], []
    with scratch_copy(arguments.site) as site:
        days = days_across_last_year(site, arguments.days)
        solve(problem_on(site, days[0], arguments.model), "best")  # loads the compiled loops
        for day in days:
            problem, clock, plans = problem_on(site, day, arguments.model), [time.perf_counter()], []
            for name in NAMES:
                plans.append(solve(problem, name).plan)
                clock.append(time.perf_counter())
            covers.append(
                [*(expected_cover(problem, plan) for plan in plans), cover_bound(problem, plans[-1])]
            )
            seconds.append(np.diff([*clock, time.perf_counter()]))
    table, times = np.array(covers), np.array(seconds)
    print("| | Expected cover | Against MPDT | Seconds a day, mean | Longest |\n|---|---|---|---|---|")
    for i, name in enumerate((*NAMES, "bound")):
        mean, gain = table[:, i].mean(), table[:, i].mean() / table[:, 1].mean() - 1
        print(f"| {name} | {mean:.4f} | {gain:+.1%} | {times[:, i].mean():.2f} | {times[:, i].max():.2f} |")
    print(f"\nThe bound is {table[:, 3].mean() / table[:, 2].mean() - 1:.1%} above best.")
    print(f"On its worst day, best is {(table[:, 2] / table[:, 1]).min() - 1:.1%} above MPDT.")


if __name__ == "__main__":
    main()
