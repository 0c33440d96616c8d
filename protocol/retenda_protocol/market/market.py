"""An event as far as aggregates tell it: prices, demand, purchases and the sum paid.

This is all that the operator keeps in clear, and all that an auditor needs for a replay.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, NamedTuple, Self

from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.market.schedules import (
    Observation,
    adaptive_buyout_price,
    adaptive_price,
    fixed_price,
)
from retenda_protocol.money import format_money, parse_money
from retenda_protocol.offers.price_lists import Phase
from retenda_protocol.terms.cost import CostCurve
from retenda_protocol.terms.terms import Adaptive, Terms

Ending = Literal["no-demand", "all-kept", "max-rounds", "ends-by", "price-limit", "cancelled"]


class OpenRound(NamedTuple):
    round: int
    phase: Phase
    price_nanos: int
    demand: int


class Answers(NamedTuple):
    """What a round brought in, summed over subscribers."""

    supply: int
    answered: int = 0
    withdrawn: int = 0
    """Subscribers who have withdrawn, in this round or before it."""
    voided: int = 0
    """Units that this round's withdrawals had sold."""
    voided_nanos: int = 0

    @classmethod
    def from_json(cls, closed: Mapping[str, Any]) -> Self:
        """From a closed round's JSON."""
        counts = [closed.get(name) for name in ("supply", "answered", "withdrawn", "voided")]
        if not all(type(count) is int and count >= 0 for count in counts):
            raise InputError("a round's figures must be counts")
        return cls._make([*counts, parse_money(closed.get("voided_amount"))])


class Round(NamedTuple):
    """A closed round."""

    round: int
    phase: Phase
    price_nanos: int
    demand: int
    bought: int
    answers: Answers

    def to_json(self) -> dict[str, Any]:
        return {
            "round": self.round,
            "phase": self.phase,
            "price": format_money(self.price_nanos),
            "demand": self.demand,
            "supply": self.answers.supply,
            "bought": self.bought,
            "answered": self.answers.answered,
            "withdrawn": self.answers.withdrawn,
            "voided": self.answers.voided,
            "voided_amount": format_money(self.answers.voided_nanos),
        }


@dataclass(frozen=True, slots=True)
class Market:
    """Immutable: each step returns the market after it."""

    terms: Terms
    units: int
    """The roster's units."""
    retained: int = 0
    """Of those, the units bought."""
    paid_nanos: int = 0
    rounds: int = 0
    """Rounds closed."""
    seen: tuple[Observation, ...] = ()
    """The last two of them."""
    open_round: OpenRound | None = None
    ending: Ending | None = None

    def to_text(self) -> str:
        """All but the terms, as JSON for a database."""
        names = (field.name for field in fields(self) if field.name != "terms")
        return json.dumps({name: getattr(self, name) for name in names})

    @classmethod
    def from_text(cls, terms: Terms, text: str) -> Self:
        stored = json.loads(text)
        stored["seen"] = tuple(Observation(*pair) for pair in stored["seen"])
        stored["open_round"] = stored["open_round"] and OpenRound(*stored["open_round"])
        return cls(terms, **stored)

    @property
    def held(self) -> int:
        return self.terms.held(self.units)

    @property
    def curve(self) -> CostCurve:
        return CostCurve(self.terms.cost, self.units + self.held)

    def demand(self, price_nanos: int) -> int:
        """floor(target(B)) − y, rounded down to whole lots."""
        wanted = self.curve.target(price_nanos) - self.held - self.retained
        return max(0, wanted) // self.terms.lot * self.terms.lot

    def start(self, *, withdrawn: int, out_of_time: bool) -> Self:
        return self._advance("quotation", withdrawn, out_of_time)

    def close_round(self, answers: Answers, *, out_of_time: bool) -> tuple[Round, Self]:
        """Void the withdrawals, buy, and open the next round or end."""
        assert self.open_round is not None
        number, phase, price_nanos, demand = self.open_round
        if phase == "quotation":
            bought = min(answers.supply, demand)
        else:
            bought = demand if answers.supply == demand and not answers.withdrawn else 0
        retained = self.retained - answers.voided + bought
        if self.reprices:
            paid_nanos = retained * price_nanos
        else:
            paid_nanos = self.paid_nanos - answers.voided_nanos + bought * price_nanos
        seen = (*self.seen[-1:], Observation(price_nanos, self.units - retained))
        after = replace(self, retained=retained, paid_nanos=paid_nanos, rounds=number, seen=seen)
        closed = Round(number, phase, price_nanos, demand, bought, answers)
        return closed, after._advance(phase, answers.withdrawn, out_of_time)

    def cancel(self) -> Self:
        return replace(self, retained=0, paid_nanos=0)._end("cancelled")

    @property
    def reprices(self) -> bool:
        """Whether closing the open round lifts every earlier sale to its price."""
        quoting = self.open_round is not None and self.open_round.phase == "quotation"
        return quoting and self.terms.payment == "uniform"

    def _advance(self, phase: Phase, withdrawn: int, out_of_time: bool) -> Self:
        if self.retained == self.units:
            return self._end("all-kept")
        upcoming = self._next_quotation() if phase == "quotation" else None
        if upcoming is None and self.terms.buyout and not withdrawn:
            upcoming = self._next_buyout()
        if upcoming is None:
            return self._end("no-demand")
        if self.rounds >= self.terms.max_rounds:
            return self._end("max-rounds")
        if out_of_time:
            return self._end("ends-by")
        if upcoming.price_nanos > limits.PRICE_NANOS:
            return self._end("price-limit")
        return replace(self, open_round=upcoming)

    def _next_quotation(self) -> OpenRound | None:
        schedule = self.terms.schedule
        if isinstance(schedule, Adaptive):
            price_nanos = adaptive_price(self.curve, self.held, self.seen)
        else:
            price_nanos = fixed_price(schedule, self._last_price_nanos)
        demand = self.demand(price_nanos)
        return OpenRound(self.rounds + 1, "quotation", price_nanos, demand) if demand else None

    def _next_buyout(self) -> OpenRound | None:
        schedule = self.terms.schedule
        ceiling_nanos = self.curve.buyout_ceiling_nanos(self.held + self.retained)
        if isinstance(schedule, Adaptive):
            price_nanos = adaptive_buyout_price(ceiling_nanos, self._last_price_nanos)
        else:
            price_nanos = fixed_price(schedule, self._last_price_nanos)
        if price_nanos > ceiling_nanos:
            return None
        return OpenRound(self.rounds + 1, "buyout", price_nanos, self.units - self.retained)

    @property
    def _last_price_nanos(self) -> int | None:
        return self.seen[-1].price_nanos if self.seen else None

    def _end(self, ending: Ending) -> Self:
        return replace(self, open_round=None, ending=ending)
