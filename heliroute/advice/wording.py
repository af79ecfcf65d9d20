"""The sentences that open a report, and the comments of a scenario."""

import datetime as dt
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from heliroute.advice.sides import CURRENT
from heliroute.advice.stress import CASES
from heliroute.simulation.wording import kinds_against, short_date

Facts = Mapping[str, Any]


def listed(words: Sequence[str], conjunction: str) -> str:
    """As in "a, b and c"."""
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def headline(summary: Facts) -> list[str]:
    """The answer in one sentence, and then what qualifies it."""
    answer, *more = _on_advice(summary) if "changes" in summary else _on_scenarios(summary)
    return [" ".join([answer, *_under_stress(summary)]), *more]


def stress_rows(summary: Facts) -> list[tuple[str, ...]]:
    """Each case in words, and then for each scenario its per cent with the interval, and its verdict."""

    def cell(own: Facts | None) -> tuple[str, str]:
        if own is None:
            return "not tried", ""
        key, unit = ("assists", " assists") if own["percent"] is None else ("percent", "%")
        low, high = own[f"{key}_low"], own[f"{key}_high"]
        return f"{own[key]:+.1f}{unit}" + ("" if low is None else f" ({low:+.1f} to {high:+.1f})"), own[
            "verdict"
        ]

    return [
        (CASES[case][0], *(text for name in summary["stress"][case] for text in cell(sides.get(name))))
        for case, sides in summary.get("stress_details", {}).items()
    ]


def _under_stress(summary: Facts) -> list[str]:
    """Of the advice, or of the best scenario."""
    name, is_advice = _best(summary), "changes" in summary
    cases = {CASES[c][0]: own[name] for c, own in summary.get("stress_details", {}).items() if name in own}
    if not cases or (is_advice and not summary["changes"]):
        return []
    failed, unsure, gaining = (
        " or with ".join(words for words, own in cases.items() if own["verdict"] == verdict)
        for verdict in ("fails", "unsure", "reverses")
    )
    if gaining:
        return [f"That answer does not hold under stress: it would gain with {gaining}."]
    if all(own["verdict"] == "no gain" for own in cases.values()):
        return ["It shows no gain under stress either."]
    if failed:
        return [
            f"{'The advice' if is_advice else 'That'} fails under stress: the gain is gone with {failed}."
        ]
    if unsure:
        return [f"It stays ahead under stress, but that may be chance with {unsure}."]
    return [f"The gain holds in all {len(cases)} stress cases."]


def _best(summary: Facts) -> str:
    others = {name: total for name, total in summary["scenarios"].items() if name != CURRENT}
    by_weight = len(summary["scenarios"][CURRENT].get("by_kind", ())) > 1
    return max(others, key=lambda name: others[name][f"{'weighted_' * by_weight}expected_assists"])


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
        f"Advice from the incidents before {before}. Each gain counts the changes above it. The gains are "
        "estimates, from synthetic days that were drawn from the forecast."
    )
    return [
        *opening,
        *(f"{n}. {change['description']} {gain(change)}" for n, change in enumerate(changes, 1)),
    ]


def where_to_stop(changes: Sequence[Facts]) -> str:
    """Smaller budgets may cost assists that only the next changes win back."""
    totals = accumulate(change["adds_assists"] for change in changes)
    behind = max((number for number, total in enumerate(totals, 1) if total < 0), default=0)
    if not behind:
        return "You can stop after any of them."
    if behind == len(changes):
        return "Together they make fewer assists than today."
    return f"Make at least the first {behind + 1}: with fewer, there are fewer assists than today."


def gain(change: Facts) -> str:
    share = "" if change["adds_percent"] is None else f", or {change['adds_percent']:+.1f}%"
    saved = -round(change["adds_airborne_hours"])
    why = f", for {saved:,} fewer hours in the air" if change["adds_assists"] < 0 < saved else ""
    return f"({change['adds_assists']:+,.0f} assists a year{share}{why})"


def _on_scenarios(summary: Facts) -> list[str]:
    name, others = _best(summary), len(summary["scenarios"]) - 1
    subject = f"“{name}”" if others == 1 else f"The best of {others} scenarios, “{name}”,"
    return [f"{subject} would have made {_result(summary['scenarios'][name])}.", *_details(summary, name)]


def _on_advice(summary: Facts) -> list[str]:
    name, changes = list(summary["scenarios"])[-1], summary["changes"]
    before, percent = short_date(dt.date.fromisoformat(summary["before"])), summary["estimated_percent"]
    learned = f"The advice was learned from the {summary['learned_from']:,} incidents before {before}"
    cap = summary.get("airborne_hours_cap")
    if not changes:
        topics = listed(summary["choose"], "or")
        within = f" within {cap:,.0f} hours in the air a year" if cap else ""
        return [f"No change of {topics} was found that is worth making{within}.", f"{learned}."]
    subject = "This change" if len(changes) == 1 else f"These {len(changes)} changes"
    years = summary["estimated_year"]
    estimate = _more(percent, years["advised"]["assists"] - years["current"]["assists"])
    result, hours = _result(summary["scenarios"][name]), years["advised"]["airborne_hours"]
    capped = [f"It should fly {hours:,.0f} hours a year, within the cap of {cap:,.0f}."] if cap else []
    if not summary["held_out"]:
        return [
            f"{subject} should make {estimate}{' a year' if percent is None else ''}, by an estimate that no "
            "later incidents have tested.",
            f"{learned}, and there are none since. The replay below is of days that it learned from, which "
            "flatters it. To test it, choose an earlier date to learn before.",
            *capped,
        ]
    return [
        f"On days that the advice never saw, {subject.lower()} would have made {result}.",
        *_details(summary, name),
        f"{learned}, and its own estimate was {estimate}.",
        *capped,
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
    sentences += kinds_against(new, old)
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
