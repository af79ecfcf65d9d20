"""Where a day's files lie, and what its steps depend on."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from heliroute.clock import DayClock
from heliroute.duty import outages_on
from heliroute.forecast.history import History
from heliroute.ingest.intelligence import read_intelligence, tips_on
from heliroute.limits import require_within
from heliroute.maps.layers import layers_digest
from heliroute.plan import NoFlyZone, Tip
from heliroute.routing.airspace import load_zones
from heliroute.site import Site
from heliroute.store.atomic import lock, replacing
from heliroute.store.fingerprints import code_version, digest
from heliroute.store.formats import write_json
from heliroute.store.revisions import Shelf
from heliroute.store.steps import Inputs
from heliroute.timezones import rules_version
from heliroute.work.last_good import ingest_problem, last_good_warning
from heliroute.work.tables import Tables

FAILURE_FILE = "failure.json"
LAST_GOOD_INPUT = "use of the last good table"
DRAWING = ("heliroute.export", "heliroute.maps")
"""Packages that only show a plan, so that a change to them outdates no forecast or flight."""


def day_folder(site: Site, day: dt.date) -> Path:
    return site.out / "days" / day.isoformat()


def day_shelf(site: Site, day: dt.date) -> Shelf:
    return Shelf(day_folder(site, day), day_folder(site, day))


def planned_days(site: Site) -> list[dt.date]:
    links = sorted((site.out / "days").glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]/current"))
    return [dt.date.fromisoformat(link.parent.name) for link in links]


def is_rerouted(site: Site, day: dt.date) -> bool:
    revision = day_shelf(site, day).current()
    return bool(revision and revision.record["rerouted"])


def reroute_notice(day: dt.date) -> str:
    return f"{day} was skipped: its plan has been rerouted. To discard the reroute, plan it with --force."


def record_failure(site: Site, day: dt.date, message: str) -> None:
    """Leave the reason for ``heliroute status``; the next published plan clears it."""
    with lock(day_folder(site, day)), replacing(day_folder(site, day) / FAILURE_FILE) as draft:
        write_json(draft, {"message": message})


@dataclass(frozen=True, eq=False)
class Sources:
    """What all days of a site are planned from."""

    site: Site
    tables: Tables
    strategy: str

    @cached_property
    def intelligence(self) -> pl.DataFrame:
        return read_intelligence(self.site, self.tables.grid, self.tables.zipcodes)

    @cached_property
    def last_good_warnings(self) -> list[str]:
        """Says so if the tables are not those of the raw files, because those can't be used."""
        return [last_good_warning(self.tables.record["facts"]["last"])] if ingest_problem(self.site) else []

    @cached_property
    def undated_problems(self) -> list[str]:
        """Intelligence that may concern any day, because its date can't be read."""
        rows = self.intelligence.filter(pl.col("starts_at").is_null())
        return [f"Intelligence in {row['source']} is not used. {row['problem']}" for row in rows.to_dicts()]


@dataclass(frozen=True, eq=False)
class DayInputs:
    """Exactly what one day uses. Each step's inputs include those of the steps before it."""

    sources: Sources
    day: dt.date

    @cached_property
    def clock(self) -> DayClock:
        return DayClock.of(self.sources.site.settings, self.day)

    @cached_property
    def past(self) -> History:
        return self.sources.tables.history.before(self.clock.start)

    @cached_property
    def tips(self) -> tuple[Tip, ...]:
        tips = tips_on(self.sources.intelligence, self.clock)
        require_within("tips", len(tips), f"{self.sources.site.settings.intelligence.file}, on {self.day},")
        return tips

    @cached_property
    def zones(self) -> tuple[NoFlyZone, ...]:
        return load_zones(self.sources.site, self.sources.tables.grid, self.clock)

    @cached_property
    def forecast(self) -> Inputs:
        settings = self.sources.site.settings
        return {
            "earlier incidents": self.past.digest(),
            "grid": self.sources.tables.grid_digest,
            "forecast settings": digest(settings.forecast, settings.timezone, settings.day_starts_at),
            "code version (time zone rules)": rules_version(),
            "code version (forecast)": code_version("heliroute.work.planning:cube", without=DRAWING),
        }

    @cached_property
    def flights(self) -> Inputs:
        settings = self.sources.site.settings
        # Shifts and outages on other days, and the row number of a tip, are no concern of this day.
        fleet = [
            (h.model_copy(update={"out_of_order": ()}), [(p.start, p.end) for p in outages_on(h, self.clock)])
            for h in settings.helicopters
        ]
        shifts = [s.model_dump(exclude={"weekdays", "dates"}) for s in settings.shifts if s.runs_on(self.day)]
        tips = [(t.place, t.cell, t.first, t.last, t.helicopter, t.note, t.problem) for t in self.tips]
        routing = settings.routing.model_dump(exclude={"strategy", "no_fly_zones"})
        return self.forecast | {
            "roster": digest(settings.bases, fleet, shifts),
            "routing settings": digest(routing, settings.coverage),
            "strategy": self.sources.strategy,
            "intelligence": digest(tips),
            "no-fly zones": digest([(zone.name, zone.geometry.wkb_hex, zone.periods) for zone in self.zones]),
            "code version (routing)": code_version("heliroute.work.planning:flights", without=DRAWING),
        }

    @cached_property
    def outputs(self) -> Inputs:
        settings, sources = self.sources.site.settings, self.sources
        shown = settings.name, settings.notice, settings.exports, settings.monitoring.stale_after_days
        inputs = self.flights | {
            "map or export settings": digest(shown, sources.tables.record["zipcodes"]),
            "unreadable intelligence": digest(sources.undated_problems),
            "code version": code_version("heliroute.work.planning"),
        }
        if sources.last_good_warnings:
            inputs[LAST_GOOD_INPUT] = digest(sources.last_good_warnings)
        if settings.exports.layers:
            inputs["map layers"] = layers_digest(sources.site.root, settings.exports.layers)
        return inputs
