"""Dagster's web server behind a guard. It takes the options of ``dagster-webserver``.

Dagster's own answers any request, so any page in the user's browser could read the runs and launch more.
"""

import re
from dataclasses import dataclass
from typing import Any

from starlette.applications import Starlette
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.routing import Match
from starlette.types import Receive, Scope, Send
from starlette.websockets import WebSocketClose

from heliroute.console.origins import refusal


@dataclass(frozen=True)
class Guard:
    """Checks every request and websocket before Dagster sees it."""

    app: Starlette

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refused = None if scope["type"] == "lifespan" else self._refusal(HTTPConnection(scope))
        if refused is None:
            await self.app(scope, receive, send)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)  # before it is accepted, this answers 403
        else:
            await PlainTextResponse(refused[1], refused[0])(scope, receive, send)

    def _refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        headers = request.headers
        if refused := refusal(headers, request.scope["server"][1]):
            return refused
        # An image or a link has no Origin. To a browser, another port of this machine is the "same-site".
        own = f"http://{headers['host']}/"
        is_foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        is_foreign = is_foreign or not headers.get("referer", own).startswith(own)
        if is_foreign and not self._is_link_to_a_page(request):
            return 403, "This server takes no requests from other sites."
        # A browser may send none of those headers with a GET, but it always gives a POST its Origin.
        queries = request.query_params.getlist("query") if request.scope.get("method") != "POST" else ()
        if any(re.search(r"\bmutation\b", query) for query in queries):
            return 405, "A change must be sent with POST."
        return None

    def _is_link_to_a_page(self, request: HTTPConnection) -> bool:
        """The pages are all one file, which holds no data and changes nothing."""
        routes = (route for route in self.app.routes if route.matches(request.scope)[0] == Match.FULL)
        is_page = getattr(next(routes, None), "name", None) == "index_html_endpoint"
        return is_page and request.headers.get("sec-fetch-dest", "document") == "document"


def main() -> None:
    from dagster_webserver import cli

    # Dagster has no hook for this. Its version is pinned, and a test starts the real server.
    create = cli.create_app_from_workspace_process_context

    def guarded(*arguments: Any, **options: Any) -> Any:
        return Guard(create(*arguments, **options))

    cli.create_app_from_workspace_process_context = guarded
    cli.main()


if __name__ == "__main__":
    main()
