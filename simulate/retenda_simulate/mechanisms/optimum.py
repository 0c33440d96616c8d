"""The planner's optimum: the most welfare that any mechanism could reach.

While anything is erased, welfare is concave, and is highest where every subscriber's last erased
unit is worth what it costs everyone: P′_i(x_i) = (α + Σθ)·A′(Σx) − β·T0. Keeping everything saves
the retraining as well, so the optimum is the better of the two. Amounts are continuous, and the
planner decides for absent subscribers too.
"""

import numpy as np

from retenda_protocol.terms import Terms
from retenda_simulate.distributions import Floats
from retenda_simulate.economy import Economy
from retenda_simulate.population import Population
from retenda_simulate.roots import consistent_erasure


def optimal_erasure(economy: Economy) -> Floats:
    def erased_given(in_all: Floats) -> Floats:
        harm = economy.marginal_saving(in_all) + economy.total_theta * economy.marginal_loss(in_all)
        # Below 0, erasing pays even for those who do not care for privacy.
        erased = economy.erased_at(harm)
        return np.where(harm < 0, economy.units, erased) if (harm < 0).any() else erased

    erased = consistent_erasure(erased_given, economy.roster_units)
    erased *= economy.welfare(erased) > economy.welfare(np.zeros_like(erased))
    return erased


def optimum_welfare(terms: Terms, population: Population) -> float:
    economy = Economy(terms, population)
    return float(economy.welfare(optimal_erasure(economy)).item())
