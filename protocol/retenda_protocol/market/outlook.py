"""What an operator can know before an event starts: its demand, and bounds on price and cost."""

import math
from dataclasses import dataclass

from retenda_protocol import limits
from retenda_protocol.market.market import Market
from retenda_protocol.market.schedules import fixed_price, opening_price
from retenda_protocol.money import NANOS, parse_money
from retenda_protocol.terms.terms import Adaptive, Ladder, Linear, Terms

_CURVE_POINTS = 40
_MOST_PAID_SHARE = 2 / 3


@dataclass(frozen=True, slots=True)
class Outlook:
    """A draft's demand and bounds. A price is None where no such round can take place."""

    demand_curve: list[tuple[int, int]]
    """(price in nanos, units wanted at it), from 0 to the price at which demand ends."""
    highest_quotation_nanos: int | None
    highest_price_nanos: int | None
    """The highest price with a buyout, which can be far higher: the last unit spares retraining."""
    most_cost_nanos: int


def outlook(terms: Terms, units: int) -> Outlook:
    market = Market(terms, units)
    curve, held, budget = market.curve, market.held, terms.budget_nanos
    choke_nanos = _last_price_with_demand(market)
    end_nanos = choke_nanos + 1 if choke_nanos is not None else 0
    prices = sorted({end_nanos * step // _CURVE_POINTS for step in range(_CURVE_POINTS + 1)})
    demand_curve = [(price, market.demand(price)) for price in prices]
    first = market.start(withdrawn=0, out_of_time=False).open_round
    if first is None:
        return Outlook(demand_curve, None, None, 0)

    most_bought = first.demand if first.phase == "quotation" else 0
    quotation = _highest_on_schedule(terms, choke_nanos or 0) if most_bought else None
    # No unit is bought for more than it saves, so the saving bounds the cost. A quotation that
    # takes the very last unit does not pay for the retraining that this saves.
    saving = curve.quoted_saving(held, most_bought)
    most_cost = min(_nanos_above(saving), (quotation or 0) * most_bought)

    highest = quotation
    if terms.buyout:
        # The ceiling is convex in y, so it is greatest at one end of y's range.
        ends = (held, held + min(most_bought, units - 1))
        ceiling = max(map(curve.buyout_ceiling_nanos, ends))
        buyout = _highest_on_schedule(terms, ceiling if budget is None else min(ceiling, budget))
        if buyout is not None:
            highest = max(buyout, quotation or 0)
            saving = curve.total(held) - curve.total(curve.data_units)
            most_cost = max(most_cost, min(_nanos_above(saving), highest * units))
    most_cost = most_cost if budget is None else min(most_cost, budget)
    return Outlook(demand_curve, quotation, highest, most_cost)


def keeps_little(terms: Terms, units: int) -> bool:
    """Whether most of what the first unit saves would be paid for it, however little is asked.

    A draft with no roster yet is taken to be a sliver of its model, if the terms give that a size.
    """
    market = Market(terms, units)
    first = market.start(withdrawn=0, out_of_time=False).open_round if units else None
    if not (units or market.held) or (units and (first is None or first.phase == "buyout")):
        return False
    schedule, curve = terms.schedule, market.curve
    if isinstance(schedule, Adaptive) or (terms.payment == "uniform" and terms.budget is None):
        least_nanos = opening_price(curve, market.held)
    else:
        least_nanos = 0 if isinstance(schedule, Ladder) else fixed_price(schedule, None)
    return least_nanos > _MOST_PAID_SHARE * curve.marginal_saving(market.held) * NANOS > 0


def _nanos_above(amount: float) -> int:
    return math.ceil(min(max(amount, 0.0) * (1 + 1e-12), 1e40) * NANOS)


def _last_price_with_demand(market: Market) -> int | None:
    if not market.demand(0):
        return None
    low, high = 0, limits.PRICE_NANOS
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if market.demand(middle) else (low, middle - 1)
    return low


def _highest_on_schedule(terms: Terms, most_nanos: int) -> int | None:
    schedule, most_nanos = terms.schedule, min(most_nanos, limits.PRICE_NANOS)
    if isinstance(schedule, Adaptive | Ladder):
        return most_nanos or None
    price = fixed_price(schedule, None)
    if price > most_nanos:
        return None
    if isinstance(schedule, Linear):
        step = parse_money(schedule.step)
        return price + step * min((most_nanos - price) // step, terms.max_rounds - 1)
    for _ in range(terms.max_rounds - 1):
        if (following := fixed_price(schedule, price)) > most_nanos:
            break
        price = following
    return price
