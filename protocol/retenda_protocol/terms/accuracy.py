"""The accuracy that a model loses through erasure: the part of the cost that subscribers see."""

import math
from dataclasses import dataclass, field

from retenda_protocol.errors import InputError

# exp() overflows just above this. A loss that large outweighs any privacy already.
LARGEST_EXPONENT = 700.0


@dataclass(frozen=True, slots=True)
class Accuracy:
    """A(x) = A1·a^(A2·x) − A3, for x units erased."""

    a: float
    A1: float
    A2: float
    A3: float
    rate: float = field(init=False)
    """r = A2·ln a, so that A(x) = A1·e^(r·x) − A3."""

    def __post_init__(self) -> None:
        finite = all(map(math.isfinite, (self.a, self.A1, self.A2, self.A3)))
        if not (finite and self.a > 1 and self.A1 > 0 and self.A2 > 0):
            raise InputError("accuracy needs finite numbers with a > 1, A1 > 0 and A2 > 0")
        object.__setattr__(self, "rate", self.A2 * math.log(self.a))

    def loss(self, erased: float) -> float:
        """A(x)."""
        return self._growing_part(erased) - self.A3

    def marginal_loss(self, erased: float) -> float:
        """A′(x)."""
        return self.rate * self._growing_part(erased)

    def added_loss(self, erased: float, on_top_of: float) -> float:
        """A(x + others) − A(others), without the cancellation of subtracting them."""
        growth = math.expm1(min(self.rate * erased, LARGEST_EXPONENT))
        return self._growing_part(on_top_of) * growth if growth else 0.0

    def _growing_part(self, erased: float) -> float:
        return self.A1 * math.exp(min(self.rate * erased, LARGEST_EXPONENT))
