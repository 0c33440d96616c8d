"""Finds a subject's position without reading the roster.

index   a bucket of entries: the digest of a subject (16 bytes), then its position as uint32

The event's key decides the bucket of a digest, so the page that an addition changes says nothing
of who was added.
"""

from collections.abc import Iterable, Iterator
from hashlib import sha256

import numpy as np
from numpy.typing import NDArray

from retenda_book.pages import Pages
from retenda_files.cells import subject_keys
from retenda_protocol.rationing import Column

ABSENT = -1

_BUCKET_BITS = 10
_DIGEST = np.dtype("V16")
_ENTRY = np.dtype([("digest", _DIGEST), ("position", "<u4")])


def digests_of(subjects: list[str]) -> bytes:
    return b"".join([sha256(key.encode()).digest()[:16] for key in subject_keys(subjects)])


def find(pages: Pages, digests: bytes) -> Column:
    """The position of each, or `ABSENT`."""
    wanted = np.frombuffer(digests, _DIGEST)
    positions, rows = np.full(len(wanted), ABSENT), dict(_by_bucket(pages, digests))
    for bucket, plain in pages.read("index", rows):
        entries = np.frombuffer(plain, _ENTRY)
        # Matching on the first half is quick, and leaves few to compare in full.
        entries = entries[np.isin(_halves(entries["digest"]), _halves(wanted[rows[bucket]]))]
        known = dict(entries.tolist())
        positions[rows[bucket]] = [known.get(d, ABSENT) for d in wanted[rows[bucket]].tolist()]
    return positions


def add(pages: Pages, first: int, digests: bytes) -> None:
    """Enter subjects that have the positions from `first` on."""
    entries = np.empty(len(digests) // _DIGEST.itemsize, _ENTRY)
    entries["digest"] = np.frombuffer(digests, _DIGEST)
    entries["position"] = np.arange(first, first + len(entries))
    rows = dict(_by_bucket(pages, digests))
    old = dict(pages.read("index", rows)) if first else {}
    pages.write("index", ((n, old.get(n, b"") + entries[at].tobytes()) for n, at in rows.items()))


def chosen(digests: bytes, which: Iterable[int]) -> bytes:
    return np.frombuffer(digests, _DIGEST)[list(which)].tobytes()


def among(digests: bytes, others: bytes) -> NDArray[np.intp]:
    """Which of the digests are among the others."""
    return np.flatnonzero(np.isin(np.frombuffer(digests, "S16"), np.frombuffer(others, "S16")))


def _halves(digests: NDArray[np.void]) -> NDArray[np.uint64]:
    return np.frombuffer(digests.tobytes(), "<u8")[::2]


def _by_bucket(pages: Pages, digests: bytes) -> Iterator[tuple[int, NDArray[np.intp]]]:
    multiplier = np.uint64(pages.key.seed % 2**64 | 1)
    mixed = np.frombuffer(digests, "<u8")[::2] * multiplier
    buckets = (mixed >> np.uint64(64 - _BUCKET_BITS)).astype(np.uint16)
    order = np.argsort(buckets, kind="stable")
    numbers, starts = np.unique(buckets[order], return_index=True)
    return zip(numbers.tolist(), np.split(order, starts[1:]), strict=False)
