"""Writes advice as a commented scenario, and never over a file that holds someone's own work."""

import json
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from heliroute.errors import InputError
from heliroute.export.text import printable
from heliroute.settings.load import decode_text
from heliroute.settings.scenario import Table
from heliroute.store.atomic import replacing
from heliroute.store.fingerprints import digest
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY

_HOW_TO_USE = (
    "To replay it, give this file to `heliroute compare`. To adopt it, paste each table into heliroute.toml: "
    "it replaces the table of the same kind and name, or is added if there is none."
)


def scenario_text(scenario: Table, paragraphs: Sequence[str]) -> str:
    """The first line holds a digest of the rest, which tells an untouched file from an edited one."""
    lines = []
    for paragraph in (*paragraphs, _HOW_TO_USE):
        lines += ["#", *textwrap.wrap(printable(paragraph), 108, initial_indent="# ", subsequent_indent="# ")]
    for key, tables in scenario.items():
        for table in tables:
            lines += ["", f"[[{key}]]", *(f"{name} = {_value(value)}" for name, value in table.items())]
    body = "\n".join(lines) + "\n"
    return f"{_first_line(body)}\n{body}"


def require_replaceable(path: Path) -> None:
    try:
        first, _, body = decode_text(path.read_bytes()).replace("\r\n", "\n").partition("\n")
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(
            f"The advice can't be written to {path}: {error.strerror}. Name another file."
        ) from None
    if (first or body) and first != _first_line(body):
        raise InputError(
            f"{path} exists, and is not a scenario as `heliroute advise` left it. It is unchanged. "
            "Name another file with --out, or delete this one."
        )


def write_scenario(path: Path, text: str) -> None:
    require_replaceable(path)
    try:
        with replacing(path) as unfinished:
            unfinished.write_text(text, encoding="utf-8")
    except PermissionError:
        raise InputError(
            f"The advice can't be written to {path}. Name a folder that you may write in."
        ) from None


def _first_line(body: str) -> str:
    return f"# A scenario by `heliroute advise` ({VERSION_KEY} {FORMAT_VERSION}, digest {digest(body)})."


def _value(value: Any) -> str:
    """On one line, as the settings are usually written."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value(item)}' for key, item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):  # a JSON string is a TOML string, once DEL is escaped too
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
