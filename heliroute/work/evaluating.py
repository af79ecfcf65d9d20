"""Judges a published plan once its day's incidents have arrived."""

import datetime as dt
from pathlib import Path
from typing import Any

from heliroute.clock import DayClock
from heliroute.plan import NoFlyZone
from heliroute.site import Site
from heliroute.store.atomic import lock, replacing, share
from heliroute.store.fingerprints import code_version, digest
from heliroute.store.formats import write_parquet
from heliroute.store.steps import Inputs, Step, find_step, run_step
from heliroute.work.days import DRAWING, DayInputs, Sources, day_folder, day_shelf
from heliroute.work.tables import published_tables

EVALUATION_FILE = "evaluation.parquet"


def has_arrived(site: Site, day: dt.date) -> bool:
    """A day's incidents count as complete once the table holds a later one."""
    history = published_tables(site).history
    return len(history.before(DayClock.of(site.settings, day).end)) < len(history)


def _zones(site: Site, day: dt.date) -> tuple[NoFlyZone, ...]:
    """With the weather as it was observed."""
    inputs = DayInputs(Sources(site, published_tables(site), site.settings.routing.strategy), day)
    return (*inputs.zones_but_weather, *(inputs.weather.observed if inputs.weather else ()))


def _inputs(site: Site, day: dt.date) -> Inputs | None:
    revision = day_shelf(site, day).current()
    if revision is None or not has_arrived(site, day):
        return None
    tables = published_tables(site)
    zones = _zones(site, day)
    return {
        "zones": digest([(zone.cells, zone.periods) for zone in zones]),
        "plan": digest(revision.record["digests"]),
        "incidents": tables.history.before(DayClock.of(site.settings, day).end).digest(),
        "settings": digest(site.settings.simulation, tables.grid_digest, *site.settings.kinds),
        "code": code_version(__name__, without=DRAWING),
    }


def needs_evaluation(site: Site, day: dt.date) -> bool:
    inputs = _inputs(site, day)
    return inputs is not None and find_step(day_folder(site, day), "evaluation", inputs) is None


def evaluate(site: Site, day: dt.date) -> Step | str:
    """The evaluation, or why there is none yet."""
    from heliroute.simulation.evaluation import evaluate_day
    from heliroute.work.plan_files import StoredPlan

    shelf, tables = day_shelf(site, day), published_tables(site)
    with lock(shelf.home):
        revision, inputs = shelf.current(), _inputs(site, day)
        if revision is None or inputs is None:
            return f"{day} can be evaluated once it has a plan and incidents from a later day have arrived."
        if revision.record["inputs"]["grid"] != tables.grid_digest:
            return f"{day} was planned on another grid. Plan it again to evaluate it."

        def build(folder: Path) -> dict[str, Any]:
            stored = StoredPlan(revision.files)
            settings = stored.settings.model_copy(
                update={"simulation": site.settings.simulation, "kinds": site.settings.kinds}
            )
            situation = stored.situation(settings)
            rows, facts = evaluate_day(
                situation.settings,
                tables.grid,
                stored.clock,
                stored.plan,
                stored.cube[0],
                tables.history,
                tables.incidents,
                _zones(site, day),
                situation.landing_sites,
                stored.forecast(settings, tables.history),
            )
            write_parquet(folder / EVALUATION_FILE, rows)
            return facts | {"expected_cover": stored.about["expected_cover"]}

        step = run_step(shelf.home, "evaluation", inputs, build)
        with replacing(shelf.home / EVALUATION_FILE) as unfinished:
            share(step.folder / EVALUATION_FILE, unfinished)
        return step
