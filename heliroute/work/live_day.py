"""A published day as it stands: its plan, under today's settings, tips, zones and facts."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.errors import InputError
from heliroute.facts.calls import is_waiting
from heliroute.facts.entry import Position
from heliroute.facts.log import FactLog
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import FleetState
from heliroute.live.calls import CallState
from heliroute.live.position import Offer, Sighting
from heliroute.live.reports import Report, facts_in
from heliroute.plan import LandingSite, Plan, Progress
from heliroute.routing.problem import mean_weights
from heliroute.settings import Settings
from heliroute.site import Site
from heliroute.situation.day import Situation
from heliroute.store.fingerprints import grid_digest
from heliroute.store.formats import read_json
from heliroute.store.revisions import Revision
from heliroute.view import Place
from heliroute.work.days import DayInputs, Sources, day_shelf
from heliroute.work.earlier_facts import plan_of
from heliroute.work.places import Places
from heliroute.work.plan_files import MAP_FILE, StoredPlan
from heliroute.work.site_log import read_log
from heliroute.work.tables import published_tables
from heliroute.work.typed_times import moment_on, occurrences

_WITHOUT_THE_LOG = ("stored", "sources", "forecast", "places", "_own_sources", "_fleet", "_mean_weights")
LATE_CALL_SECONDS = 3 * 3600
"""A call from this last part of a day is the next day's too, if it is still waiting."""


class NoPlanError(InputError):
    """The day has not been planned."""


