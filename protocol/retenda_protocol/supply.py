"""What a subscriber is willing to sell. This runs on the device, and never on the server."""

import math
from dataclasses import dataclass, replace

from retenda_protocol.accuracy import Accuracy
from retenda_protocol.errors import InputError
from retenda_protocol.money import NANOS

# λ = 0.3 at B = 0.001 is an exact tie at 299 units, which binary floats can miss by a few ulps.
# Ties sell, so comparisons allow this much.
TIE = 1 + 2.0**-50
LARGEST_PREFERENCE = 1e100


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

    def blurred(self) -> "Preferences":
        """Round λ up and θ down to powers of two. Both sell less, so never at a loss."""
        lam_floor = _power_of_two_below(self.lam)
        lam = self.lam if lam_floor == self.lam else min(2 * lam_floor, LARGEST_PREFERENCE)
        return replace(self, lam=lam, theta=_power_of_two_below(self.theta))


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
