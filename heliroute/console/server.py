"""The console's routes, and the server that listens for them on loopback."""

import asyncio
import datetime as dt
import logging
import secrets
import socket
from collections.abc import Awaitable, Callable, Collection
from dataclasses import replace
from typing import Any

import uvicorn
from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request as Http
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route

from heliroute.console.access import Role, holders
from heliroute.console.api import ENDPOINTS, ForbiddenError
from heliroute.console.desk import Desk
from heliroute.console.guard import LOOPBACK, Guard, refusal
from heliroute.console.openapi import Endpoint
from heliroute.console.rendering import page_response
from heliroute.console.room import Room
from heliroute.console.shown_day import Json
from heliroute.console.wording import for_the_api, for_the_page
from heliroute.errors import InputError, describe
from heliroute.facts.contradictions import ContradictionError
from heliroute.work.live_day import NoPlanError
from heliroute.work.places import AmbiguousPlaceError
from heliroute.work.replanning import StaleError
from heliroute.work.requests import NewReport, NewTip, Request
from heliroute.work.typed_times import FURTHER_NOTICE

_Endpoint = Callable[[Http], Awaitable[Response]]
_READERS: tuple[Role, ...] = ("planner", "viewer")
_PEOPLE: tuple[Role, ...] = (*_READERS, "crew")
_STATUSES = ((ForbiddenError, 403), (ContradictionError, 409), (StaleError, 409), (NoPlanError, 409))
_BRIEFING_POLICY = "connect-src 'none'; object-src 'none'; base-uri 'none'; form-action 'none'"
"""A briefing names its own script and style in a policy of its own."""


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
        return Request(_day(http), **dict(asked), by=http.scope["holder"].name)
    except ValidationError as error:
        faults = (f"{'.'.join(map(str, e['loc'])) or 'body'}: {e['msg']}" for e in error.errors())
        raise HTTPException(400, f"The request can't be read. {'; '.join(faults)}.") from None


def _for(roles: Collection[Role], endpoint: _Endpoint) -> _Endpoint:
    async def checked(http: Http) -> Response:
        if (role := http.scope["holder"].role) not in roles:
            return refusal(http.url.path, 403, f"A token with the role {role} may not do this.")
        return await endpoint(http)

    return checked


def _answering(answer: Callable[[Http, bytes], Json | bytes]) -> _Endpoint:
    """Runs ``answer`` in a thread. A report that can't be true gets an ordinary answer, with ``refused``."""

    def respond(http: Http, body: bytes) -> Response:
        found = answer(http, body)
        return (
            Response(found, media_type="application/json")
            if isinstance(found, bytes)
            else JSONResponse(found)
        )

    async def endpoint(http: Http) -> Response:
        body = await http.body()
        try:
            return await run_in_threadpool(respond, http, body)
        except InputError as error:
            refused: Json = {"refused": for_the_page(str(error)), "stale": isinstance(error, StaleError)}
            choices = {"choices": error.choices} if isinstance(error, AmbiguousPlaceError) else {}
            return JSONResponse(refused | choices)
        except HTTPException:
            raise
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed", http.url.path)
            raise HTTPException(500, describe(error)) from error

    return endpoint


def _serving(room: Room, own: Endpoint) -> _Endpoint:
    """Checks what an endpoint of the API takes and gives. A refusal names its field."""

    def unavailable(http: Http, error: InputError) -> Response:
        """The site is at fault. The sender should try again, which it would not after a 422."""
        why = "Its files can't be read." if http.scope["holder"].role == "crew" else error
        return refusal(own.path, 503, f"The console can't work at present. {why}")

    def answer(http: Http, body: bytes) -> Response:
        asked = None
        try:
            room.desk.log()
        except InputError as error:
            return unavailable(http, error)
        try:
            if own.takes and own.method == "GET":
                asked = own.takes.model_validate({k: v for k, v in http.query_params.items() if k != "token"})
            elif own.takes:
                asked = own.takes.model_validate_json(body)
        except ValidationError as error:
            faults = [(".".join(map(str, fault["loc"])) or "body", fault["msg"]) for fault in error.errors()]
            return refusal(own.path, 422, " ".join(f"{field}: {why}." for field, why in faults), faults[0][0])
        result = own.answer(room, http.scope["holder"], asked, **http.path_params)
        if isinstance(result, Response):
            return result
        return JSONResponse(own.gives.model_validate(result).model_dump(mode="json") if own.gives else result)

    async def endpoint(http: Http) -> Response:
        try:
            return await run_in_threadpool(answer, http, await http.body())
        except InputError as error:
            status = next((status for kind, status in _STATUSES if isinstance(error, kind)), 422)
            if status == 422 and error.field is None:
                return unavailable(http, error)
            field = error.field or ("at" if isinstance(error, ContradictionError) else "body")
            is_for_crew = isinstance(error, NoPlanError) and http.scope["holder"].role == "crew"
            why = "The day has no plan yet." if is_for_crew else for_the_api(str(error))
            return refusal(own.path, status, f"{field}: {why}", field)
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed", own.path)
            return refusal(own.path, 500, describe(error))

    return endpoint


