"""Where a day's files lie, and what its steps depend on."""

import datetime as dt
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from heliroute.clock import DayClock
from heliroute.duty import roster_on
from heliroute.errors import InputError
from heliroute.forecast.history import History
from heliroute.ingest.intelligence import read_intelligence, tips_on
from heliroute.ingest.landing_sites import read_landing_sites, site_problems, usable_sites
from heliroute.limits import require_within
from heliroute.live.reports import REPORTS_FILE, Report, read_reports
from heliroute.maps.layers import layers_digest
from heliroute.plan import LandingSite, NoFlyZone, Tip
from heliroute.routing.airspace import load_zones
from heliroute.settings.visits import has_own_max_visits
from heliroute.site import Site
from heliroute.store.atomic import lock, replacing
from heliroute.store.fingerprints import code_version, digest
from heliroute.store.formats import write_json
from heliroute.store.revisions import Shelf
from heliroute.store.steps import Inputs
from heliroute.timezones import rules_version
from heliroute.work.entered_tips import TIPS_FILE, EnteredTips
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
    with lock(day_folder(site, day)), replacing(day_folder(site, day) / FAILURE_FILE) as unfinished:
        write_json(unfinished, {"message": message})


@dataclass(frozen=True, eq=False)
class Sources:
    """What all days of a site are planned from."""

    site: Site
    tables: Tables
    strategy: str

    @cached_property
    def _landing(self) -> tuple[tuple[LandingSite, ...], list[str]]:
        """A plan that uses only the bases can be flown, so an unreadable file doesn't cost a day its plan."""
        try:
            table = read_landing_sites(self.site, self.tables.grid)
        except InputError as error:
            return (), [f"No landing site is used. {error}"]
        return usable_sites(table), site_problems(table)

    @property
    def landing_sites(self) -> tuple[LandingSite, ...]:
        return self._landing[0]

    @cached_property
    def intelligence(self) -> pl.DataFrame:
        return read_intelligence(self.site, self.tables.grid, self.tables.zipcodes, self.landing_sites)

    @cached_property
    def last_good_warnings(self) -> list[str]:
        """Says so if the tables are not those of the raw files, because those can't be used."""
        return [last_good_warning(self.tables.record["facts"]["last"])] if ingest_problem(self.site) else []

    @cached_property
    def undated_problems(self) -> list[str]:
        """What may concern any day: intelligence whose date can't be read, and unreadable landing sites."""
        rows = self.intelligence.filter(pl.col("starts_at").is_null())
        tips = rows.select("source", "problem").rows()
        return [*(f"Intelligence in {source} is not used. {why}" for source, why in tips), *self._landing[1]]


@dataclass(frozen=True, eq=False)
class DayInputs:
    """Exactly what one day uses. Each step's inputs include those of the steps before it."""

    sources: Sources
    day: dt.date
    pending: tuple[EnteredTips, tuple[Report, ...]] | None = None
    """The entered tips and the reports, if they are not those of the revision in force."""

    @cached_property
    def entered(self) -> tuple[EnteredTips, tuple[Report, ...]]:
        """What duty planners have entered for this day. Every new revision takes it over."""
        current = day_folder(self.sources.site, self.day) / "current"
        return self.pending or (EnteredTips.read(current / TIPS_FILE), read_reports(current / REPORTS_FILE))

    @cached_property
    def clock(self) -> DayClock:
        return DayClock.of(self.sources.site.settings, self.day)

    @cached_property
    def past(self) -> History:
        return self.sources.tables.history.before(self.clock.start)

    @cached_property
    def tips(self) -> tuple[Tip, ...]:
        tips = self.entered[0].applied_to(
            tips_on(self.sources.intelligence, self.clock), self.sources.tables.grid, self.clock
        )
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
        # The row number of a tip is no concern of this day.
        tips = [(t.place, t.cell, t.first, t.last, t.helicopter, t.note, t.problem) for t in self.tips]
        routing = settings.routing.model_dump(exclude={"strategy", "no_fly_zones"})
        if any(shift.flying_minutes is not None for shift in settings.shifts):
            routing["on_scene_minutes"] = settings.simulation.on_scene_minutes
            routing["max_visits_is_set"] = has_own_max_visits(settings)
        sites = self.sources.landing_sites
        inputs = {"landing sites": digest(list(map(astuple, sites)))} if sites else {}
        inputs |= {
            "roster": digest(*roster_on(settings, self.clock)),
            "routing settings": digest(routing, settings.coverage),
            "strategy": self.sources.strategy,
            "intelligence": digest(tips),
            "no-fly zones": digest([(zone.name, zone.geometry.wkb_hex, zone.periods) for zone in self.zones]),
            "code version (routing)": code_version("heliroute.work.planning:flights", without=DRAWING),
        }
        if self.entered != (EnteredTips(), ()):
            inputs["reports or entered tips"] = digest(
                astuple(self.entered[0]), list(map(astuple, self.entered[1]))
            )
        return self.forecast | inputs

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
