"""Runs the command in a child process when its address space is capped.

The allocators read their settings only as a process starts. And Polars aborts the process when an allocation
fails, so only a parent can say what happened.
"""

import os
import signal
import subprocess
import sys

from heliroute.errors import OUT_OF_MEMORY
from heliroute.memory import THRIFTY_ALLOCATORS, address_cap

_IS_CHILD = "HELIROUTE_CAPPED"


def program_name() -> str:
    """The command as the user typed it."""
    return os.environ.get(_IS_CHILD, sys.argv[0])


def needs_child() -> bool:
    return address_cap() is not None and _IS_CHILD not in os.environ


def run_in_child() -> int:
    """The exit code of the same command line."""
    own = {_IS_CHILD: sys.argv[0], "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", "-m", "pipelines.cli", *sys.argv[1:]]
    with subprocess.Popen(command, env=THRIFTY_ALLOCATORS | dict(os.environ) | own) as child:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends Ctrl-C to the child too
        signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    if -child.returncode in (signal.SIGABRT, signal.SIGSEGV):
        print(f"Error: The command was aborted under a cap on its memory. {OUT_OF_MEMORY}", file=sys.stderr)
        return 1
    return child.returncode if child.returncode >= 0 else 128 - child.returncode
