"""Sealed pages: all that the database holds about individuals, under the key of their event.

Page n of the first four kinds covers roster positions from n·PAGE_SIZE. Integers are
little-endian, of fixed width so that a page's length tells nothing of its values.

    subjects   a JSON list of strings
    units      int64
    tags       int64: see `Seat`. The first release wrote none
    totals     sold int64, then withdrawn uint8, then amounts in nanos as the low and the high
               uint64 of each. A missing page is all zeros
    offers     positions int64, then totals int64, then stamps int64: a journal of the open round
    withdrawn  a JSON list of those who withdrew from earlier rosters, by `subject_key`
"""

import hashlib
import json
import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, bindparam, delete, insert, select

from retenda_protocol.event import Accounts
from retenda_protocol.rationing import Column
from retenda_server.errors import GoneError
from retenda_server.keys import Sealer
from retenda_server.store.schema import event_keys, pages

PAGE_SIZE = 2048

Kind = Literal["subjects", "units", "tags", "totals", "offers", "withdrawn"]

# SQLite moves small rows between its pages and can leave a stale copy behind. What overflows a
# page is never moved, and is zeroed on deletion. Leading padding puts the key there.
_KEY_PADDING = bytes(8192)
_PAGES_PER_STATEMENT = 64
_INT64 = np.dtype("<i8")

_OF_KIND = (pages.c.event == bindparam("event"), pages.c.kind == bindparam("kind"))
_NUMBERED = pages.c.number.in_(bindparam("numbers", expanding=True))
_READ_KEY = select(event_keys.c.wrapped).where(event_keys.c.event == bindparam("event"))
_READ = select(pages.c.number, pages.c.sealed).where(*_OF_KIND, _NUMBERED)
_LIST = select(pages.c.number).where(*_OF_KIND).order_by(pages.c.number)
_DELETE = delete(pages).where(*_OF_KIND)
_DELETE_SOME = _DELETE.where(_NUMBERED)
_INSERT = insert(pages)


class EventKey:
    def __init__(self, key: bytes) -> None:
        self.sealer = Sealer(key)
        self.seed = int.from_bytes(hashlib.sha256(b"rationing" + key).digest())
        """For ties in rationing: the same after a crash, and unknown to subscribers."""


def create_key(connection: Connection, wrapping: Sealer, event_id: str) -> None:
    wrapped = _KEY_PADDING + wrapping.seal(os.urandom(32), event_id)
    connection.execute(insert(event_keys), {"event": event_id, "wrapped": wrapped})


def read_key(connection: Connection, wrapping: Sealer, event_id: str) -> EventKey:
    wrapped = connection.scalar(_READ_KEY, {"event": event_id})
    if wrapped is None:
        raise GoneError
    return EventKey(wrapping.open(wrapped[len(_KEY_PADDING) :], event_id))


def destroy(connection: Connection, event_id: str) -> None:
    connection.execute(delete(event_keys).where(event_keys.c.event == event_id))
    connection.execute(delete(pages).where(pages.c.event == event_id))


