"""A published day as it stands: its plan and its reports, under today's settings, tips and zones."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.errors import InputError
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import FleetState
from heliroute.ingest.places import resolve_place, site_named
from heliroute.live.position import Offer, fleet_at, offers_for
from heliroute.live.reports import Report, with_reports
from heliroute.plan import LandingSite
from heliroute.routing.airspace import load_zones
from heliroute.settings import Settings
from heliroute.settings.base import parse_clock_time
from heliroute.site import Site
from heliroute.store.revisions import Revision
from heliroute.work.days import Sources, day_shelf
from heliroute.work.plan_files import StoredPlan
from heliroute.work.tables import published_tables


@dataclass(frozen=True, eq=False)
class LiveDay:
    """One revision. It reads each file once, so a console may keep it until the day or the site changes."""

    site: Site
    revision: Revision

    @classmethod
    def open(cls, site: Site, day: dt.date) -> "LiveDay":
        revision = day_shelf(site, day).current()
        if revision is None:
            raise InputError(f"{day} has no plan yet. Run `heliroute plan --day {day}`.")
        if not revision.is_whole():
            raise InputError(
                f"Files of {revision.folder} are missing or damaged. Plan the day again with --force."
            )
        live = cls(site, revision)
        if DayClock.of(site.settings, day) != live.clock:
            raise InputError(
                f"{day} was planned with another timezone or day_starts_at. Restore those, or plan it with "
                "--force."
            )
        return live

    @cached_property
    def stored(self) -> StoredPlan:
        return StoredPlan(self.revision.files)

    @property
    def clock(self) -> DayClock:
        return self.stored.clock

    @cached_property
    def sources(self) -> Sources:
        return Sources(self.site, published_tables(self.site), self.stored.about["strategy"])

    @property
    def since(self) -> int:
        """The latest interval up to which the day is on record."""
        plan = self.stored.plan
        return max(
            [
                plan.progress.since if plan.progress else 0,
                *(f.flown_until for f in plan.flights if f.flown_until > f.departure),
            ]
        )

    @cached_property
    def _fleet(self) -> tuple[Settings, tuple[LandingSite, ...]]:
        """Today's, on the plan's own grid. What the plan uses and the settings have lost since is kept."""
        today, old, flights = self.site.settings, self.stored.settings, self.stored.plan.flights
        fleet = {h.name: h for h in old.helicopters if any(flight.helicopter == h.name for flight in flights)}
        fleet = {h.name: h for h in today.helicopters} | {
            n: h for n, h in fleet.items() if n not in {h.name for h in today.helicopters}
        }
        used = {
            *(h.base for h in fleet.values()),
            *(name for f in flights for name in (f.from_base, f.to_base)),
        }
        sites = {site.name: site for site in self.stored.landing_sites if site.name in used}
        sites |= {site.name: site for site in self.sources.landing_sites}
        bases = [
            b for b in today.bases if b.name in used or self.stored.grid.cell_at(b.latitude, b.longitude) >= 0
        ]
        bases += [b for b in old.bases if b.name in used - {base.name for base in today.bases} - set(sites)]
        kept = {"helicopters": tuple(fleet.values()), "bases": tuple(bases), "region": old.region}
        return today.model_copy(update=kept), tuple(sites.values())

    def rules_with(self, reports: Sequence[Report]) -> FleetRules:
        settings, sites = with_reports(*self._fleet, reports, self.clock)
        zones = load_zones(self.site, self.stored.grid, self.clock)
        return FleetRules(settings, self.stored.grid, self.clock, zones, sites, self.stored.plan.progress)

    @cached_property
    def rules(self) -> FleetRules:
        return self.rules_with(self.stored.reports)

    def moment(self, option: str, text: str | None, not_before: int | None = None) -> int:
        """A local time in epoch seconds; None is now, or the day's start if it has not begun.

        Of a time that the day has twice, it is the first that is not before ``not_before``.
        """
        clock = self.clock
        if text is None:
            now = max(math.floor(self.site.now().timestamp()), clock.start)
            if now >= clock.end:
                raise InputError(f"{clock.day} is over, so there is no now in it. Give {option} HH:MM.")
            return now
        try:
            time = parse_clock_time(text)
        except ValueError:
            raise InputError(f"{option}: {text!r} is not a time. Write HH:MM, such as 21:30.") from None
        positions = [clock.position_of_time(time), clock.position_of_time(time, closing=option != "--at")]
        positions.append(max(clock.position_of_time(time.replace(fold=1)), positions[0]))
        moments = sorted(clock.start + round(position * INTERVAL_SECONDS) for position in positions)
        floor = clock.start + INTERVAL_SECONDS * (self.since - 1) + 1 if not_before is None else not_before
        return next((moment for moment in moments if moment >= floor), moments[0])

    def interval(self, moment: int) -> int:
        """An odd minute means the next waypoint."""
        return min(math.ceil((moment - self.clock.start) / INTERVAL_SECONDS), self.clock.intervals)

    def place(self, option: str, text: str) -> tuple[int, str | None]:
        """A place's cell, and its name if it is a base or a landing site."""
        places = self.rules.sites.places
        try:
            cell = resolve_place(text, self.stored.grid, self.sources.tables.zipcodes, places)
            named = site_named(text, places) if any(letter.isalpha() for letter in text) else None
        except InputError as error:
            raise InputError(f"{option}: {error}") from None
        return cell, named.name if named and self.rules.sites.cell[
            self.rules.sites.number[named.name]
        ] == cell else None

    def fleet(self, at: str | None = None) -> FleetState:
        return fleet_at(self.rules, self.stored.plan, self.interval(self.moment("--at", at)))

    def who_can_go(self, place: str, at: str | None = None) -> list[Offer]:
        interval = min(self.interval(self.moment("--at", at)), self.clock.intervals - 1)
        return offers_for(self.rules, self.stored.plan, interval, self.place("The place", place)[0])

    def site_as(self, settings: Settings) -> Site:
        return replace(self.site, settings=settings)
