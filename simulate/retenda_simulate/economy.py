"""The model's formulas, for many runs at once.

What concerns subscribers has one row a run and one column a subscriber. What concerns a whole run
has one row and a single column, so the two combine without reshaping.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.offers.supply import LARGEST_PREFERENCE
from retenda_protocol.terms.terms import Terms
from retenda_simulate.distributions import Floats
from retenda_simulate.population import Population

Numbers = NDArray[Any]


def total(column: Numbers) -> Numbers:
    """The sum over each run's subscribers."""
    summed: Numbers = column.sum(axis=-1, keepdims=True)
    return summed


class Economy:
    """An operator's terms together with the populations that it faces."""

    def __init__(self, terms: Terms, population: Population) -> None:
        if population.units.ndim == 1:
            population = population.select(np.newaxis)
        self.terms, self.population = terms, population
        self.lam, self.k, self.theta = population.lam, population.k, population.theta
        self.units = population.units
        """What each subscriber can erase: nothing, for the uninformed."""
        if not population.informed.all():
            self.units = population.units * population.informed
        self.roster_units = total(self.units)
        owned = total(population.units)
        terms.check_roster(int(owned.max()))
        self.data_units = owned + np.array([[terms.held(n)] for n in owned.ravel().tolist()])
        """The model's d: all the data that it was trained on."""
        self._check_theta()
        self.logarithmic = bool((self.k == 1).all())
        """Whether every k is 1, as in the paper. The formulas then need no powers."""
        self.rate = terms.cost.accuracy.rate
        self.retraining = terms.cost.beta * terms.cost.T0

    def _check_theta(self) -> None:
        accuracy, most = self.terms.cost.accuracy, int(self.roster_units.max())
        worst = abs(accuracy.loss(most)) + abs(accuracy.A3) + accuracy.marginal_loss(most)
        if float(self.theta.max()) * len(self.population) * worst > limits.COST:
            raise InputError("theta·A(d) overflows: lower theta or A2")

    def select(self, runs: ArrayLike) -> "Economy":
        return Economy(self.terms, self.population.select(runs))

    def misjudged(self, lam: Floats, theta: Floats) -> "Economy":
        """The same economy with other preferences, held to their limits."""
        lam, theta = (np.clip(column, 0, LARGEST_PREFERENCE) for column in (lam, theta))
        return Economy(self.terms, replace(self.population, lam=lam, theta=theta))

    @cached_property
    def total_theta(self) -> Floats:
        return total(self.theta)

    def loss(self, erased: Numbers) -> Floats:
        """A(x)."""
        cost = self.terms.cost
        loss: Floats = cost.A1 * np.exp(self.rate * erased) - cost.A3
        return loss

    def marginal_loss(self, erased: Numbers) -> Floats:
        """A′(x)."""
        slope: Floats = self.rate * self.terms.cost.A1 * np.exp(self.rate * erased)
        return slope

    def cost(self, erased: Numbers) -> Floats:
        """C(d − x), for x erased in all."""
        retraining = np.where(erased > 0, self.retraining * (self.data_units - erased), 0.0)
        return self.terms.cost.alpha * self.loss(erased) + retraining

    def saving(self, erased: Numbers) -> Floats:
        """C(0) − C(d − x)."""
        return self.cost(self.data_units) - self.cost(erased)

    def marginal_saving(self, erased: Numbers) -> Floats:
        """−C′(d − x)."""
        return self.terms.cost.alpha * self.marginal_loss(erased) - self.retraining

    def wanted_erased(self, price: Numbers) -> Floats:
        """d − target(B), at most the roster's units: what the operator would rather not buy."""
        ratio = (price + self.retraining) / (
            self.terms.cost.alpha * self.marginal_loss(np.zeros(1))
        )
        wanted: Floats = np.minimum(np.log(np.maximum(ratio, 1)) / self.rate, self.roster_units)
        return wanted

    def privacy(self, erased: Numbers) -> Floats:
        """P(x), for each subscriber."""
        gain = self.privacy_gain(erased)
        if self.logarithmic:
            return gain
        return gain + self.lam / np.where(self.k < 1, 1 - self.k, np.inf)

    def privacy_gain(self, erased: Numbers) -> Floats:
        """P(x) − P(0)."""
        growth: Floats = np.log1p(erased)
        if not self.logarithmic:
            power = 1 - self.k
            np.divide(np.expm1(power * growth), power, out=growth, where=power > 0)
        return self.lam * growth

    def marginal_privacy(self, erased: Numbers) -> Floats:
        """P′(x) = λ·(x + 1)^−k."""
        slope: Floats = self.lam / (erased + 1 if self.logarithmic else (erased + 1) ** self.k)
        return slope

    def erased_at(self, reward: Numbers) -> Floats:
        """The x in [0, u] at which P′(x) falls to the reward for keeping a unit. Ties sell."""
        with np.errstate(all="ignore"):
            erased: Floats = self.lam / np.maximum(reward, 0.0)
            if not self.logarithmic:
                erased **= 1 / self.k
        erased -= 1
        np.fmax(erased, 0, out=erased)  # fmax also turns NaN into 0: λ = 0 at no reward is 0/0.
        return np.minimum(erased, self.units, out=erased)

    def welfare(self, erased: Numbers) -> Floats:
        """C(0) − C(y) + Σ [P_i(x_i) − θ_i·A(d − y)]. Payments cancel."""
        in_all = total(erased)
        accuracy = self.total_theta * self.loss(in_all)
        return self.saving(in_all) + total(self.privacy(erased)) - accuracy
