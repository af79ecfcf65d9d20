"""Hands failures to ``monitoring.alert_command``, so that a person hears of them."""

import subprocess
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.store.atomic import lock, replacing
from heliroute.store.formats import read_json, write_json

_REPEAT_SECONDS = 86_400
_TIMEOUT_SECONDS = 30


def _state(site: Site) -> dict[str, Any]:
    try:
        return read_json(site.out / "alerts" / "sent.json")
    except (OSError, InputError):
        return {"sent": {}, "fault": None}


def alert_fault(site: Site) -> str | None:
    """Why the latest alert was not delivered, if it wasn't."""
    return _state(site)["fault"] if site.settings.monitoring.alert_command else None


def send_alerts(site: Site, problems: Mapping[str, str], *, complete: bool = False) -> str | None:
    """Send the problems whose key was not sent in the past day. Returns why that failed, and never raises.

    ``complete`` says that there are no others, so one that has passed is sent at once if it comes back.
    """
    command, now = site.settings.monitoring.alert_command, time.time()
    if not command:
        return None
    state = _state(site)
    sent = {key: at for key, at in state["sent"].items() if now - at < _REPEAT_SECONDS}
    if complete:
        sent = {key: at for key, at in sent.items() if key in problems}
    new = {key: message for key, message in problems.items() if key not in sent}
    fault = state["fault"] if problems or not complete else None
    if new:
        fault = _run(site, command, "\n".join([f"{site.name} needs attention ({site.root}).", *new.values()]))
        sent |= {} if fault else dict.fromkeys(new, now)
    folder = site.out / "alerts"
    # The disk may be full.
    with suppress(OSError), lock(folder), replacing(folder / "sent.json") as unfinished:
        write_json(unfinished, {"sent": sent, "fault": fault})
    return fault


def _run(site: Site, command: tuple[str, ...], text: str) -> str | None:
    try:
        code = subprocess.run(
            command,
            input=f"{text}\n".encode(errors="replace"),
            stdout=subprocess.DEVNULL,
            cwd=site.root,
            timeout=_TIMEOUT_SECONDS,
        ).returncode
        why = f"exited with code {code}" if code else None
    except subprocess.TimeoutExpired:
        why = f"did not finish in {_TIMEOUT_SECONDS} seconds"
    except OSError as error:
        why = f"can't be run: {error.strerror}"
    return why and f"No alert was sent, because monitoring.alert_command ({command[0]}) {why}. Correct it."
