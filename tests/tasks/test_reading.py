import datetime as dt

import pytest

from heliroute.errors import InputError
from heliroute.facts.entry import Entry
from heliroute.facts.log import Withdrawal, append
from heliroute.store.formats import read_parquet
from heliroute.tasks.calibrating import calibrate
from heliroute.tasks.contracts import RejectedTaskTable, TaskTable
from heliroute.tasks.schema import STAGES
from heliroute.work.site_log import log_path
from heliroute.work.tasks import load_tasks, tasks_step
from tests.tasks.logs import HEADER, KINDS, site_with

NOON = int(dt.datetime(2025, 3, 13, 11, tzinfo=dt.UTC).timestamp())
"""On the site's clock."""


def minutes(tasks, *more):
    """Each task's stages in minutes from ``NOON``."""
    rows = tasks.select(*STAGES, *more).rows()
    return [(*(None if at is None else (at - NOON) / 60 for at in row[:5]), *row[5:]) for row in rows]


@pytest.mark.parametrize(
    ("log", "more"),
    [
        (
            "helicopter,called_at,alerted_at,airborne_at,on_scene_at,cleared_at,kind,cancelled,latitude,longitude\n"
            "H1,2025-03-13 23:50,2025-03-13 23:55,2025-03-14 00:01,2025-03-14 00:10,"
            "2025-03-14 00:40,urgent,,52.1,5.2",
            "",
        ),
        (
            "Inzetten\n\nDatum;Roepnaam;Melding;Alarm;Opgestegen;Ter plaatse;Vrij;Prio;Geannuleerd;Lat;Lon\n"
            "13-03-2025;h-1;23:50;23.55;0001;0:10;00:40;p1.;nee;52,1;5,2\n".encode("utf-16"),
            "",
        ),
        (
            "Callsign\tCall time (UTC)\tAlert time (UTC)\tTake-off (UTC)\tOn scene (UTC)\tClear (UTC)\t"
            "Priority\tStood down\tLocation\n"
            "H1\t3/13/2025 10:50 PM\t22:55\t23:01\t23:10\t23:40\tP1\tFALSE\t52.1,5.2",
            "",
        ),
        (
            "Wer,called,A,airborne,time on scene,arrived,cleared,type,cancelled,x,y\n"
            "H1,1741906200,1741906500,1741906860,30,1741907400,1741909200,P1,0,142168,456857",
            'tasks.columns = { helicopter = "wer", alerted_at = "A" }\ntasks.crs = "EPSG:28992"',
        ),
        (
            "helicopter,Alert date,Alert time,call time,airborne,on scene,clear,kind,cancelled,lat,lon\n"
            "H1,2025-03-13,18:55,18:50,19:01,19:10,19:40,urgent,no,52.1,5.2",
            'tasks.timezone = "America/New_York"',
        ),
    ],
)
def test_one_task_across_midnight_reads_the_same_however_it_is_written(tmp_path, log, more):
    loaded = load_tasks(site_with(tmp_path, log, more + KINDS))
    assert (loaded.errors, loaded.warnings, loaded.rejected.height) == ([], [], 0)
    assert minutes(loaded.tasks, "helicopter", "base", "kind", "cancelled") == [
        (710, 715, 721, 730, 760, "H1", "Home", "urgent", False)
    ]
    assert loaded.tasks.select("latitude", "longitude").row(0) == pytest.approx((52.1, 5.2), abs=0.002)


