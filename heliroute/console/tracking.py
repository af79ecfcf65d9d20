"""Where the helicopters really are, from the API or a readsb receiver. Positions are kept in memory only."""

import gzip
import json
import threading
import time
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from heliroute.console.crews import track_and_metres
from heliroute.facts.entry import Position
from heliroute.settings import Settings
from heliroute.site import Site

CLOCK_SKEW_SECONDS = 120
"""A position from further ahead than this has a wrong clock."""
_FORGOTTEN_SECONDS = 3600
_FARTHEST_METRES = 1_000_000


@dataclass(frozen=True)
class Fix:
    position: Position
    at: float
    """In epoch seconds."""
    on_ground: bool | None = None
    """None if the source does not say."""

    @property
    def age(self) -> float:
        return max(time.time() - self.at, 0)


def is_plausible(settings: Settings, position: Position) -> bool:
    """A device without a fix may give 0,0, and a program may swap the two numbers."""
    return any(
        track_and_metres((b.latitude, b.longitude), position)[1] < _FARTHEST_METRES for b in settings.bases
    )


@dataclass(eq=False)
class Tracker:
    problem: str | None = None
    """Why the receiver's file can't be used."""
    _fixes: dict[str, Fix] = field(default_factory=dict)
    _read: tuple[Any, ...] = ()
    _lock: threading.RLock = field(default_factory=threading.RLock)

    def note(self, helicopter: str, fix: Fix) -> bool:
        """False if a later position is known."""
        with self._lock:
            if is_latest := helicopter not in self._fixes or fix.at >= self._fixes[helicopter].at:
                self._fixes[helicopter] = fix
        return is_latest

    def latest(self, site: Site) -> dict[str, Fix]:
        """Fresh or stale, by helicopter."""
        names = {helicopter.name for helicopter in site.settings.helicopters}
        with self._lock:
            self._follow_the_file(site)
            return {
                name: fix
                for name, fix in self._fixes.items()
                if name in names and fix.age < _FORGOTTEN_SECONDS
            }

    def fresh(self, site: Site) -> dict[str, Fix]:
        limit = site.settings.tracking.fresh_seconds
        return {name: fix for name, fix in self.latest(site).items() if fix.age <= limit}

    def _follow_the_file(self, site: Site) -> None:
        settings = site.settings
        if settings.tracking.file is None:
            self.problem = None
            return
        path = site.root / settings.tracking.file
        names = {h.transponder: h.name for h in settings.helicopters if h.transponder}
        try:
            found = path.stat()
            if (version := (path, names, found.st_ino, found.st_size, found.st_mtime_ns)) == self._read:
                return
            self._read, self.problem = version, None
            for address, fix in read_aircraft(path, set(names)).items():
                if is_plausible(settings, fix.position):
                    self.note(names[address], fix)
        except OSError as error:
            self._read, self.problem = (
                (),
                f"tracking.file {settings.tracking.file} can't be read: {error.strerror}.",
            )
        except ValueError as error:
            self.problem = f"tracking.file {settings.tracking.file} {error}."


def read_aircraft(path: Path, addresses: set[str]) -> dict[str, Fix]:
    """The positions of some transponders in readsb's ``aircraft.json``.

    A ``ValueError`` says what is wrong.
    """
    content = path.read_bytes()
    try:
        found = json.loads(gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content)
        now, aircraft = float(found["now"]), list(found["aircraft"])
    except (ValueError, KeyError, TypeError, OverflowError, EOFError, OSError, RecursionError, zlib.error):
        raise ValueError("is not a receiver's aircraft.json, with `now` and `aircraft`") from None
    if not now < time.time() + CLOCK_SKEW_SECONDS:
        raise ValueError("is dated in the future. Set the receiver's clock")
    fixes = {}
    for craft in aircraft:
        with suppress(
            KeyError, TypeError, ValueError, AttributeError, OverflowError
        ):  # readsb leaves out what it lacks
            if (address := craft["hex"].lower()) in addresses:
                # After a minute, readsb moves a position to lastPosition. Its manual calls the age there
                # `age`.
                place = craft if "lat" in craft else craft["lastPosition"]
                latitude, longitude = float(place["lat"]), float(place["lon"])
                age = float(place["seen_pos"] if "seen_pos" in place else place["age"])
                on_ground = craft["alt_baro"] == "ground" if "alt_baro" in craft else None
                if abs(latitude) <= 90 and abs(longitude) <= 180 and age >= 0:
                    fixes[address] = Fix((latitude, longitude), min(now - age, time.time()), on_ground)
    return fixes
