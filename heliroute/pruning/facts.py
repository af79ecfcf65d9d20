"""Takes out of the log the facts that no day from a given one on depends on."""

import datetime as dt
import time

import polars as pl

from heliroute.clock import DayClock
from heliroute.facts.calls import ASSIGNMENT_SECONDS
from heliroute.facts.day import DayFacts
from heliroute.facts.entry import CLOSURES, OUTAGES
from heliroute.facts.log import FactLog, without
from heliroute.pruning.broom import Broom
from heliroute.settings import Settings
from heliroute.site import Site
from heliroute.situation.carry_over import CarryOver
from heliroute.situation.closures import LONGEST_OVERRIDE_SECONDS
from heliroute.store.atomic import replacing
from heliroute.work.days import planned_days
from heliroute.work.site_log import LoggedDay, log_path


def spent(
    log: FactLog, settings: Settings, clock: DayClock, left: CarryOver, now: float, *, is_planned: bool = True
) -> set[str]:
    """The ids of the facts that are over when the clock's day begins. ``left`` is how the day before ends.

    A call is kept or goes as a whole. One that is under way, open or recent is kept. So is an outage
    or a closure that ended only because the day before did, if the day ``is_planned`` and so asks about it.
    """
    at, kind, start = pl.col("at"), pl.col("kind"), clock.start
    stands, ends = pl.col("withdrawn_at").is_null(), pl.max_horizontal("until", "lapses_at")
    holds = (at >= start) | (stands & ~kind.is_in([*OUTAGES, *CLOSURES]) & (ends > start))
    holds |= stands & (pl.col("orders") >= clock.day.isoformat()).fill_null(False)  # acknowledged in advance
    if settings.weather.files:
        holds |= stands & kind.is_in(CLOSURES) & (at >= start - LONGEST_OVERRIDE_SECONDS)
    cancelled = (stands & (kind == "cancelled")).any().over("call")
    is_alive = (at >= start) | (~cancelled & (holds | (stands & (at > now - ASSIGNMENT_SECONDS))))
    calls = {*log.table.filter(is_alive)["call"].drop_nulls(), *left.calls_under_way, *left.open_calls}
    day = DayFacts.of(log, settings, clock, calls)
    kept = log.table.filter(holds & pl.col("call").is_null() | pl.col("call").is_in(list(calls)))["id"]
    lapsed = log.where(kind.is_in([OUTAGES[0], CLOSURES[0]]), pl.col("until").is_null(), ends == start)
    needed = {*day.entries, *day.context} - {entry for entry in lapsed if not is_planned}
    return {*log.table["id"]} - {*kept, *(entry.id for entry in needed)}


def erase_facts(site: Site, before: dt.date, broom: Broom) -> None:
    path, clock = log_path(site), DayClock.of(site.settings, before)
    if not path.exists():
        return
    with broom.lock(site.out / "days"), broom.lock(path.parent):
        broom.sweep(path.parent)
        log = FactLog.read(path)
        left, is_planned = LoggedDay.read(site, before, log).carry_over, before in planned_days(site)
        gone = spent(log, site.settings, clock, left, time.time(), is_planned=is_planned)
        if gone:
            content = without(path, gone)
            broom.removed["entries"] += len(gone)
            broom.bytes_freed += max(path.stat().st_size - len(content), 0)
            if not broom.dry_run:
                with replacing(path) as unfinished:
                    unfinished.write_bytes(content)
                    unfinished.chmod(path.stat().st_mode)