def test_each_impossible_row_has_its_reason_and_the_rest_are_tasks(tmp_path):
    rows = {
        "H1,2025-03-13,12:00,12:05,12:10,12:30,": None,
        "H1,2025-03-13,13:00,12:20,13:04,,": None,  # it was flying, and nobody cleared it
        "H2,2025-03-13,13:00,,,13:02,stood down": None,
        "H9,2025-03-13,14:00,14:05,14:10,14:30,": "unknown_helicopter",
        "H1,2025-03-13,15:00,15:05,soon,15:30,": "unreadable_time",
        "H1,2025-13-33,15:10,15:15,15:20,15:30,": "unreadable_time",
        "H1,2025-03-13,,16:05,16:10,16:30,": "no_alert_time",
        "H1,2025-03-13,17:00,17:05,17:10,17:30,maybe": "unreadable_cancelled",
        "H1,2025-03-13,18:00,18:15,18:10,18:30,": "out_of_order",
        "H1,2025-03-13,19:00,19:05,19:10,19:09,": "out_of_order",
        "H2,2025-03-13,01:00,01:05,14:10,14:30,": "too_long",
        "H1,2095-03-13,12:00,12:05,12:10,12:30,": "future",
        "H1,2025-03-13,12:00,12:06,12:10,12:30,": "repeated",
        "H1,2025-03-13,20:00,20:05,20:10,20:30,no,and,more": "broken",
    }
    header = "helicopter,date,alerted_at,airborne_at,on_scene_at,cleared_at,cancelled\n"
    step = tasks_step(site_with(tmp_path, header + "\n".join(rows)))
    tasks = TaskTable.validate(read_parquet(step.folder / "tasks.parquet"))
    rejected = RejectedTaskTable.validate(read_parquet(step.folder / "rejected_tasks.parquet"))
    assert dict(rejected.select("text", "reason").rows()) == {row: why for row, why in rows.items() if why}
    assert tasks.select("in_air", "cancelled").rows() == [(False, False), (True, False), (None, True)]
    assert "raw/tasks/log.csv row 5. Its helicopter is not among" in step.facts["problems"][0]


def test_a_named_airfield_replaces_the_home_and_a_doubtful_place_costs_only_the_distance(tmp_path):
    rows = ["north,52.1,5.2", "Elsewhere,5.2,52.1", ",52.2,5.1", ",52.3,5.1"]
    log = "".join(f"H1,2025-03-13 1{n}:00,{row}\n" for n, row in enumerate(rows))
    loaded = load_tasks(site_with(tmp_path, "helicopter,alerted_at,from,lat,lon\n" + log))
    assert loaded.tasks.select("base", "latitude", "cancelled").rows() == [
        ("North", 52.1, None),
        (None, None, None),
        ("Home", 52.2, None),
        ("Home", 52.3, None),
    ]
    assert [("row 3" in warning, "airfield" in warning) for warning in loaded.warnings] == [
        (True, True),
        (True, False),
    ]


def test_an_unlisted_kind_goes_to_the_last_and_is_warned_of_if_that_lists_its_own(tmp_path):
    log = "helicopter,alerted_at,kind\nH1,2025-03-13 12:00,P1\nH1,2025-03-13 13:00,P7"
    for more, warnings in (("", 0), ('values = ["P2"]', 1)):
        loaded = load_tasks(site_with(tmp_path, log, KINDS + more))
        assert (loaded.tasks["kind"].to_list(), len(loaded.warnings)) == (["urgent", "routine"], warnings)


