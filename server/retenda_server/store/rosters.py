"""Who sits in each seat. These pages are the server's alone: no book ever reads them.

subjects   a JSON list of strings
tags       int64, as `Seat` explains. The first release wrote none
withdrawn  a JSON list of those who withdrew from earlier rosters, by `subject_key`
"""

import json
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, partial
from itertools import repeat
from typing import NamedTuple, Self

import numpy as np
from more_itertools import batched

from retenda_book import accounts
from retenda_book.book import Book, Entries
from retenda_book.pages import INT64, PAGE_SIZE, Pages, int64_bytes
from retenda_files.cells import subject_key
from retenda_files.roster.lookalikes import MORE, MOST_WARNINGS, are_alike, doubt
from retenda_protocol import limits
from retenda_protocol.errors import LimitError
from retenda_protocol.market import Market
from retenda_protocol.rationing import Column
from retenda_server.credentials.tokens import Seat, new_tags
from retenda_server.store import subject_index
from retenda_server.store.records import EventRecord
from retenda_server.store.subject_index import SubjectIndex

REPLACED = "the roster has been replaced, and this invitation with it"


class RosterBytes(NamedTuple):
    """One page of a roster, encoded and ready to seal."""

    subjects: bytes
    units: bytes
    keys: bytes

    @classmethod
    def encode(cls, subjects: list[str], units: Column) -> Self:
        keys = subject_index.keys_of(subjects)
        return cls(_encoded(subjects), int64_bytes(units), keys.tobytes())

    def units_column(self) -> Column:
        return np.frombuffer(self.units, INT64)


def subjects_on(pages: Pages, number: int) -> list[str]:
    subjects: list[str] = json.loads(dict(pages.read("subjects", [number]))[number])
    return subjects


def seats_at(pages: Pages, record: EventRecord, positions: Sequence[int]) -> list[Seat]:
    return list(map(Seat, repeat(record.id), tags_of(pages, record, positions), positions))


