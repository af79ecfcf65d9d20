"""Removes files and counts what that frees; in a dry run, it only counts."""

import os
from collections import Counter
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path

from heliroute.store.atomic import leftovers, lock, remove


@dataclass
class Broom:
    dry_run: bool = False
    bytes_freed: int = 0
    removed: Counter[str] = field(default_factory=Counter)
    """How many there were of each kind of thing."""
    warnings: list[str] = field(default_factory=list)
    _names_left: dict[tuple[int, int, int], int] = field(default_factory=dict)

    def lock(self, folder: Path) -> AbstractContextManager[object]:
        """A dry run writes nothing, not even a lock."""
        return nullcontext() if self.dry_run else lock(folder)

    def remove(self, paths: Iterable[Path], kind: str | None = None) -> None:
        for path in [path for path in paths if os.path.lexists(path)]:
            self.removed.update([kind] if kind else [])
            inside = (Path(top, name) for top, _, names in os.walk(path) for name in names)
            for file in inside if path.is_dir() and not path.is_symlink() else [path]:
                self._count(file)
            if not self.dry_run:
                remove(path)

    def sweep(self, *folders: Path) -> None:
        """What killed writers left. Hold the lock that they take."""
        self.remove(path for folder in folders for path in leftovers(folder))

    def _count(self, file: Path) -> None:
        """Revisions and steps share files, whose bytes are freed with their last name."""
        with suppress(FileNotFoundError):
            found = file.lstat()
            key = found.st_dev, found.st_ino, found.st_mtime_ns
            self._names_left[key] = self._names_left.get(key, found.st_nlink) - 1
            if not self._names_left[key]:
                del self._names_left[key]
                self.bytes_freed += found.st_size
