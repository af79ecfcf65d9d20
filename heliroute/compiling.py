"""Finds Numba a place for its compiled code, without which it refuses to compile."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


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
