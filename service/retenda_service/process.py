"""Readies a process for thousands of sockets."""

import gc
import sys
from contextlib import suppress

from retenda_protocol.errors import RetendaError

_SPARE_FILES = 128


def collect_garbage_seldom() -> None:
    """Imports and connections make many objects and little garbage, so most passes are waste."""
    gc.set_threshold(20_000, 10, 100)


def raise_open_file_limit(sockets: int = 0) -> None:
    """Raise it as far as this process may, and say how to go on if that is not enough.

    Every socket is an open file, and the usual limit on those is 1,024 or less.
    """
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = sockets + _SPARE_FILES
    # macOS reports no hard limit, and then refuses what passes its own.
    for wanted in (hard, 1 << 20, needed, 10_240):
        if wanted > soft != resource.RLIM_INFINITY:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
                soft = wanted
    if sockets and 0 <= soft < needed:
        raise RetendaError(
            f"{sockets:,} sockets need {needed:,} open files, and this process may have {soft:,}. "
            f"Raise the hard limit (as root: ulimit -Hn {needed}), or use fewer devices"
        )
