"""Raw files, the grid and the incident table.

Dagster draws an asset just left of the first that uses it. So tips and landing sites, which only the flights
use, and the rejects, which only the warehouse uses, would stretch the group ``ingest`` across the others.
"""

from collections.abc import Callable
from typing import Any

import dagster as dg

from assets.last_good import or_last_good
from assets.privacy import masked
from assets.reporting import (
    Results,
    check_table,
    contract_spec,
    schema_metadata,
    step_result,
    stop_on_errors,
    table_results,
    verdict,
    warn,
)
from assets.resources import SiteResource
from heliroute.contracts import CellTable, LandingSiteTable
from heliroute.errors import InputError
from heliroute.ingest import contracts
from heliroute.ingest.audit import open_findings
from heliroute.ingest.staging import STAGED_FILE
from heliroute.store.atomic import lock
from heliroute.store.fingerprints import digest
from heliroute.work.health import reject_jump, volume_jump
from heliroute.work.ingestion import INTELLIGENCE_FILE, LANDING_SITES_FILE, Ingestion
from heliroute.work.tables import CELLS_FILE, INCIDENTS_FILE, REJECTED_FILE, ZIPCODES_FILE, published_tables


def _observed(site: SiteResource, digests: Callable[[Ingestion], dict[str, str]]) -> Results:
    """Raw files are versioned by their content."""
    with site.opened() as opened:
        files = digests(Ingestion(opened))
    metadata: dict[str, Any] = {"files": len(files), "digests": dg.MetadataValue.json(files)}
    yield dg.MaterializeResult(data_version=dg.DataVersion(digest(files)), metadata=metadata)


