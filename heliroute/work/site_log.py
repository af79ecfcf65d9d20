"""The site's log on the disk, and what it and the day before mean for one day."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

from filelock import BaseFileLock

from heliroute.clock import DayClock
from heliroute.facts.day import DayFacts
from heliroute.facts.entry import OUTAGES, Entry
from heliroute.facts.log import FactLog, Line, append, create
from heliroute.facts.periods import downtimes
from heliroute.live.reports import REPORTS_FILE, Report, reports_in
from heliroute.site import Site
from heliroute.situation.carry_over import CARRY_OVER_FILE, CarryOver
from heliroute.store.atomic import lock
from heliroute.store.fingerprints import digest
from heliroute.store.revisions import Revision
from heliroute.store.steps import Inputs
from heliroute.work.entered_tips import TIPS_FILE, EnteredTips
from heliroute.work.evidence import FACTS_FILE, read_facts

START_INPUT = "end of the day before"
LOG_INPUTS = ("reports or entered tips", "log of facts", START_INPUT)
"""The inputs of a day that come from the log. A day that it does not touch has none of them."""
ERASED = "erased"
"""In place of ``current``, the last day that ``prune`` has erased keeps this folder, with how it ended."""
_REBUILT_FILE = "rebuilt.txt"


def log_path(site: Site) -> Path:
    return site.out / "log" / "facts.jsonl"


def one_at_a_time(site: Site) -> BaseFileLock:
    """Held while a fact is judged, stored and planned for. Take it before the lock of any day."""
    return lock(site.out / "days")


def read_log(site: Site, days: Sequence[dt.date] | None = None) -> FactLog:
    """The log, once it has what a release without one stored with the plans of these days; by default all.

    A log that has been lost is made again from the facts that the plans in force keep.
    """
    path = log_path(site)
    stored = _with_facts(_in_force(site) if days is None else (_current(site, day) for day in days))
    if stored and not path.exists():
        stored = _with_facts(_in_force(site))
        kept = [e for f in stored if (f / FACTS_FILE).exists() for e in read_facts(f / FACTS_FILE)]
        with lock(path.parent):
            if not path.exists():
                if kept:
                    path.with_name(_REBUILT_FILE).write_text(f"{_rebuilt(site)}\n", encoding="utf-8")
                create(path, sorted({entry.id: entry for entry in kept}.values(), key=lambda e: int(e.id)))
    for folder in (folder for folder in stored if not (folder / FACTS_FILE).exists()):
        from heliroute.work.earlier_facts import missing_entries

        with lock(path.parent):
            if entries := missing_entries(site, folder, FactLog.read(path)):
                append(path, *entries)
    return FactLog.read(path)


def rebuilt_notice(site: Site) -> list[str]:
    """Says that the log was lost, until somebody has dealt with that."""
    return [_rebuilt(site)] if log_path(site).with_name(_REBUILT_FILE).exists() else []


def _rebuilt(site: Site) -> str:
    path, marker = map(site.relative, (log_path(site), log_path(site).with_name(_REBUILT_FILE)))
    return (
        f"{path} was lost, and has been made again from the plans in force. Facts for days without a plan "
        f"are missing. Restore it from a backup, or report those again. Then delete {marker}."
    )


def store(site: Site, lines: Sequence[Line], log: FactLog) -> bool:
    """Add lines, unless the log has gained any that matter since they were judged by it."""
    path = log_path(site)
    with lock(path.parent):
        if is_current := FactLog.read(path).admits(lines, log):
            append(path, *lines)
    return is_current


def store_passive(site: Site, day: dt.date, entries_for: Callable[[FactLog], Sequence[Entry]]) -> bool:
    """Add entries that no plan depends on, if there are any. This waits for no replan."""
    with lock(log_path(site).parent):
        if entries := entries_for(read_log(site, [day])):
            append(log_path(site), *entries)
    return bool(entries)


def _current(site: Site, day: dt.date) -> Path:
    return site.out / "days" / day.isoformat() / "current"


def _end_of(site: Site, day: dt.date) -> Path:
    current = _current(site, day)
    return current if current.exists() else current.with_name(ERASED)


def _in_force(site: Site) -> list[Path]:
    return sorted((site.out / "days").glob("[0-9]*/current"))


def _with_facts(folders: Iterable[Path]) -> list[Path]:
    return [f for f in folders if any((f / name).exists() for name in (FACTS_FILE, REPORTS_FILE, TIPS_FILE))]


@dataclass(frozen=True)
class LoggedDay:
    facts: DayFacts
    carry_over: CarryOver

    @classmethod
    def read(
        cls, site: Site, day: dt.date, log: FactLog | None = None, carry_over: CarryOver | None = None
    ) -> "LoggedDay":
        """By default, the log and the end of the day before are those on the disk."""
        before, clock = day - dt.timedelta(days=1), DayClock.of(site.settings, day)
        log = log or read_log(site, [before, day])
        carry_over = carry_over or CarryOver.read(_end_of(site, before) / CARRY_OVER_FILE)
        facts = DayFacts.of(log, site.settings, clock, carry_over.calls_under_way)
        if facts.entries and not _end_of(site, before).exists():
            carry_over = _left_grounded(site, facts)
        return cls(facts, carry_over)


def _left_grounded(site: Site, facts: DayFacts) -> CarryOver:
    """Across days without a plan, only a helicopter that was out of order throughout stays where it was."""
    clock = facts.clock
    ends = sorted(
        [*(site.out / "days").glob(f"[0-9]*/{ERASED}"), *_in_force(site)], key=lambda end: end.parent
    )
    earlier = [folder for folder in ends if folder.parent.name < clock.day.isoformat()]
    if not earlier:
        return CarryOver()
    since = DayClock.of(site.settings, dt.date.fromisoformat(earlier[-1].parent.name)).end
    grounded = {
        name
        for (kind, name), periods in downtimes(site.settings, facts.entries, clock).items()
        if kind == OUTAGES[0]
        and any(period.start <= since and clock.start < period.end for period in periods)
    }
    rows = (
        row
        for row in CarryOver.read(earlier[-1] / CARRY_OVER_FILE).helicopters
        if row["helicopter"] in grounded
    )
    landed = (
        row | {"site": row["flight"]["to_base"], "flight": None, "forced": []} if row["flight"] else row
        for row in rows
    )
    return CarryOver(tuple(landed))


def is_behind_the_log(
    site: Site, day: dt.date, revision: Revision | None, logged: LoggedDay | None = None
) -> bool:
    """Whether the facts, or the end of the day before, are no longer those that a revision was made from."""
    now = log_inputs(logged or LoggedDay.read(site, day))
    return revision is not None and any(
        now.get(name) != revision.record["inputs"].get(name) for name in LOG_INPUTS
    )


def log_inputs(logged: LoggedDay, entered: tuple[EnteredTips, Sequence[Report]] | None = None) -> Inputs:
    """Imported facts count only in the first digest, as they did before there was a log."""
    own = logged.facts.own
    tips, reports = entered or (EnteredTips.of(own), reports_in(own))
    values = (
        (astuple(tips), list(map(astuple, reports))) if reports or tips != EnteredTips() else (),
        [entry.record for entry in logged.facts.active if not entry.imported],
        logged.carry_over.helicopters,
    )
    return {name: digest(*value) for name, value in zip(LOG_INPUTS, values, strict=True) if value}
