"""Crews that may change their helicopter and weekdays."""

import json
import tomllib
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from heliroute.advice.caveats import caveats
from heliroute.advice.changes import in_order_of_worth
from heliroute.advice.estimates import Estimator
from heliroute.advice.hours import Hours
from heliroute.advice.placing import best_starts
from heliroute.advice.rostering import best_roster, helicopters_for, rosters
from heliroute.advice.scenario_file import scenario_text
from heliroute.advice.scenario_tables import scenario_of, settings_of
from heliroute.advice.search import Search, with_fewest_changes
from heliroute.advice.setups import Duty
from heliroute.advice.stress import lost
from heliroute.advice.week_table import week_table
from heliroute.settings.scenario import with_changes
from tests.advice.sites import MOVE_EAST, SETTINGS, bookings, random_cover, shift, two_towns
from tests.advice.test_advise import advised, few_calls  # noqa: F401
from tests.advice.test_covering import value

WEEKEND = ["sa", "su"]


def uneven(cover, seed):
    """Some weekdays are busier than others."""
    cover.demand.rates[:] *= np.repeat(np.random.default_rng(seed).uniform(0.1, 2, 7), 48)[:, None]
    return cover


def with_helicopter(cover, name, **changes):
    ground = cover.choices.ground
    settings = with_changes(ground.site.settings, {"helicopters": [{"name": name, **changes}]}, "")
    vars(ground)["site"] = replace(ground.site, settings=settings)
    return cover


def week_of(settings):
    """Each shift of the week, by its length in minutes and its flying."""
    return Counter(
        (sum(own.sides(own.start)), own.flying_minutes, own.flights)
        for own in settings.shifts
        for _ in product(own.helicopters, own.weekdays or range(7))
    )


@pytest.mark.parametrize(
    ("seed", "days", "starts", "by_weekday"),
    [(0, [0], True, True), (1, [0], False, True), (2, [5, 6], True, False), (4, [5, 6], False, False)],
)
def test_the_roster_matches_enumeration(tmp_path, seed, days, starts, by_weekday):
    weekdays = WEEKEND if len(days) > 1 else ["mo"]
    shifts = [
        shift("a", "07:00", "15:00", ["H1"], weekdays=weekdays),
        shift("b", "12:00", "18:00", ["H2"], weekdays=weekdays),
    ]
    cover = uneven(random_cover(tmp_path, seed, shifts), seed)
    setup, blocks = cover.choices.today.with_home(1, 2), np.eye(336, dtype=int)
    first, second, both = (
        np.array([value(cover, setup, np.outer(crewed, block)) for block in blocks])
        for crewed in ([1, 0], [0, 1], [1, 1])
    )

    def options(start, length):
        found = []
        for h, own, hour in product(
            range(2), [[d] for d in range(7)] if by_weekday else [days], range(24) if starts else [start]
        ):
            found.append(np.zeros((2, 336), dtype=int))
            for day in own:
                found[-1][h, (48 * day + 2 * hour + np.arange(2 * length)) % 336] = 1
        return np.array(found)

    def worth(booked):
        one, other = booked[..., 0, :], booked[..., 1, :]
        total = one @ first + other @ second + (one * other) @ (both - first - second)
        return np.where(booked.max(axis=(-2, -1)) > 1, 0, total)

    others = options(12, 6)
    best = max(worth(own + others).max() for own in options(7, 8))
    found = bookings(
        cover.choices, best_roster(cover, setup, starts=starts, by_weekday=by_weekday, exact=True)
    )
    assert (found.max(), found.sum()) == (1, 2 * 14 * len(days))
    assert worth(found) == pytest.approx(best, rel=1e-5)
    assert best > 1.01 * worth(bookings(cover.choices, setup))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "boundary"), [(0, "00:00"), (1, "06:00")])
def test_every_part_of_the_advice_keeps_the_weeks_shifts_and_books_nobody_twice(tmp_path, seed, boundary):
    shifts = [
        shift("day", "07:00", "16:30", ["H1", "H2"], weekdays=["mo", "tu", "we", "th", "fr"]),
        shift("day", "09:30", "17:30", ["H1", "H3"], weekdays=WEEKEND),
        shift("night", "22:00", "05:00", ["H1", "H3"]),
    ]
    cover = uneven(random_cover(tmp_path, seed, shifts, helicopters=3, day_starts_at=boundary), seed)
    choices, estimator = cover.choices, Estimator(cover.choices, cover.demand, 0, tmp_path, {})
    *_, freest = rosters(Search(cover, estimator, True, True, moves=1), choices.today)
    assert Counter(duty.weekday for duties in freest.roster for duty in duties) != dict.fromkeys(range(7), 4)
    changes = in_order_of_worth(estimator, freest)
    assert changes[-1].setup.roster == freest.roster
    for change in changes:
        text = scenario_text(scenario_of(choices, change.setup), [])
        settings, booked = (
            with_changes(choices.settings, tomllib.loads(text), ""),
            bookings(choices, change.setup),
        )
        assert week_of(settings) == week_of(choices.settings)
        assert (booked.max(), booked.sum()) == (1, 2 * (5 * 33 + 2 * 30))
        assert sum(helicopter.base != "Home" for helicopter in settings.helicopters) <= 1
        assert all(own.start.minute == 0 or f"{own.start:%H:%M}" == "09:30" for own in settings.shifts)


