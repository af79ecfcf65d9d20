"""The models against enumeration, with a plain statement of the objective that shares no code with them."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from heliroute.advice import placing
from heliroute.advice.cover import erlang_shares
from heliroute.advice.estimates import Estimator
from heliroute.advice.hours import best_levels
from heliroute.advice.placing import best_homes, best_starts
from heliroute.advice.search import Search
from heliroute.coverage import success_from
from tests.advice.sites import bookings, random_cover, shift


def value(cover, setup, duty):
    choices = cover.choices
    chances = [
        success_from(
            choices.ground.grid, choices.settings.coverage, choices.rules.sites.cell[home], 5, h.speed_knots
        )
        for h, home in zip(choices.settings.helicopters, setup.homes, strict=True)
    ]
    used = cover.demand.rates.any(axis=0)
    ranked = -np.sort(-(duty[:, :, None] > 0).astype(float) * np.array(chances)[:, None, used], axis=0)
    return float((ranked[: len(cover.worth)] * cover.worth[:, :, used]).sum())


def test_the_shares_follow_erlangs_formula():
    def lost(servers, load=0.7):
        terms = [load**n / math.factorial(n) for n in range(servers + 1)]
        return terms[-1] / sum(terms)

    assert erlang_shares(np.array(0.7), 3) == pytest.approx([lost(k) - lost(k + 1) for k in range(3)])


@pytest.mark.parametrize(
    ("seed", "moves", "busy"), [(0, None, True), (1, 1, True), (2, 2, True), (3, None, False)]
)
def test_the_bases_match_enumeration(tmp_path, seed, moves, busy):
    shifts = [
        shift("a", "06:00", "18:00", ["H1", "H2"]),
        shift("b", "14:00", "02:00", ["H3"], weekdays=["fr"]),
    ]
    cover = random_cover(tmp_path, seed, shifts, helicopters=3, busy=busy)
    today, duty = cover.choices.today, bookings(cover.choices, cover.choices.today)
    allowed = [homes for homes in product(range(6), repeat=3) if np.count_nonzero(homes) <= (moves or 3)]
    best = max(value(cover, replace(today, homes=homes), duty) for homes in allowed)
    found = best_homes(cover, today, moves, exact=True)
    assert found.homes in allowed
    assert value(cover, found, duty) == pytest.approx(best) != value(cover, today, duty)


def test_a_coarser_model_of_many_sites_loses_little(tmp_path, monkeypatch):
    cover = random_cover(tmp_path, 0, [shift("a", "06:00", "18:00", ["H1", "H2"])], sites=30)
    today, duty = cover.choices.today, bookings(cover.choices, cover.choices.today)
    best = value(cover, best_homes(cover, today, None, exact=True), duty)
    monkeypatch.setattr(placing, "_MOST_SITES", 12)
    monkeypatch.setattr(placing, "_MOST_ROWS", 30)
    assert value(cover, best_homes(cover, today, None), duty) > 0.9 * best


@pytest.mark.parametrize(("seed", "boundary"), [(0, "00:00"), (1, "06:00")])
def test_the_starts_match_enumeration_and_book_nobody_twice(tmp_path, seed, boundary):
    shifts = [
        shift("a", "07:00", "15:00", ["H1"]),
        shift("b", "15:00", "21:00", ["H1"], weekdays=["su", "mo"]),
    ]
    cover = random_cover(tmp_path, seed, shifts, helicopters=1, day_starts_at=boundary)
    choices, values = cover.choices, []
    for starts in product(range(0, 1440, 60), repeat=2):
        booked = bookings(choices, replace(choices.today, starts=starts))
        values += [value(cover, choices.today, booked)] if booked.max() == 1 else []
    found = bookings(choices, best_starts(cover, choices.today, exact=True))
    assert (found.max(), found.sum()) == (1, 2 * (7 * 8 + 2 * 6))
    assert value(cover, choices.today, found) == pytest.approx(max(values))


def test_a_helicopters_gain_is_the_difference_that_it_makes(tmp_path):
    shifts = [shift("a", "06:00", "18:00", ["H1", "H2"]), shift("b", "14:00", "02:00", ["H3"])]
    cover = random_cover(tmp_path, 5, shifts, helicopters=3)
    setup = cover.choices.today.with_home(1, 2)
    duty = bookings(cover.choices, setup)
    without = value(cover, setup, duty * [[1], [1], [0]])
    added = [value(cover, setup.with_home(2, site), duty) - without for site in range(6)]
    assert cover.gains(setup, 2) @ duty[2] == pytest.approx(added, rel=1e-4)


def test_the_search_finds_the_bases_that_simulating_every_choice_does(tmp_path):
    cover = random_cover(tmp_path, 7, [shift("a", "06:00", "22:00", ["H1", "H2"])], sites=4)
    estimator, today = Estimator(cover.choices, cover.demand, 0, tmp_path, {}), cover.choices.today
    every = [replace(today, homes=(a, b)) for a in range(5) for b in range(a, 5)]
    best = max(every, key=lambda setup: estimator.on_standby(setup).assists)
    found = Search(cover, estimator, bases=True, shifts=False).run()
    assert (sorted(found.homes), found.starts) == (list(best.homes), today.starts)
    assert best != today


def test_occasions_and_named_bases_limit_the_choices(tmp_path):
    shifts = [
        shift("day", "08:00", "16:00", ["H1"]),
        shift("match", "18:00", "22:00", ["H1"], dates=["2025-07-05"]),
        shift("ferry", "08:00", "10:00", ["H2"], flights=[{"minutes": 90, "to": "Home"}]),
    ]
    choices = random_cover(tmp_path, 0, shifts).choices
    day, match, ferry = (sorted(start // 60 for start in starts) for starts in choices.starts_for)
    assert (day, match) == ([*range(11), 22, 23], [18])
    assert ferry == list(range(23))  # from 23:00, the flight fits on neither side of midnight
    assert (len(choices.homes_for(0)), choices.homes_for(1)) == (6, [0])


@pytest.mark.parametrize("seed", range(3))
def test_the_hours_match_enumeration(seed):
    random = np.random.default_rng(seed)
    worth, cost = random.random((4, 3)), np.outer(random.integers(1, 4, 4), [0, 30, 60])
    picks = [pick for pick in product(range(3), repeat=4) if cost[range(4), pick].sum() <= 150]
    assert tuple(best_levels(worth, cost, 150)) == max(picks, key=lambda pick: worth[range(4), pick].sum())


def test_drawn_days_follow_the_rates(tmp_path):
    demand = random_cover(tmp_path, 0, []).demand
    monday = demand.draw((0, 0))[0]
    weeks, rates = len(monday.starts) - 1, demand.rates[:48]
    by_cell, by_block = (
        np.bincount(monday.cells, minlength=rates.shape[1]),
        np.bincount(monday.moments.astype(int) // 15),
    )
    assert by_cell / weeks == pytest.approx(rates.sum(axis=0), abs=0.2)
    assert by_block / weeks == pytest.approx(rates.sum(axis=1), rel=0.15)
    assert all((np.diff(day) >= 0).all() for day in np.split(monday.moments, monday.starts[1:-1]))


def test_two_shifts_of_one_helicopter_never_share_the_only_busy_hours(tmp_path):
    shifts = [shift("a", "06:00", "10:00", ["H1"]), shift("b", "10:00", "14:00", ["H1"])]
    cover = random_cover(tmp_path, 0, shifts)
    cover.demand.rates[np.arange(336) % 48 < 40] = 0
    booked = bookings(cover.choices, best_starts(cover, cover.choices.today, exact=True))
    assert (booked.max(), booked[0, 40:48].tolist()) == (1, [1] * 8)
