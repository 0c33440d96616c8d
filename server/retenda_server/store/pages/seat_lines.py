"""Reads of single seats: who sits there, and what they have sold."""

from collections.abc import Sequence
from functools import cache, partial
from itertools import repeat
from typing import Any, NamedTuple

from retenda_book import accounts
from retenda_book.accounts import Account
from retenda_book.pages import PAGE_SIZE
from retenda_protocol.errors import GoneError
from retenda_server.credentials.tokens import Seat
from retenda_server.store.pages import rosters
from retenda_server.store.records import EventRecord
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

    def seats(self) -> list[Seat]:
        return list(map(Seat, repeat(self.event), self.tags, self.positions))

    def lines(self) -> list[Line]:
        return list(map(Line, self.seats(), self.subjects, map(Account, *self.accounts)))


def read_accounts(
    store: Store, event_id: str, seats: Sequence[Seat]
) -> tuple[EventRecord, dict[Seat, Account]]:
    """The event and those seats' accounts, in one snapshot. Replaced seats are left out."""
    with store.view(event_id) as view:
        record = view.record
        positions = [seat.position for seat in seats if seat.position < record.subscribers]
        if not positions or record.state == "closed":
            return record, {}
        sealed = view.pages()
        held = zip(
            rosters.seats_at(sealed, record, positions), accounts.at(sealed, positions), strict=True
        )
    asked = set(seats)
    return record, {seat: account for seat, account in held if seat in asked}


def read_lines(store: Store, record: EventRecord, positions: Sequence[int]) -> list[Line]:
    return read_columns(store, record, positions).lines()


def read_columns(store: Store, record: EventRecord, positions: Sequence[int]) -> Columns:
    """Raises `GoneError` if the roster that `record` knew has since been replaced or destroyed."""
    with store.view(record.id) as view:
        if view.record.roster_id != record.roster_id:
            raise GoneError
        sealed = view.pages()
        on_page = cache(partial(rosters.subjects_on, sealed))
        subjects = [on_page(at // PAGE_SIZE)[at % PAGE_SIZE] for at in positions]
        tags = rosters.tags_of(sealed, record, positions)
        return Columns(record.id, tags, positions, subjects, accounts.columns_at(sealed, positions))
