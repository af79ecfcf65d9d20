import pytest

from heliroute.contracts import LandingSiteTable
from heliroute.errors import InputError
from heliroute.ingest.landing_sites import read_landing_sites, site_problems, usable_sites
from heliroute.ingest.places import resolve_place
from heliroute.ingest.zipcodes import SCHEMA
from heliroute.plan import LandingSite
from heliroute.site import Site
from tests.support import hexagon_grid, make_settings

GRID = hexagon_grid(8)


def read(folder, text, encoding="utf-8"):
    (folder / "sites.csv").write_text(text, encoding=encoding)
    table = read_landing_sites(Site(folder, make_settings(landing_sites={"file": "sites.csv"})), GRID)
    return LandingSiteTable.validate(table)


def test_optional_columns_have_their_defaults_and_a_spreadsheets_dialect_reads_the_same(tmp_path):
    expected = (
        LandingSite("Café", 52.1, 5.2, True, 2.5, "08:00-20:00"),
        LandingSite("Field", 52.2, 5.0, False, 5, None),
    )
    plain = "name,latitude,longitude,fuel,takeoff_minutes,hours\n"
    plain += "Café,52.1,5.2,yes,2.5,08:00-20:00\nField,52.2,5.0,,,\n"
    excel = "Sites\nNaam;Lat;Lon;Fuel;Take-off (min);Opening hours\n"
    excel += "Cafe\u0301;52,1;5,2;JA;2,5;8:00 - 20:00\nField;52,2;5;;;H24\n"
    assert usable_sites(read(tmp_path, plain)) == usable_sites(read(tmp_path, excel, "utf-16")) == expected


def test_a_published_list_leaves_out_closed_fields_bases_repeats_and_other_regions(tmp_path):
    rows = [
        '"id","ident","type","name","latitude_deg","longitude_deg","elevation_ft","municipality"',
        '1,"A1","heliport","Hospital",52.1,5.2,3,"X"',
        '2,"A2","closed","Old Field",52.2,5.2,3,"X"',
        '3,"A3","large_airport","Home International",52.005,5.01,3,"X"',
        '4,"A4","heliport","Hospital",51.9,4.8,3,"X"',
        '5,"A5","heliport","Hospital",52.101,5.2,3,"X"',
        '6,"A6","small_airport","Abroad",48.1,2.2,3,"X"',
        '7,"A7","small_airport","home",52.2,5.1,3,"X"',
    ]
    table = read(tmp_path, "\n".join(rows))
    assert table["left_out"].to_list() == [None, "closed", "base", None, "repeated", "outside", "base"]
    assert [site.name for site in usable_sites(table)] == ["Hospital (A1)", "Hospital (A4)"]
    assert site_problems(table) == []


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (",52.1,5.2,,,", "no name"),
        ("A,,5.2,,,", "no position"),
        ("A,52.1,5.2,maybe,,", "Its fuel is 'maybe'. Write yes or no"),
        ("A,52.1,5.2,,-1,", "takeoff_minutes is '-1'"),
        ("A,52.1,5.2,,,mornings", "hours are 'mornings'. Write 08:00-20:00"),
    ],
)
def test_a_bad_row_is_explained_and_the_rest_are_used(tmp_path, row, reason):
    table = read(
        tmp_path, f"name,latitude,longitude,fuel,takeoff_minutes,hours\nGood,52.2,5.1,no,5,\n{row}\n"
    )
    (problem,) = site_problems(table)
    assert "sites.csv row 3" in problem
    assert reason in problem
    assert [site.name for site in usable_sites(table)] == ["Good"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,latitude,longitude\nA,5.1,52.1\n", "look swapped"),
        ("name,town\nA,B\n", "no coordinates"),
        ("latitude,longitude\n52.1,5.1\n", "no name column"),
        ("name,x,y\nA,155000,463000\n", "not degrees"),
    ],
)
def test_an_unusable_file_names_its_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=f"sites.csv.*{message}"):
        read(tmp_path, text)


def test_a_file_with_only_a_header_has_no_sites(tmp_path):
    assert usable_sites(read(tmp_path, "name,latitude,longitude\n")) == ()


def test_a_place_may_be_the_name_of_a_site():
    sites = [LandingSite("Örebro Airport", 52.0, 5.0), LandingSite("North Airport", 52.2, 5.0)]
    assert resolve_place("orebro", GRID, SCHEMA.to_frame(), sites) == GRID.cell_of(0, 0)
    assert resolve_place("north airport", GRID, SCHEMA.to_frame(), sites) == GRID.cell_of(0, 3)
    with pytest.raises(InputError, match="could be any of: Örebro Airport, North Airport"):
        resolve_place("Airport", GRID, SCHEMA.to_frame(), sites)


@pytest.mark.parametrize("written", ['"1,200"', "1.200", "1 200", "1\xa0200", "1200 min"])
def test_minutes_may_have_a_mark_between_their_thousands(tmp_path, written):
    table = read(tmp_path, f"name,latitude,longitude,max_wait_minutes\nField,52.1,5.2,{written}\n")
    assert table["max_wait_minutes"].to_list() == [1200]


def test_a_seeyou_file_needs_no_header(tmp_path):
    text = '"Field","FLD",NL,5206.000N,00512.000E,5m,2,,,,\n"Mast","MST",NL,5212.000N,00500.000E,5m,1,,,,\n'
    assert read(tmp_path, text).select("name", "latitude", "longitude", "left_out").rows() == [
        ("Field", 52.1, 5.2, None),
        ("Mast", 52.2, 5.0, "waypoint"),
    ]


@pytest.mark.parametrize(
    ("headings", "values"),
    [("takeoff (s),max wait (h)", "300,2"), ("Take-off (seconds),Max stay (min)", "300,120")],
)
def test_a_heading_may_give_its_unit(tmp_path, headings, values):
    table = read(tmp_path, f"name,latitude,longitude,{headings}\nField,52.1,5.2,{values}\n")
    assert table.select("takeoff_minutes", "max_wait_minutes").rows() == [(5, 120)]
