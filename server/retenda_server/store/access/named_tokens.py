"""The tokens that an admin makes for other systems. Only a keyed hash of each is stored."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, delete, func, insert, select

from retenda_protocol.documents import Json
from retenda_protocol.errors import StateError
from retenda_protocol.log import audit
from retenda_protocol.times import format_time
from retenda_server.store.store import Store
from retenda_server.store.tables.schema import named_tokens
from retenda_service.errors import NotFoundError

MOST_TOKENS = 1000


def create(store: Store, name: str, role: str, token: str) -> Json:
    """Store a token, and describe it as `listing` does."""
    with store.database.write() as connection:
        store.database.lock_log(connection)  # It keeps out a second token of this name, too.
        if connection.scalar(select(named_tokens.c.name).where(named_tokens.c.name == name)):
            raise StateError(f"there is a token named {name} already: delete it, or pick a name")
        if (
            connection.execute(select(func.count()).select_from(named_tokens)).scalar_one()
            >= MOST_TOKENS
        ):
            raise StateError(f"there are {MOST_TOKENS:,} tokens already: delete one first")
        now = store.clock()
        number = _log(store, connection, now, audit.token_changed("token-created", name, role))
        row = {"name": name, "role": role, "created_at": now, "created_by": store.actor}
        hidden = {"number": number, "fingerprint": store.keys.fingerprint(token)}
        connection.execute(insert(named_tokens), row | hidden)
    return _describe(row)


def read_all(connection: Connection) -> Sequence[Any]:
    return connection.execute(select(named_tokens)).all()


def remove(store: Store, name: str) -> None:
    with store.database.write() as connection:
        store.database.lock_log(connection)
        role = connection.scalar(select(named_tokens.c.role).where(named_tokens.c.name == name))
        if role is None:
            raise NotFoundError("no such token")
        connection.execute(delete(named_tokens).where(named_tokens.c.name == name))
        _log(store, connection, store.clock(), audit.token_changed("token-deleted", name, role))


def listing(store: Store, start: int, most: int) -> list[tuple[int, Json]]:
    """Oldest first, each with its cursor."""
    query = (
        select(named_tokens)
        .where(named_tokens.c.number >= start)
        .order_by(named_tokens.c.number)
        .limit(most)
    )
    with store.database.read() as connection:
        return [(row.number, _describe(row._asdict())) for row in connection.execute(query)]


def _describe(row: Json) -> Json:
    shown = {name: row[name] for name in ("name", "role", "created_at", "created_by")}
    return shown | {"created_at": format_time(row["created_at"])}


def _log(store: Store, connection: Connection, now: float, entry: audit.Entry) -> int:
    return store.log(connection, audit.NO_EVENT, entry, now).size - 1
