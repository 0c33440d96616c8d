"""How subscribers get onto a roster, and how the lists that name them leave."""

import secrets
import sys
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from retenda_book.pages import Pages
from retenda_protocol import audit
from retenda_protocol.errors import GoneError, StateError
from retenda_protocol.rationing import Column
from retenda_server.store import audit_log, rosters
from retenda_server.store.records import LIVE, EventRecord, read_record
from retenda_server.store.rosters import RosterBytes
from retenda_server.store.store import Change, Store
from retenda_server.store.subject_index import ABSENT
from retenda_server.store.wrong_tries import WrongTries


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
    warnings: list[str]


def add(
    store: Store,
    event_id: str,
    node_id: str,
    roster: Sequence[RosterBytes],
    *,
    may_export: bool = False,
) -> Added:
    """Seat those who have no seat yet. The writer carries on, as no earlier seat changes.

    A call that adds nobody may come after the start too: it repeats one whose reply was lost.
    Tries with wrong units are limited, unless the caller `may_export` every link anyway.
    """
    with store.change(event_id) as change:
        record = change.record
        if record.state not in LIVE:
            record.require_open_roster()
        sealed, book, first = change.pages(), store.book(record), record.subscribers
        index = rosters.index_for(sealed, record, roster)
        positions = index.find()
        known = np.flatnonzero(positions != ABSENT)
        units = rosters.units_of(roster)[known]
        wrong = known[_find_wrong_units(change, sealed, positions[known], units, may_export)]
        if not len(wrong):
            warnings = rosters.lookalike_warnings(sealed, roster, index, positions)
            if len(new := np.flatnonzero(positions == ABSENT)):
                record.require_open_roster()
                rosters.append(sealed, book, record, roster, index, new)
                positions[new] = np.arange(first, record.subscribers)
                if not first:
                    _begin_roster(change, node_id)
            if len(known):
                change.log(audit.exported("invitations", len(known)))
            seated = positions.tolist()
            return Added(record, seated, rosters.tags_of(sealed, record, seated), warnings)
    # Only now, when the tries have been committed, does the caller learn that they were wrong.
    raise StateError(
        f"subscriber {wrong[0] + 1} of this request is on the roster with other units, so nobody "
        "was added"
    )


def _find_wrong_units(
    change: Change, sealed: Pages, positions: Column, units: Column, may_export: bool
) -> Column:
    """Which of these seats have other units. Each is counted, and their number is logged."""
    if not len(positions):
        return positions
    tries = None if may_export else WrongTries(sealed, change.actor or "", change.now)
    if tries:
        tries.require_allowed(positions)
    held = change.store.book(change.record).accounts(sealed, positions.tolist())
    if len(wrong := np.flatnonzero(units != [account.units for account in held])):
        change.log(audit.wrong_units(len(wrong)))
        if tries:
            tries.count(positions[wrong])
    return wrong


def _begin_roster(change: Change, node_id: str) -> None:
    # Not a count: that would come round again on a database that has been set back.
    change.record.roster_id = 2**30 + secrets.randbits(30)
    change.hand_to(node_id)


def log_export(
    store: Store,
    event_id: str,
    what: Literal["invitations", "settlement"],
    start: int,
    most: int,
    *,
    preview: bool = False,
    try_first: Callable[[EventRecord], object] | None = None,
) -> EventRecord:
    """Log an export before any of it leaves. One that `try_first` refuses is not logged."""
    if try_first:
        try_first(_exportable(store.record(event_id), what))
    with store.change(event_id) as change:
        record = _exportable(change.record, what)
        rows = max(0, min(most, record.subscribers - start))
        change.log(audit.exported(what, rows, min(start, record.subscribers), preview))
    return record


def has_exported_settlement(store: Store, event_id: str) -> bool:
    """Whether the log shows that each line has been asked for, in one export or in pages."""
    with store.database.read() as connection:
        record = read_record(connection, event_id)
        if record.log_size is None:
            return False
        only = audit_log.Filter(event_id, "exported")
        leaves = audit_log.leaves(connection, only, record.log_size, sys.maxsize)
    exports = (audit.describe_leaf(leaf)["data"] for _, leaf in leaves)
    copies = (each for each in exports if each["what"] == "settlement" and "preview" not in each)
    reached = 0
    for skipped, rows in sorted((each.get("skipped", 0), each["rows"]) for each in copies):
        if skipped <= reached:
            reached = max(reached, skipped + rows)
    return reached >= record.subscribers


def _exportable(record: EventRecord, what: str) -> EventRecord:
    if record.state == "closed":
        raise GoneError
    if what == "settlement" and record.settled_at is None:
        raise StateError(f"there is no settlement yet: the event is {record.state}")
    return record
