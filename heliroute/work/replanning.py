"""A request as a line of the log and a new revision of its day, and of the other days that it touches.

The fact is stored first. If no plan follows, whether by a fault or a kill, the plan in force no longer has
the log's fingerprint, and so is flagged until a replan succeeds.
"""

import datetime as dt
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from heliroute.errors import InputError, describe
from heliroute.facts.entry import Entry
from heliroute.live.reports import Report
from heliroute.plan import WEATHER, Plan
from heliroute.routing.cover import expected_cover
from heliroute.routing.problem import Problem
from heliroute.site import Site
from heliroute.store.atomic import lock
from heliroute.store.formats import read_json, write_json
from heliroute.view import DayView
from heliroute.work.attention import is_over
from heliroute.work.days import UNREADABLE_INPUT, day_shelf, planned_days, record_failure
from heliroute.work.earlier_facts import entries_of
from heliroute.work.entered_tips import EnteredTips
from heliroute.work.live_day import LiveDay
from heliroute.work.pending import Json, Pending, StaleError
from heliroute.work.plan_files import MAP_FILE, StoredPlan, write_plan
from heliroute.work.proposals import REHEARSED, Replanned, replanned
from heliroute.work.requests import Clerk, Request
from heliroute.work.revising import publish_revision
from heliroute.work.site_log import LOG_INPUTS, START_INPUT, LoggedDay, is_behind_the_log, one_at_a_time
from heliroute.work.typed_times import moment_on

LIVE_INPUTS = (
    "roster",
    "routing settings",
    "intelligence",
    "no-fly zones",
    "landing sites",
    "reports or entered tips",
)
"""The inputs of a day that a replan brings up to date, besides the log. Its forecast stays as it was."""
_LIVE = (*LIVE_INPUTS, *LOG_INPUTS, UNREADABLE_INPUT, WEATHER)
_UNCHANGED = "The settings, files or facts have changed, and all orders still hold."
_MOST_PAST_DAYS = 7
"""How many days that are over a fact is carried into at once. Later ones show as outdated."""


