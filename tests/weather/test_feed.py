import bz2
import gzip
import lzma
import random

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from heliroute.contracts import contract_failures
from heliroute.site import Site
from heliroute.store.formats import read_parquet
from heliroute.weather import feed
from heliroute.weather.contracts import RejectedWeatherTable, WeatherTable
from heliroute.weather.tables import weather_table
from heliroute.work import weather as work
from tests.reading.test_files import zipped
from tests.support import make_settings
from tests.weather.sites import CLOCK, at, loaded, metar, weather_site, write

FOG, TAF = metar("06:25", "0600", "OVC002").strip(), "TAF XBBB 110500Z 1106/1112 24010KT CAVOK"
CHANGE = "BECMG 1108/1109 0300 FG"


@pytest.fixture
def site(tmp_path):
    return weather_site(tmp_path)


def issued(weather):
    return weather.timeline.rows.filter(pl.col("part") == 0)["issued_at"].to_list()


@pytest.mark.parametrize(
    "content",
    [
        f"{FOG}\n{TAF} {CHANGE}",
        f"# a title, with commas\n202506110625 METAR {FOG}=\n\n202506110500 {TAF}\n      {CHANGE}=\n",
        f"2025/06/11 06:25\r\n{FOG}\r\n\r\n2025/06/11 05:00\r\n{TAF}\r\n{CHANGE}\r\n".encode("utf-16"),
        f"\x01\r\r\n123\r\r\nSANL31 XAAA 110625\r\r\nMETAR\r\r\n"
        f"{FOG}= {TAF} BECMG\r\r\n1108/1109 0300\r\r\nFG=\x03",
        gzip.compress(f"{FOG.lower()}\nTAF\n{TAF[4:]}  {CHANGE}\n".encode()),
        f"station,valid,metar\nAAA,2025-06-11 06:25,{FOG}\nBBB,2025-06-11 05:00,{TAF} {CHANGE}\n",
        f'raw_text;note\n"{FOG}";x\n"{TAF}\n {CHANGE}";y\n',
        f"202506110625\t{FOG}\n202506110500\t{TAF} {CHANGE}\n",
        f'[{{"rawOb": "{FOG}", "obsTime": 1749623100}},{{"rawOb": "{TAF} {CHANGE}", "obsTime": 1749618000}}]',
        f"{FOG} {TAF} {CHANGE} RMK NEXT 111100Z SOON",
        f"202506110500 {TAF} {CHANGE} 202506110625 METAR {FOG}\n",
        f"station,valid,metar\nAAA,2025-06-11 06:25,{FOG} {TAF} {CHANGE}\n",
    ],
    ids=[
        *("bare", "stamped", "dated lines", "bulletin", "packed", "table", "one column", "tabs", "json"),
        *("one line", "one stamped line", "one cell"),
    ],
)
def test_every_form_gives_the_same_reports(site, content):
    write(site, content)
    weather = loaded(site)
    assert (weather.warnings, weather.feed["reason"].count()) == ((), 0)
    assert weather.timeline.rows.select("station", "issued_at", "starts_at", "visibility_m").rows() == [
        ("XAAA", at("06:25"), at("06:25"), 600),
        ("XBBB", at("05:00"), at("06:00"), 10_000),
        ("XBBB", at("05:00"), at("08:00"), 300),
        ("XBBB", at("05:00"), at("09:00"), 300),
    ]


def test_the_published_tables(site):
    rows = "XBBB,2025-06-11 01:00,2000,,5,\nxbbb,2025-06-11T14:00+02:00,2000,,5,9\n"
    rows += "XBBB,2025-06-11 13:00,,900,,\n"
    rows += "XBBB,noon,1,,,\nXBBB,2025-06-11 15:00,fog,,,\nXCCC,2025-06-11 12:00,2000,,,\n"
    write(site, f"station,time_utc,visibility_m,ceiling_ft,wind_knots,gust_knots\n{rows}", "values.csv")
    forecast = "TAF XAAA 111100Z 1112/1124 24010KT 2000 NSC TEMPO 1112/1114 BKN002\n"
    write(
        site, metar("06:25") + "XAAA 1106Z 0100\n" + metar("06:55", more="") + forecast + "XAAA 110725Z NIL"
    )
    step = work.weather_step(site)
    assert not work.weather_is_current(site)
    work.publish_weather(site, step)
    assert work.weather_is_current(site)
    table = read_parquet(site.out / "weather.parquet").with_columns(
        pl.col("starts_at", "ends_at").dt.strftime("%R")
    )
    assert table.select(
        "station", "starts_at", "ends_at", "source", "ceiling_known", "temporary", "flyable"
    ).rows() == [
        ("XAAA", "06:25", "06:55", "observed", True, False, True),
        ("XAAA", "06:55", "08:25", "observed", False, False, None),
        ("XAAA", "12:00", "00:00", "forecast", True, False, False),
        ("XAAA", "12:00", "14:00", "forecast", True, True, False),
        ("XBBB", "01:00", "02:30", "observed", False, False, False),
        ("XBBB", "12:00", "13:00", "observed", False, False, True),
        ("XBBB", "13:00", "14:30", "observed", True, False, None),
        ("XCCC", "12:00", "13:30", "observed", False, False, None),
    ]
    assert read_parquet(site.out / "rejected_weather.parquet").select("file", "line", "reason").rows() == [
        ("raw/weather/reports.txt", 2, "not_a_report"),
        ("raw/weather/reports.txt", 5, "nil"),
        ("raw/weather/values.csv", 5, "bad_row"),
        ("raw/weather/values.csv", 6, "bad_row"),
    ]
    assert step.facts["problems"][0].startswith("3 of 11 weather reports are rejected")
    for contract, name in ((WeatherTable, "weather"), (RejectedWeatherTable, "rejected_weather")):
        assert contract_failures(contract, site.out / f"{name}.parquet")[1].is_empty()


