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
    ladder_price,
)
from retenda_protocol.money import format_money, parse_money
from retenda_protocol.offers.price_lists import Phase
from retenda_protocol.terms.cost import CostCurve
from retenda_protocol.terms.terms import Adaptive, Ladder, Terms

Ending = Literal[
    "no-demand", "all-kept", "budget", "max-rounds", "ends-by", "price-limit", "cancelled"
]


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
    silent: int | None = None
    """Subscribers with units left who did not answer. None under edition 1 of the rules."""

    @classmethod
    def from_json(cls, closed: Mapping[str, Any]) -> Self:
        """From a closed round's JSON."""
        counts = [closed.get(name) for name in ("supply", "answered", "withdrawn", "voided")]
        silent = closed.get("silent")
        if not all(type(count) is int and count >= 0 for count in (*counts, silent or 0)):
            raise InputError("a round's figures must be counts")
        return cls._make([*counts, parse_money(closed.get("voided_amount")), silent])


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
        } | ({} if self.answers.silent is None else {"silent": self.answers.silent})


@dataclass(frozen=True, slots=True)
class Market:
    """An event's totals and its open round. It is immutable: each step returns the next market."""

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

    @property
    def saving_nanos(self) -> int:
        """What the units bought save the operator, before it pays for them."""
        return self.curve.saving_nanos(self.held, self.held + self.retained)

    def demand(self, price_nanos: int) -> int:
        """floor(target(B)) − y, or what the budget pays for if that is less, in whole lots."""
        wanted = self.curve.target(price_nanos) - self.held - self.retained
        if (budget := self.terms.budget_nanos) is not None and price_nanos:
            is_uniform = self.terms.payment == "uniform"
            spent = self.retained * price_nanos if is_uniform else self.paid_nanos
            wanted = min(wanted, (budget - spent) // price_nanos)
        return max(0, wanted) // self.terms.lot * self.terms.lot

    def start(self, *, withdrawn: int, out_of_time: bool) -> Self:
        return self._advance("quotation", Answers(0, withdrawn=withdrawn), out_of_time)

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
        return closed, after._advance(phase, answers, out_of_time)

    def cancel(self) -> Self:
        return replace(self, retained=0, paid_nanos=0)._end("cancelled")

    @property
    def reprices(self) -> bool:
        """Whether closing the open round lifts every earlier sale to its price."""
        quoting = self.open_round is not None and self.open_round.phase == "quotation"
        return quoting and self.terms.payment == "uniform"

    def _advance(self, phase: Phase, answers: Answers, out_of_time: bool) -> Self:
        if self.retained == self.units:
            return self._end("all-kept")
        upcoming = wanted = self._next_round(phase, answers)
        if wanted is None and self.terms.budget is not None:
            unbounded = replace(self, terms=self.terms.model_copy(update={"budget": None}))
            wanted = unbounded._next_round(phase, answers)
        if wanted is None:
            return self._end("no-demand")
        if self.rounds >= self.terms.max_rounds:
            return self._end("max-rounds")
        if out_of_time:
            return self._end("ends-by")
        if wanted.price_nanos > limits.PRICE_NANOS:
            return self._end("price-limit")
        return replace(self, open_round=upcoming) if upcoming else self._end("budget")

    def _next_round(self, phase: Phase, answers: Answers) -> OpenRound | None:
        if phase == "quotation" and (quotation := self._next_quotation()):
            return quotation
        # A buyout needs everybody. The ladder does not try one on somebody who is silent.
        is_hopeless = answers.silent and isinstance(self.terms.schedule, Ladder)
        if not self.terms.buyout or answers.withdrawn or is_hopeless:
            return None
        return self._next_buyout()

    def _next_quotation(self) -> OpenRound | None:
        schedule = self.terms.schedule
        if isinstance(schedule, Ladder):
            price_nanos = ladder_price(self.curve, self.held, self.terms.budget_nanos, self.seen)
        elif isinstance(schedule, Adaptive):
            price_nanos = adaptive_price(self.curve, self.held, self.seen)
        else:
            price_nanos = fixed_price(schedule, self._last_price_nanos)
        demand = self.demand(price_nanos)
        return OpenRound(self.rounds + 1, "quotation", price_nanos, demand) if demand else None

    def _next_buyout(self) -> OpenRound | None:
        schedule, left = self.terms.schedule, self.units - self.retained
        ceiling_nanos = most_nanos = self.curve.buyout_ceiling_nanos(self.held + self.retained)
        if (budget := self.terms.budget_nanos) is not None:
            most_nanos = min(most_nanos, (budget - self.paid_nanos) // left)
        if isinstance(schedule, Adaptive | Ladder):
            price_nanos = adaptive_buyout_price(ceiling_nanos, self._last_price_nanos)
            if isinstance(schedule, Ladder) and most_nanos > (self._last_price_nanos or 0):
                price_nanos = min(price_nanos, most_nanos)
        else:
            price_nanos = fixed_price(schedule, self._last_price_nanos)
        if price_nanos > most_nanos:
            return None
        return OpenRound(self.rounds + 1, "buyout", price_nanos, left)

    @property
    def _last_price_nanos(self) -> int | None:
        return self.seen[-1].price_nanos if self.seen else None

    def _end(self, ending: Ending) -> Self:
        return replace(self, open_round=None, ending=ending)
