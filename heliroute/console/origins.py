"""The hosts and origins that the console and the pipeline's UI answer."""

from collections.abc import Mapping
from urllib.parse import urlsplit

_LOOPBACK_NAMES = ("127.0.0.1", "localhost")
_USUAL_PORTS = {"http": 80, "https": 443}


def refusal(headers: Mapping[str, str], port: int, public_url: str | None = None) -> tuple[int, str] | None:
    """The status and the reason if a request names another host, or comes from another origin's page.

    The host check stops a page whose own name has been pointed at this machine. ``headers`` must find its
    keys in lower case. A proxy for ``public_url`` may pass on either the public host or the loopback one.
    """
    addresses = [*filter(None, [public_url]), *(f"http://{name}:{port}" for name in _LOOPBACK_NAMES)]
    origins = [_origin(address) for address in addresses]
    host = headers.get("host", "").lower()
    own = [origin for origin in origins if host in _hosts(origin)]
    if not own:
        return 421, f"This server answers only as {origins[0]}. Use that address."
    if headers.get("origin", own[0]) not in (*own, *origins[: bool(public_url)]):
        return 403, "This server takes no requests from other pages."
    return None


def _origin(address: str) -> str:
    """As a browser writes it: in lower case, and without a path or the scheme's usual port."""
    parts = urlsplit(address.lower())
    return f"{parts.scheme}://{parts.netloc.removesuffix(f':{_USUAL_PORTS.get(parts.scheme)}')}"


def _hosts(origin: str) -> tuple[str, ...]:
    parts = urlsplit(origin)
    return (
        (parts.netloc,) if parts.port else (parts.netloc, f"{parts.netloc}:{_USUAL_PORTS.get(parts.scheme)}")
    )
