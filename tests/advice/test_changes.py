"""The list of changes, and the scenario that each part of it gives."""

import tomllib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from heliroute.advice.changes import in_order_of_worth
from heliroute.advice.estimates import Estimator
from heliroute.advice.replays import crew_hours
from heliroute.advice.scenario_file import scenario_text
from heliroute.advice.scenario_tables import scenario_of
from heliroute.advice.search import Search
from heliroute.settings.scenario import with_changes
from tests.advice.sites import bookings, random_cover, shift

DAY_SHIFT = [shift("day", "08:00", "16:00", ["H1", "H2", "H3"])]


def listed(choices, best, on_standby, as_flown):
    """The changes, if set-ups made the assists that these two functions say."""
    estimator = SimpleNamespace(
        choices=choices,
        on_standby=lambda setup: SimpleNamespace(assists=on_standby(setup)),
        as_flown=lambda setup: SimpleNamespace(assists=as_flown(setup)),
    )
    return [(c.facts.get("helicopter"), c.facts["kind"]) for c in in_order_of_worth(estimator, best)]


def test_changes_are_ranked_with_their_flights_and_worthless_ones_are_cut(tmp_path):
    choices = random_cover(tmp_path, 0, DAY_SHIFT, helicopters=3).choices

    def adding(*gains):
        return lambda setup: 100 + np.dot(gains, np.array(setup.homes) > 0)

    best, standby = replace(choices.today, homes=(1, 2, 3)), adding(9, 20, 5)
    assert listed(choices, best, standby, standby) == [("H2", "base"), ("H1", "base"), ("H3", "base")]
    assert listed(choices, best, standby, adding(3, -1, 8)) == [("H3", "base"), ("H1", "base")]


def test_a_base_and_shifts_that_only_pay_together_are_one_change(tmp_path):
    choices = random_cover(tmp_path, 0, DAY_SHIFT, helicopters=3).choices
    best = choices.today.with_home(0, 1).with_starts([0], [1200])

    def assists(setup):
        return 130 if setup == best else 100 if setup == choices.today else 95

    assert listed(choices, best, assists, assists) == [(None, "combined")]


@pytest.mark.parametrize("seed", range(2))
def test_every_part_of_the_advice_keeps_the_crew_hours_and_books_nobody_twice(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("heliroute.advice.demand._CALLS_DRAWN", 2000)
    shifts = [
        shift("day", "07:00", "16:30", ["H1", "H2"], weekdays=["mo", "tu", "we", "th", "fr"]),
        shift("day", "09:30", "17:30", ["H1", "H3"], weekdays=["sa", "su"]),
        shift("night", "22:00", "05:00", ["H1", "H3"]),
    ]
    cover = random_cover(tmp_path, seed, shifts, helicopters=3)
    choices, estimator = cover.choices, Estimator(cover.choices, cover.demand, 0, tmp_path, {})
    changes = in_order_of_worth(estimator, Search(cover, estimator, True, True, moves=1).run())
    assert changes[-1].setup.starts != choices.today.starts
    for change in changes:
        text = scenario_text(scenario_of(choices, change.setup), [])
        settings, booked = (
            with_changes(choices.settings, tomllib.loads(text), ""),
            bookings(choices, change.setup),
        )
        assert [crew_hours(settings, clock.day) for clock in choices.week] == [33] * 5 + [30] * 2
        assert (booked.max(), booked.sum()) == (1, 2 * (5 * 33 + 2 * 30))
        assert sum(helicopter.base != "Home" for helicopter in settings.helicopters) <= 1
        assert all(new % 60 == 0 for new in set(change.setup.starts) - set(choices.today.starts))


def test_a_moved_helicopter_keeps_its_other_settings(tmp_path):
    choices = random_cover(tmp_path, 0, DAY_SHIFT, helicopters=3).choices
    own = {"name": "H1", "out_of_order": [{"start": "2025-07-01", "end": "2025-07-03"}], "refuel_rate": 2.5}
    settings = with_changes(choices.settings, {"helicopters": [own]}, "")
    vars(choices.ground)["site"] = replace(choices.ground.site, settings=settings)
    text = scenario_text(scenario_of(choices, choices.today.with_home(0, 1)), [])
    (table,) = tomllib.loads(text)["helicopters"]
    pasted = type(settings.helicopters[0]).model_validate(table)
    assert pasted == settings.helicopters[0].model_copy(update={"base": "Site 0"})
