import pytest

from heliroute.errors import InputError
from heliroute.site import Site
from tests.support import edit_settings, write_site


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            'strategy = "mpdt"',
            "max_visit = 3",
            r"unknown key routing.max_visit = 3. Did you mean max_visits\? Allowed here: strategy",
        ),
        (
            'strategy = "mpdt"',
            "max_visits = 1",
            "routing.max_visits = 1: it should be greater than or equal to 2",
        ),
        ('"mpdt"', '"fast"', r"routing.strategy = 'fast': it should be 'best', 'mpdt'"),
        ("Europe/Amsterdam", "Amsterdam", "timezone = 'Amsterdam': use an IANA time zone"),
        ("first_day = 2025-01-01", "", "first_day is required"),
        ('base = "Home"', 'base = "Away"', r"helicopters\[0\].base = 'Away' is not defined; allowed: Home"),
        ('name = "H2"', 'name = "H1"', "helicopters has 'H1' 2 times"),
        ("minutes = 30", "minutes = 1", r"shifts\[0\].flights\[0\].minutes = 1: .*equal to 2"),
        ("minutes = 30", "minutes = 30, via = 1", r"flights\[0\].via = 1.*Allowed here: minutes, from, to"),
        ('"10:00"', '"25:00"', r"shifts\[0\].end = '25:00': write a local time"),
        ("latitude = 52.0", "latitude = nan", r"bases\[0\].latitude = nan"),
        ('zipcodes.file = "raw/zipcodes.csv"', "", "set zipcodes.file, region.bounds or both"),
        ("[routing]", "[coverage]\nminutes = [15, 10]\n[routing]", "coverage = .*minutes must rise"),
        ("[routing]", "[routing", "not valid TOML.*line 8"),
    ],
)
def test_an_error_names_the_file_the_key_the_value_and_what_is_allowed(tmp_path, old, new, message):
    edit_settings(write_site(tmp_path), old, new)
    with pytest.raises(InputError, match=f"heliroute.toml.*{message}") as error:
        Site.load(tmp_path)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_saved_on_windows(tmp_path, encoding):
    path = write_site(tmp_path) / "heliroute.toml"
    path.write_bytes(path.read_text().replace("Home", "Örebro").replace("\n", "\r\n").encode(encoding))
    assert Site.load(tmp_path).settings.bases[0].name == "Örebro"
