"""The operator's commands. Each is one transaction, which any node can run.

A command that changes an event takes its lease, so the writer's next transaction fails and it
loads afresh. Nothing is lost by that: gateways resend whatever was not confirmed.
"""

import json
import secrets

from sqlalchemy import insert

from retenda_book import pages
from retenda_protocol import audit
from retenda_protocol.errors import StateError, VerificationError
from retenda_protocol.event import require
from retenda_protocol.list_sealing import TrusteeCard
from retenda_protocol.market import Market
from retenda_protocol.messages import Json
from retenda_protocol.terms import Terms, TermsError, minor_unit_places
from retenda_server.credentials.tokens import EVENT_ID_BYTES
from retenda_server.credentials.vault import KeyDeletedError
from retenda_server.store import consents, vault_keys
from retenda_server.store.records import LIVE, EventRecord
from retenda_server.store.schema import events
from retenda_server.store.store import Change, Store
from retenda_server.store.writer import cancel_event, start_event
from retenda_server.trustee.link import Link
from retenda_service.errors import PausedError


def create(store: Store, terms: Terms) -> EventRecord:
    if terms.latest_end <= store.clock():
        raise TermsError([("ends_by", "must be in the future")])
    terms = _with_trustee_decided(terms, has_trustee=store.trustee is not None)
    record = EventRecord(
        id=secrets.token_hex(EVENT_ID_BYTES),
        number=0,
        market=Market(terms, 0),
        created_at=store.clock(),
        stored_terms=json.dumps(terms.to_json()),
        minor_places=minor_unit_places(terms.currency),
    )
    if store.trustee and terms.trustee:
        record.trustee = json.dumps(_trustee_card(store.trustee, record))
        record.trustee_holds = True
    wrapped_key, record.vault_holds = store.event_keys.make(record.id), store.vault is not None
    with store.database.write() as connection:
        pages.store_wrapped_key(connection, record.id, wrapped_key)
        entry = audit.created(terms, record.trustee_card)
        record.number = Change(store, connection, record).log(entry).size - 1
        connection.execute(insert(events), {**record.to_row(), "terms": record.stored_terms})
    return record


def _with_trustee_decided(terms: Terms, *, has_trustee: bool) -> Terms:
    if terms.trustee and not has_trustee:
        raise TermsError([("trustee", "this server has none: set RETENDA_TRUSTEE_URL")])
    if terms.trustee is None and has_trustee and not terms.standing:
        reason = "this server's trustee takes price lists only: set trustee to false as well"
        raise TermsError([("standing", reason)])
    return terms.model_copy(update={"trustee": has_trustee and terms.trustee is not False})


def _trustee_card(trustee: Link, record: EventRecord) -> Json:
    card = {**trustee.create(record.id, record.terms.for_the_log()), "url": trustee.url}
    try:
        TrusteeCard.from_json(card).check(record.id, {"keys": [card["key"]]})
    except VerificationError as error:
        raise PausedError(str(error)) from None
    return card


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
            try:
                cancel_event(change, store.book(record))
            except KeyDeletedError:  # No page can be read any more, so none needs changing.
                change.advance(record.market.cancel())
    return record


def acknowledge(store: Store, event_id: str) -> EventRecord:
    """Destroy the event's key and pages. `scrubbing` then removes what is left of them."""
    if (record := store.record(event_id)).state != "closed":
        require("acknowledge", record.state)
        if record.vault_holds:
            vault_keys.require_not_lost(store, event_id)
        consents.mark_all(store, record)
    with store.change(event_id) as change:
        record = change.record
        if record.state != "closed":
            pages.destroy(change.connection, event_id)
            record.closed_at, record.needs_scrub = change.now, True
            change.log(audit.acknowledged())
    return record


def give_up(store: Store, event_id: str) -> EventRecord:
    """End and close an event whose key is lost, for good. Repeating it changes nothing."""
    vault_keys.declare_deleted(store, event_id)
    with store.change(event_id) as change:
        if change.record.state != "closed":
            change.record.failure = "the vault had lost the event's key, and it was given up"
    if change.record.state in LIVE:
        cancel(store, event_id)
    return acknowledge(store, event_id)
