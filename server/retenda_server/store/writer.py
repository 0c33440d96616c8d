"""An event in memory, kept in step with the store: each step is one fenced transaction.

If a step raises, memory may be ahead of the store or, where only the reply to a commit was lost,
level with it. Either way the `Writer` must be thrown away and loaded afresh.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from retenda_protocol import audit
from retenda_protocol.event import Event
from retenda_server.bus.messages import Batch, Reply
from retenda_server.errors import LeaseLostError
from retenda_server.store.pages import PAGE_SIZE, Pages, page_count
from retenda_server.store.records import LIVE, EventRecord, Lease, read_record
from retenda_server.store.store import Change, Store

# Replaced offers pile up in the journal. This many pages past its compact size, it is rewritten.
JOURNAL_SLACK_PAGES = 1000


def load_event(sealed: Pages, record: EventRecord) -> Event:
    accounts = sealed.accounts(range(page_count(record.subscribers)))
    return Event(record.market, accounts, sealed.key.seed)


def start_event(change: Change, event: Event) -> None:
    event.start(out_of_time=change.out_of_time)
    change.record.started_at = change.now
    change.log(audit.started(int(event.accounts.withdrawn.sum())))
    change.advance(event.market)


class Writer:
    def __init__(self, store: Store, lease: Lease) -> None:
        self._store, self._lease = store, lease
        with store.database.read() as connection:
            self.record = read_record(connection, lease.event)
            if self.record.fence != lease.fence or self.record.state not in LIVE:
                raise LeaseLostError("the event has another writer, or has ended")
            sealed = store.pages(connection, lease.event)
            self._key = sealed.key
            self._event = load_event(sealed, self.record)
            self._journal_pages = 0
            for positions, totals, stamps in sealed.offers():
                self._event.offer(positions, totals, stamps)
                self._journal_pages += 1
        self.is_answered = self._is_answered()
        """Whether the open round has nobody left to wait for."""

    def start(self) -> None:
        with self._step() as (change, _):
            start_event(change, self._event)

    def take(self, batches: Sequence[Batch]) -> list[Reply]:
        """Make offers and withdrawals durable. If they were the last awaited, close the round."""
        replies = [self._judge(batch) for batch in batches]
        withdrawals: list[int] = []
        journal = []
        for batch, reply in zip(batches, replies, strict=True):
            if reply is not Reply.OVER:
                withdrawals += batch.withdrawals
            if reply is Reply.YES and batch.positions:
                journal.append(np.array([batch.positions, batch.totals, batch.stamps], np.int64))
        if not (withdrawals or journal):
            return replies
        with self._step() as (change, sealed):
            self._event.withdraw(withdrawals)
            for offers in journal:
                self._event.offer(*offers)
            answered, awaited = self._event.turnout()
            if self._event.open_round and answered == awaited:
                self._close_round(change, sealed)
            else:
                sealed.write_totals(self._event.accounts, {p // PAGE_SIZE for p in withdrawals})
                self._extend_journal(sealed, journal)
                change.record.answered = answered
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
        closed = self._event.close_round(out_of_time=change.out_of_time)
        sealed.drop_offers()
        self._journal_pages = 0
        sealed.write_totals(self._event.accounts, range(page_count(change.record.subscribers)))
        change.log(audit.round_closed(closed))
        change.advance(self._event.market)

    def _extend_journal(self, sealed: Pages, journal: list[np.ndarray]) -> None:
        if self._journal_pages > JOURNAL_SLACK_PAGES + page_count(self.record.subscribers):
            sealed.drop_offers()
            self._journal_pages = 0
            standing = np.array(self._event.standing_offers())
            journal = [
                standing[:, n : n + PAGE_SIZE] for n in range(0, standing.shape[1], PAGE_SIZE)
            ]
        for offers in journal:
            sealed.append_offers(self._journal_pages, *offers)
            self._journal_pages += 1

    def _is_answered(self) -> bool:
        answered, awaited = self._event.turnout()
        return self._event.open_round is not None and answered == awaited

    @contextmanager
    def _step(self) -> Iterator[tuple[Change, Pages]]:
        with self._store.change(self._lease.event, fence=self._lease.fence) as change:
            yield change, change.pages(self._key)
        # `take` has counted the turnout, over the whole roster. Only a new round needs it again.
        if change.record.market != self.record.market:
            self.is_answered = self._is_answered()
        self.record = change.record
