"""Reads workbooks, Parquet and GeoJSON into the same text columns as CSV, so that one parser serves all."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa

from heliroute.errors import InputError
from heliroute.reading.envelopes import declared_crs, pages_in, records_in, sign_of_more
from heliroute.reading.table import (
    BROKEN,
    HEADER_ROWS,
    RAGGED,
    RAW,
    ROW,
    IsHeading,
    Table,
    find_header,
    table_of,
    trimmed,
    unique_names,
)

GEOMETRY = "geometry"
_PARTS_OF_PLACE = ("type", "coordinates", "x", "y", "longitude", "latitude", "lon", "lat")


def read_workbook(path: Path, name: str, is_heading: IsHeading) -> Iterator[Table]:
    """One table for each visible sheet with anything on it."""
    import fastexcel

    try:
        # From bytes, because a path's extension would be trusted over its content.
        book = fastexcel.read_excel(path.read_bytes())
        loaded = (
            book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
            for sheet in book.sheet_names
        )
        sheets = {s.name: s.to_polars() for s in loaded if s.visible == "visible" and s.width and s.height}
    except fastexcel.FastExcelError:
        raise InputError(
            f"{name} is a damaged or password-protected workbook. Save it again as plain xlsx or CSV."
        ) from None
    for sheet, cells in sheets.items():
        index, _ = find_header(cells.head(HEADER_ROWS).fill_null("").rows(), is_heading)
        columns = unique_names([""] * cells.width if index is None else cells.row(index))
        skipped = 0 if index is None else index + 1
        cells.columns = list(columns)
        yield _whole(
            name if len(sheets) == 1 else f"{name}#{sheet}",
            cells.slice(skipped),
            skipped + 1,
            notes=(f"sheet {sheet}, " + (f"header on row {skipped}" if skipped else "no header"),),
            has_header=index is not None,
        )


def read_parquet(path: Path, name: str) -> Table:
    import pyarrow.parquet

    damaged = InputError(f"{name} is a damaged or unfinished Parquet file. Export it again.")
    try:
        schema = pyarrow.parquet.read_schema(path)
    except (pa.ArrowException, OSError):
        raise damaged from None
    columns = unique_names(schema.names)

    def source(wanted: Sequence[str]) -> Iterator[pl.DataFrame]:
        number = 1
        try:
            with pyarrow.parquet.ParquetFile(path) as file:
                for part in file.iter_batches(1 << 17) if file.metadata.num_rows else [schema.empty_table()]:
                    typed = pl.DataFrame(part.rename_columns(columns))
                    yield numbered(pl.DataFrame([as_text(column) for column in typed]), wanted, number)
                    number += typed.height
        except (pa.ArrowException, OSError):
            raise damaged from None
        except NotImplementedError:
            raise InputError(
                f"{name} has curved shapes. Export it with points, or as a GeoPackage."
            ) from None

    geo = json.loads((schema.metadata or {}).get(b"geo", "{}"))
    crs = geo.get("columns", {}).get(geo.get("primary_column"), {}).get("crs")
    return table_of(name, columns, source, notes=("Parquet",), crs=json.dumps(crs) if crs else None)


def as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Binary:
        import shapely

        shapes = shapely.from_wkb(column.to_numpy(), on_invalid="ignore")
        return pl.Series(column.name, shapely.to_wkt(shapes, rounding_precision=-1).tolist(), pl.String)
    if column.dtype == pl.Duration:
        column = column.dt.total_nanoseconds().cast(pl.Time, strict=False)
    if column.dtype.is_nested():
        return pl.Series(column.name, [_json_text(value) for value in column.to_list()], pl.String)
    return (column.fill_nan(None) if column.dtype.is_float() else column).cast(pl.String)


def read_json(text: bytes, name: str) -> Table | None:
    """A GeoJSON feature collection, a list of records, bare or wrapped, or one record or feature a line."""
    try:
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            content = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}). Export it again.") from None
    match content:
        case {"error": {"message": str(message)}} | {"error": True, "message": str(message)}:
            raise InputError(f"{name} holds a server's error, {message[:200]!r}. Download it again.")
    try:
        pages = pages_in(content)
        records = [row for page in pages for row in page["features"]] if pages[1:] else records_in(pages[0])
        if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
            raise InputError(
                f"{name} is JSON, but holds no features or records. Export it as GeoJSON or CSV."
            )
        rows, more = [_flat(record) for record in records], sign_of_more(pages[-1], records)
    except RecursionError:
        raise InputError(f"{name} is JSON that is nested too deeply. Export it as CSV.") from None
    if len(systems := set(map(declared_crs, pages)) - {None}) > 1:
        raise InputError(f"{name} joins answers in several coordinate systems. Save each as its own file.")
    return table_of_records(rows, name, notes=("JSON",), crs=next(iter(systems), None), cut_off=more)


def table_of_records(rows: list[dict[str, Any]], name: str, **details: Any) -> Table | None:
    """A column for each key that any record has. None if there is none."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    if not keys:
        return None
    cells = [
        pl.Series(column, [_json_text(row.get(key)) for row in rows], pl.String)
        for column, key in zip(unique_names(keys), keys, strict=True)
    ]
    return _whole(name, pl.DataFrame(cells), 1, **details)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    properties = record.get("properties", record.get("attributes"))
    if not isinstance(properties, dict):
        return _unnested(record)
    own = {"id": record["id"]} if "id" in record else {}
    if GEOMETRY not in record:  # no feature, so its place may lie beside its attributes
        own = _unnested({key: value for key, value in record.items() if value is not properties})
    return {**own, **_unnested(properties), GEOMETRY: record.get(GEOMETRY)}


def _unnested(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A field of an inner object as ``location.gps``. An object that is a place also keeps its own column."""
    if not prefix and dict not in map(type, record.values()):
        return record
    fields = {}
    for key, value in record.items():
        if not isinstance(value, dict):
            fields[prefix + key] = value
            continue
        if "coordinates" in value or _point(value):
            fields[prefix + key] = value
            value = {inner: item for inner, item in value.items() if inner not in _PARTS_OF_PLACE}
        fields |= _unnested(value, f"{prefix}{key}.")
    return fields


def _point(value: Any) -> str | None:
    match value:
        case (
            {"type": "Point", "coordinates": [x, y, *_]}
            | {"type": "MultiPoint", "coordinates": [[x, y, *_]]}
            | {"points": [[x, y, *_], *_]}
            | {"paths": [[[x, y, *_], *_], *_]}
            | {"rings": [[[x, y, *_], *_], *_]}
            | {"x": x, "y": y}
            | {"longitude": x, "latitude": y}
            | {"lon": x, "lat": y}
        ):
            return f"POINT ({x} {y})"
    return None


def _json_text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    return _point(value) or json.dumps(value, ensure_ascii=False, default=str)


def _whole(name: str, cells: pl.DataFrame, first_row: int, **details: Any) -> Table:
    return table_of(
        name, tuple(cells.columns), lambda wanted: iter([numbered(cells, wanted, first_row)]), **details
    )


def numbered(cells: pl.DataFrame, wanted: Sequence[str], first_row: int) -> pl.DataFrame:
    return cells.select(
        *trimmed(cells.select(wanted)),
        pl.concat_str(pl.all().fill_null(""), separator="|").alias(RAW),
        pl.int_range(first_row, first_row + cells.height, dtype=pl.Int64).alias(ROW),
        pl.repeat(False, cells.height).alias(BROKEN),
        pl.repeat(False, cells.height).alias(RAGGED),
    )
