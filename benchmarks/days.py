"""What the routing benchmarks share: a scratch copy of a site, and its days as routing problems."""

import argparse
import datetime as dt
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from heliroute.clock import DayClock
from heliroute.forecast.cube import Cube, intensity_cube
from heliroute.forecast.factors import factor_tables
from heliroute.forecast.fitting import parameters_for
from heliroute.forecast.history import date_of
from heliroute.ingest.landing_sites import read_landing_sites, usable_sites
from heliroute.routing.airspace import load_zones
from heliroute.routing.problem import Problem, mean_weights
from heliroute.site import Site
from heliroute.work.ingestion import Ingestion
from heliroute.work.tables import published_tables


def site_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("site", type=Path)
    return parser


@contextmanager
def scratch_copy(folder: Path) -> Iterator[Site]:
    """The site's settings and raw files in a temporary folder, so that nothing is written into the site."""
    with tempfile.TemporaryDirectory() as scratch:
        for path in folder.rglob("*"):
            if path.is_file() and path.relative_to(folder).parts[0] != "out":
                target = Path(scratch) / path.relative_to(folder)
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, target)
        yield Site.load(scratch)


def days_across_last_year(site: Site, count: int) -> list[dt.date]:
    """Evenly spread, up to the day of the last incident. Ingests the site."""
    Ingestion(site).publish()
    last = date_of(published_tables(site).history.day.max())
    return [last - dt.timedelta(days=round(ago)) for ago in np.linspace(364, 0, count)]


def cube_on(site: Site, day: dt.date, model: str | None = None) -> Cube:
    tables, clock = published_tables(site), DayClock.of(site.settings, day)
    history, grid = tables.history, tables.grid
    parameters = parameters_for(site, history, grid, day, model or site.settings.forecast.model).parameters
    return intensity_cube(history, grid, clock, parameters, factor_tables(history, clock, parameters))


def problem_on(site: Site, day: dt.date, model: str | None = None, **routing: Any) -> Problem:
    tables, clock = published_tables(site), DayClock.of(site.settings, day)
    history, grid, cube = tables.history, tables.grid, cube_on(site, day, model)
    settings = site.settings.model_copy(update={"routing": site.settings.routing.model_copy(update=routing)})
    zones, sites = load_zones(site, grid, clock), usable_sites(read_landing_sites(site, grid))
    weight = mean_weights(history.before(clock.start))
    return Problem.build(settings, grid, clock, cube.by_kind, (), zones, sites, weight)
