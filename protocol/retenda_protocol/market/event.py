"""The life of an event, as a pure state machine.

    draft ──start──▶ running ──close_round, …──▶ settled ───┐
      └───────┬─────────┘                                   ├─acknowledge─▶ closed
              └──────────cancel────────────────▶ cancelled ─┘

The server drives it from sockets and a clock, and the simulation from arrays. `Market` decides
prices and purchases from aggregates alone; this module shares them out among subscribers, and is
the only code that acts on a single offer.
"""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from retenda_protocol.errors import InputError, StateError
from retenda_protocol.market.columns import INT64_MAX, Column
from retenda_protocol.market.list_columns import ListColumns
from retenda_protocol.market.market import Answers, Market, OpenRound, Round
from retenda_protocol.market.rationing import ration
from retenda_protocol.terms.terms import Terms

State = Literal["draft", "running", "settled", "cancelled", "closed"]
Action = Literal["enrol", "start", "offer", "withdraw", "stand", "cancel", "acknowledge"]

ALLOWED_IN: dict[Action, tuple[State, ...]] = {
    "enrol": ("draft",),
    "start": ("draft",),
    "offer": ("running",),
    "withdraw": ("draft", "running"),
    "stand": ("draft", "running"),
    "cancel": ("draft", "running"),
    "acknowledge": ("settled", "cancelled"),
}
SILENT = -1

_IN_WORDS = {"enrol": "change the roster of", "stand": "leave a price list in"}


def require(action: Action, state: State) -> None:
    if state not in ALLOWED_IN[action]:
        what = _IN_WORDS.get(action, action)
        allowed = " or ".join(ALLOWED_IN[action])
        raise StateError(f"cannot {what} an event that is {state}: it must be {allowed}")


def state_of(market: Market, *, acknowledged: bool = False) -> State:
    if acknowledged:
        return "closed"
    if market.ending:
        return "cancelled" if market.ending == "cancelled" else "settled"
    return "running" if market.open_round else "draft"


@dataclass(slots=True, repr=False)
class Accounts:
    """One column for each fact about subscribers, indexed by roster position."""

    units: Column
    sold: Column
    amounts_nanos: NDArray[Any]
    """int64, until the event has paid more than that holds; then Python integers."""
    withdrawn: NDArray[np.bool_]

    @classmethod
    def opening(cls, units: ArrayLike) -> Self:
        column = np.asarray(units, dtype=np.int64)
        size = len(column)
        return cls(column, np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, bool))


