"""GDPR: every informed subscriber's data is erased, and nobody is paid."""

import numpy as np

from retenda_simulate.economy import Economy
from retenda_simulate.outcome import Outcome


def gdpr(economy: Economy) -> Outcome:
    return Outcome(economy, economy.units, np.zeros_like(economy.lam))
