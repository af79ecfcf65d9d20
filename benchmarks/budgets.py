"""Simulated assists with flying budgets over a site's last year, against mpdt:paper with 90 minutes a shift.

python benchmarks/budgets.py SITE CASE... [--weeks 1] [--workers N]

SITE has flying_minutes in every shift, and landing sites. A CASE is the minutes a shift for best:tuned,
such as 66; 66:bases leaves out the landing sites, 66:dry takes away their fuel, and 66:paper plans on the
paper's forecast. All fly by the operational rules. With --weeks 1 each day has its own plan, as in a
backtest. With --weeks 4 a plan also serves the same weekday of the next three weeks, which takes a quarter
of the time.
"""

import datetime as dt
from dataclasses import replace
from functools import partial

import numpy as np
from days import days_across_last_year, problem_on, scratch_copy, site_parser

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.fleet.state import PlannedDay
from heliroute.routing.problem import Problem
from heliroute.routing.strategies import solve
from heliroute.simulation.comparison import paired_difference
from heliroute.simulation.replay import calls_on
from heliroute.site import Site
from heliroute.work.tables import published_tables
from heliroute.workers import cores, worker_pool

BASELINE = "mpdt:paper"


def varied(problem: Problem, minutes: float, option: str) -> Problem:
    shifts = tuple(shift.model_copy(update={"flying_minutes": minutes}) for shift in problem.settings.shifts)
    sites = () if option == "bases" else problem.landing_sites
    sites = tuple(replace(site, fuel=False) for site in sites) if option == "dry" else sites
    return replace(
        problem, settings=problem.settings.model_copy(update={"shifts": shifts}), landing_sites=sites
    )


def fly(site: Site, cases: list[str], days: list[dt.date]) -> np.ndarray:
    """``[day, case, 4]``: assists, airborne hours, planned hours and flights."""
    problems, tables = {m: problem_on(site, days[0], m) for m in ("paper", "tuned")}, published_tables(site)
    calls = [calls_on(DayClock.of(site.settings, day), tables.grid, tables.incidents)[1:] for day in days]
    starts = np.cumsum([0, *(len(cells) for _, cells in calls)])
    seconds, cells = (np.concatenate(parts) for parts in zip(*calls, strict=True))
    results = np.zeros((len(days), len(cases), 4))
    for number, case in enumerate(cases):
        minutes, _, option = case.partition(":")
        problem = problems["paper" if option == "paper" else "tuned"]
        problem = varied(problem, 90 if case == BASELINE else float(minutes), option)
        plan = solve(problem, "mpdt" if case == BASELINE else "best").plan
        outcomes, flown = PlannedDay(problem.rules, plan).fly_days(starts, seconds / INTERVAL_SECONDS, cells)
        results[:, number, 0] = [part.sum() for part in np.split(outcomes[:, 4], starts[1:-1])]
        results[:, number, 1] = flown.sum(axis=1) * INTERVAL_SECONDS / 3600
        results[:, number, 2:] = sum(flight.minutes for flight in plan.flights) / 60, len(plan.flights)
    return results


def groups(site: Site, weeks: int) -> list[list[dt.date]]:
    """The days that share a plan. A day on which the clocks change has its own."""
    shared: dict[tuple[int, ...], list[dt.date]] = {}
    for number, day in enumerate(days_across_last_year(site, 365)):
        key = (number // (7 * weeks), number % 7, DayClock.of(site.settings, day).intervals)
        shared.setdefault(key, []).append(day)
    return list(shared.values())


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--weeks", type=int, default=1)
    parser.add_argument("--workers", type=int, default=cores())
    arguments = parser.parse_args()
    cases = [BASELINE, *arguments.cases]
    with scratch_copy(arguments.site) as site, worker_pool(arguments.workers) as pool:
        results = np.concatenate(list(pool.map(partial(fly, site, cases), groups(site, arguments.weeks))))
    print(
        "| Case | Assists | Above the baseline | Airborne hours a day | Planned | Flights |\n"
        + "|---" * 6
        + "|"
    )
    for number, case in enumerate(cases):
        gain = paired_difference(results[:, number, 0], results[:, 0, 0])
        above = "{percent:+.1f}% ({percent_low:.1f} to {percent_high:.1f})".format(**gain) if number else ""
        _, airborne, planned, flights = results[:, number].mean(axis=0)
        assists = results[:, number, 0].sum()
        print(f"| {case} | {assists:,.1f} | {above} | {airborne:.2f} | {planned:.2f} | {flights:.1f} |")


if __name__ == "__main__":
    main()
