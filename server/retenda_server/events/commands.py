"""The operator's commands. Any node can run them, and all but `create` are safe to repeat.

A command that changes an event takes its lease, so the writer's next transaction fails and it
loads afresh. Nothing is lost by that: gateways resend whatever was not confirmed.
"""

import json
import secrets
from typing import NamedTuple

from retenda_book import pages
from retenda_protocol.documents import Json
from retenda_protocol.errors import VerificationError
from retenda_protocol.log import audit
from retenda_protocol.market.event import require
from retenda_protocol.market.market import Market
from retenda_protocol.terms.terms import Terms, TermsError, minor_unit_places
from retenda_protocol.wire.list_sealing import TrusteeCard
from retenda_server.consents import marks
from retenda_server.credentials.tokens import EVENT_ID_BYTES
from retenda_server.events import transitions, vault_keys
from retenda_server.events.books import book_of
from retenda_server.store.databases import scrubbing
from retenda_server.store.records import Draft, EventRecord
from retenda_server.store.store import Store
from retenda_server.store.tables import event_rows
from retenda_server.trustee.link import Link
from retenda_service.database import Connection
from retenda_service.errors import PausedError

_STILL_TRYING = "The server keeps trying: repeat this call to see it done"


class Prepared(NamedTuple):
    """A draft that its trustee and the vault know of, and the database does not yet."""

    record: EventRecord
    wrapped_key: bytes


def create(store: Store, terms: Terms, trustee: Link | None = None) -> EventRecord:
    if terms.latest_end <= store.clock():
        raise TermsError([("ends_by", "must be in the future")])
    if terms.instalments:
        raise TermsError([("instalments", "need a programme, which lists each as it falls due")])
    prepared = prepare(store, terms, trustee)
    with store.database.write() as connection:
        return add(store, connection, prepared)


def prepare(store: Store, terms: Terms, trustee: Link | None) -> Prepared:
    """Make a draft and its key. It calls the trustee and the vault, so hold no transaction."""
    terms = with_trustee_decided(terms, trustee)
    event_id = secrets.token_hex(EVENT_ID_BYTES)
    card = _trustee_card(trustee, event_id, terms) if trustee and terms.trustee else None
    record = EventRecord(
        id=event_id,
        number=0,
        created_at=store.clock(),
        stored_terms=json.dumps(terms.to_json()),
        minor_places=minor_unit_places(terms.currency),
        trustee=json.dumps(card) if card else None,
        market=Market(terms, 0),
        stage=Draft(),
        trustee_holds=card is not None,
        vault_holds=store.vault is not None,
    )
    return Prepared(record, store.event_keys.make(event_id))


def add(store: Store, connection: Connection, prepared: Prepared) -> EventRecord:
    record = prepared.record
    pages.store_wrapped_key(connection, record.id, prepared.wrapped_key)
    entry = audit.created(record.terms, record.trustee_card, record.programme)
    record.number = store.log(connection, record.id, entry, store.clock()).size - 1
    event_rows.add(connection, record)
    return record


def with_trustee_decided(terms: Terms, trustee: Link | None) -> Terms:
    """The terms with `trustee` true or false. Raises `TermsError` if this server cannot do that."""
    if terms.trustee and not trustee:
        raise TermsError([("trustee", "this server has none: set RETENDA_TRUSTEE_URL")])
    if trustee is None or terms.trustee is False:
        return terms.model_copy(update={"trustee": False})
    if not terms.standing:
        reason = "this server's trustee takes price lists only: set trustee to false as well"
        raise TermsError([("standing", reason)])
    if terms.rules > 1 and trustee.rules() < terms.rules:
        reason = (
            f"the one at {trustee.url} knows neither a ladder nor a budget: ask for it to be "
            "upgraded, or set trustee to false"
        )
        raise TermsError([("trustee", reason)])
    return terms.model_copy(update={"trustee": True})


def _trustee_card(trustee: Link, event_id: str, terms: Terms) -> Json:
    card = {**trustee.create(event_id, terms.for_the_log()), "url": trustee.url}
    try:
        TrusteeCard.from_json(card).check(event_id, {"keys": [card["key"]]})
    except VerificationError as error:
        raise PausedError(str(error)) from None
    return card


def start(store: Store, event_id: str, node_id: str) -> EventRecord:
    with store.change(event_id) as change:
        if change.record.started_at is None:
            change.hand_to(node_id)
            transitions.start(change, book_of(change.record))
    return change.record


def cancel(store: Store, event_id: str) -> EventRecord:
    with store.change(event_id) as change:
        if change.record.market.ending != "cancelled":
            change.hand_to(None)
            transitions.cancel(change, book_of(change.record))
    return change.record


def acknowledge(store: Store, event_id: str) -> EventRecord:
    """Delete the event's key and pages. `finish_destroying` then removes what is left of them."""
    transitions.require_single(record := store.record(event_id))
    if record.state != "closed":
        require("acknowledge", record.state)
        if record.vault_holds:
            vault_keys.require_not_lost(store, event_id)
        marks.write_all(store, record)
    with store.change(event_id) as change:
        if change.record.state != "closed":
            transitions.close(change)
    return change.record


def give_up(store: Store, event_id: str) -> EventRecord:
    """End and close an event whose key is lost, for good."""
    vault_keys.declare_deleted(store, event_id)
    with store.change(event_id) as change:
        transitions.give_up(change, book_of(record := change.record))
    if record.programme and record.state != "closed":
        return record  # Its programme lists the erasures, and then closes it.
    if (record := record if record.programme else acknowledge(store, event_id)).vault_holds:
        vault_keys.delete(store, event_id)
    return record


def finish_destroying(store: Store, record: EventRecord) -> None:
    """Take a closed event's key out of the vault and out of the database's files."""
    try:
        if record.vault_holds:
            vault_keys.delete(store, record.id)
    except PausedError as error:
        raise PausedError(
            f"the event is closed, but its key is still in the vault: {error}. {_STILL_TRYING}"
        ) from None
    if record.needs_scrub and not scrubbing.scrub(store):
        raise PausedError(
            "the event is closed, but a backup, a replica or another long reader keeps its key in "
            f"the database's files. {_STILL_TRYING}"
        )
    record.needs_scrub = False
