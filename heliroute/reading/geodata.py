"""Reads GeoPackages and shapefiles, through the optional pyogrio, as text with places in WGS84."""

import struct
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from heliroute.errors import InputError
from heliroute.reading.clutter import companions
from heliroute.reading.structured import GEOMETRY, as_text, numbered
from heliroute.reading.table import Table, table_of, unique_names

GEOPACKAGE, SHAPEFILE = "GeoPackage", "shapefile"


def kind_of(start: bytes) -> str | None:
    """The format of a file that starts with these 72 bytes."""
    if start.startswith(b"SQLite format 3\0") and start[68:70] == b"GP":
        return GEOPACKAGE
    return SHAPEFILE if start.startswith(b"\0\0\x27\x0a") else None


def read_geodata(path: Path, name: str, kind: str, encoding: str | None, scratch: Path) -> Iterator[Table]:
    """One table for each layer."""
    try:
        import pyogrio
    except ImportError:
        raise InputError(
            f"{name} is a {kind}, which needs the gis extra. Install it with "
            "`pip install pyogrio`, or export the file as CSV or GeoJSON."
        ) from None
    parts = {part.suffix.lower(): part for part in companions(path)} if kind == SHAPEFILE else {}
    if kind == SHAPEFILE and (lacking := [suffix for suffix in (".dbf", ".shx") if suffix not in parts]):
        raise InputError(
            f"{name} is a shapefile without its {' and '.join(lacking)}. Copy all of its files, or their zip."
        )
    if kind == SHAPEFILE and _is_cut_off(path, parts[".shx"], parts[".dbf"]):
        raise _damaged(name, kind)
    # GDAL goes by a file's extension, and reads some characters in a path as instructions.
    link = Path(tempfile.mkdtemp(dir=scratch)) / ("layer.shp" if kind == SHAPEFILE else "layer.gpkg")
    for suffix, part in {**parts, link.suffix: path}.items():
        link.with_suffix(suffix).symlink_to(part.absolute())
    try:
        layers = [layer for layer, _ in pyogrio.list_layers(link) if layer != "layer_styles"]
    except pyogrio.errors.DataSourceError:
        raise _damaged(name, kind) from None
    options = {"encoding": encoding} if kind == SHAPEFILE and ".cpg" not in parts else {}
    for layer in layers:
        yield _layer(link, name if len(layers) == 1 else f"{name}#{layer}", kind, layer=layer, **options)


def _is_cut_off(shapes: Path, index: Path, table: Path) -> bool:
    """Whether a part is shorter than its header says. GDAL would read what is there, in silence."""
    for path in (shapes, index, table):
        with path.open("rb") as file:
            header = file.read(28).ljust(28, b"\xff")
        records, start, width = struct.unpack_from("<IHH", header, 4)
        length = start + records * width if path is table else 2 * int.from_bytes(header[24:], "big")
        if path.stat().st_size < length:
            return True
    return False


def _layer(path: Path, name: str, kind: str, **options: Any) -> Table:
    import pyogrio

    try:
        about, features = pyogrio.raw.read_arrow(path, datetime_as_string=True, **options)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, OSError, ValueError):
        raise _damaged(name, kind) from None
    shapes = [about["geometry_name"] or "wkb_geometry"] if about["geometry_type"] else []
    fields = [field for field in features.column_names if field not in shapes]
    columns = unique_names([GEOMETRY] * len(shapes) + fields)

    def source(wanted: Sequence[str]) -> Iterator[pl.DataFrame]:
        for start in range(0, max(features.num_rows, 1), 1 << 17):
            part = features.slice(start, 1 << 17)
            cells = [_points(part[shape].to_pylist(), about["crs"], name) for shape in shapes]
            cells += [_text(part[field]) for field in fields]
            yield numbered(pl.DataFrame(dict(zip(columns, cells, strict=True))), wanted, start + 1)

    notes = [kind + (f" layer {options['layer']}" if kind == GEOPACKAGE else "")]
    if shapes and "Point" not in about["geometry_type"]:
        notes.append("each line or area is placed at a point on it")
    return table_of(name, columns, source, notes=tuple(notes), crs=_of_attributes(about["crs"]))


def _text(column: Any) -> pl.Series:
    import pyarrow as pa

    if not pa.types.is_string(column.type):
        return as_text(pl.Series(column))
    try:
        column.validate(full=True)
    except pa.ArrowInvalid:  # a shapefile that does not name its code page
        cells = column.cast(pa.binary()).to_pylist()
        return pl.Series(
            [cell and cell.decode("cp1252", errors="replace") for cell in cells], dtype=pl.String
        )
    return pl.Series(column)


def _known(crs: str | None) -> str | None:
    """A GeoPackage with no coordinate system declares a stand-in."""
    return None if not crs or "undefined" in crs[:60].lower() else crs


def _of_attributes(crs: str | None) -> str | None:
    """The geometry is converted here, but columns of x and y are still in the layer's own system."""
    import pyproj

    return crs if _known(crs) and pyproj.CRS(crs).is_projected else None


def _points(shapes: list[bytes | None], crs: str | None, name: str) -> pl.Series:
    import pyproj
    import shapely

    points = shapely.point_on_surface(shapely.from_wkb(np.array(shapes, dtype=object), on_invalid="ignore"))
    # A spare point, because pyproj takes an array of one for a scalar.
    east, north = np.vstack([shapely.bounds(points)[:, :2], np.full((2, 2), np.nan)]).T
    if _known(crs):
        try:
            transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(f"{name} declares an unknown coordinate system. Export it in WGS84.") from None
        east, north = transformer.transform(np.where((east == 0) & (north == 0), np.nan, east), north)
    pairs = pl.DataFrame({"east": east[:-2], "north": north[:-2]}).select(pl.all().round(7))
    usable = pl.col("east").is_finite() & pl.col("north").is_finite()
    return pairs.select(pl.when(usable).then(pl.format("POINT ({} {})", "east", "north"))).to_series()


def _damaged(name: str, kind: str) -> InputError:
    return InputError(f"{name} is a damaged or unfinished {kind}. Copy or export it again.")
