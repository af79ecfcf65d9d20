"""Gives reports to a day without any files."""

from dataclasses import dataclass, field, replace

from heliroute.live.changes import changes_between
from heliroute.live.replan import Fact, replan
from heliroute.live.reports import Report, with_reports
from heliroute.routing.strategies import solve
from tests.routing.reference import broken_rules


@dataclass
class Day:
    base: object
    """The problem as the settings have it."""
    plan: object = None
    reports: list = field(default_factory=list)
    warnings: list = field(default_factory=list)

    def __post_init__(self):
        self.plan = self.plan or solve(self.base, "best").plan

    def problem(self, *more):
        settings, sites = with_reports(
            self.base.settings, self.base.landing_sites, [*self.reports, *more], self.base.clock
        )
        return replace(self.base, settings=settings, landing_sites=sites)

    def report(self, at, kind=None, subject=None, place=None, until=None, fuel=None):
        """``place`` is a cell or a site's name. Returns the changes. Every new plan must pass the check."""
        clock, fact = self.base.clock, None
        if kind:
            moment, end = (None if time is None else clock.start + 120 * time for time in (at, until))
            site = place if isinstance(place, str) else None
            cell = self.base.base_cell[site] if site else -1 if place is None else int(place)
            fact = Fact(Report(moment, moment, kind, subject, site or f"cell {place}", end, fuel), cell, site)
        new = [fact.report] if fact else []
        problem = self.problem(*new)
        plan, self.warnings = replan(problem, self.plan, at, fact)
        broken = broken_rules(problem, plan)
        assert broken == [], broken
        changes = changes_between(self.plan, plan, at, clock)
        self.plan, self.reports = plan, [*self.reports, *new]
        return changes

    def flights(self, helicopter):
        label = self.base.clock.label
        return [
            (label(f.departure), label(f.landing), f.to_base)
            for f in self.plan.flights
            if f.helicopter == helicopter
        ]