def test_durations_are_not_taken_for_clock_times(tmp_path):
    loaded = load_tasks(site_with(tmp_path, "helicopter,alerted_at,time on scene\nH1,2025-03-13 12:00,17"))
    assert minutes(loaded.tasks) == [(None, 0, None, None, None)]
    assert "column time on scene is not used" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("log", "more", "message"),
    [
        (
            "who,when\nH1,2025-03-13 12:00",
            "",
            "log.csv has no usable column for helicopter.*tasks.columns.helicopter",
        ),
        (
            "helicopter,alerted_at\nH1,12:00",
            "",
            "log.csv: column alerted_at has no dates.*tasks.columns.date",
        ),
        ("helicopter,alerted_at\nH1,03/04/2025 12:00", "", "log.csv is ambiguous.*tasks.date_format"),
        (f"{HEADER}\n", 'tasks.columns.kind = "Sort"', "no column 'Sort'.*Correct tasks.columns.kind"),
        ("helicopter,alerted_at,lat,lon\nH1,2025-03-13 12:00,5.2,52.1", "", "look swapped"),
        ("helicopter,alerted_at\nH70,2025-03-13 12:00", "", "no tasks to measure.*log.csv row 2.*not among"),
        (f"{HEADER}\n", "", "no tasks to measure.*tasks.files"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused_with_its_remedy(tmp_path, log, more, message):
    with pytest.raises(InputError, match=message):
        calibrate(site_with(tmp_path, log, more), tmp_path / "measured.toml")
    assert not (tmp_path / "measured.toml").exists()


def test_the_calls_in_the_log_of_facts_are_tasks_and_count_once(tmp_path):
    site = site_with(tmp_path, f"{HEADER}\nH1,2025-03-13 15:02,2025-03-13 15:09,,", KINDS)
    place = {"place": "there", "latitude": 52.1, "longitude": 5.2}
    facts = [
        (0, "call", "a", {"call": "a", "call_kind": "P1"} | place),
        (3, "sent_to", "H1", {"call": "a"}),
        (10, "call", "a", {"call": "a"} | place | {"latitude": 52.3}),
        (40, "free_at", "H1", place),
        (60, "sent_to", "H2", {"call": "b"} | place),
        (64, "cancelled", "b", {"call": "b"}),
        (120, "sent_to", "H2", {"call": "mistake"} | place),
        (180, "sent_to", "H1", {"call": "also in the file"} | place),
        (-30, "landed", "H1", {"place": "North"}),
        (9, "airborne", "H1", {}),
        (11, "airborne", "H1", {}),
        (15, "on_scene", "H1", {}),
        (17, "on_scene", "H1", {}),
        (70, "airborne", "H2", {}),
    ]
    entries = [
        Entry(str(number), NOON + 60 * at, NOON, "me", kind, subject, **more)
        for number, (at, kind, subject, more) in enumerate(facts, 1)
    ]
    log_path(site).parent.mkdir(parents=True)
    append(log_path(site), *entries, Withdrawal("7", NOON, "me"), Withdrawal("12", NOON, "me"))
    assert minutes(load_tasks(site).tasks, "source", "kind", "cancelled", "latitude", "base") == [
        (0, 3, 9, 17, 40, "log", "urgent", False, 52.3, "North"),
        (None, 60, None, None, 64, "log", None, True, 52.1, "North"),
        (None, 182, 189, None, None, "raw/tasks/log.csv", None, None, None, "Home"),
    ]


@pytest.mark.parametrize(
    "log",
    [
        "helicopter,date,alerted,Departure,Take-off,Arrival,Scene arrival,Available,Left scene\n"
        "H1,2025-03-13,12:00,12:50,12:05,13:10,12:20,13:40,12:50",
        "Unit,Callsign,date,alerted,airborne,on scene,clear\nASU,H1,2025-03-13,12:00,12:05,12:20,12:50",
        "helicopter,Date (UTC),alerted,airborne,on scene,clear\nH1,2025-03-13,11:00,11:05,11:20,11:50",
    ],
)
def test_values_and_the_dates_zone_decide_between_headings(tmp_path, log):
    assert minutes(load_tasks(site_with(tmp_path, log)).tasks) == [(None, 0, 5, 20, 50)]


def test_times_under_an_unknown_heading_are_warned_of_if_a_stage_lacks(tmp_path):
    log = "helicopter,alerted_at,Wheels up\nH1,2025-03-13 12:00,12:05"
    (warning,) = load_tasks(site_with(tmp_path, log)).warnings
    assert "the times in Wheels up are not used" in warning


def test_a_task_runs_on_through_the_hour_that_the_autumn_repeats(tmp_path):
    rows = [
        "H1,2024-10-27 02:50,2024-10-27 02:56,2024-10-27 02:05,2024-10-27 02:35",
        "H2,2024-10-27 02:10,2024-10-27 02:15,2024-10-27 02:25,2024-10-27 02:45",
        "H1,2024-10-20 02:50,2024-10-20 02:56,2024-10-20 02:05,2024-10-20 02:35",
    ]
    loaded = load_tasks(site_with(tmp_path, "\n".join([HEADER, *rows])))
    stages = loaded.tasks.sort("helicopter").select(STAGES[1:]).rows()
    assert [[(at - row[0]) / 60 for at in row] for row in stages] == [[0, 6, 15, 45], [0, 5, 15, 35]]
    assert loaded.rejected.select("row", "reason").rows() == [(4, "out_of_order")]


def test_midnights_that_fill_stages_which_never_came_are_empty(tmp_path):
    rows = [f"H1,2025-03-0{day} 14:00,14:05,00:00,00:00" for day in range(1, 5)]
    rows += ["H1,2025-03-13 23:55,00:00,00:10,00:40"]
    loaded = load_tasks(site_with(tmp_path, "\n".join([HEADER, *rows])))
    assert loaded.rejected.is_empty()
    assert loaded.tasks["on_scene_at"].null_count() == loaded.tasks["cleared_at"].null_count() == 4
    assert minutes(loaded.tasks.sort("alerted_at"))[-1] == (None, 715, 720, 730, 760)
