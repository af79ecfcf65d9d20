"""Writes the files of a new site without harming any that exist."""

import datetime as dt
import shutil
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

from heliroute.errors import InputError

INCIDENTS_FOLDER = "raw/incidents"


def packaged_text(name: str) -> str:
    return files("heliroute.sample").joinpath(name).read_text(encoding="utf-8")


def settings_text(name: str, today: dt.date) -> str:
    """A packaged settings file, whose first day is a year before today."""
    return Template(packaged_text(name)).substitute(first_day=today - dt.timedelta(days=365))


def require_new(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        if (folder / name).exists() or (folder / name).is_symlink():
            raise InputError(f"{folder / name} already exists, and is unchanged. Choose a new folder.")


def write_new_files(folder: Path, contents: Mapping[str, str | Path], folders: Sequence[str] = ()) -> None:
    """Write all of the files, in order, or none of them. Each is given as its text, or as a file to copy."""
    require_new(folder, reversed(list(contents)))
    written = []
    try:
        for name in folders:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                written.append(path)
                if isinstance(content, str):
                    file.write(content.encode())
                else:
                    with content.open("rb") as source:
                        shutil.copyfileobj(source, file)
    except BaseException as error:
        for path in written:
            path.unlink()
        if isinstance(error, OSError):
            raise InputError(
                f"Can't write a site in {folder}: {error.strerror}. Choose a folder that you can write to."
            ) from None
        raise
