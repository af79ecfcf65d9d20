"""Made-up files in the layouts of real ones, each started with ``init --from`` and ``inspect``."""

import csv
import datetime as dt
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest

from heliroute.errors import InputError
from heliroute.ingest.inspection import inspect_file
from heliroute.ingest.landing_sites import read_landing_sites, site_problems, usable_sites
from heliroute.region import build_grid
from heliroute.sample.proposal import nearest_zone
from heliroute.sample.template import init_site_from
from heliroute.settings.data import Incidents, LandingSites
from heliroute.site import Site
from tests.ingest.exports import advised

ODD = Path(__file__).parent / "odd"


def start(tmp_path, name, **options):
    init_site_from(tmp_path / "site", [ODD / name], **options)
    return Site.load(tmp_path / "site")


def inspect(site, **incidents):
    """The accepted rows, and the facts."""
    if incidents:
        site = Site(site.root, site.settings.model_copy(update={"incidents": Incidents(**incidents)}))
    (path,), out = (site.root / "raw/incidents").iterdir(), io.StringIO()
    facts = inspect_file(site, path, out, io.StringIO())
    return list(csv.DictReader(io.StringIO(out.getvalue()))), facts


def written(name):
    return list(csv.DictReader(io.StringIO((ODD / name).read_text(encoding="utf-8"))))


def only_finding(facts, kind):
    assert [finding["kind"] for finding in facts["findings"]] == [kind]
    return facts["findings"][0]["message"]


def places(rows):
    return [(float(row["latitude"]), float(row["longitude"])) for row in rows]


@pytest.mark.parametrize(
    ("name", "column", "layout", "count"),
    [
        ("export-stamp.csv", "received_datetime", "%Y/%m/%d %I:%M:%S %p", 200),
        ("transport-column.csv", "Received DtTm", "%m/%d/%Y %I:%M:%S %p", 150),
        ("five-hours.csv", "call_time", "%Y-%m-%d %H:%M", 100),
        ("two-line-note.csv", "date", "%Y-%m-%d %H:%M", 21),
    ],
)
def test_every_row_is_read_at_its_time_without_a_warning(tmp_path, name, column, layout, count):
    rows, facts = inspect(start(tmp_path, name))
    expected = [dt.datetime.strptime(row[column], layout).isoformat() for row in written(name)]
    assert [row["occurred_at"][:19] for row in rows] == expected
    assert (len(rows), facts["rejected"], facts["warnings"]) == (count, 0, [])


def test_copies_get_a_remedy_that_takes_no_id(tmp_path):
    site = start(tmp_path, "flag-as-id.csv")
    message = only_finding(inspect(site)[1], "repeats")
    assert "480 rows look like 60 incidents" in message
    assert "leaves 60 incident" in message
    rows, facts = inspect(site, **advised(message))
    assert (len(set(places(rows))), facts["rejected_by_reason"]) == (60, {"duplicate row": 420})
    assert (facts["blocked"], facts["warnings"]) == (None, [])
    assert "would leave 2 of 480 rows" in inspect(site, columns={"id": "is_theft"})[1]["blocked"]


def test_the_id_of_a_place_blocks_the_run(tmp_path):
    _, facts = inspect(start(tmp_path, "export-stamp.csv"), columns={"id": "corner_id"})
    assert "does not number the incidents" in facts["blocked"]


def test_a_default_point_is_found_and_can_be_set_aside(tmp_path):
    site, rows = start(tmp_path, "default-point.csv"), written("default-point.csv")
    others = sum((row["lat"], row["lon"]) != ("52.45", "5.7") for row in rows)
    message = only_finding(inspect(site)[1], "default-point")
    assert f"incidents.default_points = [[52.45, 5.7]], which leaves {others:,} incident" in message
    _, facts = inspect(site, default_points=[[52.45, 5.7]])
    assert facts["rejected_by_reason"] == {"default point": len(rows) - others}
    assert (facts["blocked"], facts["warnings"]) == (None, [])


def test_a_file_that_says_it_was_cut_off(tmp_path):
    rows, facts = inspect(start(tmp_path, "arcgis-cut-off.json"))
    assert "cut off (it has exceededTransferLimit)" in only_finding(facts, "cut-off")
    assert len(rows) == 1000


