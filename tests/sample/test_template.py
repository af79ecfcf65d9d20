import io
import json
import re

import pytest
from typer.testing import CliRunner

from heliroute.errors import InputError
from heliroute.ingest.inspection import inspect_file
from heliroute.sample.template import init_site, init_site_from
from heliroute.site import Site
from pipelines.cli import app


def test_the_template_is_valid_and_keeps_raw_files(tmp_path):
    (tmp_path / "raw").mkdir()
    (tmp_path / "raw/zipcodes.csv").write_text("mine")
    init_site(tmp_path)
    assert Site.load(tmp_path).settings.helicopters[0].name == "H1"
    assert list((tmp_path / "raw/incidents").iterdir()) == []
    assert (tmp_path / "raw/zipcodes.csv").read_text() == "mine"


def test_every_commented_key_is_accepted(tmp_path):
    init_site(tmp_path)
    file = tmp_path / "heliroute.toml"
    file.write_text(re.sub(r"(?m)^# (?=\w+ = |\[+[\w.]+\]+$)", "", file.read_text()))
    assert not re.search(r"(?m)^#.* = ", file.read_text())
    settings = Site.load(tmp_path).settings
    assert settings.exports.kml_forecast
    assert settings.incidents.columns.id == "Case number"
    assert len(settings.shifts[0].weekdays) == 5


def test_existing_settings_are_never_overwritten(tmp_path):
    (tmp_path / "heliroute.toml").write_text("mine")
    with pytest.raises(InputError, match=r"heliroute\.toml already exists"):
        init_site(tmp_path)
    assert (tmp_path / "heliroute.toml").read_text() == "mine"


def test_a_file_in_place_of_the_folder_is_explained(tmp_path):
    (tmp_path / "site").touch()
    with pytest.raises(InputError, match="Can't write a site in"):
        init_site(tmp_path / "site")


def incidents(path, *places, header="date,lat,lon"):
    path.write_text(f"{header}\n" + "".join(f"2024-05-13 10:00,{place}\n" for place in places))
    return path


def accepted(folder, name):
    return inspect_file(Site.load(folder), folder / "raw/incidents" / name, io.StringIO(), io.StringIO())[
        "accepted"
    ]


def test_a_site_is_fitted_to_its_first_files(tmp_path):
    first = incidents(tmp_path / "a.csv", "41.805,-87.705", "41.9,-87.6", "36.62,-91.69", "0,0")
    second = incidents(tmp_path / "b.csv", "41.85,-87.65", "41.995,-87.555", "41.86,-87.66")
    run = CliRunner().invoke(
        app, ["init", str(tmp_path / "site"), "--from", str(first), str(second), "--json"]
    )
    made, settings = json.loads(run.stdout), Site.load(tmp_path / "site").settings
    assert made["bounds"] == {"south": 41.75, "west": -87.76, "north": 42.05, "east": -87.5}
    assert "1 row(s) lie far from all the others" in run.stderr
    assert settings.region.bounds.model_dump() == made["bounds"]
    assert (settings.timezone, settings.zipcodes.file) == ("America/Chicago", None)
    assert (settings.bases[0].latitude, str(settings.first_day)) == (41.86, "2023-05-14")
    assert [accepted(tmp_path / "site", name) for name in ("a.csv", "b.csv")] == [2, 3]


def test_the_bounds_may_cross_the_180th_meridian(tmp_path):
    source = incidents(tmp_path / "a.csv", "-16.8,179.905", "-16.7,-179.905")
    bounds = init_site_from(tmp_path / "site", [source], "Pacific/Fiji")["bounds"]
    assert (bounds["west"], bounds["east"], accepted(tmp_path / "site", "a.csv")) == (179.85, -179.85, 2)


def test_a_refused_file_leaves_no_site_and_its_advice_works(tmp_path):
    source = incidents(tmp_path / "a.csv", "121358,487361", header="date,x,y")
    with pytest.raises(InputError, match=r"incidents\.crs(?s:.*)--crs"):
        init_site_from(tmp_path / "site", [source])
    with pytest.raises(InputError, match="--crs 'RD': name a coordinate system"):
        init_site_from(tmp_path / "site", [source], crs="RD")
    assert not (tmp_path / "site").exists()
    assert init_site_from(tmp_path / "site", [source], crs="EPSG:28992")["timezone"] == "Europe/Amsterdam"
    assert accepted(tmp_path / "site", "a.csv") == 1


def test_zipcodes_place_the_region_if_there_is_a_table(tmp_path):
    (tmp_path / "site/raw/incidents").mkdir(parents=True)
    source = incidents(tmp_path / "site/raw/incidents/a.csv", "43215", header="date,zip")
    (tmp_path / "us.csv").write_text("zip,lat,lon\n43215,39.965,-83.005\n90210,34.1,-118.4\n")
    assert "no region is proposed" in init_site_from(tmp_path / "bare", [source])["warnings"][0]
    made = init_site_from(tmp_path / "site", [source.parent], zipcodes=tmp_path / "us.csv")
    assert made["bounds"] == {"south": 39.91, "west": -83.06, "north": 40.02, "east": -82.95}
    assert accepted(tmp_path / "site", "a.csv") == 1
