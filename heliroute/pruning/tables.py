"""Removes the copies of raw rows that outlive their files."""

import tempfile
from contextlib import suppress
from pathlib import Path

import polars as pl

from heliroute.errors import InputError
from heliroute.ingest.files import incident_files
from heliroute.pruning.broom import Broom
from heliroute.site import Site
from heliroute.store.fingerprints import digest
from heliroute.store.formats import read_parquet, write_parquet
from heliroute.store.revisions import Revision
from heliroute.store.steps import Step
from heliroute.work.ingestion import BLOCKED_FILE, INGEST_FAILURE_FILE, Ingestion
from heliroute.work.last_good import ingest_problem
from heliroute.work.tables import INCIDENTS_FILE, REJECTED_FILE, tables_shelf
from heliroute.work.tasks import REJECTED_TASKS_FILE, TASKS_FILE, publish_tasks, tasks_home, tasks_step

_LEFT_INPUT = "files left"


def erase_copies(site: Site, broom: Broom) -> None:
    """Leave only the tables of the raw files as they are now. Try to ingest those first."""
    shelf, ingestion = tables_shelf(site), Ingestion(site)
    if not shelf.home.exists():
        return
    with broom.lock(shelf.home):
        steps: list[Step] = []
        is_current = False
        with suppress(InputError):  # a file that can't be opened
            steps, is_current = ingestion.current_steps(), ingestion.is_current()
        if (current := shelf.current()) and not is_current and current.is_whole() and not broom.dry_run:
            current = _without_lost_files(site, current, broom)
        broom.sweep(site.out, shelf.home, shelf.home / "revisions", shelf.home / "steps")
        kept = {step.folder.name for step in steps}
        broom.remove((p for p in shelf.home.glob("steps/[!.]*") if p.name not in kept), "steps")
        others = (p for p in shelf.home.glob("revisions/[0-9]*") if current and int(p.name) != current.number)
        broom.remove(others, "tables")
        if not any(step.facts.get("blocked") for step in steps):
            broom.remove([site.out / BLOCKED_FILE], "tables")
        if not ingest_problem(site):
            broom.remove([shelf.home / INGEST_FAILURE_FILE])


def renew_tasks(site: Site, broom: Broom) -> None:
    """The tables of tasks come from raw files and from the log."""
    if tasks_home(site).exists() and not broom.dry_run:
        with broom.lock(tasks_home(site)):
            broom.sweep(tasks_home(site), tasks_home(site) / "steps")
            try:
                publish_tasks(site, tasks_step(site))
            except InputError:
                own = (site.out / name for name in (TASKS_FILE, REJECTED_TASKS_FILE))
                broom.remove([*own, tasks_home(site) / "steps"], "tables")


def _without_lost_files(site: Site, current: Revision, broom: Broom) -> Revision:
    """The last good table must go on serving, so it loses only its rejects and the files that are gone."""
    names = [site.relative(path) for path in incident_files(site)]
    broom.warnings.append(
        "The raw files can't be ingested, so the last good table stays, without its rejected rows and the "
        "incidents of files that are gone. Correct the files and prune again. `heliroute status` says why."
    )
    if current.record["inputs"].get(_LEFT_INPUT) == digest(names):
        return current
    incidents = read_parquet(current.files[INCIDENTS_FILE])
    sources = incidents["source_file"].unique().cast(pl.String)
    parts = tuple(f"{name}{mark}" for name in names for mark in "/#")  # of an archive or a workbook
    left = [source for source in sources if source in names or source.startswith(parts)]
    tables = {
        INCIDENTS_FILE: incidents.filter(pl.col("source_file").cast(pl.String).is_in(left)),
        REJECTED_FILE: read_parquet(current.files[REJECTED_FILE]).clear(),
    }
    facts = current.record["facts"] | {
        "accepted": tables[INCIDENTS_FILE].height,
        "warnings": [],
        "findings": [],
    }
    record = {
        "inputs": current.record["inputs"] | {_LEFT_INPUT: digest(names)},
        **{name: current.record[name] for name in ("origin", "zipcodes")},
        "facts": facts,
        "before": None,
    }
    shelf = tables_shelf(site)
    (shelf.home / "steps").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=shelf.home / "steps", prefix="left-") as folder:
        for name, table in tables.items():
            write_parquet(Path(folder, name), table)
        return shelf.publish((current.files | {name: Path(folder, name) for name in tables}).values(), record)
