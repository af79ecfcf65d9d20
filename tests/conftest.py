import os

import pytest

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"


@pytest.fixture(autouse=True)
def no_outside_site(monkeypatch):
    """Tests must not find, or write to, a real site or instance."""
    monkeypatch.delenv("HELIROUTE_SITE", raising=False)
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
