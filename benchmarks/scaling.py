"""How the time and memory of best grow with ten times the flights, and with ten times the cells.

python benchmarks/scaling.py SITE

The fleet is repeated at the same bases. The wider grid repeats the site's own forecast around it. Memory is
the peak of NumPy and Numba allocations while routing, measured in a second run.
"""

import math
import time
import tracemalloc
from dataclasses import replace

import numpy as np
from days import days_across_last_year, problem_on, scratch_copy, site_parser

from heliroute.grid import Grid, straight_cells
from heliroute.routing.problem import Problem
from heliroute.routing.strategies import solve


def more_flights(problem: Problem) -> Problem:
    settings, copies = problem.settings, range(10)
    fleet = [h.model_copy(update={"name": f"{h.name}.{i}"}) for i in copies for h in settings.helicopters]
    shifts = [
        shift.model_copy(
            update={"helicopters": [f"{name}.{i}" for i in copies for name in shift.helicopters]}
        )
        for shift in settings.shifts
    ]
    return replace(problem, settings=settings.model_copy(update={"helicopters": fleet, "shifts": shifts}))


def more_cells(problem: Problem) -> Problem:
    grid, count = problem.grid, 10 * len(problem.grid)
    span = np.arange(-math.isqrt(count), math.isqrt(count))
    x, y = (axis.ravel() for axis in np.meshgrid(span, span, indexing="ij"))
    nearest = np.sort(np.argsort(straight_cells(x, y), kind="stable")[:count])
    wide = Grid(grid.lattice, x[nearest], y[nearest])
    own = grid.cell_of(wide.x, wide.y)
    source = np.where(own >= 0, own, np.arange(count) % len(grid))
    return Problem.build(problem.settings, wide, problem.clock, problem.share[:-1, source])


def measure(problem: Problem) -> tuple[float, float]:
    start = time.perf_counter()
    solve(replace(problem, _areas={}), "best")
    seconds = time.perf_counter() - start
    tracemalloc.start()
    solve(replace(problem, _areas={}), "best")
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, megabytes


def main() -> None:
    with scratch_copy(site_parser(__doc__).parse_args().site) as site:
        problem = problem_on(site, days_across_last_year(site, 2)[-1])
    solve(problem, "best")  # loads the compiled loops
    cases = [problem, more_flights(problem), more_cells(problem)]
    results = [measure(case) for case in cases]
    print("| Flights | Cells | Seconds | Ratio | MB | Ratio |\n|---|---|---|---|---|---|")
    for case, (seconds, megabytes) in zip(cases, results, strict=True):
        size = f"| {len(case.roster.sorties)} | {len(case.grid):,}"
        time_ratio, memory_ratio = seconds / results[0][0], megabytes / results[0][1]
        print(f"{size} | {seconds:.1f} | {time_ratio:.1f} | {megabytes:.0f} | {memory_ratio:.1f} |")


if __name__ == "__main__":
    main()
