"""Publishes several files as one.

``revisions/0003/`` holds a whole set of files. ``current`` is a link to it, and each public name is a link
through ``current``. Replacing that one link changes all the files at once.
"""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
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
    """The publisher's words, plus ``number``, ``published_at``, and the files' ``digests`` and ``sizes``."""

    @property
    def number(self) -> int:
        return self.record["number"]

    @property
    def published_at(self) -> float:
        """Epoch seconds. Where the record doesn't say, the time at which the record was written."""
        return self.record.get("published_at") or (self.folder / _RECORD).stat().st_mtime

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

    def history(self) -> Iterator[Revision]:
        """The current revision and those before it that are still there, newest first."""
        current = self.current()
        earlier = (
            folder for folder in reversed(self._stored()) if current and int(folder.name) <= current.number
        )
        return filter(None, map(_read, earlier))

    def is_whole(self, revision: Revision) -> bool:
        return revision.is_whole() and all((self.front / name).exists() for name in revision.files)

    def number_for(self, files: Iterable[Path], record: dict[str, Any]) -> int:
        """The number that a revision with these files, and perhaps more, would get. Hold the lock."""
        digests, newest = {path.name: file_digest(path) for path in files}, self._newest(record)
        if newest and digests.items() <= newest.record["digests"].items():
            return newest.number
        return self.next_number()

    def next_number(self) -> int:
        stored = self._stored()
        return int(stored[-1].name) + 1 if stored else 1

    def publish(self, files: Iterable[Path], record: dict[str, Any]) -> Revision:
        """Make these files current. Publishing the same again only mends the files and the links."""
        paths = {path.name: path for path in files}
        content = record | {
            "digests": {name: file_digest(path) for name, path in paths.items()},
            "sizes": {name: path.stat().st_size for name, path in paths.items()},
        }
        with lock(self.home):
            self.current()  # refuses a newer release's files before anything is touched
            for folder in {self.home, self.front, self.home / "revisions"}:
                sweep(folder)
            if revision := self._newest(content):
                _mend(revision, paths)
            else:
                number = self.next_number()
                content |= {"number": number, "published_at": time.time()}
                revision = Revision(self.home / "revisions" / f"{number:04}", content)
                with replacing(revision.folder) as unfinished:
                    unfinished.mkdir()
                    for name, path in paths.items():
                        share(path, unfinished / name)
                    write_json(unfinished / _RECORD, revision.record)
            self._point_at(revision)
            for folder in self._stored()[: -self.keep] if self.keep else ():
                remove(folder)
            return revision

    def mend_links(self) -> None:
        """Restore the public names of the current revision."""
        with lock(self.home):
            if revision := self.current():
                for name in revision.files:
                    _link(self.front / name, self.home / "current" / name)

    def _newest(self, record: dict[str, Any]) -> Revision | None:
        """The current revision, or one that a killed run did not get to link, if it says all of this."""
        stored = self._stored()
        revision = _read(stored[-1]) if stored else None
        same = revision and all(revision.record.get(key) == value for key, value in record.items())
        return revision if same else None

    def _stored(self) -> list[Path]:
        return sorted((self.home / "revisions").glob("[0-9]*"), key=lambda folder: int(folder.name))

    def _point_at(self, revision: Revision) -> None:
        current = self.home / "current"
        if current.is_dir() and not current.is_symlink():  # a copy of the site that followed the links
            remove(current)
            _link(current, revision.folder)
        for name in revision.files:
            with suppress(FileExistsError):  # a new name needs no swap, and is flushed with ``current``
                if self.front == self.home:
                    (self.front / name).symlink_to(_relative(self.front / name, current / name))
            _link(self.front / name, current / name)
        _link(current, revision.folder)
        for path in self.front.iterdir():
            ours = path.is_symlink() and path.readlink() == _relative(path, current / path.name)
            if ours and path.name not in revision.files:
                path.unlink()


def _mend(revision: Revision, paths: dict[str, Path]) -> None:
    sweep(revision.folder)
    for name, path in revision.files.items():
        if not path.is_file() or path.stat().st_size != revision.record["sizes"][name]:
            with replacing(path) as unfinished:
                share(paths[name], unfinished)


def _relative(link: Path, target: Path) -> Path:
    return Path(os.path.relpath(target, link.parent))


def _link(link: Path, target: Path) -> None:
    relative = _relative(link, target)
    if not link.is_symlink() or link.readlink() != relative:
        with replacing(link) as unfinished:
            unfinished.symlink_to(relative)


def _read(folder: Path) -> Revision | None:
    try:
        return Revision(folder, read_json(folder / _RECORD))
    except (FileNotFoundError, NotADirectoryError):
        return None
