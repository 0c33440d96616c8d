"""Which nodes are alive, which of them writes each event, and what an outage does to deadlines."""

from dataclasses import dataclass
from typing import NamedTuple

from retenda_protocol import limits
from retenda_server.events import transitions
from retenda_server.runtime.health import LEASE_SECONDS
from retenda_server.store.records import LIVE, EventRecord, Lease
from retenda_server.store.store import Store
from retenda_server.store.tables import event_rows, node_rows
from retenda_server.store.tables.node_rows import Heartbeat, Report
from retenda_service.database import Connection
from retenda_service.errors import StartupError
from retenda_service.logs import log

# How long devices take to notice that their node is frozen or unplugged: until their pings fail.
_NOTICE_SECONDS = limits.DEVICE_PING_SECONDS + limits.DEVICE_PONG_SECONDS


class Roll(NamedTuple):
    """An event, and every node whose devices may be taking part, in one snapshot."""

    record: EventRecord
    node_ids: list[str]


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
            for other in node_rows.read_all(connection):
                if other.stopped or self._has_expired(other):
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
            node_rows.save(connection, self._heartbeat(Report()))

    def beat(self, report: Report) -> bool:
        """Renew this node's leases. False if it had been evicted, and has lost them."""
        with self.store.database.write_heartbeat() as connection:
            return node_rows.save(connection, self._heartbeat(report))

    def leave(self) -> None:
        """Let another node take over at once."""
        with self.store.database.write() as connection:
            node_rows.save(connection, self._heartbeat(Report())._replace(stopped=True))

    def evict(self, *, expired: bool) -> None:
        """Remove nodes that have stopped and, with `expired`, those that have gone silent."""
        database = self.store.database
        for other in self.peers():
            is_gone = other.stopped or database.is_exclusive
            if not (is_gone or (expired and self._has_expired(other))):
                continue
            database.end_sessions(other.id)
            with database.write() as connection:
                if node_rows.remove(connection, other):
                    notice_seconds = 0 if is_gone else _NOTICE_SECONDS
                    self._reopen(connection, other.seen_at, notice_seconds, evicted=other.id)
                    log.info("removed a node", node=other.id)

    def reopen(self, since: float) -> None:
        """After an outage that began at `since`, give every open round its time back."""
        with self.store.database.write() as connection:
            self._reopen(connection, since, 0)

    def claim(self) -> list[Lease]:
        """Take every event that has no writer, and return all of this node's leases."""
        held = []
        for event_id, fence, owner, is_unowned in self.store.query(node_rows.writers):
            if is_unowned:
                with self.store.change(event_id) as change:
                    if change.record.fence == fence and change.record.state in LIVE:
                        change.hand_to(self.node_id)
                owner, fence = change.record.owner, change.record.fence
            if owner == self.node_id:
                held.append(Lease(event_id, fence))
        return held

    def roll(self, event_id: str) -> Roll:
        with self.store.view(event_id) as view:
            node_ids = {self.node_id, *(each.id for each in node_rows.read_all(view.connection))}
            return Roll(view.record, sorted(node_ids))

    def peers(self) -> list[Heartbeat]:
        return [each for each in self.store.query(node_rows.read_all) if each.id != self.node_id]

    def _reopen(
        self, connection: Connection, since: float, notice_seconds: float, evicted: str = ""
    ) -> None:
        grace_seconds = self.reopen_seconds + notice_seconds
        for event_id in event_rows.lock_live(connection):
            with self.store.change_in(connection, event_id) as change:
                if change.record.owner == evicted:
                    change.hand_to(None)
                transitions.give_time_back(change.record, since, change.now, grace_seconds)

    def _has_expired(self, other: Heartbeat) -> bool:
        return self.store.clock() - other.seen_at > LEASE_SECONDS

    def _heartbeat(self, report: Report) -> Heartbeat:
        now = self.store.clock()
        return Heartbeat(self.node_id, now, False, self.clustered, self.secrets_check, report)
