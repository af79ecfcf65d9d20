import json

import pytest

from heliroute.errors import InputError
from heliroute.facts.entry import Entry
from heliroute.facts.log import FactLog, Withdrawal, append

FIRST = Entry("1", 100, 90, "desk", "sent_to", "H1", 'Café "Zon"\n ', 52.030001, 4.68, call="C1", note="<b>")
SECOND = Entry("2", 50, 95, "desk", "free_at", "H2", "Home", 52.0, 5.0, True, fuel_minutes=0.0)


@pytest.fixture
def path(tmp_path):
    append(tmp_path / "facts.jsonl", FIRST, SECOND)
    return tmp_path / "facts.jsonl"


def test_facts_come_back_whole_in_order_of_their_time_and_the_file_only_grows(path):
    before = path.read_bytes()
    assert FactLog.read(path).where() == [SECOND, FIRST]
    append(path, Withdrawal("1", 99, "other"))
    log = FactLog.read(path)
    assert (log.where(), log.entry("1").withdrawn_by, log.next_id, log.lines) == ([SECOND], "other", "3", 3)
    assert path.read_bytes().startswith(before)


def test_a_writer_killed_at_any_byte_loses_only_its_own_line(path):
    whole, third = path.read_bytes(), Entry("3", 70, 99, "desk", "closed", "Café")
    append(path, third)
    line = path.read_bytes()[len(whole) :]
    for length in range(len(line)):
        path.write_bytes(whole + line[:length])
        is_written = length == len(line) - 1  # all but the line break
        assert len(FactLog.read(path).where()) == 2 + is_written
        append(path, Withdrawal("2", 99, "desk"))
        assert FactLog.read(path).where() == [third] * is_written + [FIRST]


@pytest.mark.parametrize("line", ["{broken", '{"id": "7"}', "[1]", json.dumps(SECOND.record)])
def test_a_damaged_line_is_named_and_never_skipped(path, line):
    path.write_text(f"{path.read_text()}{line}\n{json.dumps(Withdrawal('1', 0, '').record)}\n")
    with pytest.raises(InputError, match=r"facts.jsonl is damaged at line 4\. Restore"):
        FactLog.read(path)


def test_a_log_from_a_newer_release_is_refused(path):
    path.write_text(path.read_text().replace('version": 1', 'version": 2'))
    with pytest.raises(InputError, match="from a newer Heliroute"):
        FactLog.read(path)


def test_a_log_that_an_editor_has_saved_still_reads(path):
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"}\n", b"}\r\n") + b"\r\n")
    assert FactLog.read(path).where() == [SECOND, FIRST]
