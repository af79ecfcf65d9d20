"""What follows from facts alone. Times are hours from the start of ``DAY``."""

import datetime as dt
import random
from itertools import permutations

import pytest

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.facts.contradictions import ContradictionError, require_consistent
from heliroute.facts.day import DayFacts
from heliroute.facts.entry import Entry
from heliroute.facts.log import FactLog, Withdrawal
from heliroute.facts.periods import Downtime, after_facts, facts_since
from heliroute.work.typed_times import end_after, moment_on
from tests.support import DAY, make_settings
from tests.work.scenes import clock_at

CLOCK = DayClock(DAY, "Europe/Amsterdam")
IN_THE_SHOP = {"name": "H1", "base": "Home", "endurance_minutes": 120}
IN_THE_SHOP |= {"out_of_order": [{"start": f"{DAY}T06:00", "end": "2025-06-13T06:00"}]}


def hour(hours):
    return None if hours is None else CLOCK.start + round(3600 * hours)


def log_of(*facts):
    """Each is a time, a kind and more. Without ``until`` or ``lapses_at``, an outage has no end."""
    entries = []
    for number, (at, kind, more) in enumerate(facts, 1):
        times = {name: hour(more[name]) for name in ("until", "lapses_at") if name in more}
        place = {"latitude": 52.0, "longitude": 5.0} if "place" in more else {}
        entries.append(Entry(str(number), hour(at), 0, "", kind, **{"subject": "H1"} | more | times | place))
    return entries


def outages(facts, **settings):
    """On each of three days, in hours from the start of the first."""
    settings, log, found = make_settings(**settings), FactLog.of(log_of(*facts)), []
    for days in range(3):
        clock = DayClock.of(settings, DAY + dt.timedelta(days=days))
        applied, _ = DayFacts.of(log, settings, clock).applied_to(settings, ())
        spans = ((clock.epoch(p.start), clock.epoch(p.end)) for p in applied.helicopters[0].out_of_order)
        cut = ((max(start, clock.start), min(end, clock.end)) for start, end in spans)
        found.append([tuple((t - CLOCK.start) / 3600 for t in span) for span in cut if span[0] < span[1]])
    return found


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ([(9, "grounded", {})], [[(9, 24)], [(24, 48)], [(48, 72)]]),
        ([(9, "grounded", {"lapses_at": 24})], [[(9, 24)], [], []]),
        ([(9, "grounded", {}), (30, "serviceable", {})], [[(9, 24)], [(24, 30)], []]),
        ([(9, "grounded", {"until": 50}), (20, "grounded", {"until": 26})], [[(9, 24)], [(24, 26)], []]),
        # Maintenance within a breakdown does not end it, and nor does the same report without an end.
        ([(9, "grounded", {}), (30, "grounded", {"until": 32})], [[(9, 24)], [(24, 48)], [(48, 72)]]),
        (
            [(9, "grounded", {"until": 50}), (10, "grounded", {"lapses_at": 24})],
            [[(9, 24)], [(24, 48)], [(48, 50)]],
        ),
    ],
)
def test_outages_do_not_depend_on_the_order_of_entry(facts, expected):
    for order in permutations(facts):
        assert outages(order) == expected


def test_a_repair_ends_an_outage_of_the_settings_and_an_imported_one_only_for_its_own_day():
    assert outages([(9, "serviceable", {})], helicopters=[IN_THE_SHOP]) == [[(6, 9)], [], []]
    imported = (9, "serviceable", {"imported": True, "lapses_at": 24})
    assert outages([imported], helicopters=[IN_THE_SHOP]) == [[(6, 9)], [(24, 48)], [(48, 54)]]


