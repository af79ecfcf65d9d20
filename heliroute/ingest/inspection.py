"""``heliroute inspect``: one incident file through the pipeline's own reading and validation."""

import datetime as dt
import os
import tempfile
from pathlib import Path
from typing import Any, TextIO

import polars as pl

from heliroute import timezones
from heliroute.errors import InputError
from heliroute.ingest.histograms import count_by_hour_and_month, histogram_lines
from heliroute.ingest.kinds import kind_lines
from heliroute.ingest.staging import stage_files
from heliroute.ingest.validation import INCIDENTS_FILE, REJECTED_FILE, validate_incidents
from heliroute.ingest.zipcodes import read_zipcodes
from heliroute.region import build_grid
from heliroute.site import SETTINGS_FILE, Site, site_folder
from heliroute.store.formats import read_parquet

SHOWN_REJECTS = 20


def site_for(file: Path, given: Path | None = None) -> Path:
    """The site that is given or in ``$HELIROUTE_SITE``, else the one that holds the file, else here."""
    if given or os.environ.get("HELIROUTE_SITE") or not file.exists():
        return site_folder(given)
    # A file may be a link to somewhere else, so the path as it was typed comes first.
    folders = (*Path(os.path.normpath(file.absolute())).parents, *file.resolve().parents)
    return site_folder(next((folder for folder in folders if (folder / SETTINGS_FILE).is_file()), None))


def inspect_file(site: Site, path: Path, out: TextIO, err: TextIO) -> dict[str, Any]:
    """Print accepted rows as CSV to ``out``, and what was detected and rejected to ``err``.

    A relative path is looked for in the current folder, then in the site. Raises ``InputError`` if the file
    is refused or none of its rows is accepted.
    """
    path = Path(path) if Path(path).exists() else site.root / path
    if not path.is_file():
        raise InputError(f"{path} is not a file. Name one incident file.")
    zipcodes = read_zipcodes(site)
    grid = build_grid(
        site.settings, zipcodes.table["latitude"].to_numpy(), zipcodes.table["longitude"].to_numpy()
    )
    with tempfile.TemporaryDirectory(prefix="heliroute-") as scratch:
        folder = Path(scratch)
        staged = stage_files(site, [path.absolute()], folder)
        facts = validate_incidents(
            site, grid, zipcodes.table, folder, staged, folder, dt.datetime.now(dt.UTC)
        )
        accepted = read_parquet(
            folder / INCIDENTS_FILE, ["occurred_at", "latitude", "longitude", "weight", "time_known", "kind"]
        )
        rejected = read_parquet(folder / REJECTED_FILE)
    facts |= count_by_hour_and_month(accepted) | {
        "files": staged["files"],
        "warnings": [*zipcodes.warnings, *staged["warnings"], *facts["warnings"]],
    }
    _report(facts, rejected, err)
    if accepted.is_empty():
        raise InputError(facts["blocked"] if rejected.height else f"{site.relative(path)} has no rows.")
    if facts["blocked"]:
        print(f"Warning: on its own this file would block a run. {facts['blocked']}", file=err)
    for number, part in enumerate(accepted.iter_slices(100_000)):
        text = part.select(
            timezones.iso_texts(part["occurred_at"]),
            pl.col("latitude", "longitude", "weight").cast(pl.String).str.strip_suffix(".0"),
            *(["kind"] if site.settings.kinds else []),
        )
        out.write(text.write_csv(include_header=number == 0))
    return facts


def _report(facts: dict[str, Any], rejected: pl.DataFrame, err: TextIO) -> None:
    lines = []
    for file in facts["files"]:
        lines += [f"{file['file']}:", *(f"  {note}" for note in file["notes"])]
    lines.append(
        f"{facts['read']:,} rows read: {facts['accepted']:,} accepted, {facts['rejected']:,} rejected"
    )
    lines += [f"  {reason}: {count:,}" for reason, count in facts["rejected_by_reason"].items()]
    lines += [
        f"Rejected {name} row {row}, {reason}: {raw[:200]!r}"
        for name, row, reason, raw in rejected.head(SHOWN_REJECTS).rows()
    ]
    if rejected.height > SHOWN_REJECTS:
        lines.append(f"... and {rejected.height - SHOWN_REJECTS:,} more")
    lines += [*kind_lines(facts["kinds"]), *histogram_lines(facts)]
    lines += [f"Acknowledged: {f['kind']} in {f['file']}" for f in facts["findings"] if f["acknowledged"]]
    lines += [f"Warning: {warning}" for warning in facts["warnings"]]
    print("\n".join(lines), file=err)
