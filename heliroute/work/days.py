"""Where a day's files lie, and what its steps depend on."""

import datetime as dt
import time
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.facts.day import DayFacts
from heliroute.facts.log import FactLog
from heliroute.forecast.history import History
from heliroute.grid import Grid
from heliroute.ingest.intelligence import read_intelligence, tips_on
from heliroute.ingest.landing_sites import read_landing_sites, site_problems, usable_sites
from heliroute.limits import require_within
from heliroute.live.reports import Report, reports_in
from heliroute.maps.layers import layers_digest
from heliroute.plan import AIRSPACE, LandingSite, NoFlyZone, Tip
from heliroute.routing.airspace import load_zones, zone_notices
from heliroute.site import Site
from heliroute.situation.carry_over import CarryOver
from heliroute.situation.closures import Sky, drawn_zones, weather_notices
from heliroute.situation.day import Situation
from heliroute.store.atomic import lock, replacing
from heliroute.store.fingerprints import code_version, digest, grid_digest
from heliroute.store.formats import write_json
from heliroute.store.revisions import Shelf
from heliroute.store.steps import Inputs
from heliroute.timezones import rules_version
from heliroute.weather.outlook import Weather
from heliroute.work.day_weather import DayWeather
from heliroute.work.entered_tips import EnteredTips
from heliroute.work.evidence import Published
from heliroute.work.ingestion import content_digests
from heliroute.work.last_good import ingest_problem, last_good_warning
from heliroute.work.site_log import LoggedDay, log_inputs, read_log
from heliroute.work.tables import Tables
from heliroute.work.weather import load_weather

FAILURE_FILE = "failure.json"
LAST_GOOD_INPUT = "use of the last good table"
UNREADABLE_INPUT = "unreadable intelligence"
DRAWING = ("heliroute.export", "heliroute.maps")
"""Packages that only show a plan, so that a change to them outdates no forecast or flight."""

_MOST_TIP_WARNINGS = 3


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
    return (
        f"{day} was skipped: its plan has been rerouted or replanned. To replace the whole plan, plan it "
        "with --force."
    )


def record_failure(site: Site, day: dt.date, message: str) -> None:
    """Leave the reason for ``heliroute status``; the next published plan clears it."""
    with lock(day_folder(site, day)), replacing(day_folder(site, day) / FAILURE_FILE) as unfinished:
        write_json(unfinished, {"message": message})


_last_sites: dict[tuple[object, ...], pl.DataFrame] = {}


def _landing_sites(site: Site, grid: Grid) -> pl.DataFrame:
    """Each step of each day asks for them, so they are read again only if they may have changed."""
    name = site.settings.landing_sites.file
    content = content_digests(site, [site.root / name] if name else [])
    key = site.root, grid_digest(grid), digest(content, site.settings)
    if (table := _last_sites.get(key)) is None:
        table = read_landing_sites(site, grid)
        _last_sites.clear()
        _last_sites[key] = table
    return table


@dataclass(frozen=True, eq=False)
class Sources:
    """What all days of a site are planned from."""

    site: Site
    tables: Tables
    strategy: str
    other_grid: Grid | None = None
    """That of a published plan, if the tables have had another since."""
    _zones: dict[DayClock, tuple[NoFlyZone, ...]] = field(default_factory=dict, init=False, repr=False)

    @property
    def grid(self) -> Grid:
        return self.tables.grid if self.other_grid is None else self.other_grid

    @cached_property
    def _landing(self) -> pl.DataFrame | InputError:
        try:
            return _landing_sites(self.site, self.grid)
        except InputError as error:
            return error

    @property
    def landing_error(self) -> InputError | None:
        return self._landing if isinstance(self._landing, InputError) else None

    @cached_property
    def landing_sites(self) -> tuple[LandingSite, ...]:
        """A plan that uses only the bases can be flown, so an unreadable file doesn't cost a day its plan."""
        return () if isinstance(self._landing, InputError) else usable_sites(self._landing)

    @cached_property
    def intelligence(self) -> pl.DataFrame:
        return read_intelligence(self.site, self.grid, self.tables.zipcodes, self.landing_sites)

    @cached_property
    def weather(self) -> Weather | None:
        return load_weather(self.site)

    def zones(self, clock: DayClock) -> tuple[NoFlyZone, ...]:
        """The latest day's are kept, for a console that asks again and again."""
        if (zones := self._zones.get(clock)) is None:
            self._zones.clear()
            zones = self._zones[clock] = load_zones(self.site, self.grid, clock)
        return zones

    @cached_property
    def zone_notices(self) -> list[str]:
        try:
            return zone_notices(self.site, self.grid)
        except InputError:  # reading the day's zones reports it
            return []

    @cached_property
    def last_good_warnings(self) -> list[str]:
        """Says so if the tables are not those of the raw files, because those can't be used."""
        return [last_good_warning(self.tables.record["facts"]["last"])] if ingest_problem(self.site) else []

    @cached_property
    def undated_problems(self) -> list[str]:
        """What may concern any day: intelligence whose date can't be read, and unreadable landing sites."""
        unusable = [f"No landing site is used. {self.landing_error}"] * bool(self.landing_error)
        return [*self.undated_tips.values(), *unusable, *self.site_problems]

    @cached_property
    def undated_tips(self) -> dict[str, str]:
        """A sentence for each row, by its file and number."""
        rows = self.intelligence.filter(pl.col("starts_at").is_null()).select("source", "problem").rows()
        return {source: f"Intelligence in {source} is not used. {why}" for source, why in rows}

    @cached_property
    def site_problems(self) -> list[str]:
        return [] if isinstance(self._landing, InputError) else site_problems(self._landing)


