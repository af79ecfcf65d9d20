"""What every section of ``heliroute.toml`` shares."""

import datetime as dt
import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints


class Section(BaseModel):
    """A table of the settings file. Unknown keys are errors, and the text under a key is its description."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True, use_attribute_docstrings=True
    )


def added(default: Any, **limits: Any) -> Any:
    """A setting that came after the first release.

    At its default it is left out of stored settings and of fingerprints, so adding it outdates no plan.
    """
    return Field(default, exclude_if=lambda value: value == default, **limits)


def parse_clock_time(value: Any) -> dt.time:
    """Read ``HH:MM`` on the local clock; ``24:00`` is midnight."""
    if isinstance(value, dt.time) and value.tzinfo is None and not value.second:
        return value
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(:00)?", value.strip()) if isinstance(value, str) else None
    if not match or int(match[1]) * 60 + int(match[2]) > 24 * 60:
        raise ValueError('write a local time from "00:00" to "24:00"')
    return dt.time(int(match[1]) % 24, int(match[2]))


def parse_period(text: str) -> tuple[dt.time, dt.time]:
    """Read daily hours such as ``18:00-22:00``."""
    try:
        start, end = map(parse_clock_time, re.split(r"[-–]", text))
    except ValueError:
        raise ValueError(f'{text!r} is not a period; write it like "18:00-22:00"') from None
    return start, end


def parse_hours(text: str) -> list[tuple[dt.time, dt.time]]:
    """Read one or more periods, with commas or semicolons between them."""
    return [parse_period(part) for part in re.split(r"\s*[,;]\s*", text.strip())]


ClockTime = Annotated[dt.time, BeforeValidator(parse_clock_time)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Names = Annotated[
    tuple[Name, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]
"""A list, or one name without brackets."""
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