@pytest.mark.parametrize("setting", [{}, {"crs": "EPSG:28992"}])
def test_the_declared_system_is_believed(tmp_path, setting):
    points = [
        feature["geometry"] for feature in json.loads((ODD / "arcgis-mercator.json").read_text())["features"]
    ]
    radius = 6_378_137
    expected = [
        (math.degrees(math.atan(math.sinh(p["y"] / radius))), math.degrees(p["x"] / radius)) for p in points
    ]
    rows, _ = inspect(start(tmp_path, "arcgis-mercator.json", **setting))
    assert len(rows) == 50
    assert np.allclose(places(rows), expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("incidents.kml", ("2025-03-13T00:00:00-05:00", "44.45708", "-89.38178")),
        ("nested-position.json", ("2025-03-13T14:05:00+01:00", "59.41317", "15.08829")),
    ],
)
def test_other_formats(tmp_path, name, first):
    rows, _ = inspect(start(tmp_path, name))
    assert (len(rows), tuple(rows[0].values())[:3]) == (6, first)


def test_times_in_another_form_point_to_a_query_that_reads_them(tmp_path):
    message = only_finding(inspect(start(tmp_path, "japanese-times.csv"))[1], "unused-times")
    assert all(part in message for part in ("時間", "'6時00分頃'", "incidents.sql"))
    query = tmp_path / "times.sql"
    query.write_text(
        "SELECT WKT, 発生日 AS date, strptime(時間, '%H時%M分頃')::TIME AS time FROM raw", "utf-8"
    )
    rows, facts = inspect(start(tmp_path / "again", "japanese-times.csv", query=query))
    assert [row["occurred_at"] for row in rows[:2]] == [
        "2025-03-01T06:00:00+09:00",
        "2025-03-02T07:05:00+09:00",
    ]
    assert facts["findings"] == []


def test_a_wide_file_is_told_its_coordinates(tmp_path):
    with pytest.raises(InputError, match="and 13 more") as refusal:
        start(tmp_path, "wide.csv")
    assert advised(str(refusal.value)) == {"columns": {"latitude": "緯度", "longitude": "経度"}}
    rows, _ = inspect(start(tmp_path, "wide.csv", columns=["latitude=緯度", "longitude=経度"]))
    assert places(rows) == [(float(row["緯度"]), float(row["経度"])) for row in written("wide.csv")]
    with pytest.raises(InputError, match="KEY=HEADING"):
        start(tmp_path / "again", "wide.csv", columns=["lat=緯度"])


def test_the_zone_is_that_of_the_place(tmp_path):
    assert start(tmp_path, "seattle.csv").settings.timezone == "America/Los_Angeles"
    # El Paso is beside Ciudad Juárez, Badajoz is nearer to Lisbon than to Madrid, and the last is at sea.
    zones = [nearest_zone(*place) for place in ((31.8, -106.42), (38.88, -6.97), (53.5, 3.9))]
    assert zones == ["America/Denver", "Europe/Madrid", "Europe/Amsterdam"]


def landing_sites(file, encoding=None):
    settings = Site.load(ODD).settings
    site = Site(
        ODD, settings.model_copy(update={"landing_sites": LandingSites(file=str(file), encoding=encoding)})
    )
    table = read_landing_sites(site, build_grid(settings, np.empty(0), np.empty(0)))
    return [(site.name, site.latitude, site.longitude) for site in usable_sites(table)], site_problems(table)


def test_seeyou_waypoints(tmp_path):
    expected = ([("Northfield", 52.25, 5.45), ("Southfield", 51.9, 5.1)], [])
    assert landing_sites("sites.cup") == expected
    tasks = (
        '* A comment\n-----Related Tasks-----\n"Task","Northfield","Southfield"\nOptions,NoStart=12:00:00\n'
    )
    (tmp_path / "a.cup").write_text((ODD / "sites.cup").read_text().replace("name,", "Title,") + tasks)
    assert landing_sites(tmp_path / "a.cup") == expected


def test_many_like_rows_give_one_warning():
    sites, (problem,) = landing_sites("sites-without-position.csv")
    assert sites == [("Good field", 52.25, 5.45)]
    assert all(part in problem for part in ("row 3", "no position", "44 more"))


def test_names_in_another_code_page():
    (problem,) = landing_sites("sites-cp1251.csv")[1]
    assert "perhaps cp1251: set landing_sites.encoding" in problem
    sites, problems = landing_sites("sites-cp1251.csv", "cp1251")
    assert ([name for name, *_ in sites], problems) == (["Северное поле", "Южное поле"], [])
