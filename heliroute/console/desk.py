"""What the console keeps between requests: the site, its open days, and the proposals not yet published."""

import datetime as dt
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.console.planning import Planning
from heliroute.console.shown_day import Json, ShownDay
from heliroute.console.tracking import Fix, Tracker
from heliroute.errors import InputError, describe
from heliroute.export import text
from heliroute.export.page_data import page_data
from heliroute.facts.log import FactLog
from heliroute.live.position import Sighting, way_home
from heliroute.memory import give_back
from heliroute.plan import Flight
from heliroute.reading.clutter import companions
from heliroute.site import SETTINGS_FILE, Site
from heliroute.store.fingerprints import digest
from heliroute.work.days import day_folder, day_shelf, planned_days
from heliroute.work.live_day import LiveDay
from heliroute.work.replanning import Proposal, StaleError, Unplanned, prepare, propose, replan_day
from heliroute.work.requests import NewReport, Request
from heliroute.work.site_log import log_path
from heliroute.work.tables import tables_shelf
from heliroute.work.weather import weather_files

# Each holds a day's forecast, which on a large grid is a hundred megabytes or more.
_MAX_OPEN_DAYS = 3
_MAX_PROPOSALS = 8
_WEATHER_SECONDS = 5
"""How often the weather files are looked at. There may be thousands."""


