"""Named tokens and their roles. Only a token's hash is stored."""

import hashlib
import secrets
import time
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal, get_args

from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.store.atomic import lock, replacing
from heliroute.store.formats import damaged, read_json, write_json
from heliroute.work.requests import helicopter_named

Role = Literal["planner", "crew", "feed", "viewer"]
ROLES: tuple[Role, ...] = get_args(Role)
_LONGEST_NAME = 64


@dataclass(frozen=True)
class Holder:
    """Whoever has one token."""

    name: str
    role: Role
    helicopter: str | None = None
    """A crew's own."""
    created_at: int = 0


def tokens_path(root: Path) -> Path:
    return root / "out" / "access" / "tokens.json"


def hashed(token: str) -> str:
    """A token is 256 random bits, so it needs neither a salt nor a slow hash."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def holders(root: Path) -> dict[str, Holder]:
    """By the hash of the token, as the file has them at this moment."""
    path = tokens_path(root)
    try:
        found = path.stat()
        return _read(path, (found.st_ino, found.st_size, found.st_ctime_ns))
    except FileNotFoundError:
        return {}
    except PermissionError:
        raise InputError(
            f"{path} can't be read. Run `heliroute access` and the console as one user."
        ) from None


@lru_cache(maxsize=2)
def _read(path: Path, _version: tuple[int, ...]) -> dict[str, Holder]:
    try:
        return {key: Holder(**holder) for key, holder in read_json(path)["tokens"].items()}
    except (KeyError, TypeError, AttributeError):
        raise damaged(path) from None


def add_token(site: Site, name: str, role: str, helicopter: str | None = None) -> tuple[str, Holder]:
    """The token, which can't be shown again, and its holder."""
    name = name.strip()
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise InputError(f"A name has 1 to {_LONGEST_NAME} characters, on one line.")
    if role not in ROLES:
        raise InputError(f"--role {role!r} is unknown; choose from {', '.join(ROLES)}.")
    if (role == "crew") != (helicopter is not None):
        raise InputError("--role crew needs --helicopter, and the other roles take none.")
    own = None if helicopter is None else helicopter_named(site.settings, helicopter).name
    token, holder = f"hr_{secrets.token_urlsafe(32)}", Holder(name, role, own, round(time.time()))
    with lock(tokens_path(site.root).parent):
        known = holders(site.root)
        if any(other.name.casefold() == name.casefold() for other in known.values()):
            raise InputError(
                f"{name!r} has a token already. To replace it, run `heliroute access remove` first."
            )
        _write(site.root, known | {hashed(token): holder})
    return token, holder


def remove_token(root: Path, name: str) -> Holder:
    with lock(tokens_path(root).parent):
        known = dict(holders(root))
        for key, holder in known.items():
            if holder.name.casefold() == name.strip().casefold():
                del known[key]
                _write(root, known)
                return holder
    raise InputError(f"{name!r} has no token. `heliroute access list` shows who has.")


def _write(root: Path, known: dict[str, Holder]) -> None:
    with replacing(tokens_path(root)) as unfinished:
        write_json(unfinished, {"tokens": {key: asdict(holder) for key, holder in known.items()}})
