import json

import numpy as np
import pandera.errors
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliroute.errors import InputError
from heliroute.ingest import contracts
from heliroute.ingest.locating import locate
from heliroute.region import build_grid
from heliroute.store.formats import VERSION_KEY, read_parquet
from tests.ingest.support import NOW, ingest
from tests.support import make_settings

HEADER = "date,time,zip,lat,lon,weight\n"
GOOD = "2024-01-05,10:00,1012,,,1\n"
REJECTS = {
    "2024-01-05,10:00,1012,,,1,2": "broken row",
    "Total: 12": "broken row",
    "2024-01-05,10:00,N/A,0,0,1": "no location",
    "2024-01-05,10:00,7777,,,1": "unknown zipcode",
    "2024-01-05,10:00,9711,,,1": "outside the region",
    "never,10:00,1012,48.85,2.35,-1": "outside the region",
    "2024-02-30,10:00,1012,,,1": "unreadable date",
    "2024-01-05,25:61,1012,,,1": "unreadable time",
    "2025-06-01,14:01,1012,,,1": "future date",
    "2024-01-05,10:00,1012,,,high": "non-numeric weight",
    "2024-01-05,10:00,1012,,,NaN": "non-numeric weight",
    "2024-01-05,10:00,1012,,,-1": "negative weight",
    "2024-01-05,10:00,1012,,,1e308": "oversized weight",
}


def test_each_reject_keeps_its_row_reason_and_text(tmp_path):
    root = tmp_path / "it's [a] site*"
    result = ingest(root, HEADER + GOOD + "\n" + "\n".join(REJECTS) + "\n")
    assert result.rejected.rows() == [
        ("raw/incidents/a.csv", row, reason, raw) for row, (raw, reason) in enumerate(REJECTS.items(), 4)
    ]
    assert result.facts["rejected_share"] == 11 / 12
    assert result.facts["recheck_at"] == NOW.timestamp() + 60
    assert "incidents.max_rejected_share" in result.facts["blocked"]
    assert json.loads(json.dumps(result.facts)) == result.facts
    contracts.IncidentTable.validate(result.accepted)
    contracts.RejectedTable.validate(result.rejected)
    contracts.StagedTable.validate(read_parquet(root / "out/staged.parquet"))
    assert all(path.is_file() for path in (root / "out").iterdir())
    assert VERSION_KEY.encode() in (root / "out/incidents.parquet").read_bytes()
    assert set(contracts.INCIDENT_LINEAGE) == set(result.accepted.columns)
    with pytest.raises(pandera.errors.SchemaError):
        contracts.IncidentTable.validate(result.accepted.with_columns(weight=-1.0))


def test_coordinates_if_usable_and_else_the_zipcode(tmp_path):
    pairs = ["52.0,5.0", "0,0", "-1,-1", "77.7777,777.7777", "52.1,", "52.1,0", "90,-120.5", "n/a,n/a"]
    result = ingest(tmp_path, HEADER + "".join(f"2024-01-05,10:00,1012 ab,{pair},1\n" for pair in pairs))
    assert result.places == [(52, 5)] + [(52.37, 4.89)] * 7
    # 41.2 km north and 7.5 km west of the origin: one column to the left, 5.5 rows up.
    assert result.accepted.select("x", "y", "zipcode").rows()[:2] == [(0, 0, "1012"), (-1, 5, "1012")]


def test_without_bounds_the_grid_is_the_region(tmp_path):
    result = ingest(tmp_path, "date,lat,lon\n2024-01-05,52.8,5.8\n2024-01-05,51.6,5.6\n", region={})
    assert result.reasons == [(3, "outside the region")]


def test_rows_outside_the_region_count_only_if_nothing_is_left(tmp_path):
    elsewhere = "2024-01-05,10:00,9711,,,1\n" * 20
    assert ingest(tmp_path, HEADER + GOOD + elsewhere).facts["blocked"] is None
    assert "region.bounds" in ingest(tmp_path, HEADER + elsewhere).facts["blocked"]
    assert "no rows" in ingest(tmp_path, HEADER).facts["blocked"]


def test_the_limit_itself_passes_and_one_bad_file_is_named(tmp_path):
    result = ingest(tmp_path, {"a.csv": HEADER + GOOD * 4, "b.csv": HEADER + GOOD.replace("1012", "7777")})
    assert (result.facts["rejected_share"], result.facts["blocked"]) == (0.2, None)
    assert "b.csv: 1 of 1 rows were rejected" in result.warnings


def test_one_swapped_file_among_good_ones(tmp_path):
    files = {"a.csv": HEADER + "2024-01-05,10:00,,52,5,1\n" * 9, "b.csv": "date,lat,lon\n2024-01-05,5,52"}
    with pytest.raises(InputError, match=r"b\.csv: latitude and longitude look swapped"):
        ingest(tmp_path, files)


