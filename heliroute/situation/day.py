"""One day's rules, problem, fleet state, view and fingerprint, all from the same settings, files and facts.

What loads Numba is imported where it is used, since ``heliroute status`` needs only the fingerprint.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.duty import roster_on
from heliroute.facts.calls import Event, Story, is_waiting
from heliroute.facts.day import DayFacts
from heliroute.facts.entry import Entry, Position, in_order
from heliroute.fleet.rules import FleetRules
from heliroute.grid import Grid
from heliroute.live.calls import CallState, call_states
from heliroute.plan import WEATHER, LandingSite, NoFlyZone, Plan, Start, Tip
from heliroute.settings import Settings
from heliroute.settings.visits import has_own_max_visits, with_max_visits
from heliroute.situation.carry_over import CarryOver
from heliroute.store.fingerprints import digest

if TYPE_CHECKING:
    import polars as pl

    from heliroute.fleet.state import FleetState
    from heliroute.live.position import Offer, Sighting
    from heliroute.routing.problem import Problem
    from heliroute.view import DayView

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Situation:
    """It is derived, and never stored. A backtest's day is one without facts."""

    written: Settings
    """The settings without the reported outages and closures."""
    grid: Grid
    clock: DayClock
    zones: tuple[NoFlyZone, ...] = ()
    """From the files, the log and the weather; see ``closures.py``."""
    airfields: tuple[LandingSite, ...] = ()
    """The landing sites, likewise."""
    tips: tuple[Tip, ...] = ()
    logged: DayFacts | None = None
    carry_over: CarryOver = field(default_factory=CarryOver)
    """From the day before."""

    @property
    def facts(self) -> DayFacts:
        return self.logged or DayFacts(self.clock)

    @cached_property
    def _applied(self) -> tuple[Settings, tuple[LandingSite, ...]]:
        return self.facts.applied_to(self.written, self.airfields)

    @property
    def settings(self) -> Settings:
        return self._applied[0]

    @property
    def landing_sites(self) -> tuple[LandingSite, ...]:
        return self._applied[1]

    @cached_property
    def rules(self) -> FleetRules:
        """As the day begins. ``rules.under(plan.progress)`` are those of a plan."""
        return FleetRules(self.settings, self.grid, self.clock, self.zones, self.landing_sites)

    def problem(
        self, intensity: NDArray[np.floating], mean_weight: float | Sequence[float] = 1.0
    ) -> "Problem":
        """See ``Problem.build`` for a forecast by kind of call."""
        from heliroute.routing.problem import Problem

        day = self.settings, self.grid, self.clock
        return Problem.build(*day, intensity, self.tips, self.zones, self.landing_sites, mean_weight)

    @cached_property
    def happenings(self) -> tuple[Start | Event, ...]:
        """What a plan must take account of besides the rules, in order."""
        return (*self.carry_over.starts(self.rules), *self.facts.events(self.written))

    def with_facts(self, problem: "Problem", plan: Plan) -> tuple[Plan, list[str]]:
        """A plan that was made for the whole day, with the calls and places that the facts dictate."""
        from heliroute.live.catching_up import caught_up

        if all(isinstance(item, Event) and item.kind == "grounded" for item in self.happenings):
            return plan, []  # the planner has made room for outages
        return caught_up(problem, plan, 0, self.happenings, improve=False)

    def position_of(self, moment: int) -> float:
        """Intervals from the day's start to a moment in epoch seconds, kept within the day."""
        return min(max((moment - self.clock.start) / INTERVAL_SECONDS, 0), self.clock.intervals)

    def fleet(self, plan: Plan, moment: int) -> "FleetState":
        from heliroute.live.position import fleet_at

        return fleet_at(self.rules.under(plan.progress), plan, math.ceil(self.position_of(moment)))

    def offers(
        self,
        plan: Plan,
        moment: int,
        position: Position,
        kind: str | None = None,
        call: CallState | None = None,
        forecast: "tuple[NDArray[np.floating], Sequence[float]] | None" = None,
        seen: "Mapping[str, Sighting] | None" = None,
    ) -> list["Offer"]:
        """For a new call of some kind, or for a known ``call``.

        ``forecast`` has the arguments of ``problem``. Without it, no helicopter is held back.
        """
        from heliroute.fleet.triage import triage_of
        from heliroute.live.dispatch import Dispatcher
        from heliroute.live.position import offers_for
        from heliroute.live.ranking import Ranking

        dispatcher = self._kept("dispatcher", plan, lambda: Dispatcher(self.rules.under(plan.progress)))
        rules, at = dispatcher.rules, self.position_of(moment)
        number = self.settings.kind_of_call(kind or (call.call.kind if call else None))
        waits = call is not None and call.status == "open"
        waited = (moment - call.call.opened_at) / 60 if call and waits else 0
        offers = offers_for(
            rules, plan, at, self.grid.nearest_cell(*position), position, number, waited, seen, dispatcher
        )
        if self.settings.dispatch != "priority":
            return offers
        by_kind, weights = forecast or (None, [1.0] * len(self.settings.kinds))
        calls = {state.call.id: state for state in self.calls(plan, moment)}
        triage = self._kept("triage", by_kind, lambda: triage_of(rules, by_kind))
        ranking = Ranking(rules, triage, weights, self.fleet(plan, moment), calls, at)
        return ranking.ranked(offers, position, number, may_divert=not (call and call.assist))

    def _kept(self, name: str, source: object, make: Callable[[], _T]) -> _T:
        """What the next offers can use again, as long as they are asked with the same source."""
        kept = self._latest.get(name)
        if kept is None or kept[0] is not source:
            kept = self._latest[name] = source, make()
        return kept[1]

    @cached_property
    def _latest(self) -> dict[str, tuple[object, Any]]:
        return {}

    def calls(self, plan: Plan, moment: int, earlier: Sequence[Entry] = ()) -> tuple[CallState, ...]:
        """The day's calls at a moment, oldest first. ``earlier`` has the facts of other calls to include."""
        entries = (
            e
            for e in in_order({*self.facts.entries, *earlier})
            if (e.call or e.kind == "free_at") and e.at <= moment
        )
        time = math.ceil((moment - self.clock.start) / INTERVAL_SECONDS)
        return call_states(
            Story.of(entries).calls.values(), plan, self.clock, time, self.carry_over.open_calls
        )

    def left_by(self, plan: Plan) -> CarryOver:
        """What the next day starts from."""
        still_open = (state.call.id for state in self.calls(plan, self.clock.end) if state.status == "open")
        return CarryOver.of(self.rules, plan, tuple(still_open))

    def violations(self, plan: Plan, tables: "tuple[pl.DataFrame, pl.DataFrame] | None" = None) -> list[str]:
        """What the independent check finds.

        ``tables`` are the plan's flights and waypoints, if it is stored.
        """
        from heliroute.plan_tables import flights_table, violations, waypoints_table

        tables = tables or (flights_table(plan, self.clock), waypoints_table(plan, self.clock, self.grid))
        day = with_max_visits(self.settings, plan.max_visits), self.clock, self.grid
        return violations(
            *day, tables, plan.tips, self.zones, self.landing_sites, plan.dropped, plan.progress
        )

    def view(self, plan: Plan, **shown: Any) -> "DayView":
        """``shown`` has the fields that come from the forecast, the map and the publisher."""
        from heliroute.fleet.state import fuel_at_landing, standby_of
        from heliroute.view import DayView

        rules, progress = self.rules.under(plan.progress), plan.progress
        used = {name for flight in plan.flights for name in (flight.from_base, flight.to_base)}
        used |= {placed.site for placed in (progress.placements if progress else ())}
        on_record = self.clock.start + INTERVAL_SECONDS * (progress.since if progress else 0)
        last = max([on_record, *(entry.at for entry in self.facts.own if entry.call)])
        return DayView(
            settings=self.settings,
            clock=self.clock,
            grid=self.grid,
            plan=plan,
            zones=self.zones,
            landing_sites=tuple(site for site in self.landing_sites if site.name in used or site.closed),
            standby=standby_of(rules, plan),
            shut_in=standby_of(rules, plan, closed=True),
            fuel_at_landing=fuel_at_landing(rules, plan),
            calls=tuple(
                s
                for s in self.calls(plan, last)
                if s.call.helicopter or is_waiting(s.call, self.settings, last)
            ),
            **shown,
        )

    @cached_property
    def fingerprint(self) -> dict[str, str]:
        """A digest of each thing that the day's flights depend on, besides the forecast and the strategy."""
        settings = self.written
        # The row number of a tip is no concern of this day.
        tips = [(t.place, t.cell, t.first, t.last, t.helicopter, t.note, t.problem) for t in self.tips]
        routing = settings.routing.model_dump(exclude={"strategy", "no_fly_zones"})
        if any(shift.flying_minutes is not None for shift in settings.shifts):
            routing["on_scene_minutes"] = settings.simulation.on_scene_minutes
            routing["max_visits_is_set"] = has_own_max_visits(settings)
        # A site without a longest stay has the digest that it had before there was one.
        sites = [astuple(site)[: None if site.max_wait_minutes else -1] for site in self.airfields]
        inputs = {"landing sites": digest(sites)} if sites else {}
        zones = [zone for zone in self.zones if zone.cause != WEATHER]
        if weather := [(z.name, z.cells, z.periods, z.doubts) for z in self.zones if z.cause == WEATHER]:
            inputs[WEATHER] = digest(sorted(weather, key=lambda zone: zone[0]))
        return inputs | {
            "roster": digest(*roster_on(settings, self.clock)),
            "routing settings": digest(routing, settings.coverage, *settings.kinds),
            "intelligence": digest(tips),
            "no-fly zones": digest([(zone.name, zone.geometry.wkb_hex, zone.periods) for zone in zones]),
        }

    def has_downtime_of(self, other: "Situation") -> bool:
        """Whether the two have the same outages and closures."""
        mine, theirs = (
            (own.rules.serviceable.tobytes(), own.rules.sites.open.tobytes()) for own in (self, other)
        )
        return mine == theirs
