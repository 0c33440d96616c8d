"""FULL: everything is kept, and each informed subscriber is paid P(u) − P(0) for it."""

import numpy as np

from retenda_simulate.economy import Economy
from retenda_simulate.outcome import Outcome


def full(economy: Economy) -> Outcome:
    return Outcome(economy, np.zeros_like(economy.units), economy.privacy_gain(economy.units))
