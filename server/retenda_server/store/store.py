"""The store, and the two kinds of transaction on an event in it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from typing import Concatenate, ParamSpec, Self, TypeVar

from sqlalchemy import Connection

from retenda_book.pages import EventKey, Pages, read_wrapped_key
from retenda_protocol.log import audit
from retenda_protocol.log.checkpoints import Checkpoint
from retenda_protocol.times import format_time
from retenda_server.credentials.event_keys import EventKeys
from retenda_server.credentials.keys import Keys
from retenda_server.credentials.vault import Vault
from retenda_server.runtime.health import Clock
from retenda_server.store.records import EventRecord, LeaseLostError
from retenda_server.store.tables import audit_log, event_rows, outbox
from retenda_service.database import Database

_P = ParamSpec("_P")
_T = TypeVar("_T")


@dataclass(slots=True)
class Store:
    database: Database
    keys: Keys
    clock: Clock
    webhook_for: Callable[[audit.Entry, str, str], str | None] | None = None
    """Where webhooks are sent: gives the body to commit with a log entry, if it has one."""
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

    def query(
        self, read: Callable[Concatenate[Connection, _P], _T], *args: _P.args, **kwargs: _P.kwargs
    ) -> _T:
        """Run one of a table's queries in a transaction of its own."""
        with self.database.read() as connection:
            return read(connection, *args, **kwargs)

    def record(self, event_id: str) -> EventRecord:
        return self.query(event_rows.read, event_id)

    def event_key(self, connection: Connection, event_id: str) -> EventKey:
        """Its row is read every time, so no key in memory opens an event that has been closed."""
        return self.event_keys.unwrap(event_id, read_wrapped_key(connection, event_id))

    @contextmanager
    def view(self, event_id: str, *, fence: int | None = None) -> Iterator["View"]:
        """One snapshot of one event. A writer gives its fence."""
        with self.database.read() as connection:
            yield View(self, connection, _fenced(event_rows.read(connection, event_id), fence))

    @contextmanager
    def change(self, event_id: str, *, fence: int | None = None) -> Iterator["Change"]:
        """One transaction on one event, with its row locked. A writer gives its fence."""
        with self.database.write() as connection, self.change_in(connection, event_id) as change:
            _fenced(change.record, fence)
            yield change

    @contextmanager
    def change_in(self, connection: Connection, event_id: str) -> Iterator["Change"]:
        """As `change`, but inside a transaction that is open already."""
        with event_rows.changing(connection, event_id) as record:
            yield Change(self, connection, record)

    def log(self, connection: Connection, about: str, entry: audit.Entry, at: float) -> Checkpoint:
        """Add an entry about an event or a programme to the audit log, with its webhook."""
        self.database.lock_log(connection)
        head = audit_log.append(connection, about, format_time(at), entry.by(self.actor))
        if self.webhook_for and (body := self.webhook_for(entry, about, format_time(at))):
            outbox.enqueue(connection, head.size - 1, about, body)
        return head


class View:
    """One event, as a transaction sees it."""

    def __init__(self, store: Store, connection: Connection, record: EventRecord) -> None:
        self.store = store
        self.connection = connection
        self.record = record
        self.now = store.clock()

    def pages(self, key: EventKey | None = None) -> Pages:
        key = key or self.store.event_key(self.connection, self.record.id)
        return Pages(self.connection, self.record.id, key)


class Change(View):
    """A view with the event's row locked. What is set on `record` is saved as it ends."""

    def hand_to(self, node_id: str | None) -> None:
        """Give the lease to a node. Whoever held it, that node included, must load afresh."""
        self.record.owner = node_id
        self.record.fence += 1

    def log(self, entry: audit.Entry, *, at: float | None = None) -> Checkpoint:
        """Add an entry about this event to the audit log, dated `at` or else now."""
        return self.store.log(self.connection, self.record.id, entry, at or self.now)


def _fenced(record: EventRecord, fence: int | None) -> EventRecord:
    if fence is not None and fence != record.fence:
        raise LeaseLostError("the event has another writer")
    return record
