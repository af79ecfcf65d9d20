"""Finds a table's coordinates and turns them into WGS84 degrees."""

from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from heliroute.errors import InputError
from heliroute.reading.names import has_role, paired_axes, with_role
from heliroute.reading.structured import GEOMETRY
from heliroute.reading.table import Table
from heliroute.reading.values import by_distinct, cleaned, parse_numbers

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_EAST_FIRST = (
    rf"(?i)(?:POINT\s*[ZM]*\s*\(|coordinates\W+\[|^c\()\s*"
    rf"(?<east>{_NUMBER})[\s,]+(?<north>{_NUMBER})[\s,)\]]"
)
_WKT_POINT = r"^(?:SRID=\d+;)?POINT"
_DECIMAL = r"[-+]?\d+[.,]\d+"
_NORTH_FIRST = rf"(?:^|[(\[])\s*(?<north>{_DECIMAL})\s*[,; ]\s*(?<east>{_DECIMAL})\s*(?:$|[)\]])"
_SEXAGESIMAL = (
    r"^(?<before>[NSEWOZ])?\s*(?<minus>-)?(?<degrees>\d+(?:\.\d+)?)\s*[°º: ]?\s*"
    r"""(?:(?<minutes>\d+(?:\.\d+)?)\s*['′’: ]?\s*(?:(?<seconds>\d+(?:\.\d+)?)\s*(?:"|″|”|'')?)?)?"""
    r"\s*(?<after>[NSEWOZ])?[BL]?$"
)
_PACKED = tuple(
    rf"(?i)^(\d{{{width}}})([0-5]\d(?:[.,]\d+)?)([0-5]\d(?:[.,]\d+)?)? ?([{letters}])$"
    for width, letters in ((2, "NS"), (3, "EW"))
)
"""Latitude and longitude as aviation writes them: ``5215.000N`` or ``521500N``, and ``00527.000E``."""
_RANGE = r"^(?<low>\d{4,}(?:\.\d+)?) ?(?:-|to|\.\.) ?(?<high>\d{4,}(?:\.\d+)?)$"
_FEW_POINTS = 100
_SENTINELS = [77.7777, 88.8888, 99.9999, 777.7777, 888.8888, 999.9999, 999.0, 9999.0, 99999.0, 999999.0]


class ProjectedCoordinates(InputError):
    """The numbers are too large for degrees, and no coordinate system is set."""


@dataclass(frozen=True)
class CoordinateColumns:
    """Either ``north`` and ``east``, or one ``point`` column."""

    names: tuple[str, ...]

    def __str__(self) -> str:
        return " and ".join(self.names)


def find_coordinates(table: Table, north: str | None, east: str | None) -> CoordinateColumns | None:
    """The columns named, else the first source that holds degrees, else the first that holds numbers."""
    if north and north == east:
        return CoordinateColumns((north,))
    norths = [north] if north else with_role(table.columns, "latitude")
    easts = [east] if east else with_role(table.columns, "longitude")
    ys, xs = with_role(table.columns, "y"), with_role(table.columns, "x")
    if north or east:
        pair = (norths or ys)[:1] + (easts or xs)[:1]
        return CoordinateColumns(tuple(pair)) if len(pair) == 2 else None
    options = coordinate_options(table)
    numbers = [(option, _numbers(table.sample, option, grouped=False).drop_nulls()) for option in options]
    filled = [(option, found) for option, found in numbers if found.height]
    fullest = max((found.height for _, found in filled if not _projected(found)), default=0)
    degrees = [option for option, found in filled if not _projected(found) and found.height > fullest / 2]
    # A few points for all rows are those of stations or towns, if other columns have many more.
    spread = {option: found.n_unique() for option, found in filled if option in degrees}
    if (most := max(spread.values(), default=0)) >= 5:
        degrees = [option for option in degrees if spread[option] > max(1, min(most / 10, _FEW_POINTS))]
    unseen = [
        CoordinateColumns(pair) for pair in (*zip(norths, easts, strict=False), *zip(ys, xs, strict=False))
    ]
    unseen += [option for option in options if not table.sample[option.names[0]].count()]
    return next(iter([*degrees, *(option for option, _ in filled), *unseen]), None)


def coordinate_options(table: Table) -> list[CoordinateColumns]:
    """What may hold coordinates, best first: latitude and longitude, the geometry, x and y, other points."""
    degrees, grid = (
        list(zip(with_role(table.columns, north), with_role(table.columns, east), strict=False))
        for north, east in (("latitude", "longitude"), ("y", "x"))
    )
    points = [
        (name,)
        for name in table.columns
        if has_role(name, "point") or table.sample[name].head(50).str.contains(_WKT_POINT).any()
    ]
    geometry = [names for names in points if names == (GEOMETRY,)]
    options = (*degrees, *geometry, *grid, *points, *paired_axes(table.columns))
    return [CoordinateColumns(names) for names in dict.fromkeys(options)]


def coordinate_system(table: Table, columns: CoordinateColumns, configured: str | None) -> str | None:
    """The projected system that the file declares for its points, else the setting, else the file's."""
    first = table.sample[columns.names[0]].drop_nulls().head(1)
    code = first.str.extract(r"^SRID=([1-9]\d*);").first()
    declared = f"EPSG:{code!s}" if code else table.crs
    if configured and declared and len(columns.names) == 1:
        import pyproj

        with suppress(pyproj.exceptions.CRSError):
            return declared if pyproj.CRS(declared).is_projected else configured
    return configured or declared


def written_numbers(rows: pl.DataFrame, columns: CoordinateColumns) -> pl.DataFrame:
    """``north`` and ``east`` as they are written, in degrees or not. Null where they are no place."""
    return _numbers(rows, columns, grouped=False)


