"""The one writer of an event. Each of its steps is one transaction, which checks the fence.

If a step raises, the book's memory may be ahead of the store or, where only the reply to a commit
was lost, level with it. Either way the `Writer` must be thrown away and loaded afresh.
"""

from base64 import b64decode
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import compress

import numpy as np

from retenda_book import list_rows
from retenda_book.book import Entries, Offers
from retenda_book.pages import Pages
from retenda_server.bus.messages import Answer, Batch, Reply, SentList, Taken
from retenda_server.events import transitions
from retenda_server.events.books import book_of
from retenda_server.store.pages import rosters
from retenda_server.store.records import LIVE, EventRecord, Lease, LeaseLostError, Open
from retenda_server.store.store import Change, Store
from retenda_server.trustee.link import Link


class Writer:
    def __init__(self, store: Store, lease: Lease, trustee: Link | None = None) -> None:
        self._store, self._lease = store, lease
        self.is_answered = False
        """Whether a round is open that has nobody left to wait for."""
        with store.view(lease.event, fence=lease.fence) as view:
            self.record = view.record
            if self.record.state not in LIVE:
                raise LeaseLostError("the event has ended")
            sealed = view.pages()
            self._key, self._book = sealed.key, book_of(self.record, trustee)
            self._count_turnout(self.record, sealed)
        if self.record.withdrawn is None:
            with self._step() as (change, sealed):
                change.record.withdrawn = self._book.count_withdrawn(sealed)

    def start(self) -> None:
        with self._step() as (change, sealed):
            transitions.start(change, self._book)
            self._count_turnout(change.record, sealed)

    def take(self, batches: Sequence[Batch]) -> list[Answer]:
        """Make what subscribers said durable. If it was the last awaited, close the round."""
        taken = Taken(self.record.round, self.record.frozen_at is not None)
        is_ours = [batch.roster_id == self.record.roster_id for batch in batches]
        ours = list(compress(batches, is_ours))
        timely = [batch for batch in ours if batch.positions and batch.round == taken.round]
        if timely or any(batch.withdrawals or batch.lists for batch in ours):
            with self._step() as (change, sealed):
                record = change.record
                entries = _entries(sealed, record, ours, timely)
                transitions.take(record, self._book, sealed, entries)
                self._count_turnout(record, sealed)
                # With price lists, closing can take long, so the runner makes it a step of its own.
                if self.is_answered and not record.standing:
                    self._close_round(change, sealed)
        return [taken if each else Reply.OVER for each in is_ours]

    def close_round(self, *, timed_out_at: float | None = None) -> None:
        """Close the open round, unless `timed_out_at` is given and is no longer its deadline."""
        if self.record.standing:
            with self._reading() as sealed:
                self._book.prepare(sealed, self.record.market)
        with self._step() as (change, sealed):
            if timed_out_at in (None, change.record.closes_at):
                self._close_round(change, sealed)

    def consult(self) -> bool:
        """Ask the trustee about the frozen step. Once this returns True, take that step again."""
        return self._book.consult(self._reading, self.record.market, self._note_settlement)

    def cancel(self, cause: str) -> None:
        with self._step() as (change, _):
            cause = f"the event could not go on, and was cancelled: {cause}"
            transitions.cancel(change, self._book, cause)

    def _note_settlement(self) -> None:
        with self._store.change(self._lease.event, fence=self._lease.fence) as change:
            transitions.note_asking_for_settlement(change.record)

    def _close_round(self, change: Change, sealed: Pages) -> None:
        transitions.close_round(change, self._book, sealed)
        self._count_turnout(change.record, sealed)

    def _count_turnout(self, record: EventRecord, sealed: Pages) -> None:
        self.is_answered = False
        if isinstance(record.stage, Open):
            turnout = self._book.turnout(sealed, record.market)
            transitions.count_answers(record, turnout)
            self.is_answered = turnout.answered == turnout.awaited

    @contextmanager
    def _reading(self) -> Iterator[Pages]:
        with self._store.view(self._lease.event, fence=self._lease.fence) as view:
            yield view.pages(self._key)

    @contextmanager
    def _step(self) -> Iterator[tuple[Change, Pages]]:
        self._store.event_keys.require_usable(self._lease.event)
        with self._store.change(self._lease.event, fence=self._lease.fence) as change:
            yield change, change.pages(self._key)
        self.record = change.record


def _entries(
    sealed: Pages, record: EventRecord, batches: Sequence[Batch], timely: Sequence[Batch]
) -> Entries:
    """The withdrawals and lists of all these batches, and the offers of the timely ones."""
    sent = _seated_lists(sealed, record, [SentList._make(s) for b in batches for s in b.lists])
    heads = [(each.position, each.version, each.micros) for each in sent]
    senders = [np.array([batch.positions, batch.devices]).T for batch in timely]
    senders += [np.array([(each.position, each.device) for each in sent])] if sent else []
    return Entries(
        [Offers(batch.positions, batch.totals, batch.stamps) for batch in timely],
        [at for batch in batches for at in batch.withdrawals if at < record.subscribers],
        list_rows.rows_of(heads, (b64decode(each.content) for each in sent)) if sent else None,
        np.concatenate(senders) if senders else None,
    )


def _seated_lists(sealed: Pages, record: EventRecord, sent: Sequence[SentList]) -> list[SentList]:
    """Those lists whose seats exist, oldest first.

    A failover can set the database back, and so leave a list without its seat, or its version
    ahead of the event's.
    """
    sent = [each for each in sent if each.position < record.subscribers]
    seats = rosters.seats_at(sealed, record, [each.position for each in sent])
    seated = (
        each._replace(version=min(each.version, record.version))
        for each, seat in zip(sent, seats, strict=True)
        if each.tag == seat.tag
    )
    return sorted(seated, key=lambda each: (each.version, each.micros))
