"""Reads and writes stored files, each of which carries a format version."""

import json
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.errors import InputError

FORMAT_VERSION = 1
VERSION_KEY = "heliroute_format_version"
PARQUET_METADATA = {VERSION_KEY: str(FORMAT_VERSION)}


def require_known_format(path: Path, version: Any) -> None:
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer Heliroute; this one reads up to version "
            f"{FORMAT_VERSION}. Upgrade Heliroute. The file is unchanged."
        )


def write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps({VERSION_KEY: FORMAT_VERSION, **content}, indent=1) + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
        version = content.pop(VERSION_KEY)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise damaged(path) from None
    require_known_format(path, version)
    return content


def write_parquet(path: Path, table: pl.DataFrame) -> None:
    table.write_parquet(path, metadata=PARQUET_METADATA)


def read_parquet(path: Path, columns: list[str] | None = None) -> pl.DataFrame:
    # An open file, because Polars would read brackets or stars in a path as a pattern.
    with path.open("rb") as file:
        try:
            require_known_format(path, pl.read_parquet_metadata(file).get(VERSION_KEY, FORMAT_VERSION))
            file.seek(0)
            return pl.read_parquet(file, columns=columns)
        except pl.exceptions.PolarsError:
            raise damaged(path) from None


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Restore it from a backup, or delete its folder and run again.")
