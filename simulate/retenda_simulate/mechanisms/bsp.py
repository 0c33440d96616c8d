"""BSP, bi-stage pricing: the one price B for all that minimises C(y) + B·y.

Each subscriber who starts to sell puts a kink into that outlay, so it can have several minima. The
search covers the whole range of prices before it narrows.
"""

from dataclasses import replace

import numpy as np

from retenda_protocol.money import NANOS
from retenda_simulate.economy import Economy
from retenda_simulate.mechanisms.posted import outlay, respond
from retenda_simulate.outcome import Outcome
from retenda_simulate.solvers import minimise

_GRID = np.linspace(0, 1, 48)
_MOST_CORNERS = 32


def bsp(economy: Economy) -> Outcome:
    # At the price λ a subscriber sells everything. That is a corner of the outlay, or for k = 0 a
    # jump, so the grid includes those prices.
    corners = np.sort(economy.lam, axis=1)[:, :: -(-economy.lam.shape[1] // _MOST_CORNERS)]
    all_kept = economy.lam.max(axis=1, keepdims=True)
    # Short of keeping everything, no price pays that is above the worth of the first unit.
    highest = np.maximum(
        np.minimum(economy.marginal_saving(economy.roster_units), all_kept), 1 / NANOS
    )
    first_sale = economy.marginal_privacy(economy.units).min(axis=1, keepdims=True)
    lowest = np.clip(first_sale / 2, highest / 1e6, highest)
    grid = np.hstack([0 * lowest, lowest * (highest / lowest) ** _GRID, corners, all_kept])
    price = minimise(lambda price: outlay(respond(economy, price)), np.sort(grid, axis=1))
    return replace(respond(economy, price), details={"final_price": price})
