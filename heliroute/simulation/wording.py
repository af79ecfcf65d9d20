"""A backtest in words that need no manual: the strategies' names, the rules, and the result."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from heliroute.settings import Settings

_Json = Mapping[str, Any]

_STRATEGIES = {
    "best": ("Heliroute's planner", "Searches for the times and routes that cover the most of the forecast."),
    "mpdt": (
        "The paper's method",
        "Plans one flight after another, each leaving when the most forecast incidents are within its reach.",
    ),
    "rddt": (
        "The paper's random search",
        "Draws departure times at random, more often in busy hours, and keeps the best of many plans.",
    ),
    "mpdt+rddt": (
        "The paper's two methods",
        "Starts from the plan of the paper's method, and tries to beat it with random departure times.",
    ),
    "exact": (
        "The exact solver",
        "Solves the paper's model for the whole fleet at once, as far as time allows.",
    ),
    "random": ("Flying at random", "Flies valid flights at random times and places, without a forecast."),
    "standby": (
        "Standing by",
        "Plans no flights. Helicopters wait at their bases, and take off only for a call.",
    ),
}
_FORECASTS = {
    "tuned": ("tuned forecast", "The forecast is tuned to this region's earlier incidents."),
    "paper": ("paper's forecast", "The forecast uses the paper's fixed settings."),
}
_WITHOUT_FORECAST = ("random", "standby")


def strategy_of(name: str) -> str:
    """The strategy of a name such as ``mpdt:paper``."""
    return name.partition(":")[0].strip()


def titles(totals: Mapping[str, _Json]) -> dict[str, str]:
    """A short title for each name such as ``mpdt:paper``. It names the forecast only if they differ."""
    models = {total["model"] for name, total in totals.items() if strategy_of(name) not in _WITHOUT_FORECAST}
    result: dict[str, str] = {}
    for name, total in totals.items():
        title = _STRATEGIES.get(strategy_of(name), (name, ""))[0]
        if len(models) > 1 and strategy_of(name) not in _WITHOUT_FORECAST:
            title += f", {_FORECASTS[total['model']][0]}"
        result[name] = f"{title} ({name})" if title in result.values() else title
    return result


def explanation(name: str, model: str) -> str:
    """A sentence or two on a strategy and its forecast, for a reader who knows neither."""
    forecast = "" if strategy_of(name) in _WITHOUT_FORECAST else _FORECASTS[model][1]
    return f"{_STRATEGIES.get(strategy_of(name), ('', ''))[1]} {forecast}".strip()


def rules_in_words(rules: str, on_scene_minutes: float) -> list[str]:
    """The ``paper`` or ``operational`` rules as a few sentences."""
    sent = "Each incident gets the free helicopter with the best chance of arriving in time"
    stays = f"It stays {on_scene_minutes:g} minutes"
    if rules == "paper":
        return [
            f"{sent}. {stays}, and then returns to base, which ends its flight.",
            "Assists use no fuel and ignore no-fly zones, which is kinder than a real day.",
        ]
    return [
        f"{sent}; of equals, the quickest goes. {stays}, and then takes up its day again.",
        "It goes only if its airfield is open, and if its fuel and its daily limit allow the way out, the "
        "time on scene and the way to fuel. Its way avoids the no-fly zones in force, and an incident "
        "inside one gets no helicopter.",
        "Every minute in the air counts and burns fuel: patrols, ferries and assists. Each helicopter is "
        "home when its shift ends, unless an assist runs late.",
    ]


def replay_in_words(settings: Settings) -> list[str]:
    """The site's rules, and what its kinds of call add to them."""
    kinds = settings.call_kinds
    sentences = rules_in_words(settings.rules, kinds[0].on_scene_minutes)
    if len(kinds) > 1:
        sentences[0] = f"For the most urgent kind of call, {kinds[0].name}: {sentences[0]}"
    for kind in kinds[: len(settings.kinds)]:
        alert = f" A crew is told after {kind.alert_minutes:g} minutes." * bool(kind.alert_minutes)
        cancelled = f" {kind.cancelled_share:.0%} are cancelled on the way." * bool(kind.cancelled_share)
        sentences.append(
            f"Calls of the kind {kind.name} have weight {kind.weight:g}, can succeed for "
            f"{kind.coverage.minutes[-1]:g} minutes and take {kind.on_scene_minutes:g} on "
            f"scene.{alert}{cancelled}"
        )
    if settings.times_vary:
        sentences.append(
            "Take-off times and times on scene are drawn for each call, and are the same for every side. A "
            "helicopter is chosen by the usual times, so it may come too late."
        )
    if settings.weather.files:
        sentences.append(
            "Each day is planned on the weather reports that were issued before its plan was due, and flown "
            "in the weather that was observed. A flight that would meet weather below the minima stays on "
            "the ground."
        )
    if settings.dispatch == "priority":
        sentences.append(
            "A helicopter may be diverted to a more urgent call. Its own call then waits for the next free "
            "one, and counts only in part. A helicopter is held back if its leaving would cost more urgent "
            "cover than the call is worth."
        )
    elif len(kinds) > 1:
        sentences.append("Whoever calls first gets the helicopter, whatever the kind.")
    return sentences


