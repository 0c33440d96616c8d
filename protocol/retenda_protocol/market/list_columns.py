"""Many price lists as two tables of integers, with a row for each list and a column for each step.

Steps that a list does not use are zero in both. `price_lists` has the same rules for one list.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from retenda_protocol import limits
from retenda_protocol.market.columns import INT64_MAX, Column
from retenda_protocol.market.market import OpenRound
from retenda_protocol.offers.price_lists import PriceList


class ListColumns(NamedTuple):
    prices: Column
    totals: Column

    @classmethod
    def of(cls, lists: Iterable[PriceList]) -> Self:
        packed = b"".join(each.to_bytes() for each in lists)
        pairs = np.frombuffer(packed, "<i8").reshape(-1, limits.LIST_STEPS, 2)
        return cls(pairs[:, :, 0], pairs[:, :, 1])

    def keep_the_rules(self, units: Column) -> NDArray[np.bool_]:
        """For each row of any bytes at all, whether `PriceList.checked` would accept it."""
        prices, totals = self
        used = totals != 0
        in_range = (prices >= 0) & (prices <= limits.LIST_PRICE_NANOS)
        in_range &= (totals > 0) & (totals <= units[:, None])
        rising = used[:, :-1] & (prices[:, 1:] > prices[:, :-1]) & (totals[:, 1:] > totals[:, :-1])
        valid = np.where(used, in_range, prices == 0).all(axis=1)
        return np.asarray(valid & (rising | ~used[:, 1:]).all(axis=1))

    def totals_at(self, prices_nanos: Column) -> Column:
        """What the lists offer in quotations: a row for each of these prices, which must rise."""
        if len(prices_nanos) == 1:
            return np.asarray((self.totals * (self.prices <= prices_nanos[0])).max(axis=1))[None]
        # Each step goes to the first price that reaches it, and then holds for the higher ones.
        count = len(self.prices)
        table = np.zeros((len(prices_nanos) + 1, count), np.int64)
        cells = np.searchsorted(prices_nanos, self.prices) * count + np.arange(count)[:, None]
        np.maximum.at(table.ravel(), cells.ravel(), self.totals.ravel())
        return np.maximum.accumulate(table[:-1])

    def offers(self, open_round: OpenRound, sold: Column, units: Column) -> Column:
        price_nanos = min(open_round.price_nanos, INT64_MAX)
        if open_round.phase == "quotation":
            offered: Column = self.totals_at(np.array([price_nanos]))[0]
            return offered
        # The ask is a sum of products, which needs Python's integers where it may pass 64 bits.
        is_large = self.prices.max(axis=1) > INT64_MAX // np.maximum(units, 1)
        break_even = np.empty_like(units)
        for rows, kind in ((~is_large, np.int64), (is_large, object)):
            prices = self.prices[rows].astype(kind, copy=False)
            break_even[rows] = _break_even(prices, self.totals[rows], sold[rows], units[rows])
        accepts = (self.totals.max(axis=1) == units) & (break_even <= price_nanos)
        return np.where(accepts, units, 0)


def _break_even(prices: NDArray[Any], totals: Column, sold: Column, units: Column) -> NDArray[Any]:
    """The least price at which the units that are left pay their ask, if the list has them all."""
    unsold = np.maximum(totals - sold[:, None], 0)
    on_step = np.maximum(np.diff(unsold, axis=1, prepend=0), 0)
    return np.asarray(-(-(prices * on_step).sum(axis=1) // np.maximum(units - sold, 1)))
