import re

import pytest

from heliroute.errors import InputError
from heliroute.sample.template import init_site
from heliroute.site import Site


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
    file.write_text(re.sub(r"(?m)^# (?=\w+ = |\[[\w.]+\]$)", "", file.read_text()))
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
