"""``intensity.npz``: a day's forecast with the cells and intervals that it is over."""

import zipfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import DayClock
from heliroute.grid import Grid, Lattice
from heliroute.store.formats import FORMAT_VERSION, damaged, require_known_format

CUBE_FILE = "intensity.npz"


def write_cube(path: Path, intensity: NDArray[np.float32], grid: Grid, clock: DayClock) -> None:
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
    )


def read_cube(path: Path) -> tuple[NDArray[np.float32], Grid]:
    try:
        with np.load(path) as arrays:
            require_known_format(path, arrays["heliroute_format_version"])
            return arrays["intensity"], Grid(Lattice(*arrays["origin"].tolist()), arrays["x"], arrays["y"])
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError):
        raise damaged(path) from None
