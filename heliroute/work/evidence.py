"""What a revision keeps of its situation, and what a day takes from it when a file fails."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from heliroute.errors import InputError
from heliroute.facts.entry import Entry
from heliroute.grid import Grid
from heliroute.plan import AIRSPACE, CALL, LandingSite, NoFlyZone, Plan, Tip
from heliroute.situation.day import Situation
from heliroute.store.formats import read_json, write_json
from heliroute.work.entered_tips import SOURCE, tip_key

FACTS_FILE, SOURCES_FILE = "facts.json", "sources.json"


def write_evidence(folder: Path, situation: Situation, plan: Plan) -> None:
    """The day's facts, its tips and zones as they were read, and what it leaves to the next day."""
    if situation.facts.entries:
        write_json(folder / FACTS_FILE, {"entries": [entry.record for entry in situation.facts.entries]})
    tips = [asdict(tip) for tip in situation.tips if tip.source != SOURCE]
    if tips or situation.zones or situation.written.routing.no_fly_zones:
        zones = [
            vars(zone) | {"geometry": zone.geometry.wkb_hex, "cells": zone.cells.tolist()}
            for zone in situation.zones
        ]
        write_json(folder / SOURCES_FILE, {"tips": tips, "zones": zones})
    situation.left_by(plan).write(folder)


def read_facts(path: Path) -> tuple[Entry, ...]:
    return tuple(Entry(**record) for record in read_json(path)["entries"])


def warnings_in(about: dict[str, Any], backdrop: dict[str, Any]) -> list[str]:
    """All of a revision's, from its ``plan.json`` and its ``map.json``."""
    return [
        *backdrop.get("notices", ()),
        *about.get("crew_warnings", ()),
        *about["warnings"],
        *backdrop["warnings"],
    ]


@dataclass(frozen=True, eq=False)
class Published:
    """The revision in force, if there is one. Its files are read only when something can't be."""

    folder: Path

    def _read(self, name: str) -> dict[str, Any]:
        with suppress(OSError, InputError):
            return read_json(self.folder / name)
        return {}

    @cached_property
    def _about(self) -> dict[str, Any]:
        return self._read("plan.json")

    @cached_property
    def _sources(self) -> dict[str, Any]:
        return self._read(SOURCES_FILE)

    @property
    def landing_sites(self) -> tuple[LandingSite, ...]:
        return tuple(LandingSite(**site | {"closed": ()}) for site in self._about.get("landing_sites", ()))

    @property
    def zones(self) -> tuple[NoFlyZone, ...] | None:
        """None if it had zones, and has not kept them."""
        if not self._sources:
            return None if not self._about or self._about["settings"]["routing"]["no_fly_zones"] else ()
        return tuple(
            NoFlyZone(
                zone["name"],
                shapely.from_wkb(zone["geometry"]),
                np.array(zone["cells"], dtype=np.int64),
                tuple(map(tuple, zone["periods"])),
                zone["dated"],
                zone.get("cause", AIRSPACE),
                tuple(map(tuple, zone.get("doubts", ()))),
                zone.get("note", ""),
            )
            for zone in self._sources["zones"]
        )

    def with_lost_tips(
        self, tips: Sequence[Tip], broken: Sequence[tuple[str, str, str]], grid: Grid
    ) -> tuple[tuple[Tip, ...], dict[str, str]]:
        """The day's tips as read, with the published ones that can't be read now; and a notice by source.

        ``broken`` has the source, place and problem of each unreadable row. Such a row stands for a published
        tip if it has its place or its row number. One without a place, like a whole file, may be any.
        """
        published = self._tips(grid) if broken else []
        # A row that was as wrong when the plan was published is no trace of a tip that it had.
        known = {(tip.place, tip.problem) for tip in published}
        broken = [row for row in broken if row[1:] not in known]
        read, lost, notices = {tip_key(tip) for tip in tips if not tip.problem}, [], dict[str, str]()
        for tip in (tip for tip in published if not tip.problem and tip_key(tip) not in read):
            traces = [row for row in broken if row[1] in ("", tip.place) or row[0] == tip.source]
            for source, _, why in traces[:1]:
                lost.append(tip)
                notices[source] = f"Published tips stay as they are, because {source} can't be read. {why}"
        if not lost:
            return tuple(tips), {}
        now = [*(tip for tip in tips if tip.source not in notices), *lost]
        order = {tip_key(tip): number for number, tip in enumerate(published)}
        return tuple(sorted(now, key=lambda tip: order.get(tip_key(tip), len(order)))), notices

    def _tips(self, grid: Grid) -> list[Tip]:
        """Those from the file of tips, on today's grid."""
        rows = self._sources.get("tips") or [
            outcome["tip"] for outcome in self._about.get("intelligence", ())
        ]
        tips = (Tip(**row) for row in rows if row["source"] not in (SOURCE, CALL, "reroute"))
        moved = (replace(tip, cell=int(grid.cell_at(*tip.position))) if tip.position else tip for tip in tips)
        return [tip for tip in moved if tip.problem or 0 <= tip.cell < len(grid)]