@pytest.mark.parametrize(
    ("separator", "values", "metres"),
    [(";", ["12.000", "600"], 12_000), (",", ['"12,000"', "600"], 12_000), (",", ["50.000", "600.000"], 50)],
)
def test_thousands_in_a_table_of_values(site, separator, values, metres):
    rows = [("XAAA", f"2025-06-11 0{hour}:00", value) for hour, value in enumerate(values)]
    write(site, "\n".join(map(separator.join, [("Station", "Time (UTC)", "Visibility (m)"), *rows])))
    assert loaded(site).feed["visibility_m"].to_list() == [metres, 600]


@pytest.mark.parametrize("order", [1, -1])
def test_reports_without_a_month_are_dated_back_from_the_files_time(site, order):
    days = range(-100, 1, 4)
    reports = [f"XAAA {CLOCK.local(at('06:25', day)):%d%H%M}Z 24010KT CAVOK\n" for day in days]
    write(site, "".join(reports[::order]))
    assert issued(loaded(site)) == [at("06:25", day) for day in days]


def test_a_report_keeps_its_date_when_its_file_is_touched_added_to_or_read_by_new_code(site, monkeypatch):
    write(site, metar("06:25"))
    assert issued(loaded(site)) == [at("06:25")]
    write(site, metar("06:25"), modified=at("12:00", 45))
    assert issued(loaded(site)) == [at("06:25")]
    write(site, metar("07:25") + metar("06:25") + metar("06:25"), modified=at("12:00", 61))
    expected = [at("06:25"), at("06:25", 61), at("07:25", 61)]
    assert issued(loaded(site)) == expected
    monkeypatch.setattr(feed, "code_version", lambda _: "newer")
    assert issued(loaded(site)) == expected


def test_only_new_reports_are_decoded(site, monkeypatch):
    decoded, decode = [], feed.decode
    monkeypatch.setattr(feed, "decode", lambda text, near: decoded.append(text[7:11]) or decode(text, near))
    write(site, metar("06:25") + metar("06:55"))
    assert loaded(site) is work.load_weather(site)
    write(site, metar("06:25") + metar("06:55") + metar("07:25"))
    work.load_weather(site)
    write(site, metar("07:55"), "more.txt")
    write(site, metar("08:25") + metar("07:25"))
    assert issued(loaded(site)) == [at("07:25"), at("07:55"), at("08:25")]
    assert decoded == ["0625", "0655", "0725", "0755", "0825"]


@pytest.mark.parametrize("seed", range(3))
def test_any_edits_leave_what_a_first_reading_gives(tmp_path, seed):
    draw, site, files = random.Random(seed), weather_site(tmp_path / "kept"), {"a": [], "b": []}
    for turn in range(8):
        lines = files[name := draw.choice("ab")]
        for _ in range(draw.randrange(4)):
            report = draw.choice(
                [metar(f"0{draw.randrange(4)}:25", f"{draw.randrange(9)}000"), f"{TAF} {CHANGE}\n"]
            )
            lines.insert(draw.choice([len(lines), 0]), draw.choice([report, report, "junk\n"]))
        if lines and draw.random() < 0.4:
            del lines[draw.randrange(len(lines))]
        write(site, "".join(lines), name)
        fresh = weather_site(tmp_path / str(turn))
        for name, lines in files.items():
            write(fresh, "".join(lines), name)
        assert_frame_equal(weather_table(loaded(site), "UTC"), weather_table(loaded(fresh), "UTC"))


