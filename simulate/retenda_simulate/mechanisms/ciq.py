"""CIQ, the complete-information quotation: each subscriber sells once, knowing everything.

Prices follow a fixed schedule, and each sale gets its own period's price. Sellers are served by
period, and within one in roster order, as far as the operator's demand at that price reaches.
There is no buyout.

The paper gives amounts for given periods (`sales`) and leaves the periods open. Here they start at
the last period in which everyone can be served, and subscribers take turns to move to their best
one. That need not come to rest, so the result states the most that anyone could gain by moving.
"""

import numpy as np

from retenda_protocol.errors import InputError, LimitError
from retenda_protocol.market.schedules import fixed_price
from retenda_protocol.money import NANOS
from retenda_protocol.terms.terms import Adaptive, Ladder
from retenda_simulate.distributions import Floats
from retenda_simulate.economy import Economy, Numbers, total
from retenda_simulate.mechanisms.backward_induction import sales
from retenda_simulate.mechanisms.posted import best_erasure
from retenda_simulate.outcome import Outcome
from retenda_simulate.population import Counts

MOST_SUBSCRIBERS = 100
MOST_PERIODS = 2000
_TURNS_EACH = 8
_NO_GAIN = 1e-9


def ciq(economy: Economy) -> Outcome:
    if len(economy.population) > MOST_SUBSCRIBERS:
        raise LimitError(f"ciq solves games of at most {MOST_SUBSCRIBERS} subscribers")
    prices = price_path(economy)
    periods = np.repeat(_last_full_period(economy, prices), len(economy.population), axis=1)
    best_periods, distance = periods.copy(), np.full(len(periods), np.inf)
    sellers = np.flatnonzero(
        ((economy.units > 0) & ~economy.population.absent).any(axis=0)
    ).tolist()
    runs = np.arange(len(periods))
    for turn in range(_TURNS_EACH + 1):
        game = economy.select(runs)
        gain = np.zeros(len(runs))
        for seller in sellers:
            gain = np.maximum(gain, _best_move(game, prices, periods, seller)[1])
        closer = gain < distance[runs]
        best_periods[runs[closer]], distance[runs[closer]] = periods[closer], gain[closer]
        runs, periods = runs[gain > 0], periods[gain > 0]
        if not len(runs) or turn == _TURNS_EACH:
            break
        game = economy.select(runs)
        for seller in sellers:
            periods[:, seller] = _best_move(game, prices, periods, seller)[0]
    sold = sales(economy, prices[best_periods])
    details = {"deviation_gain": distance[:, None]}
    return Outcome(economy, economy.units - sold, sold * prices[best_periods], details)


def price_path(economy: Economy) -> Floats:
    """The schedule's prices, as far as there can be demand."""
    schedule = economy.terms.schedule
    if isinstance(schedule, Adaptive | Ladder):
        raise InputError(
            "ciq needs prices that are known in advance: a linear or geometric schedule"
        )
    highest_nanos = float(economy.marginal_saving(economy.roster_units).max()) * NANOS
    path = [fixed_price(schedule, None)]
    while len(path) < economy.terms.max_rounds and path[-1] < highest_nanos:
        if len(path) == MOST_PERIODS:
            raise LimitError(
                f"ciq solves games of at most {MOST_PERIODS:,} periods: lower max_rounds"
            )
        path.append(fixed_price(schedule, path[-1]))
    return np.array([price_nanos / NANOS for price_nanos in path])


def _last_full_period(economy: Economy, prices: Floats) -> Counts:
    low = np.zeros_like(economy.roster_units)
    high = np.full_like(low, len(prices) - 1)
    while (low < high).any():
        middle = (low + high + 1) // 2
        wanted = economy.wanted_erased(prices[middle])
        served = total(best_erasure(economy, prices[middle], wanted)) > wanted
        high = np.where(served, high, np.maximum(middle - 1, low))
        low = np.where(served, middle, low)
    return low


def _best_move(
    economy: Economy, prices: Floats, periods: Counts, seller: int
) -> tuple[Counts, Floats]:
    """The seller's best period in each run, with all amounts solved anew, and what it gains."""
    # The period just before everyone else's already makes it first. An earlier one only pays less.
    first = np.maximum(periods.min(axis=1) - 1, 0)
    # The last period worth trying is the last with demand left, once the others have sold what
    # they would for the price alone.
    unsold = economy.erased_at(prices[periods])
    np.copyto(unsold, economy.units, where=economy.population.absent)
    unsold[:, seller] = economy.units[:, seller]
    last = np.searchsorted(prices, economy.marginal_saving(total(unsold))[:, 0])
    last = np.clip(last, periods.max(axis=1), len(prices) - 1)

    counts = last - first + 1
    starts = np.cumsum(counts) - counts
    run = np.repeat(np.arange(len(periods)), counts)
    tried = periods[run]
    tried[:, seller] = np.arange(len(run)) - (starts - first)[run]
    payoffs = _payoffs(economy.select(run), prices[tried], seller)
    best = np.lexsort((-payoffs, run))[starts]
    now = payoffs[starts + periods[:, seller] - first]
    gain = payoffs[best] - now
    moves = gain > _NO_GAIN * np.abs(now)
    return np.where(moves, tried[best, seller], periods[:, seller]), gain * moves


def _payoffs(economy: Economy, prices: Floats, seller: int) -> Numbers:
    sold = sales(economy, prices)
    payoffs: Numbers = Outcome(economy, economy.units - sold, sold * prices).payoffs[:, seller]
    return payoffs
