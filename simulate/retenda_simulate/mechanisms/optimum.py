"""The planner's optimum: the most welfare that any mechanism could reach.

While anything is erased, welfare is concave, and is highest where every subscriber's last erased
unit is worth what it costs everyone: P′_i(x_i) = (α + Σθ)·A′(Σx) − β·T0. Keeping everything saves
the retraining as well, so the optimum is the better of the two. Amounts are continuous, and the
planner decides for absent subscribers too.
"""

from dataclasses import replace

import numpy as np

from retenda_simulate.distributions import Floats
from retenda_simulate.economy import Economy
from retenda_simulate.outcome import Outcome
from retenda_simulate.solvers import consistent_erasure


def interior_erasure(economy: Economy) -> Floats:
    """The best amounts if the retraining has to be paid for in any case."""

    def erased_given(in_all: Floats) -> Floats:
        harm = economy.marginal_saving(in_all) + economy.total_theta * economy.marginal_loss(in_all)
        # Below 0, erasing pays even for those who do not care for privacy.
        erased = economy.erased_at(harm)
        return np.where(harm < 0, economy.units, erased) if (harm < 0).any() else erased

    return consistent_erasure(erased_given, economy.roster_units)


def optimum(economy: Economy) -> Outcome:
    erased = interior_erasure(economy)
    unpaid = np.zeros_like(erased)
    planned, all_kept = (Outcome(economy, x, unpaid) for x in (erased, unpaid))
    worth_it = planned.welfare > all_kept.welfare
    return planned if worth_it.all() else replace(planned, erased=erased * worth_it)
