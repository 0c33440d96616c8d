"""The operator's commands. Each is one transaction, which any node can run.

A command that changes an event takes its lease, so the writer's next transaction fails and it
loads afresh. Nothing is lost by that: gateways resend whatever was not confirmed.
"""

import json
import secrets
from collections.abc import Sequence
from typing import Literal

from sqlalchemy import insert, select, update

from retenda_book import pages
from retenda_protocol import audit
from retenda_protocol.errors import GoneError, StateError
from retenda_protocol.event import require
from retenda_protocol.market import Market
from retenda_protocol.terms import Terms, TermsError, minor_unit_places
from retenda_server.credentials.tokens import EVENT_ID_BYTES
from retenda_server.store import rosters
from retenda_server.store.records import EventRecord
from retenda_server.store.rosters import RosterBytes
from retenda_server.store.schema import events
from retenda_server.store.store import Change, Store
from retenda_server.store.writer import start_event


def create(store: Store, terms: Terms) -> EventRecord:
    if terms.latest_end <= store.clock():
        raise TermsError([("ends_by", "must be in the future")])
    record = EventRecord(
        id=secrets.token_hex(EVENT_ID_BYTES),
        number=0,
        market=Market(terms, 0),
        created_at=store.clock(),
        stored_terms=json.dumps(terms.to_json()),
        minor_places=minor_unit_places(terms.currency),
    )
    with store.database.write() as connection:
        pages.create_key(connection, store.keys.wrapping, record.id)
        record.number = Change(store, connection, record).log(audit.created(terms)).size - 1
        connection.execute(insert(events), {**record.to_row(), "terms": record.stored_terms})
    return record


def enrol(store: Store, event_id: str, node_id: str, roster: Sequence[RosterBytes]) -> EventRecord:
    """Replace the roster. Sending the same one again keeps its invitations valid."""
    # Page by page, in Python integers: the limit on this sum is yet to be checked.
    total = sum(int(page.units_column().sum()) for page in roster)
    with store.change(event_id) as change:
        record = change.record
        require("enrol", record.state)
        record.terms.check_roster(total)
        sealed = change.pages()
        if rosters.holds(sealed, roster):
            return record
        rosters.replace(sealed, store.book(record), record, roster)
        record.market = Market(record.terms, total)
        record.subscribers = sum(len(page.units_column()) for page in roster)
        # Not a count: that would come round again on a database that has been set back.
        record.roster_id = 2**30 + secrets.randbits(30)
        change.log(audit.roster(record.subscribers, total))
        change.hand_to(node_id)
    return record


def start(store: Store, event_id: str, node_id: str) -> EventRecord:
    with store.change(event_id) as change:
        record = change.record
        if record.started_at is None:
            require("start", record.state)
            if not record.subscribers:
                raise StateError("cannot start an event that has no roster")
            change.hand_to(node_id)
            start_event(change, store.book(record))
    return record


def cancel(store: Store, event_id: str) -> EventRecord:
    with store.change(event_id) as change:
        record = change.record
        if record.market.ending != "cancelled":
            require("cancel", record.state)
            change.hand_to(None)
            change.advance(store.book(record).cancel(change.pages(), record.market))
    return record


def acknowledge(store: Store, event_id: str) -> EventRecord:
    """Destroy the event's key and pages. `scrub` then removes their remains from the files."""
    with store.change(event_id) as change:
        record = change.record
        if record.state != "closed":
            require("acknowledge", record.state)
            pages.destroy(change.connection, event_id)
            record.closed_at, record.needs_scrub = change.now, True
            change.log(audit.acknowledged())
    return record


def scrub(store: Store) -> bool:
    """Finish every acknowledgement, those that a crash cut short too. False if it must wait."""
    with store.database.read() as connection:
        due = connection.scalars(select(events.c.id).where(events.c.needs_scrub)).all()
    if due:
        if not store.database.scrub():
            return False
        with store.database.write() as connection:
            connection.execute(update(events).where(events.c.id.in_(due)).values(needs_scrub=False))
    return True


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
