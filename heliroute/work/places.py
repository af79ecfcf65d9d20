"""A place as a duty planner types it. The commands and the console both ask here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from heliroute.errors import InputError
from heliroute.export.places import is_name, map_places, shown_places
from heliroute.facts.entry import Position
from heliroute.grid import Grid
from heliroute.ingest.places import outside_the_region, position_of, site_named, unknown_place
from heliroute.plan import LandingSite
from heliroute.reading.names import squash
from heliroute.view import Place

_LABELLED = re.compile(r"(.*\S)\s*\(((?:hex:)?[-−+\d.,\s]+)\)")
_QUALIFIED = re.compile(r"(.*\S)\s+\(?(town|airfield)\)?", re.IGNORECASE)
_SAME_PLACE_METRES = 2_000
"""A town this near its airfield is one place with it, as far as a crew is concerned."""
_FARTHEST_METRES = 300_000
"""A place this far outside the grid is a slip of the finger."""


class AmbiguousPlaceError(InputError):
    def __init__(self, message: str, choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.choices = list(choices)
        """Ways to write the place that each have one meaning."""


@dataclass(frozen=True)
class Spot:
    name: str
    position: Position
    cell: int
    """-1 outside the grid."""
    is_airfield: bool = False


@dataclass(frozen=True, eq=False)
class Places:
    grid: Grid
    zipcodes: pl.DataFrame
    airfields: Sequence[LandingSite]
    bases: int
    """How many of the airfields, which come first, are bases."""
    on_the_map: Sequence[Place] = ()

    def find(self, text: str, option: str, *, to_land: bool = False, anywhere: bool = False) -> Spot:
        """``option`` begins any error. With ``to_land``, a base's name is the base, whatever town shares it.

        With ``anywhere``, the place may lie outside the grid.
        """
        text = text.strip()
        try:
            name, position, is_airfield = self._read(text, to_land)
            cell = int(self.grid.cell_at(*position))
            if cell < 0 and not (anywhere and self._is_near(position)):
                raise outside_the_region(text, self.grid, position)
        except InputError as error:
            error.args = (f"{option}: {error}",)
            raise
        return Spot(name, position, cell, is_airfield)

    def _is_near(self, position: Position) -> bool:
        grid = self.grid
        if abs(position[0]) > 90 or abs(position[1]) > 180 or grid.cell_at(*reversed(position)) >= 0:
            return False
        cell = grid.nearest_cell(*position)
        return self._metres(position, (grid.latitude[cell], grid.longitude[cell])) < _FARTHEST_METRES

    def _metres(self, a: Position, b: Position) -> float:
        east, north = self.grid.lattice.project([a[0], b[0]], [a[1], b[1]])
        return float(np.hypot(east[0] - east[1], north[0] - north[1]))

    def _read(self, text: str, to_land: bool) -> tuple[str, Position, bool]:
        labelled = _LABELLED.fullmatch(text)
        if (
            labelled
            and "," in labelled[2]
            and (position := position_of(labelled[2], self.grid, self.zipcodes))
        ):
            return labelled[1], position, False
        if position := position_of(text, self.grid, self.zipcodes):
            return text, position, False
        name, meaning = text, ""
        if (qualified := _QUALIFIED.fullmatch(text)) and not any(
            squash(a.name) == squash(text) for a in self.airfields
        ):
            name, meaning = qualified[1], qualified[2].lower()
        towns = [] if meaning == "airfield" else self._towns(name)
        airfield = None if meaning == "town" else self._airfield(name, towns)
        if airfield:
            position = airfield.latitude, airfield.longitude
            is_base = (
                to_land and airfield in self.airfields[: self.bases] and squash(airfield.name) == squash(name)
            )
            if is_base or all(
                self._metres(position, (t.latitude, t.longitude)) < _SAME_PLACE_METRES for t in towns
            ):
                return airfield.name, position, True
            choices = [f"{towns[0].name} town", f"{airfield.name} airfield"]
            raise AmbiguousPlaceError(
                f"{name!r} is both a town and an airfield. Write {choices[0]!r} or {choices[1]!r}.", choices
            )
        if len(towns) > 1:
            choices = [f"{town.name} ({town.latitude:.4f},{town.longitude:.4f})" for town in towns[:5]]
            raise AmbiguousPlaceError(
                f"Several towns are called {name!r}. Write {' or '.join(map(repr, choices))}.", choices
            )
        if not towns:
            raise unknown_place(text, self.zipcodes, "a town, a base or a landing site")
        return towns[0].name + " town" * (meaning == "town"), (towns[0].latitude, towns[0].longitude), False

    def _airfield(self, name: str, towns: Sequence[Place]) -> LandingSite | None:
        try:
            found = site_named(name, self.airfields)
        except InputError:
            if not towns:
                raise
            found = next(a for a in self.airfields if site_named(name, [a]))  # the question names one of them
        assert found is None or isinstance(found, LandingSite)
        return found

    @cached_property
    def _shown(self) -> list[Place]:
        return [place for place in shown_places(self.grid, self.on_the_map) if is_name(place.name)]

    def _towns(self, name: str) -> list[Place]:
        """Those on the map, or else the smaller ones that only the zipcodes name."""
        wanted = squash(name)
        if not wanted:
            return []
        if shown := [place for place in self._shown if squash(place.name) == wanted]:
            return shown
        if "place" not in self.zipcodes.columns:
            return []
        spellings = [
            place for place in self.zipcodes["place"].drop_nulls().unique() if squash(place) == wanted
        ]
        rows = self.zipcodes.filter(pl.col("place").is_in(spellings))
        return list(map_places(rows, rows))