def tags_of(pages: Pages, record: EventRecord, positions: Sequence[int]) -> list[int]:
    numbers, order = np.unique(np.asarray(positions, np.int64) // PAGE_SIZE, return_inverse=True)
    joined = b"".join(plain for _, plain in pages.read("tags", numbers.tolist()))
    if not joined:  # The first release stored the roster, or there are no positions.
        return [record.roster_id] * len(positions)
    cells = order * PAGE_SIZE + np.asarray(positions) % PAGE_SIZE
    tags: list[int] = np.frombuffer(joined, INT64)[cells].tolist()
    return tags


def holds(pages: Pages, roster: Sequence[RosterBytes]) -> bool:
    return (
        len(pages.numbers("subjects")) == len(roster)
        and all(plain == roster[n].subjects for n, plain in pages.read("subjects"))
        and int64_bytes(accounts.load(pages).units) == b"".join(page.units for page in roster)
    )


def replace(pages: Pages, book: Book, record: EventRecord, roster: Sequence[RosterBytes]) -> None:
    """Withdrawing is final for the event, so it outlasts rosters, even those that omit someone."""
    withdrawn = sorted({*_withdrawn_earlier(pages), *_withdrawn_now(pages)})
    pages.drop_all()
    pages.write("withdrawn", enumerate(map(_encoded, batched(withdrawn, PAGE_SIZE))))
    pages.write("subjects", enumerate(page.subjects for page in roster))
    record.subscribers = record.standing = record.withdrawn = 0
    record.market = Market(record.terms, 0)
    units = units_of(roster)
    _seat(pages, book, record, units, SubjectIndex(pages, _keys_of(roster)), np.arange(len(units)))


def index_for(pages: Pages, record: EventRecord, roster: Sequence[RosterBytes]) -> SubjectIndex:
    """The index, for these subjects. What a release left out of it is made first, once."""
    index = SubjectIndex(pages, _keys_of(roster))
    if index.knows_lookalikes or not record.subscribers:
        return index
    if not any(pages.read("tags", [0])):
        pages.extend("tags", 0, np.full(record.subscribers, record.roster_id))
    elif record.state != "draft":  # It can find everybody, and nobody can be added.
        return index
    stored = [subject_index.keys_of(json.loads(plain)) for _, plain in pages.read("subjects")]
    pages.drop("index")
    SubjectIndex(pages, np.concatenate(stored)).add(np.arange(record.subscribers), 0)
    return SubjectIndex(pages, index.keys)


def lookalike_warnings(
    pages: Pages, roster: Sequence[RosterBytes], index: SubjectIndex, positions: Column
) -> list[str]:
    """Of seats that may be these subscribers' too. No warning repeats a subject.

    `positions` are their own. Pairs among those are for the reader of the request to find.
    """
    own = set(positions.tolist())
    seated_on = lru_cache(1)(partial(subjects_on, pages))
    given_on = cache(lambda number: json.loads(roster[number].subjects))
    found: dict[int, str] = {}
    for position, row in sorted(pair for pair in index.suspects() if pair[0] not in own):
        subject = given_on(row // PAGE_SIZE)[row % PAGE_SIZE]
        if are_alike(subject, seated_on(position // PAGE_SIZE)[position % PAGE_SIZE]):
            pair = (
                f"subscriber {row + 1} of this request and subscriber {position + 1} of the roster"
            )
            found.setdefault(row, doubt(pair, subject))
            if len(found) > MOST_WARNINGS:
                break
    warnings = [found[row] for row in sorted(found)]
    return warnings if len(found) <= MOST_WARNINGS else [*warnings[:MOST_WARNINGS], MORE]


def append(
    pages: Pages,
    book: Book,
    record: EventRecord,
    roster: Sequence[RosterBytes],
    index: SubjectIndex,
    rows: Column,
) -> None:
    """Give seats to the subscribers in these rows. Earlier seats stay as they are."""
    given = [subject for page in roster for subject in json.loads(page.subjects)]
    number, offset = divmod(record.subscribers, PAGE_SIZE)
    subjects = [*(subjects_on(pages, number) if offset else ()), *(given[n] for n in rows.tolist())]
    pages.write("subjects", enumerate(map(_encoded, batched(subjects, PAGE_SIZE)), number))
    _seat(pages, book, record, units_of(roster)[rows], index, rows)


def units_of(roster: Sequence[RosterBytes]) -> Column:
    return np.frombuffer(b"".join(page.units for page in roster), INT64)


def _keys_of(roster: Sequence[RosterBytes]) -> subject_index.Keys:
    return np.frombuffer(b"".join(page.keys for page in roster), subject_index.KEY)


def _seat(
    pages: Pages, book: Book, record: EventRecord, units: Column, index: SubjectIndex, rows: Column
) -> None:
    first = record.subscribers
    if first + len(units) > limits.SUBSCRIBERS:
        raise LimitError(f"a roster may have at most {limits.SUBSCRIBERS:,} subscribers")
    # Page by page, in Python integers: the limit on this sum is yet to be checked.
    sums = np.add.reduceat(units, np.arange(0, len(units), PAGE_SIZE)).tolist()
    record.market = Market(record.terms, record.market.units + sum(sums))
    record.terms.check_roster(record.market.units)
    record.subscribers += len(units)
    pages.extend("tags", first, np.frombuffer(new_tags(len(units)), INT64))
    index.add(rows, first)
    book.enrol(pages, first, units)
    if earlier := list(_withdrawn_earlier(pages)):
        gone = subject_index.among(index.keys[rows], subject_index.keys_of(earlier)) + first
        growth = book.take(pages, record.market, Entries(withdrawals=gone.tolist()))
        record.withdrawn = None if record.withdrawn is None else record.withdrawn + growth.withdrawn


def _encoded(subjects: Sequence[str]) -> bytes:
    return json.dumps(subjects, separators=(",", ":")).encode()


def _withdrawn_earlier(pages: Pages) -> Iterator[str]:
    for _, plain in pages.read("withdrawn"):
        yield from map(subject_key, json.loads(plain))


def _withdrawn_now(pages: Pages) -> Iterator[str]:
    withdrawn = accounts.load(pages).withdrawn
    for number in np.unique(np.flatnonzero(withdrawn) // PAGE_SIZE).tolist():
        seated = zip(subjects_on(pages, number), withdrawn[number * PAGE_SIZE :], strict=False)
        yield from (subject_key(subject) for subject, is_gone in seated if is_gone)
