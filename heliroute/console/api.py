"""The API for dispatch systems and crews.

Each answer takes the room, the token's holder and a checked model.
"""

import datetime as dt
import time
from contextlib import suppress
from dataclasses import replace
from functools import cache

import polars as pl
from starlette.responses import FileResponse, Response

from heliroute.clock import DayClock
from heliroute.console import models
from heliroute.console.access import ROLES, Holder, Role
from heliroute.console.openapi import Endpoint, description
from heliroute.console.room import Aircraft, Room
from heliroute.console.shown_day import Json, ShownDay
from heliroute.console.steps import take_step
from heliroute.console.tracking import CLOCK_SKEW_SECONDS, Fix, is_plausible
from heliroute.errors import InputError, blaming
from heliroute.facts.calls import Story
from heliroute.facts.contradictions import ContradictionError
from heliroute.facts.entry import Entry
from heliroute.facts.log import FactLog
from heliroute.live.calls import CallState
from heliroute.work.days import day_shelf
from heliroute.work.fed_calls import FedCall
from heliroute.work.log_listing import call_json
from heliroute.work.remarks import remarks_on
from heliroute.work.requests import Clerk, NewReport, helicopter_named
from heliroute.work.site_log import store_passive
from heliroute.work.typed_times import moment_given, this_minute, typed

_OLD_CALL_SECONDS = 1800


class ForbiddenError(InputError):
    """The token's role or helicopter does not allow it."""


def _when(room: Room, day: dt.date | None, at: str | None) -> tuple[dt.date, float | None]:
    """The day, and the moment if one is given."""
    site = room.desk.site
    if day and not 1900 <= day.year <= 2200:
        raise InputError.about("day", f"{day} is too far from today. Check the year.")
    clock = DayClock.of(site.settings, day or room.desk.today())
    moment = None if at is None else moment_given(clock, at, nearest=day is None)
    if day and moment is not None and not clock.start <= moment <= clock.end:
        raise InputError.about("at", f"{at} does not lie on {day}. Leave out day.")
    return day or clock.day_of(time.time() if moment is None else moment), moment


def _own(room: Room, holder: Holder, name: str | None) -> str:
    """The helicopter that a request is about. A crew learns nothing of the others, not even their names."""
    if holder.helicopter and (name or holder.helicopter).strip().casefold() != holder.helicopter.casefold():
        raise ForbiddenError.about("helicopter", f"This token is for {holder.helicopter} alone.")
    if holder.helicopter and all(h.name != holder.helicopter for h in room.desk.site.settings.helicopters):
        raise ForbiddenError.about(
            "helicopter", f"{holder.helicopter} is no longer in the fleet. Ask for a new token."
        )
    return helicopter_named(room.desk.site.settings, holder.helicopter or name or "").name


def _aircraft(room: Room, holder: Holder, name: str | None) -> Aircraft:
    own = _own(room, holder, name)
    return room.looking_ahead(next(craft for craft in room.aircraft() if craft.name == own))


def get_description(*_: object) -> Json:
    """This description."""
    return _description()


def get_fleet(room: Room, holder: Holder, asked: models.Moment) -> Json:
    """Each helicopter, by the plan in force and by tracking. A crew sees only its own."""
    day, moment = _when(room, asked.day, asked.at)
    fleet = room.aircraft(day if asked.day or asked.at else room.desk.first_day(), moment)
    helicopters = [
        vars(craft.own)
        | dict(zip(("latitude", "longitude"), craft.position, strict=True))
        | {"name": craft.name, "hindrance": craft.hindrance, "tracked": craft.fix is not None}
        | {"acknowledged": craft.is_acknowledged}
        for craft in fleet
        if holder.helicopter in (None, craft.name)
    ]
    live = fleet[0].shown.live
    return {"day": live.clock.day, "revision": live.revision.number, "helicopters": helicopters}


def _planned(room: Room, day: dt.date) -> ShownDay | None:
    """None also if its plan is damaged, which must not lose a call."""
    with suppress(InputError):
        return room.desk.day(day) if day_shelf(room.desk.site, day).current() else None
    return None


def _calls_on(
    room: Room, day: dt.date, moment: float | None = None, shown: ShownDay | None = None
) -> dict[str, CallState]:
    """By default as they stand now, or by all the facts if the day is over or has not begun.

    ``shown`` is the day, if the caller has it open already.
    """
    site, log = room.desk.site, room.desk.log()
    clock, now = DayClock.of(site.settings, day), this_minute()

    def facts() -> list[Entry]:
        return [entry for entry in log.between(clock.start, clock.end) if entry.call]

    if moment is None:
        moment = min(max([now, clock.start, *(e.at for e in facts() if now < clock.start)]), clock.end)
    at = int(moment)
    if shown := shown or _planned(room, day):
        return {state.call.id: state for state in shown.live.calls(at, log)}
    calls = Story.of(e for e in log.of_calls({e.call or "" for e in facts()}) if e.at <= at).calls
    return {
        key: CallState(
            call, "cancelled" if call.cancelled_at else "on the way" if call.helicopter else "open"
        )
        for key, call in calls.items()
    }