def test_like_crews_never_share_the_only_busy_hours_on_one_helicopter(tmp_path):
    cover = random_cover(tmp_path, 0, [shift("a", "06:00", "10:00", ["H1"], weekdays=WEEKEND)], helicopters=1)
    cover.demand.rates[np.arange(336) // 8 != 1] = 0  # Monday from 04:00 to 08:00
    for starts in (True, False):
        found = best_roster(cover, cover.choices.today, starts=starts, by_weekday=True)
        assert bookings(cover.choices, found).max() == 1
        assert bookings(cover.choices, found)[0, 12:16].all()


def test_shifts_that_overlap_today_may_stay_and_occasions_are_kept_free(tmp_path):
    shifts = [
        shift("early", "06:00", "12:30", ["H1"]),
        shift("late", "12:00", "18:30", ["H1"]),
        shift("spare", "00:00", "02:00", ["H2"]),
        shift("match", "00:00", "23:00", ["H2"], dates=["2025-07-05"]),
    ]
    cover = random_cover(tmp_path, 0, shifts)
    cover.demand.rates[np.arange(336) // 48 != 5] = 0  # only on Saturdays, like the match
    found = best_roster(cover, cover.choices.today, starts=False, by_weekday=True)
    saturday = bookings(cover.choices, found)[:, 5 * 48 : 6 * 48]
    assert (saturday[0, 12:37].all(), saturday[1, 4:].any()) == (True, False)
    assert "match" not in [own["name"] for own in scenario_of(cover.choices, found).get("shifts", ())]


def test_a_crew_gets_only_a_helicopter_that_can_fly_its_shift(tmp_path):
    flights = [{"minutes": 60}]
    shifts = [
        shift("listed", "08:00", "12:00", ["H1", "H2", "H3", "H4"], flights=flights),
        shift("budget", "14:00", "18:00", ["H1"]),
        shift("ferry", "08:00", "10:00", ["H5"], flights=[{"minutes": 90, "to": "Home"}]),
    ]
    # H3 is faster, H4 has a daily limit, H5's flight names a base, and H6 is a spare.
    choices = with_helicopter(random_cover(tmp_path, 0, shifts, 6), "H4", max_daily_minutes=60).choices
    allowed = [helicopters_for(choices, crew) for crew in choices.crews]
    assert allowed == [[0, 1], [0, 1], [2], [3], [0, 1, 2, 3], [4]]
    assert caveats(choices, ("crews",), [], False)[-1].startswith("Crews of H4, H5 keep their helicopter")


def test_a_helicopter_that_does_not_fly_at_night_is_not_crewed_for_it(tmp_path):
    cover = with_helicopter(
        random_cover(tmp_path, 0, [shift("a", "15:00", "17:00", ["H1"])]), "H1", night=False
    )
    hour = np.arange(336) % 48 // 2
    cover.demand.rates[:] = cover.demand.rates.mean(axis=0) * (10 * (hour < 2) + (hour // 2 == 5))[:, None]
    assert best_starts(cover, cover.choices.today).starts == (600,)
    (duties,) = best_roster(cover, cover.choices.today, starts=True, by_weekday=False).roster
    assert {duty.start for duty in duties} == {600}


def test_helicopters_that_swap_roles_take_the_crews_along(tmp_path):
    choices = random_cover(tmp_path, 0, [shift("a", "06:00", "10:00", ["H1", "H2"], weekdays=["mo"])]).choices
    vars(choices)["today"] = choices.today.with_home(1, 2)
    setup = replace(choices.today, homes=(2, 3), roster=((Duty(0, 4, 60),), (Duty(1, 5, 120),)))
    swapped = with_fewest_changes(choices, setup)
    assert (swapped.homes, swapped.roster) == ((3, 2), ((Duty(1, 4, 60),), (Duty(0, 5, 120),)))


@pytest.mark.slow
def test_the_hours_follow_a_duty_to_its_new_helicopter_and_weekday(tmp_path):
    shifts = [shift("a", "08:00", "12:00", ["H1", "H2"], weekdays=["mo"])]
    cover = random_cover(tmp_path, 0, shifts)
    cover.demand.rates[:] = 0.0005 * (np.arange(336) // 48 == 4)[:, None]
    setup = replace(cover.choices.today, roster=((Duty(1, 4, 480),), (Duty(0, 2, 480),)))
    _, *shared = Hours(Estimator(cover.choices, cover.demand, 0, tmp_path, {}), setup, 80).candidates()
    budgets = {
        (*own.helicopters, *own.weekdays): own.flying_minutes
        for own in settings_of(cover.choices, shared[0]).shifts
    }
    assert budgets == {("H2", "friday"): 80, ("H1", "wednesday"): 0}


def test_the_reports_table_has_a_column_for_each_kind_of_day(tmp_path):
    daily = shift("day", "08:00", "16:00", ["H1"], flying_minutes=40)
    night = shift("night", "02:00", "05:00", ["H1", "H2"], weekdays=WEEKEND)
    match = shift("match", "18:00", "22:00", ["H2"], dates=["2025-07-05"], flights=[{"minutes": 30}] * 2)
    day, late = ("08:00–16:00", "flying 40 min"), ("02:00–05:00", "standby")
    assert week_table(random_cover(tmp_path, 0, [daily]).choices.settings) == {"Every day": ((day,), ())}
    settings = random_cover(tmp_path, 0, [night, daily, match], day_starts_at="06:00").choices.settings
    assert week_table(settings) == {
        "Mon Tue Wed Thu Fri": ((day,), ()),
        "Sat Sun": ((day, late), (late,)),
        "On listed dates": ((), (("18:00–22:00", "flying 60 min"),)),
    }


@pytest.mark.parametrize(
    ("early", "late", "night", "name"),
    [
        ("H1 H2 H3", "H1 H2 H3", "", "H3"),
        ("H1 H2 H3", "H1 H2", "H1", "H2"),  # H3's late crew has gone to H1
        ("H1 H2 H3", "H2 H3", "H2", "H3"),
        ("H1 H2 H3", "H1 H2", "", "H3"),  # fewer crew hours are no new roster
    ],
)
def test_under_stress_a_new_roster_loses_as_many_crew_hours_as_todays(tmp_path, early, late, night, name):
    def staffed(*crews):
        times = ("07:00", "15:00"), ("15:00", "23:00"), ("23:00", "07:00")
        shifts = [shift(own[0], *own, names.split()) for own, names in zip(times, crews, strict=True)]
        return random_cover(tmp_path, 0, shifts, helicopters=3).choices.settings

    assert lost(staffed(early, late, night), staffed("H1 H2 H3", "H1 H2 H3", "")) == name


EVENING = (
    '[[shifts]]\nname = "evening"\nstart = "18:00"\nend = "22:00"\nflying_minutes = 0\nhelicopters = ["{}"]\n'
)


def with_evening(folder, helicopter):
    """H1 is in the west and H2 in the east, where both of the evening's calls are."""
    site = two_towns(folder, settings=SETTINGS + EVENING.format(helicopter))
    return replace(site, settings=with_changes(site.settings, tomllib.loads(MOVE_EAST), ""))


def test_the_evening_crew_goes_to_the_helicopter_in_the_east(tmp_path):
    result, settings = advised(with_evening(tmp_path, "H1"), "crews")
    json.dumps(result, allow_nan=False)
    assert [own.helicopters for own in settings.shifts] == [("H1", "H2"), ("H2",)]
    assert (result["held_out_percent"], {s["crew_hours"] for s in result["scenarios"].values()}) == (
        100,
        {84},
    )
    (change,) = result["changes"]
    assert change["description"] == (
        "Draw up a new roster, in the same crew hours. H1 has 08:00-12:00 every day. "
        "H2 has 08:00-12:00 and 18:00-22:00 every day."
    )
    assert (change["kind"], len(change["duties"])) == ("crews", 21)
    page = Path(result["report"]).read_text(encoding="utf-8")
    assert change["description"] in page
    assert "taken away is H2, and for “Advised” it is H1." in page


@pytest.mark.slow
@pytest.mark.parametrize(("helicopter", "choose"), [("H2", "crews"), ("H1", "shifts")])
def test_no_crew_changes_helicopter_unless_that_is_asked_for_and_pays(tmp_path, helicopter, choose):
    result, settings = advised(with_evening(tmp_path, helicopter), choose, check_days=1)
    assert "crews" not in [change["kind"] for change in result["changes"]]
    crews = Counter(name for own in settings.shifts for name in own.helicopters)
    assert crews == Counter(["H1", "H2", helicopter])
