"""What a subscriber is willing to sell. This runs on the device, and never on the server."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import partial

from retenda_protocol.errors import InputError
from retenda_protocol.limits import LIST_PRICE_NANOS, LIST_STEPS
from retenda_protocol.money import NANOS
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.terms.accuracy import Accuracy

# λ = 0.3 at B = 0.001 is an exact tie at 299 units, which binary floats can miss by a few ulps.
# Ties sell, so comparisons allow this much.
TIE = 1 + 2.0**-50
LARGEST_PREFERENCE = 1e100
# θ can bring the price of the first unit down to nothing, and steps from there would be
# spent on tiny prices. They start no lower than this share of that unit's worth as privacy alone.
LOWEST_SHARE = 1 / 16


@dataclass(frozen=True, slots=True, repr=False)
class Preferences:
    """A subscriber's private valuation. It has no repr, to keep it out of logs."""

    lam: float
    """λ: what privacy is worth."""
    k: float = 1.0
    """How fast that worth levels off: 0 values every unit alike, 1 is logarithmic."""
    theta: float = 0.0
    """θ: what the model's accuracy is worth."""
    others: float = 0.0
    """A guess at the units that everyone else erases. With 0, no sale is ever at a loss."""

    def __post_init__(self) -> None:
        for name, value in (("lambda", self.lam), ("theta", self.theta), ("others", self.others)):
            if not 0 <= value <= LARGEST_PREFERENCE:
                raise InputError(f"{name} must be a number from 0 to {LARGEST_PREFERENCE:g}")
        if not 0 <= self.k <= 1:
            raise InputError("k must be a number from 0 to 1")

    def blurred(self, units: int | None = None) -> "Preferences":
        """Round λ up and θ down to powers of two. Both sell less, so never at a loss.

        Given the subscriber's `units` it hides k too, which a price list would give away: the
        worth of the first unit and of the last are then each known only to a factor of two.
        """
        lam_floor = _power_of_two_below(self.lam)
        lam = self.lam if lam_floor == self.lam else min(2 * lam_floor, LARGEST_PREFERENCE)
        k = self.k
        if units and k and lam:
            doublings = 0
            while 2**doublings < self.lam / lam * (units + 1) ** (1 - k):
                doublings += 1
            k = max(0.0, 1 - doublings / math.log2(units + 1))
        return replace(self, lam=lam, k=k, theta=_power_of_two_below(self.theta))


def _power_of_two_below(value: float) -> float:
    return math.ldexp(0.5, math.frexp(value)[1]) if value else 0.0


def privacy_gain(preferences: Preferences, erased: float) -> float:
    """P(x) − P(0), where P(x) = λ·(x + 1)^(1−k) / (1 − k), or λ·ln(x + 1) for k = 1."""
    log, power = math.log1p(erased), 1 - preferences.k
    if power == 1:
        return preferences.lam * erased
    return preferences.lam * (math.expm1(power * log) / power if power else log)


def offer_total(preferences: Preferences, accuracy: Accuracy, units: int, price_nanos: int) -> int:
    """floor(s) for the s in [0, u] that maximises P(u − s) + B·s − θ·A(u − s + others).

    P is concave and A is convex, so the objective is concave however large θ is. In terms of
    x = u − s, the worth of erasing one more unit, λ·(x + 1)^−k − θ·A′(x + others), only falls.
    The answer is u less the first whole x at which that is no more than B. Bisecting on whole
    numbers finds it with no solver tolerance to round the wrong way.
    """
    lam, k, theta, others = preferences.lam, preferences.k, preferences.theta, preferences.others
    price = price_nanos / NANOS
    low, high = 0, units
    while low < high:
        erased = (low + high) // 2
        reward = price + theta * accuracy.marginal_loss(erased + others) if theta else price
        if lam / (erased + 1) ** k <= reward * TIE:
            high = erased
        else:
            low = erased + 1
    return units - low


def accepts_buyout(
    preferences: Preferences, accuracy: Accuracy, left: int, price_nanos: int
) -> bool:
    """Whether selling all x units left pays: B·x + θ·(A(x + others) − A(others)) ≥ P(x) − P(0)."""
    reward = price_nanos / NANOS * left
    if preferences.theta:
        reward += preferences.theta * accuracy.added_loss(left, preferences.others)
    return privacy_gain(preferences, left) <= reward * TIE


def price_list(preferences: Preferences, units: int, accuracy: Accuracy) -> PriceList:
    """The device's own offer at up to 64 prices, which lie closest where its range begins.

    Most units go at a few times the price of the first, and the last few at thousands of times. So
    the prices are spread evenly in ln(1 + ln(price / lowest)).

    Each unit is listed at a price at which the device would sell it live, so the list never sells
    at a loss, in a buyout either. To blur it, pass `preferences.blurred(units)`.
    """
    offer = partial(offer_total, preferences, accuracy, units)
    most = offer(LIST_PRICE_NANOS)
    if not most:
        return PriceList()
    first, last = (bisect_left(range(LIST_PRICE_NANOS), total, key=offer) for total in (1, most))
    privacy_alone = preferences.lam / units**preferences.k * NANOS
    low = min(max(first, math.ceil(privacy_alone * LOWEST_SHARE), 1), last)
    prices = {first, low, last}
    if low < last:
        gaps = LIST_STEPS - len(prices) + 1
        reach = 1 + math.log(last / low)
        spread = (math.ceil(low * math.exp(reach ** (gap / gaps) - 1)) for gap in range(1, gaps))
        prices.update(price for price in spread if low < price < last)
    steps: list[tuple[int, int]] = []
    for price in sorted(prices):
        total = offer(price)
        if not steps or total > steps[-1][1]:
            steps.append((price, total))
    return PriceList.checked(steps, units)
