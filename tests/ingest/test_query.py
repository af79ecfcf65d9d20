"""``incidents.sql``: what a query can do, what it can't, and where its rejects point."""

import pytest

from heliroute.errors import InputError
from heliroute.ingest import query as queries
from heliroute.work.ingestion import Ingestion
from tests.ingest.support import ingest, make_site

FILE = """Export of calls
rowid,dag,pc,soort
7,2024-01-05,1012,a
8,2024-01-06,7777,a

9,2024-01-07,3511,test
9,2024-01-07,3511,test
10,2024-01-08,1012,a,too many
11,2024-01-09,3011,b
"""
"""The header is on line 2. Line 4 has an unknown zipcode, 7 is a copy of 6, and 8 is broken."""


def run(root, query, content=FILE, **overrides):
    root.mkdir(exist_ok=True)
    (root / "q.sql").write_text(query, encoding="utf-8-sig")
    return ingest(root, content, incidents={"sql": "q.sql", **overrides.pop("incidents", {})}, **overrides)


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("FROM raw", [3, 6, 7, 9]),
        ("-- Only real calls\nSELECT dag AS date, pc AS zip FROM raw WHERE soort <> 'test';\n", [3, 9]),
        ("SELECT dag::DATE AS date, pc::INT AS zip FROM RAW r ORDER BY r.dag DESC", [3, 6, 7, 9]),
        ("SELECT trim(COLUMNS(*)) FROM raw ORDER BY dag LIMIT 2", [3]),
        ("SELECT DISTINCT * FROM raw", [3, 6, 9]),
        ("SELECT DISTINCT dag, pc FROM raw ORDER BY dag LIMIT 3", [3, 6]),
        ("SELECT dag, pc, count(*) AS weight FROM raw GROUP BY ALL", [3, 6, 9]),
        ("SELECT min(dag) AS date, pc FROM raw GROUP BY pc", [3, 6, 9]),
        (
            "SELECT * FROM raw QUALIFY dag = max(dag) OVER (PARTITION BY soort) AND soort < 'c'",
            [9],
        ),
        (
            "WITH a(d, z) AS (SELECT dag, pc FROM raw), b AS (FROM a) SELECT d AS date, b.z AS zip FROM b",
            [3, 6, 7, 9],
        ),
        ("WITH a AS (SELECT pc FROM raw WHERE soort = 'a') FROM raw WHERE pc IN (FROM a)", [3]),
        ("SELECT r.*, w FROM (VALUES ('a', 2)) k(soort, w) JOIN raw r USING (soort)", [3]),
        ("FROM (SELECT soort, count(*) n FROM raw GROUP BY 1) JOIN raw USING (soort) WHERE n = 2", [3, 6, 7]),
        (
            "SELECT dag, pc FROM raw WHERE soort = 'b' UNION ALL SELECT dag, pc FROM raw WHERE soort = 'a'",
            [3, 9],
        ),
        ("SELECT dag, pc FROM raw UNION SELECT dag, pc FROM raw", [3, 6, 9]),
        ("SELECT dag, pc, unnest([1, 2]) AS n FROM raw WHERE pc IN ('3011', '7777') LIMIT 1 OFFSET 1", []),
        ("SELECT dag, value AS zip FROM (UNPIVOT raw ON pc)", [3, 6, 7, 9]),
    ],
)
def test_rows_and_rejects_point_to_the_file(tmp_path, query, rows):
    result = run(tmp_path, query)
    assert result.accepted["source_row"].to_list() == rows
    assert result.times == [f"{FILE.splitlines()[row - 1].split(',')[1]} 00:00" for row in rows]
    assert result.rejected.drop("source_file").rows() == [
        (4, "unknown zipcode", "8,2024-01-06,7777,a"),
        (8, "broken row", "10,2024-01-08,1012,a,too many"),
    ]


def test_a_result_that_no_row_leads_to_says_so(tmp_path):
    result = run(tmp_path, "SELECT dag, pc FROM raw EXCEPT SELECT dag, pc FROM raw WHERE soort <> 'b'")
    assert result.times == ["2024-01-09 00:00"]
    assert "can't be traced" in result.notes


