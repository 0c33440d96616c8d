"""How subscribers get onto a roster, and how the lists that name them leave."""

import secrets
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from retenda_protocol import audit
from retenda_protocol.errors import GoneError, StateError
from retenda_server.store import rosters
from retenda_server.store.records import LIVE, EventRecord
from retenda_server.store.rosters import RosterBytes
from retenda_server.store.store import Change, Store
from retenda_server.store.subject_index import ABSENT


def enrol(store: Store, event_id: str, node_id: str, roster: Sequence[RosterBytes]) -> EventRecord:
    """Replace the roster. Sending the same one again keeps its invitations valid."""
    with store.change(event_id) as change:
        record = change.record
        record.require_open_roster()
        sealed = change.pages()
        if rosters.holds(sealed, roster):
            return record
        rosters.replace(sealed, store.book(record), record, roster)
        _begin_roster(change, node_id)
        change.log(audit.roster(record.subscribers, record.market.units))
    return record


class Added(NamedTuple):
    record: EventRecord
    positions: list[int]
    tags: list[int]


def add(store: Store, event_id: str, node_id: str, roster: Sequence[RosterBytes]) -> Added:
    """Seat those who have no seat yet. The writer carries on, as no earlier seat changes.

    A call that adds nobody may come after the start too: it repeats one whose reply was lost.
    """
    with store.change(event_id) as change:
        record = change.record
        if record.state not in LIVE:
            record.require_open_roster()
        sealed, book, first = change.pages(), store.book(record), record.subscribers
        positions = rosters.find(sealed, record, roster)
        is_new = positions == ABSENT
        if len(known := np.flatnonzero(~is_new)):
            held = [account.units for account in book.accounts(sealed, positions[known].tolist())]
            if len(differing := known[rosters.units_of(roster)[known] != held]):
                raise StateError(
                    f"subscriber {differing[0] + 1} of this request is on the roster with other "
                    "units, so nobody was added"
                )
        if len(new := np.flatnonzero(is_new)):
            record.require_open_roster()
            rosters.append(sealed, book, record, roster, new)
            positions[new] = np.arange(first, record.subscribers)
            if not first:
                _begin_roster(change, node_id)
        if len(known):
            change.log(audit.exported("invitations", len(known)))
        seated = positions.tolist()
        return Added(record, seated, rosters.tags_of(sealed, record, seated))


def _begin_roster(change: Change, node_id: str) -> None:
    # Not a count: that would come round again on a database that has been set back.
    change.record.roster_id = 2**30 + secrets.randbits(30)
    change.hand_to(node_id)


def log_export(
    store: Store, event_id: str, what: Literal["invitations", "settlement"], start: int, most: int
) -> EventRecord:
    """Log an export before any of it leaves."""
    with store.change(event_id) as change:
        record = change.record
        if record.state == "closed":
            raise GoneError
        if what == "settlement" and record.settled_at is None:
            raise StateError(f"there is no settlement yet: the event is {record.state}")
        change.log(audit.exported(what, max(0, min(most, record.subscribers - start))))
    return record
