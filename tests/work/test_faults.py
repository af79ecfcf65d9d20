"""A fault at each single filesystem change of a run, after which a reader must find a whole plan."""

import errno
import itertools
import os

import pytest

from heliroute.errors import describe
from heliroute.store import atomic
from tests.support import DAY, add_incidents, copy_site, edit_settings, publish, published_files, write_site


@pytest.mark.slow
def test_a_full_disk_at_any_write_leaves_the_old_plan_or_the_new_and_the_next_run_recovers(
    site, tmp_path, monkeypatch
):
    publish(site, DAY)
    add_incidents(site, "2025-06-01,09:00,1001")
    edit_settings(site, "minutes = 30", "minutes = 20")
    finished = copy_site(site, tmp_path / "finished")
    publish(finished, DAY)
    old, new, seen = published_files(site), published_files(finished), []

    for lucky in itertools.count():
        # Each attempt resumes the one before, as a scheduler's would, and gets one write further.
        calls, flush = itertools.count(), os.fsync

        def full_after_a_while(descriptor, calls=calls, lucky=lucky, flush=flush):
            if next(calls) >= lucky:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            flush(descriptor)

        with monkeypatch.context() as patch:
            patch.setattr(atomic.os, "fsync", full_after_a_while)
            try:
                publish(site, DAY)
                break
            except OSError as error:
                assert "The disk is full" in describe(error)
                seen.append([old, new].index(published_files(site)))

    assert len(seen) > 10
    assert seen == sorted(seen)
    assert published_files(site) == new != old
    assert not list((site / "out").rglob(".unfinished-*"))
    assert [path.name for path in sorted((site / f"out/days/{DAY}/revisions").iterdir())] == ["0001", "0002"]


def test_many_tips_without_a_date_share_one_warning(tmp_path):
    folder = write_site(tmp_path / "site")
    (folder / "raw/intelligence.csv").write_text("zipcode,date,time\n" + "1005,some day,09:00\n" * 40)
    (warning,) = [line for line in publish(folder, DAY).inputs.notices if "Intelligence" in line]
    assert "row 2 is not used" in warning
    assert warning.endswith("Nor are 39 more without a usable date (row 3, 4, 5, 6, 7 and on).")
