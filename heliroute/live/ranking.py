"""Puts the offers for a call in order of priority, by the rule that the simulator dispatches by."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from heliroute.clock import INTERVAL_MINUTES, INTERVAL_SECONDS
from heliroute.coverage import success
from heliroute.facts.entry import Position
from heliroute.fleet import priority
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import FleetState
from heliroute.fleet.triage import east_north
from heliroute.live.calls import CallState
from heliroute.live.position import ON_AN_ASSIST, Offer


@dataclass(frozen=True, eq=False)
class Ranking:
    """The fleet and its calls at one moment, which is in intervals of the day."""

    rules: FleetRules
    triage: priority.Triage
    mean_weights: Sequence[float]
    """By kind. A reported call has no weight of its own, so it counts as an average one."""
    fleet: FleetState
    calls: Mapping[str, CallState]
    moment: float

    def ranked(
        self, offers: Sequence[Offer], position: Position, kind: int, *, may_divert: bool
    ) -> list[Offer]:
        """Best first, each with its advice. Those that can't go keep their order, at the end."""
        numbers = [self.rules.number[offer.helicopter] for offer in offers]
        posts, offers = self._posts(kind), list(offers)
        for at, (number, offer) in enumerate(zip(numbers, offers, strict=True)):
            post = posts[number]
            if offer.hindrance == ON_AN_ASSIST and may_divert and post["kind"] > kind and offer.if_diverted:
                offers[at] = offer = offer.if_diverted if offer.if_diverted.success else offer
            post["chance"], post["response"] = offer.success, offer.minutes / INTERVAL_MINUTES
        grid, cell = self.rules.grid, self.rules.grid.nearest_cell(*position)
        where = east_north(grid, grid.x[cell], grid.y[cell])
        merits = priority.merits(self.triage, posts, kind, self._worth(kind), float(self.moment), *where)
        able = sorted(
            ((number, offer) for number, offer in zip(numbers, offers, strict=True) if offer.success),
            key=lambda pair: (-merits[pair[0]], pair[1].minutes),
        )
        advised = []
        for number, offer in able:
            costs_more = posts[number]["cover_cost"] - posts[able[0][0]]["cover_cost"]
            is_quickest = offer.minutes <= min(other.minutes for _, other in able)
            if merits[number] == -math.inf:
                advice, why = "hold back", "needed for more urgent cover"
            elif offer.call:
                own = self.rules.settings.kind_names[posts[number]["kind"]]
                advice, why = "divert", f"leaves {own} call {offer.call}, which then waits"
            elif number != able[0][0]:
                advice, why = "send", "costs more urgent cover" if costs_more > 0 else ""
            elif is_quickest:
                advice, why = "send", "the quickest"
            else:
                quicker_are_busy = all(other.call for _, other in able if other.minutes < offer.minutes)
                advice, why = (
                    "send",
                    "the quickest that is free" if quicker_are_busy else "costs least urgent cover",
                )
            advised.append(replace(offer, advice=advice, why=why))
        return [*advised, *(offer for offer in offers if not offer.success)]

    def _worth(self, kind: int) -> float:
        return self.rules.settings.call_kinds[kind].worth * self.mean_weights[kind]

    def _posts(self, kind: int) -> np.ndarray:
        """One that stays on its call covers from that call's scene."""
        rules, grid = self.rules, self.rules.grid
        posts, time = (
            np.zeros(len(rules.number), priority.POST),
            min(self.fleet.interval, rules.clock.intervals - 1),
        )
        for number, (post, now) in enumerate(zip(posts, self.fleet.helicopters, strict=True)):
            cell, state = now.cell, self.calls.get(now.call or "")
            knots = rules.settings.helicopters[number].speed_knots
            post["pace"], post["duty_left"] = (
                grid.minutes_per_cell(knots) / INTERVAL_MINUTES,
                rules.duty_left[number, time],
            )
            if now.site:
                post["delay"] = rules.sites.takeoff_minutes[rules.sites.number[now.site]] / INTERVAL_MINUTES
            post["kind"] = priority.FREE
            if not rules.duty[number, time] or (now.site and not rules.is_open(now.site, time)):
                post["kind"] = priority.UNAVAILABLE
            elif now.activity == ON_AN_ASSIST:
                post["kind"], post["call_cost"] = self._own_call(state)
                if state and post["kind"] <= kind:
                    cell, post["delay"] = grid.nearest_cell(*state.call.position), 0
            post["east"], post["north"] = east_north(grid, grid.x[cell], grid.y[cell])
        return posts

    def _own_call(self, state: CallState | None) -> tuple[int, float]:
        """Its kind, and the worth that it still has to earn."""
        if state is None or state.assist is None or state.assist.scene is None:
            return 0, 0.0
        settings, scene = self.rules.settings, state.assist.scene
        number = settings.kind_of_call(state.call.kind)
        kind, opened = (
            settings.call_kinds[number],
            (state.call.opened_at - self.rules.clock.start) / INTERVAL_SECONDS,
        )
        chance = float(success(kind.coverage, kind.alert_minutes + INTERVAL_MINUTES * (scene.first - opened)))
        to_come = priority.share_to_come(float(scene.first), float(scene.last), float(self.moment))
        return number, self._worth(number) * chance * to_come
