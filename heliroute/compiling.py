"""Finds Numba a place for its compiled code, without which it refuses to compile, and keeps that fresh."""

import atexit
import functools
import logging
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

_LOOPS = {
    "heliroute.forecast": "the forecast's tuning",
    "heliroute.routing.flexible": "the planner of flying budgets",
    "heliroute.routing": "the search for routes",
    "heliroute.fleet": "the rules of dispatch and of the way home",
}


def ensure_cache_folder() -> None:
    """Numba tries ``$NUMBA_CACHE_DIR``, the source folder and the user's cache. This adds a last resort."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    if any(folder and _can_create(Path(folder)) for folder in (os.environ.get("NUMBA_CACHE_DIR"), home)):
        return
    packages = Path(__file__).parent.rglob("__init__.py")
    if all(_can_create(package.with_name("__pycache__")) for package in packages):
        return
    os.environ["NUMBA_CACHE_DIR"] = str(_private_folder())
    if numba := sys.modules.get("numba"):
        numba.config.reload_config()


def _can_create(folder: Path) -> bool:
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError:
        return False
    return True


def _private_folder() -> Path:
    """Numba runs what it finds there, so a folder that another user could write to is never used."""
    folder = Path(tempfile.gettempdir()) / f"heliroute-numba-{os.getuid()}"
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022:
            return folder
    folder = Path(tempfile.mkdtemp(prefix="heliroute-numba-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@functools.cache
def announce_compiling() -> None:
    """From now on, say once for each part that Numba is compiling it, which looks like a hang otherwise."""
    from numba.core import event

    waiting = dict(_LOOPS)

    class Announcer(event.Listener):
        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__ or ""
            if what := waiting.pop(next(filter(module.startswith, _LOOPS), ""), None):
                logging.getLogger("heliroute").warning(
                    "Compiling loops for %s. They are kept for later runs.", what
                )

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


def watch_imports(module: str) -> None:
    """Have the cache of a module's compiled functions go stale with the compiled code that it imports.

    Numba builds a called function into its caller, but watches only the caller's file. Call this at the end
    of a module that imports compiled functions by name. It uses a private attribute of the pinned Numba.
    """
    compiled = [value for value in vars(sys.modules[module]).values() if hasattr(value, "py_func")]
    caches = [(f.py_func.__module__, getattr(f._cache, "_cache_file", None)) for f in compiled]
    imported = {origin: cache._source_stamp for origin, cache in caches if cache and origin != module}
    for origin, cache in caches:
        if cache and origin == module:
            cache._source_stamp = cache._source_stamp, sorted(imported.items())
