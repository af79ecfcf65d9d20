from tests.export.chromium import browser

__all__ = ["browser"]
