"""The one kind of error that users are meant to see."""


class InputError(Exception):
    """Bad input or configuration. The message names the file, row or key, and the remedy.

    The command line prints it without a traceback and exits 2. Dagster never retries it.
    """
