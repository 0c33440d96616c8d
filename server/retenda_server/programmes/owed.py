"""The two lists of what the operator owes, erasures and payments, which are views of the register.

An id ends in a MAC of the rest, which tells one that has left its list from one that is mistyped.

    an erasure's   "e", its line's number, a keyed hash of all that it says, and the MAC
    a payment's    "p", its consent's id, its part, and the MAC
"""

import hmac
import re
from collections.abc import Collection

from retenda_protocol.documents import Json
from retenda_protocol.log import audit
from retenda_protocol.money import format_payable
from retenda_protocol.times import format_milliseconds
from retenda_protocol.wire.receipt_links import receipt_link
from retenda_server.consents import results
from retenda_server.programmes.instalments import Payment
from retenda_server.programmes.lines import Line
from retenda_server.programmes.register import Register, changing, reading
from retenda_server.store.pages import occupants
from retenda_server.store.store import Store
from retenda_server.store.tables import event_rows, register_rows
from retenda_service.errors import NotFoundError

Numbered = list[tuple[int, Json]]
"""Items, each with the cursor that leads to it."""

# A cursor is `first * _CURSOR_BASE + second`: an erasure's `due_by` and its line's number, or a
# payment's line's number and its serial.
_CURSOR_BASE = 10**12
_SHAPES = {"erasures": re.compile(r"e[0-9a-f]{32}"), "payments": re.compile(r"p[0-9a-f]{34}")}
_MAC_DIGITS = 8


def erasures(store: Store, programme_id: str, cursor: int, most: int) -> Numbered:
    """The most urgent first."""
    with reading(store, programme_id) as register:
        start = divmod(cursor, _CURSOR_BASE)
        rows = register_rows.with_erasures(register.connection, programme_id, start, most)
    found = []
    for row in rows:
        line = register.peek(row)
        erasure = line.erasure
        assert erasure is not None
        item = {
            "id": _erasure_id(register, row.number, line),
            "subject": line.subject,
            "keep": erasure.keep,
            "consent": erasure.consent,
            "requested_at": format_milliseconds(line.requested_at),
            "due_by": format_milliseconds(erasure.due_by),
            "reason": erasure.reason,
        }
        found.append((erasure.due_by * _CURSOR_BASE + row.number, item))
    return found


def payments(store: Store, programme_id: str, base: str, cursor: int, most: int) -> Numbered:
    """Person by person, in the order of their first requests. `base` begins a receipt's link."""
    with reading(store, programme_id) as register:
        connection = register.connection
        rows = register_rows.with_payments(
            connection, programme_id, cursor // _CURSOR_BASE, most + 1
        )
        lines = ((row.number, register.peek(row)) for row in rows)
        due = [(n * _CURSOR_BASE + p.serial, p) for n, line in lines for p in line.payments]
        due = [(place, payment) for place, payment in due if place >= cursor][:most]
        links = register_rows.links(connection, {payment.consent for _, payment in due})
        sold = {c: occupants.open_result(store, c, link.sealed or b"") for c, link in links.items()}
        events = {e: event_rows.read(connection, e) for e in {s.seat.event for s in sold.values()}}
    found = []
    for place, payment in due:
        seller = sold[payment.consent]
        record = events[seller.seat.event]
        receipt = results.result(store, record, seller).receipt
        item = {
            "id": _payment_id(register, payment),
            "subject": seller.subject,
            "payable": format_payable(payment.nanos, record.minor_places),
            "currency": record.terms.currency,
            "consent": payment.consent,
            "receipt_link": receipt_link(base, receipt, store.keys.receipts, record.shown_terms),
        }
        found.append((place, item))
    return found


def log_reading(store: Store, programme_id: str, what: audit.Owed, rows: int) -> None:
    """Log that these rows are about to be sent. Polling a list that is empty is not logged."""
    if rows:
        with store.database.write() as connection:
            store.log(connection, programme_id, audit.exported(what, rows), store.clock())


def acknowledge(store: Store, programme_id: str, what: audit.Owed, ids: Collection[str]) -> int:
    """Take these off the list, and return how many were on it. An outdated id is no error."""
    with changing(store, programme_id) as register:
        for number, given in enumerate(ids, 1):
            is_ours = _SHAPES[what].fullmatch(given) and hmac.compare_digest(
                given, _with_mac(register, given[:-_MAC_DIGITS])
            )
            if not is_ours:
                raise NotFoundError(
                    f"id number {number} is not among the {what}, so none was acknowledged"
                )
        count = (_erased if what == "erasures" else _paid)(register, set(ids))
        if count:
            register.entries.append(audit.counted(what, "acknowledged", count))
    return count


def _erased(register: Register, ids: set[str]) -> int:
    count = 0
    for number in register.open_numbered({int(given[1:11], 16) for given in ids}):
        line = register.lines[number]
        if line.erasure and _erasure_id(register, number, line) in ids:
            register.tallies[line.event, "late"] += register.now > line.erasure.due_by
            line.acknowledge_erasure(register.now, register.within)
            count += 1
    return count


def _paid(register: Register, ids: set[str]) -> int:
    links = register_rows.links(register.connection, {"c" + given[1:25] for given in ids})
    count = 0
    for number in register.open_numbered({link.line for link in links.values()}):
        line = register.lines[number]
        for payment in [each for each in line.payments if _payment_id(register, each) in ids]:
            line.acknowledge_payment(payment, register.now, register.within)
            count += 1
    return count


def _erasure_id(register: Register, number: int, line: Line) -> str:
    erasure = line.erasure
    assert erasure is not None
    says = (line.subject, line.requested_at, erasure.keep, erasure.consent, erasure.serial)
    digest = register.store.keys.fingerprint(f"erasure {says!a}").hex()[:14]
    return _with_mac(register, f"e{number:010x}{digest}")


def _payment_id(register: Register, payment: Payment) -> str:
    return _with_mac(register, f"p{payment.consent[1:]}{payment.part:02}")


def _with_mac(register: Register, head: str) -> str:
    mac = register.store.keys.fingerprint(f"id {register.programme.id} {head}")
    return head + mac.hex()[:_MAC_DIGITS]
