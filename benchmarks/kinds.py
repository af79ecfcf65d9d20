"""What kinds of call add over a site's last year: dispatch by priority, and the planner's knowledge of them.

python benchmarks/kinds.py SITE [--workers N] [--speed]

SITE has flying budgets. If it names no kinds, a seeded third of its incidents is taken as urgent: weight 4,
the site's curve, 20 minutes on scene. The rest is routine: full success until 20 minutes and none at 40, and
30 minutes on scene. Each day has its own plans, and each plan is flown under both rules of dispatch.

With --speed, it draws three kinds instead, and times routing and the simulator beside one kind.
"""

import datetime as dt
import time
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
from days import days_across_last_year, scratch_copy, site_parser

from heliroute.clock import DayClock
from heliroute.fleet.state import PlannedDay
from heliroute.forecast.cube import Cube, intensity_cube
from heliroute.forecast.factors import factor_tables
from heliroute.forecast.fitting import parameters_for
from heliroute.forecast.history import History
from heliroute.ingest.landing_sites import read_landing_sites, usable_sites
from heliroute.routing.bound import cover_bound
from heliroute.routing.problem import Problem, mean_weight, mean_weights
from heliroute.routing.strategies import solve
from heliroute.settings.scenario import with_changes
from heliroute.simulation.comparison import paired_difference
from heliroute.simulation.replay import calls_to_replay
from heliroute.simulation.scores import kind_scores
from heliroute.site import Site
from heliroute.work.tables import published_tables
from heliroute.workers import cores, worker_pool

URGENT = {"name": "urgent", "weight": 4, "on_scene_minutes": 20}
SOON = {"name": "soon", "weight": 2, "alert_minutes": 1, "coverage": {"minutes": [15, 25], "success": [1, 0]}}
ROUTINE = {"name": "routine", "on_scene_minutes": 30, "coverage": {"minutes": [20, 40], "success": [1, 0]}}
PLANS = "best", "best, planned without kinds", "mpdt:paper"
RULES = "first_come", "priority"


class Trial:
    """A site and its incidents with kinds. ``thirds`` has the kind of each seeded third, if it names none."""

    def __init__(self, site: Site, thirds: tuple[dict, ...] = (URGENT, ROUTINE, ROUTINE)) -> None:
        tables = published_tables(site)
        self.grid, self.incidents = tables.grid, tables.incidents
        if not site.settings.kinds:
            kinds = list({kind["name"]: kind for kind in thirds}.values())
            site = replace(site, settings=with_changes(site.settings, {"kinds": kinds}, "kinds"))
            names = np.random.default_rng(0).choice([kind["name"] for kind in thirds], len(self.incidents))
            self.incidents = self.incidents.with_columns(kind=pl.Series(names))
        self.site, self.history = site, History.of(self.incidents, self.grid, site.settings)
        self.airfields = usable_sites(read_landing_sites(site, self.grid))

    def cube(self, clock: DayClock, model: str, *, pooled: bool = False) -> Cube:
        parameters = parameters_for(self.site, self.history, self.grid, clock.day, model).parameters
        if pooled:
            parameters = parameters.model_copy(update={"borrowed_time": (), "borrowed_place": ()})
        factors = factor_tables(self.history, clock, parameters)
        return intensity_cube(self.history, self.grid, clock, parameters, factors)

    def problem(self, clock: DayClock, cube: Cube, *, blind: bool = False) -> Problem:
        settings, past = self.site.settings, self.history.before(clock.start)
        if blind:
            day = settings.model_copy(update={"kinds": ()}), self.grid, clock
            return Problem.build(*day, cube.intensity, (), (), self.airfields, mean_weight(past))
        return Problem.build(
            settings, self.grid, clock, cube.by_kind, (), (), self.airfields, mean_weights(past)
        )

    def calls(self, clock: DayClock) -> np.ndarray:
        return calls_to_replay(self.site.settings, self.grid, clock, self.incidents)[1]


