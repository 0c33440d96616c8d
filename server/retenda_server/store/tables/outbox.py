"""Webhooks wait here, committed with what they announce, until a receiver has taken them."""

from typing import NamedTuple

from sqlalchemy import Connection, delete, func, insert, select, update

from retenda_server.store.tables.schema import outbox
from retenda_service.database import Database


class Webhook(NamedTuple):
    number: int
    event: str
    body: str
    attempts: int
    due_at: float


def enqueue(connection: Connection, number: int, event_id: str, body: str) -> None:
    connection.execute(insert(outbox), Webhook(number, event_id, body, 0, 0.0)._asdict())


def claim(database: Database, now: float, hold_seconds: float) -> Webhook | None:
    """The next webhook that is due, hidden from other nodes for `hold_seconds`.

    Only the oldest of each event can be due, so an event's webhooks arrive in order.
    """
    firsts = select(func.min(outbox.c.number)).group_by(outbox.c.event)
    due = select(outbox).where(outbox.c.number.in_(firsts), outbox.c.due_at <= now)
    with database.read() as connection:
        row = connection.execute(due.order_by(outbox.c.due_at, outbox.c.number).limit(1)).first()
    if row is None:
        return None
    unchanged = update(outbox).where(outbox.c.number == row.number, outbox.c.due_at == row.due_at)
    with database.write() as connection:
        won = connection.execute(unchanged.values(due_at=now + hold_seconds)).rowcount
    return Webhook(*row) if won else None


def postpone(database: Database, webhook: Webhook, due_at: float) -> None:
    later = update(outbox).values(due_at=due_at, attempts=webhook.attempts + 1)
    with database.write() as connection:
        connection.execute(later.where(outbox.c.number == webhook.number))


def remove(database: Database, webhook: Webhook) -> None:
    with database.write() as connection:
        connection.execute(delete(outbox).where(outbox.c.number == webhook.number))
