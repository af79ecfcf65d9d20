"""What leaves the log, and what must not."""

import datetime as dt
import random
from dataclasses import replace

import pytest

from heliroute.clock import DayClock
from heliroute.facts.day import DayFacts
from heliroute.facts.entry import Entry
from heliroute.facts.log import FactLog, Withdrawal, append, create, without
from heliroute.pruning.facts import spent
from heliroute.situation.carry_over import CarryOver
from tests.support import DAY, make_settings, seeds

OUTAGE = {"start": "2025-06-08T12:00:00", "end": "2025-06-13T12:00:00"}
SETTINGS = make_settings(
    helicopters=[{"name": "H1", "base": "Home", "endurance_minutes": 120, "out_of_order": [OUTAGE]}]
)
CLOCK = DayClock.of(SETTINGS, DAY)
LONG_AFTER = CLOCK.end + 10**7


def random_log(chance):
    entries = []
    for number in range(1, chance.randint(5, 40)):
        at = CLOCK.start + 1800 * chance.randint(-48 * 4, 48 * 2)
        kind = chance.choice(["grounded", "serviceable", "closed", "open", "sent_to", "cancelled", "free_at"])
        entry = Entry(str(number), at, at, "planner", kind, "Home" if kind in ("closed", "open") else "H1")
        if kind in ("grounded", "closed"):
            midnight = DayClock.of(SETTINGS, CLOCK.day_of(at)).end
            ends = [{}, {"until": at + 3600 * chance.randint(1, 90)}, {"lapses_at": midnight}]
            entry = replace(entry, **chance.choice(ends))
        elif kind in ("sent_to", "cancelled"):
            entry = replace(
                entry, call=f"C{chance.randrange(8)}", place="There", latitude=52.0, longitude=5.0
            )
        entries.append(replace(entry, withdrawn_at=at) if chance.random() < 0.15 else entry)
    return FactLog.of(entries)


@pytest.mark.parametrize("seed", seeds(9))
def test_no_later_day_notices_what_is_erased(seed):
    chance, erased = random.Random(seed), 0
    for _ in range(8):
        log = random_log(chance)
        gone = spent(log, SETTINGS, CLOCK, CarryOver(), LONG_AFTER)
        left = FactLog(log.table.filter(~log.table["id"].is_in(list(gone))))
        erased += len(gone)
        for clock in (DayClock.of(SETTINGS, DAY + dt.timedelta(days=n)) for n in range(3)):
            before, after = (DayFacts.of(own, SETTINGS, clock) for own in (log, left))
            assert (after.entries, after.events(SETTINGS)) == (before.entries, before.events(SETTINGS))
        assert all(log.entry(entry).at < CLOCK.start for entry in gone)
    assert erased > 20


def test_a_call_stays_while_it_is_open_or_recent():
    at = CLOCK.start - 600
    log = FactLog.of([Entry("1", at, at, "feed", "call", "A7", "There", 52.0, 5.0, call="A7")])
    assert spent(log, SETTINGS, CLOCK, CarryOver(), CLOCK.start + 3600) == set()
    assert spent(log, SETTINGS, CLOCK, CarryOver((), ("A7",)), LONG_AFTER) == set()
    assert spent(log, SETTINGS, CLOCK, CarryOver(), LONG_AFTER) == {"1"}


def test_an_outage_that_lapsed_overnight_stays_only_for_a_plan_that_asks_about_it():
    log = FactLog.of([Entry("1", CLOCK.start - 600, 1, "planner", "closed", "Home", lapses_at=CLOCK.start)])
    for is_planned, gone in ((True, set()), (False, {"1"})):
        assert spent(log, SETTINGS, CLOCK, CarryOver(), LONG_AFTER, is_planned=is_planned) == gone


def test_a_crews_word_on_a_kept_days_orders_stays():
    marks = [
        Entry(str(n), CLOCK.start - 600, 1, "crew", "acknowledged", "H1", orders=f"{DAY - dt.timedelta(n)}/1")
        for n in (0, 1)
    ]
    assert spent(FactLog.of(marks), SETTINGS, CLOCK, CarryOver(), LONG_AFTER) == {"1"}


def test_a_fact_that_was_judged_before_pruning_still_meets_a_later_clash(tmp_path):
    path, mark = tmp_path / "facts.jsonl", Entry("3", 1, 1, "crew", "airborne", "H1")
    create(path, [Entry(number, 1, 1, "planner", "open", "Home") for number in "12"])
    judged_by = FactLog.read(path)
    path.write_bytes(without(path, {"1", "2"}))
    assert FactLog.read(path).admits([mark], judged_by)
    append(path, mark)
    assert not FactLog.read(path).admits([mark], judged_by)


def test_no_id_and_no_count_of_lines_comes_back(tmp_path):
    path = tmp_path / "facts.jsonl"
    create(path, [Entry(number, 1, 1, "planner", "open", "Home") for number in ("1", "2", "7")])
    append(path, Withdrawal("7", 2, "planner"), Withdrawal("1", 2, "planner"))
    for gone, left in (({"7", "2"}, ["1"]), ({"1"}, [])):
        path.write_bytes(without(path, gone))
        log = FactLog.read(path)
        assert (log.table["id"].to_list(), log.next_id, log.lines) == (left, "8", 5)
        assert log.is_withdrawn("1") == bool(left)
        assert log.after(Withdrawal("1", 3, "planner")).next_id == "8"
    assert log.after(Entry("8", 1, 1, "planner", "open", "Home")).next_id == "9"