def kinds_against(new: _Json, old: _Json) -> list[str]:
    """A sentence that sets two sides' assists against each other by kind, if there are several."""
    kinds = new.get("by_kind", {})
    parts = [
        f"{name}, {_amount(own['expected_assists'])} against "
        f"{_amount(old['by_kind'][name]['expected_assists'])}"
        for name, own in kinds.items()
        if len(kinds) > 1
    ]
    return [f"By kind of call, the assists are: {'; '.join(parts)}."] if parts else []


def headline(summary: _Json, currency: str | None) -> list[str]:
    """The first strategy that flies, against standing by: one sentence, and then how sure that is."""
    totals = {**summary["strategies"], **summary["baselines"]}
    standby = next(name for name in totals if strategy_of(name) == "standby")
    leader = next((name for name in summary["strategies"] if strategy_of(name) != "standby"), None)
    period = "On this day" if summary["days"] == 1 else f"Over {summary['days']:,} days"
    if not totals[standby]["incidents"]:
        return [f"{period}, there were no incidents with a time to replay, so there is no result."]
    if leader is None:
        return [f"{period}, standing by would have made {_outcome(totals[standby])}."]
    title = titles(totals)[leader].replace(", ", " with the ")
    title = title if title.startswith("Heliroute") else title[0].lower() + title[1:]
    result = (
        f"{period}, {title} would have made {_outcome(totals[leader])}, "
        f"against {_outcome(totals[standby])} by standing by."
    )
    pair = next(p for p in summary["differences"] if {p["strategy"], p["against"]} == {leader, standby})
    opening = [result, *kinds_against(totals[leader], totals[standby])]
    if pair["assists_low"] is None:
        return [*opening, "One day is too few to tell whether the difference is chance."]
    if pair["assists_low"] <= 0 <= pair["assists_high"]:
        return [*opening, "These days can't tell the two apart: the difference may be chance."]
    gain = totals[leader]["expected_assists"] - totals[standby]["expected_assists"]
    price = [_price(totals[leader], totals[standby], gain, currency)]
    difference = _difference(pair, gain, totals[standby]["expected_assists"])
    return [result, difference, *opening[1:], *filter(None, price)]


def _outcome(total: _Json) -> str:
    hours = total.get("airborne_hours")
    assists = f"{_amount(total['expected_assists'])} assists"
    return assists if hours is None else f"{assists} in {_amount(hours)} flying hours"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}"


def _difference(pair: _Json, gain: float, base: float) -> str:
    share = f", or {abs(gain) / base:.1%}" if base else ""
    least, most = sorted(abs(pair[key]) for key in ("assists_low", "assists_high"))
    return (
        f"That is {_amount(abs(gain))} {'more' if gain > 0 else 'fewer'}{share}; "
        f"the 95% interval is {_amount(least)} to {_amount(most)} assists."
    )


def _price(leader: _Json, standby: _Json, gain: float, currency: str | None) -> str:
    hours = (leader.get("airborne_hours") or 0) - (standby.get("airborne_hours") or 0)
    if gain < 0.5 or hours <= 0:
        return ""
    money = ""
    if leader.get("cost") is not None:
        money = f", which cost {(leader['cost'] - standby['cost']) / gain:,.0f} {currency or ''}".rstrip()
    return f"Each extra assist took {hours / gain:.1f} extra flying hours{money}."


def short_date(day: dt.date) -> str:
    """As in 3 Mar 2026."""
    return f"{day.day} {day:%b %Y}"
