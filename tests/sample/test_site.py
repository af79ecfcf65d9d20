import datetime as dt
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from heliroute.errors import InputError
from heliroute.sample.site import create_sample_site, is_sample_site
from heliroute.sample.template import init_site
from heliroute.site import Site

TODAY = dt.date(2025, 6, 11)


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample") / "it's [new]"
    create_sample_site(folder, TODAY)
    return folder


def read_incidents(folder):
    files = sorted((folder / "raw/incidents").iterdir())
    rows = pl.concat(pl.read_csv(file.read_bytes(), infer_schema=False) for file in files)
    return rows.with_columns(at=pl.concat_str("date", "time", separator=" ").str.to_datetime("%F %R"))


def test_the_sample_is_labelled_and_has_ten_budgets(sample):
    settings = Site.load(sample).settings
    assert "synthetic" in settings.notice and "assumptions" in settings.notice
    assert "GeoNames" in (sample / "CREDITS.txt").read_text()
    assert settings.first_day == dt.date(2024, 6, 11)
    assert [base.name for base in settings.bases] == ["Schiphol", "Rotterdam", "Volkel"]
    assert sum(len(shift.helicopters) * bool(shift.flying_minutes) for shift in settings.shifts) == 10


def test_incidents_span_two_years_at_known_zipcodes_and_times_that_exist(sample):
    incidents = read_incidents(sample)
    zipcodes = pl.read_csv(
        (sample / "raw/zipcodes.csv").read_bytes(), schema_overrides={"zipcode": pl.String}
    )
    assert (incidents["date"].min(), incidents["date"].max()) == ("2023-06-12", "2025-06-11")
    assert 48 < len(incidents) / 731 < 52
    assert zipcodes["zipcode"].is_unique().all()
    assert set(incidents["zipcode"]) <= set(zipcodes["zipcode"])
    assert (
        zipcodes["latitude"].is_between(50.7, 53.6).all() and zipcodes["longitude"].is_between(3.3, 7.3).all()
    )
    local = incidents["at"].dt.replace_time_zone(
        "Europe/Amsterdam", ambiguous="earliest", non_existent="null"
    )
    assert local.null_count() == 0


def test_incidents_have_patterns(sample):
    incidents = read_incidents(sample)
    at = incidents["at"].dt
    assert (at.hour() == 19).sum() > 4 * (at.hour() == 5).sum()
    assert (at.weekday() == 6).sum() > 1.3 * (at.weekday() == 1).sum()
    assert (at.month() == 12).sum() > 1.3 * (at.month() == 7).sum()
    in_utrecht = incidents["zipcode"].str.starts_with("35")
    assert in_utrecht.filter(at.hour() == 13).mean() > 1.5 * in_utrecht.filter(at.hour() == 23).mean()


def test_a_later_sample_has_the_same_earlier_rows(sample, tmp_path):
    create_sample_site(tmp_path, TODAY + dt.timedelta(days=40))
    earlier, later = read_incidents(sample), read_incidents(tmp_path)
    shared = pl.col("at").is_between(later["at"].min(), earlier["at"].max())
    assert len(later.filter(shared)) > 30_000
    assert earlier.filter(shared).equals(later.filter(shared))


def test_no_incident_is_in_the_future(tmp_path):
    create_sample_site(tmp_path, dt.date.today() + dt.timedelta(days=700))
    now = dt.datetime.now(ZoneInfo("Europe/Amsterdam")).replace(tzinfo=None)
    assert now - dt.timedelta(days=1) < read_incidents(tmp_path)["at"].max() <= now


@pytest.mark.parametrize("name", ["heliroute.toml", "raw/zipcodes.csv", "raw/incidents/real.csv", "raw"])
def test_a_folder_with_the_users_files_is_left_alone(tmp_path, name):
    own = tmp_path / name
    own.parent.mkdir(parents=True, exist_ok=True)
    own.write_text("mine")
    with pytest.raises(InputError, match="Choose a"):
        create_sample_site(tmp_path, TODAY)
    assert {path: path.read_text() for path in tmp_path.rglob("*") if path.is_file()} == {own: "mine"}


def test_only_the_sample_is_recognized(sample, tmp_path):
    assert is_sample_site(sample)
    assert not is_sample_site(tmp_path)
    init_site(tmp_path)
    assert not is_sample_site(tmp_path)
