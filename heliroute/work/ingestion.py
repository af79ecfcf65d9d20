"""From raw files to the published tables."""

import datetime as dt
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.errors import InputError, TransientError
from heliroute.grid import Grid
from heliroute.ingest.files import incident_files
from heliroute.ingest.intelligence import read_intelligence
from heliroute.ingest.landing_sites import read_landing_sites, site_problems, usable_sites
from heliroute.memory import require_room_for
from heliroute.plan import LandingSite
from heliroute.reading.clutter import companions
from heliroute.region import build_grid
from heliroute.site import Site
from heliroute.store.atomic import lock, remove, replacing, share
from heliroute.store.fingerprints import code_version, digest, file_digest
from heliroute.store.formats import read_parquet, write_parquet
from heliroute.store.revisions import Revision
from heliroute.store.steps import Inputs, Step, find_step, run_step
from heliroute.timezones import rules_version
from heliroute.work.tables import CELLS_FILE, REJECTED_FILE, ZIPCODES_FILE, Tables, read_grid, tables_shelf

BLOCKED_FILE, INTELLIGENCE_FILE = "blocked_rejects.parquet", "intelligence.parquet"
LANDING_SITES_FILE, INGEST_FAILURE_FILE = "landing_sites.parquet", "failure.json"


def file_state(path: Path) -> tuple[int, ...] | None:
    """Changes whenever the file or another part of it is written or replaced; None if there is no file."""
    if not path.is_file():
        return None
    stats = [path.stat()]
    for part in companions(path):
        with suppress(FileNotFoundError):
            stats.append(part.stat())
    written, changed = max(s.st_mtime_ns for s in stats), max(s.st_ctime_ns for s in stats)
    return sum(s.st_size for s in stats), written, changed, stats[0].st_ino


def content_digests(site: Site, paths: list[Path]) -> dict[str, str]:
    """A digest of each existing file's content and of its other parts, by their names in the site."""
    parts = dict.fromkeys(part for path in paths for part in (path, *companions(path)))
    return {site.relative(path): _content(path, state) for path in parts if (state := file_state(path))}


def _content(path: Path, state: tuple[int, ...]) -> str:
    # File times are coarse, so only a file that has been left alone for a moment is known by them.
    settled = time.time_ns() - state[2] > 2e9
    try:
        return _remembered_digest(path, state) if settled else file_digest(path)
    except PermissionError:
        raise InputError(f"{path} can't be read. Give this user permission to read it.") from None


@lru_cache(maxsize=10_000)
def _remembered_digest(path: Path, state: tuple[int, ...]) -> str:
    return file_digest(path)


