"""A device that weighs selling now against a higher price in a round that may never come.

It holds a belief F about the event's final price. Reaching the price B truncates that belief, and
gives the chance that this round is the last, where B′ is the next price:

    μ = 1 − (1 − F(B′)) / (1 − F(B))

A unit whose privacy is worth c is sold now if B − c ≥ (1 − μ)·(B′ − c). So the device offers what
a myopic one would offer at the lower price B − (B′ − B)·(1 − μ)/μ. For small steps that is
B − 1/h(B), with h the hazard rate. It is never above B, so nothing is sold at a loss.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Self

from retenda_client.policy import Holding, Myopic
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError
from retenda_protocol.money import format_money, parse_money, scale_up
from retenda_protocol.offers.supply import Preferences
from retenda_protocol.wire.messages import Quote

_FORMAT_VERSION = 1
_LEAST_SPREAD, _MOST_SPREAD = 0.01, 100.0
_MOST_EVENTS = 10**9
# Adaptive prices depend on aggregates that a device never sees, so it assumes a typical step.
_ASSUMED_RATIO = 1.25


@dataclass(frozen=True, slots=True)
class Belief:
    """A log-logistic belief about the last price of an event's quotation phase.

    Far above its median such a belief is a Pareto one, which has no scale. The default puts the
    median below every price: it suits any currency, and holds back by about a quarter of the price.
    """

    median_nanos: int = 1
    spread: float = 0.45
    """The standard deviation of the price's logarithm."""
    events: int = 0
    """How many events it rests on. With 0, the first one replaces the median."""

    def __post_init__(self) -> None:
        if not 1 <= self.median_nanos <= limits.PRICE_NANOS:
            most = format_money(limits.PRICE_NANOS)
            raise InputError(f"a belief's median must be above 0 and at most {most}")
        if type(self.spread) not in (int, float) or not (
            _LEAST_SPREAD <= self.spread <= _MOST_SPREAD
        ):
            bounds = f"from {_LEAST_SPREAD} to {_MOST_SPREAD:g}"
            raise InputError(f"a belief's spread must be a number {bounds}")
        if type(self.events) is not int or not 0 <= self.events <= _MOST_EVENTS:
            raise InputError(f"a belief's events must be a whole number from 0 to {_MOST_EVENTS:,}")

    def learned(self, final_price_nanos: int) -> Self:
        """The belief after an event whose last quotation round had this price.

        The mean and variance of the logarithm get the conjugate update of a normal sample, in which
        the first spread counts as one observation.
        """
        price_nanos, seen = min(max(final_price_nanos, 1), limits.PRICE_NANOS), self.events
        if not seen:
            return replace(self, median_nanos=price_nanos, events=1)
        surprise = math.log(price_nanos / self.median_nanos)
        variance = (seen * self.spread**2 + surprise**2 * seen / (seen + 1)) / (seen + 1)
        median_nanos = round(self.median_nanos * math.exp(surprise / (seen + 1)))
        return replace(
            self,
            median_nanos=min(median_nanos, limits.PRICE_NANOS),
            spread=min(max(math.sqrt(variance), _LEAST_SPREAD), _MOST_SPREAD),
            events=min(seen + 1, _MOST_EVENTS),
        )

    def chance_of_ending(self, price_nanos: int, next_nanos: int) -> float:
        """μ: that an event which has reached one price ends before the next."""
        return -math.expm1(self._log_survival(next_nanos) - self._log_survival(price_nanos))

    def shaded_price(self, quote: Quote, terms: Json) -> int:
        """The most that a unit's privacy can be worth for selling now to beat waiting."""
        price_nanos = quote.price_nanos
        if terms.get("payment") == "uniform" or quote.round == terms.get("max_rounds"):
            return price_nanos  # Waiting can earn nothing.
        next_nanos = _next_price(price_nanos, terms)
        ending = self.chance_of_ending(price_nanos, next_nanos)
        forgone = (next_nanos - price_nanos) * (1 - ending)
        if forgone >= price_nanos * ending:
            return 0
        return max(0, price_nanos - math.ceil(forgone / ending))

    def to_json(self) -> Json:
        return {
            "version": _FORMAT_VERSION,
            "median": format_money(self.median_nanos),
            "spread": self.spread,
            "events": self.events,
        }

    @classmethod
    def from_json(cls, document: object) -> Self:
        names = {"version", "median", "spread", "events"}
        if isinstance(document, dict) and document.get("version") != _FORMAT_VERSION:
            raise InputError(f"a belief must have version {_FORMAT_VERSION} to be read here")
        if not isinstance(document, dict) or document.keys() != names:
            raise InputError("a belief is an object with version, median, spread and events")
        try:
            median_nanos = parse_money(document["median"])
        except InputError as error:
            raise InputError(f"a belief's median {error}") from None
        return cls(median_nanos, document["spread"], document["events"])

    def _log_survival(self, price_nanos: int) -> float:
        """ln(1 − F(B)) = −ln(1 + e^z), in a form that cannot overflow."""
        scale = self.spread * math.sqrt(3) / math.pi
        z = math.log(max(price_nanos, 1) / self.median_nanos) / scale
        return -max(z, 0) - math.log1p(math.exp(-abs(z)))


@dataclass(frozen=True, slots=True)
class Bayesian:
    """Hold back the units that are expected to earn more in the next round."""

    preferences: Preferences
    belief: Belief = field(default_factory=Belief)

    def offer(self, quote: Quote, holding: Holding) -> int:
        # The belief says nothing of a buyout, which is judged as it stands.
        if quote.phase == "quotation":
            quote = replace(quote, price_nanos=self.belief.shaded_price(quote, holding.terms))
        return Myopic(self.preferences).offer(quote, holding)


def _next_price(price_nanos: int, terms: Json) -> int:
    match terms.get("schedule"):
        case {"kind": "linear", "step": step}:
            next_nanos = price_nanos + parse_money(step)
        case {"kind": "geometric", "ratio": ratio}:
            next_nanos = scale_up(price_nanos, ratio)
        case _:
            next_nanos = math.ceil(price_nanos * _ASSUMED_RATIO)
    return max(next_nanos, price_nanos + 1)
