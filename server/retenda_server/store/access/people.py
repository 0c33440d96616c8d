"""The names of the staff who have signed in, sealed. The log knows them only as `by`."""

import json

from sqlalchemy import func, insert, select, update

from retenda_protocol.documents import Json
from retenda_server.store.store import Store
from retenda_server.store.tables.schema import people


def note(store: Store, by: str, name: str | None, email: str | None) -> None:
    """Save who has signed in. A name or address that is left out stays as it was."""
    fingerprint = store.keys.fingerprint(json.dumps(["person", by]))
    is_theirs = people.c.fingerprint == fingerprint
    with store.database.write() as connection:
        store.database.lock_log(connection)  # It keeps two nodes from taking the same number.
        earlier = connection.scalar(select(people.c.sealed).where(is_theirs))
        known = _opened(store, fingerprint, earlier) if earlier else {}
        person = {"by": by, "name": name or known.get("name"), "email": email or known.get("email")}
        sealed = store.keys.people.seal(json.dumps(person).encode(), fingerprint.hex())
        if earlier:
            connection.execute(update(people).where(is_theirs).values(sealed=sealed))
        else:
            number = (connection.scalar(select(func.max(people.c.number))) or 0) + 1
            row = {"fingerprint": fingerprint, "number": number, "sealed": sealed}
            connection.execute(insert(people), row)


def listing(store: Store, start: int, most: int) -> list[tuple[int, Json]]:
    """Earliest first, each with its cursor."""
    query = select(people).where(people.c.number >= start).order_by(people.c.number).limit(most)
    with store.database.read() as connection:
        rows = connection.execute(query).all()
    return [(row.number, _opened(store, row.fingerprint, row.sealed)) for row in rows]


def _opened(store: Store, fingerprint: bytes, sealed: bytes) -> Json:
    person: Json = json.loads(store.keys.people.open(sealed, fingerprint.hex()))
    return person
