"""``intensity.npz``: a day's forecast with the cells and intervals that it is over."""

import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import DayClock
from heliroute.grid import Grid, Lattice
from heliroute.store.formats import FORMAT_VERSION, damaged, require_known_format

CUBE_FILE = "intensity.npz"


def write_cube(
    path: Path,
    intensity: NDArray[np.float32],
    grid: Grid,
    clock: DayClock,
    kinds: Mapping[str, NDArray[np.float32]] | None = None,
) -> None:
    """``kinds`` has the forecast of each kind of call by its name, if there are several."""
    apart: dict[str, Any] = {}
    if kinds and len(kinds) > 1:
        apart = {"kinds": np.array(list(kinds)), "intensity_by_kind": np.stack(list(kinds.values()))}
    np.savez(
        path,
        intensity=intensity,
        x=grid.x,
        y=grid.y,
        latitude=grid.latitude,
        longitude=grid.longitude,
        start=clock.starts,
        origin=np.array(grid.lattice.origin),
        heliroute_format_version=np.array(FORMAT_VERSION),
        **apart,
    )


def read_cube(path: Path) -> tuple[NDArray[np.float32], Grid]:
    try:
        with np.load(path) as arrays:
            require_known_format(path, arrays["heliroute_format_version"])
            return arrays["intensity"], Grid(Lattice(*arrays["origin"].tolist()), arrays["x"], arrays["y"])
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError):
        raise damaged(path) from None


def read_kinds(path: Path, names: Sequence[str]) -> NDArray[np.float32] | None:
    """``[kind, interval, cell]`` in the order of ``names``; None if the file has other kinds, or none."""
    try:
        with np.load(path) as arrays:
            stored = arrays["kinds"].tolist() if "kinds" in arrays else []
            if sorted(stored) != sorted(names):
                return None
            return arrays["intensity_by_kind"][[stored.index(name) for name in names]]
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError):
        raise damaged(path) from None
