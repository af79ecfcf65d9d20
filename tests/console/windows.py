"""The page in headless Chromium. A window fails its test on a console message or an outside request."""

import re

import pytest
from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)></script>"
_FAILED = re.compile(r"Failed to load resource: (.* 401 |net::ERR_(CONNECTION|INTERNET|EMPTY))")
"""The sign-in page comes with a 401, and some tests stop the server."""
expect.set_options(timeout=60_000)


@pytest.fixture
def open_window(browser, served):
    own, noise, contexts = f"http://127.0.0.1:{served.console.port}/", [], []

    def opened(address=None, ready=".aircraft", **options):
        defaults = {"viewport": {"width": 1440, "height": 900}, "timezone_id": "Asia/Tokyo"}
        contexts.append(context := browser.new_context(**defaults | options))
        context.set_default_timeout(60_000)
        context.on("console", lambda message: _FAILED.match(message.text) or noise.append(message.text))
        context.on("weberror", lambda error: noise.append(error.error.stack))
        context.on(
            "request",
            lambda request: request.url.removeprefix("blob:").startswith(own) or noise.append(request.url),
        )
        page = context.new_page()
        page.goto(address or served.console.address)
        page.wait_for_selector(ready)
        return page

    yield opened
    for context in contexts:
        context.close()
    assert noise == []


def drawn(briefing):
    """Waits for the briefing's script. A sign-in page comes first, and the headings arrive before it."""
    briefing.wait_for_selector("#map .base-mark")
    return briefing


def named(page, name):
    return page.get_by_role("button", name=name, exact=True)


def fill_in(page, opener, **fields):
    named(page, opener).click()
    for name, value in fields.items():
        page.fill(f"#field-{name}", value)
    named(page, "See what would change").click()


def publish(page, revision):
    """Returns the changes that were shown."""
    page.wait_for_selector("#showing")
    changes = page.locator("#changes li").all_inner_texts()
    page.click("#publish")
    expect(page.locator("#proposal")).to_be_hidden()
    assert page.inner_text("#revision") == f"Revision {revision}"
    return changes


def aircraft(page, name):
    return page.locator(f"[data-helicopter={name}]")
