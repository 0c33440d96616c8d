"""Price lists on their pages, as rows of int64. Only a seat that has sent a list has a row.

lists…   page n has the rows of the seats from position n·SEATS_PER_PAGE on, in rising order

A row is the seat's position, a stamp of two integers, and the list. Of two rows for one seat the
later stamp stands, so lists may arrive twice or out of order. For that reason a list that has
been taken back keeps its row, with no steps in it.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from more_itertools import batched

from retenda_book.pages import INT64, Pages, int64_bytes
from retenda_protocol import limits
from retenda_protocol.market.columns import INT64_MAX, Column
from retenda_protocol.market.list_columns import ListColumns
from retenda_protocol.wire.list_sealing import SEALED_BYTES

SEATS_PER_PAGE = 16
"""Few, since each new list rewrites its page."""
HEAD = 3
CLEAR_WIDTH = HEAD + 2 * limits.LIST_STEPS
SEALED_WIDTH = HEAD + 1 + -(-SEALED_BYTES // 8)

PAGES_AT_ONCE = 64


def rows_of(heads: Iterable[tuple[int, int, int]], contents: Iterable[bytes]) -> Column:
    """Join one head or more to their contents, which have one length, a multiple of 8 bytes."""
    head = np.array(list(heads), np.int64)
    return np.hstack([head, np.frombuffer(b"".join(contents), INT64).reshape(len(head), -1)])


def sealed_content(tag: int, sealed: bytes) -> bytes:
    """A row's content where only a trustee can open the list: the seat's tag and sealed bytes."""
    return (tag.to_bytes(8, "little") + sealed).ljust(8 * (SEALED_WIDTH - HEAD), b"\0")


def sealed_contents(rows: Column) -> list[tuple[int, int, bytes]]:
    """The position, the tag and the sealed list of each of these rows."""
    joined = int64_bytes(rows)
    starts = range(8 * (HEAD + 1), len(joined), 8 * SEALED_WIDTH)
    texts = [joined[start : start + SEALED_BYTES] for start in starts]
    return list(zip(rows[:, 0].tolist(), rows[:, HEAD].tolist(), texts, strict=True))


def emptied(positions: Column) -> Column:
    """Rows that empty these seats' lists for good: no steps, and the latest possible stamp."""
    rows = np.zeros((len(positions), CLEAR_WIDTH), np.int64)
    rows[:, 0], rows[:, 1] = positions, INT64_MAX
    return rows


def columns_of(rows: Column) -> ListColumns:
    """The lists in rows that are in clear."""
    return ListColumns(rows[:, HEAD::2], rows[:, HEAD + 1 :: 2])


def merge(pages: Pages, kind: str, new: Column) -> Column:
    """Store those of these rows that are the latest of their seats, and return them."""
    numbers = sorted(set((new[:, 0] // SEATS_PER_PAGE).tolist()))
    old = _joined(pages.read(kind, numbers), new.shape[1])
    rows = np.concatenate([old, new])
    order = np.lexsort((rows[:, 2], rows[:, 1], rows[:, 0]))
    latest = order[np.diff(rows[order, 0], append=-1) != 0]
    starts = np.searchsorted(rows[latest, 0], np.array(numbers) * SEATS_PER_PAGE).tolist()
    spans = zip(numbers, starts, [*starts[1:], len(latest)], strict=True)
    pages.write(kind, ((n, int64_bytes(rows[latest[a:b]])) for n, a, b in spans))
    stored: Column = rows[latest[latest >= len(old)]]
    return stored


def read(pages: Pages, kind: str, numbers: Iterable[int], width: int) -> Iterator[Column]:
    """The rows on these pages, about a megabyte at a time."""
    for some in batched(numbers, PAGES_AT_ONCE):
        yield _joined(pages.read(kind, some), width)


def _joined(plain_pages: Iterable[tuple[int, bytes]], width: int) -> Column:
    return np.frombuffer(b"".join(plain for _, plain in plain_pages), INT64).reshape(-1, width)