class Unplanned(Pending):
    """A true fact with which no plan can be made. Publishing it only stores it."""

    def publish(self) -> Json:
        with one_at_a_time(self.site):
            self.store()
            return _concluded(self, self.summary)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A checked plan for the rest of the day, which nobody has seen yet."""

    live: LiveDay
    problem: Problem
    plan: Plan
    reports: tuple[Report, ...]
    entered: EnteredTips
    changes: list[str]
    warnings: list[str]
    inputs: dict[str, str]
    """The digests of what it was made from."""
    seconds: float
    made: Replanned | None = field(default=None, repr=False)
    pending: Pending | None = field(default=None, repr=False)

    @classmethod
    def of(cls, live: LiveDay, made: Replanned, pending: Pending) -> "Proposal":
        tips, reports = made.inputs.entered
        changes, warnings = (
            [*_news_from_the_log(live), *pending.sentences, *made.changes],
            [*pending.remarks, *made.warnings],
        )
        return cls(
            live,
            made.problem,
            made.plan,
            reports,
            tips,
            changes,
            warnings,
            made.inputs.live,
            made.seconds,
            made,
            pending,
        )

    @property
    def _parts(self) -> tuple[Replanned, Pending]:
        if self.made is None or self.pending is None:
            raise InputError("Only a proposal from `propose` can be shown or published.")
        return self.made, self.pending

    @property
    def interval(self) -> int:
        """From when it changes orders, or the time of its report if that is later."""
        made, pending = self._parts
        times = (
            line.at for line in pending.lines if isinstance(line, Entry) and not line.kind.startswith("tip")
        )
        return max([made.present.now, *map(self.live.interval, times)])

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What ``report`` and ``replan`` print. Until it is published, the revision is the one in force."""
        return self._parts[1].summary | {
            "at": self.live.clock.moment(self.interval).isoformat(),
            "changes": self.changes,
            "expected_cover": expected_cover(self.problem, self.plan),
            "previous_cover": self.live.stored.about["expected_cover"],
            "dropped": [vars(flight) for flight in self.plan.dropped],
            "warnings": self.warnings,
            "seconds": round(self.seconds, 3),
        }

    @property
    def changes_the_next_day(self) -> bool:
        """Whether that day has a plan, which publishing would replan too."""
        made, site, day = self._parts[0], self.live.site, self.live.clock.day + dt.timedelta(days=1)
        with suppress(InputError, OSError):  # a damaged tomorrow must not hold up today
            if revision := day_shelf(site, day).current():
                logged = LoggedDay.read(site, day, made.inputs.log, made.situation.left_by(self.plan))
                return is_behind_the_log(site, day, revision, logged)
        return False

    @property
    def _is_held(self) -> bool:
        """A day that has not begun, and has no report, is planned anew when its inputs change."""
        made, progress = self._parts[0], self.plan.progress
        return made.base.record["rerouted"] or bool(
            made.situation.facts.reports or (progress and progress.since)
        )

    @property
    def _recorded(self) -> dict[str, str]:
        """The inputs for its revision. A day that is not held stays outdated by all but the log."""
        old, renewed = self.live.revision.record["inputs"], _LIVE if self._is_held else LOG_INPUTS
        kept = {name: value for name, value in old.items() if name not in renewed}
        return kept | {name: value for name, value in self.inputs.items() if name in renewed}

    @property
    def _is_news(self) -> bool:
        return bool(self.changes) or self._recorded != self.live.revision.record["inputs"]

    @property
    def is_empty(self) -> bool:
        """It adds no fact and changes no orders, and the revision in force shows today's inputs."""
        return not (self._is_news or self._parts[1].new)

    def _write(self, folder: Path) -> StoredPlan:
        made, old = self._parts[0], self.live.stored
        about = {name: value for name, value in old.about.items() if name != REHEARSED}
        about |= {} if made.present.rehearsed is None else {REHEARSED: made.present.rehearsed}
        about["changes"] = [*about["changes"], " ".join([*(self.changes or [_UNCHANGED]), *self.warnings])]
        about["cautions"] = self.warnings
        write_plan(folder, self.problem, self.plan, about, situation=made.situation)
        write_json(folder / MAP_FILE, read_json(old.files[MAP_FILE]) | {"weather": None} | made.inputs.shown)
        return old.revised(folder)

    def view(self) -> DayView:
        """As the briefing would show it."""
        with tempfile.TemporaryDirectory(dir=self.live.site.out, prefix=".preview-") as folder:
            return self._write(Path(folder)).view(self.live.site_as(self.live.settings), self.problem.zones)

    def publish(self) -> dict[str, Any]:
        """Store its fact, and put it in force unless it changes nothing.

        If the day or its inputs have changed, that is an error.
        """
        live, pending = self.live, self._parts[1]
        with one_at_a_time(live.site):
            with lock(day_shelf(live.site, live.clock.day).home):
                now = LiveDay.open(Site.load(live.site.root), live.clock.day)
                _require_revision(now, live.revision.number)
                if now.inputs.live != live.inputs.live:
                    raise StaleError(
                        "The settings, tips or zones have changed meanwhile, or the facts. Nothing was "
                        "changed; try again."
                    )
                pending.store()
                try:
                    summary = self._put_in_force()
                except Exception as error:
                    if not pending.lines:
                        raise
                    summary = _unplanned(pending, error).summary
            return _concluded(pending, summary)

    def _put_in_force(self) -> Json:
        if not self._is_news:
            return self.summary
        live, record = self.live, {"inputs": self._recorded, "rerouted": self._is_held}
        site = live.site_as(live.settings)
        revision = publish_revision(
            site, live.clock.day, live.stored, self._write, self.problem.zones, record
        )
        return self.summary | {"revision": revision.number, "published": True}


def replan_day(site: Site, request: Request, *, dry_run: bool = False) -> dict[str, Any]:
    """Replan and publish. The locks are held throughout, so of two requests one builds on the other."""
    is_fact = request.report or request.withdraw is not None
    if is_fact and day_shelf(site, request.day).current() is None:
        with one_at_a_time(site):
            return _settled(prepare(site, request), dry_run)
    if not is_fact:
        LiveDay.open(site, request.day)  # a day without a plan gets no folder for the lock
    with one_at_a_time(site), lock(day_shelf(site, request.day).home):
        return _settled(prepare(site, request), dry_run)


def _settled(prepared: Proposal | Unplanned, dry_run: bool) -> Json:
    return prepared.summary if dry_run else prepared.publish()


def prepare(site: Site, request: Request, live: LiveDay | None = None) -> Proposal | Unplanned:
    """A proposal; or only the request's fact, if that is true but no plan can be made with it."""
    is_fact = request.report or request.withdraw is not None
    try:
        live = live or LiveDay.open(site, request.day)
    except InputError as error:
        if not is_fact:
            raise
        return _unplanned(Pending.of(site, Clerk.without_a_plan(site, request.day), request), error)
    _require_revision(live, request.based_on)
    pending = Pending.of(site, Clerk.of(live), request)
    try:
        return _proposed(live, request, pending)
    except Exception as error:
        if not is_fact:
            raise
        return _unplanned(pending, error)