class Event:
    """One event. `seed` decides ties in rationing, and must be secret from subscribers."""

    def __init__(self, market: Market, accounts: Accounts, seed: int) -> None:
        self.market = market
        self.accounts = accounts
        self.seed = seed
        self._offers = np.full(len(accounts.units), SILENT, np.int64)
        self._stamps = np.zeros(len(accounts.units), np.int64)
        self.has_list = np.zeros(len(accounts.units), bool)
        """Who has left a price list, and so counts as having answered every round."""
        self._list_offers: Column | None = None
        self._make_room_for(market.paid_nanos)

    @classmethod
    def draft(cls, terms: Terms, units: ArrayLike, seed: int) -> Self:
        accounts = Accounts.opening(units)
        total = int(accounts.units.sum())
        terms.check_roster(total)
        return cls(Market(terms, total), accounts, seed)

    @property
    def state(self) -> State:
        return state_of(self.market)

    @property
    def open_round(self) -> OpenRound | None:
        return self.market.open_round

    def start(self, *, out_of_time: bool = False) -> None:
        """Open the first round. An event with no demand settles at once."""
        require("start", self.state)
        withdrawn = int(np.count_nonzero(self.accounts.withdrawn))
        self.market = self.market.start(withdrawn=withdrawn, out_of_time=out_of_time)

    def offer(self, positions: ArrayLike, totals: ArrayLike, stamps: ArrayLike = 0) -> None:
        """Take cumulative offers for the open round, from distinct positions.

        An offer replaces one with a stamp no later than its own, so stamped offers may arrive
        twice or out of order.
        """
        require("offer", self.state)
        at, offered = np.asarray(positions, np.int64), np.asarray(totals, np.int64)
        _check_offers(offered, 0, self.accounts.units[at])
        stamped = np.broadcast_to(np.asarray(stamps, np.int64), at.shape)
        newer = (stamped >= self._stamps[at]) | (self._offers[at] == SILENT)
        self._offers[at[newer]] = offered[newer]
        self._stamps[at[newer]] = stamped[newer]

    def offer_all(self, totals: Column) -> None:
        """Take an offer, or `SILENT`, from every subscriber at once."""
        require("offer", self.state)
        _check_offers(totals, SILENT, self.accounts.units)
        self._offers[:] = totals

    def offer_lists(self, positions: ArrayLike, lists: ListColumns) -> None:
        """Take what price lists offer in the open round. Each list must be given in each round.

        A live offer takes the place of a list's, whichever of them comes first.
        """
        require("offer", self.state)
        assert self.open_round is not None
        at, accounts = np.asarray(positions, np.int64), self.accounts
        offered = lists.offers(self.open_round, accounts.sold[at], accounts.units[at])
        _check_offers(offered, 0, accounts.units[at])
        if self._list_offers is None:
            self._list_offers = np.full_like(self._offers, SILENT)
        self._list_offers[at], self.has_list[at] = offered, lists.totals[:, 0] > 0

    def offer_listed(self, totals: Column) -> None:
        """Take every seat's offer from its list, already worked out, in place of `offer_lists`."""
        require("offer", self.state)
        _check_offers(totals, 0, self.accounts.units)
        self._list_offers = totals

    def open_offers(self) -> tuple[Column, Column, Column]:
        """The open round's positions, totals and stamps, to give to `offer` after a crash."""
        positions = np.flatnonzero(self._offers != SILENT).astype(np.int64)
        return positions, self._offers[positions], self._stamps[positions]

    def withdraw(self, positions: ArrayLike) -> None:
        """Withdraw these seats for good. Their sales are voided before the open round buys."""
        require("withdraw", self.state)
        self.accounts.withdrawn[np.asarray(positions, np.int64)] = True

    def turnout(self) -> tuple[int, int]:
        """How many have answered the open round, and how many it waits for in all."""
        accounts = self.accounts
        awaited = (accounts.sold < accounts.units) & ~accounts.withdrawn
        answered = awaited & ((self._offers != SILENT) | self.has_list)
        return int(np.count_nonzero(answered)), int(np.count_nonzero(awaited))

    def close_round(self, *, out_of_time: bool = False) -> Round:
        """Buy, then open the next round or settle. `out_of_time` says that `ends_by` has come."""
        if self.open_round is None:
            raise StateError(f"an event that is {self.state} has no round to close")
        accounts, reprices = self.accounts, self.market.reprices
        answered, awaited = self.turnout()
        silent = awaited - answered if self.market.terms.rules > 1 else None
        if self._list_offers is not None:
            np.copyto(self._offers, self._list_offers, where=self._offers == SILENT)
            self._list_offers = None
        gone = np.flatnonzero(accounts.withdrawn)
        voided, voided_nanos = self._void(gone)
        supply = self._supply(self.open_round)
        answers = Answers(int(supply.sum()), answered, len(gone), voided, voided_nanos, silent)
        closed, self.market = self.market.close_round(answers, out_of_time=out_of_time)
        self._buy(closed, supply, reprices)
        self._offers.fill(SILENT)
        self._check_books()
        return closed

    def cancel(self) -> None:
        """Settle with every sale void: all erased, nothing paid."""
        require("cancel", self.state)
        self.market = self.market.cancel()
        self._void(np.arange(len(self._offers)))
        self._check_books()

    def _void(self, positions: NDArray[np.intp]) -> tuple[int, int]:
        if not len(positions):
            return 0, 0
        sold, amounts = self.accounts.sold, self.accounts.amounts_nanos
        voided = int(sold[positions].sum()), int(amounts[positions].sum())
        sold[positions] = 0
        amounts[positions] = 0
        self._offers[positions] = SILENT
        return voided

    def _supply(self, open_round: OpenRound) -> Column:
        accounts, lot = self.accounts, self.market.terms.lot
        supply: Column = self._offers - accounts.sold
        if open_round.phase == "buyout":
            supply *= self._offers == accounts.units
            return supply
        np.maximum(supply, 0, out=supply)
        return supply if lot == 1 else supply // lot * lot

    def _buy(self, closed: Round, supply: Column, reprices: bool) -> None:
        accounts, terms = self.accounts, self.market.terms
        if closed.bought == closed.answers.supply:
            bought = supply
        elif closed.bought == 0:
            bought = np.zeros_like(supply)
        else:
            rng = np.random.default_rng([self.seed, closed.round])
            lots = ration(supply // terms.lot, closed.bought // terms.lot, terms.rationing, rng)
            bought = lots * terms.lot
        accounts.sold += bought
        self._make_room_for(max(self.market.paid_nanos, closed.price_nanos))
        dtype = accounts.amounts_nanos.dtype
        if reprices:
            accounts.amounts_nanos = accounts.sold.astype(dtype, copy=False) * closed.price_nanos
        else:
            accounts.amounts_nanos += bought.astype(dtype, copy=False) * closed.price_nanos

    def _make_room_for(self, nanos: int) -> None:
        """Hold amounts as Python's integers once `nanos`, the most they sum to, passes 64 bits."""
        if nanos > INT64_MAX:
            self.accounts.amounts_nanos = self.accounts.amounts_nanos.astype(object, copy=False)

    def _check_books(self) -> None:
        """Check that the accounts add up. It raises, since `python -O` would skip an assert."""
        accounts, market = self.accounts, self.market
        if (
            (accounts.sold > accounts.units).any()
            or int(accounts.sold.sum()) != market.retained
            or int(accounts.amounts_nanos.sum()) != market.paid_nanos
        ):
            raise AssertionError("subscribers' accounts do not add up to the event's totals")
        if (budget := market.terms.budget_nanos) is not None and market.paid_nanos > budget:
            raise AssertionError("the event has passed its budget")


def _check_offers(totals: Column, least: int, units: Column) -> None:
    if totals.shape != units.shape or (totals < least).any() or (totals > units).any():
        raise InputError("each offer must be from 0 to that subscriber's units")
