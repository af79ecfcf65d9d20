import tomllib

import pytest

from heliroute.advice.scenario_file import scenario_text, write_scenario
from heliroute.errors import InputError
from heliroute.settings.scenario import with_changes
from heliroute.settings.visits import has_own_max_visits
from tests.advice.sites import shift
from tests.support import make_settings

SITE = make_settings(routing={"seed": 4}, monitoring={"alert_command": "mail me"})


def changed(text, settings=SITE):
    return with_changes(settings, tomllib.loads(text), "new.toml")


def test_an_empty_scenario_changes_nothing():
    assert changed("") == SITE
    assert not has_own_max_visits(changed(""))


def test_tables_merge_by_key_and_lists_by_name():
    new = changed(
        """
        routing.max_visits = 5
        bases = [{name = "Home", takeoff_minutes = 2}, {name = "Far", latitude = 52.2, longitude = 5}]
        helicopters = [{name = "H2", base = "Far", endurance_minutes = 90}]
        """
    )
    assert (new.routing.seed, new.routing.max_visits) == (4, 5)
    assert [(b.name, b.latitude, b.takeoff_minutes) for b in new.bases] == [("Home", 52, 2), ("Far", 52.2, 5)]
    assert ([h.name for h in new.helicopters], new.shifts) == (["H1", "H2"], SITE.shifts)

    fewer = changed('helicopters = [{name = "H1", remove = true}]', new)
    assert ([h.name for h in fewer.helicopters], fewer.shifts[0].helicopters) == (["H2"], ())


def test_a_budget_and_listed_flights_replace_each_other():
    budget = changed('shifts = [{name = "day", flying_minutes = 0}]')
    assert (budget.shifts[0].flights, budget.shifts[0].flying_minutes) == ((), 0)
    assert changed('shifts = [{name = "day", flights = [{minutes = 20}]}]', budget) == SITE


def test_shifts_that_share_a_name_are_matched_in_order():
    twins = make_settings(shifts=[shift("day", "08:00", "10:00", ["H1"], weekdays=[d]) for d in ("mo", "tu")])
    new = changed('shifts = [{name = "day"}, {name = "day", end = "11:00"}]', twins)
    assert [s.end.hour for s in new.shifts] == [10, 11]
    with pytest.raises(InputError, match="the site has 2 of that name"):
        changed('shifts = [{name = "day", end = "11:00"}]', twins)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("routing.max_visit = 4", r"unknown key routing.max_visit = 4. Did you mean max_visits\?"),
        ('helicopters = [{name = "H1", bse = "X"}]', r"unknown key helicopters\['H1'\].bse"),
        ('helicopters = [{name = "H1", base = "X"}]', r"helicopters\['H1'\].base = 'X' is not defined"),
        (
            'helicopters = [{name = "H9", base = "Home"}]',
            r"helicopters\['H9'\].endurance_minutes is required",
        ),
        ('helicopters = [{base = "Home"}]', r"helicopters\[0\].name is required"),
        ('shifts = [{name = "night", remove = true}]', r"shifts\['night'\] can't be removed.*It has: day"),
        ('shifts = [{name = "day", remove = "no"}]', r"shifts\['day'\].remove = 'no': write true or false"),
        ('[shifts]\nname = "day"', r"shifts must be a list of tables. Start each with \[\[shifts\]\]"),
        ("routing = 3", "routing = 3"),
    ],
)
def test_a_bad_key_names_its_file(text, message):
    with pytest.raises(InputError, match=f"^new.toml: {message}"):
        changed(text)


def test_written_text_stays_text():
    odd = 'A "b" \\ \x1b\x7f \n[[bases]]\nname = "é😀'
    scenario = {"shifts": [shift(odd, "08:00", "09:00", [odd], flights=[{"minutes": 20, "to": odd}])]}
    assert tomllib.loads(scenario_text(scenario, [odd])) == scenario


def test_only_an_untouched_scenario_of_ours_is_replaced(tmp_path):
    path, first, second = tmp_path / "a.toml", scenario_text({}, ["First."]), scenario_text({}, ["Second."])
    write_scenario(path, first)
    write_scenario(path, second)
    assert path.read_text() == second
    for own in (second + "routing.seed = 1\n", "timezone = 'UTC'\n"):
        path.write_text(own)
        with pytest.raises(InputError, match="It is unchanged"):
            write_scenario(path, first)
        assert path.read_text() == own
