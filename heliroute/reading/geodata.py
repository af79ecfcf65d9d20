"""Reads GeoPackages and shapefiles, through the optional pyogrio, as text with places in WGS84."""

import shutil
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
from heliroute.reading.text import lenient_text, other_code_page

GEOPACKAGE, SHAPEFILE = "GeoPackage", "shapefile"
_BATCH_ROWS = 1 << 17


def kind_of(start: bytes) -> str | None:
    """The format of a file that starts with these bytes, of which it takes 72."""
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
    parts = {part.suffix.lower(): part for part in companions(path)}
    if kind == SHAPEFILE and (lacking := [suffix for suffix in (".dbf", ".shx") if suffix not in parts]):
        raise InputError(
            f"{name} is a shapefile without its {' and '.join(lacking)}. Copy all of its files, or their zip."
        )
    if kind == SHAPEFILE and _is_cut_off(path, parts[".shx"], parts[".dbf"]):
        raise _damaged(name, kind)
    # GDAL goes by a file's extension, and reads some characters in a path as instructions.
    link = Path(tempfile.mkdtemp(dir=scratch)) / ("layer.shp" if kind == SHAPEFILE else "layer.gpkg")
    for suffix, part in {**parts, link.suffix: path}.items():
        if kind == GEOPACKAGE and parts:  # SQLite would write the log into the file that it opens
            shutil.copyfile(part, link.with_suffix(suffix))
        else:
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
        about, features, undecoded = _features(path, kind, options)
        shapes = [about["geometry_name"] or "wkb_geometry"] if about["geometry_type"] else []
        points = [_places(features[shape], about["crs"], name, path, options) for shape in shapes]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, OSError, ValueError):
        raise _damaged(name, kind) from None
    fields = [field for field in features.column_names if field not in shapes]
    headings = [lenient_text(field.encode("latin-1")) for field in fields] if undecoded else fields
    columns = unique_names([GEOMETRY] * len(shapes) + headings)

    def source(wanted: Sequence[str]) -> Iterator[pl.DataFrame]:
        for start in range(0, max(features.num_rows, 1), _BATCH_ROWS):
            part = features.slice(start, _BATCH_ROWS)
            cells = [column.slice(start, _BATCH_ROWS) for column in points]
            cells += [_text(part[field], undecoded) for field in fields]
            yield numbered(pl.DataFrame(dict(zip(columns, cells, strict=True))), wanted, start + 1)

    notes = [kind + (f" layer {options['layer']}" if kind == GEOPACKAGE else "")]
    if shapes and "Point" not in about["geometry_type"]:
        notes.append("each line or area is placed at a point on it")
    code_page = None
    if undecoded:
        first = features.select(fields).slice(0, 1000).to_pylist()
        texts = [*fields, *(cell for row in first for cell in row.values() if isinstance(cell, str))]
        code_page = other_code_page(" ".join(texts).encode("latin-1"))
    crs = _of_attributes(about["crs"])
    return table_of(name, columns, source, notes=tuple(notes), crs=crs, code_page=code_page)


def _features(path: Path, kind: str, options: dict[str, Any]) -> tuple[dict[str, Any], Any, bool]:
    """What GDAL says of a layer, its rows, and whether their text is still bytes, as Latin-1 letters."""
    import pyarrow as pa
    import pyogrio

    try:
        about, features = pyogrio.raw.read_arrow(path, datetime_as_string=True, **options)
        if kind == SHAPEFILE:
            features.select(features.column_names).validate(full=True)
        return about, features, False
    except (UnicodeDecodeError, pa.ArrowInvalid):  # it does not name its code page, or names the wrong one
        as_bytes = options | {"encoding": "ISO-8859-1"}
        return *pyogrio.raw.read_arrow(path, datetime_as_string=True, **as_bytes), True


def _places(column: Any, crs: str | None, name: str, path: Path, options: dict[str, Any]) -> pl.Series:
    import pyogrio

    starts = range(0, max(len(column), 1), _BATCH_ROWS)
    try:
        return pl.concat(_points(column.slice(at, _BATCH_ROWS).to_pylist(), crs, name) for at in starts)
    except NotImplementedError:
        # Shapely has no curves. GDAL's slower reader turns them into straight pieces.
        return _points(list(pyogrio.raw.read(path, columns=[], force_2d=True, **options)[2]), crs, name)


def _text(column: Any, undecoded: bool) -> pl.Series:
    import pyarrow as pa

    if not pa.types.is_string(column.type):
        return as_text(pl.Series(column))
    if undecoded:
        cells = [cell and cell.encode("latin-1") for cell in column.to_pylist()]
    else:
        try:
            column.validate(full=True)
            return pl.Series(column)
        except pa.ArrowInvalid:
            cells = column.cast(pa.binary()).to_pylist()
    return pl.Series([None if cell is None else lenient_text(cell) for cell in cells], dtype=pl.String)


def _known(crs: str | None) -> str | None:
    """A layer with no coordinate system may declare a stand-in, or a local one that lies nowhere."""
    return None if not crs or "undefined" in crs[:60].lower() or crs.startswith("LOCAL_CS") else crs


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
