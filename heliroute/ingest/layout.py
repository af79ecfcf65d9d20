"""Decides which columns of an incident table say when, where and how serious."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypedDict

import polars as pl

from heliroute.ingest.kinds import find_kind_column
from heliroute.ingest.timing import Timing, find_timing, first_with_role
from heliroute.reading.coordinates import (
    CoordinateColumns,
    coordinate_options,
    find_coordinates,
    written_numbers,
)
from heliroute.reading.names import has_role
from heliroute.reading.table import NotThisTable, Table
from heliroute.settings import Settings


class Hint(TypedDict):
    """That a column looks like what rows lack, and the keys of ``incidents.columns`` that would use it."""

    evidence: str
    columns: dict[str, str]


@dataclass
class Layout(Timing):
    coordinates: CoordinateColumns | None = None
    spare_coordinates: tuple[CoordinateColumns, ...] = ()
    """For the rows that lack the first."""
    zipcode: str | None = None
    weight: str | None = None
    category: str | None = None
    id: str | None = None
    place: str | None = None
    hints: dict[str, list[Hint]] = field(default_factory=lambda: {"unused-times": [], "unused-places": []})
    """Advice for the audit to give if many rows lack a time or a place."""
    kind: str | None = None

    @property
    def columns(self) -> list[str]:
        single = (self.minute, self.meridiem, self.zipcode, self.weight, self.category, self.id, self.place)
        coordinates = self.coordinates.names if self.coordinates else ()
        return [*self.date, *self.time, *coordinates, *filter(None, (*single, self.kind))]

    @property
    def spare_columns(self) -> list[str]:
        spares = [name for columns in self.spare_coordinates for name in columns.names]
        return [*spares, *filter(None, [self.reported])]


class NoLocation(NotThisTable):
    """No heading names a place. The caller may know of columns that look like one."""


def configured_columns(settings: Settings) -> dict[str, str]:
    """Header names by the key, under ``incidents``, that gives them."""
    incidents = settings.incidents
    named = {f"columns.{key}": name for key, name in incidents.columns.model_dump(exclude_none=True).items()}
    return named | ({"weights.column": incidents.weights.column} if incidents.weights else {})


def find_layout(table: Table, settings: Settings, some_file_has: Callable[[str], bool]) -> Layout:
    """A configured column may be missing from one file of a site. Missing from all, it is a mistake."""
    if not table.has_header:
        raise NotThisTable(f"{table.name} has no header row. Add one, such as date,time,zipcode.")
    if len(table.columns) == 1:
        raise NotThisTable(
            f"{table.name} has only one column, so no location column beside a date. Separate "
            "its values with commas, "
            "semicolons, tabs or pipes, or narrow incidents.files if it holds no incidents."
        )
    layout, named = Layout(), {}
    for key, name in configured_columns(settings).items():
        if column := table.find(name):
            named[key.removeprefix("columns.")] = column
        elif some_file_has(name):
            layout.warnings.append(
                f"{table.name} has no column {name!r} (incidents.{key}), so it is read without."
            )
        else:
            raise NotThisTable(
                f"{table.name} has no column {name!r}. {table.listing()} Correct incidents.{key}."
            )
    find_timing(table, layout, named, settings)
    layout.coordinates = find_coordinates(table, named.get("latitude"), named.get("longitude"))
    if layout.coordinates:
        taken = set(layout.coordinates.names)
        layout.spare_coordinates = tuple(
            columns
            for columns in coordinate_options(table)
            if not taken & set(columns.names) and written_numbers(table.sample, columns)["north"].count()
        )
        if "latitude" not in named and (rival := _rival_pair(table, layout)):
            layout.warnings.append(
                f"{table.name}: took the place from {layout.coordinates}, not {rival}, which lie elsewhere. "
                "If that is wrong, set incidents.columns.latitude and .longitude."
            )
    layout.zipcode = named.get("zipcode") or first_with_role(table, "zipcode")
    if not layout.coordinates and not layout.zipcode:
        raise NoLocation(
            f"{table.name} has no location column: neither a zipcode nor latitude and longitude. "
            f"{table.listing()} Set incidents.columns.zipcode, or .latitude and .longitude."
        )
    layout.category, layout.id = named.get("weights.column"), named.get("id")
    layout.kind = named.get("kind") or find_kind_column(table, settings.kinds)
    # A priority that sorts the kinds is a rank, and as a weight it would count the least urgent calls most.
    detected = None if layout.category else first_with_role(table, "weight")
    layout.weight = named.get("weight") or (None if settings.kinds and detected == layout.kind else detected)
    layout.place = named.get("place") or first_with_role(table, "town")
    if layout.place and layout.coordinates and layout.place in layout.coordinates.names:
        layout.place = None
    return layout


def _rival_pair(table: Table, layout: Layout) -> CoordinateColumns | None:
    """Other degrees with as good a claim, where no heading says whose place it gives."""
    if not layout.coordinates or any(
        has_role(layout.coordinates.names[0], role) for role in ("latitude", "y", "point")
    ):
        return None
    chosen = written_numbers(table.sample, layout.coordinates)
    for columns in layout.spare_coordinates:
        other = written_numbers(table.sample, columns)
        apart = (chosen - other).select(pl.max_horizontal(pl.all().abs())).to_series()
        claims = has_role(columns.names[0], "latitude") or 2 * other.n_unique() > chosen.n_unique()
        if claims and 2 * apart.is_between(0.02, 5).sum() > len(apart):
            return columns
    return None
