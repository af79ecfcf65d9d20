"""Recognises what editors, browsers and operating systems leave among people's files."""

from pathlib import Path

_COMPANIONS = (".dbf", ".shx", ".prj", ".cpg", ".qpj", ".qix", ".sbn", ".sbx", ".qmd", ".qml", ".shp.xml")


def is_clutter(name: str) -> bool:
    name = name.lower()
    return (
        name.startswith((".", "~$", "__macosx"))
        or name.endswith(("~", ".tmp", ".part", ".partial", ".filepart", ".crdownload", ":zone.identifier"))
        or name.endswith((".gpkg-wal", ".gpkg-shm", ".gpkg-journal"))
        or name in ("thumbs.db", "desktop.ini", "readme", "readme.txt", "readme.md")
    )


def shapefile_of(name: str) -> str | None:
    """The name, in lower case, of the shapefile that a file such as ``Calls.dbf`` would be a part of."""
    name = name.lower()
    return next((name.removesuffix(end) + ".shp" for end in _COMPANIONS if name.endswith(end)), None)


def companions(path: Path) -> list[Path]:
    """The other files that make up a shapefile. None for any other file."""
    if path.suffix.lower() != ".shp":
        return []
    return sorted(part for part in path.parent.iterdir() if shapefile_of(part.name) == path.name.lower())


def main_file(path: Path) -> Path:
    """The ``.shp`` file that a file belongs to, or else the file itself."""
    if name := shapefile_of(path.name):
        return next((other for other in path.parent.iterdir() if other.name.lower() == name), path)
    return path