def test_overlapping_exports_keep_the_last_valid_copy(tmp_path):
    files = {
        "a.csv": "nr,date,zip\n1,2024-01-05,1012\n2,2024-01-06,1012\n,2024-01-07,1012\n3,2024-01-08,1012\n",
        "b.csv": "zip;date;nr\n3511;2024-01-06;2.0\n1012;2024-01-07;\n7777;2024-01-08;3\n",
    }
    result = ingest(tmp_path, files, incidents={"columns": {"id": "nr"}})
    assert result.reasons == [(3, "duplicate id"), (4, "unknown zipcode")]
    assert result.accepted["zipcode"].to_list() == ["1012", "1012", "1012", "3511", "1012"]
    assert result.facts["rejected_share"] == 1 / 6


def test_ids_that_restart_each_year_get_a_warning(tmp_path):
    content = "nr,date,zip\n1,2023-01-05,1012\n1,2024-01-06,1012\n"
    assert "numbering restarts" in ingest(tmp_path, content, incidents={"columns": {"id": "nr"}}).warnings


def test_identical_rows_are_kept_and_counted(tmp_path):
    result = ingest(tmp_path, {"a.csv": HEADER + GOOD * 2, "b.csv": HEADER + GOOD})
    assert result.accepted.height == 3
    assert "2 row(s) are identical" in result.warnings


def test_rows_without_a_time_are_kept_and_flagged(tmp_path):
    result = ingest(tmp_path, "date,time,zip,town\n2024-01-05,,1012,Amsterdam\n2024-01-05,00:00,1012,\n")
    assert result.times == ["2024-01-05 00:00"] * 2
    assert result.accepted.select("time_known", "place").rows() == [(False, "Amsterdam"), (True, None)]
    assert result.facts["untimed"] == 1
    assert "evenly" in ingest(tmp_path, "date,zip\n2024-01-05,1012\n").warnings


@pytest.mark.parametrize(("extra", "expected"), [("00:00", "midnight"), ("12:00", "noon"), ("12:01", None)])
def test_piles_of_times(tmp_path, extra, expected):
    times = [f"{hour}:00" for hour in range(24)] * 5 + [extra] * 20
    warnings = ingest(tmp_path, HEADER + "".join(GOOD.replace("10:00", time) for time in times)).warnings
    assert [name for name in ("midnight", "noon") if f"pile up on {name}" in warnings] == [expected] * bool(
        expected
    )


def test_the_same_files_give_the_same_bytes(tmp_path):
    for name in "ab":
        ingest(tmp_path / name, HEADER + GOOD + "\n".join(REJECTS) + "\n")
    for path in (tmp_path / "a/out").iterdir():
        assert path.read_bytes() == (tmp_path / "b/out" / path.name).read_bytes()


_CELLS = [
    "2024-01-05",
    "2031-01-01 10:00",
    "10:00",
    "130",
    "1012",
    "52.1",
    "5.1",
    "-1",
    "",
    '"',
    "é",
    "1e400",
]


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.lists(
        st.lists(st.sampled_from(_CELLS), max_size=7).map(lambda cells: ",".join(["x", *cells])), max_size=15
    )
)
def test_every_row_is_accepted_or_rejected(tmp_path_factory, junk):
    lines = [f"x,{GOOD.strip()}"] * 20 + junk
    result = ingest(tmp_path_factory.mktemp("site"), "note," + HEADER + "\n".join(lines) + "\n")
    spans = [range(row, row + raw.count("\n") + 1) for _, row, _, raw in result.rejected.rows()]
    numbers = [*result.accepted["source_row"], *(row for span in spans for row in span)]
    assert sorted(numbers) == list(range(2, len(lines) + 2))
    assert result.facts["read"] == result.accepted.height + result.rejected.height


@pytest.mark.parametrize(("south", "west", "east"), [(51, 3, 7), (68, 15, 25), (-18, 178, -179)])
def test_many_points_get_exactly_the_hexagons_of_the_lattice(south, west, east):
    bounds = {"south": south, "north": south + 2, "west": west, "east": east}
    base = {"name": "Home", "latitude": south + 1, "longitude": west + 1, "takeoff_minutes": 5}
    grid = build_grid(make_settings(region={"bounds": bounds}, bases=[base]), np.empty(0), np.empty(0))
    random = np.random.default_rng(0)
    latitude = random.uniform(south - 1, south + 3, 150_000)
    longitude = (random.uniform(west - 1, west + (east - west) % 360 + 1, 150_000) + 180) % 360 - 180
    found = locate(pl.DataFrame({"latitude": latitude, "longitude": longitude}), grid, None)
    cells = np.where(found["inside"], grid.cell_of(found["x"], found["y"]), -1)
    assert (cells == grid.cell_at(latitude, longitude)).all()


def test_a_file_of_many_blocks(tmp_path):
    rows = [
        f"2024-01-05,10:00,1012,,,{-number if number % 997 == 0 else number}" for number in range(2, 40_000)
    ]
    result = ingest(tmp_path, HEADER + "\n".join(rows))
    assert (result.accepted["weight"] == result.accepted["source_row"]).all()
    assert result.rejected["raw_values"].to_list() == [row for row in rows if ",-" in row]
