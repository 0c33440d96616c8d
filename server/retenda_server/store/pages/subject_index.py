"""Finds a subject's position, and those of its look-alikes, without reading the roster.

index   from page 0 on, a bucket each: a subject's digest (16 bytes), then its position as uint32
        from page 2²⁰ on: the CRC-32 of its `lookalike_key`, if it has one, then its position
        page 2²¹: the number of buckets, as uint32. Formats 1 and 2 have neither it nor the
        look-alikes, and always 1,024 buckets

The buckets grow in number with the roster, by linear hashing: each new one takes half the entries
of one old one. So an addition costs the same on any roster, and none rebuilds the whole index.

The event's key decides the page of an entry, so the pages that an addition changes say nothing of
who was added.
"""

from collections.abc import Iterator
from hashlib import sha256
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from retenda_book.pages import Pages
from retenda_files.cells import subject_keys
from retenda_files.roster.lookalikes import lookalike_key
from retenda_protocol.market.columns import Column

ABSENT = -1
KEY = np.dtype([("digest", "V16"), ("likeness", "<u4")])
"""What a subject is found by. A `likeness` of 0 is none."""
Keys = NDArray[np.void]

_FIRST_BITS, _MOST_BITS = 10, 20
_FIRST_BUCKETS = 1 << _FIRST_BITS
_SEATS_PER_BUCKET = 128
_LIKES_PAGE, _COUNT_PAGE = 1 << _MOST_BITS, 2 << _MOST_BITS
_ENTRY = np.dtype([("digest", "V16"), ("position", "<u4")])
_LIKE_ENTRY = np.dtype([("likeness", "<u4"), ("position", "<u4")])
# Entries kept for one likeness. Customer numbers may all share one, and would pile up on its page.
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
        count = dict(pages.read("index", [_COUNT_PAGE])).get(_COUNT_PAGE)
        self.knows_lookalikes = count is not None
        self._buckets = int.from_bytes(count, "little") if count else _FIRST_BUCKETS
        exact = self._buckets_of(keys["digest"], self._buckets)
        alike = self._buckets_of(keys["likeness"][keys["likeness"] != 0], self._buckets)
        self._stored = dict(pages.read("index", _distinct(exact) + _distinct(alike + _LIKES_PAGE)))

    def find(self) -> Column:
        """The position of each, or `ABSENT`."""
        entries, wanted = self._entries(0, _ENTRY), self.keys["digest"]
        # Matching on the first half is quick, and leaves few to compare in full.
        found = entries[np.isin(_integers(entries["digest"]), _integers(wanted))]
        if not len(found):
            return np.full(len(wanted), ABSENT)
        found = found[np.argsort(found["digest"].view("S16"))]
        at = np.searchsorted(found["digest"].view("S16"), wanted.view("S16"))
        nearest = found.take(at, mode="clip")
        return np.where(nearest["digest"] == wanted, nearest["position"].astype(np.int64), ABSENT)

    def suspects(self) -> Iterator[tuple[int, int]]:
        """Pairs of a seat's position and a subject's row that have the same likeness."""
        entries, wanted = self._entries(_LIKES_PAGE, _LIKE_ENTRY), self.keys["likeness"]
        found = entries[np.isin(entries["likeness"], wanted)]
        found = found[np.argsort(found["likeness"])]
        starts, ends = (np.searchsorted(found["likeness"], wanted, s) for s in ("left", "right"))
        for row in np.flatnonzero(starts < ends).tolist():
            yield from ((at, row) for at in found["position"][starts[row] : ends[row]].tolist())

    def add(self, rows: Column, first: int) -> None:
        """Enter the subjects in these rows, which have the positions from `first` on."""
        buckets = max(self._buckets, (first + len(rows)) // _SEATS_PER_BUCKET)
        for first_page, kind in ((0, _ENTRY), (_LIKES_PAGE, _LIKE_ENTRY)):
            name, new = (kind.names or ())[0], np.empty(len(rows), kind)
            new[name], new["position"] = self.keys[name][rows], np.arange(first, first + len(rows))
            self._enter(new[new[name] != 0] if first_page else new, first_page, buckets)
        if buckets > self._buckets or not first:
            self._pages.write("index", [(_COUNT_PAGE, buckets.to_bytes(4, "little"))])

    def _enter(self, new: Keys, first_page: int, buckets: int) -> None:
        """Write the buckets that gain entries, and those that are split to make this many."""
        name = (new.dtype.names or ())[0]
        split = _distinct(_folded(np.arange(self._buckets, buckets), self._buckets) + first_page)
        changed = {*split, *_distinct(self._buckets_of(new[name], self._buckets) + first_page)}
        stored = self._stored | dict(self._pages.read("index", set(split) - self._stored.keys()))
        joined = b"".join([*(stored.get(number, b"") for number in changed), new.data])
        entries = np.frombuffer(joined, new.dtype)
        entries = _thinned(entries) if first_page else entries
        on_page = self._buckets_of(entries[name], buckets) + first_page
        order = np.argsort(on_page)
        numbers = sorted(changed.union(_distinct(on_page)))
        ends = np.searchsorted(on_page[order], numbers, "right").tolist()
        spans = zip(numbers, [0, *ends], ends, strict=False)
        self._pages.write("index", ((n, entries.take(order[a:b]).tobytes()) for n, a, b in spans))

    def _entries(self, first_page: int, kind: np.dtype[np.void]) -> Keys:
        numbers = range(first_page, first_page + self._buckets)
        return np.frombuffer(b"".join(p for n, p in self._stored.items() if n in numbers), kind)

    def _buckets_of(self, values: NDArray[Any], buckets: int) -> Column:
        """Each value's bucket. The hash's top ten bits come lowest, as format 2 used only those."""
        multiplier = np.uint64(self._pages.key.seed % 2**64 | 1)
        top = (_integers(values) * multiplier >> np.uint64(64 - _MOST_BITS)).astype(np.int32)
        high, low = np.divmod(top, 1 << (_MOST_BITS - _FIRST_BITS))
        return _folded(low << _FIRST_BITS | high, buckets)


def _folded(hashes: Column, buckets: int) -> Column:
    """As many low bits as can number the buckets, or one fewer where that bucket is yet to come."""
    span = 1 << (buckets - 1).bit_length()
    numbers = hashes & (span - 1)
    numbers[numbers >= buckets] -= span // 2
    return numbers


def _distinct(numbers: Column) -> list[int]:
    return sorted(set(numbers.tolist()))


def _integers(values: NDArray[Any]) -> NDArray[np.uint64]:
    """The first half of each digest, or the whole of each likeness."""
    is_digest = values.dtype.kind == "V"
    return values.view(("<u8", 2))[:, 0] if is_digest else values.astype(np.uint64)


def _thinned(entries: Keys) -> Keys:
    """Only the first `_MOST_ALIKE` entries of each likeness."""
    entries = entries.take(np.argsort(entries["likeness"], kind="stable"))
    is_kept, likeness = np.ones(len(entries), bool), entries["likeness"]
    is_kept[_MOST_ALIKE:] = likeness[_MOST_ALIKE:] != likeness[:-_MOST_ALIKE]
    return entries.compress(is_kept)
