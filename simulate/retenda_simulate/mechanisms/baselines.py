"""The mechanisms with no market, which keep everything or erase everything."""

import numpy as np

from retenda_simulate.economy import Economy
from retenda_simulate.outcome import Outcome


def dnr(economy: Economy) -> Outcome:
    """DNR, do not redeem: everything is kept, and nobody is paid."""
    return Outcome(economy, np.zeros_like(economy.units), np.zeros_like(economy.lam))


def gdpr(economy: Economy) -> Outcome:
    """GDPR: every informed subscriber's data is erased, and nobody is paid."""
    return Outcome(economy, economy.units, np.zeros_like(economy.lam))


def full(economy: Economy) -> Outcome:
    """FULL: everything is kept, and each informed subscriber is paid P(u) − P(0) for it."""
    return Outcome(economy, np.zeros_like(economy.units), economy.privacy_gain(economy.units))
