"""What the console keeps between requests: the site, its open days, and the proposals not yet published."""

import datetime as dt
import secrets
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from heliroute.clock import DayClock
from heliroute.console.planning import Planning
from heliroute.console.shown_day import Json, ShownDay
from heliroute.errors import InputError, describe
from heliroute.export import text
from heliroute.export.page_data import page_data
from heliroute.live.position import way_home
from heliroute.plan import Flight
from heliroute.site import SETTINGS_FILE, Site
from heliroute.store.fingerprints import digest
from heliroute.work.days import day_folder, day_shelf, planned_days
from heliroute.work.live_day import LiveDay
from heliroute.work.replanning import Proposal, StaleError, Unplanned, prepare, propose
from heliroute.work.requests import NewReport, Request
from heliroute.work.site_log import log_path
from heliroute.work.tables import tables_shelf

# Each holds a day's forecast, which on a large grid is a hundred megabytes or more.
_MAX_OPEN_DAYS = 3
_MAX_PROPOSALS = 8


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
        self._days: dict[dt.date, ShownDay] = {}
        self._proposals: dict[str, Proposal | Unplanned] = {}
        self._keeping, self._publishing = threading.Lock(), threading.Lock()
        self._recorder = ThreadPoolExecutor(1)
        self._record_warnings: list[str] = []

    @property
    def site(self) -> Site:
        return self._load_site(_version(self.root / SETTINGS_FILE))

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
        names = [SETTINGS_FILE, settings.intelligence.file, settings.routing.no_fly_zones]
        names += [settings.landing_sites.file, *(layer.file for layer in settings.exports.layers)]
        versions = [_version(site.root / name) for name in names if name]
        versions.append(_version(log_path(site)))
        homes = day_folder(site, day), day_folder(site, day - dt.timedelta(days=1)), tables_shelf(site).home
        links = [home / "current" for home in homes]
        published = [(link.resolve().name, _version(link)) for link in links]
        return digest(versions, published), max(version[0] for version in versions)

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
            "elapsedMinutes": (now.timestamp() - clock.start) / 60,
            "stamp": self._stamp(site, day)[0] if planned else None,
            "planning": None if planned else self._planning.progress(site, day),
            "warnings": self._record_warnings,
        }

    def plan(self, day: dt.date) -> Json:
        if day_shelf(self.site, day).current() is None:
            self._planning.start(self.site, day)
        return self.status(day)

    def propose(self, request: Request) -> Json:
        shown = self.day(request.day)
        proposal, key = prepare(shown.live.site, request, shown.live), secrets.token_hex(8)
        with self._keeping:
            self._proposals[key] = proposal
            _keep_last(self._proposals, _MAX_PROPOSALS)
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
        if result["published"] or result["logged"] or result["other_days"]:
            self._recorder.submit(self._note, self.site, result)
        return result

    def _note(self, site: Site, result: Json) -> None:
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


def _version(path: Path) -> tuple[float, int]:
    """When a file was last changed, and its size."""
    try:
        found = path.stat()
    except OSError:
        return 0, 0
    return max(found.st_mtime, found.st_ctime), found.st_size


def _keep_last(kept: dict, count: int) -> None:
    for key in list(kept)[:-count]:
        del kept[key]