def test_several_incidents_from_one_row_are_not_copies(tmp_path):
    query = "SELECT unnest(string_split(days, ' ')) AS date, zip FROM raw"
    content = "days,zip\n2024-01-05 2024-01-06,1012\n"
    result = run(tmp_path, query, content, incidents={"duplicates": "identical"})
    assert result.times == ["2024-01-05 00:00", "2024-01-06 00:00"]


def test_typed_results_and_a_file_without_a_header(tmp_path):
    query = "SELECT to_timestamp(a::INT) AS at, b::INT / 100 AS lat, c::INT / 100 AS lon FROM raw r(a, b, c)"
    result = run(tmp_path, query, "1720000000,5210,520\n1705000000,5200,510\n")
    assert result.times == ["2024-07-03 11:46", "2024-01-11 20:06"]
    assert result.places == [(52.1, 5.2), (52, 5.1)]


def test_kinds_come_from_the_result(tmp_path):
    query = "SELECT dag, pc, CASE WHEN soort = 'b' THEN 'Overval' END AS type FROM raw"
    kinds = [{"name": "urgent", "values": ["Overval"]}, {"name": "other"}]
    for columns in ({}, {"kind": "type"}):
        result = run(tmp_path, query, kinds=kinds, incidents={"columns": columns})
        assert result.accepted["kind"].to_list() == ["other", "other", "other", "urgent"]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("SELECT *\nFORM raw", "line 2: syntax error"),
        ("", "one SELECT"),
        ("FROM raw; FROM raw", "one SELECT"),
        ("COPY raw TO '{folder}/copy.csv'", "one SELECT"),
        ("LOAD spatial", "one SELECT"),
        ("FROM read_csv('{folder}/raw/zipcodes.csv')", "may not call read_csv"),
        ("SELECT *, (FROM query('SELECT 1')) FROM raw", "may not call query"),
        ("FROM '{folder}/raw/zipcodes.csv'", "only the table raw"),
        ("SELECT st_centroid(dag) FROM raw", "only the table raw"),
        ("SELECT datum FROM raw", r"on raw/incidents/a\.csv.*datum.*Its columns are: rowid, dag"),
        ("SELECT soort::INT FROM raw", r"on raw/incidents/a\.csv.*'a'.*TRY"),
        ("FROM raw, range(1000)", "gives over 100 rows"),
        ("FROM raw WHERE (SELECT max(hash(range)) FROM range(1e15::BIGINT)) > 0", "took over its limit"),
    ],
)
def test_a_query_that_may_not_run_is_named(tmp_path, monkeypatch, query, cause):
    monkeypatch.setattr("heliroute.ingest.staging.MAX_ROWS", 100)
    monkeypatch.setattr(queries, "BASE_SECONDS", 0.2 if "limit" in cause else 20)
    with pytest.raises(InputError, match=rf"q\.sql \(incidents\.sql\).*{cause}"):
        run(tmp_path, query.format(folder=tmp_path))
    assert not (tmp_path / "copy.csv").exists()


def test_a_query_has_only_so_much_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "MEMORY_LIMIT", "30MB")
    with pytest.raises(InputError, match="needs more than its 30MB"):
        run(tmp_path, "FROM raw WHERE (SELECT len(list(range)) FROM range(50000000)) > 0")


def test_the_query_is_an_input_and_no_incident_file(tmp_path):
    site = make_site(tmp_path, {"a.csv": FILE}, incidents={"sql": "raw/incidents/q.sql"})
    with pytest.raises(InputError, match=r"q\.sql \(incidents\.sql\) can't be opened"):
        Ingestion(site).staged()
    counts = []
    for query in ("FROM raw", "FROM raw LIMIT 1"):
        (tmp_path / "raw/incidents/q.sql").write_text(query)
        counts.append(Ingestion(site).staged().facts["rows"])
    assert counts == [6, 2]


def test_a_query_may_end_in_a_semicolon_and_a_comment(tmp_path):
    query = "-- één; twee\nSELECT dag AS date, pc FROM raw WHERE soort IN ('b', '時;');\n-- the end\n"
    assert run(tmp_path, query, "dag,pc,soort\n2024-01-05,1012,a\n2024-01-09,3011,b\n").times == [
        "2024-01-09 00:00"
    ]
