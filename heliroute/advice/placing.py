"""Writes the choice of bases, and that of shifts, as covering MILPs."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from heliroute.advice.cover import Cover
from heliroute.advice.covering import Rows, alike, solve_covering
from heliroute.advice.demand import BLOCK_INTERVALS
from heliroute.advice.setups import Choices, Crew, Setup, in_blocks
from heliroute.grid import Floats, Ints

_GAP = 1e-3
_MOST_SITES = 80
_MOST_ROWS = 4_000
"""Larger models are made coarser. The simulator's search, which follows, considers every site."""

Levels = list[tuple[float, float]]
"""A chance of success as a sum of all-or-nothing covers: the least chance that counts, and what it adds."""
Option = tuple[Crew, int]
"""A crew on the helicopter and weekdays that it might have, and its start."""


def best_homes(cover: Cover, setup: Setup, moves: int | None, *, exact: bool = False) -> Setup:
    """The best homes for the set-up's shifts. ``exact`` keeps every site and row, however long it takes."""
    choices, duty = cover.choices, cover.choices.duty(setup)
    listed = set(choices.open_sites if exact else _shortlist(cover, duty)) | set(choices.today.homes)
    kinds = defaultdict(list)
    for h, helicopter in enumerate(choices.settings.helicopters):
        sites = tuple(site for site in choices.homes_for(h) if site in listed)
        kinds[duty[h].tobytes(), helicopter.speed_knots, sites].append(h)
    fleets = list(kinds.values())
    groups, sites_of = np.array([(g, site) for g, kind in enumerate(kinds) for site in kind[2]]).T
    chances = np.vstack([cover.success(fleet[0])[list(kind[2])].toarray() for kind, fleet in kinds.items()])
    crewed = duty[[fleet[0] for fleet in fleets]][groups]
    first, period = alike(crewed.T)

    def rows(levels: Levels) -> Iterator[Rows]:
        for number, block in enumerate(first):
            worth = cover.worth[:, period == number].sum(axis=1, dtype=np.float64).T
            for least, step in levels:
                yield Rows((least <= chances.T) & crewed[:, block], step * worth)

    today = np.array(
        [sum(choices.today.homes[h] == s for h in fleets[g]) for g, s in zip(groups, sites_of, strict=True)]
    )
    chosen = solve_covering(
        _fitting(rows, chances, exact), groups, today, moves=moves, gap=0 if exact else _GAP
    )
    for group, fleet in enumerate(fleets):
        homes = np.repeat(sites_of[groups == group], chosen[groups == group])
        for h, home in zip(fleet, homes[choices.nearest(fleet, homes)].tolist(), strict=True):
            setup = setup.with_home(h, home)
    return setup


def best_starts(cover: Cover, setup: Setup, *, exact: bool = False) -> Setup:
    """The best starts for the set-up's homes."""
    choices = cover.choices
    crews, starts = np.array([(crew, s) for crew, own in enumerate(choices.starts_for) for s in own]).T
    options = [(choices.crews[crew], start) for crew, start in zip(crews, starts.tolist(), strict=True)]
    today = (starts == np.array(choices.today.starts)[crews]).astype(np.int64)
    chosen = best_options(cover, setup, options, crews, today, exact=exact)
    return choices.tidied(replace(setup, starts=tuple(starts[chosen > 0].tolist())))


def best_options(
    cover: Cover, setup: Setup, options: Sequence[Option], groups: Ints, today: Ints, *, exact: bool = False
) -> Ints:
    """How many crews of its group take each option, given the set-up's homes. ``today`` is how many do."""
    choices, chances = cover.choices, cover.from_homes(setup)
    helicopters = np.array([crew.helicopter for crew, _ in options])
    light = np.tile(choices.rules.light[:, BLOCK_INTERVALS // 2 : -1 : BLOCK_INTERVALS], 7)
    duty = np.array([in_blocks(choices.minutes(*option)) for option in options]) & light[helicopters]
    first, period = alike(duty.T)
    by_period = np.stack(
        [cover.worth[:, period == n].sum(axis=1, dtype=np.float64) for n in range(len(first))]
    )

    def rows(levels: Levels) -> Iterator[Rows]:
        for least, step in levels:
            cells, area = alike(least <= chances.T)
            for number, cell in enumerate(cells):
                in_reach = (chances[:, cell] >= least)[helicopters]
                yield Rows(duty[:, first].T & in_reach, step * by_period[:, :, area == number].sum(axis=2))

    clashes = _clashes(choices, options, groups, today)
    return solve_covering(
        _fitting(rows, chances, exact), groups, today, clashes=clashes, gap=0 if exact else _GAP
    )


def _clashes(choices: Choices, options: Sequence[Option], groups: Ints, today: Ints) -> list[tuple[int, ...]]:
    """Options that book a helicopter at the same minute. Shifts that overlap today may stay as they are."""
    clashes, sizes, by_helicopter = set(), np.bincount(groups, today), defaultdict(list)
    for number, (crew, _) in enumerate(options):
        by_helicopter[crew.helicopter].append(number)
    for own in by_helicopter.values():
        minutes = np.array([choices.minutes(*options[o]) for o in own])
        for minute in alike(minutes.T)[0]:
            booked = [o for o, busy in zip(own, minutes[:, minute], strict=True) if busy]
            new = [o for o in booked if not today[o]]
            clashes |= {(*new, o) for o in booked if today[o]} or {tuple(new)}
    return sorted(clash for clash in clashes if sizes[np.unique(groups[list(clash)])].sum() > 1)


def _fitting(rows: Callable[[Levels], Iterator[Rows]], chances: Floats, exact: bool) -> Rows:
    """The rows with every distinct chance as a level; if those are too many, with chances rounded."""
    values = np.unique(chances[chances > 0]) if chances.any() else np.ones(1)
    own = list(zip(values, np.diff(values, prepend=0), strict=True))
    rounded = [[(values[-1] * (i + 0.5) / n, values[-1] / n) for i in range(n)] for n in (4, 2)]
    for levels in [own] * (exact or len(own) <= 16) + rounded:
        merged = Rows.merged([Rows.merged([part]) for part in rows(levels)])
        if exact or len(merged) <= _MOST_ROWS:
            return merged
    return merged.heaviest(_MOST_ROWS)


def _shortlist(cover: Cover, duty: NDArray[np.bool_]) -> list[int]:
    """Of many sites, the few best for each next helicopter of a fleet twice the size, placed greedily."""
    sites = cover.choices.open_sites
    if len(sites) <= _MOST_SITES:
        return sites
    chances, calls = cover.success(0)[sites], cover.worth[0][duty.any(axis=0)].sum(axis=0)
    covered, listed, rounds = np.zeros(len(calls)), list[int](), 2 * len(duty)
    for _ in range(rounds):
        rise = chances.copy()
        rise.data = np.maximum(rise.data - covered[rise.indices], 0)
        ranked = np.argsort(-(rise @ calls), kind="stable").tolist()
        covered = np.maximum(covered, chances[ranked[:1]].toarray()[0])
        listed += [i for i in ranked if i not in listed][: math.ceil(_MOST_SITES / rounds)]
    return [sites[i] for i in listed]
