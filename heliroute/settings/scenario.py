"""A scenario holds only the settings that differ from a site's. This module lays one over the other."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from heliroute.errors import InputError
from heliroute.settings.load import read_toml, validated
from heliroute.settings.root import Settings

NAMED_LISTS = ("bases", "helicopters", "shifts", "kinds")
_REPLACES = {"flights": "flying_minutes", "flying_minutes": "flights"}

Table = dict[str, Any]


def read_scenario(path: Path) -> Table:
    try:
        return read_toml(path)
    except OSError as error:
        raise InputError(f"The scenario {path} can't be read: {error.strerror}. Check its path.") from None


def with_changes(settings: Settings, changes: Mapping[str, Any], source: str) -> Settings:
    """Tables merge by key, and the ``NAMED_LISTS`` by name. Errors start with ``source``."""
    content = settings.model_dump(by_alias=True, exclude_unset=True)
    if settings.monitoring.alert_command:  # a dump never holds it
        content.setdefault("monitoring", {})["alert_command"] = settings.monitoring.alert_command
    for key, value in sorted(changes.items(), key=lambda item: item[0] == "shifts"):
        if key in NAMED_LISTS:
            content[key] = _merge_by_name(list(content.get(key, ())), value, key, source)
        else:
            content[key] = _merge(content.get(key), value)
        if key == "helicopters":  # one that is taken away leaves the site's shifts too
            kept = {helicopter["name"] for helicopter in content[key]}
            for shift in content.get("shifts", ()):
                shift["helicopters"] = [name for name in shift["helicopters"] if name in kept]

    def by_name(match: re.Match[str]) -> str:
        """A place in the merged list would mean nothing to the scenario's author."""
        return f"{match[1]}[{content[match[1]][int(match[2])]['name']!r}]"

    try:
        return validated(content, source)
    except InputError as error:
        keys = rf"(?:(?<=: )|(?<=unknown key ))({'|'.join(NAMED_LISTS)})\[(\d+)\]"
        raise InputError(re.sub(keys, by_name, str(error))) from None


def _merge(old: Any, new: Any) -> Any:
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    return {**old, **{key: _merge(old.get(key), value) for key, value in new.items()}}


def _merge_by_name(old: list[Table], new: Any, key: str, source: str) -> list[Table]:
    """Shifts may share a name. A scenario that changes one of those lists them all, in the same order."""
    if not isinstance(new, list | tuple) or not all(isinstance(entry, Mapping) for entry in new):
        raise InputError(f"{source}: {key} must be a list of tables. Start each with [[{key}]].")
    for number, entry in enumerate(new):
        if not isinstance(entry.get("name"), str):
            raise InputError(
                f"{source}: {key}[{number}].name is required, as text, to say which one changes."
            )
    merged: list[Table | None] = list(old)
    listed, seen = Counter(entry["name"].strip() for entry in new), Counter[str]()
    for entry in new:
        name, remove = entry["name"].strip(), entry.get("remove", False)
        places = [place for place, other in enumerate(old) if other["name"] == name]
        where, given = f"{source}: {key}[{name!r}]", {k: v for k, v in entry.items() if k != "remove"}
        if not isinstance(remove, bool):
            raise InputError(f"{where}.remove = {remove!r}: write true or false, without quotes.")
        if places and listed[name] != len(places):
            raise InputError(
                f"{where} is listed {listed[name]} time(s), and the site has {len(places)} of that name. "
                "List it as often as the site does, in the same order."
            )
        if remove and not places:
            names = ", ".join(other["name"] for other in old) or "none"
            raise InputError(f"{where} can't be removed, because the site has no such name. It has: {names}.")
        if places:
            place = places[seen[name]]
            kept = {k: v for k, v in old[place].items() if _REPLACES.get(k) not in given}
            merged[place] = None if remove else kept | given
        else:
            merged.append(given)
        seen[name] += 1
    return [entry for entry in merged if entry is not None]
