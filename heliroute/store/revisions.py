"""Publishes several files as one.

``revisions/0003/`` holds a whole set of files. ``current`` is a link to it, and each public name is a link
through ``current``. Replacing that one link changes all the files at once.
"""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from heliroute.store.atomic import lock, remove, replacing, share, sweep
from heliroute.store.fingerprints import file_digest
from heliroute.store.formats import read_json, write_json

_RECORD = "revision.json"


@dataclass(frozen=True)
class Revision:
    folder: Path
    record: dict[str, Any]
    """What the publisher said, plus ``number`` and the ``digests`` and ``sizes`` of the files."""

    @property
    def number(self) -> int:
        return self.record["number"]

    @property
    def files(self) -> dict[str, Path]:
        return {name: self.folder / name for name in self.record["sizes"]}

    def is_whole(self) -> bool:
        sizes = self.record["sizes"]
        return all(path.is_file() and path.stat().st_size == sizes[name] for name, path in self.files.items())


@dataclass(frozen=True)
class Shelf:
    home: Path
    """Holds the revisions and the lock."""
    front: Path
    """Holds the public names."""
    keep: int | None = None
    """How many revisions to keep; None keeps all."""

    def current(self) -> Revision | None:
        return _read((self.home / "current").resolve())

    def is_whole(self, revision: Revision) -> bool:
        return revision.is_whole() and all((self.front / name).exists() for name in revision.files)

    def publish(self, files: Iterable[Path], record: dict[str, Any]) -> Revision:
        """Make these files current. Publishing the same again only mends the links."""
        paths = {path.name: path for path in files}
        content = record | {
            "digests": {name: file_digest(path) for name, path in paths.items()},
            "sizes": {name: path.stat().st_size for name, path in paths.items()},
        }
        with lock(self.home):
            self.current()  # refuses a newer release's files before anything is touched
            for folder in {self.home, self.front, self.home / "revisions"}:
                sweep(folder)
            stored = self._stored()
            # The newest revision is the current one, or one that a killed run did not get to link.
            revision = _read(stored[-1]) if stored else None
            if (
                not revision
                or revision.record != content | {"number": revision.number}
                or not revision.is_whole()
            ):
                number = int(stored[-1].name) + 1 if stored else 1
                revision = Revision(self.home / "revisions" / f"{number:04}", content | {"number": number})
                with replacing(revision.folder) as draft:
                    draft.mkdir()
                    for name, path in paths.items():
                        share(path, draft / name)
                    write_json(draft / _RECORD, revision.record)
            self._point_at(revision)
            for folder in self._stored()[: -self.keep] if self.keep else ():
                remove(folder)
            return revision

    def _stored(self) -> list[Path]:
        return sorted((self.home / "revisions").glob("[0-9]*"), key=lambda folder: int(folder.name))

    def _point_at(self, revision: Revision) -> None:
        current = self.home / "current"
        if current.is_dir() and not current.is_symlink():  # a copy of the site that followed the links
            remove(current)
            _link(current, revision.folder)
        for name in revision.files:
            _link(self.front / name, current / name)
        _link(current, revision.folder)


def _link(link: Path, target: Path) -> None:
    relative = Path(os.path.relpath(target, link.parent))
    if not link.is_symlink() or link.readlink() != relative:
        with replacing(link) as draft:
            draft.symlink_to(relative)


def _read(folder: Path) -> Revision | None:
    try:
        return Revision(folder, read_json(folder / _RECORD))
    except (FileNotFoundError, NotADirectoryError):
        return None
