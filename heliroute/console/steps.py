"""A crew's tap, as a mark in the log or as a report that its helicopter is free."""

import time
from dataclasses import replace

from heliroute.console.acknowledging import orders_id
from heliroute.console.desk import Desk
from heliroute.console.models import StepIn
from heliroute.console.room import Aircraft
from heliroute.errors import InputError, blaming
from heliroute.facts.contradictions import ContradictionError
from heliroute.facts.entry import Entry
from heliroute.facts.log import FactLog
from heliroute.work.requests import NewReport, Request
from heliroute.work.site_log import store_passive
from heliroute.work.typed_times import this_minute

_REPEAT_SECONDS = 300
"""The same step again within this long is one step."""
_ON_TIME_INTERVALS = 2
"""A landing this near its planned time changes no plan."""


def take_step(desk: Desk, craft: Aircraft, asked: StepIn, by: str) -> None:
    """A tap never ends a call that the crew has not seen, or has not set out for."""
    live, step, now = craft.shown.live, asked.step, this_minute()
    call = craft.call.call.id if craft.call else None
    is_unseen = call is not None and "call" in asked.model_fields_set and asked.call != call
    if step in ("on_scene", "clear") and is_unseen:
        raise ContradictionError.about(
            "call", f"{craft.name} has new orders, for call {call}. Read them first."
        )

    def free_at(place: str) -> None:
        with blaming("place", "free_at"):
            desk.report(Request(live.clock.day, None, NewReport("free_at", craft.name, place), by=by))

    if step == "clear":
        if place := _clearing_place(craft):
            free_at(place)
        return
    mark = Entry("", now, round(time.time()), by, step, craft.name, call=None if is_unseen else call)
    if step == "acknowledged":
        mark = replace(mark, orders=_acknowledged(craft, asked.orders))
    elif step == "on_scene" and call is None:
        raise ContradictionError.about("step", f"{craft.name} is on no call.")
    elif step == "landed":
        mark = replace(mark, place=(airfield := _airfield(craft, asked.place)))
        if craft.own.call and (is_unseen or not _has_set_out(craft, airfield)):
            mark = replace(mark, call=None)  # it is the end of the flight before
        elif craft.own.call or airfield != _due_at(craft):
            free_at(f"{airfield} airfield")

    def unless_repeated(log: FactLog) -> list[Entry]:
        marks = (m for m in log.marks(now - _REPEAT_SECONDS, now + 60, craft.name) if not m.withdrawn_at)
        alike = [m for m in marks if (m.kind == "acknowledged") == (step == "acknowledged")]
        said = [(m.kind, m.orders, m.place, step != "landed" and m.call) for m in (*alike[-1:], mark)]
        return [] if said[1:] == said[:1] else [replace(mark, id=log.next_passive_id)]

    store_passive(live.site, live.clock.day, unless_repeated)


def _clearing_place(craft: Aircraft) -> str | None:
    """None if it has just been reported free."""
    if craft.call is None:
        if any(
            word.kind == "free_at" and craft.moment - word.at <= _REPEAT_SECONDS for word in craft.words[-1:]
        ):
            return None
        raise ContradictionError.about("step", f"{craft.name} is on no call.")
    if craft.call.status == "on the way" and not craft.says_on_scene:
        raise ContradictionError.about(
            "step", "Report on scene first. If the call is off, the planner cancels it."
        )
    return craft.shown.labelled(craft.position if craft.fix else craft.call.call.position)


def _acknowledged(craft: Aircraft, orders: str | None) -> str:
    """Orders that have been replaced may be acknowledged, but none that have not been given."""
    day, revision = craft.shown.live.clock.day, craft.shown.live.revision.number
    of_day, _, number = (orders or orders_id(day, revision)).partition("/")
    if (of_day, int(number)) > (day.isoformat(), revision):
        raise InputError.about("orders", f"The orders in force are {orders_id(day, revision)}.")
    return f"{of_day}/{int(number)}"


def _airfield(craft: Aircraft, name: str | None) -> str:
    for place in craft.shown.live.rules.sites.places:
        if place.name.casefold() == (name or craft.airfield or "").casefold():
            return place.name
    raise InputError.about("place", "Name the base or landing site that it has landed at.")


def _has_set_out(craft: Aircraft, airfield: str) -> bool:
    """For its call, unless it is still where it was sent from."""
    has_spoken = any(word.kind in ("airborne", "on_scene") for word in craft.words[-1:])
    return has_spoken or craft.own.site != airfield


def _due_at(craft: Aircraft) -> str | None:
    """The airfield at which the plan has it now, or is about to."""
    flights = (f for f in craft.itinerary.flights if f.departure < craft.time < f.landing)
    return next((f.to_base for f in flights if f.landing <= craft.time + _ON_TIME_INTERVALS), craft.own.site)
