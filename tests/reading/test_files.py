import bz2
import csv
import gzip
import io
import lzma
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliroute.errors import InputError
from heliroute.reading import files, text
from heliroute.reading.names import is_heading
from heliroute.reading.table import BROKEN, ROW

PLAIN = "date,zip,note\n2024-01-05,1012,Café €\n2024-01-06,3511,x\n"
ROWS = [("2024-01-05", "1012", "Café €"), ("2024-01-06", "3511", "x")]


def read(folder, content, encoding=None):
    path = folder / "file"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return files.read_tables(path, "file", lambda table: table.read(table.columns), is_heading, encoding)[0]


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


SAVED = {
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    **{repr(end): PLAIN.replace("\n", end) for end in ("\r", "\r\n", "\r\r\n")},
    **{repr(mark): PLAIN.replace(",", mark) for mark in (";", "\t", "|", ", ")},
    "declared": "sep=~\n" + PLAIN.replace(",", "~"),
    "titles": "Incidents, by date\nPrinted:,2024-02-01\n,,\n" + PLAIN + ",,\n\n",
    "repeated header": PLAIN.replace("€\n", "€\n\ufeffDATE,Zip,note\n"),
    "rows end in a delimiter": PLAIN.replace("€", "€,").replace("x", "x,"),
    "header ends in a delimiter": PLAIN.replace("note", "note,"),
    "no last line end": PLAIN.strip(),
    "end-of-file mark": PLAIN + "\x1a",
    "quoted as one column": "".join(f'"{line}"\n' for line in PLAIN.splitlines()),
    "gzip": gzip.compress(PLAIN.encode()),
    "bz2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "zip": zipped({"x/a.csv": PLAIN, "__MACOSX/x/._a.csv": "\1\2", "readme.txt": "Hello"}),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_ways_to_save_one_table(tmp_path, content):
    (table,) = read(tmp_path, content)
    assert table.select("date", "zip", "note").rows() == ROWS


def test_halves_in_two_encodings(tmp_path):
    (table,) = read(tmp_path, PLAIN.encode() + "2024-01-07,1012,Rån\n".encode("cp1252"))
    assert table["note"].to_list() == ["Café €", "x", "Rån"]


def test_a_configured_encoding_is_followed_and_checked(tmp_path):
    content = PLAIN.encode("mac_roman")
    assert read(tmp_path, content, "mac_roman")[0]["note"][0] == "Café €"
    with pytest.raises(InputError, match="not valid utf-8"):
        read(tmp_path, content, "utf-8")


def test_a_bad_line_costs_only_itself(tmp_path):
    lines = [
        "date,zip,note",
        '1,a,"open',
        "2,b,x",
        "3,c,x,y",
        '4,d,"two',
        'lines"',
        "5,e",
        '6,f,5" nail',
        "7,g,x",
    ]
    (table,) = read(tmp_path, "\n".join(lines) + "\n")
    assert table.select(ROW, "zip", BROKEN).rows() == [
        *[(2, None, True), (3, "b", False), (4, None, True), (5, "d", False)],
        *[(7, "e", False), (8, "f", False), (9, "g", False)],
    ]


def test_two_stray_quotes_do_not_swallow_the_rows_between(tmp_path):
    (table,) = read(tmp_path, 'date,zip,note\n1,a,"open\n2,b,x\n3,c,5"\n')
    assert table.select("zip", BROKEN).rows() == [(None, True), ("b", False), ("c", False)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,zip,note", '2024-01-05,1012,"Late\nwet, cold, 2 found"'),
        ("note,date,zip", '"One, two, three\nfour",2024-01-05,1012'),
        ("date,note,zip", '2024-01-05,"Left, 14:00\nfound, 15:00",1012'),
    ],
)
def test_a_note_whose_lines_happen_to_have_a_row_of_commas(tmp_path, header, row):
    (table,) = read(tmp_path, f"{header}\n{row}\n")
    assert table.select("date", "zip", BROKEN).rows() == [("2024-01-05", "1012", False)]


def test_a_file_cut_off_in_a_number(tmp_path):
    (table,) = read(tmp_path, "date,lat,lon,note\n2024-01-05,52.1,5.12,x\n2024-01-05,52.1,5.")
    assert table[BROKEN].to_list() == [False, True]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    rows=st.lists(st.lists(st.text('ab é";\n', max_size=5), min_size=2, max_size=2), min_size=1, max_size=12),
    block_bytes=st.integers(3, 60),
    end=st.sampled_from(["\n", "\r\n"]),
)
def test_what_the_csv_module_writes_comes_back_at_any_block_size(tmp_path_factory, rows, block_bytes, end):
    written = io.StringIO()
    numbered = [[str(number), *row] for number, row in enumerate(rows)]
    csv.writer(written, lineterminator=end).writerows([["date", "zip", "note"], *numbered])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "FIRST_BLOCK_BYTES", 20)
        patch.setattr(text, "BLOCK_BYTES", block_bytes)
        (table,) = read(tmp_path_factory.mktemp("csv"), written.getvalue())
    expected = [tuple(cell.strip() or None for cell in row) for row in numbered]
    assert table.select("date", "zip", "note").rows() == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(PLAIN.encode())[:-9], "damaged"),
        (zipped({"a.csv": PLAIN})[:-30], "damaged"),
        (zipped({"[Content_Types].xml": "x"}), "workbook"),
        (b"PAR1 and no more", "Parquet"),
        (b'{"features": [', "not valid JSON"),
        (bytes(range(256)) * 9, "not a table"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))), "packed more than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_files_are_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"file .*{cause}"):
        read(tmp_path, content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped({"a.csv": data})])
def test_the_size_limit_holds_for_unpacked_files_too(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match=r"limit.*Split it"):
        read(tmp_path, pack(PLAIN.encode() * 100))
