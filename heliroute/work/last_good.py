"""Remembers that the raw files can't be ingested, so that planning can go on from the last good table."""

from contextlib import suppress
from pathlib import Path

from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.store.atomic import lock, replacing
from heliroute.store.formats import read_json, write_json
from heliroute.work.ingestion import INGEST_FAILURE_FILE, Ingestion
from heliroute.work.tables import tables_shelf


def _note(site: Site) -> Path:
    return tables_shelf(site).home / INGEST_FAILURE_FILE


def has_last_good(site: Site) -> bool:
    with suppress(InputError):
        revision = tables_shelf(site).current()
        return revision is not None and revision.is_whole()
    return False


def with_remedy(site: Site, message: str) -> str:
    """The message of a failed ingest, with the way past it if there is one."""
    if "--last-good" in message or not has_last_good(site):
        return message
    return f"{message} To plan from the last good table meanwhile, run `heliroute plan --last-good`."


def record_ingest_failure(site: Site, message: str) -> None:
    """The note holds until the raw files, their settings or the code change, or an ingest succeeds."""
    inputs = None
    with suppress(InputError):  # a file that can't be opened has no digest
        inputs = Ingestion(site).inputs
    # A full disk must not hide the first fault.
    with suppress(OSError), lock(_note(site).parent), replacing(_note(site)) as unfinished:
        write_json(unfinished, {"inputs": inputs, "message": message})


def ingest_problem(site: Site) -> str | None:
    """Why the raw files as they are now can't be used, if an ingest has found that they can't."""
    try:
        note = read_json(_note(site))
    except (FileNotFoundError, InputError):
        return None
    try:
        ingestion = Ingestion(site)
        return note["message"] if note["inputs"] == ingestion.inputs and not ingestion.is_current() else None
    except InputError as error:
        return str(error)


def last_good_warning(last_incident: str) -> str:
    """For the briefing. It leaves out the cause, which may quote rows that crews need not see."""
    return (
        "The latest raw files could not be used, so this plan rests on the last good table, whose latest "
        f"incident is from {last_incident[:10]}. `heliroute status` says why."
    )
