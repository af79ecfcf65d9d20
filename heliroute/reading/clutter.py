"""Recognises what editors, browsers and operating systems leave among people's files."""

from contextlib import suppress
from pathlib import Path

_COMPANIONS = (".dbf", ".shx", ".prj", ".cpg", ".qpj", ".qix", ".sbn", ".sbx", ".qmd", ".qml", ".shp.xml")


def is_clutter(name: str) -> bool:
    name = name.lower()
    return (
        name.startswith((".", "~$", "__macosx"))
        or name.endswith(("~", ".tmp", ".part", ".partial", ".filepart", ".crdownload", ":zone.identifier"))
        or name.endswith((".gpkg-wal", ".gpkg-shm", ".gpkg-journal", ".lyr", ".lyrx", ".sld", ".atx"))
        or name in ("thumbs.db", "desktop.ini", "readme", "readme.txt", "readme.md")
    )


def shapefile_of(name: str) -> str | None:
    """The name, in lower case, of the shapefile that a file such as ``Calls.dbf`` would be a part of."""
    name = name.lower()
    return next((name.removesuffix(end) + ".shp" for end in _COMPANIONS if name.endswith(end)), None)


def owner_of(name: str) -> str | None:
    """The name, in lower case, of the shapefile or GeoPackage that a file would be a part of."""
    return name.lower().removesuffix("-wal") if name.lower().endswith(".gpkg-wal") else shapefile_of(name)


def companions(path: Path) -> list[Path]:
    """The other files of a shapefile, or the log that holds a GeoPackage's latest edits. Else none."""
    if path.suffix.lower() == ".gpkg":
        log = path.with_name(f"{path.name}-wal")
        with suppress(OSError):  # it comes and goes with the program that has the file open
            return [log] if log.stat().st_size else []
    if path.suffix.lower() != ".shp" or not path.parent.is_dir():
        return []
    return sorted(part for part in path.parent.iterdir() if shapefile_of(part.name) == path.name.lower())


def main_file(path: Path) -> Path:
    """The ``.shp`` or ``.gpkg`` file that a file belongs to, or else the file itself."""
    if name := owner_of(path.name):
        return next((other for other in path.parent.iterdir() if other.name.lower() == name), path)
    return path
