"""Lets in only those who have a token, from the console's own pages, at a bearable rate."""

import secrets
import time
from dataclasses import dataclass, field
from pathlib import Path

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from heliroute.console import origins
from heliroute.console.access import Holder, hashed, holders
from heliroute.console.rendering import page_response
from heliroute.errors import InputError
from heliroute.work.requests import system_user

LOOPBACK = "127.0.0.1"
MAX_REQUEST_BYTES = 16_384
REQUESTS_A_SECOND, BURST = 100, 300
"""For each token. A window asks once or twice a second."""
_TICKET_SECONDS = 30

_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "strict-origin",
    "X-Content-Type-Options": "nosniff",
}


def refusal(path: str, status: int, message: str, field: str | None = None) -> Response:
    """JSON for the API, and text for the page's own requests."""
    if path.startswith("/v1/"):
        return JSONResponse({"error": message, "field": field}, status)
    return PlainTextResponse(message, status)


@dataclass(frozen=True)
class Guard:
    """Checks every request before any route sees it, and gives the route the token's ``holder``.

    A token is never put in a cookie, because browsers send those to every port of a host. So a page is opened
    with a ticket, which the sign-in page gets for the token that the browser keeps.
    """

    app: ASGIApp
    token: str
    """Lets the system's user in as a planner, on loopback alone. Empty if there is no such token."""
    port: int
    root: Path | None = None
    """The site, for its named tokens."""
    public_url: str | None = None
    _tickets: dict[str, tuple[str, str, float]] = field(default_factory=dict, repr=False)
    """The hash of a token, the path that the ticket opens, and when it lapses."""
    _paid_until: dict[str, float] = field(default_factory=dict, repr=False)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                policy = headers.get("Content-Security-Policy", "default-src 'none'")
                headers.update(_HEADERS | {"Content-Security-Policy": f"{policy}; frame-ancestors 'none'"})
            await send(message)

        try:
            refused = self._refusal(HTTPConnection(scope))
        except InputError as error:
            refused = refusal(scope["path"], 503, str(error))
        await (refused or self.app)(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> Response | None:
        headers, path = request.headers, request.scope["path"]
        if refused := origins.refusal(headers, self.port, self.public_url):
            return refusal(path, *refused)
        is_proxied = "x-forwarded-for" in headers or origins.refusal(headers, self.port) is not None
        key = self._key(request)
        if (holder := self._holder(key, is_proxied=is_proxied)) is None:
            return _unknown(request)
        if self._is_too_often(key):
            response = refusal(
                path, 429, f"A token may ask {REQUESTS_A_SECOND} times a second. Wait, and ask again."
            )
            response.headers["Retry-After"] = "1"
            return response
        if "transfer-encoding" in headers:
            return refusal(path, 411, "A request must give its Content-Length.")
        if int(headers.get("content-length", 0)) > MAX_REQUEST_BYTES:
            return refusal(
                path, 413, f"A request may hold at most {MAX_REQUEST_BYTES} bytes. Shorten the text."
            )
        request.scope.update(holder=holder, ticket_for=lambda page: self._ticket(key, page))
        return None

    def _key(self, request: HTTPConnection) -> str:
        """The hash of the request's token."""
        scheme, _, rest = request.headers.get("authorization", "").partition(" ")
        given = rest.strip() if scheme.lower() == "bearer" else scheme
        if (
            not given and request.scope["method"] == "GET"
        ):  # a link has no headers, and a link changes nothing
            key, path, lapses = self._tickets.pop(request.query_params.get("ticket", ""), ("", "", 0))
            if path == request.scope["path"] and time.monotonic() < lapses:
                return key
            given = request.query_params.get("token", "")
        return hashed(given)

    def _holder(self, key: str, *, is_proxied: bool) -> Holder | None:
        if self.token and not is_proxied and secrets.compare_digest(key, hashed(self.token)):
            return Holder(system_user(), "planner")
        return holders(self.root).get(key) if self.root else None

    def _is_too_often(self, key: str) -> bool:
        """Each request uses up some time to come, and a token may be ahead of the clock by a burst."""
        now = time.monotonic()
        paid_until = max(self._paid_until.get(key, now), now)
        if paid_until - now > BURST / REQUESTS_A_SECOND:
            return True
        self._paid_until[key] = paid_until + 1 / REQUESTS_A_SECOND
        return False

    def _ticket(self, key: str, path: str) -> str:
        """It opens one page, once."""
        now, ticket = time.monotonic(), secrets.token_urlsafe(24)
        for old, (_, _, lapses) in list(self._tickets.items()):
            if lapses < now:
                self._tickets.pop(old, None)
        self._tickets[ticket] = key, path, now + _TICKET_SECONDS
        return ticket


def _unknown(request: HTTPConnection) -> Response:
    path = request.scope["path"]
    if "text/html" in request.headers.get("accept", "") and not path.startswith(("/api/", "/v1/")):
        response = page_response("sign-in", 401)
    else:
        response = refusal(path, 401, "The token is missing, out of date or removed. Sign in again.")
    response.headers["WWW-Authenticate"] = "Bearer"
    return response
