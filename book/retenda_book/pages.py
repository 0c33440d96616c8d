"""Sealed pages: all that a database holds about individuals, under the key of their event.

A page has a kind and a number, and opens only in that place. Each module that writes a kind of
page describes its bytes. Integers are little-endian and of fixed width, so that a page's length
tells nothing of its values.

Price lists are destroyed before the rest, as the event ends. So the kinds that begin with "lists"
have a key of their own, which the event's key wraps.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from operator import itemgetter
from typing import Any

import numpy as np
import sqlalchemy as sa
from more_itertools import batched, map_reduce, sliced
from numpy.typing import ArrayLike, NDArray
from sqlalchemy import Connection, bindparam, delete, insert, select

from retenda_book.sealing import Sealer
from retenda_protocol.errors import GoneError
from retenda_service import statements

PAGE_SIZE = 2048
"""Page n of a column covers the seats from position n·PAGE_SIZE on."""
INT64 = np.dtype("<i8")
KEY_BYTES = 32

metadata = sa.MetaData()

# Apart from the event's row, so that a key is written once and leaves no old row versions behind.
key_table = sa.Table(
    "event_keys",
    metadata,
    sa.Column("event", sa.Text, primary_key=True),
    sa.Column("wrapped", sa.LargeBinary, nullable=False),
)
page_table = sa.Table(
    "pages",
    metadata,
    sa.Column("event", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)

# SQLite moves small rows between its pages and can leave a stale copy behind. What overflows a
# page is never moved, and is zeroed on deletion. Leading padding puts the key there.
_KEY_PADDING = bytes(8192)
_PAGES_PER_STATEMENT = 64
_PAGES_PER_SWEEP = 512

_page = page_table.c
_OF_KIND = (_page.event == bindparam("event"), _page.kind == bindparam("kind"))
_NUMBERED = _page.number.in_(bindparam("numbers", expanding=True))
_READ_KEY = select(key_table.c.wrapped).where(key_table.c.event == bindparam("event"))
_READ = (
    select(_page.number, _page.sealed)
    .where(*_OF_KIND, _NUMBERED)
    .execution_options(binary_results=True)  # PostgreSQL would send the pages in hexadecimal.
)
_LIST = select(_page.number).where(*_OF_KIND).order_by(_page.number)
_DELETE = delete(page_table).where(*_OF_KIND)
_DELETE_SOME = _DELETE.where(_NUMBERED)
# SQLite and PostgreSQL both take this as it is.
_WRITE = sa.text(
    "INSERT INTO pages (event, kind, number, sealed) VALUES (:event, :kind, :number, :sealed) "
    "ON CONFLICT (event, kind, number) DO UPDATE SET sealed = excluded.sealed"
)
# The bound lets a sweep seek to the lists, where it would scan every kind that sorts before them.
_IS_OF_LISTS = (_page.kind >= "lists") & _page.kind.startswith("lists")


class EventKey:
    def __init__(self, key: bytes) -> None:
        self.sealer = Sealer(key)
        self.seed = int.from_bytes(hashlib.sha256(b"rationing" + key).digest())
        """Breaks ties in rationing. It is the same after a crash, and unknown to subscribers."""


def create_key(connection: Connection, wrapping: Sealer, event_id: str) -> EventKey:
    key = os.urandom(KEY_BYTES)
    store_wrapped_key(connection, event_id, wrapping.seal(key, event_id))
    return EventKey(key)


def read_key(connection: Connection, wrapping: Sealer, event_id: str) -> EventKey:
    return EventKey(wrapping.open(read_wrapped_key(connection, event_id), event_id))


def store_wrapped_key(connection: Connection, event_id: str, wrapped: bytes) -> None:
    connection.execute(insert(key_table), {"event": event_id, "wrapped": _KEY_PADDING + wrapped})


def read_wrapped_key(connection: Connection, event_id: str) -> bytes:
    for (padded,) in statements.fetch(connection, _READ_KEY, {"event": event_id}):
        return bytes(padded[len(_KEY_PADDING) :])
    raise GoneError


def destroy(connection: Connection, event_id: str) -> None:
    """Delete an event's keys and pages. Pages of lists may be left, keyless, for `sweep_lists`."""
    destroy_lists(connection, event_id)
    connection.execute(delete(key_table).where(key_table.c.event == event_id))
    connection.execute(delete(page_table).where(_page.event == event_id, ~_IS_OF_LISTS))


def destroy_lists(connection: Connection, event_id: str) -> bool:
    """Delete the price lists' key, and their pages if few. Returns whether there was a key."""
    deleted = connection.execute(delete(key_table).where(key_table.c.event == _lists(event_id)))
    if deleted.rowcount:
        sweep_lists(connection, event_id)
    return bool(deleted.rowcount)


def sweep_lists(connection: Connection, event_id: str) -> bool:
    """Delete as many pages of lists as a short transaction can. True if more may be left."""
    found = select(_page.kind, _page.number).where(_page.event == event_id, _IS_OF_LISTS)
    some = connection.execute(found.limit(_PAGES_PER_SWEEP)).all()
    for kind, numbers in map_reduce(some, itemgetter(0), itemgetter(1)).items():
        connection.execute(_DELETE_SOME, {"event": event_id, "kind": kind, "numbers": numbers})
    return len(some) == _PAGES_PER_SWEEP


