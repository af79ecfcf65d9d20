import datetime as dt
import json
import re
import tomllib
from pathlib import Path

import pytest

from heliroute.advice import advising, demand, estimates
from heliroute.advice.advising import advise, spread_over
from heliroute.advice.comparing import compare
from heliroute.clock import days_between
from heliroute.errors import InputError
from heliroute.settings import Settings
from heliroute.settings.scenario import with_changes
from tests.advice.sites import BEFORE, FIRST, LAST, SETTINGS, WEST, two_towns


@pytest.fixture(autouse=True)
def few_calls(monkeypatch):
    monkeypatch.setattr(demand, "_CALLS_DRAWN", 1500)


def advised(site, choose="bases,shifts", before=BEFORE, **options):
    result = advise(site, choose, before, site.root / "advice.toml", workers=1, **options)
    scenario = tomllib.loads((site.root / "advice.toml").read_text(encoding="utf-8"))
    return result, with_changes(site.settings, scenario, "advice")


@pytest.mark.slow
def test_it_finds_the_evening_in_the_east_and_compare_agrees(tmp_path):
    odd = '<b>East & "co"</b>'
    site = two_towns(tmp_path, east=odd)
    result, settings = advised(site)
    json.dumps(result, allow_nan=False)
    hours = {
        h.base: next(s for s in settings.shifts if h.name in s.helicopters) for h in settings.helicopters
    }
    assert (hours["West"].start.hour, hours[odd].start.hour, hours[odd].end.hour) == (8, 18, 22)
    assert (result["held_out"], result["held_out_percent"], result["from"]) == (True, 200, str(BEFORE))
    assert result["estimated_percent"] == pytest.approx(sum(c["adds_percent"] for c in result["changes"]))

    files = [tmp_path / "advice.toml", *(change["scenario"] for change in result["changes"])]
    sides = list(compare(site, files, BEFORE, LAST, workers=1)["scenarios"].values())
    assert {side["crew_hours"] for side in sides} == {56}
    assert sides[1]["percent"] == sides[-1]["percent"] == 200
    assert sides[2]["percent"] > 0

    pasted = tomllib.loads(SETTINGS)
    for key, tables in tomllib.loads(files[0].read_text(encoding="utf-8")).items():
        pasted[key] = list({table["name"]: table for table in (*pasted[key], *tables)}.values())
    assert Settings.model_validate(pasted) == settings

    page = Path(result["report"]).read_text(encoding="utf-8")
    assert re.search(r'"result">On days that the advice never saw, .* 200% more assists', page)
    assert "&lt;b&gt;East &amp; " in page
    assert not re.search(r"<b>|<script|https?:|url\(|\b(nan|None|inf)\b", page)


@pytest.mark.slow
def test_later_incidents_judge_the_advice_and_never_shape_it(tmp_path):
    same, _ = advised(two_towns(tmp_path / "same"), "bases")
    other, _ = advised(two_towns(tmp_path / "other", later=[("09:00", WEST), ("09:02", WEST)]), "bases")
    assert Path(same["out"]).read_text() == Path(other["out"]).read_text()
    assert (same["held_out_percent"], other["held_out_percent"]) == (100, -50)
    page = Path(other["report"]).read_text(encoding="utf-8")
    assert "would have made 50% fewer assists" in page
    assert "more than a tenth of their assists: 09:00–10:00." in page


def test_without_later_incidents_the_report_says_that_it_is_untested(tmp_path):
    result, _ = advised(two_towns(tmp_path), "bases", LAST + dt.timedelta(days=1), check_days=2)
    assert (result["held_out"], result["held_out_percent"], result["days"]) == (False, None, 2)
    assert "no later incidents have tested" in Path(result["report"]).read_text(encoding="utf-8")


def test_without_moves_nothing_changes(tmp_path):
    site = two_towns(tmp_path)
    result, settings = advised(site, "bases", moves=0, check_days=1)
    assert (result["changes"], result["estimated_percent"], settings) == ([], 0, site.settings)
    assert "No change of bases was found" in Path(result["report"]).read_text(encoding="utf-8")


def test_hours_go_to_the_shift_with_calls_and_keep_to_the_total(tmp_path):
    shifts = "".join(
        f'[[shifts]]\nname = "{name}"\nstart = "{start}:00"\nend = "{start + 5}:00"\nhelicopters = ["H1"]\n'
        "flights = [{minutes = 40}]\n"
        for name, start in (("night", 1), ("evening", 17))
    )
    site = two_towns(tmp_path, settings=SETTINGS.partition("[[shifts]]")[0] + shifts)
    result, settings = advised(site, "hours", hours_a_year=480, check_days=1)
    minutes = {"night": 0, "evening": 0}
    for shift in settings.shifts:
        minutes[shift.name.split()[0]] += shift.flying_minutes * len(shift.weekdays or range(7))
    assert minutes["night"] == 0
    assert 465 < minutes["evening"] / 60 * 365.25 / 7 <= 480
    assert [change["kind"] for change in result["changes"]] == ["hours"]
    assert result["curve"][0]["assists"] == 0 < result["curve"][-1]["assists"]


def test_an_interrupted_search_resumes(tmp_path, monkeypatch):
    def interrupt(stage, done, total):
        if (stage, done) == ("Trying flying hours", 4):
            raise KeyboardInterrupt

    site, planned, solve = two_towns(tmp_path), [], estimates.solve
    with pytest.raises(KeyboardInterrupt):
        advised(site, "bases", progress=interrupt)
    monkeypatch.setattr(advising, "Search", None)
    monkeypatch.setattr(estimates, "solve", lambda *day: planned.append(day) or solve(*day))
    result, _ = advised(site, "bases", check_days=1)
    assert (len(planned), len(result["curve"]), result["changes"][0]["to"]) == (2, 6, "East")


@pytest.mark.parametrize("count", [1, 7, 14, 20, 56, 68])
def test_checked_days_are_distinct_and_hold_the_weekdays_evenly(count):
    days = spread_over(days_between(FIRST, LAST), count)
    assert days == sorted(set(days))
    assert len(days) == count
    assert min(sum(day.weekday() == weekday for day in days) for weekday in range(7)) == count // 7


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"choose": "base"}, "name one or more of bases, shifts, hours"),
        ({"choose": "shifts", "moves": 1}, "--moves only applies to bases"),
        ({"moves": -1}, "0 or more"),
        ({"choose": "hours", "hours_a_year": float("nan")}, "0 or more"),
        ({"choose": "hours", "hours_a_year": 3000}, "from 0 to 2,922"),
        ({"before": FIRST}, "no incidents before 2025-04-01"),
    ],
)
def test_bad_requests_are_refused(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        advised(two_towns(tmp_path), **arguments)
    assert not (tmp_path / "advice.toml").exists()


def test_the_settings_are_never_overwritten(tmp_path):
    with pytest.raises(InputError, match="is not a scenario"):
        advise(two_towns(tmp_path), "bases", BEFORE, tmp_path / "heliroute.toml")
    assert (tmp_path / "heliroute.toml").read_text() == SETTINGS
