"""Calls, and what each fact means for each helicopter. Moments are epoch seconds."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from heliroute.facts.entry import Entry, Position
from heliroute.settings import Settings

ASSIGNMENT_SECONDS = 12 * 3600
"""After this long without a word about a call, news of it no longer concerns the helicopter that was sent."""
_PATIENCE_MINUTES = 15


@dataclass(frozen=True)
class Call:
    id: str
    place: str
    position: Position
    opened_at: int
    changed_at: int
    note: str = ""
    kind: str | None = None
    until: int | None = None
    helicopter: str | None = None
    """The last that was sent. Whether it is still there is for a plan to say."""
    cancelled_at: int | None = None
    heard_at: int = 0
    """When its latest fact was entered."""
    freed_at: Position | None = None
    """Where the helicopter that was last sent has since been reported free."""


def is_waiting(call: Call, settings: Settings, moment: float) -> bool:
    """For a call without a helicopter: whether sending one may still be worth a thought."""
    reach = settings.call_kinds[settings.kind_of_call(call.kind)].reach_minutes
    return not call.cancelled_at and moment - max(call.changed_at, call.heard_at) <= 60 * (
        reach + _PATIENCE_MINUTES
    )


@dataclass(frozen=True)
class Event:
    """One fact, as far as it moves one helicopter."""

    entry: str
    helicopter: str
    at: int
    kind: Literal["sent", "free", "grounded", "cancelled", "handed over"]
    place: str = ""
    position: Position | None = None
    on_airfield: bool = False
    until: int | None = None
    fuel_minutes: float | None = None
    call: str = ""
    note: str = ""
    call_kind: str | None = None
    """As it was known when the helicopter was sent."""


@dataclass
class Story:
    """What a run of facts comes to."""

    calls: dict[str, Call] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    _sent_to: dict[str, str] = field(default_factory=dict)
    """By helicopter, the call that it was last sent to, if nothing has been heard of it since."""

    @classmethod
    def of(cls, entries: Iterable[Entry]) -> "Story":
        """The entries must be in order."""
        story = cls()
        for entry in entries:
            if entry.call:
                story._about_a_call(entry, entry.call)
            elif entry.kind in ("free_at", "grounded"):
                story._about_a_helicopter(entry)
        story.events = [
            replace(event, note=story.calls[event.call].note) if event.kind == "sent" else event
            for event in story.events
        ]
        return story

    def _about_a_helicopter(self, entry: Entry) -> None:
        who, call = (entry.id, entry.subject, entry.at), self._sent_to.pop(entry.subject, "")
        if entry.kind == "grounded":
            self.events.append(Event(*who, "grounded"))
        else:
            where = entry.place or "", entry.position, entry.on_airfield
            if call:
                self.calls[call] = replace(self.calls[call], freed_at=entry.position)
            self.events.append(Event(*who, "free", *where, fuel_minutes=entry.fuel_minutes, call=call))

    def _about_a_call(self, entry: Entry, call_id: str) -> None:
        old = self.calls.get(call_id)
        if old is None:
            if entry.position is None:  # the fact that opened the call has been withdrawn
                return
            old = Call(call_id, "", entry.position, entry.at, entry.at)
        is_on_it = self._sent_to.get(old.helicopter or "") == call_id
        holder = old.helicopter if is_on_it and entry.at - old.changed_at < ASSIGNMENT_SECONDS else None
        sent = entry.subject if entry.kind == "sent_to" else None
        call = self.calls[call_id] = replace(
            old,
            place=entry.place or old.place,
            position=entry.position or old.position,
            changed_at=entry.at,
            heard_at=max(old.heard_at, entry.entered_at),
            freed_at=None if sent else old.freed_at,
            note=entry.note or old.note,
            kind=entry.call_kind or old.kind,
            until=entry.until or (old.until if old.until and old.until > entry.at else None),
            helicopter=sent or old.helicopter,
            cancelled_at=old.cancelled_at or (entry.at if entry.kind == "cancelled" else None),
        )
        if holder and (call.cancelled_at or sent not in (None, holder)):
            del self._sent_to[holder]
            why: Literal["cancelled", "handed over"] = "cancelled" if call.cancelled_at else "handed over"
            self.events.append(Event(entry.id, holder, entry.at, why, call=call_id))
        goes = sent or (holder if entry.position or entry.until else None)
        if goes and not call.cancelled_at:
            self._sent_to[goes] = call_id
            where = call.place, call.position
            self.events.append(
                Event(
                    entry.id,
                    goes,
                    entry.at,
                    "sent",
                    *where,
                    until=call.until,
                    call=call_id,
                    call_kind=call.kind,
                )
            )