def routes_of(room: Room) -> list[tuple[str, str, Collection[Role], _Endpoint]]:
    """Each route's method, path, roles and endpoint."""
    desk = room.desk

    async def page(http: Http) -> Response:
        return page_response("orders" if http.scope["holder"].role == "crew" else "console")

    async def briefing(http: Http) -> Response:
        path = desk.briefing(_day(http), http.path_params["number"])
        if not path.is_file():
            raise HTTPException(404, "That day has no such revision.")
        return FileResponse(
            path, media_type="text/html", headers={"Content-Security-Policy": _BRIEFING_POLICY}
        )

    async def ticket(http: Http) -> Response:
        return JSONResponse({"ticket": http.scope["ticket_for"](http.query_params.get("page", "/"))})

    async def pause(_: Http) -> Response:
        """A browser slows the timers of a hidden window, but not its requests."""
        await asyncio.sleep(1)
        return JSONResponse({})

    def status(http: Http, _: bytes) -> Json:
        holder = http.scope["holder"]
        return desk.status(_day(http)) | room.pulse() | {"user": holder.name, "role": holder.role}

    def plan(http: Http, _: bytes) -> bytes:
        shown = desk.day(_day(http))
        return shown.encoded("plan", shown.plan)

    def fleet(http: Http, _: bytes) -> bytes:
        shown = desk.day(_day(http))
        return shown.encoded("fleet", shown.fleet(http.query_params.get("at"), desk.log()))

    def offers(http: Http, _: bytes) -> Json:
        shown, query = desk.day(_day(http)), http.query_params
        place = shown.place_at(query["point"]) if "point" in query else query.get("place", "")
        return shown.offers(
            place, query.get("at"), query.get("kind"), query.get("call"), desk.log(), desk.sightings
        )

    def outline(http: Http, _: bytes) -> Json:
        return desk.day(_day(http)).outline_at(http.query_params.get("points", ""))

    answers: dict[tuple[str, str], Callable[[Http, bytes], Json | bytes]] = {
        ("GET", "/first-day"): lambda *_: {"day": desk.first_day().isoformat()},
        ("GET", "/days/{day}"): status,
        ("GET", "/days/{day}/plan"): plan,
        ("POST", "/days/{day}/plan"): lambda http, _: desk.plan(_day(http)),
        ("GET", "/days/{day}/fleet"): fleet,
        ("GET", "/days/{day}/offers"): offers,
        ("GET", "/days/{day}/outline"): outline,
        ("POST", "/days/{day}/proposals"): lambda http, body: desk.propose(_request(http, body)),
        ("GET", "/proposals/{key}"): lambda http, _: desk.drawing(http.path_params["key"]),
        ("DELETE", "/proposals/{key}"): lambda http, _: desk.discard(http.path_params["key"]),
        ("POST", "/proposals/{key}/publish"): lambda http, _: desk.publish(http.path_params["key"]),
    }
    return [
        ("GET", "/", _PEOPLE, page),
        ("POST", "/api/tickets", _PEOPLE, ticket),
        ("GET", "/api/pause", _PEOPLE, pause),
        ("GET", "/days/{day}/revisions/{number:int}", _READERS, briefing),
        *(
            (method, f"/api{path}", _READERS if method == "GET" else ("planner",), _answering(answer))
            for (method, path), answer in answers.items()
        ),
        *((own.method, own.path, own.roles, _serving(room, own)) for own in ENDPOINTS),
    ]


def _application(room: Room) -> Starlette:
    async def no_such_route(http: Http, error: Any) -> Response:
        return refusal(http.url.path, error.status_code, error.detail)

    routes = [Route(path, _for(roles, own), methods=[method]) for method, path, roles, own in routes_of(room)]
    application = Starlette(routes=routes, exception_handlers={HTTPException: no_such_route})
    application.router.redirect_slashes = False  # behind a proxy, it would redirect to plain HTTP
    return application


class Console:
    """It holds its port from the start, so its address can be opened at once. Port 0 takes any free one.

    Until a planner has a named token, it makes one of its own, which its address holds.
    """

    def __init__(self, desk: Desk, port: int) -> None:
        is_named = any(holder.role == "planner" for holder in holders(desk.root).values())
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
        self.desk, self.token = desk, "" if is_named else secrets.token_urlsafe(24)
        self.host, self.port = self._socket.getsockname()
        config = uvicorn.Config(
            Guard(
                _application(Room(desk)),
                self.token,
                self.port,
                desk.root,
                desk.site.settings.console.public_url,
            ),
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
        return f"http://{self.host}:{self.port}/{self.token and f'?token={self.token}'}"

    def run(self) -> None:
        """Serve until Ctrl-C or ``stop``."""
        try:
            self._server.run([self._socket])
        finally:
            self.desk.close()

    def stop(self) -> None:
        self._server.should_exit = True
