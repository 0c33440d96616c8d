"""An event driven through the server's own store and writer, with no HTTP in between.

It runs on the code of commit e9fdfda too, so it imports nothing else of today's.
"""

import sys
from array import array
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import numpy as np
from more_itertools import batched, sliced

from retenda_book.book import Entries
from retenda_book.local import LocalBook
from retenda_book.pages import PAGE_SIZE
from retenda_server.node import Node
from retenda_server.settings import Settings
from retenda_server.store.records import LIVE, Lease
from retenda_service.errors import PausedError

try:
    from retenda_protocol.terms.terms import parse_terms
    from retenda_server.events import commands, intake
    from retenda_server.events.books import book_of
    from retenda_server.events.writer import Writer
    from retenda_server.store.databases.scrubbing import scrub
    from retenda_server.store.pages.rosters import RosterBytes
except ImportError:
    from retenda_protocol.terms import parse_terms
    from retenda_server.store import commands
    from retenda_server.store import commands as intake
    from retenda_server.store.rosters import RosterBytes
    from retenda_server.store.scrubbing import scrub
    from retenda_server.store.writer import Writer

_LISTS_AT_ONCE = 2 * PAGE_SIZE


class DrivenEvent:
    def __init__(self, folder: Path, terms: dict, trustee: object = None) -> None:
        self.node = Node.open(Settings(data_dir=folder))
        self.store, self._trustee = self.node.context.store, [trustee] if trustee else []
        self.record = commands.create(self.store, parse_terms(terms), *self._trustee)
        self.tags = array("q")

    def add(self, count: int, units: int) -> None:
        """One request."""
        numbers = range(self.record.subscribers, self.record.subscribers + count)
        roster = [
            RosterBytes.encode([f"+4915{n:09}" for n in some], np.full(len(some), units))
            for some in batched(numbers, PAGE_SIZE)
        ]
        added = intake.add(self.store, self.record.id, self.node.node_id, roster)
        self.record = added.record
        self.tags.extend(added.tags)

    def leave(self, contents: Iterable[bytes]) -> None:
        """A list for each seat, in their order, as the book stores it."""
        waiting = iter(contents)
        for some in sliced(range(self.record.subscribers), _LISTS_AT_ONCE):
            lists = np.frombuffer(b"".join(islice(waiting, len(some))), "<i8")
            heads = np.column_stack([some, np.ones((len(some), 2), np.int64)])
            entries = Entries(lists=np.hstack([heads, lists.reshape(len(some), -1)]))
            with self.store.change(self.record.id) as change:
                record = change.record
                book = book_of(record) if self._trustee else LocalBook()
                record.standing += book.take(change.pages(), record.market, entries).standing

    def run(self) -> None:
        """From the start to the settlement."""
        self.record = commands.start(self.store, self.record.id, self.node.node_id)
        writer = Writer(self.store, Lease(self.record.id, self.record.fence), *self._trustee)
        while writer.record.state in LIVE:
            if writer.record.frozen_at is None or _consult(writer):
                writer.close_round()
        self.record = writer.record
        assert self.record.market.retained

    def destroy_lists(self) -> None:
        assert scrub(self.store)


def _consult(writer: Writer) -> bool:
    """On a busy machine the trustee may answer too late. A server then asks again, too."""
    for _ in range(3):
        try:
            return writer.consult()
        except PausedError as error:
            print(f"asking again, since {error}", file=sys.stderr)
    return writer.consult()
