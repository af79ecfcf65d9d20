"""One fact, as the log holds it. Moments are epoch seconds."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Literal

from heliroute.clock import DayClock, clock_label

EntryKind = Literal[
    "sent_to",
    "free_at",
    "grounded",
    "serviceable",
    "closed",
    "open",
    "call",
    "cancelled",
    "tip",
    "tip_removed",
    "acknowledged",
    "airborne",
    "on_scene",
    "landed",
]
OUTAGES, CLOSURES = ("grounded", "serviceable"), ("closed", "open")
"""In each pair, the first kind begins a period and the second ends one."""
ABOUT_TIPS = ("tip", "tip_removed")
MARKS = ("acknowledged", "airborne", "on_scene", "landed")
"""What a crew says of its progress. No plan depends on these."""
ABOUT_CALLS = ("call", "cancelled")
"""No plan depends on these either, until a helicopter is sent to their call."""

Position = tuple[float, float]
"""Latitude and longitude."""


@dataclass(frozen=True)
class Entry:
    id: str
    """A number that rises with each fact."""
    at: int
    """When it happened, or will."""
    entered_at: int
    by: str
    kind: EntryKind
    subject: str
    """The helicopter or airfield; else the call's id, the tip's place, or the key of a removed tip."""
    place: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    on_airfield: bool = False
    """Whether ``place`` names a base or a landing site."""
    until: int | None = None
    """The end that was given."""
    lapses_at: int | None = None
    """The fact has no effect after this.

    An outage or closure without either end lasts until further notice.
    """
    fuel_minutes: float | None = None
    call: str | None = None
    call_kind: str | None = None
    note: str = ""
    helicopter: str | None = None
    """The one that a tip asks for."""
    imported: bool = False
    """It was stored with a plan, by a release that had no log."""
    withdrawn_at: int | None = None
    withdrawn_by: str | None = None
    outline: str | None = None
    """For the closure of a drawn zone, its corners: ``lat,lon`` with spaces between."""
    orders: str | None = None
    """The day and revision that a crew acknowledged."""

    @property
    def position(self) -> Position | None:
        return None if self.latitude is None or self.longitude is None else (self.latitude, self.longitude)

    @property
    def order(self) -> tuple[int, int]:
        """Facts count in the order of their own time.

        Of two at one time, the later entry corrects the other.
        """
        return self.at, int(self.id)

    @property
    def record(self) -> dict[str, Any]:
        """The fields that are set, for ``Entry(**record)``."""
        return {f.name: value for f in fields(self) if (value := getattr(self, f.name)) != f.default}

    def sentence(self, clock: DayClock) -> str:
        """The fact in words. Times that are not on the clock's day have their date."""
        when = moment_label(self.at, clock)
        end = f", until {moment_label(self.until, clock)}" if self.until else ""
        if self.kind in (OUTAGES[0], CLOSURES[0]) and not (self.until or self.lapses_at):
            end = ", until further notice"
        if self.kind == "tip":
            return f"A tip asked for a helicopter at {self.place} at {when}{end}."
        if self.kind == "tip_removed":
            return f"The tip for {self.place or 'a place in the file of tips'} was removed."
        what = {
            "sent_to": f"{self.subject} was sent to {self.place or f'call {self.call}'}",
            "free_at": f"{self.subject} was free at {self.place}",
            "grounded": f"{self.subject} was grounded",
            "serviceable": f"{self.subject} was serviceable again",
            "closed": f"{self.subject} {'was drawn as a no-fly zone' if self.outline else 'closed'}",
            "open": f"{self.subject} opened",
            "call": f"Call {self.call} was {f'at {self.place}' if self.place else 'updated'}",
            "cancelled": f"Call {self.call} was cancelled",
            "acknowledged": f"{self.subject} acknowledged revision {(self.orders or '').rpartition('/')[2]}",
            "airborne": f"{self.subject} was airborne",
            "on_scene": f"{self.subject} was on scene",
            "landed": f"{self.subject} had landed at {self.place}",
        }[self.kind]
        fuel = "" if self.fuel_minutes is None else f", with {self.fuel_minutes:g} minutes of fuel"
        return f"{what} at {when}{end}{fuel}{f' ({self.call_kind})' if self.call_kind else ''}."

    def citation(self, clock: DayClock) -> str:
        """How a message about another fact names this one."""
        return f"entry {self.id} ({self.sentence(clock).removesuffix('.')})"


def corners_of(outline: str) -> list[Position]:
    """Raises ``ValueError`` if it is not written as ``Entry.outline`` is."""
    pairs = (corner.split(",") for corner in outline.split())
    return [(float(latitude), float(longitude)) for latitude, longitude in pairs]


def in_order(entries: Iterable[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: entry.order)


def moment_label(moment: float, clock: DayClock) -> str:
    """The local time, with its date unless it lies on the clock's day."""
    local = clock.local(moment)
    on_the_day = clock.start <= moment <= clock.end
    return clock_label(local) if on_the_day else f"{clock_label(local)} on {local.day} {local:%B}"
