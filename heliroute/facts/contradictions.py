"""Which facts can't both be true. The answer does not depend on the order in which they were entered."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import polars as pl

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.facts.entry import OUTAGES, Entry
from heliroute.facts.log import FactLog, Line, Withdrawal
from heliroute.facts.periods import downtimes, facts_since
from heliroute.settings import Settings


@dataclass(frozen=True)
class _Clash:
    cause: Literal["out of order", "cancelled", "not opened"]
    entry: Entry
    other: Entry | None
    """None is the settings, or a call that nothing opens."""

    @property
    def key(self) -> tuple[str, str]:
        return self.cause, self.entry.id


class ContradictionError(InputError):
    """A new line can't be true beside the entry ``other``, or beside the settings if that is None."""

    def __init__(self, message: str, other: str | None = None) -> None:
        super().__init__(message)
        self.other = other


def require_consistent(log: FactLog, line: Line, settings: Settings, clock: DayClock) -> None:
    """Raise if the line would make two facts contradict each other that did not before."""
    changed = log.entry(line.withdraws) if isinstance(line, Withdrawal) else line
    assert changed is not None
    known = {clash.key for clash in _clashes(log, changed, settings, clock)}
    for clash in _clashes(log.after(line), changed, settings, clock):
        if clash.key not in known:
            raise _worded(clash, changed, clock, is_withdrawal=isinstance(line, Withdrawal))


def _clashes(log: FactLog, near: Entry, settings: Settings, clock: DayClock) -> Iterator[_Clash]:
    """Those that the helicopter or the call of one entry has."""
    if near.kind in ("sent_to", *OUTAGES):
        yield from _sent_while_out_of_order(log, near, settings, clock)
    entries = log.of_calls([near.call] if near.call else [])
    opening = next((entry for entry in entries if entry.position), None)
    cancelling = next((entry for entry in entries if entry.kind == "cancelled"), None)
    for entry in entries:
        if entry.order < opening.order if opening else entry.kind != "cancelled":
            yield _Clash("not opened", entry, opening)
        elif cancelling and entry.order > cancelling.order and entry.kind != "cancelled":
            yield _Clash("cancelled", entry, cancelling)


def _sent_while_out_of_order(
    log: FactLog, near: Entry, settings: Settings, clock: DayClock
) -> Iterator[_Clash]:
    facts = [
        e
        for e in facts_since(log, settings, near.at, clock)
        if e.subject == near.subject and e.kind in OUTAGES
    ]
    spans = [
        (period.entry.order if period.entry else (period.start, 0), period.end, period.entry)
        for period in downtimes(settings, facts, clock).get((OUTAGES[0], near.subject), ())
    ]
    if not facts:
        written = (p for h in settings.helicopters if h.name == near.subject for p in h.out_of_order)
        spans = [((clock.epoch(p.start), 0), clock.epoch(p.end), None) for p in written]
    for start, end, cause in (span for span in spans if span[1] > near.at):
        during = (pl.col("at") >= start[0]) & (pl.col("at") < end)
        for sending in log.where(pl.col("kind") == "sent_to", pl.col("subject") == near.subject, during):
            if sending.order > start:
                yield _Clash("out of order", sending, cause)


def _worded(clash: _Clash, changed: Entry, clock: DayClock, *, is_withdrawal: bool) -> ContradictionError:
    entry, is_new = clash.entry, clash.entry.id == changed.id and not is_withdrawal
    other = clash.other if is_new else entry
    named = other.citation(clock) if other else "its out_of_order in heliroute.toml"
    if is_withdrawal:
        message = f"Without entry {changed.id}, {named} can't be true. Withdraw that one first."
    elif clash.cause == "out of order" and is_new:
        message = (
            f"{entry.subject} is out of order at that time, by {named}, so it can't be sent. Report it "
            f"--serviceable first{', or withdraw that entry' if other else ''}."
        )
    elif clash.cause == "out of order":
        message = f"This contradicts {named}. Give an end no later than that, or withdraw that entry."
    elif other is None:
        message = f"There is no call {entry.call!r}. Check its id, or give its place to open it."
    else:
        message = f"This contradicts {named}. Check the time, or withdraw that entry."
    return ContradictionError(message, other.id if other else None)
