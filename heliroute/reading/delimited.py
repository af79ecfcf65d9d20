"""Reads CSV and its relatives. Regular lines are split in bulk; the few others are taken one by one."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.csv

from heliroute.errors import InputError
from heliroute.reading.table import (
    BROKEN,
    HEADER_ROWS,
    PADDING,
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

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "pipes"}
MAX_RECORD_LINES = 200
"""A quote still open after this many lines was a stray one."""

csv.field_size_limit(1 << 30)


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    skipped_lines: int
    columns: tuple[str, ...]
    width: int
    """Fields in a regular line, which differs from the header's if only one of them ends in a delimiter."""


def read_delimited(
    name: str, blocks: Callable[[], Iterator[bytes]], encoding: str, is_heading: IsHeading
) -> Table | None:
    """None for a file with nothing in it."""
    head = b"".join(islice(blocks(), 1)).decode()
    if not head.strip(PADDING + ",;|"):
        head = b"".join(islice(blocks(), 2)).decode()
    if not head.strip(PADDING + ",;|"):
        return None
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", head[:4000].rstrip("\0"))) > len(head[:4000]) / 50:
        raise InputError(f"{name} is not a table. Save it as CSV, xlsx, Parquet or GeoJSON, or move it away.")
    lines = head.split("\n", 3 * HEADER_ROWS)[: 3 * HEADER_ROWS]
    if _is_one_quoted_column(lines):
        return read_delimited(name, lambda: map(_unquoted, blocks()), encoding, is_heading)
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    options = [declared[1]] if declared and declared[1].isascii() else _present(lines)
    _, dialect, has_header = max(
        (_try_delimiter(lines, delimiter, is_heading) for delimiter in options), key=lambda found: found[0]
    )
    layout = f"header on line {dialect.skipped_lines}" if has_header else "no header"
    return table_of(
        name,
        dialect.columns,
        lambda wanted: _batches(blocks(), dialect, wanted),
        notes=(f"{encoding} text with {DELIMITERS.get(dialect.delimiter, dialect.delimiter)}, {layout}",),
        has_header=has_header,
        decimal_comma=dialect.delimiter == ";",
    )


def _present(lines: list[str]) -> list[str]:
    return [mark for mark in DELIMITERS if any(mark in line for line in lines[:HEADER_ROWS])] or [","]


def _is_one_quoted_column(lines: list[str]) -> bool:
    """A spreadsheet that opened a CSV with the wrong delimiter saves each line as one quoted cell."""
    filled = [line for line in lines if line]
    return all(re.fullmatch(r'"(?=.*[,;])(?:[^"]|"")*"', line) for line in filled or [""])


def _unquoted(block: bytes) -> bytes:
    return re.sub(rb'(?m)^"(.*)"$', lambda line: line[1].replace(b'""', b'"'), block)


def _split(text: str, delimiter: str, *, strict: bool = False) -> list[str]:
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=strict), [])


def _record(lines: Sequence[str], delimiter: str) -> tuple[list[str] | None, int]:
    """The fields of the record that starts the lines, and the lines it takes. None if a quote stays open."""
    fields = _split(lines[0] + "\n", delimiter)
    if not (fields and fields[-1].endswith("\n")):
        return fields, 1
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return None, 1


def _try_delimiter(
    lines: list[str], delimiter: str, is_heading: IsHeading
) -> tuple[tuple[int, int, int], _Dialect, bool]:
    rows, ends, line = [], [], 0
    while line < len(lines):
        fields, taken = _record(lines[line : line + MAX_RECORD_LINES], delimiter)
        line += taken
        if fields and any(field.strip(PADDING) for field in fields):
            rows.append(fields)
            ends.append(line)
    index, headings = find_header(rows, is_heading)
    body = rows if index is None else rows[index + 1 :]
    usual, regular = (Counter(map(len, body)).most_common(1) or [(1, 0)])[0]
    if index is None:
        first = next((i for i, row in enumerate(rows) if len(row) == usual), 0)
        dialect = _Dialect(delimiter, ends[first - 1] if first else 0, unique_names([""] * usual), usual)
    else:
        header = rows[index]
        named = max(i for i, cell in enumerate(header, 1) if cell.strip(PADDING))
        padded = body and usual >= named and not any("".join(row[named:]).strip() for row in body)
        columns = unique_names(header[:named] if padded else header)
        dialect = _Dialect(delimiter, ends[index], columns, usual if padded else len(header))
    fit = regular if usual == dialect.width > 1 else 0
    return (headings, fit, dialect.width), dialect, index is not None


def _batches(blocks: Iterator[bytes], dialect: _Dialect, wanted: Sequence[str]) -> Iterator[pl.DataFrame]:
    to_skip, number, held, ragged = dialect.skipped_lines, dialect.skipped_lines + 1, b"", False
    for block in blocks:
        if to_skip:
            *skipped, block = block.split(b"\n", to_skip)
            to_skip -= len(skipped)
        if block and not to_skip:
            batch, lines, held = _read_block(held + block, dialect, wanted, number, last=False)
            if not ragged and not block.endswith(b"\n"):
                # The only short row, with no line end: the file was cut off, perhaps inside a number.
                batch = batch.with_columns(pl.col(BROKEN) | pl.col(RAGGED))
            number += lines
            if not ragged and batch[RAGGED].any():
                ragged = (batch[RAW].filter(batch[RAGGED]).str.strip_chars() != "").any()
            if batch.height:
                yield batch
    if held or number == dialect.skipped_lines + 1:
        yield _read_block(held or b"\n", dialect, wanted, number, last=True)[0]


