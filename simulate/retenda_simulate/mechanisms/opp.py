"""OPP, optimal personalised pricing: the prices b_i ≥ 0 that minimise C(y) + Σ b_i·y_i.

The price that leaves subscriber i erasing x_i is b_i = P′_i(x_i) − θ_i·A′(Σx), so the operator
chooses amounts instead of prices. For a given Σx that problem is convex, and is solved where one
more unit costs the same from everyone. A search over Σx does the rest.

The operator buys as a monopsonist, and so keeps less than the planner would.
"""

import math

import numpy as np

from retenda_protocol.errors import InputError
from retenda_simulate.distributions import Floats
from retenda_simulate.economy import Economy, Numbers, total
from retenda_simulate.mechanisms.posted import best_erasure, outlay, respond
from retenda_simulate.outcome import Outcome
from retenda_simulate.solvers import bracket_root, minimise, mix

_GRID = np.linspace(0, 1, 9)
_NEWTON_STEPS = 6
_LOG_COST_RANGE = 50


def opp(economy: Economy, noise: float = 0.0, seed: int = 0) -> Outcome:
    """The outcome at the operator's best personal prices.

    With `noise` σ, the operator misjudges each λ and θ by a factor 1 + N(0, σ²), at least 0.
    """
    if not 0 <= noise < math.inf:
        raise InputError("noise must be a number of 0 or more")
    if not noise:
        return _plan(economy)
    errors = np.random.default_rng([seed, 0, 1]).standard_normal((2, *economy.lam.shape))
    lam, theta = (1 + noise * errors) * (economy.lam, economy.theta)
    planned = _plan(economy.misjudged(lam, theta))
    return respond(economy, _prices(planned.economy, planned.erased))


def _plan(economy: Economy) -> Outcome:
    least = total(economy.units * economy.population.absent)
    most = respond(economy, np.zeros(1)).erased_in_all
    grid = least + (most - least) * _GRID
    return _cheapest(economy, minimise(lambda in_all: outlay(_cheapest(economy, in_all)), grid))


def _cheapest(economy: Economy, in_all: Numbers) -> Outcome:
    """The least that must be paid for no more than `in_all` to be erased."""
    unpaid = best_erasure(economy, np.zeros(1), in_all)
    least = economy.units * economy.population.absent
    own_benefit = economy.theta * economy.marginal_loss(in_all)

    def erased_given(log_cost: Numbers) -> Floats:
        erased = _erased_at_marginal_payment(economy, np.exp(log_cost) + own_benefit)
        return np.clip(erased, least, unpaid, out=erased)

    dearest = (economy.lam * (1 + economy.k * economy.units)).max(axis=1, keepdims=True)
    top = np.log(2 * dearest + 1e-200)
    low, high = bracket_root(
        lambda log_cost: total(erased_given(log_cost)) - in_all, top - _LOG_COST_RANGE, top, 1e-7
    )
    erased = mix(erased_given(low), erased_given(high), in_all) * (in_all > 0)
    return Outcome(economy, erased, _prices(economy, erased) * (economy.units - erased))


def _erased_at_marginal_payment(economy: Economy, cost: Floats) -> Floats:
    """Solve P′(x)·(1 + k·(u − x)/(x + 1)) = cost: one more unit raises the price of them all."""
    k, span = economy.k, economy.units + 1.0
    if economy.logarithmic:
        erased: Floats = np.sqrt(economy.lam * span / cost) - 1
        return erased
    # In z = ln(x + 1) the equation's logarithm is convex and nearly straight.
    z, top = np.zeros_like(cost), np.log(span)
    with np.errstate(all="ignore"):
        level = np.log(economy.lam / cost)
        for _ in range(_NEWTON_STEPS):
            markup = k * span * np.exp(-z)
            excess = level - k * z + np.log(1 - k + markup)
            z = np.fmin(np.fmax(z + excess / (k + markup / (1 - k + markup)), 0), top)
    return np.expm1(z)


def _prices(economy: Economy, erased: Floats) -> Floats:
    prices = economy.marginal_privacy(erased) - economy.theta * economy.marginal_loss(total(erased))
    return np.maximum(prices, 0)
