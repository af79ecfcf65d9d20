"""Tips that a duty planner adds or removes in the console, which never changes ``raw/``."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.facts.entry import Entry
from heliroute.grid import Grid
from heliroute.plan import Tip
from heliroute.store.fingerprints import digest
from heliroute.store.formats import read_json, write_json

TIPS_FILE = "entered_tips.json"
SOURCE = "the console"


@dataclass(frozen=True)
class EnteredTip:
    """It holds a position and epoch seconds, so that it outlives a change of the grid or the clock."""

    place: str
    latitude: float
    longitude: float
    starts_at: int
    ends_at: int
    helicopter: str | None = None
    note: str = ""

    @classmethod
    def of(cls, entry: Entry) -> "EnteredTip":
        assert entry.position is not None
        return cls(
            entry.subject, *entry.position, entry.at, entry.until or entry.at, entry.helicopter, entry.note
        )

    def on(self, grid: Grid, clock: DayClock) -> Tip:
        first, last = (
            min(max((moment - clock.start) // INTERVAL_SECONDS, 0), clock.intervals - 1)
            for moment in (self.starts_at, self.ends_at)
        )
        cell = int(grid.cell_at(self.latitude, self.longitude))
        problem = "It lies outside the region." if cell < 0 else None
        return Tip(
            SOURCE,
            self.place,
            cell,
            first,
            last,
            self.helicopter,
            self.note,
            problem,
            self.latitude,
            self.longitude,
        )


def tip_key(tip: Tip) -> str:
    """Names a tip for as long as it is not edited, even if it is taken up late."""
    return digest(tip.place, tip.last, tip.helicopter, tip.note)


@dataclass(frozen=True)
class EnteredTips:
    """One day's. They come from the log, and a copy is published with the day's plan."""

    added: tuple[EnteredTip, ...] = ()
    removed: tuple[str, ...] = ()
    """The keys of tips from elsewhere that are not to be flown."""

    @classmethod
    def of(cls, entries: Iterable[Entry]) -> "EnteredTips":
        entries = sorted(entries, key=lambda entry: int(entry.id))
        added = (EnteredTip.of(entry) for entry in entries if entry.kind == "tip")
        removed = (entry.subject for entry in entries if entry.kind == "tip_removed")
        return cls(tuple(dict.fromkeys(added)), tuple(removed))

    @classmethod
    def read(cls, path: Path | None) -> "EnteredTips":
        if path is None or not path.is_file():
            return cls()
        content = read_json(path)
        return cls(tuple(EnteredTip(**tip) for tip in content["added"]), tuple(content["removed"]))

    def write(self, folder: Path) -> None:
        if self != EnteredTips():
            write_json(folder / TIPS_FILE, asdict(self))

    def without(self, key: str, grid: Grid, clock: DayClock) -> "EnteredTips":
        added = tuple(tip for tip in self.added if tip_key(tip.on(grid, clock)) != key)
        return (
            replace(self, added=added) if added != self.added else replace(self, removed=(*self.removed, key))
        )

    def applied_to(self, tips: Sequence[Tip], grid: Grid, clock: DayClock) -> tuple[Tip, ...]:
        kept = (tip for tip in tips if tip_key(tip) not in self.removed)
        return (*kept, *(tip.on(grid, clock) for tip in self.added))
