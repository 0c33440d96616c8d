"""Reads of single seats: who sits there, and what they have sold."""

import json
from collections.abc import Sequence
from functools import cache, partial
from itertools import repeat
from typing import Any, NamedTuple

from retenda_book import accounts, seat_tree
from retenda_book.accounts import Account
from retenda_book.pages import PAGE_SIZE
from retenda_protocol.documents import Json
from retenda_protocol.errors import GoneError
from retenda_server.credentials.tokens import Seat
from retenda_server.store.pages import rosters
from retenda_server.store.records import EventRecord
from retenda_server.store.store import Store, View
from retenda_server.store.tables import register_rows


class Line(NamedTuple):
    seat: Seat
    subject: str
    account: Account
    due_by: int | None = None
    """In a programme, in milliseconds."""
    proof: Json | None = None


class Columns(NamedTuple):
    """Many lines, with no object for each."""

    event: str
    tags: list[int]
    positions: Sequence[int]
    subjects: list[str]
    accounts: list[list[Any]]
    """A list for each field of `Account`."""

    def seats(self) -> list[Seat]:
        return list(map(Seat, repeat(self.event), self.tags, self.positions))

    def lines(self) -> list[Line]:
        return list(map(Line, self.seats(), self.subjects, map(Account, *self.accounts)))


def read_seats(
    store: Store, event_id: str, seats: Sequence[Seat]
) -> tuple[EventRecord, dict[Seat, Line]]:
    """The event and those seats, in one snapshot. Any that is replaced or gone is left out.

    Subjects are read only once the event has ended, since only receipts need them.
    """
    with store.view(event_id) as view:
        record = view.record
        positions = [seat.position for seat in seats if seat.position < record.subscribers]
        is_on_pages = positions and record.state != "closed"
        read = (
            columns_in(view, positions, with_subjects=record.has_results) if is_on_pages else None
        )
        asked = set(seats)
        found = {line.seat: line for line in (read.lines() if read else ()) if line.seat in asked}
        if found and record.has_results:
            proofs = proofs_in(view, [seat.position for seat in found])
            found = {seat: n._replace(proof=proofs.get(seat.position)) for seat, n in found.items()}
        return record, _from_register(view, asked, found) if record.programme else found


def proofs_in(view: View, positions: Sequence[int]) -> dict[int, Json]:
    """Of an event that has ended: its trustee's proofs by position, if it has any."""
    record = view.record
    return (
        seat_tree.proofs_at(view.pages(), record.subscribers, positions) if record.trustee else {}
    )


def seal_result(store: Store, consent: str, line: Line) -> bytes:
    """For the register, which keeps it after the event's pages are gone."""
    plain = json.dumps([line.seat, line.subject, line.account, line.proof]).encode()
    return store.keys.register.seal(plain.ljust(256), consent)


def open_result(store: Store, consent: str, sealed: bytes) -> Line:
    seat, subject, account, proof = json.loads(store.keys.register.open(sealed, consent))
    return Line(Seat(*seat), subject, Account(*account), proof=proof)


def _from_register(view: View, seats: set[Seat], on_pages: dict[Seat, Line]) -> dict[Seat, Line]:
    named, found = {view.store.keys.consents.id(seat): seat for seat in seats}, {}
    for consent, link in register_rows.links(view.connection, named).items():
        seat = named[consent]
        line = open_result(view.store, consent, link.sealed) if link.sealed else on_pages.get(seat)
        if line:
            found[seat] = line._replace(due_by=link.due_by)
    return found


def read_lines(store: Store, record: EventRecord, positions: Sequence[int]) -> list[Line]:
    return read_columns(store, record, positions).lines()


def read_columns(store: Store, record: EventRecord, positions: Sequence[int]) -> Columns:
    """Raises `GoneError` if the roster that `record` knew has since been replaced or destroyed."""
    with store.view(record.id) as view:
        if view.record.roster_id != record.roster_id:
            raise GoneError
        return columns_in(view, positions)


def columns_in(view: View, positions: Sequence[int], *, with_subjects: bool = True) -> Columns:
    sealed, record = view.pages(), view.record
    on_page = cache(partial(rosters.subjects_on, sealed))
    subjects = [
        on_page(at // PAGE_SIZE)[at % PAGE_SIZE] if with_subjects else "" for at in positions
    ]
    tags = rosters.tags_of(sealed, record, positions)
    return Columns(record.id, tags, positions, subjects, accounts.columns_at(sealed, positions))
