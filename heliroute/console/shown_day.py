"""One revision of a day, as the page shows it."""

import datetime as dt
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, TypeVar

from starlette.responses import JSONResponse

from heliroute.clock import INTERVAL_SECONDS, clock_label
from heliroute.console.acknowledging import has_same_orders
from heliroute.console.crews import Itinerary, hindrance_of
from heliroute.errors import InputError
from heliroute.export import text
from heliroute.export.gazetteer import Gazetteer
from heliroute.export.orders import orders_of
from heliroute.export.page_data import page_data
from heliroute.facts.calls import Call, is_waiting
from heliroute.facts.entry import Entry, Position, moment_label
from heliroute.facts.log import FactLog
from heliroute.fleet.state import HelicopterState
from heliroute.live.calls import CallState
from heliroute.live.position import Sighting
from heliroute.maps.backdrop import map_points
from heliroute.plan import REPORTED, Forced
from heliroute.store.formats import read_json
from heliroute.store.revisions import Revision
from heliroute.timezones import zone
from heliroute.view import DayView
from heliroute.work.attention import behind_the_log
from heliroute.work.entered_tips import tip_key
from heliroute.work.live_day import LiveDay
from heliroute.work.log_listing import call_json, entries_on, entry_json
from heliroute.work.plan_files import PLAN_FILE
from heliroute.work.remarks import may_be_tomorrows
from heliroute.work.replanning import Proposal, Unplanned, is_touched
from heliroute.work.site_log import rebuilt_notice
from heliroute.work.typed_times import this_minute

Json = dict[str, Any]
_T = TypeVar("_T")
_MOST_ENTRIES = 200
"""The page lists the latest of a day's log."""


