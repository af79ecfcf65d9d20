"""A set-up as the tables of a scenario."""

from collections import defaultdict
from itertools import count

from heliroute.advice.setups import Choices, Setup, clock_time, minutes_apart, ordinary
from heliroute.plan import LandingSite
from heliroute.settings import Settings
from heliroute.settings.fleet import WEEKDAYS, Shift
from heliroute.settings.scenario import Table, with_changes


def settings_of(choices: Choices, setup: Setup) -> Settings:
    """The ordinary week of the very scenario that would be written."""
    return ordinary(with_changes(choices.settings, scenario_of(choices, setup), "The advice"))


def scenario_of(choices: Choices, setup: Setup) -> Table:
    """The bases, helicopters and shifts that differ from today's, each as a whole table."""
    places, known = choices.rules.sites.places, choices.rules.sites.bases
    tables = {
        "bases": [_as_base(places[site]) for site in sorted(set(setup.homes)) if site >= known],
        "helicopters": [
            helicopter.model_dump(exclude_unset=True) | {"base": places[home].name}
            for helicopter, home in zip(choices.settings.helicopters, setup.homes, strict=True)
            if places[home].name != helicopter.base
        ],
        "shifts": _shifts(choices, setup),
    }
    return {key: entries for key, entries in tables.items() if entries}


def _shifts(choices: Choices, setup: Setup) -> list[Table]:
    """A shift whose crews part ways is split. The part nearest to today's keeps its name."""
    shifts, parts = choices.settings.shifts, []
    taken = {shift.name for shift in shifts}
    for number, shift in enumerate(shifts):
        first, *others = _parts(choices, number, setup) or [_as_table(shift)]
        for part in others:
            words = [shift.name if part["start"] == first["start"] else f"{part['start']}-{part['end']}"]
            if part.get("weekdays") != _as_table(shift).get("weekdays"):
                words += [day[:3] for day in part["weekdays"]]
            names = (" ".join(words) + (f" {n}" if n > 1 else "") for n in count(1))
            part["name"] = next(name for name in names if name not in taken)
            taken.add(part["name"])
        parts.append([first, *others])
    changed = {shift.name for shift, own in zip(shifts, parts, strict=True) if own != [_as_table(shift)]}
    return [part for own in parts if own[0]["name"] in changed for part in own]


def _parts(choices: Choices, number: int, setup: Setup) -> list[Table]:
    """A table for each start, budget and set of weekdays. The nearest start comes first, on most days."""
    shift = choices.settings.shifts[number]
    crews = {i: crew for i, crew in enumerate(choices.crews) if crew.shift == number and not crew.dated}
    days, roster = defaultdict(list), choices.roster(setup)
    for i, crew in crews.items():
        for day, duty in zip(crew.weekdays, roster[i], strict=True):
            budget = setup.budgets[i][day] if setup.budgets else None
            days[duty.start, budget, duty.helicopter].append(duty.weekday)
    together = defaultdict(list)
    for (start, budget, helicopter), weekdays in days.items():
        together[start, budget, tuple(sorted(weekdays))].append(choices.settings.helicopters[helicopter].name)
    parts = []
    for (start, budget, own), helicopters in together.items():
        usual = next(iter(crews.values()))
        table = _as_table(shift) | {"start": clock_time(start), "end": clock_time(start + usual.length)}
        table["helicopters"] = helicopters
        if budget is not None:
            table.pop("flights", None)
            table["flying_minutes"] = budget
        if own != usual.weekdays:
            table["weekdays"] = [WEEKDAYS[day] for day in own]
        parts.append(((int(minutes_apart(start, usual.start)), start, -len(own)), table))
    return [table for _, table in sorted(parts, key=lambda part: part[0])]


def _as_table(shift: Shift) -> Table:
    table = shift.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
    if shift.flying_minutes is not None:
        table.pop("flights", None)
    times = {key: f"{table[key]:%H:%M}" for key in ("start", "end")}
    return {key: list(value) if isinstance(value, tuple) else value for key, value in table.items()} | times


def _as_base(place: LandingSite) -> Table:
    return {key: getattr(place, key) for key in ("name", "latitude", "longitude", "takeoff_minutes")}
