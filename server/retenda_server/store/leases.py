"""Which nodes are alive, which of them writes each event, and what an outage does to deadlines."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, or_, select, update

from retenda_protocol import limits
from retenda_server.runtime.health import LEASE_SECONDS
from retenda_server.store.records import LIVE, EventRecord, Lease, read_record
from retenda_server.store.schema import events, nodes
from retenda_server.store.store import Store, save_record
from retenda_service.errors import StartupError
from retenda_service.logs import log

# A frozen or unplugged node resets no sockets. Its devices leave only when their pings fail.
_NOTICE_SECONDS = limits.DEVICE_PING_SECONDS + limits.DEVICE_PONG_SECONDS

_NEEDS_WRITER = (events.c.state.in_(LIVE), events.c.subscribers > 0)
_UNOWNED = or_(events.c.owner.is_(None), events.c.owner.not_in(select(nodes.c.id)))
_WRITERS = select(events.c.id, events.c.fence, events.c.owner, _UNOWNED).where(*_NEEDS_WRITER)
_NODES = select(nodes)


class Roll(NamedTuple):
    """An event, and every node whose devices may be taking part, in one snapshot."""

    record: EventRecord
    node_ids: list[str]


class Report(NamedTuple):
    """What a node says of itself with each heartbeat."""

    connected: Mapping[str, int]
    """Its devices, by event."""
    failures: Mapping[str, str]
    """What keeps failing on it, by event."""
    on_bus: bool

    def to_row(self) -> dict[str, object]:
        texts = {"connected": json.dumps(self.connected), "failures": json.dumps(self.failures)}
        return {**texts, "on_bus": self.on_bus}


class Peer(NamedTuple):
    """Another node, as of its last heartbeat."""

    id: str
    seen_at: float
    report: Report


_IDLE = Report({}, {}, on_bus=False)


@dataclass(frozen=True, slots=True)
class Leases:
    store: Store
    node_id: str
    clustered: bool
    secrets_check: bytes
    reopen_seconds: float

    def join(self) -> None:
        """Register this node, unless it does not belong with those that are running."""
        database = self.store.database
        if database.is_exclusive:
            self.evict(expired=True)
        with database.write() as connection:
            database.lock_schema(connection)
            for other in connection.execute(_NODES):
                if other.stopped or self.store.clock() - other.seen_at > LEASE_SECONDS:
                    continue
                if not (self.clustered and other.clustered):
                    raise StartupError(
                        "another server is running on this database: "
                        "set RETENDA_NATS_URL on every node to make them a cluster"
                    )
                if other.secrets_check != self.secrets_check:
                    raise StartupError(
                        "RETENDA_ADMIN_TOKEN, RETENDA_AUDITOR_TOKEN, RETENDA_TRUSTEE_URL, "
                        "RETENDA_VAULT_URL, RETENDA_VAULT_MOUNT, RETENDA_WEBHOOK_URL or "
                        "RETENDA_WEBHOOK_SECRET differs from that of the running nodes"
                    )
            self._register(connection)

    def beat(self, report: Report) -> bool:
        """Renew this node's leases. False if it had been evicted, and has lost them."""
        with self.store.database.write_heartbeat() as connection:
            renewed = self._update(connection, **report.to_row())
            if not renewed:
                self._register(connection)
        return renewed

    def leave(self) -> None:
        """Let another node take over at once."""
        with self.store.database.write() as connection:
            self._update(connection, stopped=True, **_IDLE.to_row())

    def evict(self, *, expired: bool) -> None:
        """Remove nodes that have stopped and, with `expired`, those that have gone silent."""
        database = self.store.database
        with database.read() as connection:
            others = [row for row in connection.execute(_NODES) if row.id != self.node_id]
        for other in others:
            is_gone = other.stopped or database.is_exclusive
            if not (is_gone or (expired and self.store.clock() - other.seen_at > LEASE_SECONDS)):
                continue
            database.end_sessions(other.id)
            unchanged = delete(nodes).where(
                nodes.c.id == other.id, nodes.c.seen_at == other.seen_at
            )
            with database.write() as connection:
                if connection.execute(unchanged).rowcount:
                    notice_seconds = 0 if is_gone else _NOTICE_SECONDS
                    self._reopen(connection, other.seen_at, notice_seconds, evicted=other.id)
                    log.info("removed a node", node=other.id)

    def reopen(self, since: float, only: str = "") -> None:
        """After an outage that began at `since`, give open rounds their time back."""
        with self.store.database.write() as connection:
            self._reopen(connection, since, 0, only=only)

    def claim(self) -> list[Lease]:
        """Take every event that has no writer, and return all of this node's leases."""
        with self.store.database.read() as connection:
            rows = connection.execute(_WRITERS).all()
        held = []
        for event_id, fence, owner, is_unowned in rows:
            if is_unowned:
                with self.store.change(event_id) as change:
                    if change.record.fence == fence and change.record.state in LIVE:
                        change.hand_to(self.node_id)
                owner, fence = change.record.owner, change.record.fence
            if owner == self.node_id:
                held.append(Lease(event_id, fence))
        return held

    def roll(self, event_id: str) -> Roll:
        with self.store.database.read() as connection:
            node_ids = {self.node_id, *connection.scalars(select(nodes.c.id))}
            return Roll(read_record(connection, event_id), sorted(node_ids))

    def peers(self) -> list[Peer]:
        with self.store.database.read() as connection:
            rows = [row for row in connection.execute(_NODES) if row.id != self.node_id]
        return [
            Peer(r.id, r.seen_at, Report(json.loads(r.connected), json.loads(r.failures), r.on_bus))
            for r in rows
        ]

    def _reopen(
        self,
        connection: Connection,
        since: float,
        notice_seconds: float,
        evicted: str = "",
        only: str = "",
    ) -> None:
        affected = select(events).where(*_NEEDS_WRITER).order_by(events.c.id)
        affected = affected.where(events.c.id == only) if only else affected
        locked = connection.execute(affected.with_for_update())
        now = self.store.clock()
        for record in map(EventRecord.from_row, locked.mappings().all()):
            if record.owner == evicted:
                record.owner, record.fence = None, record.fence + 1
            record.grace_until = max(record.grace_until, now + self.reopen_seconds + notice_seconds)
            if record.closes_at is not None:
                unused = min(record.closes_at - since, record.terms.round_seconds)
                record.set_deadline(max(record.closes_at, now + unused))
            save_record(connection, record)

    def _register(self, connection: Connection) -> None:
        row = {"id": self.node_id, "clustered": self.clustered, "secrets_check": self.secrets_check}
        fresh = {"seen_at": self.store.clock(), "stopped": False, **_IDLE.to_row()}
        connection.execute(insert(nodes), row | fresh)

    def _update(self, connection: Connection, **values: object) -> bool:
        mine = update(nodes).where(nodes.c.id == self.node_id)
        return bool(connection.execute(mine, {"seen_at": self.store.clock(), **values}).rowcount)
