"""What an outcome is judged by. Each measure has one value a run, NaN where it has no meaning."""

import math

import numpy as np

from retenda_protocol.errors import InputError
from retenda_simulate.distributions import Floats
from retenda_simulate.economy import Numbers, total
from retenda_simulate.outcome import Outcome
from retenda_simulate.solvers import bracket_root

Measures = dict[str, Numbers]


def measure(outcome: Outcome) -> dict[str, float | None]:
    """Every measure of an outcome, as its mean over the runs. None where it has no meaning."""
    measures = totals(outcome)
    if outcome.economy.population.has_preferences:
        measures |= fairness(outcome) | supply_by_theta(outcome)
        if "final_price" in outcome.details:
            measures["regret"] = total(regret(outcome))
    return means(measures)


def means(measures: Measures) -> dict[str, float | None]:
    defined = {name: values[np.isfinite(values)] for name, values in measures.items()}
    return {name: float(values.mean()) if values.size else None for name, values in defined.items()}


def totals(outcome: Outcome) -> Measures:
    is_known = outcome.economy.population.has_preferences
    unknown = np.full_like(outcome.welfare, np.nan)
    welfare = outcome.welfare if is_known else unknown
    return {
        "welfare": welfare,
        "operator_gain": outcome.operator_gain,
        "subscribers_gain": outcome.subscribers_gain if is_known else unknown,
        "operator_payoff": outcome.operator_payoff,
        "subscribers_payoff": welfare - outcome.operator_payoff,
        "paid": total(outcome.paid),
        "retained": outcome.economy.roster_units - outcome.erased_in_all,
        "fill": outcome.fill,
        **outcome.details,
    }


def gains_from_trade(outcome: Outcome, best: Floats) -> Floats:
    """Welfare above that of erasing everything, as a share of how far `best` is above that."""
    untraded = outcome.economy.welfare(outcome.economy.units)
    return _ratio(outcome.welfare - untraded, best - untraded)


def fairness(outcome: Outcome) -> Measures:
    """Of the payoffs w: Jain's (Σw)² / (I·Σw²), deviation over mean, and least over greatest."""
    # None of them depends on the scale, and at this one no square overflows.
    payoffs = _ratio(outcome.payoffs, np.abs(outcome.payoffs).max(axis=1, keepdims=True))
    mean, deviation = (f(payoffs, axis=1, keepdims=True) for f in (np.mean, np.std))
    least, greatest = (f(payoffs, axis=1, keepdims=True) for f in (np.min, np.max))
    variation = _ratio(deviation, mean)
    return {
        "jain": 1 / (1 + variation**2),
        "variation": variation,
        "min_max": _ratio(least, greatest),
    }


def supply_by_theta(outcome: Outcome) -> Measures:
    """The mean share of their units that subscribers sell, in each third of θ's range."""
    economy = outcome.economy
    share = 1 - outcome.erased / np.maximum(economy.units, 1)
    band = np.minimum(3 * economy.theta // (economy.theta.max() or math.inf), 2)
    members = [(band == index) & (economy.units > 0) for index in range(3)]
    return {
        f"supply_{name}_theta": _ratio(total(share * among), total(among))
        for name, among in zip(("low", "medium", "high"), members, strict=True)
    }


def regret(outcome: Outcome) -> Floats:
    """What each subscriber would have gained by its best single sale at the final price.

    As in the paper, everyone else's sales stand, and the operator's demand is no limit.
    """
    if "final_price" not in outcome.details:
        raise InputError("regret needs a final price, which only iiq and bsp have")
    if not outcome.economy.population.has_preferences:
        raise InputError("regret needs every subscriber's lambda, and some have none")
    economy, price = outcome.economy, outcome.details["final_price"]
    others = outcome.erased_in_all - outcome.erased

    def excess(erased: Numbers) -> Numbers:
        reward = price + economy.theta * economy.marginal_loss(erased + others)
        difference: Numbers = economy.erased_at(reward) - erased
        return difference

    best, _ = bracket_root(excess, 0 * others, economy.units, 1e-9)
    accuracy = economy.theta * economy.loss(best + others)
    gain = economy.privacy(best) + price * (economy.units - best) - accuracy - outcome.payoffs
    return np.maximum(gain, 0)


def _ratio(above: Numbers, below: Numbers) -> Floats:
    ratio: Floats = above / np.where(below > 0, below, np.nan)
    return ratio
