"""A report or a replan as a new revision of a day's files."""

import datetime as dt
import tempfile
import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from heliroute.errors import InputError
from heliroute.ingest.intelligence import read_intelligence, tips_on
from heliroute.limits import require_within
from heliroute.live.changes import changes_between
from heliroute.live.outset import CALL
from heliroute.live.replan import replan
from heliroute.live.reports import Report
from heliroute.plan import Plan
from heliroute.plan_tables import plan_violations
from heliroute.routing.cover import expected_cover
from heliroute.routing.problem import Problem, mean_weight
from heliroute.settings.visits import with_max_visits
from heliroute.site import Site
from heliroute.store.atomic import lock
from heliroute.view import DayView
from heliroute.work.days import DayInputs, day_shelf
from heliroute.work.entered_tips import EnteredTips, tip_key
from heliroute.work.live_day import LiveDay
from heliroute.work.plan_files import StoredPlan, write_plan
from heliroute.work.requests import Request, fact_of, moment_of, tip_of
from heliroute.work.revising import publish_revision
from heliroute.work.status import dropped_notices

LIVE_INPUTS = (
    "roster",
    "routing settings",
    "intelligence",
    "no-fly zones",
    "landing sites",
    "reports or entered tips",
)
"""The inputs of a day that a replan brings up to date. Its forecast stays as it was."""
_UNCHANGED = "The settings, tips or zones have changed, and all orders still hold."


class StaleError(InputError):
    """The day has changed since the planner looked at it."""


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

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What ``report`` and ``replan`` print. Until it is published, the revision is the one in force."""
        old, clock = self.live.stored, self.live.clock
        assert self.plan.progress is not None
        return {
            "day": clock.day.isoformat(),
            "at": clock.moment(self.plan.progress.since).isoformat(),
            "revision": self.live.revision.number,
            "published": False,
            "changes": self.changes,
            "expected_cover": expected_cover(self.problem, self.plan),
            "previous_cover": old.about["expected_cover"],
            "dropped": [vars(flight) for flight in self.plan.dropped],
            "warnings": self.warnings,
            "seconds": round(self.seconds, 3),
        }

    @property
    def _is_held(self) -> bool:
        """A day that has not begun is still planned anew as a whole when its inputs change."""
        progress = self.plan.progress
        return (
            self.live.revision.record["rerouted"] or bool(self.reports) or bool(progress and progress.since)
        )

    @property
    def is_empty(self) -> bool:
        """It changes no orders, and the revision in force already shows today's outages, zones and tips."""
        used = self.live.revision.record["inputs"]
        touched = self._is_held and any(self.inputs.get(name) != used.get(name) for name in LIVE_INPUTS)
        return not (self.changes or touched) and self.entered == self.live.stored.entered_tips

    def _write(self, folder: Path) -> StoredPlan:
        about = self.live.stored.about
        about = about | {
            "changes": [*about["changes"], " ".join([*(self.changes or [_UNCHANGED]), *self.warnings])]
        }
        write_plan(folder, self.problem, self.plan, about, (self.entered, self.reports))
        return StoredPlan(self.live.stored.files | {path.name: path for path in folder.iterdir()})

    def view(self) -> DayView:
        """As the briefing would show it."""
        with tempfile.TemporaryDirectory(dir=self.live.site.out, prefix=".preview-") as folder:
            return self._write(Path(folder)).view(
                self.live.site_as(self.problem.settings), self.problem.zones
            )

    def publish(self) -> dict[str, Any]:
        """Put it in force, unless it changes nothing.

        If the day or its inputs have changed, that is an error.
        """
        live, held = self.live, self._is_held
        site, shelf = Site.load(live.site.root), day_shelf(live.site, live.clock.day)
        with lock(shelf.home):
            now = LiveDay.open(site, live.clock.day)
            _require_revision(now, live.revision.number)
            if _inputs(now, (self.entered, self.reports)) != self.inputs:
                raise StaleError(
                    "The settings, tips or zones have changed meanwhile. Nothing was changed; try again."
                )
            if self.is_empty:
                return self.summary
            inputs = {
                name: value
                for name, value in live.revision.record["inputs"].items()
                if name not in LIVE_INPUTS
            }
            record = {
                "inputs": inputs | self.inputs if held else live.revision.record["inputs"],
                "rerouted": held,
            }
            site = live.site_as(self.problem.settings)
            revision = publish_revision(
                site, live.clock.day, live.stored, self._write, self.problem.zones, record
            )
        return self.summary | {"revision": revision.number, "published": True}


