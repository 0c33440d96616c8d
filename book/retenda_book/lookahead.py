"""What every price list offers at the next few prices, so that one reading serves many rounds.

It is only ever in memory. The prices are a guess: a round at any other price reads the lists again,
so a wrong guess costs time and changes no result.
"""

import numpy as np

from retenda_book import list_rows
from retenda_protocol.market.columns import INT64_MAX, Column
from retenda_protocol.market.market import Answers, Market
from retenda_protocol.terms.terms import Adaptive

MOST_BYTES = 256 << 20
_MOST_PRICES = 48


class Lookahead:
    """A table of each seat's offer at the open round's price, and at those expected next.

    The open round must be a quotation. A seat with no list offers nothing.
    """

    def __init__(self, market: Market, units: Column, most_bytes: int) -> None:
        cell = np.min_scalar_type(int(units.max()))
        room = max(1, min(_MOST_PRICES, most_bytes // (cell.itemsize * len(units))))
        self.prices = _expected_prices(market, room)
        self._totals = np.zeros((len(self.prices), len(units)), cell)

    def enter(self, rows: Column) -> None:
        """Enter what these lists offer, in place of what their seats offered before."""
        prices = np.array([min(price, INT64_MAX) for price in self.prices])
        self._totals[:, rows[:, 0]] = list_rows.columns_of(rows).totals_at(prices)

    def offers(self, price_nanos: int) -> Column:
        """What each seat offers at this price, which must be one of `prices`."""
        return np.asarray(self._totals[self.prices.index(price_nanos)], np.int64)


def _expected_prices(market: Market, most: int) -> list[int]:
    """The prices from the open round on, if nobody sells.

    Only the adaptive schedule's prices depend on sales, so for it there is just the open one.
    """
    prices: list[int] = []
    while (quote := market.open_round) and quote.phase == "quotation" and len(prices) < most:
        prices.append(quote.price_nanos)
        if isinstance(market.terms.schedule, Adaptive):
            break
        _, market = market.close_round(Answers(0), out_of_time=False)
    return prices
