"""The commands' quicker connections write the event log that Dagster's own would."""

import dagster as dg
import pytest

from heliroute.site import Site
from pipelines.event_log import QuickEventLog
from pipelines.instance import open_instance


@dg.asset(check_specs=[dg.AssetCheckSpec("holds", asset="table")])
def table():
    return dg.MaterializeResult(metadata={"rows": 3}, check_results=[dg.AssetCheckResult(passed=True)])


def history(instance, run_id):
    return [(event.dagster_event_type, event.step_key) for event in instance.all_logs(run_id)]


@pytest.fixture
def instances(site):
    """Ours is kept open. Theirs stands for the web server or the daemon."""
    ours, theirs = (open_instance(Site.load(site)) for _ in range(2))
    with QuickEventLog(ours):
        yield ours, theirs
    assert not list((site / "out/dagster").rglob("*.db-wal"))  # SQLite removes it with the last connection


def test_dagster_reads_and_writes_the_log_while_it_is_kept_open(site, instances):
    ours, theirs = instances
    runs = [dg.materialize([table], instance=instance).run_id for instance in (ours, theirs, ours)]
    assert {path.stem for path in (site / "out/dagster").rglob("*.db-wal")} == {"index", runs[0], runs[2]}

    expected = history(theirs, runs[1])
    assert (dg.DagsterEventType.ASSET_CHECK_EVALUATION, "table") in expected
    for instance in (ours, theirs):
        assert [history(instance, run_id) for run_id in runs] == [expected] * 3
        records = instance.fetch_materializations(table.key, limit=9, ascending=True).records
        assert [record.run_id for record in records] == runs


def test_a_failed_write_or_a_half_read_query_holds_nothing_up(instances):
    ours, theirs = instances
    for key in "abc":
        ours.report_runless_asset_event(dg.AssetMaterialization(key))
    with pytest.raises(KeyError), ours.event_log_storage.index_connection() as connection:
        connection.exec_driver_sql("DELETE FROM asset_keys")
        raise KeyError
    with ours.event_log_storage.index_connection() as connection:
        half_read = connection.exec_driver_sql("SELECT * FROM asset_keys")
        assert half_read.fetchone()
    theirs.report_runless_asset_event(dg.AssetMaterialization("d"))
    ours.report_runless_asset_event(dg.AssetMaterialization("e"))
    assert sorted(key.to_user_string() for key in ours.get_asset_keys()) == list("abcde")