@dg.asset(group_name="raw", kinds={"file"})
@or_last_good
def raw_zipcodes(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """The file that zipcodes.file names."""
    yield from _observed(site, Ingestion.raw_zipcodes)


@dg.asset(group_name="raw", kinds={"file"})
@or_last_good
def raw_incidents(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """The files that incidents.files matches."""
    yield from _observed(site, Ingestion.raw_incidents)


@dg.asset(group_name="situation", kinds={"file"})
@or_last_good
def raw_intelligence(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """The optional file of tips."""
    yield from _observed(site, Ingestion.raw_intelligence)


@dg.asset(group_name="situation", kinds={"file"})
@or_last_good
def raw_landing_sites(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """The optional file that landing_sites.file names."""
    yield from _observed(site, Ingestion.raw_landing_sites)


@dg.asset(
    deps=[raw_zipcodes],
    group_name="ingest",
    kinds={"polars"},
    metadata=schema_metadata(contracts.ZipcodeTable),
    check_specs=[contract_spec("zipcodes")],
)
@or_last_good
def zipcodes(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """One position for each zipcode."""
    with site.opened() as opened, lock((ingestion := Ingestion(opened)).home):
        step = ingestion.zipcodes()
        about = {"detected": step.facts["notes"]} | warn(context, step.facts["warnings"])
        yield from table_results("zipcodes", contracts.ZipcodeTable, step, ZIPCODES_FILE, about)


@dg.asset(
    deps=[zipcodes],
    group_name="ingest",
    kinds={"numpy"},
    metadata=schema_metadata(CellTable),
    check_specs=[contract_spec("cells")],
)
@or_last_good
def cells(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """The hexagons, one move apart, over the region and its bases (section 4.1 of the paper)."""
    with site.opened() as opened, lock((ingestion := Ingestion(opened)).home):
        yield from table_results("cells", CellTable, ingestion.cells(), CELLS_FILE, {})


@dg.asset(
    deps=[raw_incidents],
    group_name="ingest",
    kinds={"polars"},
    metadata=schema_metadata(contracts.StagedTable),
    check_specs=[contract_spec("staged_incidents")],
)
@or_last_good
def staged_incidents(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """Every row of every incident file, decoded and typed, and not yet judged."""
    with site.opened() as opened, lock((ingestion := Ingestion(opened)).home):
        step = ingestion.staged()
        files = [
            {"file": own["file"], "rows": own["rows"], "notes": list(map(masked, own["notes"]))}
            for own in step.facts["files"]
        ]
        about = {"detected": dg.MetadataValue.json(files)}
        yield from table_results("staged_incidents", contracts.StagedTable, step, STAGED_FILE, about)


_LINEAGE = dg.TableColumnLineage(
    {
        column: [dg.TableColumnDep(dg.AssetKey(table), source) for table, source in sources]
        for column, sources in contracts.INCIDENT_LINEAGE.items()
    }
)
_VALIDATED = (
    ("incidents", contracts.IncidentTable, INCIDENTS_FILE, "The accepted incidents, placed on the grid."),
    ("rejected_incidents", contracts.RejectedTable, REJECTED_FILE, "Each rejected row, with its reason."),
)


@dg.multi_asset(
    specs=[
        dg.AssetSpec(
            name,
            deps=[staged_incidents, zipcodes, cells],
            description=f"{description} Validated in DuckDB by the statements in sql/.",
            group_name="ingest" if name == "incidents" else "monitoring",
            kinds={"duckdb"},
            metadata=schema_metadata(contract)
            | ({"dagster/column_lineage": _LINEAGE} if name == "incidents" else {}),
        )
        for name, contract, _, description in _VALIDATED
    ],
    check_specs=[
        contract_spec("incidents"),
        contract_spec("rejected_incidents"),
        dg.AssetCheckSpec(
            "rejects_within_limit",
            asset="incidents",
            blocking=True,
            description="Rejects are within incidents.max_rejected_share, and the id merges no distinct "
            "incidents. If not, the last good table stays.",
        ),
        dg.AssetCheckSpec(
            "rejects_are_steady",
            asset="incidents",
            description="New rows are rejected no more than old ones.",
        ),
        dg.AssetCheckSpec(
            "volume_is_steady", asset="incidents", description="The last week is like the weeks before."
        ),
        dg.AssetCheckSpec(
            "files_look_right",
            asset="incidents",
            description="No file shows the marks of a misread, or incidents.acknowledged excuses them.",
        ),
    ],
)
@or_last_good
def validate_incidents(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    with site.opened() as opened, lock((ingestion := Ingestion(opened)).home):
        step, blocked = ingestion.validated(), None
        tables = [check_table(name, contract, step.folder / file) for name, contract, file, _ in _VALIDATED]
        try:
            ingestion.tables()
        except InputError as error:
            blocked = str(error)
        checks = [
            verdict("incidents", "rejects_within_limit", [blocked], blocking=True),
            *(c for c, _ in tables),
        ]
        yield from stop_on_errors(checks, blocked)
        facts, before = step.facts, ingestion.publish().record["before"]
        jumps = (
            reject_jump(opened, facts, before),
            volume_jump(opened, published_tables(opened).history, facts, before),
        )
        counts = {name: facts[name] for name in ("read", "rejected", "untimed", "first", "last")}
        about: dict[str, Any] = {
            "dagster/column_lineage": _LINEAGE,
            "path": dg.MetadataValue.path(opened.out / INCIDENTS_FILE),
        }
        about |= counts | warn(context, [*facts["warnings"], *filter(None, jumps)])
        yield step_result("incidents", step, tables[0][1] | about)
        reasons = dict.fromkeys(contracts.REASONS, 0) | facts["rejected_by_reason"]
        about = {
            "share": float(facts["rejected_share"]),
            "path": dg.MetadataValue.path(opened.out / REJECTED_FILE),
        }
        yield step_result("rejected_incidents", step, tables[1][1] | about | reasons)
        yield from checks
        yield verdict("incidents", "rejects_are_steady", jumps[:1])
        yield verdict("incidents", "volume_is_steady", jumps[1:])
        yield verdict("incidents", "files_look_right", open_findings(facts))


@dg.asset(
    deps=[raw_intelligence, zipcodes, cells],
    group_name="situation",
    kinds={"polars"},
    metadata=schema_metadata(contracts.IntelligenceTable),
    check_specs=[
        contract_spec("intelligence"),
        dg.AssetCheckSpec(
            "rows_are_readable", asset="intelligence", description="Each tip has a usable place and time."
        ),
    ],
)
@or_last_good
def intelligence(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """Tips: where and when a helicopter is wanted (Eq. 12 of the paper)."""
    with site.opened() as opened, lock((ingestion := Ingestion(opened)).home):
        step = ingestion.intelligence()
        yield from table_results("intelligence", contracts.IntelligenceTable, step, INTELLIGENCE_FILE, {})
        yield verdict("intelligence", "rows_are_readable", step.facts["problems"])


@dg.asset(
    deps=[raw_landing_sites, cells],
    group_name="situation",
    kinds={"polars"},
    metadata=schema_metadata(LandingSiteTable),
    check_specs=[
        contract_spec("landing_sites"),
        dg.AssetCheckSpec(
            "rows_are_readable",
            asset="landing_sites",
            description="Each site has a usable name and position.",
        ),
    ],
)
@or_last_good
def landing_sites(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """Places besides the bases where a helicopter may land and stand by."""
    with site.opened() as opened, lock((ingestion := Ingestion(opened)).home):
        step = ingestion.landing_sites()
        yield from table_results(
            "landing_sites", LandingSiteTable, step, LANDING_SITES_FILE, step.facts["counts"]
        )
        ingestion.publish_landing_sites()
        yield verdict("landing_sites", "rows_are_readable", step.facts["problems"])


INGEST_ASSETS = [
    *(raw_zipcodes, raw_incidents, raw_intelligence, raw_landing_sites),
    *(zipcodes, cells, staged_incidents, validate_incidents, intelligence, landing_sites),
]
