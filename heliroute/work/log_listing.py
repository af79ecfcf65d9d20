"""The log for those who read it: as a table, and as the entries and calls of one day."""

import datetime as dt
from contextlib import suppress
from typing import Any

import polars as pl

from heliroute import timezones
from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.facts.day import withdrawn_from
from heliroute.facts.entry import Entry, in_order
from heliroute.facts.log import MOMENTS, FactLog
from heliroute.live.calls import CallState
from heliroute.site import Site
from heliroute.work.site_log import LoggedDay, read_log, rebuilt_notice
from heliroute.work.typed_times import this_minute

Json = dict[str, Any]


def log_table(site: Site) -> pl.DataFrame:
    """A row for each fact, as ``contracts.LogTable`` describes it."""
    table = read_log(site).table
    moments = (timezones.zoned(table[name], site.settings.timezone) for name in MOMENTS)
    return table.with_columns(*moments, withdrawn=pl.col("withdrawn_at").is_not_null())


def entries_on(site: Site, day: dt.date | None, log: FactLog | None = None) -> list[Entry]:
    """The facts that touch a day, or all of them, in order of their time. Withdrawn ones are included."""
    log = log or read_log(site)
    if day is None:
        return in_order([*log.where(), *log.where(withdrawn=True), *log.marks()])
    logged = LoggedDay.read(site, day, log)
    facts, left_open = logged.facts, log.of_calls(logged.carry_over.open_calls)
    earlier = (entry for entry in left_open if entry.at < facts.clock.start)
    marks = log.marks(facts.clock.start, facts.clock.end)
    return in_order({*facts.entries, *earlier, *marks, *withdrawn_from(log, facts.clock)})


def listing(site: Site, day: dt.date | None) -> Json:
    """What ``heliroute log`` prints.

    The calls are those of a planned day, as they stand now or as it ended.
    """
    entries, calls = entries_on(site, day), list[Json]()
    clock = DayClock.of(site.settings, day or site.today())
    if day and entries:
        from heliroute.work.live_day import LiveDay

        with suppress(InputError):
            live = LiveDay.open(site, day)
            now = this_minute() if clock.start <= this_minute() < clock.end else clock.end
            calls = [call_json(state, clock) for state in live.calls(now)]
    return {
        "day": day and day.isoformat(),
        "entries": [entry_json(entry, clock) for entry in entries],
        "calls": calls,
        "warnings": rebuilt_notice(site),
    }


def entry_json(entry: Entry, clock: DayClock) -> Json:
    moments = {name: (moment := getattr(entry, name)) and clock.local(moment).isoformat() for name in MOMENTS}
    own_day = DayClock(clock.day_of(entry.at), clock.timezone, clock.starts_at)
    return (
        vars(entry) | moments | {"withdrawn": entry.withdrawn_at is not None, "text": entry.sentence(own_day)}
    )


def call_json(state: CallState, clock: DayClock) -> Json:
    call = state.call
    return {
        "id": call.id,
        "status": state.status,
        "helicopter": state.helicopter,
        "place": call.place,
        "latitude": call.position[0],
        "longitude": call.position[1],
        "note": call.note,
        "kind": call.kind,
        "opened_at": clock.local(call.opened_at).isoformat(),
    }
