"""A script that puts a report together from the released parts, which the product itself no longer does."""

from heliroute.live.outset import Reporting, outsets_at
from heliroute.work.requests import NewReport, Request, fact_of, moment_of
from tests.live.nights import live
from tests.support import DAY


def test_a_script_reads_a_report_and_applies_it_to_one_helicopter(site):
    day = live(site)
    moment = moment_of(day, Request(DAY, "06:10"))
    assert moment == day.clock.start + 370 * 60

    fact = fact_of(day, NewReport("sent_to", "h1", "1005", "07:00"), moment)
    assert (fact.report.subject, fact.report.until, fact.site) == ("H1", moment + 50 * 60, None)
    assert fact.cell == day.place("--sent-to", "1005")[0]

    outsets, progress = outsets_at(day.rules, day.stored.plan, 185)
    reporting = Reporting(day.rules, 0, outsets[0], progress, [])
    assert (reporting.name, reporting.site) == ("H1", "Home")
    reporting.apply(fact.report, fact.cell, fact.site)
    reporting.leave_zones()
    assert (reporting.outset.airborne, reporting.outset.time, reporting.cell) == (True, 210, fact.cell)


def test_a_script_gets_the_rules_with_reports_of_its_own(site):
    day = live(site)
    fact = fact_of(day, NewReport("grounded", "H2", until="07:00"), day.moment("--at", "06:10"))
    assert day.rules_with([fact.report]).serviceable[1, [183, 186, 209, 211]].tolist() == [
        True,
        False,
        False,
        True,
    ]