@pytest.mark.parametrize("seed", range(40))
def test_the_facts_that_are_left_out_as_over_change_nothing_from_then_on(seed):
    seeded, facts = random.Random(seed), []
    for _ in range(8):
        at = seeded.randrange(48)
        end = at + seeded.choice([1, 2, 5, 30])
        endings = [
            ("serviceable", {}),
            ("serviceable", {"imported": True, "lapses_at": end}),
            ("grounded", {}),
        ]
        kinds = [*endings, ("grounded", {"lapses_at": end}), *[("grounded", {"until": end})] * 6]
        facts.append((at, *seeded.choice(kinds)))
    log, settings = (
        FactLog.of(log_of(*facts)),
        make_settings(**{"helicopters": [IN_THE_SHOP]} if seed % 2 else {}),
    )

    def down(entries, since):
        shop = [Downtime(hour(6), hour(54))] * (seed % 2)
        return [any(p.start <= hour(h) < p.end for p in after_facts(shop, entries)) for h in range(since, 80)]

    for since in range(0, 60, 3):
        assert down(facts_since(log, settings, hour(since), CLOCK), since) == down(log.where(), since)


def test_outages_that_are_over_are_not_read():
    log = FactLog.of(log_of(*((at, "grounded", {"until": at + 1}) for at in range(0, 40, 4))))
    assert [entry.id for entry in facts_since(log, make_settings(), hour(30), CLOCK)] == ["9", "10"]


SENT = (10, "sent_to", {"call": "A", "place": "There"})


@pytest.mark.parametrize(
    "other", [(9, "grounded", {}), (-20, "grounded", {"until": 11}), (9, "cancelled", {"call": "A"})]
)
def test_a_contradiction_is_refused_in_either_order_and_names_the_other_entry(other):
    for facts in permutations([SENT, other]):
        first, second = log_of(*facts)
        with pytest.raises(ContradictionError, match=r"entry 1 \(") as refusal:
            require_consistent(FactLog.of([first]), second, make_settings(), CLOCK)
        assert refusal.value.other == "1"


def test_a_withdrawal_that_would_leave_a_contradiction_is_refused():
    log = FactLog.of(log_of((8, "grounded", {}), (9, "serviceable", {}), SENT))
    with pytest.raises(
        ContradictionError, match=r"Without entry 2, entry 3 \(H1 was sent to There at 10:00\)"
    ):
        require_consistent(log, Withdrawal("2", 0, ""), make_settings(), CLOCK)
    require_consistent(log, Withdrawal("1", 0, ""), make_settings(), CLOCK)


def test_news_of_a_call_moves_only_a_helicopter_that_is_still_on_it():
    def moved(*between):
        facts = (23.5, "sent_to", {"call": "A", "place": "There"}), *between
        log = FactLog.of(log_of(*facts, (24.2, "call", {"subject": "A", "call": "A", "place": "Further"})))
        clock = DayClock(DAY + dt.timedelta(days=1), CLOCK.timezone)
        events = DayFacts.of(log, make_settings(), clock).events(make_settings())
        return [(event.helicopter, event.kind, event.place) for event in events]

    assert moved() == [("H1", "sent", "Further")]
    assert moved((23.7, "grounded", {}), (23.9, "serviceable", {})) == []
    assert moved((23.7, "sent_to", {"subject": "H2", "call": "A"})) == [("H2", "sent", "Further")]


def test_typed_times_on_the_night_that_the_clocks_go_back():
    clock = DayClock(dt.date(2025, 10, 26), CLOCK.timezone)

    def hours(moment):
        return (moment - clock.start) / 3600

    assert [hours(moment_on(clock, "--at", text)) for text in ("02:30", "02:30 CET", "03:00", "24:00")] == [
        2.5,
        3.5,
        4,
        25,
    ]
    with clock_at("03:40", 137):  # 02:40 in winter time
        assert hours(moment_on(clock, "--at", "02:30")) == 3.5
    start = clock.start + round(2.75 * 3600)
    ends = ("02:30", "02:50", "01:00", "00:00", "2025-10-28T00:00")
    assert [hours(end_after(clock, "--until", text, start)) for text in ends] == [
        3.5,
        pytest.approx(2 + 5 / 6),
        26,
        25,
        49,
    ]
    assert end_after(clock, "--until", "Further notice", start) is None
    with pytest.raises(InputError, match="'9:30 pm' is not a time"):
        moment_on(clock, "--at", "9:30 pm")
