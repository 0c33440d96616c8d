"""The list of erasures that are due. `consents/erasures.py` says what its rows mean."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select

from retenda_server.store.tables.schema import erasures


class Row(NamedTuple):
    number: int
    id: str
    event: str
    since: float
    sealed: bytes | None


def add(connection: Connection, row: Row) -> None:
    connection.execute(insert(erasures), row._asdict())


def listing(connection: Connection, start: int, most: int) -> list[Row]:
    query = select(erasures).where(erasures.c.number >= start).order_by(erasures.c.number)
    return list(map(Row._make, connection.execute(query.limit(most))))


def events_of(connection: Connection, ids: Collection[str]) -> Sequence[str]:
    return connection.scalars(
        select(erasures.c.event).where(erasures.c.id.in_(ids)).distinct()
    ).all()


def remove(connection: Connection, event_id: str, ids: Collection[str]) -> list[Row]:
    removal = delete(erasures).where(erasures.c.id.in_(ids), erasures.c.event == event_id)
    return list(map(Row._make, connection.execute(removal.returning(erasures))))
