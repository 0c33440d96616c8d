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
from retenda_protocol.wire.messages import Withdrawn
from retenda_server.credentials.tokens import Seat
from retenda_server.store.pages import rosters
from retenda_server.store.records import EventRecord
from retenda_server.store.store import Store, View
from retenda_server.store.tables import register_rows


class Occupant(NamedTuple):
    """Whoever has a seat, with their account."""

    seat: Seat
    subject: str
    account: Account
    due_by: int | None = None
    """In a programme: when their erasure is due, in milliseconds."""
    proof: Json | None = None
    """The trustee's proof of their result, once the event has ended."""
    withdrawal: Withdrawn | None = None
    """If they have withdrawn, how to confirm that again. `events/answers.py` fills it in."""


class Columns(NamedTuple):
    """Many occupants as one list for each field, which is cheaper than an object for each."""

    event: str
    tags: list[int]
    positions: Sequence[int]
    subjects: list[str]
    accounts: list[list[Any]]
    """A list for each field of `Account`."""

    def seats(self) -> list[Seat]:
        return list(map(Seat, repeat(self.event), self.tags, self.positions))

    def rows(self) -> list[Occupant]:
        return list(map(Occupant, self.seats(), self.subjects, map(Account, *self.accounts)))


def read_seats(view: View, seats: Sequence[Seat]) -> dict[Seat, Occupant]:
    """The occupant of each of these seats. A seat that is replaced or gone is left out.

    Subjects are read only once the event has ended, since only receipts need them.
    """
    record, asked, found = view.record, set(seats), {}
    positions = [seat.position for seat in seats if seat.position < record.subscribers]
    if positions and record.state != "closed":
        read = columns_in(view, positions, with_subjects=record.has_results)
        found = {each.seat: each for each in read.rows() if each.seat in asked}
    if found and record.has_results:
        proofs = proofs_in(view, [seat.position for seat in found])
        found = {seat: n._replace(proof=proofs.get(seat.position)) for seat, n in found.items()}
    return _from_register(view, asked, found) if record.programme else found


def proofs_in(view: View, positions: Sequence[int]) -> dict[int, Json]:
    """The trustee's proofs by position, if the event has any. It must have ended."""
    record = view.record
    return (
        seat_tree.proofs_at(view.pages(), record.subscribers, positions) if record.trustee else {}
    )


def seal_result(store: Store, consent: str, occupant: Occupant) -> bytes:
    """Seal a seat's result for the register, which keeps it after the event's pages are gone."""
    plain = json.dumps([occupant.seat, occupant.subject, occupant.account, occupant.proof]).encode()
    return store.keys.register.seal(plain.ljust(256), consent)


def open_result(store: Store, consent: str, sealed: bytes) -> Occupant:
    seat, subject, account, proof = json.loads(store.keys.register.open(sealed, consent))
    return Occupant(Seat(*seat), subject, Account(*account), proof=proof)


def _from_register(
    view: View, seats: set[Seat], on_pages: dict[Seat, Occupant]
) -> dict[Seat, Occupant]:
    named, found = {view.store.keys.consents.id(seat): seat for seat in seats}, {}
    for consent, link in register_rows.links(view.connection, named).items():
        seat = named[consent]
        occupant = (
            open_result(view.store, consent, link.sealed) if link.sealed else on_pages.get(seat)
        )
        if occupant:
            found[seat] = occupant._replace(due_by=link.due_by)
    return found


def read_columns(store: Store, record: EventRecord, positions: Sequence[int]) -> Columns:
    """The occupants at these positions. Raises `GoneError` if `record`'s roster is gone."""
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
