"""The console's pages. They are the same for every site, and ask the server for all that they show."""

from functools import cache
from importlib.resources import files

from starlette.responses import HTMLResponse, Response

from heliroute.export.briefing import DAY_SCRIPTS, DAY_STYLES, page_parts, source_of

_OWN = "heliroute.console"
_CONSOLE_SCRIPTS = (
    *("session.js", "signal.js", "server.js", "fleet.js", "call.js", "calls.js", "lists.js", "forms.js"),
    *("zones.js", "room.js", "proposal.js", "chart.js", "main.js"),
)


@cache
def _page(name: str) -> tuple[str, str]:
    """Its HTML and its content security policy."""
    if name == "console":
        styles = [source_of(DAY_STYLES), source_of(["console.css"], _OWN)]
        parts = page_parts(styles, [source_of(DAY_SCRIPTS), source_of(_CONSOLE_SCRIPTS, _OWN)])
    else:
        elements = (files("heliroute.maps") / "static" / "dom.js").read_text(encoding="utf-8")
        scripts = [elements, source_of(["session.js", "signal.js", f"{name}.js"], _OWN)]
        parts = page_parts([source_of(["base.css"]), source_of(["phone.css"], _OWN)], scripts, with_map=False)
    policy = f"{parts['policy']}; connect-src 'self'"
    return source_of([f"{name}.html"], _OWN).format(**parts | {"policy": policy}), policy


def render_console() -> str:
    return _page("console")[0]


def page_response(name: str, status: int = 200) -> Response:
    """``name`` is ``console``, ``orders`` or ``sign-in``."""
    page, policy = _page(name)
    return HTMLResponse(page, status, {"Content-Security-Policy": policy})
