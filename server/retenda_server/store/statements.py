"""What the store says about individuals: where they stand, and their lines of the settlement."""

from base64 import b64encode
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from retenda_protocol.messages import Result
from retenda_protocol.money import format_money
from retenda_protocol.times import format_time
from retenda_server.errors import GoneError
from retenda_server.store.pages import PAGE_SIZE, Pages
from retenda_server.store.records import EventRecord, read_record
from retenda_server.store.store import Store
from retenda_server.tokens import Seat


class Account(NamedTuple):
    units: int
    sold: int
    amount_nanos: int
    withdrawn: bool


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
        held = zip(_seats(sealed, record, positions), _accounts(sealed, positions), strict=True)
    asked = set(seats)
    return record, {seat: account for seat, account in held if seat in asked}


def read_lines(store: Store, record: EventRecord, positions: Sequence[int]) -> list[Line]:
    """Raises `GoneError` if the roster that `record` knew has since been replaced or destroyed."""
    with store.database.read() as connection:
        if read_record(connection, record.id).roster_id != record.roster_id:
            raise GoneError
        sealed = store.pages(connection, record.id)
        subjects = cache(sealed.subjects)
        held = zip(_seats(sealed, record, positions), _accounts(sealed, positions), strict=True)
        return [
            Line(seat, subjects(seat.position // PAGE_SIZE)[seat.position % PAGE_SIZE], account)
            for seat, account in held
        ]


def read_results(store: Store, record: EventRecord, positions: Sequence[int]) -> list[Result]:
    return [result(store, record, line) for line in read_lines(store, record, positions)]


def result(store: Store, record: EventRecord, line: Line) -> Result:
    """Signed on demand. Ed25519 is deterministic, so a receipt is the same every time."""
    assert record.settled_at is not None and record.log_root is not None
    units, retained, amount_nanos, _ = line.account
    claims = {
        "event": record.id,
        "subject": line.subject,
        "retained": retained,
        "erased": units - retained,
        "amount": format_money(amount_nanos),
        "currency": record.terms.currency,
        "retain_until": format_time(record.settled_at + record.terms.retention_days * 86_400),
        "log": {"size": record.log_size, "root": b64encode(record.log_root).decode()},
    }
    return Result(retained, units - retained, amount_nanos, store.keys.receipts.sign(claims))


def _seats(sealed: Pages, record: EventRecord, positions: Sequence[int]) -> list[Seat]:
    tags = sealed.tags({position // PAGE_SIZE for position in positions})
    if not tags:
        return [Seat(record.id, record.roster_id, position) for position in positions]
    return [Seat(record.id, tags[p // PAGE_SIZE].item(p % PAGE_SIZE), p) for p in positions]


def _accounts(sealed: Pages, positions: Sequence[int]) -> list[Account]:
    on_page, offsets = np.divmod(np.asarray(positions, np.int64), PAGE_SIZE)
    numbers, order = np.unique(on_page, return_inverse=True)
    found, at = sealed.accounts(numbers.tolist()), order * PAGE_SIZE + offsets
    # A withdrawal's sales stay on the books until the round closes, but they are void already.
    withdrawn = found.withdrawn[at]
    sold, amounts = (np.where(withdrawn, 0, of[at]) for of in (found.sold, found.amounts_nanos))
    columns = (found.units[at], sold, amounts, withdrawn)
    return list(map(Account, *(column.tolist() for column in columns)))
