"""The console's one page. It is the same for every site, and asks the server for all that it shows."""

from functools import cache
from importlib.resources import files

from heliroute.export.briefing import DAY_SCRIPTS, DAY_STYLES, page_parts, source_of


@cache
def render_console() -> str:
    own = "heliroute.console"
    scripts = (
        "server.js",
        "fleet.js",
        "call.js",
        "calls.js",
        "lists.js",
        "forms.js",
        "proposal.js",
        "chart.js",
        "main.js",
    )
    parts = page_parts(
        [source_of(DAY_STYLES), source_of(["console.css"], own)],
        [source_of(DAY_SCRIPTS), source_of(scripts, own)],
    )
    page = (files(own) / "page" / "console.html").read_text(encoding="utf-8")
    return page.format(**parts | {"policy": f"{parts['policy']}; connect-src 'self'"})