@dataclass(frozen=True, eq=False)
class ShownDay:
    live: LiveDay
    stamp: str
    """It differs as soon as the revision or one of the site's files does."""
    edited_at: float
    """When the site's files were last changed, in epoch seconds."""
    _locks: dict[str, threading.Lock] = field(default_factory=dict, repr=False)
    """Every window asks for a new revision at once, and only one should work it out."""
    _kept: dict[str, tuple[object, Any]] = field(default_factory=dict, repr=False)

    def _once(self, name: str, make: Callable[[], _T], version: object = ()) -> _T:
        with self._locks.setdefault(name, threading.Lock()):
            if self._kept.get(name, (None,))[0] != version:
                self._kept[name] = version, make()
            return self._kept[name][1]

    def encoded(self, name: str, answer: Json) -> bytes:
        """Encoding a large answer holds up every other thread, so the windows share that too."""
        return self._once(f"encoded {name}", lambda: bytes(JSONResponse(answer).body), answer)

    @property
    def view(self) -> DayView:
        return self._once("view", self._view)

    def _view(self) -> DayView:
        live = self.live
        view, weather = live.stored.view(live.site_as(live.settings), live.rules.zones), live.inputs.weather
        return replace(view, weather=weather.shown if weather else None)  # few reports lead to a revision

    @cached_property
    def gazetteer(self) -> Gazetteer:
        return Gazetteer(self.view)

    @property
    def itineraries(self) -> dict[str, Itinerary]:
        self._once("legs", lambda: orders_of(self.view))
        fleet = self.live.rules.number
        return self._once(
            "itineraries", lambda: {name: Itinerary(self.view, self.gazetteer, name) for name in fleet}
        )

    @property
    def plan(self) -> Json:
        """``day`` is what the briefing draws. The rest is what only the console needs."""
        self._once("legs", lambda: orders_of(self.view))
        return self._once("plan", self._plan)

    @cached_property
    def is_outdated(self) -> bool:
        site, day = self.live.site, self.live.clock.day
        is_edited = self.edited_at > self.live.revision.published_at
        return bool(behind_the_log(site, day)) or (is_edited and is_touched(site, day))

    @cached_property
    def reminders(self) -> list[str]:
        return self.live.inputs.facts.reminders(self.live.site.settings)

    def cautions_on(self, assist: Forced) -> list[str]:
        """The warnings that came with an assist as it stands, whatever has been published since."""
        current, found = self.live.revision, list[str]()
        with suppress(OSError, ValueError):  # it has been pruned
            for number in range(current.number, 0, -1):
                folder = current.folder.with_name(f"{number:04}")
                assists, cautions = _cautions(folder, folder.stat().st_mtime_ns)
                if (assist.helicopter, assist.start, assist.end, assist.call) not in assists:
                    break
                found += cautions
        return list(map(self.gazetteer.spelled_out, found))

    def _plan(self) -> Json:
        live, view, reminders = self.live, self.view, self.reminders
        return {
            "stamp": self.stamp,
            "day": page_data(view),
            "revision": live.revision.number,
            "since": live.since,
            "offsets": text.offsets(live.clock),
            "cover": view.expected_cover,
            "coverByKind": view.cover_by_kind,
            "standbyCover": view.standby_cover,
            "outdated": self.is_outdated,
            "behind": behind_the_log(live.site, live.clock.day),
            "reminders": [*rebuilt_notice(live.site), *reminders],
            "warnings": [
                *(f"Flight dropped: {text.describe_dropped(flight)}" for flight in view.plan.dropped),
                *(
                    line
                    for line in dict.fromkeys([*live.inputs.unreadable, *view.warnings])
                    if line not in reminders
                ),
                *(layer.problem for layer in view.layers if layer.problem),
            ],
            "sites": [place.name for place in live.rules.sites.places],
            "tips": self._tips(),
            "changed": [
                name
                for name in live.rules.number
                if live.revision.number > 1
                and not has_same_orders(
                    live, name, live.revision.number - 1, live.clock.start + INTERVAL_SECONDS * live.since
                )
            ],
            "cautions": [self.gazetteer.spelled_out(line) for line in live.stored.about.get("cautions", ())],
            "revisions": self._revisions(),
        }

    def _entry(self, entry: Entry) -> Json:
        clock = self.live.clock
        shown = {
            "text": self.gazetteer.spelled_out(entry.sentence(clock)),
            "note": text.printable(entry.note),
        }
        return entry_json(entry, clock) | shown | {"entered": moment_label(entry.entered_at, clock)}

    def _tips(self) -> list[Json]:
        clock, flights = self.live.clock, {f.flight_id: f.helicopter for f in self.view.plan.flights}
        return [
            {
                "number": number,
                "key": tip_key(outcome.tip),
                "place": self.gazetteer.spelled_out(outcome.tip.place or outcome.tip.source),
                "when": ""
                if outcome.tip.problem
                else text.period_label(clock, outcome.tip.first, outcome.tip.last),
                "last": outcome.tip.last,
                "note": text.printable(outcome.tip.note),
                "helicopter": flights.get(outcome.flight_id or ""),
                "reason": None if outcome.flight_id else text.unmet_reason(outcome),
            }
            for number, outcome in enumerate(
                (o for o in self.live.stored.plan.tips if not text.is_assist(o)), 1
            )
        ]

    def _revisions(self) -> list[Json]:
        """Newest first. One that can't be read is left out, since the day in force does not need it."""
        rows, current = [], self.live.revision
        for number in range(current.number, 0, -1):
            folder = current.folder.with_name(f"{number:04}")
            try:
                published_at, cover, change = _about(folder, folder.stat().st_mtime_ns)
            except (OSError, ValueError):
                continue
            moment = dt.datetime.fromtimestamp(published_at, zone(self.live.clock.timezone))
            rows.append(
                {
                    "number": number,
                    "published": f"{moment.day} {moment:%b} {clock_label(moment)}",
                    "cover": cover,
                    "change": self.gazetteer.spelled_out(change),
                    "sentences": text.sentences(self.gazetteer.spelled_out(change)),
                }
            )
        return rows

    def _moment(self, at: str | None) -> int:
        """A window that follows the clock may still be on a day that has just ended."""
        clock = self.live.clock
        return clock.end if at is None and this_minute() >= clock.end else self.live.moment("--at", at)

    def fleet(self, at: str | None, log: FactLog | None = None) -> Json:
        """With the calls and the log, which may have gained passive entries."""
        moment, own = self._moment(at), log or self.live.log
        return self._once("fleet", lambda: self._fleet(moment, own), (moment, own.lines))

    def _fleet(self, moment: int, log: FactLog) -> Json:
        live = self.live
        state, rules, calls = live.situation.fleet(live.plan, moment), live.rules, live.calls(moment, log)
        return {
            "interval": state.interval,
            "moment": moment,
            "calls": [self._call(call, moment) for call in calls],
            "log": [
                self._entry(entry)
                for entry in entries_on(live.site, live.clock.day, log)[::-1][:_MOST_ENTRIES]
            ],
            "helicopters": [
                asdict(own)
                | {"endurance_minutes": helicopter.endurance_minutes}
                | self._next_order(own, calls, moment)
                for own, helicopter in zip(state.helicopters, rules.settings.helicopters, strict=True)
            ],
            "zones": sorted(
                {
                    zone.name
                    for zone in rules.zones
                    if zone.cause == REPORTED and any(a <= state.interval < b for a, b in zone.periods)
                }
            ),
            "sites": [
                {"name": place.name, "isBase": number < rules.sites.bases, "open": bool(is_open)}
                | {"reported": any(self._holds(span, state.interval) for span in place.closed)}
                | {"byWeather": bool(rules.bad_weather[state.interval, rules.sites.cell[number]])}
                for number, (place, is_open) in enumerate(
                    zip(rules.sites.places, rules.sites.open[:, state.interval], strict=True)
                )
            ],
        }

    def _next_order(self, own: HelicopterState, calls: Sequence[CallState], moment: int) -> Json:
        """The order that it is flying, or else its next take-off."""
        clock, call = self.live.clock, next((state for state in calls if state.call.id == own.call), None)
        time = (moment - clock.start) / INTERVAL_SECONDS
        present, later = self.itineraries[own.helicopter].present(time, own, call)
        step = (
            present
            if present and (call or present.order)
            else next((step for step in later if step.order), None)
        )
        order = None
        if step:
            order = {
                "at": "Now" if step is present else text.time_label(clock, step.start),
                "text": text.printable(step.order.action if step.order else step.text),
                "until": text.time_label(clock, step.end) if step is present else None,
            }
        return {"order": order, "hindrance": hindrance_of(self.live.rules, own, math.floor(time))}

    def _holds(self, span: tuple[int, int], interval: int) -> bool:
        return span[0] <= self.live.clock.start + INTERVAL_SECONDS * interval < span[1]

    def _call(self, state: CallState, moment: int) -> Json:
        call, clock, scene = state.call, self.live.clock, state.assist and state.assist.scene
        times = text.period_label(clock, scene.first, scene.last) if scene and state.helicopter else ""
        shown: Json = {"name": self._name(call.place, call.position), "note": text.printable(call.note)}
        settings = self.live.settings
        urgency = settings.kind_of_call(call.kind)
        ends = call.opened_at + 60 * settings.call_kinds[urgency].reach_minutes
        in_time = moment_label(ends, clock) if settings.kinds and state.status == "open" else None
        shown |= {
            "urgency": urgency,
            "opened": call.opened_at,
            "is_current": bool(state.assist) or is_waiting(call, settings, moment),
            "in_time_until": in_time,
            "is_too_late": bool(in_time) and moment > ends,
        }
        return call_json(state, clock) | shown | {"on_scene": times, "point": self.point(call.position)}

    def point(self, position: Position) -> list[float]:
        return map_points(self.live.stored.grid, *position)[0]

    def _name(self, written: str, position: Position) -> str:
        east, north = self.live.stored.grid.lattice.project(*position)
        return text.printable(self.gazetteer.name((float(east), float(north)), written))

    def call_words(self, call: Call) -> Json:
        return {"place": self._name(call.place, call.position), "note": text.printable(call.note)}

    def labelled(self, position: Position) -> str:
        """As a place that has a name and that position."""
        return f"{self._name('', position)} ({position[0]:.4f},{position[1]:.4f})"

    def _position_at(self, point: str) -> Position:
        """``point`` is in kilometres east and south on the map."""
        try:
            east, south = (1000 * float(part) for part in point.split(","))
        except ValueError:
            raise InputError(f"{point!r} is no point of the map.") from None
        latitude, longitude = map(float, self.live.stored.grid.lattice.unproject(east, -south))
        if not math.isfinite(latitude + longitude):
            raise InputError(f"{point!r} is no point of the map.")
        return latitude, longitude

    def place_at(self, point: str) -> str:
        return self.labelled(self._position_at(point))

    def outline_at(self, points: str) -> Json:
        """Points of the map, as the corners of a zone."""
        return {
            "outline": " ".join("{:.4f},{:.4f}".format(*self._position_at(point)) for point in points.split())
        }

    def offers(
        self,
        place: str,
        at: str | None,
        kind: str | None = None,
        call: str | None = None,
        log: FactLog | None = None,
        seen_at: Callable[[int], Mapping[str, Sighting]] = lambda _: {},
    ) -> Json:
        live, moment = self.live, self._moment(at)
        state = next((s for s in live.calls(moment, log) if s.call.id == call), None) if call else None
        if call and (state is None or state.status == "cancelled"):
            raise InputError(f"Call {call} is {'cancelled' if state else 'not in the log at this time'}.")
        if state:  # it may have moved since the page asked
            place = (
                f"{self._name(state.call.place, state.call.position)} "
                f"({state.call.position[0]},{state.call.position[1]})"
            )
        spot = live.places.find(place, "The place", anywhere=True)
        return {
            "urgency": live.settings.kind_of_call(kind or (state.call.kind if state else None)),
            "helicopter": state and state.helicopter,
            "cell": spot.cell,
            "place": place,
            "name": self._name(spot.name, spot.position),
            "point": self.point(spot.position),
            "offers": [
                {key: value for key, value in vars(offer).items() if key != "if_diverted"}
                | ({"minutes": None, "minutes_anyway": offer.minutes} if offer.hindrance else {})
                for offer in live.offers(spot.position, moment, kind, state, seen_at(moment))
            ],
        }

    def preview(self, proposal: Proposal | Unplanned) -> Json:
        summary, pending = proposal.summary, proposal.pending if isinstance(proposal, Proposal) else proposal
        entry = pending and pending.entry
        return summary | {
            "changesNextDay": isinstance(proposal, Proposal) and proposal.changes_the_next_day,
            "mayBeTomorrows": bool(entry and may_be_tomorrows(entry, self.live.clock)),
            "interval": proposal.interval if isinstance(proposal, Proposal) else self.live.since,
            "changes": [self.gazetteer.spelled_out(change) for change in summary["changes"]],
            "warnings": [self.gazetteer.spelled_out(warning) for warning in summary["warnings"]],
            "empty": proposal.is_empty if isinstance(proposal, Proposal) else not proposal.new,
        }


@lru_cache(maxsize=1024)
def _about(folder: Path, _modified: int) -> tuple[float, float, str]:
    about, revision = read_json(folder / PLAN_FILE), Revision(folder, read_json(folder / "revision.json"))
    return revision.published_at, about["expected_cover"], "".join(about["changes"][-1:])


@lru_cache(maxsize=256)
def _cautions(folder: Path, _modified: int) -> tuple[set[tuple[Any, ...]], list[str]]:
    """A revision's assists, and those of its warnings that later revisions do not work out again."""
    about = read_json(folder / PLAN_FILE)
    forced = map(Forced.of, (about.get("progress") or {}).get("forced", ()))
    once = [line for line in about.get("cautions", ()) if line not in about.get("crew_warnings", ())]
    return {(own.helicopter, own.start, own.end, own.call) for own in forced if own.call}, once
