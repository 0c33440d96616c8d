"""The sessions of people who have signed in. Only a keyed hash of each cookie is stored."""

import sqlalchemy as sa
from sqlalchemy import delete, insert, or_, select

from retenda_server.store.schema import metadata
from retenda_server.store.store import Store

MOST_FOR_A_PERSON = 10

table = sa.Table(
    "sign_ins",
    metadata,
    sa.Column("fingerprint", sa.LargeBinary, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("expires_at", sa.Double, nullable=False),
)


def add(store: Store, fingerprint: bytes, name: str, role: str, expires_at: float) -> None:
    """It also removes the sessions that have expired, and this person's oldest if need be."""
    theirs = select(table.c.fingerprint).where(table.c.name == name)
    surplus = theirs.order_by(table.c.expires_at.desc()).offset(MOST_FOR_A_PERSON - 1)
    over = or_(table.c.expires_at <= store.clock(), table.c.fingerprint.in_(surplus))
    row = {"fingerprint": fingerprint, "name": name, "role": role, "expires_at": expires_at}
    with store.database.write() as connection:
        connection.execute(delete(table).where(over))
        connection.execute(insert(table), row)


def remove(store: Store, fingerprint: bytes) -> None:
    with store.database.write() as connection:
        connection.execute(delete(table).where(table.c.fingerprint == fingerprint))
