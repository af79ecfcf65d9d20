"""Time and size of each export of one planned day.

python benchmarks/exports.py SITE DAY

Plan the day first. This writes nothing into the site.
"""

import argparse
import datetime as dt
import statistics
import timeit
from dataclasses import replace
from functools import partial

from heliroute.export.kml import render_kml
from heliroute.routing.airspace import load_zones
from heliroute.settings.root import Exports
from heliroute.site import Site
from heliroute.work.days import day_folder
from heliroute.work.plan_files import GIS_EXPORTS, PAGES, StoredPlan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site")
    parser.add_argument("day", type=dt.date.fromisoformat)
    arguments = parser.parse_args()
    site = Site.load(arguments.site)
    stored = StoredPlan.of(day_folder(site, arguments.day).iterdir())
    view = stored.view(site, load_zones(site, stored.grid, stored.clock))
    layered = replace(view, settings=view.settings.model_copy(update={"exports": Exports(kml_forecast=True)}))
    jobs = {name: partial(render, view) for name, render in (GIS_EXPORTS | PAGES).items()}
    jobs["flights.kml with the forecast"] = partial(render_kml, layered)
    print(f"{len(view.grid):,} cells, {len(view.plan.flights)} flights\n")
    print("| File | kB | First call, ms | Median of 5 more, ms |\n|---|---|---|---|")
    for name, job in jobs.items():
        first, *later = (1000 * seconds for seconds in timeit.repeat(job, number=1, repeat=6))
        print(f"| {name} | {len(job()) / 1000:,.0f} | {first:.0f} | {statistics.median(later):.0f} |")


if __name__ == "__main__":
    main()
