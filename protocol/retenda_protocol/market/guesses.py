"""An operator's guess at who will answer and what they will ask, and the lists that follow from it.

Nothing here comes from a subscriber. The lists are those that devices would make for such answers,
in closed form and many at once. A test holds them to the devices' own.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from retenda_protocol import limits
from retenda_protocol.market.list_columns import ListColumns
from retenda_protocol.money import NANOS
from retenda_protocol.terms.terms import Terms, TermsError

HALF, ALL, ANSWERING, UNITS_EACH = 5.0, 20.0, 0.5, 1000
_LEAST_ASK, _MOST_ASK = 1e-9, 1e12
_MOST_K = 100


@dataclass(frozen=True, slots=True)
class Guess:
    """What the operator expects of subscribers. Each field may be left out."""

    half: float | None = None
    """The least that a typical person would accept for half of their units to be kept."""
    all: float | None = None
    """The same for all of them."""
    answering: float | None = None
    """The share of the roster that leaves an offer."""
    subscribers: int | None = None
    units_each: int | None = None
    """These two take the place of the roster's own figures."""

    def __post_init__(self) -> None:
        money = (_LEAST_ASK, _MOST_ASK, f"an amount above 0, and at most {_MOST_ASK:,.0f}")
        counts = {"subscribers": limits.SUBSCRIBERS, "units_each": limits.UNITS_PER_SUBSCRIBER}
        bounds = {"half": money, "all": money, "answering": (0, 1, "a share from 0 to 1 (100%)")}
        bounds |= {name: (1, most, f"from 1 to {most:,}") for name, most in counts.items()}
        problems = [
            (name, f"must be {wanted}")
            for name, (least, most, wanted) in bounds.items()
            if (value := getattr(self, name)) is not None and not least <= value <= most
        ]
        if not problems and self.half and self.all and self.all < self.half:
            problems.append(("all", "must not be less than the amount for half"))
        if problems:
            raise TermsError(problems)

    @property
    def asks(self) -> tuple[float, float]:
        """The asks for half and for all. One that is left out keeps the defaults' proportion."""
        half = self.half or (self.all or ALL) * HALF / ALL
        return half, self.all or half * ALL / HALF

    def roster(self, terms: Terms, subscribers: int = 0, units: int = 0) -> tuple[int, int]:
        """The subscribers and the units in all: as guessed, or as given, or made to fit the terms.

        A roster that is made up is a small part of a model whose size the terms give. Otherwise it
        is the whole model, of the size at which the paper's curve has this shape.
        """
        if units and not self.units_each:
            wanted = self.subscribers or subscribers
            return wanted, max(1, units * wanted // subscribers)
        if model := terms.model_units or terms.held_units:
            each = self.units_each or typical_units(model)
            fitting = min(max(10, model // 100 // each), 1000, model // each)
        else:
            model = round(min(2 / terms.cost.accuracy.rate, limits.UNITS_PER_EVENT))
            each = self.units_each or max(1, min(UNITS_EACH, model // 10))
            fitting = min(round(model / each), limits.SUBSCRIBERS)
        wanted = self.subscribers or subscribers or max(1, fitting)
        return wanted, wanted * each


def typical_units(model_units: int) -> int:
    """What one person is taken to have, where nobody has said."""
    return max(1, min(UNITS_EACH, model_units // 100))


def guessed_lists(
    half: float, whole: float, units: int, factors: NDArray[np.float64], *, blur: bool
) -> ListColumns:
    """A list for each factor: that of somebody who asks so many times `half` and `whole`."""
    log_lambda, shape = _fitted(half, whole, units)
    # Asks are handled as logarithms to the base 2, in which blur is rounding up.
    dearest = (log_lambda + np.log2(factors))[:, None]
    k = np.full_like(dearest, shape)
    if blur:
        span = math.log2(units + 1)
        cheapest = np.ceil(dearest + (1 - k) * span - 1e-9) - span
        dearest = np.ceil(dearest - 1e-9)
        k = np.maximum(0, dearest - cheapest) / span if shape else k
    ends = np.hstack([dearest - k * math.log2(units), dearest]) + math.log2(NANOS)
    first, last = np.hsplit(np.clip(ends, 0, math.log2(limits.LIST_PRICE_NANOS)), 2)
    reach = 1 + (last - first) * math.log(2)
    log_prices = first + (reach ** np.linspace(0, 1, limits.LIST_STEPS) - 1) / math.log(2)
    doublings = (ends[:, 1:] - log_prices) / np.maximum(k, 1e-12)
    erased = np.ceil(2 ** np.clip(doublings, 0, 60) * (1 - 1e-13)) - 1
    totals = np.maximum(0, units - erased)
    return ListColumns(np.ceil(2**log_prices).astype(np.int64), totals.astype(np.int64))


def _fitted(half: float, whole: float, units: int) -> tuple[float, float]:
    """log₂ λ and k, as the subscriber's page finds them from its two questions."""

    def log_lambda(ask: float, sold: int, k: float) -> float:
        scale, power = units - sold + 1, 1 - k
        log = math.log1p(sold / scale)
        worth = math.expm1(power * log) / power if power else log
        return math.log2(ask / worth) - power * math.log2(scale)

    def both(k: float) -> tuple[float, float]:
        by_half = log_lambda(half, (units + 1) // 2, k) if units > 1 else -math.inf
        return by_half, log_lambda(whole, units, k)

    low, k = 0.0, _MOST_K if units > 1 and both(0)[0] < both(0)[1] - 1e-12 else 0.0
    for _ in range(60):
        by_half, by_all = both(middle := (low + k) / 2)
        low, k = (middle, k) if by_all > by_half else (low, middle)
    return max(both(k)), k
