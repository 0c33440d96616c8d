"""DNR, do not redeem: everything is kept, and nobody is paid."""

import numpy as np

from retenda_simulate.economy import Economy
from retenda_simulate.outcome import Outcome


def dnr(economy: Economy) -> Outcome:
    return Outcome(economy, np.zeros_like(economy.units), np.zeros_like(economy.lam))
