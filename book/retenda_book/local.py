"""The book that is kept here: an `Event` in memory, in step with its pages.

offers   positions int64, then totals int64, then stamps int64: a journal of the open round
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from retenda_book import accounts
from retenda_book.book import Book, Entries, Turnout
from retenda_book.pages import INT64, PAGE_SIZE, Pages, int64_bytes, page_count
from retenda_protocol.event import Event
from retenda_protocol.market import Market, Round
from retenda_protocol.rationing import Column

# Replaced offers pile up in the journal. This many pages past its compact size, it is rewritten.
JOURNAL_SLACK_PAGES = 1000


class LocalBook(Book):
    def __init__(self) -> None:
        self._event: Event | None = None
        """Loaded when a round needs it, so a draft takes no memory however large it is."""
        self._journal_pages = 0

    def take(self, pages: Pages, market: Market, entries: Entries) -> None:
        accounts.mark_withdrawn(pages, entries.withdrawals)
        if market.open_round:
            event = self._load(pages, market)
            event.withdraw(entries.withdrawals)
            journal = [np.array(offers, np.int64) for offers in entries.offers]
            for offers in journal:
                event.offer(*offers)
            self._extend_journal(pages, event, journal)

    def start(self, pages: Pages, market: Market, *, out_of_time: bool) -> tuple[int, Market]:
        event = self._load(pages, market)
        event.start(out_of_time=out_of_time)
        return int(np.count_nonzero(event.accounts.withdrawn)), event.market

    def turnout(self, pages: Pages, market: Market) -> Turnout:
        return Turnout(*self._load(pages, market).turnout())

    def close_round(
        self, pages: Pages, market: Market, *, out_of_time: bool
    ) -> tuple[Round, Market]:
        with self._ending_round(pages, market) as event:
            closed = event.close_round(out_of_time=out_of_time)
        return closed, event.market

    def cancel(self, pages: Pages, market: Market) -> Market:
        with self._ending_round(pages, market) as event:
            event.cancel()
        return event.market

    def _load(self, pages: Pages, market: Market) -> Event:
        if self._event is None:
            self._event = Event(market, accounts.load(pages), pages.key.seed)
            for _, plain in pages.read("offers"):
                self._event.offer(*np.frombuffer(plain, INT64).reshape(3, -1))
                self._journal_pages += 1
        return self._event

    @contextmanager
    def _ending_round(self, pages: Pages, market: Market) -> Iterator[Event]:
        """Afterwards, forget the round's offers, and write the pages of totals that changed."""
        event = self._load(pages, market)
        held = event.accounts
        sold, amounts_nanos = held.sold.copy(), held.amounts_nanos.copy()
        yield event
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