def is_unlabelled_pair(rows: pl.DataFrame, columns: CoordinateColumns) -> bool:
    """Whether one column holds two numbers with nothing to say which is the latitude."""
    return len(columns.names) == 1 and not rows[columns.names[0]].head(1000).str.contains(_EAST_FIRST).any()


def read_coordinates(
    rows: pl.DataFrame, columns: CoordinateColumns, crs: str | None, where: str, setting: str
) -> tuple[pl.DataFrame, bool]:
    """``latitude`` and ``longitude``, null where they are no place; and whether ``crs`` was applied.

    A latitude may still lie past 90, so that a caller who knows the region can tell a swapped pair.
    """
    numbers = _numbers(rows, columns, grouped=False)
    projected = _projected(numbers)
    if projected and not crs:
        north, east = numbers.drop_nulls().row(0)
        pointless = " If they are degrees that lack their decimal point, export them again with it."
        raise ProjectedCoordinates(
            f"{where}: the coordinates look projected ({north:.10g}, {east:.10g} in {columns}), not like "
            f'degrees. Set {setting} to their system, such as "EPSG:28992" for Dutch RD.'
            + pointless
            * has_role(columns.names[0], "latitude")
        )
    converted = False
    if crs:
        import pyproj

        try:
            system = pyproj.CRS(crs)
        except pyproj.exceptions.CRSError:
            raise InputError(f"{where} declares an unknown coordinate system. Export it in WGS84.") from None
        # One site may mix projected files with files in degrees.
        if converted := projected == system.is_projected:
            numbers = _numbers(rows, columns, grouped=True) if projected else numbers
            transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
            # A spare point, because pyproj takes an array of one for a scalar.
            north, east = (column.extend_constant(None, 2).to_numpy() for column in numbers)
            longitude, latitude = transformer.transform(east, north)
            numbers = pl.DataFrame({"north": latitude[:-2].round(7), "east": longitude[:-2].round(7)})
        elif projected:
            raise ProjectedCoordinates(
                f"{where}: the coordinates look projected, but {crs} is in degrees. Correct {setting}."
            )
    possible = (pl.col("north").abs() <= 180) & (pl.col("east").abs() <= 180)
    return numbers.select(
        latitude=pl.when(possible).then("north"), longitude=pl.when(possible).then("east")
    ), converted


def _numbers(rows: pl.DataFrame, columns: CoordinateColumns, *, grouped: bool) -> pl.DataFrame:
    if len(columns.names) == 1:
        text = rows[columns.names[0]]
        found = text.str.extract_groups(_EAST_FIRST).struct.unnest()
        if found["east"].count() < text.count():
            other = text.str.extract_groups(_NORTH_FIRST).struct.unnest()
            found = found.with_columns(pl.col(column.name).fill_null(column) for column in other)
        texts = found["north"], found["east"]
    else:
        texts = _unpacked(rows[columns.names[0]], rows[columns.names[1]])
    north, east = pl.col("north"), pl.col("east")
    sentinel = (
        (north == east)
        | (north.abs() == 90)
        | ((north * east == 0) & ((north + east).abs() > 360))
        | (north.abs().is_in([0.0, 1.0]) & east.abs().is_in([0.0, 1.0]))
        | north.abs().is_in(_SENTINELS)
        | east.abs().is_in(_SENTINELS[3:])
    )
    numbers = pl.DataFrame({"north": _axis(texts[0], grouped), "east": _axis(texts[1], grouped)})
    return numbers.select(pl.when(~sentinel).then(pl.all()))


def _unpacked(north: pl.Series, east: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Spaces between packed degrees, minutes and seconds. A grid's ``463000N`` has no such partner."""
    if not (north.head(100).str.contains(_PACKED[0]) & east.head(100).str.contains(_PACKED[1])).any():
        return north, east
    return north.str.replace(_PACKED[0], "$1 $2 $3 $4"), east.str.replace(_PACKED[1], "$1 $2 $3 $4")


def _axis(text: pl.Series, grouped: bool) -> pl.Series:
    numbers = parse_numbers(text, grouped=grouped)
    rest = (numbers.is_null() & text.is_not_null()).arg_true()
    return numbers.scatter(rest, by_distinct(text[rest], _spelled).to_series()) if len(rest) else numbers


def _spelled(text: pl.Series) -> pl.DataFrame:
    """Degrees with minutes or letters, and the middle of a range such as ``487000-487499``."""
    low, high = (
        end.cast(pl.Float64, strict=False) for end in cleaned(text).str.extract_groups(_RANGE).struct.unnest()
    )
    return ((low + high) / 2).fill_null(_sexagesimal(text).to_series()).to_frame()


def _sexagesimal(text: pl.Series) -> pl.DataFrame:
    """``52°22'23"N`` and ``4.89 E``. Dutch has Z for south, and O for east."""
    text = cleaned(text).str.to_uppercase().str.replace_all(",", ".")
    parts = text.set(~text.str.contains(r"[°º:NSEWOZ ]").fill_null(False), None).str.extract_groups(
        _SEXAGESIMAL
    )
    degrees, minutes, seconds = (
        pl.col(name).cast(pl.Float64, strict=False) for name in ("degrees", "minutes", "seconds")
    )
    negative = pl.coalesce("before", "after").is_in(["S", "W", "Z"]) | pl.col("minus").is_not_null()
    size = degrees + minutes.fill_null(0) / 60 + seconds.fill_null(0) / 3600
    return parts.struct.unnest().select(pl.when(negative).then(-size).otherwise(size).round(7))


def _projected(numbers: pl.DataFrame) -> bool:
    large = numbers.select((pl.col("north").abs() > 180) | (pl.col("east").abs() > 360)).to_series()
    return large.sum() > large.count() / 2
