"""Locks and all-or-nothing writes."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from filelock import BaseFileLock, FileLock

_UNFINISHED = ".unfinished-"


def lock(folder: Path) -> BaseFileLock:
    """The folder's re-entrant lock between processes. The system releases it when its holder dies."""
    folder.mkdir(parents=True, exist_ok=True)
    return _lock_of(folder.absolute())


@lru_cache(32)
def _lock_of(folder: Path) -> BaseFileLock:
    return FileLock(folder / ".lock", is_singleton=True, fallback_to_soft=False)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield an unused path for a file, link or new folder, which replaces the target once it is whole."""
    target.parent.mkdir(parents=True, exist_ok=True)
    unfinished = _unused(target)
    try:
        yield unfinished
        if not unfinished.is_symlink():
            inside = list(unfinished.rglob("*"))
            for path in inside:
                _start_writing(path)
            for path in (*inside, unfinished):
                _flush(path)
        unfinished.replace(target)
        _flush(target.parent)
    finally:
        _delete(unfinished)


def remove(path: Path) -> None:
    """Remove a file or folder in one step: no reader finds half a folder under its name."""
    if path.exists() or path.is_symlink():
        _delete(path.rename(_unused(path)))


def sweep(folder: Path) -> None:
    """Delete what killed writers left in a folder. The caller holds the lock that its writers take."""
    for path in leftovers(folder):
        _delete(path)


def leftovers(folder: Path) -> list[Path]:
    return list(folder.glob(f"{_UNFINISHED}*"))


def share(source: Path, target: Path) -> None:
    """Give a finished file a second name: a hard link where the filesystem has them, else a copy."""
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)


def _unused(beside: Path) -> Path:
    return beside.with_name(f"{_UNFINISHED}{uuid.uuid4().hex[:12]}.tmp")


def _delete(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _start_writing(path: Path) -> None:
    """Small files that the disk is asked for together take little longer than one."""
    if hasattr(os, "posix_fadvise") and path.is_file() and path.stat().st_size < 1e6:
        with suppress(OSError), path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
