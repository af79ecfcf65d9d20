"""The commands and the console seldom collect garbage, so a day's large tables must be in no cycle."""

import datetime as dt
import gc

from heliroute.site import Site
from heliroute.work.replanning import replan_day
from heliroute.work.requests import Request
from tests.live.nights import NEXT, live, report
from tests.support import DAY, publish


def test_planning_and_reporting_leave_no_arrays_for_the_collector(site, wait_until):
    def work(day, at):
        wait_until(at)
        publish(site, day)
        live(site).who_can_go("1003", at)
        report(site, at, "sent_to", "H1", "1003")
        replan_day(Site.load(site), Request(DAY))

    work(NEXT + dt.timedelta(days=1), "09:00")  # loading the compiled loops makes cycles of its own
    gc.collect()
    gc.disable()
    try:
        work(NEXT + dt.timedelta(days=2), "12:00")
        gc.set_debug(gc.DEBUG_SAVEALL)
        gc.collect()
        holders = {
            type(own).__qualname__
            for own in gc.garbage
            if type(own).__module__.startswith("heliroute")
            and any(hasattr(value, "nbytes") for value in getattr(own, "__dict__", {}).values())
        }
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
        gc.enable()
    assert not holders
