"""The rows of named tokens. Only a keyed hash of each token is stored."""

from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select

from retenda_server.store.tables.schema import named_tokens


class TokenRow(NamedTuple):
    name: str
    number: int
    """The index of the log entry that made it, which orders the tokens."""
    role: str
    fingerprint: bytes
    created_at: float
    created_by: str | None


def add(connection: Connection, row: TokenRow) -> None:
    connection.execute(insert(named_tokens), row._asdict())


def remove(connection: Connection, name: str) -> TokenRow | None:
    """Returns the row, if there was one."""
    removal = delete(named_tokens).where(named_tokens.c.name == name).returning(named_tokens)
    return next(map(TokenRow._make, connection.execute(removal).all()), None)


def listing(connection: Connection, start: int = 0, most: int | None = None) -> list[TokenRow]:
    """Oldest first. By default all."""
    number = named_tokens.c.number
    query = select(named_tokens).where(number >= start).order_by(number).limit(most)
    return list(map(TokenRow._make, connection.execute(query)))
