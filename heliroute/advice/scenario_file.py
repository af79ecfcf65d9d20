"""Writes a commented scenario, and never over a file that holds someone's own work."""

import json
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from heliroute.advice.sides import CURRENT
from heliroute.errors import InputError
from heliroute.export.text import printable
from heliroute.settings.load import decode_text
from heliroute.settings.scenario import Table
from heliroute.store.atomic import replacing
from heliroute.store.fingerprints import digest
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY

_HOW_TO_USE = "To replay it, give this file to `heliroute compare`. To adopt it, "
_HOW_TO_ADOPT = {
    "advise": "paste each table into heliroute.toml: it replaces the table of the same kind and name, or is "
    "added if there is none.",
    "calibrate": "set each key in heliroute.toml, in the table of the same kind and name. Add the table "
    "if there is none.",
}


def scenario_text(scenario: Table, paragraphs: Sequence[str], command: str = "advise") -> str:
    """The first line holds a digest of the rest, which tells an untouched file from an edited one."""
    lines = []
    for paragraph in (*paragraphs, _HOW_TO_USE + _HOW_TO_ADOPT[command]):
        lines += ["#", *textwrap.wrap(printable(paragraph), 108, initial_indent="# ", subsequent_indent="# ")]
    for key, tables in scenario.items():
        heading = f"[{key}]" if isinstance(tables, dict) else f"[[{key}]]"
        for table in [tables] if isinstance(tables, dict) else tables:
            lines += ["", heading, *(f"{name} = {_value(value)}" for name, value in table.items())]
    body = "\n".join(lines) + "\n"
    return f"{_first_line(body, command)}\n{body}"


def scenario_path(out: str | Path, command: str = "advise") -> Path:
    """Where the command may write its scenario."""
    path = Path(out).expanduser().absolute()
    if path.stem == CURRENT:
        raise InputError(
            f"{path} would be named {CURRENT!r}, and so is the site as it is. Name another file."
        )
    require_replaceable(path, command)
    return path


def require_replaceable(path: Path, command: str = "advise") -> None:
    try:
        first, _, body = decode_text(path.read_bytes()).replace("\r\n", "\n").partition("\n")
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(
            f"The scenario can't be written to {path}: {error.strerror}. Name another file."
        ) from None
    if (first or body) and first != _first_line(body, command):
        raise InputError(
            f"{path} exists, and is not a scenario as `heliroute {command}` left it. It is unchanged. "
            "Name another file with --out, or delete this one."
        )


def write_scenario(path: Path, text: str, command: str = "advise") -> None:
    require_replaceable(path, command)
    try:
        with replacing(path) as unfinished:
            unfinished.write_text(text, encoding="utf-8")
    except PermissionError:
        raise InputError(
            f"The scenario can't be written to {path}. Name a folder that you may write in."
        ) from None


def _first_line(body: str, command: str) -> str:
    return f"# A scenario by `heliroute {command}` ({VERSION_KEY} {FORMAT_VERSION}, digest {digest(body)})."


def _value(value: Any) -> str:
    """On one line, as the settings are usually written."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value(item)}' for key, item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):  # a JSON string is a TOML string, once DEL is escaped too
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
