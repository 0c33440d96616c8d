"""What the store says about individuals: where they stand, and their lines of the settlement."""

from base64 import b64encode
from collections.abc import Sequence
from functools import cache, partial
from itertools import repeat
from typing import Any, NamedTuple

from retenda_book import answerers
from retenda_book.accounts import Account
from retenda_book.pages import PAGE_SIZE
from retenda_protocol.errors import GoneError
from retenda_protocol.messages import Result
from retenda_protocol.money import format_money, format_payable
from retenda_protocol.times import format_time
from retenda_server.credentials.tokens import Seat
from retenda_server.store import rosters
from retenda_server.store.records import EventRecord, read_record
from retenda_server.store.store import Store


class Line(NamedTuple):
    seat: Seat
    subject: str
    account: Account


class Columns(NamedTuple):
    """Many lines, with no object for each."""

    event: str
    tags: list[int]
    positions: Sequence[int]
    subjects: list[str]
    accounts: list[list[Any]]
    """A list for each field of `Account`."""

    def lines(self) -> list[Line]:
        seats = map(Seat, repeat(self.event), self.tags, self.positions)
        return list(map(Line, seats, self.subjects, map(Account, *self.accounts)))


def read_accounts(
    store: Store, event_id: str, seats: Sequence[Seat]
) -> tuple[EventRecord, dict[Seat, Account]]:
    """The event and those seats' accounts, in one snapshot. Replaced seats are left out."""
    with store.database.read() as connection:
        record = read_record(connection, event_id)
        positions = [seat.position for seat in seats if seat.position < record.subscribers]
        if not positions or record.state == "closed":
            return record, {}
        sealed = store.pages(connection, event_id)
        held = rosters.seats_at(sealed, record, positions)
        accounts = store.book(record).accounts(sealed, positions)
    asked = set(seats)
    return record, {seat: each for seat, each in zip(held, accounts, strict=True) if seat in asked}


def read_lines(store: Store, record: EventRecord, positions: Sequence[int]) -> list[Line]:
    return read_columns(store, record, positions).lines()


def read_columns(store: Store, record: EventRecord, positions: Sequence[int]) -> Columns:
    """Raises `GoneError` if the roster that `record` knew has since been replaced or destroyed."""
    with store.database.read() as connection:
        if read_record(connection, record.id).roster_id != record.roster_id:
            raise GoneError
        sealed = store.pages(connection, record.id)
        on_page = cache(partial(rosters.subjects_on, sealed))
        subjects = [on_page(at // PAGE_SIZE)[at % PAGE_SIZE] for at in positions]
        tags = rosters.tags_of(sealed, record, positions)
        held = store.book(record).account_columns(sealed, positions)
        return Columns(record.id, tags, positions, subjects, held)


def read_results(store: Store, record: EventRecord, seats: Sequence[Seat]) -> dict[Seat, Result]:
    """The result of each seat. Seats that are no longer on the roster are left out."""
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
    return Result(
        retained,
        units - retained,
        amount_nanos,
        store.keys.receipts.sign(claims),
        format_payable(amount_nanos, record.minor_places),
        answerers.name_of(line.account.device),
        line.account.shared,
    )
