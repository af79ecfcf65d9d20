"""The sentences that open a report, and the comments of a scenario."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from heliroute.advice.sides import CURRENT
from heliroute.simulation.wording import short_date

Facts = Mapping[str, Any]


def headline(summary: Facts) -> list[str]:
    """The answer in one sentence, and then what qualifies it."""
    return _on_advice(summary) if "changes" in summary else _on_scenarios(summary)


def period(summary: Facts) -> str:
    first, last = (short_date(dt.date.fromisoformat(summary[end])) for end in ("from", "to"))
    if first == last:
        return first
    return f"{summary['days']} days {'from' if summary['every_day'] else 'picked from'} {first} to {last}"


def comments(changes: Sequence[Facts], before: dt.date, notice: str | None) -> list[str]:
    opening = [notice] if notice else []
    if not changes:
        return [*opening, f"The incidents before {before} show no change that is worth making."]
    opening.append(
        f"Advice from the incidents before {before}. Each change adds most to those above it. The gains are "
        "estimates, from synthetic days that were drawn from the forecast."
    )
    return [
        *opening,
        *(f"{n}. {change['description']} {gain(change)}" for n, change in enumerate(changes, 1)),
    ]


def gain(change: Facts) -> str:
    share = "" if change["adds_percent"] is None else f", or {change['adds_percent']:+.1f}%"
    return f"({change['adds_assists']:+,.0f} assists a year{share})"


def _on_scenarios(summary: Facts) -> list[str]:
    others = {name: total for name, total in summary["scenarios"].items() if name != CURRENT}
    name = max(others, key=lambda name: others[name]["expected_assists"])
    subject = f"“{name}”" if len(others) == 1 else f"The best of {len(others)} scenarios, “{name}”,"
    return [f"{subject} would have made {_result(others[name])}.", *_details(summary, name)]


def _on_advice(summary: Facts) -> list[str]:
    name, changes = list(summary["scenarios"])[-1], summary["changes"]
    before, percent = short_date(dt.date.fromisoformat(summary["before"])), summary["estimated_percent"]
    learned = f"The advice was learned from the {summary['learned_from']:,} incidents before {before}"
    if not changes:
        topics = " or ".join(filter(None, [", ".join(summary["choose"][:-1]), summary["choose"][-1]]))
        return [f"No change of {topics} was found that is worth making.", f"{learned}."]
    subject = "This change" if len(changes) == 1 else f"These {len(changes)} changes"
    years = summary["estimated_year"]
    estimate = _more(percent, years["advised"]["assists"] - years["current"]["assists"])
    result = _result(summary["scenarios"][name])
    if not summary["held_out"]:
        return [
            f"{subject} should make {estimate}{' a year' if percent is None else ''}, by an estimate that no "
            "later incidents have tested.",
            f"{learned}, and there are none since. The replay below is of days that it learned from, which "
            "flatters it. To test it, choose an earlier date to learn before.",
        ]
    return [
        f"On days that the advice never saw, {subject.lower()} would have made {result}.",
        *_details(summary, name),
        f"{learned}, and its own estimate was {estimate}.",
    ]


def _more(percent: float | None, assists: float) -> str:
    if abs(assists) < 1e-9:
        return "as many assists as today’s set-up"
    size = (
        f"{abs(assists):,.1f}" if percent is None else f"{abs(percent):.{0 if abs(percent) >= 10 else 1}f}%"
    )
    return f"{size} {'more' if assists > 0 else 'fewer'} assists than today’s set-up"


def _result(total: Facts) -> str:
    unsure = total["assists"] and (
        total["assists_low"] is None or total["assists_low"] <= 0 <= total["assists_high"]
    )
    return _more(total["percent"], total["assists"]) + (", which may be chance" if unsure else "")


def _details(summary: Facts, name: str) -> list[str]:
    new, old = summary["scenarios"][name], summary["scenarios"][CURRENT]
    sentences = [
        f"That is {new['expected_assists']:,.1f} against {old['expected_assists']:,.1f}, in "
        f"{new['incidents']:,} incident{'s' * (new['incidents'] != 1)} on {period(summary)}."
    ]
    if new["percent_low"] is not None:
        interval = f"from {new['percent_low']:+.1f}% to {new['percent_high']:+.1f}%".replace("-", "−")
        sentences.append(f"The 95% interval runs {interval}.")
    crews = "the same crew hours"
    if abs(new["crew_hours"] - old["crew_hours"]) > 1e-6:
        crews = f"{new['crew_hours']:,.0f} crew hours against {old['crew_hours']:,.0f}"
    sentences.append(
        f"It takes {crews}, and {new['airborne_hours']:,.0f} hours in the air "
        f"against {old['airborne_hours']:,.0f}."
    )
    if "cost" in new and "cost" in old and new["currency"] == old["currency"]:
        extra = new["cost"] - old["cost"]
        money = f"{abs(extra):,.0f} {new['currency'] or ''}".strip()
        sentences.append(f"That flying costs {money} {'more' if extra >= 0 else 'less'}.")
    return sentences
