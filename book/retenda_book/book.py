"""What the keeper of an event may ask of its book.

The keeper holds the `Market`, and hands it in with the event's pages at each call. Seats go in by
their position, and only sums come out, but for a seat's own account.

A book may remember what it has read. If a transaction fails, that memory may be ahead of the
pages, so the book must then be thrown away.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from retenda_book import accounts
from retenda_book.accounts import Account
from retenda_book.pages import Pages
from retenda_protocol.market import Market, Round
from retenda_protocol.rationing import Column


class Offers(NamedTuple):
    """For the open round, from distinct seats. Of two from one seat, the later stamp stands."""

    positions: Sequence[int]
    totals: Sequence[int]
    stamps: Sequence[int]


class Entries(NamedTuple):
    """What subscribers have said. Taking any of it twice does no harm."""

    offers: Sequence[Offers] = ()
    withdrawals: Sequence[int] = ()


class Turnout(NamedTuple):
    answered: int
    awaited: int
    """All whom the open round waits for, those who have answered included."""


class Book(ABC):
    def enrol(self, pages: Pages, units: Column) -> None:
        """Open an account for each seat of a draft."""
        accounts.write_units(pages, units)

    def accounts(self, pages: Pages, positions: Sequence[int]) -> list[Account]:
        """It reads only the pages of these seats."""
        return accounts.look_up(pages, positions)

    @abstractmethod
    def take(self, pages: Pages, market: Market, entries: Entries) -> None:
        """In a draft too, where there are no offers."""

    @abstractmethod
    def start(self, pages: Pages, market: Market, *, out_of_time: bool) -> tuple[int, Market]:
        """How many have withdrawn from the draft, and the market after its start."""

    @abstractmethod
    def turnout(self, pages: Pages, market: Market) -> Turnout: ...

    @abstractmethod
    def close_round(
        self, pages: Pages, market: Market, *, out_of_time: bool
    ) -> tuple[Round, Market]: ...

    @abstractmethod
    def cancel(self, pages: Pages, market: Market) -> Market: ...
