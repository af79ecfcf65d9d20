"""Opens a file by its content, not its extension, and unpacks it if it has to."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from heliroute.errors import InputError
from heliroute.reading import foreign, geodata, structured
from heliroute.reading.clutter import is_clutter, owner_of
from heliroute.reading.delimited import read_delimited
from heliroute.reading.kml import read_kml
from heliroute.reading.table import IsHeading, NotThisTable, Table
from heliroute.reading.text import FIRST_BLOCK_BYTES, blocks, detect_encoding, other_code_page

MAX_BYTES = 8 * 10**9
"""Of one file, packed or unpacked."""
MAX_BYTES_AT_ONCE = 10**9
"""Of a workbook (unpacked) or a JSON or KML file, which can't be read in parts."""
MAX_PACKING_RATIO = 500
"""Tables shrink 5 to 30 times. Checked past the first 50 MB."""
MAX_NESTING = 3

_PACKERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_START_BYTES = 10_000
_DOCUMENTS = (".pdf", ".doc", ".docx", ".html", ".xml", ".md", ".xsl", ".png", ".jpg", ".jpeg", ".gif")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)

Result = TypeVar("Result")


def read_tables(
    path: Path,
    name: str,
    read: Callable[[Table], Result],
    is_heading: IsHeading,
    encoding: str | None = None,
    scratch: Path | None = None,
) -> tuple[list[Result], list[str]]:
    """Apply ``read`` to each table of a file: one, or the sheets of a workbook, or the members of a zip.

    Returns the results, and a warning for each table that ``read`` declined with ``NotThisTable``. If it
    declines them all, that is the error. Unpacked copies lie under ``scratch`` while they are read.
    """
    results, declined = [], []
    with tempfile.TemporaryDirectory(dir=scratch, prefix="unpacked-") as folder:
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{name} can't be opened: {error.strerror}. Check the path.") from None
        for table in _Opener(Path(folder), is_heading, encoding).tables(path, name, 0):
            try:
                results.append(read(table))
            except NotThisTable as error:
                declined.append(error)
    if declined and not results:
        raise declined[0]
    return results, [f"Skipped: {error}" for error in declined]


