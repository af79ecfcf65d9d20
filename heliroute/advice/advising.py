"""``advise``: searches for a better set-up from earlier incidents, and judges it on later ones."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from heliroute.advice import wording
from heliroute.advice.budgeting import budgets_first, fit_within, reshared
from heliroute.advice.caveats import caveats
from heliroute.advice.changes import LEAST_WORTH, Change, in_order_of_worth
from heliroute.advice.checking import checking, for_stress, over_the_cap, spread_over
from heliroute.advice.comparing import summarize, write_results
from heliroute.advice.cover import Cover
from heliroute.advice.demand import Demand
from heliroute.advice.estimates import Estimator
from heliroute.advice.goal import MARGIN, Goal, read_cap
from heliroute.advice.hours import Hours, budget_hours, figures, minutes_on_duty, weekly_minutes
from heliroute.advice.replays import Progress, Replays, quietly
from heliroute.advice.rostering import rosters
from heliroute.advice.scenario_file import scenario_path, scenario_text, write_scenario
from heliroute.advice.scenario_tables import scenario_of
from heliroute.advice.search import Search
from heliroute.advice.setups import Choices, Setup
from heliroute.advice.shuttles import shuttle_remarks
from heliroute.advice.sides import CURRENT, changes_nothing, current_tables, grounds_of, load_scenarios
from heliroute.advice.stress import stress_results
from heliroute.advice.together import Together
from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.forecast.history import UNTIMED, History
from heliroute.simulation.trials import Ground
from heliroute.site import Site
from heliroute.store.atomic import lock, remove, replacing
from heliroute.store.fingerprints import code_version, digest
from heliroute.store.steps import Inputs, run_step
from heliroute.work.tables import Tables

__all__ = ["TOPICS", "Adviser", "advise", "spread_over"]

TOPICS = ("bases", "shifts", "hours")
_ALL_TOPICS = (*TOPICS, "crews")


def advise(
    site: Site,
    choose: str | Sequence[str],
    before: dt.date,
    out: str | Path,
    *,
    moves: int | None = None,
    hours_a_year: float | None = None,
    check_days: int | None = None,
    workers: int | None = None,
    progress: Progress = quietly,
    airborne_hours: float | str | None = None,
    plan_every: int | None = None,
) -> dict[str, Any]:
    """Write the advice to ``out`` as a scenario, and its report under ``out/advice``. Returns the summary.

    ``choose`` is any of ``bases``, ``shifts``, ``hours`` and ``crews``. Only incidents before the day
    ``before`` shape the advice. It is then replayed beside the site as it is, on ``check_days`` of the days
    since, and under stress. ``airborne_hours`` caps a year's flying, at a number or at the ``same`` as today.
    """
    adviser = Adviser.of(
        site, choose, before, out, moves, hours_a_year, check_days, airborne_hours, plan_every
    )
    advice = adviser.advice(progress)
    write_scenario(adviser.out, advice["scenario"])
    replays = adviser.replays(advice)
    replayed = replays.run(workers, progress)
    summary = summarize(replays, replayed, advice["warnings"])
    summary |= {key: value for key, value in advice.items() if key not in ("scenario", "steps", "warnings")}
    summary |= {"held_out": replays.days[0] >= before, "out": str(adviser.out)}
    if not advice["changes"]:
        summary["warnings"] = [w for w in summary["warnings"] if w != changes_nothing(adviser.out.stem)]
    own = summary["scenarios"][adviser.out.stem]
    for key in ("percent", "percent_low", "percent_high"):
        summary[f"held_out_{key}"] = own[key] if summary["held_out"] else None
    summary["warnings"] += over_the_cap(summary, own)
    summary |= stress_results(for_stress(replays), summary["scenarios"], workers, progress)

    folder = site.out / "advice" / f"{before}_{digest(adviser.question, adviser.setup, adviser.out.stem)[:6]}"
    with lock(folder):
        for stale in folder.glob("first-*.toml"):
            remove(stale)
        for count, (change, text) in enumerate(zip(summary["changes"], advice["steps"], strict=True), 1):
            change["scenario"] = str(folder / f"first-{count}.toml")
            with replacing(Path(change["scenario"])) as unfinished:
                unfinished.write_text(text, encoding="utf-8")
        return write_results(folder, summary, replays, replayed)


@dataclass(frozen=True, eq=False)
class Adviser:
    site: Site
    topics: tuple[str, ...]
    before: dt.date
    out: Path
    moves: int | None
    hours_a_year: float | None
    check_days: int | None
    airborne_hours: float | str | None = None
    plan_every: int | None = None

    @classmethod
    def of(
        cls,
        site: Site,
        choose: str | Sequence[str],
        before: dt.date,
        out: str | Path,
        moves: int | None = None,
        hours_a_year: float | None = None,
        check_days: int | None = None,
        airborne_hours: float | str | None = None,
        plan_every: int | None = None,
    ) -> "Adviser":
        """Refuses a bad request before any work is done."""
        asked = {word.strip() for word in (choose.split(",") if isinstance(choose, str) else choose)} - {""}
        if not asked or asked - set(_ALL_TOPICS):
            raise InputError(
                f"--choose {','.join(sorted(asked))!r}: name one or more of {', '.join(_ALL_TOPICS)}."
            )
        options = ("--moves", moves, "bases"), ("--hours-a-year", hours_a_year, "hours")
        for option, value, topic in options:
            if value is not None and topic not in asked:
                raise InputError(
                    f"{option} only applies to {topic}. Add {topic} to --choose, or leave it out."
                )
            if value is not None and not 0 <= value < math.inf:
                raise InputError(f"{option} {value} must be a number of 0 or more.")
        for option, days in (("--check-days", check_days), ("--plan-every", plan_every)):
            if days is not None and days < 1:
                raise InputError(f"{option} {days} must be 1 or more.")
        if not any(
            shift.helicopters and (shift.weekdays or not shift.dates) for shift in site.settings.shifts
        ):
            raise InputError(
                "The site has no weekly shift with a helicopter to advise on. Add one under [[shifts]]."
            )
        path = scenario_path(out)
        topics = tuple(topic for topic in _ALL_TOPICS if topic in asked)
        return cls(
            site, topics, before, path, moves, hours_a_year, check_days, read_cap(airborne_hours), plan_every
        )

    @cached_property
    def tables(self) -> Tables:
        return current_tables(self.site)

    @cached_property
    def past(self) -> History:
        """All that the search is given of the incidents."""
        past = self.tables.history.before(DayClock.of(self.site.settings, self.before).start)
        if not len(past.with_weight()):
            raise InputError(
                f"There are no incidents before {self.before} to learn from. Choose a later --before, or add "
                "earlier incidents."
            )
        if "shifts" in self.topics and (past.slot == UNTIMED).all():
            raise InputError(
                f"No incident before {self.before} has a time of day, so none says when to staff. Export the "
                "times too, or leave shifts out of --choose."
            )
        return past

    @cached_property
    def choices(self) -> Choices:
        return Choices(Ground(self.site, self.tables.grid, self.past), self.before)

    @property
    def question(self) -> str:
        return digest(self.topics, self.moves, self.hours_a_year, *filter(None, [self.airborne_hours]))

    @cached_property
    def setup(self) -> str:
        settings = self.site.settings
        return digest(self.choices.ground.setup, settings.forecast, settings.routing.strategy, self.before)

    @cached_property
    def _home(self) -> Path:
        return self.site.out / "advice" / "searches" / f"{self.before}_{self.setup[:8]}"

    @cached_property
    def _inputs(self) -> Inputs:
        return {"incidents": self.past.digest(), "setup": self.setup, "code": code_version(__name__)}

    def advice(self, progress: Progress = quietly) -> dict[str, Any]:
        """The changes, the scenarios' texts and the curve. Each slow stage is kept, so a rerun resumes."""
        choices, total = self.choices, self.hours_a_year
        minutes = weekly_minutes(choices, choices.hours_a_year if total is None else total)
        progress("Learning the week's calls", 0, 1)
        demand = Demand.learn(self.site, self.tables.grid, self.past)
        progress("Learning the week's calls", 1, 1)
        # The search sees one set of synthetic days, and its result is measured on another.
        searching, measuring = (Estimator(choices, demand, seed, self._home, self._inputs) for seed in (0, 1))
        flown_today = measuring.as_flown(choices.today).airborne_hours
        cap = flown_today if isinstance(self.airborne_hours, str) else self.airborne_hours
        changes, hours = self._changes(searching, Hours(measuring, choices.today, minutes), cap, progress)
        curve = hours.curve(progress)

        setups = [choices.today, *(change.setup for change in changes)]
        years: list[dict[str, Any]] = [
            {"budget_hours": budget_hours(choices, s), **figures(measuring.as_flown(s))} for s in setups
        ]
        for year, own in zip(years, setups, strict=True):
            year["by_kind"] = dict(
                zip(self.site.settings.kind_names, measuring.as_flown(own).by_kind, strict=True)
            )
        assists = np.array([year["assists"] for year in years])
        percents = (100 * (assists / assists[0] - 1)).tolist() if assists[0] else None
        listed = [
            change.facts
            | {
                "adds_assists": float(assists[i + 1] - assists[i]),
                "adds_percent": percents[i + 1] - percents[i] if percents else None,
                "total_percent": percents[i + 1] if percents else None,
                "airborne_hours": years[i + 1]["airborne_hours"],
                "adds_airborne_hours": years[i + 1]["airborne_hours"] - years[i]["airborne_hours"],
            }
            for i, change in enumerate(changes)
        ]
        texts = [
            scenario_text(
                scenario_of(choices, s), wording.comments(listed[:i], self.before, self.site.settings.notice)
            )
            for i, s in enumerate(setups)
        ]
        return {
            "choose": list(self.topics),
            "before": self.before.isoformat(),
            "learned_from": len(self.past),
            "changes": listed,
            "estimated_percent": percents[-1] if percents else None,
            "estimated_year": {"current": years[0], "advised": years[-1]},
            "airborne_hours_cap": cap,
            "airborne_hours_asked": self.airborne_hours,
            "shuttles": [
                remark
                for side, setup in {
                    CURRENT: setups[0],
                    **({"advised": setups[-1]} if changes else {}),
                }.items()
                for remark in shuttle_remarks(measuring, setup, side)
            ],
            "curve": curve,
            "scenario": texts[-1],
            "steps": texts[1:],
            "settings_changed": _plain(scenario_of(choices, setups[-1])),
            "warnings": [*demand.warnings, *caveats(choices, self.topics, changes, cap is not None)],
        }

    def _changes(
        self, searching: Estimator, hours: Hours, cap: float | None, progress: Progress
    ) -> tuple[list[Change], Hours]:
        """``hours`` has today's set-up and the minutes asked for. Also returns the same for the advice."""
        choices, measuring, is_budgeted = self.choices, hours.estimator, "hours" in self.topics
        today, limit = measuring.as_flown(choices.today), math.inf if cap is None else (1 - MARGIN) * cap
        fixed = (
            0 if is_budgeted else today.airborne_hours - measuring.on_standby(choices.today).airborne_hours
        )
        best, goal = self._best(searching, Goal(limit - fixed), progress), Goal(limit)
        most = None
        if is_budgeted and cap is not None:
            most = (
                hours if self.hours_a_year is not None else replace(hours, minutes=minutes_on_duty(choices))
            )
            fit = fit_within(replace(most, setup=best), limit, progress)
            best, goal = fit.hours.even, fit.goal
        elif self.hours_a_year is not None:
            best = replace(hours, setup=best).even
        freer = rosters(self._search(searching, goal), best, progress) if "crews" in self.topics else []
        lists = []
        for number, setup in enumerate([best, *freer]):
            own = partial(_for_roster, progress, number) if number else progress
            if self._is_placing and measuring.as_flown(setup).planned_hours:
                setup = Together(self._search(searching, goal)).run(setup, own)
            lists.append(self._listed(setup, hours, most, goal, own))
        # Flights can make up for a rigid roster, so a freer one must still pay with all of them.
        worth = [
            Goal(limit).value(measuring.as_flown(own[-1].setup if own else choices.today)) for own, _ in lists
        ]
        changes, hours = lists[int(np.argmax(worth - LEAST_WORTH * today.assists * np.arange(len(lists))))]
        if cap is None:
            return changes, hours
        advised = measuring.as_flown(changes[-1].setup if changes else choices.today)
        gains = advised.airborne_hours <= cap and advised.assists > (1 + LEAST_WORTH) * today.assists
        if today.airborne_hours <= cap and not gains and self.hours_a_year is None:
            return [], replace(hours, setup=choices.today)
        if advised.airborne_hours > cap:
            remedy = "take away a shift" if is_budgeted else "add hours to --choose"
            raise InputError(
                f"No set-up was found that flies at most {cap:,.0f} hours a year. The nearest flies "
                f"{advised.airborne_hours:,.0f}{', all of it to calls' * is_budgeted}. "
                f"Raise --airborne-hours, or {remedy}."
            )
        return changes, hours

    def _listed(
        self, best: Setup, hours: Hours, most: Hours | None, goal: Goal, progress: Progress
    ) -> tuple[list[Change], Hours]:
        """The changes that lead to ``best``. With ``most``, the budgets are fitted to the cap, up to that."""
        choices, measuring = self.choices, hours.estimator
        changes = in_order_of_worth(measuring, best if most else replace(best, budgets=None), progress, goal)
        hours = replace(hours, setup=changes[-1].setup if changes else choices.today)
        if most:
            fit = fit_within(replace(most, setup=hours.setup), goal.limit, progress)
            changes = budgets_first(choices, changes, fit.hours.even)
            hours = Hours(
                measuring, changes[-1].setup if changes else choices.today, fit.hours.minutes + fit.spare
            )
        if "hours" in self.topics:
            hours.curve(progress)
            changes += reshared(hours, goal.limit, self.hours_a_year is not None and not most, progress)
        return changes, hours

    @property
    def _is_placing(self) -> bool:
        return "bases" in self.topics or "shifts" in self.topics

    def _search(self, estimator: Estimator, goal: Goal) -> Search:
        bases, shifts = "bases" in self.topics, "shifts" in self.topics
        return Search(Cover(self.choices, estimator.demand), estimator, bases, shifts, self.moves, goal)

    def _best(self, estimator: Estimator, goal: Goal, progress: Progress) -> Setup:
        """For a fleet on standby."""
        if not self._is_placing:
            return self.choices.today

        def build(_: Path) -> dict[str, Any]:
            best = self._search(estimator, goal).run(progress)
            return {"homes": best.homes, "starts": best.starts}

        question = digest("bases" in self.topics, "shifts" in self.topics, self.moves, goal.limit)
        facts = run_step(self._home, f"search.{question}", self._inputs, build).facts
        return Setup(tuple(facts["homes"]), tuple(facts["starts"]))

    def replays(self, advice: dict[str, Any]) -> Replays:
        """The check: days of the year from ``before``, or if there are none, of the year up to it."""
        scenarios = load_scenarios(self.site, {self.out.stem: advice["settings_changed"]})
        grounds = grounds_of(self.site, self.tables, scenarios, None)
        return checking(self.tables, grounds, self.before, self.check_days, self.plan_every)


def _for_roster(progress: Progress, number: int, stage: str, done: int, total: int) -> None:
    progress(f"{stage}, for roster {number}", done, total)


def _plain(value: Any) -> Any:
    """As JSON holds it."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.isoformat() if isinstance(value, dt.date) else value
