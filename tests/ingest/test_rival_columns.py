"""Logs in which the best heading is not that of the call's own time or place."""

import datetime as dt

import pytest

from tests.ingest.support import ingest

CALLS = [dt.datetime(2025, 1, 6) + dt.timedelta(minutes=437 * number + 5) for number in range(60)]
TIMES = [f"{call:%F %R}" for call in CALLS]
EPOCH, SERIAL = dt.datetime(1970, 1, 1, 1), dt.datetime(1899, 12, 30)
"""The first is on the site's winter clock."""


def log(header, row):
    return "\n".join([header, *(row(call, number) for number, call in enumerate(CALLS))]) + "\n"


@pytest.mark.parametrize(
    "written",
    [
        lambda call: (call - EPOCH) // dt.timedelta(milliseconds=1),
        lambda call: (call - EPOCH) // dt.timedelta(seconds=1),
        lambda call: f"{(call - SERIAL) / dt.timedelta(days=1):.8f}",
        lambda call: f'"{call:%b %d, %Y %I:%M %p}"',
    ],
)
def test_a_received_column_in_any_notation_outranks_an_exports_stamp(tmp_path, written):
    text = log("data_as_of,received,zip", lambda call, _: f"2025-04-01 06:00,{written(call)},1012")
    assert ingest(tmp_path, text).times == TIMES


def test_a_case_number_is_no_epoch(tmp_path):
    text = log("offense,date,zip", lambda call, n: f"{1_730_000_000 + 90_001 * n},{call:%F %R},1012")
    assert ingest(tmp_path, text).times == TIMES


@pytest.mark.parametrize(
    ("header", "fixed"),
    [
        ("shift_start", lambda call: f"{call.replace(hour=call.hour // 8 * 8, minute=0):%F %R}"),
        ("Date,Time", lambda call: f"{call:%F},06:00"),
    ],
)
def test_a_few_fixed_times_yield_to_the_calls_own(tmp_path, header, fixed):
    text = log(f"{header},call_time,zip", lambda call, _: f"{fixed(call)},{call:%F %R},1012")
    assert ingest(tmp_path, text).times == TIMES


@pytest.mark.parametrize("heading", ["unit_logon", "previous_call_time"])
def test_a_column_that_is_taken_hours_before_the_call_is_warned_of(tmp_path, heading):
    def row(call, number):
        return f"{call - dt.timedelta(minutes=100 + 3 * number):%F %R},{call:%F %R},1012"

    assert (
        "not call_time. If that is wrong" in ingest(tmp_path, log(f"{heading},call_time,zip", row)).warnings
    )


def test_the_export_of_a_day_without_calls_needs_no_word_for_a_date(tmp_path):
    files = {"a.csv": log("received,zip", lambda call, _: f"{call:%F %R},1012"), "b.csv": "received,zip\n"}
    assert ingest(tmp_path, files).times == TIMES


def test_a_few_hospitals_yield_to_the_scenes(tmp_path):
    header = "date,hospital_lat,hospital_lon,scene_lat,scene_lon"
    read = ingest(tmp_path, log(header, lambda call, n: f"{call:%F %R},52.3,5.{n % 3},52.0{n:02},5.1"))
    assert read.places == [(float(f"52.0{n:02}"), 5.1) for n in range(60)]
    assert "took the place" not in read.warnings


def test_two_places_with_equal_claims_are_warned_of(tmp_path):
    header = "date,unit_lat,unit_lon,call_lat,call_lon"
    read = ingest(tmp_path, log(header, lambda call, n: f"{call:%F %R},52.2{n:02},5.2,52.0{n:02},5.1"))
    assert "not call_lat and call_lon, which lie elsewhere" in read.warnings
