"""Warnings about what the advice was asked to choose, and did not or could not."""

from collections.abc import Iterator, Sequence

from heliroute.advice.changes import Change
from heliroute.advice.rostering import MOST_BY_WEEKDAY, is_bound
from heliroute.advice.setups import Choices

_FEW_INCIDENTS = 300


def caveats(choices: Choices, topics: tuple[str, ...], changes: Sequence[Change], capped: bool) -> list[str]:
    warnings, count = [], len(choices.ground.history)
    if count < _FEW_INCIDENTS:
        warnings.append(f"The advice rests on only {count} incidents, so much of it may be chance.")
    if "bases" in topics:
        warnings += _on_bases(choices, changes)
    if "crews" in topics:
        warnings += _on_crews(choices, changes)
    if "hours" in topics and not any(change.facts["kind"] == "hours" for change in changes):
        warnings.append(
            "The flying hours stay as they are: no other sharing was found that adds enough."
            if choices.hours_a_year
            else "The site plans no flying, so there are no hours to share. Give --hours-a-year."
        )
    if capped and "hours" not in topics and choices.hours_a_year:
        warnings.append(
            "The planned flying stays as it is, which leaves little of the cap for reaching more calls. "
            "Add hours to --choose, to let it give way."
        )
    if topics != ("bases",) and (dated := [shift.name for shift in choices.settings.shifts if shift.dates]):
        warnings.append(f"Shifts with dates are left as they are: {', '.join(dated)}.")
    return warnings


def _on_bases(choices: Choices, changes: Sequence[Change]) -> Iterator[str]:
    if not choices.ground.landing_sites:
        yield "Only today's bases were considered. List other places in landing_sites.file."
    elif changes and changes[-1].setup.homes == choices.today.homes:
        yield "The bases stay as they are: no move was found that adds enough."
    for number, helicopter in enumerate(choices.settings.helicopters):
        if choices.is_tied(number):
            yield f"{helicopter.name} keeps its base, because its listed flights name theirs with from or to."


def _on_crews(choices: Choices, changes: Sequence[Change]) -> Iterator[str]:
    fleet = choices.settings.helicopters
    if changes and not changes[-1].setup.roster:
        yield "The crews keep their helicopters and weekdays: no other roster was found that adds enough."
    if len(fleet) > MOST_BY_WEEKDAY:
        yield f"Other weekdays were not tried, because the fleet has more than {MOST_BY_WEEKDAY} helicopters."
    if bound := sorted({c.helicopter for c in choices.crews if not c.dated and is_bound(choices, c)}):
        yield (
            f"Crews of {', '.join(fleet[h].name for h in bound)} keep their helicopter and weekdays, because "
            "listed flights name a base or have a daily limit to keep."
        )
