import io

import polars as pl
import pytest
from pydantic import ValidationError

from heliroute.contracts import contract_failures
from heliroute.ingest.contracts import IncidentTable
from heliroute.ingest.inspection import inspect_file
from tests.ingest.support import ingest, make_site
from tests.support import make_settings

KINDS = [{"name": "urgent", "values": ["Overval", "Schiet partij"], "weight": 4}, {"name": "routine"}]
NAMED = {"columns": {"kind": "Soort"}}


def export(*values, heading="Soort"):
    rows = [f"2025-03-03 10:{minute:02},1012,{value}\n" for minute, value in enumerate(values)]
    return f"datetime,zipcode,{heading}\n" + "".join(rows)


def test_listed_values_match_however_they_are_written_and_the_last_kind_takes_the_rest(tmp_path):
    text = export("OVERVAL ", "Inbraak", "", "schiet  partij", "Ｏverval")
    result = ingest(tmp_path, text, kinds=KINDS, incidents=NAMED)
    assert result.accepted["kind"].to_list() == ["urgent", "routine", "routine", "urgent", "urgent"]
    assert result.accepted["weight"].to_list() == [1] * 5  # the kind's weight is not folded in
    assert "kind" not in result.warnings
    assert contract_failures(IncidentTable, tmp_path / "out/incidents.parquet")[1].is_empty()


def test_the_contract_refuses_an_incident_without_a_kind_among_others(tmp_path):
    table = ingest(tmp_path, export("Overval", "x"), kinds=KINDS, incidents=NAMED).accepted
    table.with_columns(kind=pl.Series(["urgent", None])).write_parquet(tmp_path / "bad.parquet")
    assert not contract_failures(IncidentTable, tmp_path / "bad.parquet")[1].is_empty()


def test_the_column_is_found_by_its_values(tmp_path):
    result = ingest(tmp_path, export("Inbraak", "Overval", heading="Xyz"), kinds=KINDS)
    assert result.accepted["kind"].to_list() == ["routine", "urgent"]
    assert "kind from Xyz" in result.notes


def test_a_priority_that_sorts_the_kinds_is_no_weight(tmp_path):
    kinds = [{"name": "urgent", "values": [1]}, {"name": "routine"}]
    text = export("1.0", "3.0", heading="priority")
    result = ingest(tmp_path, text, kinds=kinds, incidents={"columns": {"kind": "priority"}})
    assert result.accepted.select("kind", "weight").rows() == [("urgent", 1), ("routine", 1)]


def test_a_listed_value_that_never_occurs_is_warned_of_with_its_likely_spelling(tmp_path):
    result = ingest(tmp_path, export("Overval", "Schietpartij"), kinds=KINDS, incidents=NAMED)
    assert "'urgent' lists values that no incident has: 'Schiet partij' (the files have 'Schietpartij')" in (
        result.warnings
    )
    assert "'Overval'" not in result.warnings


def test_kinds_without_a_column_and_a_column_without_kinds_are_warned_of(tmp_path):
    assert "Set incidents.columns.kind" in ingest(tmp_path / "a", export("x"), kinds=KINDS).warnings
    result = ingest(tmp_path / "b", export("x"), incidents=NAMED)
    assert "List its values under [[kinds]]" in result.warnings
    assert result.accepted["kind"].to_list() == [None]


def test_inspect_shows_which_values_of_accepted_rows_fell_to_which_kind(tmp_path):
    text = export("Overval", "Inbraak", "Inbraak", "") + "2025-03-03 11:00,0000,Overval\n"
    site = make_site(tmp_path, {"a.csv": text}, kinds=KINDS, incidents=NAMED)
    out, err = io.StringIO(), io.StringIO()
    inspect_file(site, tmp_path / "raw/incidents/a.csv", out, err)
    assert "  urgent: 1\n    'Overval': 1\n  routine: 3\n    'Inbraak': 2\n    (empty): 1\n" in err.getvalue()
    assert pl.read_csv(out.getvalue().encode())["kind"].to_list() == ["urgent", *["routine"] * 3]


@pytest.mark.parametrize(
    ("kinds", "message"),
    [
        ([{"name": f"k{n}"} for n in range(9)], "at most 8"),
        ([{"name": "A"}, {"name": "a"}], "2 times"),
        ([{"name": "a", "values": ["X"]}, {"name": "b", "values": ["x "]}], "'a' and 'b' both list 'x'"),
    ],
)
def test_kinds_that_clash_are_refused(kinds, message):
    with pytest.raises(ValidationError, match=message):
        make_settings(kinds=kinds)
