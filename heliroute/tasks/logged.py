"""The tasks in the log of facts. Take-offs and arrivals are known only where a crew has reported them."""

from collections.abc import Iterable
from typing import Any

import polars as pl

from heliroute.facts.calls import ASSIGNMENT_SECONDS, Event, Story
from heliroute.facts.entry import Entry
from heliroute.settings import Settings
from heliroute.tasks.schema import LOG, TASK

_SAME_TASK_SECONDS = 300


def logged_tasks(entries: Iterable[Entry], settings: Settings, marks: Iterable[Entry] = ()) -> pl.DataFrame:
    """As ``TASK``: a row for each helicopter sent to a call. Entries and marks are in order, and in force."""
    story, kinds = Story.of(entries), settings.kind_names
    tasks: list[dict[str, Any]] = []
    under_way: dict[str, dict[str, Any]] = {}
    # With landing sites, a helicopter need not be at home, so only a reported landing says where it is.
    homes = {} if settings.landing_sites.file else {h.name: h.base for h in settings.helicopters}
    landings: dict[str, Entry] = {}
    heard: list[Event | Entry] = [*story.events, *marks]
    for event in sorted(heard, key=_order):
        if isinstance(event, Entry):
            _note(event, under_way.get(event.subject), landings)
            continue
        task = under_way.pop(event.helicopter, None)
        if task and event.kind == "sent" and event.call == task["call"]:  # the call has only moved
            under_way[event.helicopter] = task
            continue
        # That it was sent elsewhere does not say when it left this call.
        if task and event.kind != "sent" and event.at - task["alerted_at"] < ASSIGNMENT_SECONDS:
            task |= {"cleared_at": event.at, "cancelled": event.kind == "cancelled"}
        if event.kind == "sent":
            call, landing = story.calls[event.call], landings.pop(event.helicopter, None)
            is_there = landing and event.at - landing.at < ASSIGNMENT_SECONDS
            under_way[event.helicopter] = task = {
                "source": LOG,
                "row": int(event.entry),
                "call": call.id,
                "helicopter": event.helicopter,
                "base": landing.place if landing and is_there else homes.get(event.helicopter),
                "kind": kinds[settings.kind_of_call(call.kind)] if call.kind or len(kinds) == 1 else None,
                "called_at": call.opened_at if call.opened_at < event.at else None,
                "alerted_at": event.at,
                "cancelled": False,
                "latitude": call.position[0],
                "longitude": call.position[1],
            }
            tasks.append(task)
    return pl.DataFrame([{name: task.get(name) for name in TASK} for task in tasks], schema=TASK)


def _order(event: Event | Entry) -> tuple[int, int]:
    return event.order if isinstance(event, Entry) else (event.at, int(event.entry))


def _note(mark: Entry, task: dict[str, Any] | None, landings: dict[str, Entry]) -> None:
    """A crew's first word of each stage counts, until it has arrived or landed."""
    if mark.kind == "landed":
        landings[mark.subject] = mark
    elif mark.kind == "airborne":
        landings.pop(mark.subject, None)
    if task and not task.get("is_over") and mark.at - task["alerted_at"] < ASSIGNMENT_SECONDS:
        task.setdefault(f"{mark.kind}_at", mark.at)
        task["is_over"] = mark.kind in ("on_scene", "landed")


def joined(own: pl.DataFrame, logged: pl.DataFrame) -> pl.DataFrame:
    """Both in order of time. A task that is in both counts once, as the unit's own log has it."""
    others = own.select("helicopter", "alerted_at", twin=pl.lit(True)).sort("alerted_at")
    matched = logged.sort("alerted_at").join_asof(
        others,
        on="alerted_at",
        by="helicopter",
        strategy="nearest",
        tolerance=_SAME_TASK_SECONDS,
        check_sortedness=False,
    )
    return pl.concat([own, matched.filter(pl.col("twin").is_null()).drop("twin")]).sort(
        "alerted_at", "helicopter", maintain_order=True
    )
