"""The paper's Table 1, RDDT against MPDT on seven days, with best beside them.

python benchmarks/paper_table_1.py SITE FIRST_DAY [--iterations 100]

"Own" is the heuristics' own objective: the share of the forecast that the flights alone cover.
"""

import datetime as dt

import numpy as np
from days import problem_on, scratch_copy, site_parser
from scipy.stats import ttest_rel

from heliroute.routing.cover import expected_cover
from heliroute.routing.strategies import solve
from heliroute.work.ingestion import Ingestion


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("first_day", type=dt.date.fromisoformat)
    parser.add_argument("--iterations", type=int, default=100)
    arguments, rows = parser.parse_args(), []
    limits = {"iterations": arguments.iterations, "patience": arguments.iterations, "time_limit_seconds": 1e9}
    print("| Day | RDDT, own | MPDT, own | Difference | RDDT, cover | MPDT, cover | best, cover |")
    print("|---" * 7 + "|")

    def show(label: object, row: list[float]) -> None:
        cells = [f"{value:.4f}" for value in row]
        print(
            "|",
            " | ".join([str(label), *cells[:2], f"{row[1] / row[0] - 1:+.1%}", *cells[2:]]),
            "|",
            flush=True,
        )

    with scratch_copy(arguments.site) as site:
        Ingestion(site).publish()
        for day in (arguments.first_day + dt.timedelta(days=offset) for offset in range(7)):
            problem = problem_on(site, day, "paper", **limits)
            solutions = [solve(problem, name) for name in ("rddt", "mpdt", "best")]
            own = [solution.details["discounted_cover"] for solution in solutions[:2]]
            rows.append([*own, *(expected_cover(problem, solution.plan) for solution in solutions)])
            show(day, rows[-1])
    table = np.array(rows)
    show("Mean", table.mean(axis=0).tolist())
    for label, (rddt, mpdt) in (("own objective", table.T[:2]), ("expected cover", table.T[2:4])):
        print(f"Paired t-test of MPDT against RDDT by {label}: p = {ttest_rel(mpdt, rddt).pvalue:.4f}")


if __name__ == "__main__":
    main()
