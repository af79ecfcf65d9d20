"""The options of ``heliroute report``, which the API takes as keys."""

import datetime as dt
from typing import Any

from pydantic import AliasChoices, AliasGenerator, BaseModel, ConfigDict

from heliroute.errors import InputError
from heliroute.work.requests import NewReport, Request


class ReportOptions(BaseModel):
    """One fact: about a helicopter, an airfield, a zone or a call, or a withdrawal."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        alias_generator=AliasGenerator(validation_alias=lambda key: AliasChoices(key, key.replace("_", "-"))),
    )

    helicopter: str | None = None
    sent_to: str | None = None
    """It was sent to a call at this place."""
    free_at: str | None = None
    """It is free at this place: on the ground if that names an airfield."""
    grounded: bool = False
    serviceable: bool = False
    base: str | None = None
    """A base or landing site, with ``closed`` or ``open``."""
    zone: str | None = None
    """A temporary no-fly zone, with ``closed`` or ``open``."""
    outline: str | None = None
    """A new zone's corners: ``lat,lon`` with spaces between."""
    closed: bool = False
    open: bool = False
    until: str | None = None
    """The next such HH:MM, YYYY-MM-DDTHH:MM or further-notice."""
    fuel: float | None = None
    """With ``free_at``: the minutes of fuel left."""
    call: str | None = None
    """The call to open, move, extend, hand over or cancel."""
    cancelled: bool = False
    note: str = ""
    kind: str | None = None
    """The call's kind, or a value that one lists."""
    withdraw: str | None = None
    """The entry of the log to take back."""

    def request(self, day: dt.date, at: str | None, by: str | None = None) -> Request:
        helicopter, call, withdraw = self.helicopter, self.call, self.withdraw
        base = self.base if self.zone is None else self.zone
        has_news = bool(helicopter or self.until or self.note or self.kind)
        is_sent = self.sent_to is not None or (call is not None and not self.cancelled and has_news)
        flags: dict[Any, bool] = {
            "sent_to" if helicopter or call is None else "call": is_sent,
            "free_at": self.free_at is not None,
            "withdraw": withdraw is not None,
            **self.model_dump(include={"grounded", "serviceable", "closed", "open", "cancelled"}),
        }
        asked = [name for name, given in flags.items() if given]
        subjects = {"closed": base, "open": base, "call": call, "cancelled": call, "withdraw": withdraw}
        subject = subjects.get(asked[0], helicopter) if len(asked) == 1 else None
        is_spare = (
            (base and (helicopter or asked[:1] not in (["closed"], ["open"])))
            or (self.base and self.zone)
            or (helicopter and (self.cancelled or withdraw))
            or (withdraw and (call or self.until))
        )
        if subject is None or is_spare:
            raise InputError.about(
                "body",
                "Report one thing: --helicopter with --sent-to, --free-at, --grounded or --serviceable; "
                "--base or --zone with --closed or --open; --call with --sent-to, --until, --helicopter, "
                "--note or --cancelled; or --withdraw.",
            )
        if withdraw is not None:
            return Request(day, withdraw=withdraw, by=by)
        place = self.free_at if self.sent_to is None else self.sent_to
        details = self.until, self.fuel, call, self.note, self.kind, self.outline
        return Request(day, at, NewReport(asked[0], subject, place, *details), by=by)
