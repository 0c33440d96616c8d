"""How much is waiting to be done, for the metrics."""

from typing import NamedTuple

from sqlalchemy import Connection, func, select

from retenda_server.store.records import UNACKNOWLEDGED
from retenda_server.store.tables.schema import erasures, events, outbox


class Backlog(NamedTuple):
    webhooks: int
    unacknowledged_seconds: float
    undestroyed_keys: int
    erasures: int
    oldest_erasure_seconds: float


def read(connection: Connection, now: float) -> Backlog:
    waiting = events.c.state.in_(UNACKNOWLEDGED)
    oldest = connection.scalar(select(func.min(events.c.settled_at)).where(waiting))
    webhooks = connection.scalar(select(func.count()).select_from(outbox))
    undestroyed = connection.scalar(select(func.count()).where(events.c.needs_scrub))
    due, due_since = connection.execute(select(func.count(), func.min(erasures.c.since))).one()
    return Backlog(
        webhooks or 0, now - (oldest or now), undestroyed or 0, due, now - (due_since or now)
    )
