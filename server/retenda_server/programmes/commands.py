"""Creating, changing and stopping a programme."""

import json
import secrets

from retenda_protocol.errors import InputError
from retenda_protocol.log import audit
from retenda_protocol.terms.periods import Periods
from retenda_protocol.terms.terms import Terms, TermsError, parse_terms
from retenda_server.events.commands import with_trustee_decided
from retenda_server.programmes.register import changing
from retenda_server.store.store import Store
from retenda_server.store.tables import programme_rows
from retenda_server.store.tables.programme_rows import Programme
from retenda_server.trustee.link import Link


def create(store: Store, document: object, trustee: Link | None) -> Programme:
    terms, periods = _checked(document, trustee)
    stored, now = json.dumps(terms.to_json()), store.clock()
    programme = Programme("p" + secrets.token_hex(10), 0, now, stored, periods)
    with store.database.write() as connection:
        entry = audit.programme_set(terms, periods.to_json())
        programme.number = store.log(connection, programme.id, entry, now).size - 1
        programme_rows.add(connection, programme)
    return programme


def change(store: Store, programme_id: str, document: object, trustee: Link | None) -> Programme:
    """Set the terms and periods of future drafts. A stopped programme takes requests again."""
    terms, periods = _checked(document, trustee)
    with changing(store, programme_id) as register:
        programme = register.programme
        if terms.currency != programme.terms.currency:
            reason = f"must stay {programme.terms.currency}: another needs a programme of its own"
            raise TermsError([("currency", reason)])
        programme.stored_terms = json.dumps(terms.to_json())
        programme.periods, programme.stopped = periods, False
        register.entries.append(audit.programme_set(terms, periods.to_json()))
    return programme


def stop(store: Store, programme_id: str) -> Programme:
    with changing(store, programme_id) as register:
        if not register.programme.stopped:
            register.programme.stopped = True
            register.entries.append(audit.programme_stopped())
    return register.programme


def _checked(document: object, trustee: Link | None) -> tuple[Terms, Periods]:
    if not isinstance(document, dict) or not isinstance(given := document.get("terms"), dict):
        raise InputError(
            "the body must be a JSON object with terms, and optionally every_days, answer_days "
            "and erase_within_days"
        )
    terms = parse_terms({"schedule": {"kind": "ladder"}} | given)
    if timed := [name for name in ("starts_at", "ends_by") if getattr(terms, name)]:
        raise TermsError([(name, "is set by the programme, for each event") for name in timed])
    periods = Periods.checked({name: days for name, days in document.items() if name != "terms"})
    with_trustee_decided(terms, trustee)
    return terms, periods
