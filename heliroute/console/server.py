"""The console's routes, and the server that listens for them on loopback."""

import datetime as dt
import logging
import secrets
import socket
from collections.abc import Awaitable, Callable
from dataclasses import replace

import uvicorn
from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request as Http
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from heliroute.console.desk import Desk
from heliroute.console.guard import LOOPBACK, Guard
from heliroute.console.rendering import render_console
from heliroute.console.shown_day import Json
from heliroute.console.wording import for_the_page
from heliroute.errors import InputError, describe
from heliroute.work.places import AmbiguousPlaceError
from heliroute.work.replanning import StaleError
from heliroute.work.requests import NewReport, NewTip, Request
from heliroute.work.typed_times import FURTHER_NOTICE


class _Asked(BaseModel):
    """A ``Request`` from the page, which must say which revision it was looking at."""

    model_config = ConfigDict(extra="forbid")

    based_on: int
    at: str | None = None
    report: NewReport | None = None
    add_tip: NewTip | None = None
    remove_tip: str | None = None
    withdraw: str | None = None


def _day(http: Http) -> dt.date:
    try:
        day = dt.date.fromisoformat(http.path_params["day"])
    except ValueError:
        raise HTTPException(400, "That is not a date. Write YYYY-MM-DD.") from None
    if not 1900 <= day.year <= 2200:
        raise HTTPException(400, f"{day} is too far from today. Check the year.")
    return day


def _request(http: Http, body: bytes) -> Request:
    try:
        asked = _Asked.model_validate_json(body)
        if asked.report and asked.report.kind in ("grounded", "closed") and not asked.report.until:
            asked.report = replace(asked.report, until=FURTHER_NOTICE)
        return Request(_day(http), **dict(asked))
    except ValidationError as error:
        faults = (f"{'.'.join(map(str, e['loc'])) or 'body'}: {e['msg']}" for e in error.errors())
        raise HTTPException(400, f"The request can't be read. {'; '.join(faults)}.") from None


def _answering(answer: Callable[[Http, bytes], Json]) -> Callable[[Http], Awaitable[Response]]:
    """Runs ``answer`` in a thread. A report that can't be true gets an ordinary answer, with ``refused``."""

    async def endpoint(http: Http) -> Response:
        try:
            return JSONResponse(await run_in_threadpool(answer, http, await http.body()))
        except InputError as error:
            refusal: Json = {"refused": for_the_page(str(error)), "stale": isinstance(error, StaleError)}
            choices = {"choices": error.choices} if isinstance(error, AmbiguousPlaceError) else {}
            return JSONResponse(refusal | choices)
        except HTTPException:
            raise
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed", http.url.path)
            raise HTTPException(500, describe(error)) from error

    return endpoint


def _routes(desk: Desk) -> list[Route]:
    def page(_: Http) -> Response:
        return HTMLResponse(render_console())

    def briefing(http: Http) -> Response:
        path = desk.briefing(_day(http), http.path_params["number"])
        if not path.is_file():
            raise HTTPException(404, "That day has no such revision.")
        return FileResponse(path, media_type="text/html")

    def fleet(http: Http, _: bytes) -> Json:
        return desk.day(_day(http)).fleet(http.query_params.get("at"))

    def offers(http: Http, _: bytes) -> Json:
        shown, query = desk.day(_day(http)), http.query_params
        return shown.offers(
            shown.place_at(query["point"]) if "point" in query else query.get("place", ""), query.get("at")
        )

    answers: dict[tuple[str, str], Callable[[Http, bytes], Json]] = {
        ("GET", "/first-day"): lambda *_: {"day": desk.first_day().isoformat()},
        ("GET", "/days/{day}"): lambda http, _: desk.status(_day(http)),
        ("GET", "/days/{day}/plan"): lambda http, _: desk.day(_day(http)).plan,
        ("POST", "/days/{day}/plan"): lambda http, _: desk.plan(_day(http)),
        ("GET", "/days/{day}/fleet"): fleet,
        ("GET", "/days/{day}/offers"): offers,
        ("POST", "/days/{day}/proposals"): lambda http, body: desk.propose(_request(http, body)),
        ("GET", "/proposals/{key}"): lambda http, _: desk.drawing(http.path_params["key"]),
        ("DELETE", "/proposals/{key}"): lambda http, _: desk.discard(http.path_params["key"]),
        ("POST", "/proposals/{key}/publish"): lambda http, _: desk.publish(http.path_params["key"]),
    }
    return [
        Route("/", page),
        Route("/days/{day}/revisions/{number:int}", briefing),
        *(
            Route(f"/api{path}", _answering(answer), methods=[method])
            for (method, path), answer in answers.items()
        ),
    ]


class Console:
    """It holds its port from the start, so its address can be opened at once. Port 0 takes any free one."""

    def __init__(self, desk: Desk, port: int) -> None:
        # Without the protocol's name, asyncio leaves Nagle's algorithm on, which delays answers by 40 ms.
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            self._socket.bind((LOOPBACK, port))
            self._socket.listen()
        except OSError as error:
            self._socket.close()
            raise InputError(
                f"Port {port} can't be used: {error.strerror}. Choose another with --port."
            ) from None
        self.desk, self.token = desk, secrets.token_urlsafe(24)
        self.host, self.port = self._socket.getsockname()
        config = uvicorn.Config(
            Guard(Starlette(routes=_routes(desk)), self.token, self.port),
            http="h11",
            ws="none",
            lifespan="off",
            log_level="warning",
            access_log=False,  # it would show the token and the places of calls
            proxy_headers=False,
            server_header=False,
        )
        self._server = uvicorn.Server(config)

    @property
    def address(self) -> str:
        return f"http://{self.host}:{self.port}/?token={self.token}"

    def run(self) -> None:
        """Serve until Ctrl-C or ``stop``."""
        try:
            self._server.run([self._socket])
        finally:
            self.desk.close()

    def stop(self) -> None:
        self._server.should_exit = True
