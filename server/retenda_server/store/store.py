"""The store, and the one way to change an event in it."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from typing import Self

from sqlalchemy import Connection, bindparam, update

from retenda_book.book import Book
from retenda_book.local import LocalBook
from retenda_book.pages import EventKey, Pages, destroy_lists
from retenda_protocol import audit
from retenda_protocol.checkpoints import Checkpoint
from retenda_protocol.market import Market
from retenda_protocol.times import format_time
from retenda_server.credentials.keys import Keys
from retenda_server.credentials.vault import Vault
from retenda_server.runtime.health import Clock
from retenda_server.store import audit_log, outbox
from retenda_server.store.event_keys import EventKeys
from retenda_server.store.records import EventRecord, LeaseLostError, read_record
from retenda_server.store.schema import events
from retenda_server.trustee.link import Link
from retenda_server.trustee.remote_book import RemoteBook
from retenda_service.database import Database

_UPDATE = update(events).where(events.c.id == bindparam("event"))


@dataclass(slots=True)
class Store:
    database: Database
    keys: Keys
    clock: Clock
    sends_webhooks: bool = False
    trustee: Link | None = None
    vault: Vault | None = None
    actor: str | None = None
    """Whose call this is. The log names them in each entry that the call causes."""
    event_keys: EventKeys = field(init=False)

    def __post_init__(self) -> None:
        self.event_keys = EventKeys(self.keys.wrapping, self.vault, self.clock)

    def acting_as(self, actor: str) -> Self:
        acting = copy(self)
        acting.actor = actor
        return acting

    def record(self, event_id: str) -> EventRecord:
        with self.database.read() as connection:
            return read_record(connection, event_id)

    def pages(self, connection: Connection, event_id: str, key: EventKey | None = None) -> Pages:
        return Pages(connection, event_id, key or self.event_keys.read(connection, event_id))

    def book(self, record: EventRecord) -> Book:
        """A fresh one, which has read nothing yet."""
        card = record.trustee_card
        return RemoteBook(self.trustee, record.id, card) if card else LocalBook()

    @contextmanager
    def change(self, event_id: str, *, fence: int | None = None) -> Iterator["Change"]:
        """One transaction on one event, with its row locked. A writer gives its fence."""
        with self.database.write() as connection:
            record = read_record(connection, event_id, lock=True)
            if fence is not None and fence != record.fence:
                raise LeaseLostError("the event has another writer")
            yield Change(self, connection, record)
            save_record(connection, record)


def save_record(connection: Connection, record: EventRecord) -> None:
    record.version += 1
    row = record.to_row()
    row["event"] = row.pop("id")
    connection.execute(_UPDATE, row)


class Change:
    """Whatever is set on `record` is saved as the transaction ends."""

    def __init__(self, store: Store, connection: Connection, record: EventRecord) -> None:
        self.store = store
        self.connection = connection
        self.record = record
        self.actor = store.actor
        self.now = store.clock()
        self._at = format_time(self.now)

    @property
    def out_of_time(self) -> bool:
        return audit.out_of_time(self.record.terms, self._step_at)

    @property
    def _step_at(self) -> str:
        """A frozen step counts as made when it was frozen, however late its answer comes."""
        return format_time(self.record.frozen_at or self.now)

    def pages(self, key: EventKey | None = None) -> Pages:
        return self.store.pages(self.connection, self.record.id, key)

    def hand_to(self, node_id: str | None) -> None:
        """Give the lease to a node. Whoever held it, that node included, must load afresh."""
        self.record.owner = node_id
        self.record.fence += 1

    def log(self, entry: audit.Entry) -> Checkpoint:
        self.store.database.lock_log(self.connection)
        at = self._step_at if entry.kind in ("started", "round") else self._at
        head = audit_log.append(self.connection, self.record.id, at, entry.by(self.actor))
        if self.store.sends_webhooks and entry.kind in outbox.TYPES:
            outbox.enqueue(self.connection, head.size - 1, self.record.id, self._at, entry)
        return head

    def log_roster(self) -> None:
        """Log the roster's totals, unless the log has them.

        Additions are not logged one by one, since the totals would show each subscriber's units.
        """
        record = self.record
        entry = audit.roster(record.subscribers, record.market.units)
        logged = (
            audit_log.last_data(self.connection, record.id, "roster") or audit.roster(0, 0).data
        )
        if not entry.data.items() <= logged.items():
            self.log(entry)

    def advance(self, market: Market, attestation: str | None = None) -> None:
        """Record a market that has just opened a round, or has just ended."""
        record = self.record
        record.market, record.answered, record.frozen_at = market, 0, None
        if market.open_round:
            record.set_deadline(self.store.clock() + market.terms.round_seconds)
        else:
            head = self.log(audit.ended(market).attested(attestation))
            record.log_size, record.log_root = head.size, head.root
            record.closes_at, record.settled_at, record.owner = None, self.now, None
            record.needs_scrub = destroy_lists(self.connection, record.id)
            record.expires_at = record.retain_until if market.retained else None
