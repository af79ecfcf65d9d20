"""Time and size of each export of one planned day.

python benchmarks/exports.py SITE DAY

Plan the day first. This writes nothing into the site.
"""

import argparse
import datetime as dt
import statistics
import time
import timeit
from dataclasses import replace
from functools import partial

from heliroute.export.briefing import render_briefing
from heliroute.export.fpl import render_flight_plans
from heliroute.export.geojson import render_geojson
from heliroute.export.gpx import render_gpx
from heliroute.export.kml import render_kml
from heliroute.export.orders import orders_of, render_legs_table
from heliroute.export.picture import render_picture
from heliroute.routing.airspace import load_zones
from heliroute.settings.root import Exports
from heliroute.site import Site
from heliroute.work.days import day_folder
from heliroute.work.plan_files import StoredPlan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site")
    parser.add_argument("day", type=dt.date.fromisoformat)
    arguments = parser.parse_args()
    site = Site.load(arguments.site)
    stored = StoredPlan.of(day_folder(site, arguments.day).iterdir())
    view = stored.view(site, load_zones(site, stored.grid, stored.clock))
    layered = replace(view, settings=view.settings.model_copy(update={"exports": Exports(kml_forecast=True)}))
    renderers = {
        "flights.kml": render_kml,
        "flights.gpx": render_gpx,
        "flights.geojson": render_geojson,
        "legs.parquet": render_legs_table,
        "all .fpl files": lambda view: b"".join(render_flight_plans(view).values()),
        "briefing.html": render_briefing,
        "picture.png": render_picture,
    }
    jobs = {name: partial(render, view) for name, render in renderers.items()}
    legs_seconds = timeit.timeit(partial(orders_of, view), timer=time.process_time, number=1)
    orders_of(layered)
    jobs["flights.kml with the forecast"] = partial(render_kml, layered)
    print(f"{len(view.grid):,} cells, {len(view.plan.flights)} flights")
    print(f"The legs, which all files share, take {1000 * legs_seconds:.0f} ms. Times are processor time.\n")
    print("| File | kB | First call, ms | Median of 5 more, ms |\n|---|---|---|---|")
    for name, job in jobs.items():
        first, *later = (
            1000 * seconds for seconds in timeit.repeat(job, timer=time.process_time, number=1, repeat=6)
        )
        print(f"| {name} | {len(job()) / 1000:,.0f} | {first:.0f} | {statistics.median(later):.0f} |")


if __name__ == "__main__":
    main()
