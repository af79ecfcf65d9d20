import io
import re
from pathlib import Path

import polars as pl
import pytest

from heliroute.errors import InputError
from heliroute.ingest.inspection import inspect_file, site_for
from heliroute.ingest.verdict import counts_line
from heliroute.settings.data import Incidents
from heliroute.site import Site
from tests.ingest.support import make_site

CASES = Path(__file__).parent / "cases"


def inspect(site, path):
    out, err = io.StringIO(), io.StringIO()
    inspect_file(site, path, out, err)
    return out.getvalue(), err.getvalue()


@pytest.mark.parametrize("path", sorted(CASES.glob("same/*")), ids=lambda path: path.name)
def test_every_spelling_gives_the_same_six_incidents(path):
    assert inspect(Site.load(CASES), path)[0] == (CASES / "expected.csv").read_text()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("day-or-month", "day or month.*incidents.date_format"),
        ("no-location", "no location column"),
        ("swapped-coordinates", "latitude and longitude look swapped"),
        ("projected-coordinates", "coordinates look projected.*incidents.crs"),
        ("no-year", "Month and Day have no year"),
        ("../with-setting/grid-ref-headings", "Grid Ref: Northing.*incidents.crs"),
        ("../with-setting/cp949-headings", "incidents.encoding"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        inspect(Site.load(CASES), CASES / "refuse" / f"{name}.csv")


def test_it_reports_rejects_and_writes_nothing(tmp_path):
    site = make_site(tmp_path, {"a.csv": "date,zip,weight\n2024-01-05,1012,2.5\n2024-01-05,7777,1\n"})
    before = sorted(tmp_path.rglob("*"))
    out, err = inspect(site, Path("raw/incidents/a.csv"))
    assert out.splitlines()[1:] == ["2024-01-05T00:00:00+01:00,52.37,4.89,2.5"]
    assert "row 3, unknown zipcode: '2024-01-05,7777,1'" in err
    assert "would block a run" in err
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(("name", "cause"), [("a.csv", "unknown zipcode"), ("b.csv", "not a file")])
def test_a_file_that_gives_nothing_is_an_error(tmp_path, name, cause):
    site = make_site(tmp_path, {"a.csv": "date,zip\n2024-01-05,7777\n"})
    with pytest.raises(InputError, match=cause):
        inspect(site, tmp_path / "raw/incidents" / name)


EXPECTED = pl.read_csv(CASES / "expected.csv")
RD = {"crs": "EPSG:28992"}
KOREAN = {"datetime": "발생일시", "longitude": "경도", "latitude": "위도"}


def inspect_with(name, **incidents):
    site = Site.load(CASES)
    settings = site.settings.model_copy(update={"incidents": Incidents(files="same/plain.csv", **incidents)})
    out, err = inspect(Site(site.root, settings), CASES / name)
    return pl.read_csv(io.StringIO(out)), err


@pytest.mark.parametrize(
    ("name", "incidents", "metres"),
    [
        ("with-setting/local-times-marked-z.csv", {"timezone": "Europe/Amsterdam"}, 0),
        ("with-setting/grid-ref-headings.csv", RD, 1),
        ("with-setting/degrees-missing-grid-present.csv", RD, 75),
        ("with-setting/coordinate-ranges.tsv", RD, 360),
        ("with-setting/cp949-headings.csv", {"encoding": "cp949", "columns": KOREAN}, 0),
        ("same/date-with-hour-digits.csv", {"date_format": "%Y%m%d%H"}, 0),
        ("warn/row-per-offence.csv", {"columns": {"id": "Incident Number"}}, 0),
        ("warn/am-pm-on-some-rows.csv", {}, 0),
        ("refuse/degrees-without-point.csv", {}, 0),
    ],
)
def test_the_advised_setting_gives_the_six_incidents(name, incidents, metres):
    rows, err = inspect_with(name, **incidents)
    assert rows["occurred_at"].to_list() == EXPECTED["occurred_at"].to_list()
    north, east = (rows[axis] - EXPECTED[axis] for axis in ("latitude", "longitude"))
    assert ((north * 111_000) ** 2 + (east * 68_000) ** 2).max() <= metres**2
    assert "incidents.acknowledged" not in err


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("warn/row-per-offence.csv", '10 rows look like 6 incidents.*columns.id = "Incident Number"'),
        ("warn/am-pm-on-some-rows.csv", "only some times in Time say AM or PM"),
        ("warn/month-only.csv", "the day is unknown"),
        ("warn/month-as-first-day.csv", "the day is unknown"),
        ("with-setting/degrees-missing-grid-present.csv", r"3 row\(s\) have no usable place.*incidents.crs"),
        ("refuse/degrees-without-point.csv", "lack their decimal point"),
    ],
)
def test_a_file_that_needs_a_look_gets_a_warning(name, warning):
    assert re.search(f"Warning: .*{warning}", inspect_with(name)[1])


def test_it_draws_the_hours_and_months():
    err = inspect_with("same/plain.csv")[1]
    hours, months = (part.splitlines() for part in re.split("By hour:\n|By month:\n", err)[1:])
    assert [int(line.split()[0]) for line in hours if line.endswith(" 1 #")] == [0, 1, 9, 12, 14, 23]
    assert (len(hours), len(months)) == (24, 12)
    assert months[2:4] == ["  2024-03 1 #", "  2024-04 0"]


def test_it_finds_the_site_that_holds_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "loose.csv").touch()
    assert site_for(CASES / "same/plain.csv") == CASES.resolve()
    assert site_for(CASES / "same/plain.csv", tmp_path) == site_for(Path("loose.csv")) == tmp_path.resolve()
    monkeypatch.setenv("HELIROUTE_SITE", str(tmp_path))
    assert site_for(CASES / "same/plain.csv") == tmp_path.resolve()


def test_the_count_of_rejects_comes_with_its_main_reason():
    facts = {"accepted": 1200, "rejected": 9, "rejected_by_reason": {"no location": 2, "unknown zipcode": 7}}
    assert counts_line(facts) == "1,200 accepted, 9 rejected (main reason: unknown zipcode, 7)"
    assert counts_line({"accepted": 3, "rejected": 0, "rejected_by_reason": {}}) == "3 accepted, 0 rejected"
