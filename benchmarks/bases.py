"""The choice of bases beside spopt's maximal covering model (MCLP), on the same candidates and demand.

python benchmarks/bases.py SITE

It needs spopt, which is no dependency of Heliroute: `pip install spopt`. Both sides learn from the incidents
before the site's last year, keep today's shifts, and only stand by. First, with all-or-nothing cover and
nobody busy, the two optima must be equal. Then both choices are replayed on the last year. MCLP takes one
radius, so it gets three tries: the ends of the coverage curve, and its middle.
"""

import datetime as dt
import time
from dataclasses import replace

import numpy as np
import pulp
from days import scratch_copy, site_parser
from spopt.locate import MCLP

from heliroute.advice.comparing import compare
from heliroute.advice.cover import Cover
from heliroute.advice.demand import Demand
from heliroute.advice.estimates import Estimator
from heliroute.advice.placing import best_homes
from heliroute.advice.scenario_tables import scenario_of
from heliroute.advice.search import Search
from heliroute.advice.setups import Choices, Setup
from heliroute.advice.sides import current_tables
from heliroute.clock import DayClock
from heliroute.forecast.history import date_of
from heliroute.grid import Floats
from heliroute.settings.scenario import Table, with_changes
from heliroute.simulation.trials import Ground
from heliroute.site import Site


def changed(site: Site, changes: Table) -> Site:
    return replace(site, settings=with_changes(site.settings, changes, "The benchmark"))


def response_minutes(choices: Choices) -> Floats:
    """``[cell, site]``, at the first helicopter's speed."""
    grid, sites = choices.ground.grid, choices.rules.sites
    pace = grid.minutes_per_cell(choices.settings.helicopters[0].speed_knots)
    return sites.takeoff_minutes + pace * grid.distance(np.arange(len(grid))[:, None], sites.cell)


def mclp(choices: Choices, calls: Floats, radius: float) -> tuple[Setup, float]:
    """spopt's sites, and the calls that they cover."""
    minutes, fleet = response_minutes(choices), list(range(len(choices.today.homes)))
    near = (minutes <= radius).any(axis=1)
    model = MCLP.from_cost_matrix(minutes[near], calls[near], radius, len(fleet))
    model.solve(pulp.HiGHS(msg=False, gapRel=0), results=False)
    homes = np.array([site for site, chosen in enumerate(model.fac_vars) if chosen.value() > 0.5])
    homes = homes[choices.nearest(fleet, homes)]
    return replace(choices.today, homes=tuple(homes.tolist())), float(model.problem.objective.value())


def compare_optima(choices: Choices, demand: Demand, radius: float) -> None:
    settings = choices.settings
    names, knots = [h.name for h in settings.helicopters], settings.helicopters[0].speed_knots
    always = {"name": "always", "start": "00:00", "end": "24:00", "helicopters": names}
    simple = {
        "coverage": {"minutes": [radius], "success": [1]},
        "helicopters": [{"name": name, "speed_knots": knots} for name in names],
        "shifts": [*({"name": shift.name, "remove": True} for shift in settings.shifts), always],
    }
    choices = replace(choices, ground=replace(choices.ground, site=changed(choices.ground.site, simple)))
    cover, started = Cover(choices, demand, busy=False), time.process_time()
    calls = cover.worth[0].sum(axis=0, dtype=np.float64)
    homes = best_homes(cover, choices.today, None, exact=True).homes
    ours, between = calls @ (response_minutes(choices)[:, homes] <= radius).any(axis=1), time.process_time()
    _, theirs = mclp(choices, calls, radius)
    print(f"Calls a week within {radius:g} minutes, of {len(choices.rules.sites)} sites:")
    print(f"  Heliroute {ours:.4f} in {between - started:.1f} CPU s")
    print(f"  spopt     {theirs:.4f} in {time.process_time() - between:.1f} CPU s")


def main() -> None:
    with scratch_copy(site_parser(__doc__).parse_args().site) as site:
        site = changed(
            site, {"shifts": [{"name": s.name, "flying_minutes": 0} for s in site.settings.shifts]}
        )
        tables, curve = current_tables(site), site.settings.coverage.minutes
        last = date_of(tables.history.day.max())
        first = last - dt.timedelta(days=364)
        past = tables.history.before(DayClock.of(site.settings, first).start)
        choices, demand = (
            Choices(Ground(site, tables.grid, past), first),
            Demand.learn(site, tables.grid, past),
        )
        radii = sorted({curve[0], (curve[0] + curve[-1]) / 2, curve[-1]})
        compare_optima(choices, demand, radii[len(radii) // 2])

        searching, measuring = (Estimator(choices, demand, seed, site.out, {}) for seed in (0, 1))
        setups = {"Heliroute": Search(Cover(choices, demand), searching, bases=True, shifts=False).run()}
        calls = demand.rates[choices.duty(choices.today).any(axis=0)].sum(axis=0, dtype=np.float64)
        setups |= {f"MCLP {radius:g} min": mclp(choices, calls, radius)[0] for radius in radii}
        scenarios = {name: scenario_of(choices, setup) for name, setup in setups.items()}
        print(f"Assists from {first} to {last}, and in a year of synthetic days:")
        for name, total in compare(site, scenarios, first, last)["scenarios"].items():
            synthetic = measuring.on_standby(setups.get(name, choices.today)).assists
            print(f"  {name:16}{total['expected_assists']:10.1f}{synthetic:10.1f}")


if __name__ == "__main__":
    main()
