import io
from pathlib import Path

import pytest

from heliroute.errors import InputError
from heliroute.ingest.inspection import inspect_file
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
