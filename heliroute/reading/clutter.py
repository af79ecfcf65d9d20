"""Recognises what editors, browsers and operating systems leave among people's files."""


def is_clutter(name: str) -> bool:
    name = name.lower()
    return (
        name.startswith((".", "~$", "__macosx"))
        or name.endswith(("~", ".tmp", ".part", ".partial", ".filepart", ".crdownload", ":zone.identifier"))
        or name in ("thumbs.db", "desktop.ini", "readme", "readme.txt", "readme.md")
    )