@dataclass(frozen=True, eq=False)
class DayInputs:
    """Exactly what one day uses. Each step's inputs include those of the steps before it.

    What a file held when the day was published stays in use for as long as that file can't be read.
    """

    sources: Sources
    day: dt.date
    pending: tuple[EnteredTips, tuple[Report, ...]] | None = None
    """The entered tips and the reports to take a fingerprint of, if they are not the log's."""
    log: FactLog | None = None
    """The log, if it is not as it stands on the disk."""
    is_live: bool = False
    """Crews are waiting for orders, so even the zones are those published if their file can't be read."""

    @cached_property
    def logged(self) -> LoggedDay:
        return LoggedDay.read(self.sources.site, self.day, self.log)

    @property
    def facts(self) -> DayFacts:
        return self.logged.facts

    @property
    def carry_over(self) -> CarryOver:
        return self.logged.carry_over

    @cached_property
    def entered(self) -> tuple[EnteredTips, tuple[Report, ...]]:
        """What duty planners have entered for this day."""
        return self.pending or (EnteredTips.of(self.facts.own), reports_in(self.facts.own))

    @cached_property
    def clock(self) -> DayClock:
        return DayClock.of(self.sources.site.settings, self.day)

    @cached_property
    def past(self) -> History:
        return self.sources.tables.history.before(self.clock.start)

    @cached_property
    def _published(self) -> Published:
        return Published(day_folder(self.sources.site, self.day) / "current")

    @cached_property
    def _file_tips(self) -> tuple[tuple[Tip, ...], dict[str, str]]:
        table, name = self.sources.intelligence, self.sources.site.settings.intelligence.file
        broken = table.filter(pl.col("problem").is_not_null()).select("source", "place", "problem").rows()
        path = self.sources.site.root / name
        if path.is_file() and not path.stat().st_size:  # as a save that failed leaves it
            broken = [(name, "", "It is empty. To withdraw all its tips, keep its headings or delete it.")]
        return self._published.with_lost_tips(tips_on(table, self.clock), broken, self.sources.grid)

    @cached_property
    def tips(self) -> tuple[Tip, ...]:
        tips = self.entered[0].applied_to(self._file_tips[0], self.sources.grid, self.clock)
        require_within("tips", len(tips), f"{self.sources.site.settings.intelligence.file}, on {self.day},")
        return tips

    @cached_property
    def _zones(self) -> tuple[tuple[NoFlyZone, ...], list[str]]:
        try:
            return self.sources.zones(self.clock), []
        except InputError as error:
            if not self.is_live or (zones := self._published.zones) is None:
                raise
            return tuple(zone for zone in zones if zone.cause == AIRSPACE), [
                f"The published no-fly zones stay in use, because their file can't be read. {error}"
            ]

    @cached_property
    def weather(self) -> DayWeather | None:
        """None if the site has no feed."""
        site, feed = self.sources.site, self.sources.weather
        if feed is None:
            return None
        log = self.log or read_log(site, [self.day - dt.timedelta(days=1), self.day])
        return DayWeather(Sky.of(feed, site.settings, self.sources.grid, self._airfields[0]), self.clock, log)

    @cached_property
    def zones_but_weather(self) -> tuple[NoFlyZone, ...]:
        return (*self._zones[0], *drawn_zones(self.facts, self.sources.site.settings, self.sources.grid))

    @cached_property
    def zones(self) -> tuple[NoFlyZone, ...]:
        """From the files, the log and the weather."""
        if self.weather is None:
            return self.zones_but_weather
        now, revision = time.time(), day_shelf(self.sources.site, self.day).current()
        is_record = revision and self.clock.start <= now and revision.published_at < self.clock.end
        # Zones that were published on another grid have other cells.
        flown_with = [
            z for z in self._published.zones or () if z.cells.max(initial=0) < len(self.sources.grid)
        ]
        return (*self.zones_but_weather, *self.weather.zones(flown_with if is_record else None, now))

    @cached_property
    def _airfields(self) -> tuple[tuple[LandingSite, ...], list[str]]:
        error = self.sources.landing_error
        if error and (sites := self._published.landing_sites):
            return sites, [f"No landing site is used from the file, so the published ones stay. {error}"]
        return self.sources.landing_sites, [f"No landing site is used. {error}"] * bool(error)

    @property
    def unreadable(self) -> list[str]:
        """What the day lacks, or keeps from its published plan, because a file or a date can't be read."""
        kept = self._file_tips[1]
        undated = {row: line for row, line in self.sources.undated_tips.items() if row not in kept}
        tips = [*kept.values(), *undated.values()]
        if len(undated) > _MOST_TIP_WARNINGS:
            first, *others = undated
            rows = ", ".join(row.rpartition(" ")[2] for row in others[:5]) + " and on" * bool(others[5:])
            tips = [
                *kept.values(),
                f"{undated[first]} Nor are {len(others):,} more without a usable date (row {rows}).",
            ]
        weather = self.sources.weather.warnings if self.sources.weather else ()
        return [*tips, *self._airfields[1], *self._zones[1], *weather]

    @property
    def file_notices(self) -> list[str]:
        """The same, and the landing sites and zones that are left out."""
        return [*self.unreadable, *self.sources.site_problems, *self.sources.zone_notices]

    @property
    def notices(self) -> list[str]:
        """What every revision must show for as long as it holds."""
        settings, overrides = self.sources.site.settings, self.weather.overrides if self.weather else ()
        weather = weather_notices(self.zones, overrides, settings, self.sources.grid, self.clock)
        weather += self.weather.notices if self.weather else ()
        return [*self.facts.reminders(settings), *weather, *self.file_notices]

    @property
    def shown(self) -> dict[str, Any]:
        """What a revision shows of its inputs besides the plan, for ``map.json``."""
        return {"notices": self.notices} | ({"weather": self.weather.shown} if self.weather else {})

    @cached_property
    def situation(self) -> Situation:
        day = self.sources.site.settings, self.sources.grid, self.clock
        return Situation(*day, self.zones, self._airfields[0], self.tips, self.facts, self.carry_over)

    @cached_property
    def live(self) -> Inputs:
        """All that a replan brings up to date. The day's forecast stays as it was."""
        inputs = self.situation.fingerprint | log_inputs(self.logged, self.entered)
        return inputs | {UNREADABLE_INPUT: digest(self.file_notices)}

    @cached_property
    def forecast(self) -> Inputs:
        settings = self.sources.site.settings
        return {
            "earlier incidents": self.past.digest(),
            "grid": self.sources.tables.grid_digest,
            "forecast settings": digest(
                settings.forecast,
                settings.timezone,
                settings.day_starts_at,
                *(k.name for k in settings.kinds),
            ),
            "code version (time zone rules)": rules_version(),
            "code version (forecast)": code_version("heliroute.work.planning:cube", without=DRAWING),
        }

    @cached_property
    def flights(self) -> Inputs:
        inputs = {name: value for name, value in self.live.items() if name != UNREADABLE_INPUT}
        code = code_version("heliroute.work.planning:flights", without=DRAWING)
        return self.forecast | inputs | {"strategy": self.sources.strategy, "code version (routing)": code}

    @cached_property
    def outputs(self) -> Inputs:
        settings, sources = self.sources.site.settings, self.sources
        shown = settings.name, settings.notice, settings.exports, settings.monitoring.stale_after_days
        inputs = self.flights | {
            "map or export settings": digest(shown, sources.tables.record["zipcodes"]),
            UNREADABLE_INPUT: self.live[UNREADABLE_INPUT],
            "code version": code_version("heliroute.work.planning"),
        }
        if sources.last_good_warnings:
            inputs[LAST_GOOD_INPUT] = digest(sources.last_good_warnings)
        if self.weather:
            inputs["weather (what is known)"] = self.weather.what_is_known
        if sources.landing_error:
            inputs["landing sites (unreadable file)"] = digest(str(sources.landing_error))
        if settings.exports.layers:
            inputs["map layers"] = layers_digest(sources.site.root, settings.exports.layers)
        return inputs
