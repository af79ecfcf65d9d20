import polars as pl
import pytest

from heliroute.errors import InputError
from heliroute.ingest.contracts import ZipcodeTable
from heliroute.ingest.matching import match_zipcodes
from heliroute.ingest.places import resolve_place
from heliroute.ingest.zipcodes import read_zipcodes
from tests.ingest.support import ZIPCODES, geography, make_site


def read(root, content, **overrides):
    return read_zipcodes(make_site(root, {"../zipcodes.csv": content}, **overrides))


@pytest.mark.parametrize(
    "content",
    [
        "NL\t1012\tMokum\tNH\t07\tA\t0363\t\t\t52.37\t4.89\t6\nNL\t1012\tB\tNH\t07\tA\t0363\t\t\t52\t4\t1\n",
        'id,postcode,"woonplaats","gemeente",latitude,longitude\n1,1012,"Mokum","A",52.37,4.89\n',
        "GEOID,LAT,LONG,city\n1012.0,52.36,4.88,Mokum\n1012,52.38,4.90,Other\n",
        "Postcodes\n\nPC4;Plaats;Lengtegraad;Breedtegraad\n1012;Mokum;4,89;52,37\n",
    ],
)
def test_native_layouts(tmp_path, content):
    table = read(tmp_path, content).table
    assert ZipcodeTable.validate(table).rows() == [("1012", 52.37, 4.89, "Mokum")]


def test_no_file_gives_an_empty_table(tmp_path):
    assert ZipcodeTable.validate(read(tmp_path, "", zipcodes={}).table).is_empty()


def test_unusable_rows_are_dropped_with_a_warning(tmp_path):
    found = read(tmp_path, ZIPCODES + "1,0,0\n2,999,999\n,52,5\n3,,\n4444,25.2,5.1\n", region={})
    assert found.table["zipcode"].to_list() == ["1012", "3011", "3511", "9711"]
    assert "4 row(s)" in found.warnings[0]
    assert "far from all the others, the first being row 10" in found.warnings[1]


def test_zeros_that_a_spreadsheet_dropped_come_back(tmp_path):
    assert read(tmp_path, "601,52,5\n10001,52,5.1\n").table["zipcode"].to_list() == ["00601", "10001"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("zip,lat,lon\n1012,4.89,52.37\n", "look swapped"),
        ("zip,x,y\n1012,121174,487252\n", "zipcodes.crs"),
        ("zip,town\n1012,Mokum\n", "no coordinates"),
        ("name,lat,lon\nMokum,52.37,4.89\n", "zipcodes.columns.zipcode"),
        ("", "no rows"),
    ],
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        (["1012"], dict.fromkeys(["1012 AB", "1012ab", "1012.0", "NL-1012 AB", "1012 AB Amsterdam"], "1012")),
        (["1012"], dict.fromkeys(["10123", "101", "10121234", "", "0"])),
        (["1012", "1012AB"], {"1012 ab": "1012AB", "1012 AC": "1012"}),
        (["1012AB", "1012AC"], {"1012": "1012", "1012ZZ": "1012"}),
        (["00601", "44101"], dict.fromkeys(["601", "601.0", "00601-1234", "006011234", "6011234"], "00601")),
        (["44101", "441011234"], {"44101-1234": "441011234", "44101-9999": "44101", "44101-": "44101"}),
        (["2134"], {"02134": "2134", "02134-1234": "2134"}),
        (["11455"], {"114 55": "11455", "SE-114 55": "11455"}),
        (["SW1A", "K1A"], {"sw1a 1aa": "SW1A", "K1A 0B1": "K1A"}),
    ],
)
def test_the_most_exact_entry_wins(codes, expected):
    table = pl.DataFrame({"zipcode": codes, "latitude": 52.0, "longitude": 5.0})
    found = dict(match_zipcodes(pl.Series(list(expected)), table).select("written", "zipcode").rows())
    assert {text: found.get(text) for text in expected} == expected


def test_places_as_typed(tmp_path):
    grid, table = geography(make_site(tmp_path))
    for text in ("1012 ab", "52.37,4.89", " 52.37, 4.89", "52,37; 4,89", "hex:-1,5", "HEX: -1, 5"):
        cell = resolve_place(text, grid, table)
        assert (grid.x[cell], grid.y[cell]) == (-1, 5)
    refusals = {
        "7777": "unknown",
        "": "unknown",
        "9711": "outside",
        "hex:99,0": "outside",
        "4.89,52.37": "swapped",
    }
    for text, cause in refusals.items():
        with pytest.raises(InputError, match=cause):
            resolve_place(text, grid, table)
