"""A setting: terms, a kind of population and a mechanism, to be run on many populations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from retenda_protocol.terms.terms import Adaptive, Geometric, Ladder, Linear, Payment, Rationing
from retenda_simulate.defaults import COST, LAMBDA, SCHEDULE, SIZE, THETA, UNITS, synthetic_terms
from retenda_simulate.distributions import Distribution
from retenda_simulate.economy import Economy
from retenda_simulate.measures import Measures, fairness, gains_from_trade, supply_by_theta, totals
from retenda_simulate.mechanisms.iiq import MYOPIC, Devices
from retenda_simulate.mechanisms.optimum import optimum
from retenda_simulate.outcome import Outcome
from retenda_simulate.population import draw_population
from retenda_simulate.simulation import simulate

# The paper's run counts.
MANY_RUNS, FEW_RUNS = 5000, 500

_PAPER_SCHEDULE = Linear.model_validate(SCHEDULE)


def judge(outcome: Outcome) -> Measures:
    """Every measure but regret, which is slow, and how the outcome compares with the optimum."""
    best = optimum(outcome.economy).welfare
    measures = totals(outcome) | fairness(outcome) | supply_by_theta(outcome)
    measures |= {
        "share": outcome.welfare / best,
        "gains": gains_from_trade(outcome, best),
        "shortfall": best - outcome.welfare,
        "shortfall_share": 1 - outcome.welfare / best,
        "paid_per_head": measures["paid"] / len(outcome.economy.population),
    }
    if "deviation_gain" in measures:
        measures["in_equilibrium"] = measures["deviation_gain"] == 0
    return measures


def run_mechanism(setting: "Setting", economy: Economy, seed: int) -> Measures:
    terms, population, devices = economy.terms, economy.population, setting.devices
    return judge(
        simulate(
            terms, population, setting.mechanism, devices=devices, noise=setting.noise, seed=seed
        )
    )


def _with_half_as_at_k_1(economy: Economy) -> Economy:
    units, half = economy.units, economy.units / 2
    at_k_1 = economy.lam * (np.log1p(units) - np.log1p(half))
    at_own_k = economy.privacy_gain(units) - economy.privacy_gain(half)
    return economy.misjudged(economy.lam * at_k_1 / at_own_k, economy.theta)


@dataclass(frozen=True, slots=True)
class Setting:
    """One experiment's parameters, by default the paper's. Equal settings are run only once."""

    mechanism: str = "iiq"
    runs: int = MANY_RUNS
    study: Callable[["Setting", Economy, int], Measures] = run_mechanism
    size: int = SIZE
    scaled: bool = True
    """Whether the cost is scaled to the size. The paper's own sweeps leave it as it is."""
    alpha: float = COST["alpha"]
    T0: float = COST["T0"]
    schedule: Linear | Geometric | Adaptive | Ladder = _PAPER_SCHEDULE
    rationing: Rationing = "minor-first"
    payment: Payment = "as-quoted"
    buyout: bool = True
    max_rounds: int = 1000
    lam: Distribution = LAMBDA
    k: Distribution = 1.0
    half_as_at_k_1: bool = False
    """Whether λ is scaled so that, whatever k is, selling half costs what it does at k = 1."""
    theta: Distribution = THETA
    informed: float = 1.0
    absent: float = 0.0
    devices: Devices = MYOPIC
    noise: float = 0.0
    presence: float = 1.0
    share: float = 1.0
    """The roster's share of the model. The rest is held."""
    budget: float | None = None
    """The budget in the studies of `buyers_side`, as a share of the all-knowing buyer's bill."""

    def economy(self, seed: int, runs: range) -> Economy:
        """The terms and populations of these runs.

        Run r has the same draws in every setting of its size, so comparisons are paired.
        """
        in_the_model = round(self.size / self.share)
        terms = synthetic_terms(
            in_the_model if self.scaled else SIZE,
            held_units=(in_the_model - self.size) * UNITS,
            cost={"alpha": self.alpha, "T0": self.T0},
            schedule=self.schedule,
            rationing=self.rationing,
            payment=self.payment,
            buyout=self.buyout,
            max_rounds=self.max_rounds,
        )
        population = draw_population(
            self.size,
            seed,
            lam=self.lam,
            k=self.k,
            theta=self.theta,
            informed=self.informed,
            absent=self.absent,
            runs=runs.stop,
        )
        economy = Economy(terms, population.select(slice(runs.start, None)))
        return _with_half_as_at_k_1(economy) if self.half_as_at_k_1 else economy

    def run(self, seed: int, runs: range) -> Measures:
        return self.study(self, self.economy(seed, runs), seed + runs.start)
