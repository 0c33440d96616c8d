"""Finds a subject's position, and those of its look-alikes, without reading the roster.

index   pages 0 to 1023: the digest of a subject (16 bytes), then its position as uint32
        pages 1024 to 2047: the CRC-32 of its `lookalike_key`, if it has one, then its position
        page 2048: empty. The releases wrote neither it nor the look-alikes

The event's key decides the page of an entry, so the pages that an addition changes say nothing of
who was added.
"""

from collections.abc import Iterator
from hashlib import sha256
from itertools import chain
from zlib import crc32

import numpy as np
from more_itertools import map_reduce
from numpy.typing import NDArray

from retenda_book.pages import Pages
from retenda_files.cells import subject_keys
from retenda_files.roster.lookalikes import lookalike_key
from retenda_protocol.market.columns import Column

ABSENT = -1
KEY = np.dtype([("digest", "V16"), ("likeness", "<u4")])
"""What a subject is found by. A `likeness` of 0 is none."""
Keys = NDArray[np.void]

_BUCKET_BITS = 10
_BUCKETS = 1 << _BUCKET_BITS
_MARKER = 2 * _BUCKETS
_ENTRY = np.dtype([("digest", "V16"), ("position", "<u4")])
_LIKE_ENTRY = np.dtype([("likeness", "<u4"), ("position", "<u4")])
# Customer numbers may all end in the same digits, and must not pile up on one page.
_MOST_ALIKE = 16


def keys_of(subjects: list[str]) -> Keys:
    plain, keys = subject_keys(subjects), np.empty(len(subjects), KEY)
    digests = b"".join([sha256(each.encode()).digest()[:16] for each in plain])
    keys["digest"] = np.frombuffer(digests, "V16")
    keys["likeness"] = [crc32(lookalike_key(each).encode()) for each in plain]
    return keys


def among(keys: Keys, others: Keys) -> NDArray[np.intp]:
    """Which of the subjects are among the others."""
    return np.flatnonzero(np.isin(keys["digest"].view("S16"), others["digest"].view("S16")))


class SubjectIndex:
    """The part of the index that concerns some subjects, read once for a transaction."""

    def __init__(self, pages: Pages, keys: Keys) -> None:
        self.keys = keys
        self._pages = pages
        self._rows = dict(self._by_page(_halves(keys["digest"]), np.arange(len(keys)), 0))
        alike = np.flatnonzero(keys["likeness"])
        self._like_rows = dict(self._by_page(keys["likeness"][alike], alike, _BUCKETS))
        self._stored = dict(pages.read("index", [*self._rows, *self._like_rows, _MARKER]))

    @property
    def knows_lookalikes(self) -> bool:
        return _MARKER in self._stored

    def find(self) -> Column:
        """The position of each, or `ABSENT`."""
        positions = np.full(len(self.keys), ABSENT)
        for number, rows in self._rows.items():
            entries, wanted = self._entries(number, _ENTRY), self.keys["digest"][rows]
            # Matching on the first half is quick, and leaves few to compare in full.
            known = dict(entries[np.isin(_halves(entries["digest"]), _halves(wanted))].tolist())
            positions[rows] = [known.get(digest, ABSENT) for digest in wanted.tolist()]
        return positions

    def suspects(self) -> Iterator[tuple[int, int]]:
        """Pairs of a seat's position and a subject's row that have the same likeness."""
        for number, rows in self._like_rows.items():
            entries, wanted = self._entries(number, _LIKE_ENTRY), self.keys["likeness"][rows]
            if found := entries[np.isin(entries["likeness"], wanted)].tolist():
                seats = map_reduce(found, lambda entry: entry[0], lambda entry: entry[1])
                for row, likeness in zip(rows.tolist(), wanted.tolist(), strict=True):
                    yield from ((position, row) for position in seats.get(likeness, ()))

    def add(self, rows: Column, first: int) -> None:
        """Enter the subjects in these rows, which have the positions from `first` on."""
        positions = np.full(len(self.keys), ABSENT)
        positions[rows] = np.arange(first, first + len(rows))

        def grown(
            by_page: dict[int, Column], kind: np.dtype[np.void]
        ) -> Iterator[tuple[int, Keys]]:
            name = (kind.names or ())[0]
            for number, some in by_page.items():
                if len(new := some[positions[some] != ABSENT]):
                    entries = np.empty(len(new), kind)
                    entries[name], entries["position"] = self.keys[name][new], positions[new]
                    joined = self._stored.get(number, b"") + entries.tobytes()
                    yield number, np.frombuffer(joined, kind)

        exact = ((number, entries.tobytes()) for number, entries in grown(self._rows, _ENTRY))
        alike = ((n, _thinned(each).tobytes()) for n, each in grown(self._like_rows, _LIKE_ENTRY))
        self._pages.write("index", chain(exact, alike, [] if first else [(_MARKER, b"")]))

    def _entries(self, number: int, kind: np.dtype[np.void]) -> Keys:
        return np.frombuffer(self._stored.get(number, b""), kind)

    def _by_page(
        self, values: NDArray[np.uint64], rows: Column, first_page: int
    ) -> Iterator[tuple[int, Column]]:
        mixed = values * np.uint64(self._pages.key.seed % 2**64 | 1)
        buckets = (mixed >> np.uint64(64 - _BUCKET_BITS)).astype(np.uint16)
        if len(rows) < 2:  # The usual request, which is not worth sorting.
            return ((first_page + bucket, rows) for bucket in buckets.tolist())
        order = np.argsort(buckets, kind="stable")
        numbers, starts = np.unique(buckets[order], return_index=True)
        return zip((first_page + numbers).tolist(), np.split(rows[order], starts[1:]), strict=True)


def _halves(digests: NDArray[np.void]) -> NDArray[np.uint64]:
    return np.frombuffer(digests.tobytes(), "<u8")[::2]


def _thinned(entries: Keys) -> Keys:
    """Only the first `_MOST_ALIKE` entries of each likeness."""
    entries = entries.take(np.argsort(entries["likeness"], kind="stable"))
    is_kept, likeness = np.ones(len(entries), bool), entries["likeness"]
    is_kept[_MOST_ALIKE:] = likeness[_MOST_ALIKE:] != likeness[:-_MOST_ALIKE]
    return entries.compress(is_kept)
