"""Random facts over three days, with nights and a clock change, entered in two orders."""

import datetime as dt
import random
from contextlib import suppress

import pytest
import time_machine

from heliroute.clock import DayClock
from heliroute.site import Site
from heliroute.work import replanning
from heliroute.work.attention import behind_the_log
from heliroute.work.log_listing import entries_on
from tests.live.nights import live, orders, report, withdraw, write_night_site
from tests.support import THOROUGH, copy_site, publish

DAYS = [dt.date(2025, 10, 25) + dt.timedelta(days=n) for n in range(3)]
CLOCKS = [DayClock(day, "Europe/Amsterdam") for day in DAYS]
FIRST, LAST = CLOCKS[0].start, CLOCKS[-1].end
PLACES = ["1001", "1004", "1005", "Eastwick", "52.2,4.9", "52.7,5.2"]
HOUR = 3600


class Killed(BaseException):
    pass


@pytest.fixture(scope="module", params=["flown", pytest.param("rehearsed", marks=pytest.mark.slow)])
def planned(tmp_path_factory, request):
    """The site, and by how much the real clock is ahead.

    Rehearsed days are planned and worked a year later.
    """
    folder = write_night_site(tmp_path_factory.mktemp("autumn") / "site", DAYS[0] - dt.timedelta(days=2))
    lag = 365 * 24 * HOUR * (request.param == "rehearsed")
    with time_machine.travel(FIRST - 8 * HOUR + lag):
        publish(folder, *DAYS)
    return folder, lag


def true_facts(seeded):
    """Each is a moment and a report.

    Most lie near a midnight or the clock change, and none contradicts another.
    """
    facts, anchors = [], [CLOCKS[1].start, CLOCKS[1].start + 3 * HOUR, CLOCKS[2].start, FIRST + 15 * HOUR]
    for name in ("H1", "H2", "H3"):
        for anchor in seeded.sample(anchors, 2):
            at = anchor - 60 * seeded.randrange(1, 50)
            later, call = at + 60 * seeded.randrange(4, 60), f"{name}-{anchor}"
            if seeded.random() < 0.3:
                facts.append((at, "grounded", name, None, {"until": later}))
                continue
            facts.append((at, "sent_to", name, seeded.choice(PLACES), {"call": call}))
            facts += seeded.choice(
                [
                    [],
                    [
                        (
                            later,
                            "free_at",
                            name,
                            seeded.choice(["Home", "Strip", "1005"]),
                            {"fuel_minutes": 50},
                        )
                    ],
                    [(later, "call", "", seeded.choice(PLACES), {"call": call})],
                    [(later, "cancelled", "", None, {"call": call})],
                ]
            )
    site, at = seeded.choice(["Home", "North", "Strip"]), FIRST + 60 * seeded.randrange(48 * 60)
    facts += [(at, "closed", site, None, {"until": None}), (at + 5 * HOUR, "open", site, None, {})]
    return [*facts, (LAST - 20 * HOUR, "grounded", "H2", None, {"until": None})]


def enter(site, at, kind, subject, place, more):
    clock = next(clock for clock in CLOCKS if clock.start <= at < clock.end)
    if "until" in more:
        more = more | {"until": clock.local(more["until"]).isoformat() if more["until"] else "further-notice"}
    result = report(site, f"{clock.local(at):%H:%M %Z}", kind, subject, place, clock.day, **more)
    assert not [own["problem"] for own in (result, *result["other_days"]) if own["problem"]]
    return result["entry"], clock.day


def in_any_order(facts, seeded):
    """A call can be cancelled only once it is known."""
    waiting, entered = seeded.sample(facts, len(facts)), []
    while waiting:
        known = {fact[4].get("call") for fact in entered}
        entered.append(next(f for f in waiting if f[1] != "cancelled" or f[4]["call"] in known))
        waiting.remove(entered[-1])
    return entered


def reported_state(site):
    """Outages and closures at every waypoint, each call, and who was sent to it when."""
    days = [live(site, day) for day in DAYS]
    calls = {
        (day.clock.day, own.call.id): (own.call.position, own.call.helicopter, own.call.cancelled_at)
        for day in days
        for own in day.situation.calls(day.plan, day.clock.end)
        if own.call.changed_at >= day.clock.start
    }
    sent = {
        (f.helicopter, f.call, day.clock.day, f.start)
        for day in days
        if day.plan.progress
        for f in day.plan.progress.forced
        if f.call and f.start
    }
    return [(day.rules.serviceable.tolist(), day.rules.sites.open.tolist()) for day in days], calls, sent


def assert_sound(site):
    for day in DAYS:
        own = live(site, day)
        assert own.stored.violations(own.site.settings, (), own.sources.landing_sites) == []
        assert behind_the_log(own.site, day) is None


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 40 if THOROUGH else 2))]
)
def test_any_order_of_entry_gives_the_same_reported_state_and_sound_plans(
    planned, tmp_path, seed, monkeypatch
):
    seeded = random.Random(seed)
    facts, (original, lag) = true_facts(seeded), planned
    on_time, shuffled = (copy_site(original, tmp_path / name) for name in ("on time", "shuffled"))
    with time_machine.travel(FIRST) as clock:
        for fact in sorted(facts, key=lambda fact: fact[0]):
            clock.move_to(fact[0] + lag)
            enter(on_time, *fact)
            assert_sound(on_time)

        moments = sorted(seeded.randrange(FIRST - HOUR, LAST + HOUR) for _ in facts)
        for number, (now, fact) in enumerate(zip(moments, in_any_order(facts, seeded), strict=True), 1):
            clock.move_to(now + lag)
            chance = seeded.random()
            if chance < 0.3:
                before = [orders(shuffled, day) for day in DAYS]
                withdraw(shuffled, *enter(shuffled, *fact))
                assert [orders(shuffled, day) for day in DAYS] == before
            elif chance < 0.5:
                with monkeypatch.context() as patch, suppress(Killed):
                    patch.setattr(replanning, "publish_revision", lambda *_: (_ for _ in ()).throw(Killed))
                    enter(shuffled, *fact)
            enter(shuffled, *fact)  # after a kill, the planner types it again
            assert sum(not entry.withdrawn_at for entry in entries_on(Site.load(shuffled), None)) == number
            assert_sound(shuffled)
    assert reported_state(shuffled) == reported_state(on_time)
