"""Finished work, kept under the fingerprint of its inputs, so that nothing is computed twice."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from heliroute.store.atomic import lock, remove, replacing, sweep
from heliroute.store.fingerprints import digest, file_digest
from heliroute.store.formats import read_json, write_json

_RECORD = "step.json"

Inputs = dict[str, str]
"""A digest or a short value for each thing that a step depends on."""


@dataclass(frozen=True)
class Step:
    folder: Path
    inputs: Inputs
    facts: dict[str, Any]
    """What the step reported, as JSON holds it."""
    files: tuple[Path, ...]
    seconds: float
    """How long the work took when it was done."""
    reused: bool

    @property
    def fingerprint(self) -> str:
        return digest(self.inputs)

    @property
    def content(self) -> str:
        """A digest of the files themselves."""
        return digest([file_digest(path) for path in self.files])


def find_step(home: Path, name: str, inputs: Inputs) -> Step | None:
    """The finished step for these inputs, if it is there and all its files are whole."""
    return _read(home / "steps" / f"{name}-{digest(inputs)}", reused=True)


def run_step(
    home: Path, name: str, inputs: Inputs, build: Callable[[Path], dict[str, Any]], *, force: bool = False
) -> Step:
    """Reuse the step, or have ``build`` write its files into an empty folder and return its facts.

    Holds the lock of ``home``, so of two callers one builds and the other waits. A new result replaces
    older ones of the same name; to read a step's files safely, keep holding the lock. ``build`` must not
    start another step in the same home.
    """
    steps = home / "steps"
    folder = steps / f"{name}-{digest(inputs)}"
    with lock(home):
        if (found := _read(folder, reused=True)) and not force:
            return found
        sweep(steps)
        remove(folder)
        started = time.perf_counter()
        with replacing(folder) as unfinished:
            unfinished.mkdir()
            facts = build(unfinished)
            sizes = {path.name: path.stat().st_size for path in sorted(unfinished.iterdir())}
            seconds = round(time.perf_counter() - started, 3)
            write_json(
                unfinished / _RECORD, {"inputs": inputs, "facts": facts, "sizes": sizes, "seconds": seconds}
            )
        for other in steps.iterdir():
            if other != folder and other.name.rpartition("-")[0] == name:
                remove(other)
        step = _read(folder, reused=False)
        assert step is not None
        return step


def _read(folder: Path, *, reused: bool) -> Step | None:
    try:
        record = read_json(folder / _RECORD)
        if any((folder / name).stat().st_size != size for name, size in record["sizes"].items()):
            return None
    except FileNotFoundError:
        return None
    files = tuple(folder / name for name in record["sizes"])
    return Step(folder, record["inputs"], record["facts"], files, record["seconds"], reused)