def _read_block(
    block: bytes, dialect: _Dialect, wanted: Sequence[str], number: int, *, last: bool
) -> tuple[pl.DataFrame, int, bytes]:
    """The rows, how many lines they took, and the lines of a record that goes on in the next block."""
    lines = pl.read_lines(block).to_series()
    numbered = pl.DataFrame({RAW: lines}).with_columns(
        pl.int_range(number, number + len(lines), dtype=pl.Int64).alias(ROW),
        pl.lit(False).alias(BROKEN),
        pl.lit(False).alias(RAGGED),
    )
    if _record([lines[-1]], dialect.delimiter)[0] is not None:
        try:
            fields = _split_regular(block, dialect, wanted)
            if fields.height == len(lines):
                return fields.hstack(numbered), len(lines), b""
        except pa.ArrowInvalid:
            pass
    regular = _is_regular(lines, dialect)
    texts, rows, done, end = lines.to_list(), [], 0, len(lines)
    places = [dialect.columns.index(name) for name in wanted]
    for i in np.flatnonzero(~regular).tolist():
        if i < done:
            continue
        cells, taken = _record(texts[i : i + MAX_RECORD_LINES], dialect.delimiter)
        if cells is None and not last and i + MAX_RECORD_LINES > len(texts):
            end = i
            break
        if cells is not None and taken > 1 and not _is_one_record(cells, texts[i : i + taken], dialect):
            cells, taken = None, 1
        done = i + taken
        regular[i:done] = False
        broken = cells is None or bool("".join(cells[len(dialect.columns) :]).strip(PADDING))
        known = [] if broken else cells or []
        values = [known[place].strip() or None if place < len(known) else None for place in places]
        ragged = len(cells or ()) != dialect.width
        rows.append((*values, "\n".join(texts[i:done]), number + i, broken, ragged))
    regular[end:] = False
    schema = {**dict.fromkeys(wanted, pl.String()), **numbered.schema}
    batch = pl.DataFrame(rows, schema=schema, orient="row")
    if regular.any():
        kept = numbered.filter(regular)
        fields = _split_regular((kept[RAW].str.join("\n").item() + "\n").encode(), dialect, wanted)
        batch = pl.concat([fields.hstack(kept), batch]).sort(ROW)
    return batch, end, "".join(text + "\n" for text in texts[end:]).encode()


def _is_one_record(cells: list[str], lines: list[str], dialect: _Dialect) -> bool:
    """Two stray quotes also enclose line ends, but then each line is a row, with its numbers in place."""
    rows = [line.split(dialect.delimiter) for line in lines]
    if dialect.width <= 2 or any(len(row) != dialect.width for row in rows):
        return len(cells) <= dialect.width
    if len(cells) != dialect.width:
        return False
    numeric = [place for place, cell in enumerate(cells) if "\n" not in cell and _is_numeric(cell)]
    return any(sum(_is_numeric(row[place]) for place in numeric) <= len(numeric) / 2 for row in rows)


def _is_numeric(cell: str) -> bool:
    return sum(map(str.isdigit, cell)) > sum(map(str.isalpha, cell))


def _is_regular(lines: pl.Series, dialect: _Dialect) -> np.ndarray:
    """Whether each line is one whole record of the usual width."""
    delimiter = f"\\x{ord(dialect.delimiter):02x}"
    field = f'(?:"(?:[^"]|"")*"|[^"{delimiter}]*)'
    bare = lines.str.replace_all('"[^"]*"', "")
    regular = (bare.str.count_matches(dialect.delimiter, literal=True) == dialect.width - 1) & (lines != "")
    return (regular & lines.str.contains(f"^{field}(?:{delimiter}{field})*$")).to_numpy(writable=True)


def _split_regular(block: bytes, dialect: _Dialect, wanted: Sequence[str]) -> pl.DataFrame:
    names = [*dialect.columns, *(f" {i}" for i in range(len(dialect.columns), dialect.width))]
    if b'"' not in block and 2 * len(wanted) >= dialect.width:
        # Polars is faster here. It refuses long lines but pads short ones, which the count gives away.
        delimiters = np.count_nonzero(np.frombuffer(block, np.uint8) == ord(dialect.delimiter))
        with suppress(pl.exceptions.PolarsError):
            schema = dict.fromkeys(names, pl.String)
            fields = pl.read_csv(block, has_header=False, separator=dialect.delimiter, schema=schema)
            if delimiters == fields.height * (dialect.width - 1):
                return trimmed(fields.select(wanted)) if _is_padded(block, dialect) else fields.select(wanted)
    table = pyarrow.csv.read_csv(
        pa.BufferReader(block),
        pyarrow.csv.ReadOptions(column_names=names, block_size=max(1 << 21, len(block) // 4 + 1)),
        pyarrow.csv.ParseOptions(
            delimiter=dialect.delimiter, newlines_in_values=b'"' in block, ignore_empty_lines=False
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(wanted, pa.large_string()),
            include_columns=list(wanted),
            check_utf8=False,
        ),
    )
    return trimmed(pl.DataFrame(table))


def _is_padded(block: bytes, dialect: _Dialect) -> bool:
    """Whether a field of an unquoted block may start or end in white space."""
    if not block.isascii() or (dialect.delimiter != "\t" and b"\t" in block):
        return True
    if b" " not in block:
        return False
    data = np.frombuffer(block, np.uint8)
    spaces = np.flatnonzero(data == ord(" "))
    beside = data[np.concatenate([spaces - 1, (spaces + 1) % len(data)])]
    return not block.endswith(b"\n") or bool(
        ((beside == ord(dialect.delimiter)) | (beside == ord("\n"))).any()
    )
