"""How subscribers answer prices that are posted once, as in OPP and BSP."""

import numpy as np

from retenda_simulate.distributions import Floats
from retenda_simulate.economy import Economy, Numbers, total
from retenda_simulate.outcome import Outcome
from retenda_simulate.solvers import consistent_erasure


def best_erasure(economy: Economy, prices: Numbers, in_all: Numbers) -> Floats:
    """Where P′_i(x_i) = b_i + θ_i·A′(Σx). The absent erase everything."""
    erased = economy.erased_at(prices + economy.theta * economy.marginal_loss(in_all))
    np.copyto(erased, economy.units, where=economy.population.absent)
    return erased


def respond(economy: Economy, prices: Numbers) -> Outcome:
    """The Nash equilibrium at these prices. The operator buys all that is offered."""
    if economy.theta.any():
        erased = consistent_erasure(
            lambda in_all: best_erasure(economy, prices, in_all), economy.roster_units
        )
    else:
        erased = best_erasure(economy, prices, np.zeros(1))
    return Outcome(economy, erased, prices * (economy.units - erased))


def outlay(outcome: Outcome) -> Floats:
    """What the operator minimises: C(y) + payments."""
    spent: Floats = outcome.economy.cost(outcome.erased_in_all) + total(outcome.paid)
    return spent