def replan_day(site: Site, request: Request, *, dry_run: bool = False) -> dict[str, Any]:
    """Replan and publish. The day's lock is held throughout, so of two requests one builds on the other."""
    LiveDay.open(site, request.day)  # a day without a plan gets no folder for the lock
    with lock(day_shelf(site, request.day).home):
        proposal = propose(LiveDay.open(site, request.day), request)
        return proposal.summary if dry_run else proposal.publish()


def propose(live: LiveDay, request: Request) -> Proposal:
    """Work out the rest of the day and check it. Nothing is stored."""
    started, old, clock, grid = time.perf_counter(), live.stored, live.clock, live.stored.grid
    _require_revision(live, request.based_on)
    try:
        moment = moment_of(live, request)
        fact = fact_of(live, request.report, moment) if request.report else None
        reports, entered = (
            (*old.reports, *([fact.report] if fact else [])),
            _entered_tips(live, request, moment),
        )
        rules, tables, at = live.rules_with(reports), live.sources.tables, live.interval(moment)
        table = read_intelligence(live.site, grid, tables.zipcodes, rules.landing_sites)
        tips = entered.applied_to(tips_on(table, clock), grid, clock)
        require_within("tips", len(tips), str(clock.day))
        weight = mean_weight(tables.history.before(clock.start))
        problem = Problem.build(
            rules.settings, grid, clock, old.cube[0], tips, rules.zones, rules.landing_sites, weight
        )
        wanted = tuple(outcome for outcome in old.plan.tips if tip_key(outcome.tip) != request.remove_tip)
        plan, warnings = replan(problem, replace(old.plan, tips=wanted), at, fact)
    except InputError as error:
        raise InputError(f"{error} Nothing was changed.") from None
    settings = with_max_visits(rules.settings, plan.max_visits)
    if broken := plan_violations(settings, clock, grid, plan, rules.zones, rules.landing_sites):
        raise InputError(f"The new plan failed its check, and nothing was changed: {'; '.join(broken)}.")
    if fact and fact.report.kind in ("grounded", "closed") and not fact.report.until:
        key = "out_of_order" if fact.report.kind == "grounded" else "closed periods"
        warnings.append(
            f"This holds until the planning day ends. For later days, add it to {fact.report.subject}'s "
            f"{key}."
        )
    known = {(flight.helicopter, flight.shift, flight.minutes) for flight in old.plan.dropped}
    dropped = [vars(f) for f in plan.dropped if (f.helicopter, f.shift, f.minutes) not in known]
    changes = [
        *([fact.report.sentence(clock)] if fact else []),
        *changes_between(old.plan, plan, at, clock),
        *dropped_notices({"dropped": dropped}),
    ]
    inputs, seconds = _inputs(live, (entered, reports)), time.perf_counter() - started
    return Proposal(
        live, problem.as_planned(plan), plan, reports, entered, changes, warnings, inputs, seconds
    )


def is_touched(site: Site, day: dt.date) -> bool:
    """Whether a day's tips, zones, roster or sites are no longer those that its plan was made from."""
    try:
        live = LiveDay.open(site, day)
        now, then = _inputs(live, None), live.revision.record["inputs"]
    except InputError:  # the health check reports it
        return False
    return any(now.get(name) != then.get(name) for name in LIVE_INPUTS)


def _require_revision(live: LiveDay, number: int | None) -> None:
    if number not in (None, live.revision.number):
        raise StaleError(
            f"Revision {live.revision.number} has been published since revision {number}, which this was "
            "based on. "
            "Nothing was changed; look at the new plan, and try again."
        )


def _inputs(live: LiveDay, entered: tuple[EnteredTips, tuple[Report, ...]] | None) -> dict[str, str]:
    inputs = DayInputs(live.sources, live.clock.day, entered).flights
    return {name: inputs[name] for name in LIVE_INPUTS if name in inputs}


def _entered_tips(live: LiveDay, request: Request, moment: int) -> EnteredTips:
    entered = live.stored.entered_tips
    if request.remove_tip:
        tips = (outcome.tip for outcome in live.stored.plan.tips if outcome.tip.source != CALL)
        tip = next((tip for tip in tips if tip_key(tip) == request.remove_tip), None)
        if tip is None or tip.last < live.interval(moment):
            raise InputError("That tip is not among those still to come.")
        entered = entered.without(request.remove_tip, live.stored.grid, live.clock)
    if request.add_tip:
        entered = replace(
            entered, added=tuple(dict.fromkeys((*entered.added, tip_of(live, request.add_tip, moment))))
        )
    return entered
