import functools
import gc
import os
import shutil
from contextlib import suppress

import pytest
from alembic.script import ScriptDirectory

from heliroute.workers import collect_garbage_less

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"


def pytest_configure():
    collect_garbage_less()
    # Dagster reads all of its migration scripts again for each database that it opens.
    ScriptDirectory.from_config = functools.cache(ScriptDirectory.from_config)
    # Every file of a site is flushed to disk, so sites are kept in memory where there is room.
    with suppress(OSError):
        if (
            "TMPDIR" not in os.environ
            and os.access("/dev/shm", os.W_OK)
            and shutil.disk_usage("/dev/shm").free > 2e9
        ):
            os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", "/dev/shm")


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def no_outside_site(monkeypatch):
    """Tests must not find, or write to, a real site or instance."""
    monkeypatch.delenv("HELIROUTE_SITE", raising=False)
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
