"""Settings for the console and for tracking."""

from urllib.parse import urlsplit

from pydantic import Field, field_validator

from heliroute.settings.base import Name, Section


class ConsoleSettings(Section):
    public_url: str | None = None
    """The address of a TLS reverse proxy in front of the console."""

    @field_validator("public_url")
    @classmethod
    def _as_an_origin(cls, text: str | None) -> str | None:
        """As a browser writes it: in lower case, and without the default port."""
        if text is None:
            return None
        url = urlsplit(text.strip().lower().removesuffix("/"))
        has_more = url.path or url.query or url.fragment or "@" in url.netloc or not url.netloc.isascii()
        if url.scheme != "https" or not url.hostname or has_more or url.port == 0:
            raise ValueError('write it like "https://air-support.example.org", with no path')
        return f"https://{url.netloc.removesuffix(':443')}"


class Tracking(Section):
    file: Name | None = None
    """The ``aircraft.json`` that a readsb receiver writes."""
    fresh_seconds: float = Field(60, gt=0)
    """An older position is marked, and not used."""
    far_km: float = Field(10, gt=0)
    """A helicopter that is farther than this from its orders is flagged."""
