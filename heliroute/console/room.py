"""The control room at this moment: the calls that wait, where each helicopter is, and what its crew knows."""

import datetime as dt
import math
import re
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.clock import INTERVAL_MINUTES, INTERVAL_SECONDS, DayClock
from heliroute.console.access import holders
from heliroute.console.acknowledging import is_acknowledged, orders_id
from heliroute.console.crews import Itinerary, Step, cockpit_label, hindrance_of, track_and_metres
from heliroute.console.desk import Desk
from heliroute.console.shown_day import Json, ShownDay
from heliroute.console.tracking import Fix
from heliroute.errors import InputError
from heliroute.export import text
from heliroute.facts.calls import Story, is_waiting
from heliroute.facts.entry import MARKS, Entry, Position, moment_label
from heliroute.facts.log import FactLog
from heliroute.fleet.state import HelicopterState
from heliroute.legs.leg import METRES_PER_NM
from heliroute.live.calls import CallState
from heliroute.work.live_day import LATE_CALL_SECONDS
from heliroute.work.log_listing import call_json
from heliroute.work.typed_times import this_minute

_AT_AN_AIRFIELD_METRES = 3000
_CLEARING_SECONDS = 20 * 60
"""How long after the plan had it leave a scene a silent crew may still report clear of it."""
_PULSE_SECONDS = 0.25
_LOOK_AHEAD_SECONDS = 3600
_OUTDATED = "The weather, the airspace or other facts have changed since these orders. Check them by radio."