def fly(site: Site, days: list[dt.date]) -> list[tuple[np.ndarray, dict]]:
    """For each day, ``[plan, rule, figure]`` and the forecast's scores."""
    trial, results = Trial(site), []
    settings = trial.site.settings
    for clock in (DayClock.of(settings, day) for day in days):
        tuned, paper = (trial.cube(clock, model) for model in ("tuned", "paper"))
        pooled, calls = trial.cube(clock, "tuned", pooled=True), trial.calls(clock)
        problem = trial.problem(clock, tuned)
        plans = [
            (solve(problem, "best").plan, tuned),
            (solve(trial.problem(clock, pooled, blind=True), "best").plan, tuned),
            (solve(trial.problem(clock, paper), "mpdt").plan, paper),
        ]
        figures = np.zeros((len(PLANS), len(RULES), len(settings.kinds) + 2))
        for number, rule in np.ndindex(figures.shape[:2]):
            own = with_changes(settings, {"simulation": {"dispatch": RULES[rule]}}, "dispatch")
            day = PlannedDay(replace(problem.rules, settings=own), plans[number][0], plans[number][1].by_kind)
            flown, intervals = day.fly([0, len(calls)], calls)
            assists = np.bincount(flown["kind"], flown["success"], len(settings.kinds))
            figures[number, rule] = *assists, intervals.sum() / 30, flown["diversions"].sum()
        cubes = {"own": tuned, "pooled": pooled}
        results.append((figures, kind_scores(cubes, trial.history, clock, settings.kind_names)))
    return results


def against(first: np.ndarray, second: np.ndarray) -> str:
    return "{percent:+.1f}% ({percent_low:.1f} to {percent_high:.1f})".format(
        **paired_difference(first, second)
    )


def report(results: list[tuple[np.ndarray, dict]]) -> None:
    figures, names = np.array([day for day, _ in results]), list(results[0][1])
    print(f"| Plan | Dispatch | {' | '.join(names)} | Airborne hours a day | Diversions |")
    for plan, rule in np.ndindex(figures.shape[1:3]):
        own, first_come = figures[:, plan, rule], figures[:, plan, 0]
        cells = [
            f"{own[:, k].sum():,.0f} {against(own[:, k], first_come[:, k]) * rule}" for k in range(len(names))
        ]
        hours = f"{own[:, -2].mean():.2f} {against(own[:, -2], first_come[:, -2]) * rule}"
        print(f"| {PLANS[plan]} | {RULES[rule]} | {' | '.join(cells)} | {hours} | {own[:, -1].sum():,.0f} |")
    for other in (1, 2):
        gains = (
            f"{name} {against(figures[:, 0, 1, k], figures[:, other, 1, k])}" for k, name in enumerate(names)
        )
        print(f"Under priority, best against {PLANS[other]}: {', '.join(gains)}")
    for name in names:
        weight = np.array([scores[name]["own"]["scored_weight"] for _, scores in results])
        own, pooled = (
            weight * [scores[name][key]["bits"] or 0 for _, scores in results] for key in ("own", "pooled")
        )
        lead = {key: (value or 0) / weight.sum() for key, value in paired_difference(own, pooled).items()}
        print(
            f"{name}: {own.sum() / weight.sum():.3f} bits, and {pooled.sum() / weight.sum():.3f} pooled; "
            f"the lead is {lead['assists_low']:.3f} to {lead['assists_high']:.3f}"
        )


def speed(site: Site, days: list[dt.date]) -> None:
    trial = Trial(site, (URGENT, SOON, ROUTINE))
    clocks = [clock for day in days if (clock := DayClock.of(site.settings, day)).intervals == 720]
    seconds = np.zeros((6, 2, 2))
    for number, clock in enumerate(clocks[:: len(clocks) // 5][:6]):
        cube = trial.cube(clock, "tuned")
        for side, blind in enumerate((True, False)):
            start = time.process_time()
            problem = trial.problem(clock, cube, blind=blind)
            plan, routed = solve(problem, "best").plan, time.process_time()
            cover_bound(problem, plan)
            seconds[number, side] = routed - start, time.process_time() - routed
    for name, (one, three) in zip(("Routing", "The bound"), seconds[1:].mean(axis=0).T, strict=True):
        print(f"{name}: {one:.2f} s with one kind, and {three:.2f} s with three: {three / one:.1f} times")
    calls = [trial.calls(clock) for clock in clocks]
    day, starts = PlannedDay(problem.rules, plan, cube.by_kind), np.cumsum([0, *map(len, calls)])
    day.fly(starts[:2], calls[0])  # loads the compiled loops
    start = time.process_time()
    for _ in range(10):
        day.fly(starts, np.concatenate(calls))
    print(
        f"With three kinds, the simulator replays {10 * len(calls) / (time.process_time() - start):,.0f} "
        "days a second"
    )


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("--workers", type=int, default=cores())
    parser.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    with scratch_copy(arguments.site) as site:
        days = days_across_last_year(site, 365)
        if arguments.speed:
            return speed(site, days)
        months = [days[first : first + 31] for first in range(0, len(days), 31)]
        with worker_pool(arguments.workers) as pool:
            report([day for month in pool.map(partial(fly, site), months) for day in month])


if __name__ == "__main__":
    main()
