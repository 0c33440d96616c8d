"""What the keeper of an event may ask of its book.

The keeper holds the `Market`, and hands it in with the event's pages at each call. Seats go in by
their position, and only sums come out. The module `accounts` reads a seat's own figures.

A book may remember what it has read. If a transaction fails, that memory may be ahead of the
pages, so the book must then be thrown away.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retenda_book import accounts, answerers, holders
from retenda_book.pages import Pages
from retenda_protocol.market.columns import Column
from retenda_protocol.market.market import Market, Round


class Offers(NamedTuple):
    """Offers for the open round, one a seat. Where a seat offers again, the later stamp stands."""

    positions: Sequence[int]
    totals: Sequence[int]
    stamps: Sequence[int]


class Entries(NamedTuple):
    """What subscribers have said. Taking any of it twice does no harm."""

    offers: Sequence[Offers] = ()
    withdrawals: Sequence[int] = ()
    lists: Column | None = None
    """Rows, as the module `list_rows` describes them."""
    senders: Column | None = None
    """A row for each offer and list: its seat and its device. A seat's latest list comes last."""


class Growth(NamedTuple):
    """How entries changed the number of seats with a price list, and of those withdrawn."""

    standing: int
    withdrawn: int
    changed: Column
    """The seats whose list is now one of those that were given."""


class Turnout(NamedTuple):
    answered: int
    awaited: int
    """How many the open round waits for, those who have answered included."""


class Step(NamedTuple):
    """What a start, or the close of a round, came to."""

    market: Market
    withdrawn: int
    """The subscribers who had withdrawn by then."""
    closed: Round | None = None
    round_attestation: str | None = None
    end_attestation: str | None = None


class Book(ABC):
    def enrol(self, pages: Pages, first: int, units: Column) -> None:
        """Open an account for each new seat of a draft, from the position `first` on."""
        pages.extend("units", first, units)

    def count_withdrawn(self, pages: Pages) -> int:
        return int(np.count_nonzero(accounts.load(pages).withdrawn))

    def take(self, pages: Pages, market: Market, entries: Entries) -> Growth:
        """Store what subscribers have said, in a draft too. A withdrawal outranks a list."""
        standing = withdrawn = 0
        changed = np.empty(0, np.int64)
        senders = entries.senders
        if senders is not None and market.open_round:
            answerers.note(pages, *senders.T, is_running=True)
        if entries.withdrawals:
            withdrawn = accounts.mark_withdrawn(pages, entries.withdrawals)
            standing += holders.mark(pages, entries.withdrawals, holders.WITHDRAWN)
        if (rows := entries.lists) is not None:
            rows = rows[holders.flags_at(pages, rows[:, 0]) != holders.WITHDRAWN]
            if len(rows):
                changed, has_list = self._store_lists(pages, market, rows)
                standing += holders.mark(pages, changed, has_list)
                if senders is not None and not market.open_round:
                    # In a draft, a list that a later one has overtaken never counts.
                    counted = senders[np.isin(senders[:, 0], changed)]
                    answerers.note(pages, *counted.T, is_running=False)
        return Growth(standing, withdrawn, changed)

    @abstractmethod
    def turnout(self, pages: Pages, market: Market) -> Turnout: ...

    @abstractmethod
    def prepare(self, pages: Pages, market: Market) -> None:
        """Do the long reading for `close_round` ahead, in a transaction that blocks nobody."""

    @abstractmethod
    def start(self, pages: Pages, market: Market, *, out_of_time: bool) -> Step | None:
        """Open the first round, or settle at once if there is nothing to buy.

        None means that a trustee must answer first: `consult`, and then call this again.
        """

    @abstractmethod
    def close_round(self, pages: Pages, market: Market, *, out_of_time: bool) -> Step | None:
        """Buy from the open round's offers, and open the next round or settle.

        None means that a trustee must answer first: `consult`, and then call this again.
        """

    def consult(
        self,
        read: Callable[[], AbstractContextManager[Pages]],
        market: Market,
        before_settlement: Callable[[], None],
    ) -> bool:
        """Make the next call to the trustee about a frozen step. Returns whether it has answered.

        It may wait on a network, so it opens its own transactions, and `take` may run meanwhile. It
        calls `before_settlement` before it asks for the settlement.
        """
        return True

    @abstractmethod
    def cancel(self, pages: Pages, market: Market) -> Market: ...

    @abstractmethod
    def _store_lists(
        self, pages: Pages, market: Market, rows: Column
    ) -> tuple[Column, NDArray[np.bool_]]:
        """Store lists. Returns the seats whose list has changed, and whether each has one now."""