@pytest.mark.parametrize(
    ("name", "content", "warning", "state"),
    [
        ("stations.csv", "station,height\nXAAA,3\n", "no station has a position. .*has no coordinates", []),
        ("stations.csv", "", "no station has a position", []),
        ("stations.csv", "icao;lat;lon\nxaaa;52,0;5,0\nXBBB;;\n", "1 rows are not used, such as row 3", [3]),
        ("stations.csv", "station,lat,lon\nAAA,52,5\n", "from stations such as XAAA", [0]),
        ("cut.gz", gzip.compress(b"XAAA" * 99, mtime=0)[:20], "cut.gz is a damaged", [3, 0]),
        ("other.csv", "station,rain\nXAAA,3\n", "other.csv has no column of METARs", [3, 0]),
    ],
)
def test_a_bad_file_gives_a_warning_and_costs_only_its_own_weather(site, name, content, warning, state):
    write(site, FOG)
    write(site, content, name)
    for weather in (loaded(site), loaded(site)):
        assert pl.Series(weather.warnings).str.contains(warning).to_list() == [True]
        assert weather.outlook(CLOCK, at("07:00")).state[:, 200].tolist() == state


def test_no_files_no_settings_and_a_damaged_store(site):
    assert work.load_weather(Site(site.root, make_settings())) is None
    assert "no file matches raw/weather" in loaded(site).warnings[0]
    assert not loaded(site).observed(CLOCK).state.any()
    write(site, FOG)
    loaded(site)
    (site.out / "weather/reports.parquet").write_bytes(b"PAR1 cut off")
    assert issued(loaded(site)) == [at("06:25")]


@pytest.mark.parametrize("stamp", ["999912110625", "000101110625", "202513110625"])
def test_an_impossible_date_rejects_only_its_report(site, stamp):
    write(site, f"{stamp} {FOG}\n{TAF}")
    assert loaded(site).feed["reason"].is_null().to_list() == [False, True]


def test_staleness(site):
    assert "No station has a weather report" in work.stale_weather(site, at("06:00"))
    write(site, TAF)
    assert work.stale_weather(site, at("11:00")) is None
    write(site, metar("06:25") + metar("08:25").replace("XAAA", "XBBB"))
    assert work.stale_weather(site, at("08:25")) is None
    assert "(1): XAAA" in work.stale_weather(site, at("08:26"))
    assert work.stale_weather(site, at("08:26"), everywhere=True) is None
    assert "3.0 hours old" in work.stale_weather(site, at("11:25"), everywhere=True)


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress, lambda text: zipped({"june/a.txt": text})])
def test_packed_text_keeps_its_first_report(site, pack):
    write(site, pack((metar("06:25") + metar("06:55")).encode()))
    assert issued(loaded(site)) == [at("06:25"), at("06:55")]


@pytest.mark.parametrize(
    "content",
    [
        f"XAAA,2025,06,11,06,25,METAR {FOG}=\n",
        f"ESTACION,ANO,MES,DIA,HORA,MINUTO,PARTE\nXAAA,2025,06,11,06,25,{FOG}\n",
        f"date,time,metar\n2025-06-11,06:25,{FOG}\n",
        f"timestamp,observed,metar\n2025-09-01 10:00,2025-06-11 06:25,{FOG}\n",
        f"2025-06-11T06:25:00.000+00:00 {FOG}\n",
        "station,date,time,visibility_m\nXAAA,2025-06-11,06:25,600\n",
        "station,time,time_utc,visibility_m\nXAAA,2025-06-11 08:25,2025-06-11 06:25,600\n",
    ],
)
def test_an_archive_keeps_its_own_dates_when_it_is_copied_months_later(site, content):
    write(site, content, modified=at("12:00", days=100))
    assert issued(loaded(site)) == [at("06:25")]


def test_a_value_in_another_unit_is_warned_of(site):
    write(site, "station,time_utc,visibility_m,ceiling_m,wind_direction\nXAAA,2025-06-11 06:25,9000,60,240\n")
    assert [warning.partition(": ")[2] for warning in loaded(site).warnings] == [
        "column ceiling_m is not used. Give it as ceiling_ft, in that unit."
    ]


def test_an_archives_nines_are_missing_values(site):
    rows = ["06:00,999999,99999,999.9", "07:00,9999,9999,99", "08:00,999,999,999"]
    lines = [f"XAAA,2025-06-11 {row}" for row in rows]
    write(site, "\n".join(["station,time_utc,visibility_m,ceiling_ft,wind_knots", *lines]))
    values = loaded(site).feed.select("visibility_m", "ceiling_ft", "wind_knots").rows()
    assert values == [(None, None, None), (9999, 9999, 99), (999, 999, None)]
