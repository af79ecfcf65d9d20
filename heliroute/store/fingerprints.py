"""Short digests that say whether two inputs are the same."""

import hashlib
import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from heliroute.grid import Grid
from heliroute.store.code import code_version

__all__ = ["code_version", "digest", "file_digest", "grid_digest"]

_LENGTH = 16


def digest(*values: Any) -> str:
    """A digest of settings models, dates and anything that JSON can hold."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=_plain).encode()).hexdigest()[:_LENGTH]


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    return value.tolist() if hasattr(value, "tolist") else value.isoformat()


def grid_digest(grid: Grid) -> str:
    return digest(grid.lattice.origin, grid.x, grid.y)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]
