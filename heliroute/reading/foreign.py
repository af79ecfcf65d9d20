"""Names the formats that Heliroute does not read, so that the message can say what to convert them to."""

import re

from heliroute.errors import InputError

_EXPORT = "Export its table as CSV or Parquet."
_UNPACK = "Unpack it, or pack it as zip or gzip."
_CONVERT = "Convert it to GeoPackage, GeoJSON or CSV, for example with QGIS or ogr2ogr."
_ASK = "Ask its source for the table as CSV or xlsx, or move it away."
_SAVE = "Open it in a spreadsheet, and save it as CSV or xlsx."

_SIGNATURES = (
    (rb"%PDF-", "a PDF document", _ASK),
    (rb"\{\\rtf", "an RTF document", _ASK),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", _ASK),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb".{8}DUCK.\0", "a DuckDB database", _EXPORT),
    (rb"\0\x01\0\0Standard (?:Jet|ACE) DB", "an Access database", _EXPORT),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", _EXPORT),
    (rb"Obj\x01", "an Avro file", _EXPORT),
    (rb"ORC[\0-\x1f]", "an ORC file", _EXPORT),
    (rb"\x89HDF|CDF[\x01\x02]", "an HDF5 or NetCDF file", _EXPORT),
    (rb"\$FL[23]@", "an SPSS file", _EXPORT),
    (rb"<stata_dta>", "a Stata file", _EXPORT),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", _EXPORT),
    (rb"(?:RDX[23]\n)?X\n\0\0\0", "an R data file", _EXPORT),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", _EXPORT),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb".{257}ustar(?:\0|  \0)", "a tar archive", _UNPACK),
    (rb"fgb\x03", "a FlatGeobuf file", _CONVERT),
    (rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\0\0", "a dBase table without its shapefile", _SAVE),
)
_XML_ROOTS = {
    "html": ("a web page", f"If it shows the table: {_SAVE} If not, download the file again."),
    "table": ("an HTML table", _SAVE),
    "workbook": ("an Excel 2003 XML workbook", _SAVE),
    "gpx": ("a GPX file", _CONVERT),
    "featurecollection": ("a GML file", _CONVERT),
    "osm": ("an OpenStreetMap file", _CONVERT),
}
_MEMBERS = (
    (r"^word/document\.xml$", "a Word document", _ASK),
    (r"^ppt/presentation\.xml$", "a PowerPoint presentation", _ASK),
    (r"^Index/Document\.iwa$", "an Apple Numbers or Pages document", "Export it as CSV or xlsx."),
    (r"\.gdbtable$", "an Esri file geodatabase", _CONVERT),
)


def _refusal(name: str, kind: str, remedy: str) -> InputError:
    return InputError(f"{name} is {kind}, which Heliroute does not read. {remedy}")


def refuse_by_signature(start: bytes, name: str) -> None:
    """``start`` is the first 512 bytes of a file."""
    for signature, kind, remedy in _SIGNATURES:
        if re.match(signature, start, re.DOTALL):
            raise _refusal(name, kind, remedy)


def refuse_by_members(members: list[str], name: str) -> None:
    """Some formats are a zip of files with fixed names."""
    for pattern, kind, remedy in _MEMBERS:
        if any(re.search(pattern, member) for member in members):
            raise _refusal(name, kind, remedy)


def xml_root(start: bytes) -> str | None:
    """The first element of XML or HTML, in lower case and without its prefix. None for other text."""
    start = re.sub(rb"(?s)<\?.*?\?>|<!--.*?-->", b"", start).lstrip()
    found = re.match(rb"(?i)<!doctype\s+(\w+)|<(?:\w+:)?([a-z][\w.-]*)(?:\s[^<>]*)?>\s*<", start)
    return (found[1] or found[2]).decode().lower() if found else None


def foreign_xml(root: str, name: str) -> InputError:
    return _refusal(name, *_XML_ROOTS.get(root, ("an XML file", "Convert it to CSV or JSON.")))