@dataclass(frozen=True)
class Ingestion:
    site: Site

    @property
    def home(self) -> Path:
        return tables_shelf(self.site).home

    def raw_zipcodes(self) -> dict[str, str]:
        name = self.site.settings.zipcodes.file
        return content_digests(self.site, [self.site.root / name] if name else [])

    def raw_incidents(self) -> dict[str, str]:
        query = self.site.settings.incidents.sql
        return content_digests(
            self.site, incident_files(self.site) + ([self.site.root / query] if query else [])
        )

    def raw_intelligence(self) -> dict[str, str]:
        return content_digests(self.site, [self.site.root / self.site.settings.intelligence.file])

    def raw_landing_sites(self) -> dict[str, str]:
        name = self.site.settings.landing_sites.file
        return content_digests(self.site, [self.site.root / name] if name else [])

    @cached_property
    def _zipcode_inputs(self) -> Inputs:
        settings = self.site.settings
        places = [(base.latitude, base.longitude) for base in settings.bases]
        return {
            "zipcode file": digest(self.raw_zipcodes()),
            "region": digest(settings.zipcodes, settings.region, places),
            "code": code_version(__name__),
        }

    @cached_property
    def _staging_inputs(self) -> Inputs:
        settings = self.site.settings
        return {
            "incident files": digest(self.raw_incidents()),
            "incident settings": digest(
                settings.incidents,
                settings.timezone,
                settings.region,
                settings.zipcodes,
                *((kind.name, kind.values) for kind in settings.kinds),
            ),
            "time zone rules": rules_version(),
            "code": code_version(__name__),
        }

    @property
    def inputs(self) -> Inputs:
        return self._zipcode_inputs | self._staging_inputs

    def is_current(self) -> bool:
        shelf = tables_shelf(self.site)
        revision = shelf.current()
        return bool(
            revision
            and revision.record["inputs"] == self.inputs
            and not _future_rows_are_due(revision.record["facts"])
            and shelf.is_whole(revision)
        )

    def current_steps(self) -> list[Step]:
        """The stored steps that were made from the raw files as they are now."""
        wanted = dict.fromkeys(("zipcodes", "cells"), self._zipcode_inputs)
        wanted |= {"staged": self._staging_inputs, "validated": self.inputs}
        wanted |= {"landing_sites": self._landing_inputs, "intelligence": self._intelligence_inputs}
        return [step for name, inputs in wanted.items() if (step := find_step(self.home, name, inputs))]

    def zipcodes(self) -> Step:
        from heliroute.ingest.zipcodes import read_zipcodes

        def build(folder: Path) -> dict[str, Any]:
            zipcodes = read_zipcodes(self.site)
            self._require_unchanged(self.raw_zipcodes(), self._zipcode_inputs["zipcode file"])
            write_parquet(folder / ZIPCODES_FILE, zipcodes.table)
            return {"notes": zipcodes.notes, "warnings": zipcodes.warnings}

        return run_step(self.home, "zipcodes", self._zipcode_inputs, build)

    def cells(self) -> Step:
        def build(folder: Path) -> dict[str, Any]:
            zipcodes = read_parquet(source)
            grid = build_grid(
                self.site.settings, zipcodes["latitude"].to_numpy(), zipcodes["longitude"].to_numpy()
            )
            columns = {"x": grid.x, "y": grid.y, "latitude": grid.latitude, "longitude": grid.longitude}
            write_parquet(folder / CELLS_FILE, pl.DataFrame({"cell": range(len(grid))} | columns))
            return {"origin": grid.lattice.origin}

        with lock(self.home):
            source = self.zipcodes().folder / ZIPCODES_FILE
            return run_step(self.home, "cells", self._zipcode_inputs, build)

    def staged(self) -> Step:
        from heliroute.ingest.staging import stage_incidents

        def build(folder: Path) -> dict[str, Any]:
            facts = stage_incidents(self.site, folder)
            self._require_unchanged(self.raw_incidents(), self._staging_inputs["incident files"])
            return facts

        return run_step(self.home, "staged", self._staging_inputs, build)

    def validated(self) -> Step:
        from heliroute.ingest.validation import validate_incidents

        with lock(self.home):
            (grid, zipcodes), staged = self.geography(), self.staged()

            def build(folder: Path) -> dict[str, Any]:
                require_room_for(staged.facts["rows"])
                now = dt.datetime.now(dt.UTC)
                return validate_incidents(self.site, grid, zipcodes, staged.folder, staged.facts, folder, now)

            earlier = find_step(self.home, "validated", self.inputs)
            due = bool(earlier and _future_rows_are_due(earlier.facts))
            return run_step(self.home, "validated", self.inputs, build, force=due)

    def geography(self) -> tuple[Grid, pl.DataFrame]:
        with lock(self.home):
            cells = self.cells()
            grid = read_grid(cells.folder / CELLS_FILE, cells.facts["origin"])
            return grid, read_parquet(self.zipcodes().folder / ZIPCODES_FILE)

    @property
    def _landing_inputs(self) -> Inputs:
        settings = self.site.settings
        own = digest(self.raw_landing_sites(), settings.landing_sites, [base.name for base in settings.bases])
        return self._zipcode_inputs | {"landing sites": own}

    def landing_sites_are_current(self) -> bool:
        found = find_step(self.home, "landing_sites", self._landing_inputs)
        return found is not None and (self.site.out / LANDING_SITES_FILE).exists()

    def landing_sites(self) -> Step:
        """Each row of the file, and why it is left out if it is. Daily steps read the raw file."""

        def build(folder: Path) -> dict[str, Any]:
            table = read_landing_sites(self.site, grid)
            write_parquet(folder / LANDING_SITES_FILE, table)
            counts = table["left_out"].fill_null("used").value_counts().sort("left_out")
            return {"problems": site_problems(table), "counts": dict(counts.rows())}

        with lock(self.home):
            grid, _ = self.geography()
            return run_step(self.home, "landing_sites", self._landing_inputs, build)

    def publish_landing_sites(self) -> None:
        with lock(self.home), replacing(self.site.out / LANDING_SITES_FILE) as unfinished:
            share(self.landing_sites().folder / LANDING_SITES_FILE, unfinished)

    @property
    def _intelligence_inputs(self) -> Inputs:
        return self._landing_inputs | {"intelligence": digest(self.raw_intelligence(), self.site.settings)}

    def intelligence_is_current(self) -> bool:
        return find_step(self.home, "intelligence", self._intelligence_inputs) is not None

    def intelligence(self) -> Step:
        """The tips as a table to check and show. Daily steps read the raw file, to have the latest."""

        def build(folder: Path) -> dict[str, Any]:
            sites: tuple[LandingSite, ...] = ()
            with suppress(InputError):  # the landing sites' own step reports it
                sites = usable_sites(read_landing_sites(self.site, geography[0]))
            table = read_intelligence(self.site, *geography, sites)
            write_parquet(folder / INTELLIGENCE_FILE, table)
            problems = table.select("source", "problem").drop_nulls().rows()
            return {"problems": [f"{source}: {problem}" for source, problem in problems]}

        with lock(self.home):
            geography = self.geography()
            return run_step(self.home, "intelligence", self._intelligence_inputs, build)

    def tables(self) -> Tables:
        """The tables for the raw files as they are, published or not. An error if too much is rejected."""
        with lock(self.home):
            validated, cells, zipcodes = self.validated(), self.cells(), self.zipcodes()
            if validated.facts["blocked"]:
                with replacing(self.site.out / BLOCKED_FILE) as unfinished:
                    share(validated.folder / REJECTED_FILE, unfinished)
                remedy = ""
                if tables_shelf(self.site).current():
                    remedy = " To plan from the last good table meanwhile, run `heliroute plan --last-good`."
                raise InputError(
                    f"{validated.facts['blocked']} The rejected rows are in out/{BLOCKED_FILE}.{remedy}"
                )
            record = {
                "inputs": self.inputs,
                "origin": cells.facts["origin"],
                "zipcodes": file_digest(zipcodes.folder / ZIPCODES_FILE),
                "facts": validated.facts,
            }
            files = {path.name: path for step in (zipcodes, cells, validated) for path in step.files}
            return Tables(files, record, self.site.settings)

    def publish(self) -> Revision:
        """Make the new tables current. The record keeps the counts of the tables before, to compare with."""
        shelf = tables_shelf(self.site)
        with lock(self.home):
            tables, current = self.tables(), shelf.current()
            before = current.record["facts"] if current else None
            if current and current.record["inputs"] == self.inputs and before == tables.record["facts"]:
                before = current.record["before"]
            # The other facts quote rows, which must go when their file does.
            before = before and {name: before[name] for name in ("read", "accepted", "rejected")}
            revision = shelf.publish(tables.files.values(), tables.record | {"before": before})
            remove(self.site.out / BLOCKED_FILE)
            remove(self.home / INGEST_FAILURE_FILE)
            return revision

    def _require_unchanged(self, digests: dict[str, str], expected: str) -> None:
        if digest(digests) != expected:
            raise TransientError("A raw file changed while it was being read. Run again once it is complete.")


def _future_rows_are_due(facts: dict[str, Any]) -> bool:
    """A row that was rejected for its future date is accepted once that date has come."""
    return facts["recheck_at"] is not None and facts["recheck_at"] <= time.time()