def propose(live: LiveDay, request: Request) -> Proposal:
    """Work out the rest of the day and check it. Nothing is stored."""
    _require_revision(live, request.based_on)
    return _proposed(live, request, Pending.of(live.site, Clerk.of(live), request))


def _proposed(live: LiveDay, request: Request, pending: Pending) -> Proposal:
    is_fact = request.report or request.withdraw is not None
    asked = None if is_fact else moment_on(live.clock, "--at", request.at)
    is_repeated = bool(pending.lines) and not pending.new
    return Proposal.of(live, replanned(live, pending.new, asked, by_itself=is_repeated), pending)


def _unplanned(pending: Pending, error: Exception) -> Unplanned:
    revision = day_shelf(pending.site, pending.clock.day).current()
    lead = "No plan could be made with this fact" if revision else "The fact has no plan to change"
    return Unplanned(
        **vars(pending) | {"revision": revision and revision.number, "problem": f"{lead}. {describe(error)}"}
    )


def _concluded(pending: Pending, summary: Json) -> Json:
    """Once the lines are stored: flag the day if it got no plan, and bring the other days up to date."""
    day, entry = pending.clock.day, pending.entry
    if summary["problem"] and pending.revision:
        record_failure(pending.site, day, summary["problem"])
    first = min(day, pending.clock.day_of(entry.at)) if entry else day
    others = bring_up_to_date(pending.site, first, skip=day if summary["problem"] else None)
    warnings = [f"{other['day']}: {other['problem']}" for other in others if other["problem"]]
    result = summary | {"logged": bool(pending.lines), "other_days": others}
    for again in [other for other in others if other["day"] == day.isoformat() and other["published"]]:
        others.remove(again)  # the fact has changed how the day before ends, and so this day once more
        result |= {name: again[name] for name in ("revision", "published", "expected_cover")}
        result["changes"] = list(dict.fromkeys([*result["changes"], *again["changes"]]))
        warnings += again["warnings"]
    return result | {"warnings": list(dict.fromkeys([*summary["warnings"], *warnings]))}


def bring_up_to_date(
    site: Site, first: dt.date, skip: dt.date | None = None, last: dt.date | None = None
) -> list[Json]:
    """Replan, in order, each planned day from ``first`` on that is behind the log or the day before it.

    Days that are over are replanned only until a week after ``last``, which is ``first`` by default.
    """
    results, horizon = [], (last or first) + dt.timedelta(days=_MOST_PAST_DAYS)
    with one_at_a_time(site):
        for day in (day for day in planned_days(site) if day >= first and day != skip):
            if day <= horizon or not is_over(site, day):
                results += _follow_the_log(site, day)
    return results


def _follow_the_log(site: Site, day: dt.date) -> list[Json]:
    with lock(day_shelf(site, day).home):
        try:
            if not is_behind_the_log(site, day, day_shelf(site, day).current()):
                return []
            live = LiveDay.open(site, day)
            pending = Pending(site, live.clock, live.log, revision=live.revision.number)
            return [Proposal.of(live, replanned(live, by_itself=True), pending)._put_in_force()]
        except Exception as error:
            problem = f"No plan could be made with the latest facts. {describe(error)}"
            record_failure(site, day, problem)
            return [{"day": day.isoformat(), "published": False, "problem": problem}]


def _news_from_the_log(live: LiveDay) -> list[str]:
    """What the log had before a request, and the plan in force does not show."""
    old = {entry.id: entry for entry in entries_of(live.stored, live.log)}
    new = {entry.id: entry for entry in live.inputs.facts.entries}
    news = [entry.sentence(live.clock) for entry in live.inputs.facts.active if entry.id not in old]
    gone = (entry for key, entry in old.items() if key not in new and live.log.is_withdrawn(key))
    news += [f"Withdrawn: {entry.citation(live.clock)}." for entry in gone]
    if live.inputs.live.get(START_INPUT) != live.revision.record["inputs"].get(START_INPUT):
        news.append("The day before now ends differently, and this one starts from there.")
    return news


def is_touched(site: Site, day: dt.date) -> bool:
    """Whether a day's facts, tips, zones, roster or sites are no longer those that its plan was made from."""
    try:
        live = LiveDay.open(site, day)
        now, then = live.inputs.live, live.revision.record["inputs"]
    except InputError:  # the health check reports it
        return False
    return any(now.get(name) != then.get(name) for name in _LIVE)


def _require_revision(live: LiveDay, number: int | None) -> None:
    if number not in (None, live.revision.number):
        raise StaleError(
            f"Revision {live.revision.number} has been published since revision {number}, which this was "
            "based on. "
            "Nothing was changed; look at the new plan, and try again."
        )
