"""The tokens that an admin makes for other systems: their names, their limit, and their log."""

import re
import secrets
from typing import get_args

from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, StateError
from retenda_protocol.log import audit
from retenda_protocol.terms.terms import TermsError
from retenda_protocol.times import format_time
from retenda_server.callers.roles import Role
from retenda_server.store.access import token_rows
from retenda_server.store.access.token_rows import TokenRow
from retenda_server.store.store import Store
from retenda_service.errors import NotFoundError

# It tells a named token from a subscriber's without a look-up, and lets a scanner find a leak.
PREFIX = "retenda_"
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
MOST_TOKENS = 1000

_BUILT_IN = ("admin", "auditor")


def create(store: Store, name: object, role: object) -> Json:
    """Describes the new token as `listing` does, and adds the token itself."""
    name, role = _checked(name, role)
    token = PREFIX + secrets.token_hex(24)
    with store.database.write() as connection:
        store.database.lock_log(connection)  # It keeps out a second token of this name, too.
        names = [row.name for row in token_rows.listing(connection)]
        if name in names:
            raise StateError(f"there is a token named {name} already: delete it, or pick a name")
        if len(names) >= MOST_TOKENS:
            raise StateError(f"there are {MOST_TOKENS:,} tokens already: delete one first")
        now, entry = store.clock(), audit.token_changed("token-created", name, role)
        number = store.log(connection, audit.NO_EVENT, entry, now).size - 1
        row = TokenRow(name, number, role, store.keys.fingerprint(token), now, store.actor)
        token_rows.add(connection, row)
    return _describe(row) | {"token": token}


def delete(store: Store, name: str) -> None:
    if name in _BUILT_IN:
        raise InputError(f"that token is a setting: change RETENDA_{name.upper()}_TOKEN instead")
    if not NAME.fullmatch(name):
        raise NotFoundError("no such token")
    with store.database.write() as connection:
        store.database.lock_log(connection)
        if not (row := token_rows.remove(connection, name)):
            raise NotFoundError("no such token")
        entry = audit.token_changed("token-deleted", name, row.role)
        store.log(connection, audit.NO_EVENT, entry, store.clock())


def listing(store: Store, start: int, most: int) -> list[tuple[int, Json]]:
    """Oldest first, each with its cursor."""
    return [(row.number, _describe(row)) for row in store.query(token_rows.listing, start, most)]


def _checked(name: object, role: object) -> tuple[str, str]:
    faults = []
    if not (isinstance(name, str) and NAME.fullmatch(name)):
        allowed = "1 to 64 of A-Z, a-z, 0-9, '.', '_' and '-', and begin with a letter or digit"
        faults.append(("name", f"must be {allowed}"))
    elif name.lower().rstrip("._-") in _BUILT_IN:
        faults.append(("name", "must not be admin or auditor, which name the built-in tokens"))
    if role not in get_args(Role):
        faults.append(("role", f"must be one of {', '.join(get_args(Role))}"))
    if faults:
        raise TermsError(faults)
    return str(name), str(role)


def _describe(row: TokenRow) -> Json:
    made = {"created_at": format_time(row.created_at), "created_by": row.created_by}
    return {"name": row.name, "role": row.role, **made}
