"""What the operator must erase: the data of a revoked consent, or all that an event has kept.

A row's `number` is the index of the log entry that caused it, which orders the list. A revocation
has its consent's id and its row in `sealed`, and an expiry has nothing there.
"""

import hmac
import json
import secrets
from collections.abc import Collection
from typing import Literal, NamedTuple

from more_itertools import map_reduce

from retenda_protocol.log import audit
from retenda_server.credentials.tokens import Seat
from retenda_server.store.store import Change, Store
from retenda_server.store.tables import consent_marks, erasure_rows, event_rows
from retenda_service.errors import NotFoundError

Reason = Literal["revoked", "expired"]

_CHECK_CHARACTERS = 12


class Erasure(NamedTuple):
    id: str
    event: str
    reason: Reason
    since: float
    consent: str | None = None
    row: int | None = None


def add_revocation(change: Change, seat: Seat) -> None:
    # Padded, so that the sealed text's length does not give the row's number away.
    whose = json.dumps([change.store.keys.consents.id(seat), seat.position + 1]).ljust(48)
    _add(change, audit.revoked(), change.now, whose.encode())


def expire_due(store: Store) -> None:
    """Put on the list, once, each event whose `retain_until` has come, however long ago."""
    for event_id in store.query(event_rows.expiring_by, store.clock()):
        with store.change(event_id) as change:
            since = change.record.expires_at
            if since is not None and since <= change.now:
                change.record.expires_at = None
                consent_marks.drop(change.connection, event_id)
                _add(change, audit.expired(), since, None)


def list_due(store: Store, start: int, most: int) -> list[tuple[int, Erasure]]:
    """Oldest first, each with its number."""
    due = []
    for row in store.query(erasure_rows.listing, start, most):
        whose = json.loads(store.keys.erasures.open(row.sealed, row.id)) if row.sealed else []
        due.append((row.number, Erasure(row.id, row.event, _reason(row), row.since, *whose)))
    return due


def acknowledge(store: Store, ids: Collection[str]) -> int:
    """Take these off the list, and return how many were on it. Repeating an id is no error."""
    for number, given in enumerate(ids, 1):
        if not (given.isascii() and hmac.compare_digest(given, _checked(store, given))):
            which = "that id" if len(ids) == 1 else f"id number {number}, so none was acknowledged"
            raise NotFoundError(f"there is no erasure with {which}")
    acknowledged = 0
    for event_id in store.query(erasure_rows.events_of, ids):
        with store.change(event_id) as change:
            removed = erasure_rows.remove(change.connection, event_id, ids)
            for reason, some in map_reduce(removed, _reason).items():
                change.log(audit.erased(reason, len(some)))
        acknowledged += len(removed)
    return acknowledged


def _add(change: Change, entry: audit.Entry, since: float, whose: bytes | None) -> None:
    new_id = _checked(change.store, "d" + secrets.token_hex(10) + "0" * _CHECK_CHARACTERS)
    sealed = whose and change.store.keys.erasures.seal(whose, new_id)
    row = erasure_rows.Row(change.log(entry).size - 1, new_id, change.record.id, since, sealed)
    erasure_rows.add(change.connection, row)


def _checked(store: Store, erasure_id: str) -> str:
    """The id with its last characters made a MAC of the rest.

    So an id that has left the list can be told from a mistyped one, though its row is gone.
    """
    drawn = erasure_id[:-_CHECK_CHARACTERS]
    return drawn + store.keys.fingerprint(f"erasure {drawn}").hex()[:_CHECK_CHARACTERS]


def _reason(row: erasure_rows.Row) -> Reason:
    return "revoked" if row.sealed else "expired"