def _lists(event_id: str) -> str:
    return f"{event_id}/lists"


def page_count(seats: int) -> int:
    return -(-seats // PAGE_SIZE)


def locate(positions: ArrayLike) -> tuple[list[int], NDArray[np.intp]]:
    """The pages that hold these seats, and where each seat is when those are laid end to end."""
    on_page, offsets = np.divmod(np.asarray(positions, np.int64), PAGE_SIZE)
    numbers = sorted(set(on_page.tolist()))
    return numbers, np.array(numbers, np.int64).searchsorted(on_page) * PAGE_SIZE + offsets


def int64_bytes(column: NDArray[Any]) -> bytes:
    return column.astype(INT64, copy=False).tobytes()


class Pages:
    """One event's pages, inside one transaction."""

    def __init__(self, connection: Connection, event_id: str, key: EventKey) -> None:
        self._connection = connection
        self._event_id = event_id
        self.key = key

    def of_lists(self) -> "Pages":
        """The pages under the key of the price lists, which is made if there is none yet."""
        connection, name = self._connection, _lists(self._event_id)
        try:
            key = read_key(connection, self.key.sealer, name)
        except GoneError:
            key = create_key(connection, self.key.sealer, name)
        return Pages(connection, self._event_id, key)

    def numbers(self, kind: str) -> list[int]:
        return [n for (n,) in statements.fetch(self._connection, _LIST, self._where(kind))]

    def read(self, kind: str, numbers: Iterable[int] | None = None) -> Iterator[tuple[int, bytes]]:
        """The number and content of each of these pages that exists. By default all, in order."""
        for some in batched(
            self.numbers(kind) if numbers is None else numbers, _PAGES_PER_STATEMENT
        ):
            rows = statements.fetch(self._connection, _READ, self._where(kind, numbers=some))
            for number, sealed in sorted(map(tuple, rows)):
                yield number, self.key.sealer.open(sealed, self._place(kind, number))

    def write(self, kind: str, plain_pages: Iterable[tuple[int, bytes]]) -> None:
        """Seal and store these pages, each in place of any that has its number."""
        seal = self.key.sealer.seal
        for some in batched(plain_pages, _PAGES_PER_STATEMENT):
            rows = [
                self._where(kind, number=number, sealed=seal(plain, self._place(kind, number)))
                for number, plain in some
            ]
            statements.write(self._connection, _WRITE, rows)

    def extend(self, kind: str, first: int, column: NDArray[Any]) -> None:
        """Write a column of int64 from the position `first` on, which is the next one free."""
        number, offset = divmod(first, PAGE_SIZE)
        start = dict(self.read(kind, [number]))[number][: 8 * offset] if offset else b""
        pieces = sliced(start + int64_bytes(column), 8 * PAGE_SIZE)
        self.write(kind, enumerate(pieces, number))

    def column_at(self, kind: str, positions: ArrayLike) -> NDArray[np.int64]:
        """Some values of a column that `extend` has written. It reads only their pages."""
        numbers, at = locate(positions)
        joined = b"".join(plain for _, plain in self.read(kind, numbers))
        return np.frombuffer(joined, INT64).take(at)

    def cells(self, kind: str, dtype: np.dtype[Any], positions: ArrayLike) -> "Cells":
        return Cells(self, kind, dtype, positions)

    def drop(self, kind: str) -> None:
        self._connection.execute(_DELETE, self._where(kind))

    def drop_all(self) -> None:
        self._connection.execute(delete(page_table).where(_page.event == self._event_id))

    def _where(self, kind: str, **more: object) -> dict[str, object]:
        return {"event": self._event_id, "kind": kind, **more}

    def _place(self, kind: str, number: int) -> str:
        return f"{self._event_id}/{kind}/{number}"


class Cells:
    """Some seats' cells, on a kind of page that is always full. A missing page has all zeros."""

    def __init__(self, pages: Pages, kind: str, dtype: np.dtype[Any], positions: ArrayLike) -> None:
        self._pages, self._kind = pages, kind
        numbers, self._at = locate(positions)
        found, blank = dict(pages.read(kind, numbers)), bytes(PAGE_SIZE * dtype.itemsize)
        self._plain = {number: found.get(number, blank) for number in numbers}
        self._table = np.frombuffer(bytearray().join(self._plain.values()), dtype)

    def values(self) -> NDArray[Any]:
        return self._table.take(self._at)

    @contextmanager
    def changing(self) -> Iterator[tuple[NDArray[Any], NDArray[np.intp]]]:
        """Gives the pages end to end, and where the seats are. Pages that change are written."""
        yield self._table, self._at
        rows = zip(self._plain, map(bytes, self._table.reshape(-1, PAGE_SIZE)), strict=True)
        self._pages.write(self._kind, ((n, new) for n, new in rows if new != self._plain[n]))
