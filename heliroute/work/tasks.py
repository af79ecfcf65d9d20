"""A site's tasks: read from the raw files and the log of facts as they are now, and published as tables."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.errors import InputError
from heliroute.grid import Grid
from heliroute.ingest.landing_sites import read_landing_sites, usable_sites
from heliroute.plan import LandingSite
from heliroute.site import Site
from heliroute.store.atomic import lock, replacing, share
from heliroute.store.fingerprints import code_version, digest
from heliroute.store.formats import write_parquet
from heliroute.store.steps import Inputs, Step, find_step, run_step
from heliroute.tasks.schema import IN_AIR, REASONS, STAGES, TASK
from heliroute.timezones import rules_version, zoned
from heliroute.work.ingestion import Ingestion
from heliroute.work.site_log import log_path, read_log
from heliroute.work.weather import Files, is_published, matching_files

TASKS_FILE, REJECTED_TASKS_FILE = "tasks.parquet", "rejected_tasks.parquet"
MOST_REJECTED = 0.05
"""The share of rows, repeats apart, that may be rejected without a warning from the asset."""
_ABOUT_CALLS = ("call", "sent_to", "cancelled", "free_at", "grounded")


@dataclass(frozen=True, eq=False)
class LoadedTasks:
    tasks: pl.DataFrame
    """As ``schema.TASK``, in order of time."""
    rejected: pl.DataFrame
    airfields: tuple[LandingSite, ...]
    errors: list[str]
    """About files that could not be read at all."""
    warnings: list[str]

    @property
    def by_reason(self) -> dict[str, int]:
        return dict(self.rejected["reason"].value_counts().sort("reason").rows())

    @property
    def rejections(self) -> list[str]:
        """A sentence for each reason."""
        return [
            f"{rows.height:,} row(s) are rejected, such as {rows['source'][0]} row {rows['row'][0]}. "
            f"{rows['detail'][0]} See out/{REJECTED_TASKS_FILE}."
            for _, rows in self.rejected.group_by("reason", maintain_order=True)
        ]

    @property
    def problems(self) -> list[str]:
        """What somebody should look into."""
        faulty = self.rejected.filter(pl.col("reason") != "repeated").height
        return [*self.errors, *self.rejections * (faulty > MOST_REJECTED * (faulty + self.tasks.height))]


def tasks_home(site: Site) -> Path:
    return site.out / "tasks"


def task_files(site: Site) -> Files:
    return matching_files(site, site.settings.tasks.files)


def airfields_of(site: Site, grid: Grid) -> tuple[LandingSite, ...]:
    """The bases, and then the landing sites."""
    return *_bases(site), *usable_sites(read_landing_sites(site, grid))


def _bases(site: Site) -> tuple[LandingSite, ...]:
    return tuple(
        LandingSite(b.name, b.latitude, b.longitude, True, b.takeoff_minutes) for b in site.settings.bases
    )


def load_tasks(site: Site) -> LoadedTasks:
    """Files need the region, and no incidents."""
    from heliroute.tasks.files import ROWS, TaskReader, without_repeats
    from heliroute.tasks.logged import joined, logged_tasks

    settings, parts, errors = site.settings, [pl.DataFrame(schema=ROWS)], []
    airfields, warnings, log = _bases(site), list[str](), read_log(site)
    if files := task_files(site):
        grid, zipcodes = Ingestion(site).geography()
        airfields = airfields_of(site, grid)
        reader = TaskReader(settings, grid, zipcodes, airfields, time.time(), warnings)
        for name, _ in files:
            try:
                parts.append(reader.read(site.root / name, name))
            except InputError as error:
                errors.append(str(error))
    elif settings.tasks.files:
        errors.append(f"No file matches {', '.join(settings.tasks.files)}. Add one, or correct tasks.files.")
    rows = without_repeats(pl.concat(parts))
    own = rows.filter(pl.col("reason").is_null()).select(TASK.names())
    rejected = rows.drop_nulls("reason").select(
        "source", "row", "reason", detail=pl.col("reason").replace(REASONS), text="text"
    )
    marks = (mark for mark in log.marks() if mark.withdrawn_at is None)
    tasks = joined(own, logged_tasks(log.where(pl.col("kind").is_in(_ABOUT_CALLS)), settings, marks))
    return LoadedTasks(tasks, rejected, airfields, errors, warnings)


def tasks_step(site: Site, loaded: LoadedTasks | None = None) -> Step:
    """The two tables. Its facts are ``counts``, ``warnings``, ``problems`` and ``drift``."""

    def build(folder: Path) -> dict[str, Any]:
        from heliroute.tasks.measuring import drift

        found = loaded or load_tasks(site)
        moments = (zoned(found.tasks[stage], site.settings.timezone).alias(stage) for stage in STAGES)
        write_parquet(folder / TASKS_FILE, found.tasks.with_columns(*moments, in_air=IN_AIR))
        write_parquet(folder / REJECTED_TASKS_FILE, found.rejected)
        return {
            "counts": {"rejected": found.rejected.height} | found.by_reason,
            "warnings": found.warnings,
            "problems": found.problems,
            "drift": drift(found.tasks, site.settings, found.airfields),
        }

    return run_step(tasks_home(site), "tasks", _inputs(site), build)


def _inputs(site: Site) -> Inputs:
    ingestion, log = Ingestion(site), log_path(site)
    return {
        "task files": digest(task_files(site)),
        "log of facts": digest(log.stat().st_size, log.stat().st_mtime_ns) if log.exists() else "",
        "places": digest(ingestion.raw_zipcodes(), ingestion.raw_landing_sites()),
        "settings": digest(site.settings),
        "time zone rules": rules_version(),
        "code": code_version(__name__),
    }


def tasks_are_current(site: Site) -> bool:
    """Whether the published tables are those of the files. Without any, the hourly health check will do."""
    if not site.settings.tasks.files:
        return True
    try:
        step = find_step(tasks_home(site), "tasks", _inputs(site))
    except InputError:  # the asset reports it
        return False
    return step is not None and all(is_published(site, file) for file in step.files)


def publish_tasks(site: Site, step: Step) -> None:
    """Hold ``lock(tasks_home(site))`` from the step until here, since another run may replace it."""
    with lock(tasks_home(site)):
        for file in step.files:
            with replacing(site.out / file.name) as unfinished:
                share(file, unfinished)
