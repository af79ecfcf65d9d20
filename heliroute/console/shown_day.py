"""One revision of a day, as the page shows it."""

import datetime as dt
import math
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from heliroute.clock import INTERVAL_SECONDS, clock_label
from heliroute.errors import InputError
from heliroute.export import text
from heliroute.export.gazetteer import Gazetteer
from heliroute.export.page_data import page_data
from heliroute.facts.entry import Entry, Position, moment_label
from heliroute.live.calls import CallState
from heliroute.maps.backdrop import map_points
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


@dataclass(frozen=True, eq=False)
class ShownDay:
    live: LiveDay
    stamp: str
    """It differs as soon as the revision or one of the site's files does."""
    edited_at: float
    """When the site's files were last changed, in epoch seconds."""

    @cached_property
    def view(self) -> DayView:
        live = self.live
        return live.stored.view(live.site_as(live.settings), live.rules.zones)

    @cached_property
    def gazetteer(self) -> Gazetteer:
        return Gazetteer(self.view)

    @cached_property
    def plan(self) -> Json:
        """``day`` is what the briefing draws. The rest is what only the console needs."""
        live, view = self.live, self.view
        edited, behind = (
            self.edited_at > live.revision.published_at,
            behind_the_log(live.site, live.clock.day),
        )
        reminders = live.inputs.facts.reminders(live.site.settings)
        return {
            "stamp": self.stamp,
            "day": page_data(view),
            "revision": live.revision.number,
            "since": live.since,
            "offsets": text.offsets(live.clock),
            "cover": view.expected_cover,
            "standbyCover": view.standby_cover,
            "outdated": bool(behind) or (edited and is_touched(live.site, live.clock.day)),
            "behind": behind,
            "reminders": [*rebuilt_notice(live.site), *reminders],
            "log": [
                self._entry(entry) for entry in reversed(entries_on(live.site, live.clock.day, live.log))
            ],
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
            for number, outcome in enumerate(text.intelligence(self.view), 1)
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
                }
            )
        return rows

    def _moment(self, at: str | None) -> int:
        """A window that follows the clock may still be on a day that has just ended."""
        clock = self.live.clock
        return clock.end if at is None and this_minute() >= clock.end else self.live.moment("--at", at)

    def fleet(self, at: str | None) -> Json:
        live, moment = self.live, self._moment(at)
        state, rules = live.situation.fleet(live.plan, moment), live.rules
        return {
            "interval": state.interval,
            "calls": [self._call(call) for call in live.calls(moment)],
            "helicopters": [
                asdict(own) | {"endurance_minutes": helicopter.endurance_minutes}
                for own, helicopter in zip(state.helicopters, rules.settings.helicopters, strict=True)
            ],
            "sites": [
                {"name": place.name, "isBase": number < rules.sites.bases, "open": bool(is_open)}
                | {"reported": any(self._holds(span, state.interval) for span in place.closed)}
                for number, (place, is_open) in enumerate(
                    zip(rules.sites.places, rules.sites.open[:, state.interval], strict=True)
                )
            ],
        }

    def _holds(self, span: tuple[int, int], interval: int) -> bool:
        return span[0] <= self.live.clock.start + INTERVAL_SECONDS * interval < span[1]

    def _call(self, state: CallState) -> Json:
        call, clock, scene = state.call, self.live.clock, state.assist and state.assist.scene
        times = text.period_label(clock, scene.first, scene.last) if scene and state.helicopter else ""
        shown = {"name": self._name(call.place, call.position), "note": text.printable(call.note)}
        return call_json(state, clock) | shown | {"on_scene": times, "point": self._point(call.position)}

    def _point(self, position: Position) -> list[float]:
        return map_points(self.live.stored.grid, *position)[0]

    def _name(self, written: str, position: Position) -> str:
        east, north = self.live.stored.grid.lattice.project(*position)
        return text.printable(self.gazetteer.name((float(east), float(north)), written))

    def place_at(self, point: str) -> str:
        """A point of the map, in kilometres east and south, as a place that has a name and that position."""
        try:
            east, south = (1000 * float(part) for part in point.split(","))
        except ValueError:
            raise InputError(f"{point!r} is no point of the map.") from None
        latitude, longitude = map(float, self.live.stored.grid.lattice.unproject(east, -south))
        if not math.isfinite(latitude + longitude):
            raise InputError(f"{point!r} is no point of the map.")
        return f"{self._name('', (latitude, longitude))} ({latitude:.4f},{longitude:.4f})"

    def offers(self, place: str, at: str | None) -> Json:
        live = self.live
        spot = live.places.find(place, "The place", anywhere=True)
        return {
            "cell": spot.cell,
            "place": place,
            "name": self._name(spot.name, spot.position),
            "point": self._point(spot.position),
            "offers": [
                asdict(offer)
                | ({"minutes": None, "minutes_anyway": offer.minutes} if offer.hindrance else {})
                for offer in live.situation.offers(live.plan, self._moment(at), spot.position)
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
