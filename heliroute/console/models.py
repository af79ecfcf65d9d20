"""What the API takes and gives. These models validate it, and its OpenAPI description is made from them."""

import datetime as dt
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from heliroute.fleet.state import Activity
from heliroute.live.calls import CallStatus
from heliroute.settings.base import Latitude, Longitude
from heliroute.work.report_options import ReportOptions

CrewStep = Literal["acknowledged", "airborne", "on_scene", "clear", "landed"]
_AT = Field(None, description="An ISO date and time, local unless it has an offset, or HH:MM. Default: now.")


class Taken(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)


class NullIsLeftOut(BaseModel):
    """Many programs write every key, with null for those that they have no value for."""

    @field_validator(
        "note",
        "cancelled",
        "grounded",
        "serviceable",
        "closed",
        "open",
        "dry_run",
        mode="before",
        check_fields=False,
    )
    @classmethod
    def _default(cls, value: Any, info: ValidationInfo) -> Any:
        return cls.model_fields[info.field_name or ""].default if value is None else value


class Given(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Moment(Taken):
    day: dt.date | None = Field(None, strict=False)
    """The planning day. Default: that of ``at``."""
    at: str | None = _AT


class OfHelicopter(Taken):
    helicopter: str | None = None
    """Default: a crew's own."""


class CallIn(Taken, NullIsLeftOut):
    """A new call needs ``latitude`` and ``longitude``, or ``place``.

    What an update leaves out stays as it is.
    """

    latitude: Latitude | None = None
    longitude: Longitude | None = None
    place: str | None = Field(None, max_length=160)
    """A zipcode, a town or an airfield. Beside a position, it is only that position's name."""
    kind: str | None = Field(None, max_length=64)
    """A kind's name, or a value that one lists."""
    note: str | None = Field(None, max_length=2000)
    """The crew sees it."""
    at: str | None = _AT
    cancelled: bool = False
    """Calls it off, for good."""


class ReportIn(ReportOptions, NullIsLeftOut):
    """The options of ``heliroute report``."""

    day: dt.date | None = None
    """The planning day. Default: that of ``at``."""
    at: str | None = _AT
    dry_run: bool = False
    """Gives the changes, and stores nothing."""


class PositionIn(Taken):
    helicopter: str
    latitude: Latitude
    longitude: Longitude
    at: str | None = _AT
    on_ground: bool | None = None


class StepIn(OfHelicopter):
    step: CrewStep
    orders: str | None = Field(None, pattern=r"^\d{4}-\d\d-\d\d/\d{1,6}$")
    """The ``id`` of the orders that are acknowledged. Default: those in force."""
    call: str | None = None
    """The call that the crew has before it, or null for none. If given, the step can't end another."""
    place: str | None = None
    """The airfield that it has landed at. Default: the ``airfield`` of its orders."""


class Refusal(Given):
    error: str
    field: str | None
    """The key that is at fault, or ``body`` if it is no single one."""


class Helicopter(Given):
    name: str
    activity: Activity
    hindrance: str | None
    """Why it stays on the ground although it has a crew, such as ``airfield closed``."""
    latitude: float
    longitude: float
    tracked: bool
    """The position is a fresh one from tracking, and not the plan's."""
    fuel_minutes: float
    """By the plan, and without the reserve."""
    site: str | None
    call: str | None
    acknowledged: bool


class Fleet(Given):
    day: dt.date
    revision: int
    helicopters: list[Helicopter]


class Call(Given):
    id: str
    status: CallStatus
    helicopter: str | None
    place: str
    latitude: float
    longitude: float
    kind: str | None
    note: str
    opened_at: dt.datetime


class Calls(Given):
    calls: list[Call]


class Offer(Given):
    helicopter: str
    minutes: float
    """Until it would be there."""
    success: float
    on_scene_minutes: float
    advice: str | None
    """With kinds of call: ``send``, ``divert`` or ``hold back``."""
    why: str
    hindrance: str | None
    call: str | None
    """The call that it would have to leave."""
    tracked: bool


class CallOut(Given):
    id: str
    status: CallStatus | Literal["withdrawn"]
    helicopter: str | None
    changed: bool
    """False if the request added nothing, as when it is repeated."""
    offers: list[Offer]
    """The helicopters that can go, best first. Nobody is sent."""
    unavailable: list[Offer]
    """The others, each with its ``hindrance``."""
    warnings: list[str]


class ReportOut(Given):
    """As ``heliroute report --json`` prints it. A crew is told nothing of other helicopters."""

    model_config = ConfigDict(extra="allow")

    day: dt.date
    entry: str | None
    call: str | None
    logged: bool
    published: bool
    revision: int | None
    changes: list[str]
    warnings: list[str]


class PositionOut(Given):
    latest: bool
    """False if a later position is known, which then stays."""


class Order(Given):
    time: str
    text: str
    figures: str
    latitude: float
    longitude: float
    position: str
    """In degrees and decimal minutes."""
    track_degrees: int | None = None
    """True, from where the helicopter is now."""
    distance_nm: float | None = None


class Orders(Given):
    helicopter: str
    id: str
    """The day and the revision."""
    acknowledged: bool
    state: str
    fuel_minutes: float
    """By the plan, and without the reserve."""
    call: Call | None
    """The call that it is on, or has not reported clear of."""
    present: Order | None
    following: list[Order]
    last_step: str | None
    """What the crew last reported, and when."""
    airfield: str | None
    """Where it stands, or is to land."""
    airfields: list[str]
    flight_plan: str | None
    """The name of the file that ``/v1/flight-plan`` gives."""
    warnings: list[str]
    weather: list[str]
    """At that airfield."""
    notice: str | None