@dataclass(frozen=True, eq=False)
class Aircraft:
    """One helicopter at one moment, by its orders, its tracking and its crew's word."""

    shown: ShownDay
    log: FactLog
    own: HelicopterState
    moment: float
    fix: Fix | None = None
    """Only a fresh one."""
    next_day: ShownDay | None = None
    """Given when this one is about to end."""

    @classmethod
    def all(cls, shown: ShownDay, log: FactLog, moment: float, fixes: dict[str, Fix]) -> list["Aircraft"]:
        fleet = shown.live.situation.fleet(shown.live.plan, 60 * int(moment // 60))
        return [cls(shown, log, own, moment, fixes.get(own.helicopter)) for own in fleet.helicopters]

    @property
    def name(self) -> str:
        return self.own.helicopter

    @property
    def time(self) -> float:
        clock = self.shown.live.clock
        return min((self.moment - clock.start) / INTERVAL_SECONDS, clock.intervals)

    @property
    def itinerary(self) -> Itinerary:
        return self.shown.itineraries[self.name]

    @property
    def position(self) -> Position:
        return self.fix.position if self.fix else self.itinerary.position(self.time, self.own)[0]

    @property
    def metres_off(self) -> float:
        planned, leeway = self.itinerary.position(self.time, self.own)
        return max(track_and_metres(self.position, planned)[1] - leeway, 0)

    @property
    def hindrance(self) -> str | None:
        return hindrance_of(self.shown.live.rules, self.own, math.floor(self.time))

    @cached_property
    def marks(self) -> list[Entry]:
        own = self.log.marks(self.shown.live.clock.start - 86_400, math.floor(self.moment) + 60, self.name)
        return [mark for mark in own if mark.withdrawn_at is None]

    @property
    def is_acknowledged(self) -> bool:
        return is_acknowledged(self.shown.live, self.name, self.marks, self.moment)

    @cached_property
    def words(self) -> list[Entry]:
        """What has been said of its movements in the last hours, in order."""
        since = pl.col("at").is_between(self.moment - 6 * 3600, self.moment)
        facts = self.log.where(
            since, pl.col("subject") == self.name, pl.col("kind").is_in(["sent_to", "free_at"])
        )
        marks = (mark for mark in self.marks if mark.kind != MARKS[0] and mark.at >= self.moment - 6 * 3600)
        return sorted([*facts, *marks], key=lambda entry: entry.order)

    @cached_property
    def call(self) -> CallState | None:
        """The one that it is on; or one that the plan has it leave, while its crew has not said so."""
        last = self.words[-1] if self.words else None
        wanted = self.own.call or (
            last.call if last and last.kind in ("sent_to", "airborne", "on_scene") else None
        )
        state = (
            next((s for s in self.shown.live.calls(int(self.moment), self.log) if s.call.id == wanted), None)
            if wanted
            else None
        )
        if self.own.call or state is None or last is None:
            return state
        if state.status != "cleared" or state.assist is None or state.assist.helicopter != self.name:
            return None
        is_recent = INTERVAL_SECONDS * (self.time - state.assist.end) < _CLEARING_SECONDS
        return state if is_recent or last.kind == "on_scene" else None

    @property
    def says_on_scene(self) -> bool:
        return any(word.kind == "on_scene" for word in self.words[-1:])

    @property
    def overstay(self) -> tuple[int, float] | None:
        """If the plan has had it leave and its crew's last word is on scene: since when, and its fuel."""
        assist = self.call.assist if self.call and not self.own.call and self.says_on_scene else None
        if assist is None:
            return None
        rules, left = self.shown.live.rules, assist.scene.last if assist.scene else assist.end
        begun = [flight for flight in self.itinerary.flights if flight.has_begun(left)]
        return left, max(
            INTERVAL_MINUTES * (rules.fuel_at(rules.number[self.name], begun, left) - (self.time - left)), 0
        )

    @property
    def airfield(self) -> str | None:
        """The one that it is tracked at, or else the one of its orders."""
        return self.tracked_airfield or self.itinerary.next_airfield(self.time, self.own)

    @property
    def tracked_airfield(self) -> str | None:
        places = self.shown.live.rules.sites.places if self.fix else ()
        near = ((track_and_metres(self.position, (p.latitude, p.longitude))[1], p.name) for p in places)
        metres, name = min(near, default=(math.inf, None))
        return name if metres < _AT_AN_AIRFIELD_METRES else None

    @property
    def last_step(self) -> str | None:
        last = self.words[-1] if self.words else None
        if last is None or last.kind not in MARKS:
            return None
        return f"{last.kind.replace('_', ' ')} {moment_label(last.at, self.shown.live.clock)}"

    def order(self, step: Step, *, is_present: bool = False) -> Json:
        track, metres = track_and_metres(self.position, step.position)
        is_ahead = (
            is_present
            and metres > 0.5 * METRES_PER_NM
            and (step.order is None or step.order.track is not None)
        )
        return {
            "time": text.period_label(self.shown.live.clock, step.start, step.end),
            "text": text.printable(step.text),
            "figures": text.printable(step.figures),
            "latitude": step.position[0],
            "longitude": step.position[1],
            "position": cockpit_label(step.position),
        } | ({"track_degrees": track, "distance_nm": round(metres / METRES_PER_NM, 1)} if is_ahead else {})

    @property
    def _is_there(self) -> bool:
        """Its crew's last word is on scene, and the call has not moved since."""
        if not (self.call and self.says_on_scene):
            return False
        later = (e for e in self.log.of_calls([self.call.call.id]) if e.order > self.words[-1].order)
        return not any(entry.position for entry in later)

    def flight_plan(self) -> Path | None:
        """The file of the flight that it is on, or else of its next."""
        for shown, moment in ((self.shown, self.time), (self.next_day, self._day_ends - self._intervals)):
            if shown and (name := shown.itineraries[self.name].flight_plan(moment)):
                return shown.live.revision.folder / name
        return None

    @property
    def _intervals(self) -> int:
        return self.shown.live.clock.intervals

    @property
    def _day_ends(self) -> int:
        """A flight across the day's end is whole in this day's orders."""
        return max([self._intervals, *(flight.landing for flight in self.itinerary.flights)])

    def _next_days_steps(self) -> list[Step]:
        steps, shift = self.next_day.itineraries[self.name].steps if self.next_day else [], self._intervals
        moved = (replace(step, start=step.start + shift, end=step.end + shift) for step in steps)
        return [step for step in moved if step.start >= self._day_ends]

    def orders(self) -> Json:
        """As ``models.Orders``."""
        shown, live, call, file = self.shown, self.shown.live, self.call, self.flight_plan()
        present, following = self.itinerary.present(
            self.time, self.own, call if self.own.call else None, is_there=self._is_there
        )
        earlier = shown.cautions_on(call.assist) if call and call.assist and self.own.call else []
        warnings = [_OUTDATED] * shown.is_outdated + self.only_its_own(
            [*live.stored.about.get("crew_warnings", ()), *shown.view.cautions, *earlier, *shown.reminders]
        )
        if overstay := self.overstay:
            warnings.append(
                f"The plan had you leave the scene at {live.clock.label(overstay[0])}. The fuel shown is for "
                "still "
                "being there. Report clear as you leave, or landed if you are down."
            )
        return {
            "helicopter": self.name,
            "id": orders_id(live.clock.day, live.revision.number),
            "acknowledged": self.is_acknowledged,
            "state": self.hindrance or self.own.activity,
            "fuel_minutes": min(math.floor(overstay[1]), self.own.fuel_minutes)
            if overstay
            else self.own.fuel_minutes,
            "call": call and call_json(call, live.clock) | self.shown.call_words(call.call),
            "present": present and self.order(present, is_present=True),
            "following": list(map(self.order, [*following, *self._next_days_steps()])),
            "last_step": self.last_step,
            "airfield": self.airfield,
            "airfields": [place.name for place in live.rules.sites.places],
            "flight_plan": file and file.name,
            "warnings": warnings,
            "weather": self._weather(),
            "notice": live.site.settings.notice,
        }

    def only_its_own(self, sentences: Iterable[str]) -> list[str]:
        """Those that name this helicopter and no other."""
        names = "|".join(map(re.escape, sorted(self.shown.live.rules.number, key=len, reverse=True)))
        own = (
            line for line in sentences if set(re.findall(rf"(?<!\w)(?:{names})(?!\w)", line)) == {self.name}
        )
        return list(dict.fromkeys(map(text.printable, own)))

    def _weather(self) -> list[str]:
        view, name = self.shown.view, self.airfield
        notes = []
        station = view.weather["airfields"].get(name) if view.weather else None
        own: dict[str, Any] = view.weather["stations"][station] if view.weather and station else {}
        if not own or any(first <= self.time < last + 1 for first, last in own["unknown"]):
            notes.append(f"The weather{f' at {name}' * bool(name)} is unknown.")
        for report in own.get("reports", ()):
            notes.append(
                f"{report['text']} ({max(round((self.moment - report['issued_at']) / 60), 0)} min old)"
            )
        return list(map(text.printable, notes))


@dataclass(eq=False)
class Room:
    desk: Desk
    _pulse: tuple[float, Json] = (-math.inf, {})
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def day_of(self, moment: float) -> dt.date:
        site = self.desk.site
        return DayClock.of(site.settings, site.today()).day_of(moment)

    def aircraft(self, day: dt.date | None = None, moment: float | None = None) -> list[Aircraft]:
        """Tracking counts only at the present moment, which is the default."""
        desk, now = self.desk, time.time()
        shown = desk.day(day or self.day_of(now if moment is None else moment))
        within = min(max(now if moment is None else moment, shown.live.clock.start), shown.live.clock.end)
        return Aircraft.all(shown, desk.log(), within, desk.fixes_at(within))

    def looking_ahead(self, craft: Aircraft) -> Aircraft:
        """With the next day's orders in a day's last hour, since a take-off may follow at once."""
        clock = craft.shown.live.clock
        with suppress(InputError):  # it has no plan
            if clock.end - craft.moment <= _LOOK_AHEAD_SECONDS:
                shown = self.desk.day(clock.day + dt.timedelta(days=1))
                return replace(craft, next_day=shown if craft.name in shown.itineraries else None)
        return craft

    def pulse(self) -> Json:
        """What every window asks for each second, whichever day it shows. They share one answer."""
        with self._lock:
            if not 0 <= time.monotonic() - self._pulse[0] < _PULSE_SECONDS:
                found = {
                    "waiting": self._waiting(),
                    "crews": self._crews(),
                    "tracking": self.desk.tracker.problem,
                }
                self._pulse = time.monotonic(), found
            return self._pulse[1]

    def _waiting(self) -> list[Json]:
        """Those that nobody was sent to come from the log alone, so a day without a plan has them too."""
        now, settings, log = this_minute(), self.desk.site.settings, self.desk.log()
        calls = Story.of(log.unsent_calls(now - LATE_CALL_SECONDS, now + 60)).calls
        waiting = [call for call in calls.values() if is_waiting(call, settings, now)]
        with suppress(InputError):
            live = self.desk.day(self.day_of(now)).live
            for state in live.situation.calls(live.plan, now):
                if state.status == "open" and state.assist:
                    lost_at = live.clock.start + INTERVAL_SECONDS * state.assist.end
                    waiting += [state.call] * is_waiting(
                        replace(state.call, changed_at=lost_at), settings, now
                    )
        return [
            {"id": call.id, "text": text.printable(text.describe_call(CallState(call, "open")))}
            for call in waiting
        ]

    def _crews(self) -> dict[str, Json]:
        site, crews = self.desk.site, {}
        fixes = self.desk.tracker.latest(site)
        with suppress(InputError):  # today has no plan, or the tokens can't be read
            phones = {holder.helicopter for holder in holders(site.root).values() if holder.role == "crew"}
            for craft in self.aircraft() if fixes or phones else ():
                is_crewed = craft.name in phones and (craft.own.activity not in ("off duty", "out of order"))
                crews[craft.name] = {
                    "unacknowledged": is_crewed and not craft.is_acknowledged,
                    "overstays": craft.overstay is not None,
                    "lastStep": craft.last_step,
                    "seen": self._seen(craft, fixes[craft.name]) if craft.name in fixes else None,
                }
        return crews

    def _seen(self, craft: Aircraft, fix: Fix) -> Json:
        shown, metres = craft.shown, craft.metres_off
        is_far = metres > 1000 * self.desk.site.settings.tracking.far_km
        airfield = replace(craft, fix=fix).tracked_airfield if fix.on_ground is not False else None
        return {
            "point": shown.point(fix.position),
            "seconds": round(fix.age),
            "isFresh": craft.fix is not None,
            "milesOff": round(metres / METRES_PER_NM) if is_far else None,
            "place": f"{airfield} airfield" if airfield else shown.labelled(fix.position),
        }
