"""The errors that users are meant to see."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

_PASSING = {errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.EIO, errno.ENOLCK, errno.ESTALE, errno.ETIMEDOUT}
_NO_MEMORY = ("MemoryError", "Out of Memory", "bad_alloc", "Cannot allocate memory", "can't start new thread")
OUT_OF_MEMORY = (
    "Memory ran out. Published plans are unchanged. Narrow incidents.files to recent years, use fewer "
    "--workers, or allow more memory."
)


class InputError(Exception):
    """Bad input or configuration. The message names the file, row or key, and the remedy.

    The command line prints it without a traceback and exits 2. Dagster never retries it.
    """

    field: str | None = None
    """The key of a request that is at fault, if one is known."""

    @classmethod
    def about(cls, field: str, message: str) -> Self:
        error = cls(message)
        error.field = field
        return error


@contextmanager
def blaming(field: str, instead_of: str | None = None) -> Iterator[None]:
    """Names the field of any ``InputError`` within that has none, or that has another name for it."""
    try:
        yield
    except InputError as error:
        if error.field == instead_of:
            error.field = field
        raise


class TransientError(Exception):
    """A fault that should pass, such as a file that changed while it was read. Dagster retries it."""


class ExplainedError(Exception):
    """Any other fault whose message is already written for a person."""


def is_transient(error: BaseException) -> bool:
    """Faults of a shared filesystem, and races. A full disk and bad input are not among them."""
    return isinstance(error, TransientError) or (isinstance(error, OSError) and error.errno in _PASSING)


def describe(error: BaseException) -> str:
    """A short message for a person."""
    if isinstance(error, InputError | TransientError | ExplainedError):
        return str(error)
    if "No space left on device" in str(error) or "quota exceeded" in str(error):
        return f"The disk is full ({error}). Published plans are unchanged. Free some space and run again."
    if isinstance(error, MemoryError) or any(sign in str(error) for sign in _NO_MEMORY):
        return OUT_OF_MEMORY
    return f"{type(error).__name__}: {error}"