class Desk:
    """``plan`` plans a day, and ``record`` notes a published replan in the pipeline and returns warnings."""

    def __init__(
        self,
        root: Path,
        plan: Callable[[Site, dt.date], None],
        record: Callable[[Site, Json], list[str]],
    ) -> None:
        self.root, self._record, self._planning = root, record, Planning(plan, then=self.warm_up)
        self._load_site = lru_cache(maxsize=1)(lambda _version: Site.load(root))
        self._weather_version = lru_cache(maxsize=1)(lambda _period: _weather_version(self.site))
        self._days: dict[dt.date, ShownDay] = {}
        self._proposals: dict[str, Proposal | Unplanned] = {}
        self._keeping, self._publishing = threading.Lock(), threading.Lock()
        self._recorder = ThreadPoolExecutor(1)
        self._record_warnings: list[str] = []
        self._reading = threading.Lock()
        self.tracker = Tracker()

    @property
    def site(self) -> Site:
        return self._load_site(_version(self.root / SETTINGS_FILE))

    def log(self) -> FactLog:
        """As it is now. Of the windows that ask at once, one reads it."""
        with self._reading:
            return FactLog.read(log_path(self.site))

    def fixes_at(self, moment: float) -> dict[str, Fix]:
        """Tracking says nothing of another moment than the present."""
        return self.tracker.fresh(self.site) if abs(moment - time.time()) < INTERVAL_SECONDS else {}

    def sightings(self, moment: float) -> dict[str, Sighting]:
        return {name: (fix.position, fix.on_ground) for name, fix in self.fixes_at(moment).items()}

    def today(self) -> dt.date:
        """The planning day that is under way, which need not start at midnight."""
        site = self.site
        begun = DayClock.of(site.settings, site.today()).start <= site.now().timestamp()
        return site.today() - dt.timedelta(days=not begun)

    def first_day(self) -> dt.date:
        """The day that the page opens on: today, or tomorrow if only that has a plan."""
        today, planned = self.today(), planned_days(self.site)
        tomorrow = today + dt.timedelta(days=1)
        return tomorrow if today not in planned and tomorrow in planned else today

    def _stamp(self, site: Site, day: dt.date) -> tuple[str, float]:
        settings = site.settings
        names: list[str | None] = [SETTINGS_FILE, settings.intelligence.file, *settings.routing.zone_files]
        names += [settings.landing_sites.file, *(layer.file for layer in settings.exports.layers)]
        versions = [_version(site.root / name) for name in names if name]
        versions += [self._weather_version(time.monotonic() // _WEATHER_SECONDS)]
        homes = day_folder(site, day), day_folder(site, day - dt.timedelta(days=1)), tables_shelf(site).home
        links = [home / "current" for home in homes]
        published = [(_target(link), _version(link)) for link in links]
        return digest(versions, published, self.log().active_lines), max(version[0] for version in versions)

    def day(self, day: dt.date) -> ShownDay:
        site = self.site
        stamp, edited_at = self._stamp(site, day)
        with self._keeping:
            shown = self._days.pop(day, None)
            if shown is None or shown.stamp != stamp:
                shown = ShownDay(LiveDay.open(site, day), stamp, edited_at)
            self._days[day] = shown
            _keep_last(self._days, _MAX_OPEN_DAYS)
            return shown

    def status(self, day: dt.date) -> Json:
        """Cheap enough for every window to ask each second."""
        site = self.site
        clock, now = DayClock.of(site.settings, day), site.now()
        planned = day_shelf(site, day).current() is not None
        return {
            "name": site.name,
            "notice": site.settings.notice,
            "date": text.long_date(day),
            "timezone": clock.timezone,
            "today": self.today().isoformat(),
            "now": f"{now:%H:%M}",
            "phase": "ahead"
            if now.timestamp() < clock.start
            else "today"
            if now.timestamp() < clock.end
            else "over",
            "moment": now.timestamp(),
            "elapsedMinutes": (now.timestamp() - clock.start) / 60,
            "stamp": self._stamp(site, day)[0] if planned else None,
            "news": self.log().lines,
            "planning": None if planned else self._planning.progress(site, day),
            "warnings": self._record_warnings,
        }

    def plan(self, day: dt.date) -> Json:
        if day_shelf(self.site, day).current() is None:
            self._planning.start(self.site, day)
        return self.status(day)

    def propose(self, request: Request) -> Json:
        shown = self.day(request.day)
        live = shown.live if shown.live.log.lines == (log := self.log()).lines else shown.live.with_log(log)
        proposal, key = prepare(live.site, request, live), secrets.token_hex(8)
        with self._keeping:
            self._proposals[key] = proposal
            _keep_last(self._proposals, _MAX_PROPOSALS)
        give_back()
        return shown.preview(proposal) | {"key": key}

    def _proposal(self, key: str) -> Proposal | Unplanned:
        if (proposal := self._proposals.get(key)) is None:
            raise StaleError("This proposal is no longer open. Look at the plan in force, and try again.")
        return proposal

    def drawing(self, key: str) -> Json:
        if isinstance(proposal := self._proposal(key), Unplanned):
            raise InputError("This fact has no plan to show.")
        return page_data(proposal.view())

    def discard(self, key: str) -> Json:
        with self._keeping:
            self._proposals.pop(key, None)
        return {}

    def publish(self, key: str) -> Json:
        with self._publishing:  # the KML writer numbers its elements with one counter for the process
            proposal = self._proposal(key)
            result = proposal.publish()
            self.discard(key)
        return self._recorded(result)

    def report(self, request: Request, *, dry_run: bool = False) -> Json:
        """Replan and publish at once, as the command does."""
        with self._publishing:
            return self._recorded(replan_day(self.site, request, dry_run=dry_run))

    def _recorded(self, result: Json) -> Json:
        give_back()
        if result["published"] or result["logged"] or result["other_days"]:
            self._recorder.submit(self._note, self.site, result)
        return result

    def _note(self, site: Site, result: Json) -> None:
        with suppress(Exception):  # so that the next call finds the new revision loaded, or reports the fault
            live, base = self.day(self.today()).live, site.settings.bases[0]
            live.offers((base.latitude, base.longitude), live.moment("--at", None))
        try:
            self._record_warnings = self._record(site, result)
        except Exception as error:
            self._record_warnings = [f"The plan is published, but no run records it. {describe(error)}"]

    def briefing(self, day: dt.date, number: int) -> Path:
        return day_folder(self.site, day) / "revisions" / f"{number:04}" / "briefing.html"

    def warm_up(self) -> None:
        """Rehearse a call and store nothing, so that the first real one does not wait for Numba."""
        with suppress(InputError, OSError):  # the page reports it when it asks for that day
            first = self.first_day()
            if not (days := sorted(planned_days(self.site), key=lambda day: abs(day - first))):
                return
            live = self.day(days[0]).live
            at = f"{live.clock.moment(max(live.since, live.clock.intervals // 2)):%H:%M}"
            place = live.rules.settings.bases[0].name
            offer = live.who_can_go(f"{place} airfield", at)[0]
            report = None if offer.hindrance else NewReport("sent_to", offer.helicopter, f"{place} airfield")
            propose(live, Request(days[0], at, report))
            # Few replans need a way home by the operational rules, but its code is the slowest to compile.
            name, cell = live.rules.settings.helicopters[0].name, int(live.rules.sites.cell[0])
            landed = Flight("", name, "", place, place, 0, (cell,))
            way_home(live.rules, 0, [landed], airborne=False, time=1, target=0)

    def close(self) -> None:
        """Wait until every published replan is recorded."""
        self._recorder.shutdown()


def _target(link: Path) -> str:
    try:
        return link.readlink().name
    except OSError:
        return ""


def _version(path: Path) -> tuple[float, int]:
    """When a file was last changed, and its size."""
    try:
        found = [part.stat() for part in (path, *companions(path))]
    except OSError:
        return 0, 0
    return max(max(part.st_mtime, part.st_ctime) for part in found), sum(part.st_size for part in found)


def _weather_version(site: Site) -> tuple[float, int]:
    """As ``_version``, for all the weather files."""
    stations = [_version(site.root / name) for name in [site.settings.weather.stations] if name]
    found = [*stations, *((max(times) / 1e9, size) for _, (size, *times) in weather_files(site))]
    return max((changed for changed, _ in found), default=0), sum(size for _, size in found)


def _keep_last(kept: dict, count: int) -> None:
    for key in list(kept)[:-count]:
        del kept[key]
