"""Publishes a changed plan on the forecast of the one before it, for reroutes and replans alike."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from heliroute.export.files import gis_files, page_files
from heliroute.plan import NoFlyZone
from heliroute.site import Site
from heliroute.store.atomic import remove
from heliroute.store.cubes import CUBE_FILE
from heliroute.store.revisions import Revision
from heliroute.store.steps import run_step
from heliroute.work.days import FAILURE_FILE, day_shelf
from heliroute.work.plan_files import MAP_FILE, StoredPlan
from heliroute.work.planning import FACTORS_FILE

_UNCHANGED = (FACTORS_FILE, CUBE_FILE, MAP_FILE)
"""What is taken over from the revision before, unless it is written anew as all other files are."""


def publish_revision(
    site: Site,
    day: dt.date,
    old: StoredPlan,
    write: Callable[[Path], StoredPlan],
    zones: tuple[NoFlyZone, ...],
    record: dict[str, Any],
    warnings: Sequence[str] = (),
) -> Revision:
    """``write`` stores the plan in an empty folder, and may add to ``warnings``. Hold the day's lock."""
    shelf = day_shelf(site, day)
    number = shelf.next_number()

    def build(folder: Path) -> dict[str, Any]:
        view = write(folder).view(site, zones)
        view = replace(view, warnings=(*view.warnings, *warnings), revision=number)
        for name, content in (gis_files(view) | page_files(view)).items():
            (folder / name).write_bytes(content)
        return {}

    step = run_step(shelf.home, "reroute", {"revision": str(number)}, build, force=True)
    files = [*(old.files[name] for name in _UNCHANGED), *step.files]
    revision = shelf.publish(files, record | {"number": number})
    if record["rerouted"]:  # else the day is still to be planned as a whole, which may be what failed
        remove(shelf.home / FAILURE_FILE)
    return revision
