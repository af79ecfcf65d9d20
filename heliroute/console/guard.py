"""Lets only the console's own user in."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
MAX_REQUEST_BYTES = 16_384

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Guard:
    """Checks every request before any route sees it.

    The token is never put in a cookie, because browsers send those to every port of a host.
    """

    app: ASGIApp
    token: str
    port: int

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(HTTPConnection(scope))
        app = PlainTextResponse(refusal[1], refusal[0]) if refusal else self.app
        await app(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        headers, port = request.headers, "" if self.port == 80 else f":{self.port}"
        host = headers.get("host", "").lower()
        if host not in (f"{LOOPBACK}{port}", f"localhost{port}"):
            return 421, f"The console answers only as {LOOPBACK}{port}. Use the address that it printed."
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "The console takes no requests from other pages."
        given = headers.get("authorization", "").removeprefix("Bearer ")
        if request.scope["method"] == "GET":  # a link has no headers, and a link changes nothing
            given = given or request.query_params.get("token", "")
        if not secrets.compare_digest(given.encode(), self.token.encode()):
            return 401, "The token is missing or out of date. Open the address that the console printed."
        if "transfer-encoding" in headers:
            return 411, "A request must give its Content-Length."
        if int(headers.get("content-length", 0)) > MAX_REQUEST_BYTES:
            return 413, f"A request may hold at most {MAX_REQUEST_BYTES} bytes. Shorten the text."
        return None