@dataclass
class _Opener:
    scratch: Path
    is_heading: IsHeading
    encoding: str | None
    unpacked_bytes: int = 0

    def tables(self, path: Path, name: str, depth: int) -> Iterator[Table]:
        _limit(name, path.stat().st_size, MAX_BYTES)
        if depth > MAX_NESTING:
            raise InputError(f"{name} is packed more than {MAX_NESTING} times over. Unpack it.")
        with path.open("rb") as file:
            magic = file.read(512)
        packer = next((opener for mark, opener in _PACKERS.items() if magic.startswith(mark)), None)
        if packer:
            yield from self._unpacked(partial(packer, path), path.stat().st_size, name, depth)
        elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from self._archive(path, name, depth)
        elif magic.startswith(b"\xd0\xcf\x11\xe0"):
            _limit(name, path.stat().st_size, MAX_BYTES_AT_ONCE)
            yield from structured.read_workbook(path, name, self.is_heading)
        elif magic.startswith(b"PAR1"):
            yield structured.read_parquet(path, name)
        elif kind := geodata.kind_of(magic):
            yield from geodata.read_geodata(path, name, kind, self.encoding, self.scratch)
        else:
            foreign.refuse_by_signature(magic, name)
            yield from filter(None, [self._text(path, name)])

    def _text(self, path: Path, name: str) -> Table | None:
        encoding = detect_encoding(path, self.encoding)
        text = partial(blocks, path, name, encoding, strict=encoding == self.encoding)
        first = text()
        start = next(first, b"")
        # A block ends with its last whole line, which may be no more than a declaration.
        start = (start if len(start) > _START_BYTES else start + next(first, b""))[:_START_BYTES]
        code_page = None
        if encoding == "cp1252" and not self.encoding:
            with path.open("rb") as file:
                code_page = other_code_page(file.read(FIRST_BLOCK_BYTES))
        if root := foreign.xml_root(start):
            if root not in ("kml", "placemark") and b"<Placemark" not in start:
                raise foreign.foreign_xml(root, name)
            _limit(name, path.stat().st_size, MAX_BYTES_AT_ONCE)
            table = read_kml(b"".join(text()).decode(), name)
        elif b"".join(start.split()).startswith((b'{"', b"[{", b"[]", b"{}", b"[[")):
            _limit(name, path.stat().st_size, MAX_BYTES_AT_ONCE)
            try:
                table = structured.read_json(b"".join(text()), name)
            except InputError as error:
                raise InputError(str(error) + " Save it as UTF-8." * bool(code_page)) from None
        else:
            table = read_delimited(name, text, encoding, self.is_heading)
        return table and replace(table, code_page=code_page)

    def _archive(self, path: Path, name: str, depth: int) -> Iterator[Table]:
        try:
            archive = zipfile.ZipFile(path)
        except _DAMAGE:
            raise _damaged(name) from None
        with archive:
            size = sum(member.file_size for member in archive.infolist())
            foreign.refuse_by_members(archive.namelist(), name)
            if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                _limit(name, size, MAX_BYTES_AT_ONCE)
                yield from structured.read_workbook(path, name, self.is_heading)
                return
            _limit(name, size, MAX_BYTES)
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            present = {member.filename.lower() for member in members}
            if "doc.kml" in present or name.lower().endswith(".kmz"):  # the rest are its icons
                members = [member for member in members if member.filename.lower().endswith(".kml")]
            for member in members:
                if member.is_dir() or any(map(is_clutter, member.filename.split("/"))):
                    continue
                if member.filename.lower().endswith(_DOCUMENTS):
                    continue
                inner = f"{name}/{member.filename}"
                if member.filename.lower().endswith((".shp", ".gpkg")):
                    yield from self.tables(self._with_parts(archive, member, inner), inner, depth + 1)
                elif owner_of(member.filename) not in present:
                    yield from self._unpacked(
                        partial(archive.open, member), member.compress_size, inner, depth
                    )

    def _with_parts(self, archive: zipfile.ZipFile, main: zipfile.ZipInfo, name: str) -> Path:
        """Unpack the files of one shapefile or GeoPackage side by side."""
        copy = Path(tempfile.mkdtemp(dir=self.scratch)) / f"layer{Path(main.filename).suffix.lower()}"
        for part in archive.infolist():
            if part is main or owner_of(part.filename) == main.filename.lower():
                target = copy.with_suffix(Path(part.filename).suffix.lower())
                self._unpack(partial(archive.open, part), part.compress_size, name, target)
        return copy

    def _unpacked(self, opener: Callable[[], Any], size: int, name: str, depth: int) -> Iterator[Table]:
        copy = self.scratch / str(depth)
        self._unpack(opener, size, name, copy)
        yield from self.tables(copy, name, depth + 1)

    def _unpack(self, opener: Callable[[], Any], size: int, name: str, copy: Path) -> None:
        with copy.open("wb") as target:
            for data in _contents(opener, name):
                self.unpacked_bytes += len(data)
                _limit(name, self.unpacked_bytes, MAX_BYTES)
                if target.tell() > max(50 * 10**6, MAX_PACKING_RATIO * size):
                    raise InputError(
                        f"{name} unpacks to over {MAX_PACKING_RATIO} times its size, which is the limit. "
                        "If it really is a table, unpack it yourself."
                    )
                target.write(data)


def _contents(opener: Callable[[], Any], name: str) -> Iterator[bytes]:
    try:
        with opener() as packed:
            while data := packed.read(1 << 22):
                yield data
    except _DAMAGE:
        raise _damaged(name) from None
    except RuntimeError:
        raise InputError(f"{name} has a password or an unusual compression. Unpack it yourself.") from None


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is a damaged or unfinished archive or workbook. Copy or export it again.")


def _limit(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} holds over {limit / 1e9:g} GB, the limit for its kind of file. "
            "Split it into CSV files by year, or export fewer columns."
        )
