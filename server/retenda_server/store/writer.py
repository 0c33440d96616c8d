"""The one writer of an event. Each of its steps is one transaction, which checks the fence.

If a step raises, the book's memory may be ahead of the store or, where only the reply to a commit
was lost, level with it. Either way the `Writer` must be thrown away and loaded afresh.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from retenda_book.book import Book, Entries, Offers
from retenda_book.pages import Pages
from retenda_protocol import audit
from retenda_server.bus.messages import Batch, Reply
from retenda_server.store.records import LIVE, EventRecord, Lease, LeaseLostError, read_record
from retenda_server.store.store import Change, Store


def start_event(change: Change, book: Book) -> None:
    record = change.record
    withdrawn, market = book.start(change.pages(), record.market, out_of_time=change.out_of_time)
    record.started_at = change.now
    change.log(audit.started(withdrawn))
    change.advance(market)


class Writer:
    def __init__(self, store: Store, lease: Lease) -> None:
        self._store, self._lease = store, lease
        self.is_answered = False
        """Whether a round is open that has nobody left to wait for."""
        with store.database.read() as connection:
            self.record = read_record(connection, lease.event)
            if self.record.fence != lease.fence or self.record.state not in LIVE:
                raise LeaseLostError("the event has another writer, or has ended")
            sealed = store.pages(connection, lease.event)
            self._key, self._book = sealed.key, store.book(self.record)
            self._count_turnout(self.record, sealed)

    def start(self) -> None:
        with self._step() as (change, sealed):
            start_event(change, self._book)
            self._count_turnout(change.record, sealed)

    def take(self, batches: Sequence[Batch]) -> list[Reply]:
        """Make offers and withdrawals durable. If they were the last awaited, close the round."""
        replies = [self._judge(batch) for batch in batches]
        offers: list[Offers] = []
        withdrawals: list[int] = []
        for batch, reply in zip(batches, replies, strict=True):
            if reply is not Reply.OVER:
                withdrawals += batch.withdrawals
            if reply is Reply.YES and batch.positions:
                offers.append(Offers(batch.positions, batch.totals, batch.stamps))
        if offers or withdrawals:
            with self._step() as (change, sealed):
                self._book.take(sealed, change.record.market, Entries(offers, withdrawals))
                self._count_turnout(change.record, sealed)
                if self.is_answered:
                    self._close_round(change, sealed)
        return replies

    def close_round(self, *, timed_out_at: float | None = None) -> None:
        """A timeout counts only if the round has not been reopened since that deadline was read."""
        with self._step() as (change, sealed):
            if timed_out_at in (None, change.record.closes_at):
                self._close_round(change, sealed)

    def _judge(self, batch: Batch) -> Reply:
        if batch.roster_id != self.record.roster_id:
            return Reply.OVER
        return Reply.LATE if batch.positions and batch.round != self.record.round else Reply.YES

    def _close_round(self, change: Change, sealed: Pages) -> None:
        record, is_late = change.record, change.out_of_time
        closed, market = self._book.close_round(sealed, record.market, out_of_time=is_late)
        change.log(audit.round_closed(closed))
        change.advance(market)
        self._count_turnout(record, sealed)

    def _count_turnout(self, record: EventRecord, sealed: Pages) -> None:
        self.is_answered = False
        if record.market.open_round:
            record.answered, awaited = self._book.turnout(sealed, record.market)
            self.is_answered = record.answered == awaited

    @contextmanager
    def _step(self) -> Iterator[tuple[Change, Pages]]:
        with self._store.change(self._lease.event, fence=self._lease.fence) as change:
            yield change, change.pages(self._key)
        self.record = change.record
