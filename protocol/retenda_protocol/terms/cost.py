"""The operator's cost, and the demand that follows from it.

The two results that decide a purchase, `target` and `buyout_ceiling_nanos`, are worked out in
decimal arithmetic. Its ln and exp are correctly rounded, where those of floats differ between
machines, so an auditor's replay agrees to the unit.
"""

import math
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from functools import lru_cache

from retenda_protocol.money import NANOS
from retenda_protocol.terms.terms import Cost

_EXACT = Context(prec=40)


@dataclass(frozen=True, slots=True)
class CostCurve:
    """The cost terms, applied to a model of d units."""

    cost: Cost
    data_units: int
    """d: the roster's units plus the held units."""

    def __post_init__(self) -> None:
        self.cost.check_size(self.data_units)

    def total(self, kept: float) -> float:
        """C(y) = α·A(d − y) + β·T0·y. With nothing erased there is nothing to retrain."""
        cost = self.cost
        retraining = cost.beta * cost.T0 * kept if kept < self.data_units else 0.0
        return cost.alpha * cost.accuracy.loss(self.data_units - kept) + retraining

    def marginal_saving(self, kept: float) -> float:
        """−C′(y): the most that one more unit is worth to the operator."""
        cost = self.cost
        accuracy = cost.alpha * cost.accuracy.marginal_loss(self.data_units - kept)
        return accuracy - cost.beta * cost.T0

    def quoted_saving(self, held: int, bought: int) -> float:
        """What the first `bought` units save in quotations, where retraining is never spared."""
        cost, erased = self.cost, self.data_units - held - bought
        return cost.alpha * cost.accuracy.added_loss(bought, erased) - cost.beta * cost.T0 * bought

    def smooth_target(self, price: float) -> float:
        """target(B) = clamp(d − ln((B + β·T0) / (α·A1·r)) / r, 0, d)."""
        cost, rate = self.cost, self.cost.accuracy.rate
        ratio = (price + cost.beta * cost.T0) / (cost.alpha * cost.A1 * rate)
        return max(0.0, self.data_units - math.log(max(ratio, 1.0)) / rate)

    def target(self, price_nanos: int) -> int:
        """floor(target(B)): the units that the operator wants to keep in all, at this price."""
        return max(0, self.data_units - _wanted_erased(self.cost, price_nanos))

    def saving_nanos(self, held: int, kept: int) -> int:
        """C(held) − C(kept): what keeping that many saves over keeping only the held units."""
        with localcontext(_EXACT):
            scale, rate, retraining = _exact_constants(self.cost)

            def cost_of(units: int) -> Decimal:
                left = self.data_units - units
                return scale * (rate * left).exp() + (retraining * units if left else 0)

            return round((cost_of(held) - cost_of(kept)) * NANOS)

    def buyout_ceiling_nanos(self, kept: int) -> int:
        """The highest B with B·(d − y) ≤ C(y) − C(d), for y < d."""
        left = self.data_units - kept
        with localcontext(_EXACT):
            scale, rate, retraining = _exact_constants(self.cost)
            saving = scale * ((rate * left).exp() - 1) + retraining * kept
            return int(saving * NANOS / left)


# Simulations ask for the same few prices many thousands of times.
@lru_cache(maxsize=4096)
def _wanted_erased(cost: Cost, price_nanos: int) -> int:
    with localcontext(_EXACT):
        scale, rate, retraining = _exact_constants(cost)
        ratio = (Decimal(price_nanos) / NANOS + retraining) / (scale * rate)
        return math.ceil(ratio.ln() / rate) if ratio > 1 else 0


@lru_cache(maxsize=256)
def _exact_constants(cost: Cost) -> tuple[Decimal, Decimal, Decimal]:
    """α·A1, r and β·T0."""
    with localcontext(_EXACT):
        return (
            Decimal(cost.alpha) * Decimal(cost.A1),
            Decimal(cost.A2) * Decimal(cost.a).ln(),
            Decimal(cost.beta) * Decimal(cost.T0),
        )