@dataclass(frozen=True, eq=False)
class LiveDay:
    """One revision. It reads each file once, so a console may keep it until the day or the site changes."""

    site: Site
    revision: Revision

    @classmethod
    def open(cls, site: Site, day: dt.date) -> "LiveDay":
        revision = day_shelf(site, day).current()
        if revision is None:
            raise NoPlanError.about("day", f"{day} has no plan yet. Run `heliroute plan --day {day}`.")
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

    def with_log(self, log: FactLog) -> "LiveDay":
        """The same revision with a later state of the log. It reads no other file again."""
        later = replace(self)
        vars(later).update(
            {name: vars(self)[name] for name in _WITHOUT_THE_LOG if name in vars(self)}, log=log
        )
        return later

    @cached_property
    def stored(self) -> StoredPlan:
        return StoredPlan(self.revision.files)

    @property
    def clock(self) -> DayClock:
        return self.stored.clock

    @cached_property
    def sources(self) -> Sources:
        return Sources(self.site, published_tables(self.site), self.stored.about["strategy"])

    @cached_property
    def log(self) -> FactLog:
        return read_log(self.site, [self.clock.day - dt.timedelta(days=1), self.clock.day])

    @cached_property
    def plan(self) -> Plan:
        return plan_of(self.stored, self.log)

    @property
    def since(self) -> int:
        """The latest interval up to which the day is on record."""
        plan = self.stored.plan
        if plan.progress:
            return plan.progress.since
        return max((f.flown_until for f in plan.flights if f.flown_until > f.departure), default=0)

    @cached_property
    def inputs(self) -> DayInputs:
        return DayInputs(self.sources, self.clock.day, log=self.log, is_live=True)

    @cached_property
    def forecast(self) -> NDArray[np.float32]:
        """``[kind, interval, cell]``."""
        return self.stored.forecast(self.site.settings, self.sources.tables.history)

    @cached_property
    def _own_sources(self) -> Sources:
        same = grid_digest(self.stored.grid) == self.sources.tables.grid_digest
        return self.sources if same else replace(self.sources, other_grid=self.stored.grid)

    def situation_of(self, inputs: DayInputs) -> Situation:
        """On the plan's own grid, and with what the plan uses and the settings have lost since."""
        own = inputs if inputs.sources is self._own_sources else replace(inputs, sources=self._own_sources)
        return replace(own.situation, written=self._fleet[0], airfields=self._fleet[1])

    @cached_property
    def situation(self) -> Situation:
        return self.situation_of(self.inputs)

    @cached_property
    def _fleet(self) -> tuple[Settings, tuple[LandingSite, ...]]:
        today, old, flights = self.site.settings, self.stored.settings, self.stored.plan.flights
        progress = self.stored.plan.progress or Progress()
        busy = {own.helicopter for group in (flights, progress.forced, progress.placements) for own in group}
        fleet = {h.name: h for h in old.helicopters if h.name in busy}
        fleet = {h.name: h for h in today.helicopters} | {
            n: h for n, h in fleet.items() if n not in {h.name for h in today.helicopters}
        }
        used = {
            *(h.base for h in fleet.values()),
            *(name for f in flights for name in (f.from_base, f.to_base)),
            *(placed.site for placed in progress.placements),
        }
        sites = {site.name: site for site in self.sources.landing_sites}
        for site in self.stored.landing_sites:
            if site.name in used or self.sources.landing_error:
                sites.setdefault(site.name, replace(site, closed=()))  # its closures come from the log
        bases = [
            b for b in today.bases if b.name in used or self.stored.grid.cell_at(b.latitude, b.longitude) >= 0
        ]
        bases += [b for b in old.bases if b.name in used - {base.name for base in today.bases} - set(sites)]
        kept = {"helicopters": tuple(fleet.values()), "bases": tuple(bases), "region": old.region}
        return today.model_copy(update=kept), tuple(sites.values())

    def rules_with(self, reports: Sequence[Report]) -> FleetRules:
        """With these reports in place of the log."""
        return replace(self.situation, logged=facts_in(reports, self.clock)).rules.under(self.plan.progress)

    @cached_property
    def rules(self) -> FleetRules:
        return self.situation.rules.under(self.plan.progress)

    def moment(self, option: str, text: str | None, not_before: int | None = None) -> int:
        """A local time in epoch seconds; None is now, or the day's start if it has not begun.

        Of a time that the day has twice, it is the first that is not before ``not_before``.
        """
        if text is None or not_before is None:
            return moment_on(self.clock, option, text)
        moments = occurrences(self.clock, option, text)
        if option != "--at" and moments[0] == self.clock.start:
            moments.append(self.clock.end)
        return next((moment for moment in moments if moment >= not_before), moments[0])

    def interval(self, moment: int) -> int:
        """An odd minute means the next waypoint."""
        return min(math.ceil((moment - self.clock.start) / INTERVAL_SECONDS), self.clock.intervals)

    @cached_property
    def places(self) -> Places:
        towns = [Place(*place) for place in read_json(self.stored.files[MAP_FILE])["places"]]
        sites = Situation(self._fleet[0], self.stored.grid, self.clock, (), self._fleet[1]).rules.sites
        return Places(self.stored.grid, self.sources.tables.zipcodes, sites.places, sites.bases, towns)

    @property
    def settings(self) -> Settings:
        """Today's as they are written, with what the plan uses and they have lost since."""
        return self._fleet[0]

    def place(self, option: str, text: str) -> tuple[int, str | None]:
        """A place's cell, and its name if it is a base or a landing site."""
        spot = self.places.find(text, option, to_land=True)
        return spot.cell, spot.name if spot.is_airfield else None

    def fleet(self, at: str | None = None) -> FleetState:
        return self.situation.fleet(self.plan, self.moment("--at", at))

    def calls(self, moment: int, log: FactLog | None = None) -> tuple[CallState, ...]:
        """With those that the day before left open. ``log`` may have gained passive entries."""
        log, clock = log or self.log, self.clock
        unsent = log.unsent_calls(clock.start - LATE_CALL_SECONDS, clock.end)
        left_open = self.situation.carry_over.open_calls
        states = self.situation.calls(self.plan, moment, [*log.of_calls(left_open), *unsent])
        return tuple(
            state
            for state in states
            if state.call.helicopter
            or state.call.id in left_open
            or state.call.changed_at >= clock.start
            or is_waiting(state.call, self.settings, clock.start)
        )

    def offers(
        self,
        position: Position,
        moment: int,
        kind: str | None = None,
        call: str | CallState | None = None,
        seen: Mapping[str, Sighting] | None = None,
    ) -> list[Offer]:
        """For a new call of a kind, or for a known call or its id. The best comes first."""
        state = (
            next((s for s in self.calls(moment) if s.call.id == call), None)
            if isinstance(call, str)
            else call
        )
        by_priority = self.settings.dispatch == "priority"
        forecast = (self.forecast, self._mean_weights) if by_priority else None
        return self.situation.offers(self.plan, moment, position, kind, state, forecast, seen)

    @cached_property
    def _mean_weights(self) -> list[float]:
        return mean_weights(self.inputs.past)

    def who_can_go(self, place: str, at: str | None = None, kind: str | None = None) -> list[Offer]:
        spot = self.places.find(place, "The place", anywhere=True)
        return self.offers(spot.position, self.moment("--at", at), kind)

    def site_as(self, settings: Settings) -> Site:
        return replace(self.site, settings=settings)
