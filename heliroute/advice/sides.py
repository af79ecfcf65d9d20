"""The sides of a comparison: the site as it is, and each scenario, on the same incidents and rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from heliroute.errors import InputError
from heliroute.grid import Grid
from heliroute.limits import require_fleet_within_limits
from heliroute.region import build_grid
from heliroute.settings import Settings
from heliroute.settings.scenario import read_scenario, with_changes
from heliroute.simulation.backtest import under_rules
from heliroute.simulation.trials import Ground
from heliroute.site import Site
from heliroute.work.ingestion import Ingestion
from heliroute.work.tables import Tables, published_tables

CURRENT = "current"
"""The name of the site as it is."""
_DECIDE_THE_INCIDENTS = ("timezone", "day_starts_at", "incidents", "zipcodes", "region")

Scenarios = Sequence[str | Path] | Mapping[str, Mapping[str, Any]]
"""Files, or the content of each scenario by its name."""


@dataclass(frozen=True)
class Scenario:
    name: str
    source: str
    """What messages call it."""
    settings: Settings


def load_scenarios(site: Site, scenarios: Scenarios) -> list[Scenario]:
    """A file is looked for in the working folder, and then in the site."""
    if isinstance(scenarios, Mapping):
        given = [(name, f"Scenario {name}", changes) for name, changes in scenarios.items()]
    else:
        files = [Path(file) for file in ([scenarios] if isinstance(scenarios, str | Path) else scenarios)]
        paths = [
            site.root / file if not file.exists() and (site.root / file).exists() else file for file in files
        ]
        given = [(path.stem, str(path), read_scenario(path)) for path in paths]
    if not given:
        raise InputError("Name at least one scenario to compare with the site as it is.")
    loaded: dict[str, Scenario] = {}
    for name, source, changes in given:
        if name == CURRENT or name in loaded:
            other = loaded[name].source if name in loaded else "the site as it is"
            raise InputError(f"{source} would be named {name!r}, and so is {other}. Rename it.")
        settings = with_changes(site.settings, changes, source)
        require_fleet_within_limits(settings, source)
        ours, theirs = _deciding_the_incidents(settings), _deciding_the_incidents(site.settings)
        for key in ours:
            if ours[key] != theirs[key]:
                raise InputError(
                    f"{source}: a scenario can't change {key}, because every scenario must meet the same "
                    "incidents on the same days. Remove it. To try that change, make it in a copy of the "
                    "site, and run `heliroute backtest` in both."
                )
        loaded[name] = Scenario(name, source, settings)
    return list(loaded.values())


def _deciding_the_incidents(settings: Settings) -> dict[str, Any]:
    kinds = [(kind.name, kind.values) for kind in settings.kinds] if len(settings.kinds) > 1 else []
    return {key: getattr(settings, key) for key in _DECIDE_THE_INCIDENTS} | {
        "the names or values of kinds": kinds
    }


def current_tables(site: Site) -> Tables:
    """The tables of the raw files as they are now. If those have changed, nothing is published."""
    ingestion = Ingestion(site)
    return published_tables(site) if ingestion.is_current() else ingestion.tables()


def grounds_of(
    site: Site, tables: Tables, scenarios: Sequence[Scenario], rules: str | None
) -> dict[str, Ground]:
    """Each side by its name, with the site as it is first."""
    rules = rules or _shared_rules(site.settings, scenarios)
    grounds = {CURRENT: Ground(under_rules(site, rules), tables.grid, tables.history)}
    for scenario in scenarios:
        changed = under_rules(replace(site, settings=scenario.settings), rules)
        try:
            wider = _wider_grid(site.settings, scenario.settings, tables)
            ground = Ground(changed, tables.grid, tables.history, wider, f"{scenario.source}: ")
            _ = ground.setup  # reads its landing sites
        except InputError as error:
            raise InputError(f"{scenario.source}: {error}") from None
        grounds[scenario.name] = ground
    return grounds


def changes_nothing(name: str) -> str:
    return f"{name} changes nothing that a replay depends on."


def side_warnings(grounds: Mapping[str, Ground]) -> list[str]:
    """What makes a comparison say less than it seems to."""
    current, warnings = grounds[CURRENT], []
    for name, ground in list(grounds.items())[1:]:
        ours, theirs = ground.site.settings, current.site.settings
        same_planner = (ours.forecast, ours.routing.strategy) == (theirs.forecast, theirs.routing.strategy)
        if ground.setup == current.setup and same_planner:
            warnings.append(changes_nothing(name))
        if [kind.coverage for kind in ours.call_kinds] != [kind.coverage for kind in theirs.call_kinds]:
            warnings.append(f"{name} changes [coverage], so its assists are counted by another measure.")
        if [kind.weight for kind in ours.call_kinds] != [kind.weight for kind in theirs.call_kinds]:
            warnings.append(
                f"{name} changes the weight of a kind, so its weighted figures can't be compared."
            )
    return warnings


def _shared_rules(settings: Settings, scenarios: Sequence[Scenario]) -> str:
    """Rules that a scenario or the site names; else the operational ones, if any side has a budget."""
    named = {s.settings.simulation.rules: s for s in scenarios if s.settings.simulation.rules}
    if len(asked := {settings.simulation.rules, *named} - {None}) > 1:
        source = next(s.source for rules, s in named.items() if rules != settings.simulation.rules)
        raise InputError(
            f"{source}: simulation.rules differs from that of another side, and all are replayed by the same "
            "rules. Remove it, or choose the rules for all with --rules."
        )
    budgeted = any(side.rules == "operational" for side in (settings, *(s.settings for s in scenarios)))
    return next(iter(asked), None) or ("operational" if budgeted else "paper")


def _wider_grid(site: Settings, scenario: Settings, tables: Tables) -> Grid | None:
    """The site's grid, grown to hold the scenario's bases; None if it holds them already."""
    bases = scenario.bases
    if (tables.grid.cell_at([b.latitude for b in bases], [b.longitude for b in bases]) >= 0).all():
        return None
    both = scenario.model_copy(update={"bases": (*bases, *site.bases)})
    return build_grid(both, tables.zipcodes["latitude"].to_numpy(), tables.zipcodes["longitude"].to_numpy())
