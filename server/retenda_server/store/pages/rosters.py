"""Who sits in each seat. These pages are the server's alone: no book ever reads them.

subjects   a JSON list of strings
tags       int64, as `Seat` explains. Format 1 has none
withdrawn  a JSON list of those who withdrew from earlier rosters, by `subject_key`
"""

import json
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple, Self

import numpy as np
from more_itertools import batched

from retenda_book import accounts
from retenda_book.pages import INT64, PAGE_SIZE, Pages, int64_bytes, locate
from retenda_files.cells import subject_key
from retenda_protocol.market.columns import Column
from retenda_server.credentials.tokens import Seat
from retenda_server.store.pages import subject_index
from retenda_server.store.pages.subject_index import SubjectIndex
from retenda_server.store.records import EventRecord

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


def subjects_on(pages: Pages, number: int) -> list[str]:
    subjects: list[str] = json.loads(dict(pages.read("subjects", [number]))[number])
    return subjects


def seats_at(pages: Pages, record: EventRecord, positions: Sequence[int]) -> list[Seat]:
    return list(map(Seat, repeat(record.id), tags_of(pages, record, positions), positions))


def tags_of(pages: Pages, record: EventRecord, positions: Sequence[int]) -> list[int]:
    numbers, at = locate(positions)
    joined = b"".join(plain for _, plain in pages.read("tags", numbers))
    if not joined:  # The roster is of format 1, or there are no positions.
        return [record.roster_id] * len(positions)
    tags: list[int] = np.frombuffer(joined, INT64).take(at).tolist()
    return tags


def holds(pages: Pages, roster: Sequence[RosterBytes]) -> bool:
    return (
        len(pages.numbers("subjects")) == len(roster)
        and all(plain == roster[n].subjects for n, plain in pages.read("subjects"))
        and int64_bytes(accounts.load(pages).units) == b"".join(page.units for page in roster)
    )


def replace(pages: Pages, roster: Sequence[RosterBytes], withdrawn: Sequence[str]) -> SubjectIndex:
    """Drop every page, and write these subjects. Returns an empty index, to enter them in."""
    pages.drop_all()
    pages.write("withdrawn", enumerate(map(_encoded, batched(withdrawn, PAGE_SIZE))))
    pages.write("subjects", enumerate(page.subjects for page in roster))
    return SubjectIndex(pages, _keys_of(roster))


def index_for(pages: Pages, record: EventRecord, roster: Sequence[RosterBytes]) -> SubjectIndex:
    """The part of the index that concerns these subjects.

    A roster of format 1 has no tags or index, and one of format 2 no look-alikes in its index. What
    is missing is made first, once.
    """
    index = SubjectIndex(pages, _keys_of(roster))
    if index.knows_lookalikes or not record.subscribers:
        return index
    if not any(pages.read("tags", [0])):
        pages.extend("tags", 0, np.full(record.subscribers, record.roster_id))
    elif record.state != "draft":  # Look-alikes matter only while people can be added.
        return index
    stored = [subject_index.keys_of(json.loads(plain)) for _, plain in pages.read("subjects")]
    pages.drop("index")
    SubjectIndex(pages, np.concatenate(stored)).add(np.arange(record.subscribers), 0)
    return SubjectIndex(pages, index.keys)


def append(pages: Pages, first: int, new: Sequence[str]) -> None:
    """Write subjects from the position `first` on, which is the next one free."""
    number, offset = divmod(first, PAGE_SIZE)
    if offset:  # The last page is filled up as text, since parsing it would cost far more.
        some, new = new[: PAGE_SIZE - offset], new[PAGE_SIZE - offset :]
        start = dict(pages.read("subjects", [number]))[number]
        pages.write("subjects", [(number, b"%b,%b" % (start[:-1], _encoded(some)[1:]))])
    pages.write(
        "subjects", enumerate(map(_encoded, batched(new, PAGE_SIZE)), number + bool(offset))
    )


def units_of(roster: Sequence[RosterBytes]) -> Column:
    return np.frombuffer(b"".join(page.units for page in roster), INT64)


def _keys_of(roster: Sequence[RosterBytes]) -> subject_index.Keys:
    return np.frombuffer(b"".join(page.keys for page in roster), subject_index.KEY)


def _encoded(subjects: Sequence[str]) -> bytes:
    return json.dumps(subjects, separators=(",", ":")).encode()


def withdrawn_earlier(pages: Pages) -> Iterator[str]:
    for _, plain in pages.read("withdrawn"):
        yield from map(subject_key, json.loads(plain))


def withdrawn_now(pages: Pages) -> Iterator[str]:
    withdrawn = accounts.load(pages).withdrawn
    for number in np.unique(np.flatnonzero(withdrawn) // PAGE_SIZE).tolist():
        seated = zip(subjects_on(pages, number), withdrawn[number * PAGE_SIZE :], strict=False)
        yield from (subject_key(subject) for subject, is_gone in seated if is_gone)
