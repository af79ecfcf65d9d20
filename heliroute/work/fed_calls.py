"""Calls from a dispatch system, which sends each call's whole state, perhaps more than once."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from heliroute.errors import InputError, blaming
from heliroute.facts.calls import ASSIGNMENT_SECONDS, Call, Story
from heliroute.facts.contradictions import ContradictionError, require_consistent
from heliroute.facts.entry import Entry, in_order
from heliroute.facts.log import FactLog
from heliroute.site import Site
from heliroute.work.requests import Clerk, NewReport, Request
from heliroute.work.typed_times import this_minute, typed

_WRONG_CLOCK_SECONDS = 14 * 3600
"""The largest offset from UTC."""
_RETRY_SECONDS = 900


@dataclass(frozen=True)
class FedCall:
    id: str
    by: str
    at: int | None = None
    place: str | None = None
    """As a planner would type it."""
    kind: str | None = None
    note: str = ""
    cancelled: bool = False
    is_cleared: bool = False
    """Its helicopter has left, and must not be sent again by a new place."""

    @property
    def is_early(self) -> bool:
        """Whether its time is so soon to come that the sender's clock or offset must be wrong."""
        return self.at is not None and 0 < self.at - this_minute() <= _WRONG_CLOCK_SECONDS

    def moment(self, log: FactLog) -> int:
        """When it counts from: never before the call's latest fact, with which it may have crossed.

        Many systems repeat a call's first time in each update. Such an update is dated now.
        """
        known, now = log.of_calls([self.id]), this_minute()
        is_repeated = known and (self.at or 0) <= known[0].at and now - known[-1].at < ASSIGNMENT_SECONDS
        moment = now if self.at is None or self.is_early or is_repeated else self.at
        return max(moment, known[-1].at) if known else moment

    def news(self, clerk: Clerk) -> tuple[list[NewReport], list[str]]:
        """What it adds to the sender's last word, and why anything is left out.

        A repeat thus never undoes what a planner has done since.
        """
        log, about = clerk.log, pl.col("call") == self.id
        entries = log.where(about)
        own = in_order(e for e in (*entries, *log.where(about, withdrawn=True)) if e.by == self.by)
        known = Story.of(entries).calls.get(self.id)
        said = Story.of(own).calls.get(self.id, known)
        if said is None and self.place is None:
            raise InputError.about(
                "place", f"There is no call {self.id!r}. Give latitude and longitude, or place."
            )
        if known and self.moment(log) - known.changed_at > 2 * ASSIGNMENT_SECONDS:
            when = clerk.clock.local(known.opened_at).date()
            raise ContradictionError.about(
                "id", f"Call {self.id} is one of {when}. Give each call an id of its own."
            )
        update, left_out = self._update(clerk, said), None
        if any(call and call.cancelled_at for call in (known, said)):
            return [], ["The call is cancelled, and takes no more news. Open another."] * bool(update)
        if update and self._is_overtaken(clerk, own):
            update, left_out = None, "A later message about this call has come, so this one changes nothing."
        elif update and update.place and self.is_cleared:
            update = replace(update, place=None) if update.note or update.call_kind else None
            left_out = "The call is cleared, so its place stays. To have it flown again, open another."
        reports = [] if update is None else [update if known else replace(update, place=self.place)]
        if self.cancelled and (known or reports):
            reports.append(NewReport("cancelled", call=self.id))
        return reports, [left_out] if left_out else []

    def _update(self, clerk: Clerk, said: Call | None) -> NewReport | None:
        """What differs from a state of the call."""
        place = None if said and self.place == said.place else self.place
        with blaming("sent_to"):
            if (
                said
                and place
                and clerk.places.find(place, "--sent-to", anywhere=True).position == said.position
            ):
                place = None
        note = "" if said and self.note.strip() == said.note else self.note.strip()
        kind = None if said and clerk.kind_named(self.kind) == said.kind else self.kind
        is_news = place is not None or note or clerk.kind_named(kind)
        return NewReport("call", place=place, call=self.id, note=note, call_kind=kind) if is_news else None

    def _is_overtaken(self, clerk: Clerk, own: Sequence[Entry]) -> bool:
        """By the sender's own later news: it has an earlier time, or is a late retry of the first message."""
        if self.at is None or len(own) < 2:
            return False
        if self.at > own[0].at:
            return self.at < own[-1].at - 60
        is_recent = this_minute() - own[0].entered_at < _RETRY_SECONDS
        return is_recent and self._update(clerk, Story.of(own[:1]).calls.get(self.id)) is None

    def entries(self, clerk: Clerk, reports: Sequence[NewReport]) -> list[Entry]:
        """The reports as passive entries, each judged beside those before it."""
        entries, moment = [], self.moment(clerk.log)
        for report in reports:
            entry = replace(
                clerk.entry(report, moment), id=clerk.log.next_passive_id, call=self.id, subject=self.id
            )
            require_consistent(clerk.log, entry, clerk.settings, clerk.clock)
            clerk = replace(clerk, log=clerk.log.after(entry))
            entries.append(entry)
        return entries

    def request(self, site: Site, day: dt.date, moment: int, report: NewReport) -> Request:
        return Request(day, typed(site.settings.timezone, moment), report, by=self.by)
