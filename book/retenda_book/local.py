"""The book of an event without a trustee: an `Event` in memory, in step with its pages.

offers   positions int64, then totals int64, then stamps int64: a journal of the open round
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from retenda_book import accounts, holders, list_rows, lookahead
from retenda_book.book import Book, Entries, Growth, Step, Turnout
from retenda_book.lookahead import Lookahead
from retenda_book.pages import INT64, PAGE_SIZE, Pages, int64_bytes, page_count
from retenda_protocol.market.columns import Column
from retenda_protocol.market.event import Event
from retenda_protocol.market.market import Market

# Replaced offers pile up in the journal. This many pages past its compact size, it is rewritten.
JOURNAL_SLACK_PAGES = 1000


class LocalBook(Book):
    def __init__(self, lookahead_bytes: int = lookahead.MOST_BYTES) -> None:
        """`lookahead_bytes` bounds the `Lookahead`. Give 0 if only one round will be closed."""
        self._lookahead_bytes = lookahead_bytes
        self._lookahead: Lookahead | None = None
        self._event: Event | None = None
        """Loaded when a round needs it, so a draft takes no memory however large it is."""
        self._journal_pages = 0
        self._has_lists = False
        self._is_prepared = False
        """Whether the price lists' offers for the open round have been entered in `_event`."""

    def take(self, pages: Pages, market: Market, entries: Entries) -> Growth:
        if entries.withdrawals:
            gone = np.array(entries.withdrawals)
            if len(held := gone[holders.flags_at(pages, gone) == holders.HAS_LIST]):
                self._store_lists(pages, market, list_rows.emptied(held))
        growth = super().take(pages, market, entries)
        if self._event:
            self._event.withdraw(entries.withdrawals)
        if entries.offers:
            event = self._load(pages, market)
            journal = [np.array(offers, np.int64) for offers in entries.offers]
            for offers in journal:
                event.offer(*offers)
            self._extend_journal(pages, event, journal)
        return growth

    def turnout(self, pages: Pages, market: Market) -> Turnout:
        return Turnout(*self._load(pages, market).turnout())

    def prepare(self, pages: Pages, market: Market) -> None:
        event = self._load(pages, market)
        if not self._is_prepared and self._has_lists:
            quote = event.open_round
            if self._lookahead_bytes and quote and quote.phase == "quotation":
                event.offer_listed(self._listed_at(pages, event, quote.price_nanos))
            else:
                for rows in _all_lists(pages):
                    event.offer_lists(rows[:, 0], list_rows.columns_of(rows))
        self._is_prepared = True

    def start(self, pages: Pages, market: Market, *, out_of_time: bool) -> Step:
        event = self._load(pages, market)
        event.start(out_of_time=out_of_time)
        return Step(event.market, int(np.count_nonzero(event.accounts.withdrawn)))

    def close_round(self, pages: Pages, market: Market, *, out_of_time: bool) -> Step:
        self.prepare(pages, market)
        with self._ending_round(pages, market) as event:
            closed = event.close_round(out_of_time=out_of_time)
        return Step(event.market, closed.answers.withdrawn, closed)

    def cancel(self, pages: Pages, market: Market) -> Market:
        with self._ending_round(pages, market) as event:
            event.cancel()
        return event.market

    def _store_lists(
        self, pages: Pages, market: Market, rows: Column
    ) -> tuple[Column, NDArray[np.bool_]]:
        stored = list_rows.merge(pages.of_lists(), "lists", rows)
        positions, has_list = stored[:, 0], list_rows.columns_of(stored).totals[:, 0] > 0
        self._has_lists, self._is_prepared = True, False
        if self._event:
            self._event.has_list[positions] = has_list
        if self._lookahead:
            self._lookahead.enter(stored)
        return positions, has_list

    def _listed_at(self, pages: Pages, event: Event, price_nanos: int) -> Column:
        if not (self._lookahead and price_nanos in self._lookahead.prices):
            self._lookahead = Lookahead(event.market, event.accounts.units, self._lookahead_bytes)
            for rows in _all_lists(pages):
                self._lookahead.enter(rows)
        return self._lookahead.offers(price_nanos)

    def _load(self, pages: Pages, market: Market) -> Event:
        if self._event is None:
            self._event = Event(market, accounts.load(pages), pages.key.seed)
            flags = holders.all_flags(pages, len(self._event.has_list))
            self._event.has_list[:] = flags == holders.HAS_LIST
            self._has_lists = bool(self._event.has_list.any())
            for _, plain in pages.read("offers"):
                self._event.offer(*np.frombuffer(plain, INT64).reshape(3, -1))
                self._journal_pages += 1
        return self._event

    @contextmanager
    def _ending_round(self, pages: Pages, market: Market) -> Iterator[Event]:
        """Give the event to a block that ends its round, then drop its offers and save totals."""
        event = self._load(pages, market)
        held = event.accounts
        sold, amounts_nanos = held.sold.copy(), held.amounts_nanos.copy()
        yield event
        self._is_prepared = False
        self._drop_journal(pages)
        changed = (held.sold != sold) | (held.amounts_nanos != amounts_nanos)
        on_page = np.logical_or.reduceat(changed, np.arange(0, len(changed), PAGE_SIZE))
        accounts.save(pages, held, np.flatnonzero(on_page).tolist())

    def _extend_journal(self, pages: Pages, event: Event, journal: list[Column]) -> None:
        if self._journal_pages > JOURNAL_SLACK_PAGES + page_count(len(event.accounts.units)):
            self._drop_journal(pages)
            latest = np.array(event.open_offers())
            journal = [latest[:, n : n + PAGE_SIZE] for n in range(0, latest.shape[1], PAGE_SIZE)]
        pages.write("offers", enumerate(map(int64_bytes, journal), self._journal_pages))
        self._journal_pages += len(journal)

    def _drop_journal(self, pages: Pages) -> None:
        pages.drop("offers")
        self._journal_pages = 0


def _all_lists(pages: Pages) -> Iterator[Column]:
    return list_rows.read(pages.of_lists(), "lists", pages.numbers("lists"), list_rows.CLEAR_WIDTH)
