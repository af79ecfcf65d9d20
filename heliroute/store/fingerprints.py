"""Short digests that say whether two inputs are the same."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import heliroute
from heliroute.grid import Grid
from heliroute.statements import SQL_FOLDER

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


@cache
def code_version() -> str:
    """The release and a digest of the library's source, so that a patched install counts as new code."""
    package = Path(heliroute.__file__).parent
    sources = [path for suffix in ("py", "js", "css", "j2") for path in sorted(package.rglob(f"*.{suffix}"))]
    sources += sorted(SQL_FOLDER.rglob("*.sql"))
    return f"{heliroute.__version__}+{digest([file_digest(path) for path in sources])[:8]}"
