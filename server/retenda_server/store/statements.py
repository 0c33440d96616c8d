"""What the store says about individuals: where they stand, and their lines of the settlement."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

from retenda_book.accounts import Account
from retenda_book.pages import PAGE_SIZE, Pages
from retenda_protocol.errors import GoneError
from retenda_protocol.messages import Result
from retenda_protocol.money import format_money
from retenda_protocol.times import format_time
from retenda_server.credentials.tokens import Seat
from retenda_server.store import rosters
from retenda_server.store.records import EventRecord, read_record
from retenda_server.store.store import Store


class Line(NamedTuple):
    seat: Seat
    subject: str
    account: Account


def read_accounts(
    store: Store, event_id: str, seats: Sequence[Seat]
) -> tuple[EventRecord, dict[Seat, Account]]:
    """The event and those seats' accounts, in one snapshot. Seats that are no more are left out."""
    with store.database.read() as connection:
        record = read_record(connection, event_id)
        positions = [seat.position for seat in seats if seat.position < record.subscribers]
        if not positions or record.state == "closed":
            return record, {}
        sealed = store.pages(connection, event_id)
        held = _held(store, sealed, record, positions)
    asked = set(seats)
    return record, {seat: account for seat, account in held if seat in asked}


def read_lines(store: Store, record: EventRecord, positions: Sequence[int]) -> list[Line]:
    """Raises `GoneError` if the roster that `record` knew has since been replaced or destroyed."""
    with store.database.read() as connection:
        if read_record(connection, record.id).roster_id != record.roster_id:
            raise GoneError
        sealed = store.pages(connection, record.id)
        subjects = cache(partial(rosters.subjects_on, sealed))
        held = _held(store, sealed, record, positions)
        return [
            Line(seat, subjects(seat.position // PAGE_SIZE)[seat.position % PAGE_SIZE], account)
            for seat, account in held
        ]


def read_results(store: Store, record: EventRecord, seats: Sequence[Seat]) -> dict[Seat, Result]:
    """Seats that are no more are left out."""
    positions = [seat.position for seat in seats if seat.position < record.subscribers]
    lines, asked = read_lines(store, record, positions), set(seats)
    return {line.seat: result(store, record, line) for line in lines if line.seat in asked}


def result(store: Store, record: EventRecord, line: Line) -> Result:
    """Signed on demand. Ed25519 is deterministic, so a receipt is the same every time."""
    assert record.settled_at is not None and record.log_root is not None
    units, retained, amount_nanos, *_ = line.account
    claims = {
        "event": record.id,
        "subject": line.subject,
        "retained": retained,
        "erased": units - retained,
        "amount": format_money(amount_nanos),
        "currency": record.terms.currency,
        "retain_until": format_time(record.retain_until),
        "operator_name": record.terms.operator_name,
        "purpose": record.terms.purpose,
        "consent": store.keys.consents.id(line.seat),
        "log": {"size": record.log_size, "root": b64encode(record.log_root).decode()},
    }
    return Result(retained, units - retained, amount_nanos, store.keys.receipts.sign(claims))


def _held(
    store: Store, sealed: Pages, record: EventRecord, positions: Sequence[int]
) -> Iterator[tuple[Seat, Account]]:
    accounts = store.book(record).accounts(sealed, positions)
    return zip(rosters.seats_at(sealed, record, positions), accounts, strict=True)
