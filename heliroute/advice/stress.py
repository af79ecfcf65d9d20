"""Built-in scenarios that make an assumption worse for every side, to see whether an answer survives."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from heliroute.advice.replays import Progress, Replays, quietly
from heliroute.advice.sides import CURRENT
from heliroute.settings import Settings
from heliroute.settings.scenario import Table, with_changes
from heliroute.simulation.comparison import paired_difference

_SLOWER_MINUTES, _LONGER = 3, 1.5
_DAY_MINUTES = 1440


def _slow_takeoff(own: Settings, _: Settings) -> Table:
    return {
        "bases": [
            {"name": b.name, "takeoff_minutes": b.takeoff_minutes + _SLOWER_MINUTES} for b in own.bases
        ],
        "landing_sites": {"extra_takeoff_minutes": own.landing_sites.extra_takeoff_minutes + _SLOWER_MINUTES},
    }


def _long_scenes(own: Settings, _: Settings) -> Table:
    def longer(minutes: float) -> Table:
        return {"on_scene_minutes": min(_LONGER * minutes, _DAY_MINUTES)}

    kinds = [
        {"name": kind.name} | longer(kind.on_scene_minutes) for kind in own.kinds if kind.on_scene_minutes
    ]
    return {"simulation": longer(own.simulation.on_scene_minutes), "kinds": kinds}


def _daylight_sites(own: Settings, _: Settings) -> Table:
    return {"landing_sites": {"daylight_only": True}}


def _one_fewer(own: Settings, today: Settings) -> Table | None:
    return {"helicopters": [{"name": lost(own, today), "remove": True}]} if len(_crewed(own)) > 1 else None


def lost(own: Settings, today: Settings) -> str | None:
    """Every side loses the same helicopter, if it has that one.

    A side that only shares the crew hours anew loses the one whose hours are nearest to what today's loses.
    Otherwise a roster would pass by giving that helicopter little to do.
    """
    name, new, old = spared(today), _weekly_minutes(own), _weekly_minutes(today)
    if name and new != old and new.total() == old.total():
        return min(new, key=lambda other: (abs(new[other] - old[name]), other != name))
    return name if name in _crewed(own) else spared(own)


def _weekly_minutes(settings: Settings) -> Counter[str]:
    minutes = Counter[str]()
    for shift in settings.shifts:
        days = len(set(shift.usual_weekdays))
        minutes += Counter(dict.fromkeys(shift.helicopters, days * sum(shift.sides(shift.start))))
    return minutes


def _crewed(settings: Settings) -> dict[str, str]:
    """The base of each helicopter that has a shift."""
    return {
        h.name: h.base for h in settings.helicopters if any(h.name in s.helicopters for s in settings.shifts)
    }


def spared(settings: Settings) -> str | None:
    """The helicopter that a unit would miss least: the last one of the base that has most."""
    homes = _crewed(settings)
    sizes = Counter(homes.values())
    return max(reversed(homes), key=lambda name: sizes[homes[name]], default=None)


CASES: dict[str, tuple[str, Callable[[Settings, Settings], Table | None]]] = {
    "slow_takeoff": (f"take-off {_SLOWER_MINUTES} minutes slower", _slow_takeoff),
    "long_scenes": ("scenes half as long again", _long_scenes),
    "daylight_sites": ("landing sites in daylight only", _daylight_sites),
    "one_fewer": ("one helicopter fewer", _one_fewer),
}
"""Each case in words, and its scenario for a side and the site as it is. None if it can't be tried."""


def stressed(replays: Replays) -> Replays:
    """Every side under each case, named ``case/side``. Each is planned for the worse assumption."""
    today, grounds = replays.grounds[CURRENT].site.settings, {}
    for case, (words, scenario) in CASES.items():
        for name, ground in replays.grounds.items():
            if (changes := scenario(ground.site.settings, today)) is not None:
                source = f"{ground.source}With {words}"
                settings = with_changes(ground.site.settings, changes, source)
                site = replace(ground.site, settings=settings)
                grounds[f"{case}/{name}"] = replace(ground, site=site, source=f"{source}: ")
    return replace(replays, grounds=grounds)


def stress_results(
    replays: Replays, totals: dict[str, Any], workers: int | None = None, progress: Progress = quietly
) -> dict[str, Any]:
    """``stress`` and ``stress_details`` for a summary, whose ``scenarios`` are the ``totals``."""
    work = stressed(replays)
    days = work.run(workers, lambda stage, *done: progress(f"{stage} under stress", *done)).days
    details: dict[str, dict[str, Any]] = {case: {} for case in CASES}
    for case, sides in details.items():
        before = days.filter(scenario=f"{case}/{CURRENT}")["expected_assists"].to_numpy()
        for name in (name for name in totals if len(before) and f"{case}/{name}" in work.grounds):
            own = days.filter(scenario=f"{case}/{name}")
            sides[name] = {key: float(own[key].sum()) for key in ("expected_assists", "airborne_hours")}
            if name != CURRENT:
                sides[name] |= paired_difference(own["expected_assists"].to_numpy(), before)
                sides[name]["verdict"] = verdict(totals[name]["assists"], sides[name])
    others = [name for name in totals if name != CURRENT]
    percents = {
        case: {name: own.get(name, {}).get("percent") for name in others} for case, own in details.items()
    }
    return {"stress": percents, "stress_details": details}


def verdict(usual: float, difference: dict[str, Any]) -> str:
    """What a case does to the ``usual`` difference in assists. A gain is ``unsure`` if it may be chance."""
    is_gain, low = difference["assists"] > 1e-9, difference["assists_low"]
    if usual <= 1e-9:
        return "reverses" if is_gain else "no gain"
    if not is_gain:
        return "fails"
    return "unsure" if low is None or low <= 0 else "holds"
