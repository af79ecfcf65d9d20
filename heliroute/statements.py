"""Finds the DuckDB statements of ``sql/``, in a checkout and in an installed wheel."""

from functools import cache
from pathlib import Path

_PACKAGED = Path(__file__).parent / "_sql"
SQL_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parent.parent / "sql"


@cache
def statement(name: str) -> str:
    """The text of ``sql/<name>.sql``."""
    return (SQL_FOLDER / f"{name}.sql").read_text(encoding="utf-8")
