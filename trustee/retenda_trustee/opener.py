"""Opens sealed lists, in several processes: it is most of the work, and it holds the GIL."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial

from cryptography.hazmat.primitives.asymmetric import ec
from more_itertools import batched

from retenda_protocol.wire.list_sealing import open_list, seat_name
from retenda_service.errors import UnavailableError

Sealed = tuple[int, int, bytes]
"""A seat's position, its tag, and what its device sent."""

_LISTS_PER_TASK = 128


class Opener:
    def __init__(self) -> None:
        self._pool = _new_pool()

    def open(self, private_key: bytes, event_id: str, sealed: list[Sealed]) -> bytes:
        """Decrypt these lists, and join their plain texts. A few need no other process."""
        open_some = partial(_open, private_key, event_id)
        if len(sealed) <= _LISTS_PER_TASK:
            return open_some(tuple(sealed))
        try:
            return b"".join(self._pool.map(open_some, batched(sealed, _LISTS_PER_TASK)))
        except BrokenProcessPool:
            self._pool = _new_pool()
            raise UnavailableError("a process that opens lists has died") from None

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _open(private_key: bytes, event_id: str, sealed: tuple[Sealed, ...]) -> bytes:
    key = ec.derive_private_key(int.from_bytes(private_key), ec.SECP256R1())
    return b"".join(open_list(text, key, event_id, seat_name(at, tag)) for at, tag, text in sealed)


def _new_pool() -> ProcessPoolExecutor:
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(mp_context=context, initializer=_end_with_the_parent)


def _end_with_the_parent() -> None:
    """Make this worker exit with its parent, so that no key outlives a killed trustee."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
