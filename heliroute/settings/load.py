"""Reads ``heliroute.toml`` and turns validation failures into messages that name the key."""

import codecs
import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from heliroute.errors import InputError
from heliroute.settings.root import Settings


def decode_text(data: bytes) -> str:
    """Text as an editor saved it: UTF-8 with or without a mark, UTF-16 with one, else CP1252."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def load_settings(path: Path) -> Settings:
    try:
        content = read_toml(path)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{path} does not exist. Name your site with --site or HELIROUTE_SITE, "
            "or create one with `heliroute init DIR`."
        ) from None
    return validated(content, str(path))


def read_toml(path: Path) -> dict[str, Any]:
    text = decode_text(path.read_bytes())
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None


def validated(content: Mapping[str, Any], source: str) -> Settings:
    """The settings, or an error with a line for each bad key, which starts with ``source``."""
    try:
        return Settings.model_validate(content)
    except ValidationError as error:
        problems = error.errors()
        # A list whose only item is invalid is also reported as too short, which would mislead.
        causes = [p for p in problems if p["type"] != "too_short" or not p["input"]] or problems
        raise InputError("\n".join(f"{source}: {_explain(problem)}" for problem in causes)) from None


def _explain(problem: Mapping[str, Any]) -> str:
    location, value = problem["loc"], problem["input"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if problem["type"] == "missing":
        return f"{key} is required; add it."
    if problem["type"] == "extra_forbidden":
        allowed = _keys_at(location[:-1])
        close = difflib.get_close_matches(location[-1], allowed, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        return f"unknown key {key} = {value!r}.{hint} Allowed here: {', '.join(allowed)}."
    if not key:
        return f"{message}."
    shown = repr(value) if isinstance(value, str) else value
    return f"{key} = {shown}: {message.replace('valid tuple', 'list')}."


def _keys_at(location: tuple[str | int, ...]) -> list[str]:
    model: type[BaseModel] = Settings
    for part in location:
        if isinstance(part, str):
            annotation = model.model_fields[part].annotation
            options = (annotation, *get_args(annotation))
            model = next(o for o in options if isinstance(o, type) and issubclass(o, BaseModel))
    return [field.alias or name for name, field in model.model_fields.items()]