def get_calls(room: Room, holder: Holder, asked: models.Moment) -> Json:
    """A day's calls, oldest first. By default those of today, and of a day that has had news of a call in the
    last hour. A crew sees only those that it was sent to.
    """
    day, moment = _when(room, asked.day, asked.at)
    news = room.desk.log().where(pl.col("call").is_not_null(), pl.col("entered_at") > time.time() - 3600)
    days = {day} if asked.day or asked.at else {day, *(room.day_of(entry.at) for entry in news[-50:])}
    states = {key: state for own in sorted(days) for key, state in _calls_on(room, own, moment).items()}
    clock = DayClock.of(room.desk.site.settings, day)
    return {
        "calls": [
            call_json(s, clock)
            for s in states.values()
            if not holder.helicopter or {s.call.helicopter, s.helicopter} - {None} == {holder.helicopter}
        ]
    }


def put_call(room: Room, holder: Holder, asked: models.CallIn, id: str) -> Json:
    """Opens, updates or cancels a call, and says who can get there.

    It sends nobody. A helicopter that has been sent follows its call.
    """
    desk, site = room.desk, room.desk.site
    fed, warnings = _fed_call(room, holder, asked, id.strip()), list[str]()
    moment, now = fed.moment(desk.log()), this_minute()
    day = room.day_of(moment)
    shown = _planned(room, day)
    clerk = replace(Clerk.of(shown.live) if shown else Clerk.without_a_plan(site, day), by=holder.name)
    at = max(now, moment) if now < clerk.clock.end else moment
    if (is_known := desk.log().call_named(fed.id) == fed.id) and (
        before := _calls_on(room, day, at).get(fed.id)
    ):
        fed = replace(fed, is_cleared=before.status == "cleared")
    if fed.is_early and moment < (fed.at or 0) - CLOCK_SKEW_SECONDS:
        warnings.append(
            f"{asked.at} is still to come, so this counts from now. Check the clock and its offset."
        )
    elif not is_known and now - moment > _OLD_CALL_SECONDS:
        warnings.append(
            f"This call is dated {(now - moment) // 60} minutes ago. Check the clock and its offset."
        )
    reports: list[NewReport] = []

    def passive(log: FactLog) -> list[Entry]:
        with blaming("place" if asked.latitude is None else "latitude", "sent_to"):
            news, left_out = fed.news(replace(clerk, log=log))
            entries = fed.entries(replace(clerk, log=log), news)
        reports.extend(news)
        warnings.extend(left_out)
        for entry in entries[:1]:
            warnings.extend(remarks_on(entry, log, clerk.settings, clerk.clock, None))
        return [] if log.where(pl.col("call") == fed.id, pl.col("kind") == "sent_to") else entries

    if not store_passive(site, day, passive):
        for report in reports:
            warnings += desk.report(fed.request(site, day, moment, report))["warnings"]
        shown = desk.day(day) if shown and reports else shown
    state, offers = _calls_on(room, day, at, shown).get(fed.id), list[Json]()
    if shown is None:
        warnings.append(f"{day} has no plan, so there are no offers.")
    elif state and state.status not in ("cancelled", "cleared"):
        found = shown.live.offers(state.call.position, at, call=state, seen=desk.sightings(at))
        offers = [vars(o) | {"minutes": round(o.minutes, 2), "success": round(o.success, 3)} for o in found]
    return {
        "id": fed.id,
        "status": state.status if state else "withdrawn",
        "helicopter": state and state.helicopter,
        "changed": bool(reports),
        "offers": [offer for offer in offers if not offer["hindrance"]],
        "unavailable": [offer for offer in offers if offer["hindrance"]],
        "warnings": list(dict.fromkeys(warnings)),
    }


