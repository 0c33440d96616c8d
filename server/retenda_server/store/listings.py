"""Reads that span events."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import func, select

from retenda_protocol.event import State
from retenda_server.store.records import UNACKNOWLEDGED, EventRecord
from retenda_server.store.schema import erasures, events, outbox
from retenda_server.store.store import Store


class Backlog(NamedTuple):
    webhooks: int
    unacknowledged_seconds: float
    undestroyed_keys: int
    erasures: int
    oldest_erasure_seconds: float


def list_events(store: Store, state: State | None, start: int, most: int) -> list[EventRecord]:
    query = select(events).where(events.c.number >= start).order_by(events.c.number).limit(most)
    with store.database.read() as connection:
        rows = connection.execute(query.where(events.c.state == state) if state else query)
        return [EventRecord.from_row(row) for row in rows.mappings()]


def versions(store: Store, event_ids: Collection[str]) -> dict[str, int]:
    query = select(events.c.id, events.c.version).where(events.c.id.in_(event_ids))
    with store.database.read() as connection:
        return {row.id: row.version for row in connection.execute(query)}


def backlog(store: Store) -> Backlog:
    waiting = events.c.state.in_(UNACKNOWLEDGED)
    with store.database.read() as connection:
        oldest = connection.scalar(select(func.min(events.c.settled_at)).where(waiting))
        webhooks = connection.scalar(select(func.count()).select_from(outbox))
        undestroyed = connection.scalar(select(func.count()).where(events.c.needs_scrub))
        due, due_since = connection.execute(select(func.count(), func.min(erasures.c.since))).one()

    def age(since: float | None) -> float:
        return store.clock() - since if since else 0.0

    return Backlog(webhooks or 0, age(oldest), undestroyed or 0, due, age(due_since))
