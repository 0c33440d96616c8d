"""Who sits in each seat. These pages are the server's alone: no book ever reads them.

subjects   a JSON list of strings
tags       int64, as `Seat` explains. The first release wrote none
withdrawn  a JSON list of those who withdrew from earlier rosters, by `subject_key`
"""

import json
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from more_itertools import batched

from retenda_book import accounts
from retenda_book.book import Book, Entries
from retenda_book.pages import INT64, PAGE_SIZE, Pages, int64_bytes
from retenda_files.cells import subject_key
from retenda_protocol.rationing import Column
from retenda_server.credentials.tokens import Seat
from retenda_server.store.records import EventRecord


class RosterBytes(NamedTuple):
    """One page of a roster, encoded and ready to seal."""

    subjects: bytes
    units: bytes

    @classmethod
    def encode(cls, subjects: list[str], units: Column) -> Self:
        return cls(json.dumps(subjects, separators=(",", ":")).encode(), int64_bytes(units))

    def units_column(self) -> Column:
        return np.frombuffer(self.units, INT64)


def subjects_on(pages: Pages, number: int) -> list[str]:
    subjects: list[str] = json.loads(dict(pages.read("subjects", [number]))[number])
    return subjects


def seats_at(pages: Pages, record: EventRecord, positions: Sequence[int]) -> list[Seat]:
    read = pages.read("tags", {position // PAGE_SIZE for position in positions})
    tags = {number: np.frombuffer(plain, INT64) for number, plain in read}
    if not tags:
        return [Seat(record.id, record.roster_id, position) for position in positions]
    return [Seat(record.id, tags[p // PAGE_SIZE].item(p % PAGE_SIZE), p) for p in positions]


def holds(pages: Pages, roster: Sequence[RosterBytes]) -> bool:
    return (
        len(pages.numbers("subjects")) == len(roster)
        and all(plain == roster[n].subjects for n, plain in pages.read("subjects"))
        and int64_bytes(accounts.load(pages).units) == b"".join(page.units for page in roster)
    )


def replace(pages: Pages, book: Book, record: EventRecord, roster: Sequence[RosterBytes]) -> None:
    """Withdrawing is final for the event, so it outlasts rosters, even those that omit someone."""
    withdrawn = {*_withdrawn_earlier(pages), *_withdrawn_now(pages)}
    pages.drop_all()
    pages.write("subjects", enumerate(page.subjects for page in roster))
    pages.write("tags", enumerate(_new_tags(len(page.units_column())) for page in roster))
    book.enrol(pages, np.concatenate([page.units_column() for page in roster]))
    if withdrawn:
        keys = (subject_key(subject) for page in roster for subject in json.loads(page.subjects))
        positions = [position for position, key in enumerate(keys) if key in withdrawn]
        book.take(pages, record.market, Entries(withdrawals=positions))
        kept = batched(sorted(withdrawn), PAGE_SIZE)
        pages.write("withdrawn", enumerate(json.dumps(some).encode() for some in kept))


def _withdrawn_earlier(pages: Pages) -> Iterator[str]:
    for _, plain in pages.read("withdrawn"):
        yield from map(subject_key, json.loads(plain))


def _withdrawn_now(pages: Pages) -> Iterator[str]:
    withdrawn = accounts.load(pages).withdrawn
    for number in np.unique(np.flatnonzero(withdrawn) // PAGE_SIZE).tolist():
        seated = zip(subjects_on(pages, number), withdrawn[number * PAGE_SIZE :], strict=False)
        yield from (subject_key(subject) for subject, is_gone in seated if is_gone)


def _new_tags(count: int) -> bytes:
    """56 bits each. The highest is set, so that no tag equals the number of a roster."""
    drawn = np.frombuffer(os.urandom(8 * count), INT64)
    return int64_bytes(drawn & (2**55 - 1) | 2**55)
