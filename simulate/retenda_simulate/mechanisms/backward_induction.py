"""How much each subscriber sells in CIQ, once their periods are fixed.

A seller foresees that those after it will sell less if it sells more. Let m_i be the part of one
more unit from seller i that remains in the final total. Backwards from the last seller's m = 1:

    P′_i(x_i) = B_i + θ_i·A′(Σx)·m_i          m_(i−1) = m_i / (1 + θ_i·A″(Σx)·m_i² / |P″_i(x_i)|)

These are the first-order conditions of the paper's induction, with each follower's response taken
as straight near the solution. Before a seller whom demand cuts short, m = 0: the total is fixed.
They are exact for θ = 0. Where θ is a sizeable part of α, a seller's payoff can have a second peak,
far enough away to bring a follower in or to shut one out, which these conditions do not see.
"""

import numpy as np

from retenda_simulate.distributions import Floats
from retenda_simulate.economy import Economy, total

_MOST_STEPS = 40
_TOLERANCE = 1e-7


def sales(economy: Economy, prices: Floats) -> Floats:
    """Each subscriber's sale, given the price of the period in which it sells."""
    order = np.arange(len(prices))[:, None], np.argsort(prices, axis=1, kind="stable")
    sold = np.empty_like(prices)
    sold[order] = _sales_in_turn(economy.select(order), prices[order])
    return sold


def _sales_in_turn(economy: Economy, prices: Floats) -> Floats:
    present = ~economy.population.absent
    demand = economy.roster_units - economy.wanted_erased(prices)
    for_money = (economy.units - economy.erased_at(prices)) * present
    sold = _serve(for_money, demand)
    if not economy.theta.any():
        return sold

    in_all, remaining = economy.roster_units - total(sold), np.ones_like(prices)
    for _ in range(_MOST_STEPS):
        benefit = economy.theta * economy.marginal_loss(in_all)
        reward = prices + benefit * remaining
        erased = economy.erased_at(reward)
        offered = (economy.units - erased) * present
        before, sold = sold, _serve(offered, demand)
        if (np.abs(sold - before) <= _TOLERANCE * economy.roster_units).all():
            break
        # θ·A″ / |P″|, for those who can sell both more and less.
        flexible = (sold == offered) & (sold > 0) & (erased > 0) & (economy.k > 0)
        response = np.zeros_like(prices)
        np.divide(
            benefit * economy.rate * (erased + 1), economy.k * reward, response, where=flexible
        )
        miss = economy.roster_units - total(sold) - in_all
        in_all = in_all + miss / (1 + total(response * remaining))
        for turn in range(prices.shape[1] - 1, 0, -1):
            after = remaining[:, turn]
            remaining[:, turn - 1] = after / (1 + response[:, turn] * after**2)

    # One who is cut short makes up for any unit that others hold back. So those before it, the
    # earliest first, hold back what they would have sold only for accuracy's sake.
    shortfall = total((offered - sold) * (sold > 0))
    held_back = _serve((offered - for_money) * (sold == offered), shortfall)
    return _serve(offered - held_back, demand)


def _serve(offered: Floats, demand: Floats) -> Floats:
    """Fill offers in turn. Demand only falls along the queue, so whoever is cut short ends it."""
    return np.clip(demand - (np.cumsum(offered, axis=1) - offered), 0, offered)
