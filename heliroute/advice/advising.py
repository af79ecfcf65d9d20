"""``advise``: searches for a better set-up from earlier incidents, and judges it on later ones."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from heliroute.advice import wording
from heliroute.advice.changes import LEAST_WORTH, Change, in_order_of_worth, shared_hours
from heliroute.advice.comparing import summarize, write_results
from heliroute.advice.cover import Cover
from heliroute.advice.demand import Demand
from heliroute.advice.estimates import Estimator
from heliroute.advice.hours import Hours, budget_hours, figures, weekly_minutes
from heliroute.advice.replays import Progress, Replays, plans_flights, quietly
from heliroute.advice.scenario_file import require_replaceable, scenario_text, write_scenario
from heliroute.advice.scenario_tables import scenario_of
from heliroute.advice.search import Search
from heliroute.advice.setups import Choices, Setup
from heliroute.advice.sides import CURRENT, current_tables, grounds_of, load_scenarios
from heliroute.clock import DayClock, days_between
from heliroute.errors import InputError
from heliroute.forecast.history import UNTIMED, History, date_of
from heliroute.simulation.trials import Ground
from heliroute.site import Site
from heliroute.store.atomic import lock, remove, replacing
from heliroute.store.fingerprints import code_version, digest
from heliroute.store.steps import Inputs, run_step
from heliroute.work.tables import Tables

TOPICS = ("bases", "shifts", "hours")
_FEW_INCIDENTS = 300
_CHECKED_INCIDENTS, _FEWEST_WEEKS, _MOST_WEEKS = 750, 2, 8
"""Where days need planning, the advice is checked on enough whole weeks for about this many incidents."""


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
) -> dict[str, Any]:
    """Write the advice to ``out`` as a scenario, and its report under ``out/advice``. Returns the summary.

    ``choose`` is any of ``bases``, ``shifts`` and ``hours``. Only incidents before the day ``before``
    shape the advice. It is then replayed beside the site as it is, on ``check_days`` of the days since.
    """
    adviser = Adviser.of(site, choose, before, out, moves, hours_a_year, check_days)
    advice = adviser.advice(progress)
    write_scenario(adviser.out, advice["scenario"])
    replays = adviser.replays(advice)
    replayed = replays.run(workers, progress)
    summary = summarize(replays, replayed, advice["warnings"])
    summary |= {key: value for key, value in advice.items() if key not in ("scenario", "steps", "warnings")}
    summary |= {"held_out": replays.days[0] >= before, "out": str(adviser.out)}
    if not advice["changes"]:
        summary["warnings"] = [w for w in summary["warnings"] if "changes nothing" not in w]
    own = summary["scenarios"][adviser.out.stem]
    for key in ("percent", "percent_low", "percent_high"):
        summary[f"held_out_{key}"] = own[key] if summary["held_out"] else None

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
    ) -> "Adviser":
        """Refuses a bad request before any work is done."""
        asked = {word.strip() for word in (choose.split(",") if isinstance(choose, str) else choose)} - {""}
        if not asked or asked - set(TOPICS):
            raise InputError(
                f"--choose {','.join(sorted(asked))!r}: name one or more of {', '.join(TOPICS)}."
            )
        options = ("--moves", moves, "bases"), ("--hours-a-year", hours_a_year, "hours")
        for option, value, topic in options:
            if value is not None and topic not in asked:
                raise InputError(
                    f"{option} only applies to {topic}. Add {topic} to --choose, or leave it out."
                )
            if value is not None and not 0 <= value < math.inf:
                raise InputError(f"{option} {value} must be a number of 0 or more.")
        if check_days is not None and check_days < 1:
            raise InputError(f"--check-days {check_days} must be 1 or more.")
        if not any(
            shift.helicopters and (shift.weekdays or not shift.dates) for shift in site.settings.shifts
        ):
            raise InputError(
                "The site has no weekly shift with a helicopter to advise on. Add one under [[shifts]]."
            )
        path = Path(out).expanduser().absolute()
        if path.stem == CURRENT:
            raise InputError(
                f"{path} would be named {CURRENT!r}, and so is the site as it is. Name another file."
            )
        require_replaceable(path)
        topics = tuple(topic for topic in TOPICS if topic in asked)
        return cls(site, topics, before, path, moves, hours_a_year, check_days)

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
        return digest(self.topics, self.moves, self.hours_a_year)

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
        changes = in_order_of_worth(measuring, self._best(searching, progress), progress)
        setup = changes[-1].setup if changes else choices.today
        curve = Hours(measuring, setup, minutes).curve(progress)
        if "hours" in self.topics:
            changes += self._shared_hours(Hours(measuring, setup, minutes), progress)

        setups = [choices.today, *(change.setup for change in changes)]
        years = [{"budget_hours": budget_hours(choices, s), **figures(measuring.as_flown(s))} for s in setups]
        assists = np.array([year["assists"] for year in years])
        percents = (100 * (assists / assists[0] - 1)).tolist() if assists[0] else None
        listed = [
            change.facts
            | {
                "adds_assists": float(assists[i + 1] - assists[i]),
                "adds_percent": percents[i + 1] - percents[i] if percents else None,
                "total_percent": percents[i + 1] if percents else None,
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
            "curve": curve,
            "scenario": texts[-1],
            "steps": texts[1:],
            "settings_changed": _plain(scenario_of(choices, setups[-1])),
            "warnings": [*demand.warnings, *self._warnings(changes)],
        }

    def _best(self, estimator: Estimator, progress: Progress) -> Setup:
        bases, shifts = "bases" in self.topics, "shifts" in self.topics
        if not (bases or shifts):
            return self.choices.today

        def build(_: Path) -> dict[str, Any]:
            cover = Cover(self.choices, estimator.demand)
            best = Search(cover, estimator, bases, shifts, self.moves).run(progress)
            return {"homes": best.homes, "starts": best.starts}

        facts = run_step(self._home, f"search.{digest(bases, shifts, self.moves)}", self._inputs, build).facts
        return Setup(tuple(facts["homes"]), tuple(facts["starts"]))

    def _shared_hours(self, hours: Hours, progress: Progress) -> list[Change]:
        """It comes last, because it is fitted to the other changes. A new total is listed even at a loss."""
        choices, estimator, tried = self.choices, hours.estimator, list[tuple[float, Setup]]()
        candidates = hours.candidates()
        for setup in candidates:
            progress("Sharing the flying hours", len(tried), len(candidates))
            tried.append((estimator.as_flown(setup).assists, setup))
        progress("Sharing the flying hours", len(tried), len(candidates))
        least = LEAST_WORTH * estimator.as_flown(choices.today).assists
        assists, best = tried[-1] if tried[-1][0] > tried[0][0] + least else tried[0]
        differs = scenario_of(choices, best) != scenario_of(choices, hours.setup)
        gains = assists > estimator.as_flown(hours.setup).assists + least
        return [shared_hours(choices, best)] if differs and (gains or self.hours_a_year is not None) else []

    def _warnings(self, changes: list[Change]) -> list[str]:
        choices, settings, warnings = self.choices, self.site.settings, []
        if len(self.past) < _FEW_INCIDENTS:
            warnings.append(
                f"The advice rests on only {len(self.past)} incidents, so much of it may be chance."
            )
        if "bases" in self.topics:
            if not choices.ground.landing_sites:
                warnings.append(
                    "Only today's bases were considered. List other places in landing_sites.file."
                )
            elif changes and changes[-1].setup.homes == choices.today.homes:
                warnings.append("The bases stay as they are: no move was found that adds enough.")
            warnings += [
                f"{helicopter.name} keeps its base, because its listed flights name theirs with from or to."
                for number, helicopter in enumerate(settings.helicopters)
                if choices.is_tied(number)
            ]
        if "hours" in self.topics and not any(change.facts["kind"] == "hours" for change in changes):
            warnings.append(
                "The flying hours stay as they are: no other sharing was found that adds enough."
                if choices.hours_a_year
                else "The site plans no flying, so there are no hours to share. Give --hours-a-year."
            )
        if self.topics != ("bases",) and (dated := [shift.name for shift in settings.shifts if shift.dates]):
            warnings.append(f"Shifts with dates are left as they are: {', '.join(dated)}.")
        return warnings

    def replays(self, advice: dict[str, Any]) -> Replays:
        """The check: days of the year from ``before``, or if there are none, of the year up to it."""
        scenarios = load_scenarios(self.site, {self.out.stem: advice["settings_changed"]})
        grounds = grounds_of(self.site, self.tables, scenarios, None)
        history, year = self.tables.history, dt.timedelta(days=364)
        timed = history.day[history.slot != UNTIMED] if (history.slot != UNTIMED).any() else history.day
        earliest, latest = date_of(timed.min()), date_of(timed.max())
        if latest >= self.before:
            first = max(self.before, earliest)
            days = days_between(first, min(latest, first + year))
        else:
            days = days_between(max(earliest, latest - year), latest)
        count = self.check_days or len(days)
        if not self.check_days and any(
            plans_flights(g.site.settings, d) for g in grounds.values() for d in days
        ):
            a_week = 7 * len(timed) / len(days_between(earliest, latest))
            count = 7 * int(np.clip(math.ceil(_CHECKED_INCIDENTS / a_week), _FEWEST_WEEKS, _MOST_WEEKS))
        return Replays(self.tables, grounds, spread_over(days, count))


def spread_over(days: Sequence[dt.date], count: int) -> list[dt.date]:
    """That many days, in whole weeks that are evenly spread, so that weekdays and seasons count alike."""
    if count >= len(days):
        return list(days)
    weeks = math.ceil(count / 7)
    spare = len(days) - count
    return [days[i + spare * (2 * (i // 7) + 1) // (2 * weeks)] for i in range(count)]


def _plain(value: Any) -> Any:
    """As JSON holds it."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.isoformat() if isinstance(value, dt.date) else value