def page_count(subscribers: int) -> int:
    return -(-subscribers // PAGE_SIZE)


class RosterBytes(NamedTuple):
    """One page of a roster, encoded and ready to seal."""

    subjects: bytes
    units: bytes

    @classmethod
    def encode(cls, subjects: list[str], units: Column) -> "RosterBytes":
        return cls(json.dumps(subjects, separators=(",", ":")).encode(), _int64_bytes(units))

    def units_column(self) -> Column:
        return np.frombuffer(self.units, _INT64)


class Pages:
    """One event's pages, inside one transaction."""

    def __init__(self, connection: Connection, event_id: str, key: EventKey) -> None:
        self._connection = connection
        self._event_id = event_id
        self.key = key

    def subjects(self, number: int) -> list[str]:
        subjects: list[str] = json.loads(dict(self._read("subjects", [number]))[number])
        return subjects

    def accounts(self, numbers: Sequence[int]) -> Accounts:
        """The accounts on these pages, which must be in rising order, end to end."""
        units = dict(self._read("units", numbers))
        joined = bytearray().join(units.pop(number) for number in numbers)
        accounts = Accounts.opening(np.frombuffer(joined, _INT64))
        starts = {number: order * PAGE_SIZE for order, number in enumerate(numbers)}
        for number, plain in self._read("totals", numbers):
            sold, withdrawn, amounts = _decode_totals(plain)
            if amounts.dtype == object:
                accounts.amounts_nanos = accounts.amounts_nanos.astype(object, copy=False)
            span = slice(starts[number], starts[number] + len(sold))
            accounts.sold[span], accounts.withdrawn[span] = sold, withdrawn
            accounts.amounts_nanos[span] = amounts
        return accounts

    def tags(self, numbers: Iterable[int]) -> dict[int, Column]:
        return {n: np.frombuffer(plain, _INT64) for n, plain in self._read("tags", numbers)}

    def withdrawals(self) -> Iterator[str]:
        for _, plain in self._read("withdrawn", self._numbers("withdrawn")):
            yield from json.loads(plain)

    def write_withdrawals(self, keys: Sequence[str]) -> None:
        some = (keys[start : start + PAGE_SIZE] for start in range(0, len(keys), PAGE_SIZE))
        self._insert("withdrawn", enumerate(json.dumps(page).encode() for page in some))

    def write_totals(self, accounts: Accounts, numbers: Collection[int]) -> None:
        for some in _batched(numbers):
            self._connection.execute(_DELETE_SOME, self._where("totals", numbers=some))
            self._insert("totals", ((n, _encode_totals(accounts, n)) for n in some))

    def holds_roster(self, roster: Sequence[RosterBytes]) -> bool:
        numbers = self._numbers("units")
        return (
            len(numbers) == len(roster)
            and all(plain == roster[n].units for n, plain in self._read("units", numbers))
            and all(plain == roster[n].subjects for n, plain in self._read("subjects", numbers))
        )

    def write_roster(self, roster: Sequence[RosterBytes]) -> None:
        self._connection.execute(delete(pages).where(pages.c.event == self._event_id))
        self._insert("subjects", enumerate(page.subjects for page in roster))
        self._insert("units", enumerate(page.units for page in roster))
        self._insert("tags", enumerate(_new_tags(len(page.units) // 8) for page in roster))

    def offers(self) -> Iterator[NDArray[np.int64]]:
        """The journal, oldest page first, each as three rows: positions, totals and stamps."""
        for _, plain in self._read("offers", self._numbers("offers")):
            yield np.frombuffer(plain, _INT64).reshape(3, -1)

    def append_offers(self, number: int, positions: Column, totals: Column, stamps: Column) -> None:
        self._insert("offers", [(number, b"".join(map(_int64_bytes, (positions, totals, stamps))))])

    def drop_offers(self) -> None:
        self._connection.execute(_DELETE, self._where("offers"))

    def _numbers(self, kind: Kind) -> list[int]:
        return list(self._connection.scalars(_LIST, self._where(kind)))

    def _read(self, kind: Kind, numbers: Iterable[int]) -> Iterator[tuple[int, bytes]]:
        for some in _batched(numbers):
            rows = self._connection.execute(_READ, self._where(kind, numbers=some)).all()
            for number, sealed in sorted(map(tuple, rows)):
                yield number, self.key.sealer.open(sealed, self._place(kind, number))

    def _insert(self, kind: Kind, plain_pages: Iterable[tuple[int, bytes]]) -> None:
        seal = self.key.sealer.seal
        for some in _batched(plain_pages):
            rows = [
                self._where(kind, number=number, sealed=seal(plain, self._place(kind, number)))
                for number, plain in some
            ]
            self._connection.execute(_INSERT, rows)

    def _where(self, kind: Kind, **more: object) -> dict[str, object]:
        return {"event": self._event_id, "kind": kind, **more}

    def _place(self, kind: Kind, number: int) -> str:
        return f"{self._event_id}/{kind}/{number}"


def _batched(items: Iterable[Any]) -> Iterator[list[Any]]:
    remaining = iter(items)
    while some := list(islice(remaining, _PAGES_PER_STATEMENT)):
        yield some


def _new_tags(count: int) -> bytes:
    """56 bits each. The highest is set, so that no tag equals the number of a roster."""
    drawn = np.frombuffer(os.urandom(8 * count), _INT64)
    return _int64_bytes(drawn & (2**55 - 1) | 2**55)


def _int64_bytes(column: NDArray[Any]) -> bytes:
    return column.astype(_INT64, copy=False).tobytes()


def _encode_totals(accounts: Accounts, number: int) -> bytes:
    span = slice(number * PAGE_SIZE, (number + 1) * PAGE_SIZE)
    amounts = accounts.amounts_nanos[span]
    halves = np.zeros((len(amounts), 2), "<u8")
    if amounts.dtype == object:
        halves[:, 0], halves[:, 1] = amounts % 2**64, amounts >> 64
    else:
        halves[:, 0] = amounts
    return _int64_bytes(accounts.sold[span]) + accounts.withdrawn[span].tobytes() + halves.tobytes()


def _decode_totals(plain: bytes) -> tuple[Column, NDArray[np.bool_], NDArray[Any]]:
    size = len(plain) // 25
    sold = np.frombuffer(plain, _INT64, size)
    withdrawn = np.frombuffer(plain, np.bool_, size, 8 * size)
    low, high = np.frombuffer(plain, "<u8", 2 * size, 9 * size).reshape(-1, 2).T
    if high.any() or (low >> 63).any():
        return sold, withdrawn, low.astype(object) + (high.astype(object) << 64)
    return sold, withdrawn, low.astype(np.int64)
