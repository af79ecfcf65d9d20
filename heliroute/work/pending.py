"""The facts of a request that are not in the log yet: what is said of them, and storing them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.facts.entry import Entry
from heliroute.facts.log import FactLog, Line
from heliroute.site import Site
from heliroute.work.remarks import remarks_on, sentence_of
from heliroute.work.requests import Clerk, Request
from heliroute.work.site_log import store

Json = dict[str, Any]


class StaleError(InputError):
    """The day has changed since the planner looked at it."""


@dataclass(frozen=True, eq=False)
class Pending:
    """The lines of a request, judged by a log."""

    site: Site
    clock: DayClock
    log: FactLog
    lines: Sequence[Line] = ()
    sentences: Sequence[str] = ()
    remarks: Sequence[str] = ()
    revision: int | None = None
    problem: str | None = None
    """Why there is no plan to go with them."""

    @classmethod
    def of(cls, site: Site, clerk: Clerk, request: Request) -> "Pending":
        log, clock = clerk.log, clerk.clock
        try:
            lines = clerk.lines(request)
        except InputError as error:
            error.args = (f"{error} Nothing was changed.",)
            raise
        sentences = [
            sentence for line in lines if not log.has(line) for sentence in sentence_of(line, log, clock)
        ]
        remarks = [
            text for line in lines for text in remarks_on(line, log, clerk.settings, clock, request.at)
        ]
        return cls(
            site, clock, log, lines, sentences, remarks, clerk.live.revision.number if clerk.live else None
        )

    @property
    def new(self) -> list[Line]:
        return [line for line in self.lines if not self.log.has(line)]

    @property
    def entry(self) -> Entry | None:
        """The fact that it adds or withdraws."""
        line = self.lines[0] if self.lines else None
        return line if line is None or isinstance(line, Entry) else self.log.entry(line.withdraws)

    @property
    def summary(self) -> Json:
        entry, clock = self.entry, self.clock
        return {
            "day": clock.day.isoformat(),
            "at": entry and clock.local(entry.at).isoformat(),
            "revision": self.revision,
            "published": False,
            "changes": list(self.sentences),
            "expected_cover": None,
            "previous_cover": None,
            "dropped": [],
            "warnings": [*self.remarks, *filter(None, [self.problem])],
            "seconds": 0.0,
            "entry": entry and entry.id,
            "call": entry and entry.call,
            "logged": False,
            "problem": self.problem,
            "other_days": [],
        }

    def store(self) -> None:
        if self.new and not store(self.site, self.new, self.log):
            raise StaleError("Another fact has been entered meanwhile. Nothing was changed; try again.")
