"""How much memory a run may use, and how to make the most of it."""

import ctypes
import gc
import os
import resource
from contextlib import suppress
from pathlib import Path

from heliroute.errors import InputError

_BYTES_A_ROW = 130
"""A little under what was measured, so that a table which would have fitted is never refused."""
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

THRIFTY_ALLOCATORS = {
    "MALLOC_ARENA_MAX": "1",
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "_RJEM_MALLOC_CONF": "retain:false,dirty_decay_ms:0,muzzy_decay_ms:0,narenas:1",
    "DUCKDB_JE_MALLOC_CONF": "retain:false,dirty_decay_ms:0,muzzy_decay_ms:0,narenas:1",
}
"""The C library, Arrow, Polars and DuckDB each keep the addresses of memory that they have freed, which
together is several times what is in use. These variables make them give it back, at some cost in speed."""


def address_cap() -> int | None:
    """The bytes that ``ulimit -v`` or ``ulimit -d`` allows this process."""
    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((cap for cap in caps if cap != resource.RLIM_INFINITY), default=None)


def allowed_bytes() -> int:
    """The least of the machine's memory, its container's limit, and the cap on this process."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), address_cap()]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(filter(None, limits))


def give_back() -> None:
    """For a server, after a replan.

    It seldom collects garbage by itself, and the C library would keep what each thread has freed.
    """
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def require_room_for(rows: int) -> None:
    """The system kills a process that outgrows its memory without a word, so this refuses beforehand."""
    if (needed := rows * _BYTES_A_ROW) > (allowed := allowed_bytes()):
        raise InputError(
            f"The {rows:,} incident rows need at least {needed / 1e9:.1f} GB of memory, and "
            f"{allowed / 1e9:.1f} GB is allowed. Narrow incidents.files to recent years, or add memory."
        )
