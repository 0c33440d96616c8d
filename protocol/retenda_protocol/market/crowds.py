"""Plays an event for a forecast, against a few price lists that stand for everybody who answers.

A linear or geometric schedule can take thousands of rounds, and most of them are skipped. Its
prices are known ahead, so `Market` can be asked how any one round would close, and bisection finds
the last round of each phase. A test holds that to playing every round.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate, pairwise
from operator import mul
from typing import NamedTuple

import numpy as np

from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.market.columns import INT64_MAX, Column
from retenda_protocol.market.list_columns import ListColumns
from retenda_protocol.market.market import Answers, Market, OpenRound
from retenda_protocol.market.schedules import fixed_price
from retenda_protocol.terms.terms import Adaptive, Geometric, Ladder, Linear

_MOST_ROUNDS = 2000


class Crowd(NamedTuple):
    subscribers: int
    answering: int
    each: int
    """The units of each list."""
    lists: ListColumns

    @property
    def silent(self) -> int:
        return self.subscribers - self.answering


def played(market: Market, crowd: Crowd) -> Market:
    """Play a draft's event against this crowd, and return its market at the end."""
    lot, prices = market.terms.lot, _fixed_prices(market.terms.schedule)
    market, sold = _skip_quotations(market.start(withdrawn=0, out_of_time=False), crowd, prices)
    units = np.full_like(sold, crowd.each)

    def after_buyout(buyout: OpenRound) -> Market:
        all_accept = not crowd.silent and crowd.lists.offers(buyout, sold, units).all()
        return _closed(market, buyout, crowd, buyout.demand if all_accept else 0)

    while open_round := market.open_round:
        if open_round.round > _MOST_ROUNDS:
            raise InputError(
                f"these terms could take over {_MOST_ROUNDS:,} rounds, which is too many to "
                "forecast: give the schedule longer steps, or lower max_rounds"
            )
        if open_round.phase == "buyout":
            market = _skip(open_round, prices, after_buyout) or after_buyout(open_round)
        else:
            offered = crowd.lists.offers(open_round, sold, units) // lot * lot
            supply = max(0, _on_roster(market, crowd, int(offered.sum())) - market.retained)
            filled = min(1, open_round.demand / max(1, supply))
            sold += ((offered - sold) * filled).astype(np.int64)
            market = _closed(market, open_round, crowd, supply)
    return market


def _skip_quotations(market: Market, crowd: Crowd, prices: list[int]) -> tuple[Market, Column]:
    """The market and each list's sales, as the last quotation opens.

    Demand only falls, so a round that is followed by another quotation has bought all on offer.
    """
    first, no_sales = market.open_round, np.zeros(len(crowd.lists.totals), np.int64)
    prices = prices[: bisect_left(prices, True, key=lambda price: not market.demand(price))]
    if not (first and prices):
        return market, no_sales
    lot = market.terms.lot
    offered = crowd.lists.totals_at(np.array([min(p, INT64_MAX) for p in prices])) // lot * lot
    retained = [_on_roster(market, crowd, total) for total in offered.sum(axis=1).tolist()]
    bought = (after - before for before, after in pairwise([0, *retained]))
    paid = list(accumulate(map(mul, bought, prices)))

    def after_quotation(quotation: OpenRound) -> Market:
        at = quotation.round - 1
        having_bought = replace(market, retained=retained[at], paid_nanos=paid[at])
        return _closed(having_bought, quotation, crowd, 0)

    later = _skip(first, prices, after_quotation)
    return (later, offered[later.rounds - 1]) if later else (market, no_sales)


def _skip(
    first: OpenRound, prices: list[int], after: Callable[[OpenRound], Market]
) -> Market | None:
    """The market after the last round, from `first` on, that another of its phase follows."""

    def after_round(number: int) -> Market:
        return after(first._replace(round=number, price_nanos=prices[number - 1]))

    def ends_phase(number: int) -> bool:
        following = after_round(number).open_round
        return following is None or following.phase != first.phase

    numbers = range(first.round, len(prices) + 1)
    count = bisect_left(numbers, True, key=ends_phase)
    return after_round(numbers[count - 1]) if count else None


def _closed(market: Market, open_round: OpenRound, crowd: Crowd, supply: int) -> Market:
    terms = market.terms
    # Each round waits its whole time for those who are silent.
    seconds = terms.latest_end - terms.starts_at.timestamp() if terms.starts_at else math.inf
    is_late = crowd.silent > 0 and open_round.round >= seconds / terms.round_seconds
    answers = Answers(supply, crowd.answering, silent=crowd.silent)
    return replace(market, open_round=open_round).close_round(answers, out_of_time=is_late)[1]


def _on_roster(market: Market, crowd: Crowd, offered: int) -> int:
    """What the whole roster offers, in whole lots, when the lists offer so many units."""
    listed = max(1, len(crowd.lists.totals)) * crowd.each
    total = offered * market.units * crowd.answering // (listed * crowd.subscribers)
    return total // market.terms.lot * market.terms.lot


@lru_cache(maxsize=4)
def _fixed_prices(schedule: Linear | Geometric | Adaptive | Ladder) -> list[int]:
    """Each round's price, from the first on. There are none where they depend on the answers."""
    if not isinstance(schedule, Linear | Geometric):
        return []
    prices = [fixed_price(schedule, None)]
    while len(prices) < _MOST_ROUNDS and prices[-1] <= limits.PRICE_NANOS:
        prices.append(fixed_price(schedule, prices[-1]))
    return prices
