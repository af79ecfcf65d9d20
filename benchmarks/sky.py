"""What weather and daylight-only landing sites cost in assists, and what weather adds to routing time.

python benchmarks/sky.py SITE FIRST LAST [--minutes 70] [--workers N]

SITE has flying budgets, landing sites and a weather feed. Each day is planned as in a backtest, by best:tuned
with --minutes a shift and by mpdt:paper with 90, and both are flown by the same rules. The last case plans on
the weather that was then observed, which is the most that forecasts could add.
"""

import datetime as dt
import time
from dataclasses import replace
from functools import cache, partial

import numpy as np
from budgets import varied
from days import problem_on, scratch_copy, site_parser

from heliroute.plan import NoFlyZone, Plan
from heliroute.routing.problem import Problem
from heliroute.routing.strategies import solve
from heliroute.settings.fleet import DAYLIGHT
from heliroute.simulation.comparison import paired_difference
from heliroute.simulation.replay import simulate
from heliroute.simulation.trials import Ground
from heliroute.site import Site
from heliroute.work.ingestion import Ingestion
from heliroute.work.tables import published_tables
from heliroute.workers import cores, worker_pool

CASES = "Fair weather", "Observed weather", "Daylight-only sites", "Both", "Both, with perfect forecasts"
FIGURES = "expected_assists", "airborne_hours", "missed_weather"


def under(problem: Problem, weather: tuple[NoFlyZone, ...], by_day: bool) -> Problem:
    sites = tuple(replace(site, hours=DAYLIGHT) if by_day else site for site in problem.landing_sites)
    return replace(problem, zones=(*problem.zones, *weather), landing_sites=sites)


def fly_day(ground: Ground, minutes: float, day: dt.date) -> np.ndarray:
    """``[side, case, figure]``, with the seconds of routing as the last figure."""
    site, results = ground.site, np.zeros((2, len(CASES), len(FIGURES) + 1))
    sides = [
        varied(problem_on(site, day, model), own, "") for model, own in (("paper", 90), ("tuned", minutes))
    ]
    expected, observed = ground.weather_on(sides[0].clock)

    @cache
    def planned(side: int, weather: tuple[NoFlyZone, ...], by_day: bool) -> tuple[Plan, float]:
        start = time.process_time()
        plan = solve(under(sides[side], weather, by_day), ("mpdt", "best")[side]).plan
        return plan, time.process_time() - start

    cases = [((), (), False), (expected, observed, False), ((), (), True), (expected, observed, True)]
    for side, case in np.ndindex(results.shape[:2]):
        known, met, by_day = (*cases, (observed, observed, True))[case]
        plan, seconds = planned(side, known, by_day and side == 1)  # the paper's flights use no landing site
        figures = simulate(
            under(sides[side], met, by_day).rules, plan, published_tables(site).incidents
        ).figures
        results[side, case] = *(figures[name] for name in FIGURES), seconds * bool(observed)
    return results


def fly(site: Site, minutes: float, days: list[dt.date]) -> list[np.ndarray]:
    tables = published_tables(site)
    return list(map(partial(fly_day, Ground(site, tables.grid, tables.history), minutes), days))


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("days", nargs=2, type=dt.date.fromisoformat)
    parser.add_argument("--minutes", type=float, default=70)
    parser.add_argument("--workers", type=int, default=cores())
    arguments = parser.parse_args()
    first, last = arguments.days
    days = [first + dt.timedelta(days=number) for number in range((last - first).days + 1)]
    months = [days[start : start + 31] for start in range(0, len(days), 31)]
    with scratch_copy(arguments.site) as site, worker_pool(arguments.workers) as pool:
        Ingestion(site).publish()
        results = np.concatenate(list(pool.map(partial(fly, site, arguments.minutes), months)))
    print("| Case | Assists, paper and ours | Gain | Airborne hours a day | Missed for the weather |")
    for case, name in enumerate(CASES):
        (paper, ours), total = results[:, :, case, 0].T, results[:, :, case].sum(axis=0).T
        gain = "{percent:+.1f}% ({percent_low:.1f} to {percent_high:.1f})".format(
            **paired_difference(ours, paper)
        )
        print(f"| {name} | {total[0].round()} | {gain} | {(total[1] / len(days)).round(1)} | {total[2]} |")
    seconds = results[1:, 1, :, -1]  # the first day also loads the compiled loops
    print(
        f"On the {np.count_nonzero(seconds[:, 4])} days with bad weather, routing round it takes "
        f"{seconds[:, 4].sum() / seconds[:, 2].sum():.2f} times as long."
    )


if __name__ == "__main__":
    main()