def _fed_call(room: Room, holder: Holder, asked: models.CallIn, call: str) -> FedCall:
    if not (0 < len(call) <= 64 and call.isprintable()):
        raise InputError.about("id", "A call's id has 1 to 64 characters, on one line.")
    if (asked.latitude is None) != (asked.longitude is None):
        raise InputError.about(
            "latitude" if asked.latitude is None else "longitude", "Give both coordinates."
        )
    place = asked.place
    if asked.latitude is not None:
        position, name = f"{asked.latitude:.6f},{asked.longitude:.6f}", " ".join((place or "").split())
        place = f"{name} ({position})" if name else position
    moment = _when(room, None, asked.at)[1]
    at = None if moment is None else 60 * int(moment // 60)
    return FedCall(call, holder.name, at, place, asked.kind, asked.note or "", asked.cancelled)


def post_report(room: Room, holder: Holder, asked: models.ReportIn) -> Json:
    """Puts a fact in the log, and replans the rest of the day. A crew may report its own helicopter free,
    grounded or serviceable.
    """
    site = room.desk.site
    if holder.helicopter:
        allowed = {
            "helicopter",
            "free_at",
            "fuel",
            "grounded",
            "serviceable",
            "until",
            "note",
            "day",
            "at",
            "dry_run",
        }
        if other := sorted(asked.model_dump(exclude_defaults=True).keys() - allowed):
            raise ForbiddenError.about(other[0], "A crew may report itself free, grounded or serviceable.")
        asked = asked.model_copy(update={"helicopter": _own(room, holder, asked.helicopter)})
    day, moment = _when(room, asked.day, asked.at)
    if moment is None and asked.withdraw is None and time.time() < DayClock.of(site.settings, day).start:
        raise InputError.about("at", f"{day} has not begun, so there is no now in it. Give at.")
    at = None if moment is None else typed(site.settings.timezone, moment)
    with blaming("base" if asked.zone is None else "zone", "base"):
        request = replace(asked.request(day, at, holder.name), may_be_resent=True)
        result = room.desk.report(request, dry_run=asked.dry_run)
    if holder.helicopter:
        craft = (
            next((c for c in room.aircraft(day) if c.name == holder.helicopter), None)
            if result["revision"]
            else None
        )
        own = {key: craft.only_its_own(result[key]) if craft else [] for key in ("changes", "warnings")}
        return {key: result[key] for key in models.ReportOut.model_fields} | own
    return result


def post_position(room: Room, holder: Holder, asked: models.PositionIn) -> Json:
    """Says where a helicopter is. That is drawn and used for offers, and never changes a plan."""
    name, moment, now = _own(room, holder, asked.helicopter), _when(room, None, asked.at)[1], time.time()
    if moment is not None and moment > now + CLOCK_SKEW_SECONDS:
        raise InputError.about("at", f"{asked.at} is in the future. Check the sender's clock and its offset.")
    if not is_plausible(room.desk.site.settings, (asked.latitude, asked.longitude)):
        raise InputError.about(
            "latitude", "That is over 1,000 km from every base. Check that the two are not swapped."
        )
    fix = Fix((asked.latitude, asked.longitude), now if moment is None else min(moment, now), asked.on_ground)
    return {"latest": room.desk.tracker.note(name, fix)}


def get_orders(room: Room, holder: Holder, asked: models.OfHelicopter) -> Json:
    """One helicopter's present order, and what follows today."""
    return _aircraft(room, holder, asked.helicopter).orders()


def get_flight_plan(room: Room, holder: Holder, asked: models.OfHelicopter) -> Response:
    """The Garmin flight plan of the flight that a helicopter is on, or else of its next."""
    craft = _aircraft(room, holder, asked.helicopter)
    if (file := craft.flight_plan()) is None:
        raise ContradictionError.about("helicopter", f"{craft.name} has no more flights today.")
    return FileResponse(file, media_type="application/xml", filename=file.name)


def post_step(room: Room, holder: Holder, asked: models.StepIn) -> Json:
    """Acknowledges orders, or reports airborne, on scene, clear or landed.

    Clear replans the day, and so does a landing that the plan does not have.
    """
    take_step(room.desk, _aircraft(room, holder, asked.helicopter), asked, holder.name)
    return _aircraft(room, holder, asked.helicopter).orders()


_NOT_CREWS: tuple[Role, ...] = ("planner", "feed")
_REPORTERS: tuple[Role, ...] = ("planner", "crew", "feed")
ENDPOINTS = (
    Endpoint("GET", "/v1/openapi.json", ROLES, get_description),
    Endpoint("GET", "/v1/fleet", ROLES, get_fleet, models.Moment, models.Fleet),
    Endpoint("GET", "/v1/calls", ROLES, get_calls, models.Moment, models.Calls),
    Endpoint("PUT", "/v1/calls/{id:path}", _NOT_CREWS, put_call, models.CallIn, models.CallOut),
    Endpoint("POST", "/v1/reports", _REPORTERS, post_report, models.ReportIn, models.ReportOut),
    Endpoint("POST", "/v1/positions", _REPORTERS, post_position, models.PositionIn, models.PositionOut),
    Endpoint("GET", "/v1/orders", ROLES, get_orders, models.OfHelicopter, models.Orders),
    Endpoint("GET", "/v1/flight-plan", ROLES, get_flight_plan, models.OfHelicopter, None, "application/xml"),
    Endpoint("POST", "/v1/steps", _REPORTERS, post_step, models.StepIn, models.Orders),
)


@cache
def _description() -> Json:
    return description(ENDPOINTS)
