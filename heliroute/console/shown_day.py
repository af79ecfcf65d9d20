"""One revision of a day, as the page shows it."""

import datetime as dt
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from heliroute.clock import INTERVAL_SECONDS, clock_label
from heliroute.export import text
from heliroute.export.gazetteer import Gazetteer
from heliroute.export.page_data import page_data
from heliroute.store.formats import read_json
from heliroute.store.revisions import Revision
from heliroute.timezones import zone
from heliroute.view import DayView
from heliroute.work.entered_tips import tip_key
from heliroute.work.live_day import LiveDay
from heliroute.work.plan_files import PLAN_FILE
from heliroute.work.replanning import Proposal, is_touched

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
        return live.stored.view(live.site_as(live.rules.settings), live.rules.zones)

    @cached_property
    def gazetteer(self) -> Gazetteer:
        return Gazetteer(self.view)

    @cached_property
    def plan(self) -> Json:
        """``day`` is what the briefing draws. The rest is what only the console needs."""
        live, view = self.live, self.view
        edited = self.edited_at > live.revision.published_at
        return {
            "stamp": self.stamp,
            "day": page_data(view),
            "revision": live.revision.number,
            "since": live.since,
            "offsets": text.offsets(live.clock),
            "cover": view.expected_cover,
            "standbyCover": view.standby_cover,
            "outdated": edited and is_touched(live.site, live.clock.day),
            "warnings": [
                *(f"Flight dropped: {text.describe_dropped(flight)}" for flight in view.plan.dropped),
                *view.warnings,
                *(layer.problem for layer in view.layers if layer.problem),
            ],
            "sites": [place.name for place in live.rules.sites.places],
            "tips": self._tips(),
            "revisions": self._revisions(),
        }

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

    def fleet(self, at: str | None) -> Json:
        state, rules = self.live.fleet(at), self.live.rules
        return {
            "interval": state.interval,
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

    def offers(self, place: str, at: str | None) -> Json:
        return {
            "cell": self.live.place("The place", place)[0],
            "offers": [
                asdict(offer) | ({"minutes": None} if offer.hindrance else {})
                for offer in self.live.who_can_go(place, at)
            ],
        }

    def preview(self, proposal: Proposal) -> Json:
        summary, progress = proposal.summary, proposal.plan.progress
        assert progress is not None
        return summary | {
            "interval": progress.since,
            "changes": [self.gazetteer.spelled_out(change) for change in summary["changes"]],
            "warnings": [self.gazetteer.spelled_out(warning) for warning in summary["warnings"]],
            "empty": proposal.is_empty,
        }


@lru_cache(maxsize=1024)
def _about(folder: Path, _modified: int) -> tuple[float, float, str]:
    about, revision = read_json(folder / PLAN_FILE), Revision(folder, read_json(folder / "revision.json"))
    return revision.published_at, about["expected_cover"], "".join(about["changes"][-1:])
