"""The sessions of people who have signed in. Only a keyed hash of each cookie is stored."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, delete, insert, or_, select

from retenda_server.store.store import Store
from retenda_server.store.tables.schema import sign_ins


def add(
    store: Store, fingerprint: bytes, name: str, role: str, expires_at: float, most: int
) -> None:
    """Add a session. Those that have expired go, and this person's oldest beyond `most`."""
    theirs = select(sign_ins.c.fingerprint).where(sign_ins.c.name == name)
    surplus = theirs.order_by(sign_ins.c.expires_at.desc()).offset(most - 1)
    over = or_(sign_ins.c.expires_at <= store.clock(), sign_ins.c.fingerprint.in_(surplus))
    row = {"fingerprint": fingerprint, "name": name, "role": role, "expires_at": expires_at}
    with store.database.write() as connection:
        connection.execute(delete(sign_ins).where(over))
        connection.execute(insert(sign_ins), row)


def read_all(connection: Connection) -> Sequence[Any]:
    return connection.execute(select(sign_ins)).all()


def remove(store: Store, fingerprint: bytes) -> None:
    with store.database.write() as connection:
        connection.execute(delete(sign_ins).where(sign_ins.c.fingerprint == fingerprint))
