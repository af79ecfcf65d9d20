"""The browser in which pages are tested."""

import os
import shutil

import pytest

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")


@pytest.fixture(scope="module")
def browser():
    chosen = os.environ.get("HELIROUTE_BROWSER")
    path = next(filter(None, map(shutil.which, [chosen] if chosen else BROWSERS)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("HELIROUTE_REQUIRE_BROWSER") else pytest.skip
        stop("No browser to test the page in. Install Chromium, or set HELIROUTE_BROWSER to its path.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)
