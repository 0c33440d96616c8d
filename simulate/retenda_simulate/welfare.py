"""The welfare of an event's settlement."""

import numpy as np
from numpy.typing import ArrayLike

from retenda_protocol.terms.terms import Terms
from retenda_simulate.economy import Economy
from retenda_simulate.population import Population


def welfare(terms: Terms, population: Population, sold: ArrayLike) -> float:
    """C(0) − C(y) + Σ [P_i(x_i) − θ_i·A(d − y)], given the units that each subscriber sold."""
    erased = (population.units - np.asarray(sold)) * population.informed
    return float(Economy(terms, population).welfare(erased[np.newaxis]).item())
