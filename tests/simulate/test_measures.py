import numpy as np
import pytest

from retenda_simulate import measure, regret, simulate, synthetic_terms
from retenda_simulate.economy import Economy
from retenda_simulate.outcome import Outcome
from tests.simulate.games import loss, population_of, privacy, small_game


def test_fairness_of_known_payoffs():
    economy = Economy(synthetic_terms(3), population_of([10, 10, 10], 0))
    measured = measure(Outcome(economy, economy.units, np.array([[1.0, 2.0, 6.0]])))
    assert measured["jain"] == pytest.approx(9**2 / (3 * 41))
    assert measured["variation"] == pytest.approx((14 / 3) ** 0.5 / 3)
    assert measured["min_max"] == pytest.approx(1 / 6)


def test_fairness_is_undefined_where_nobody_gains():
    measured = measure(simulate(synthetic_terms(2), population_of(10, [1, 2]), "dnr"))
    assert measured["jain"] is measured["variation"] is measured["min_max"] is None


def test_supply_is_averaged_within_each_third_of_theta():
    economy = Economy(synthetic_terms(3), population_of(100, 1, theta=[0, 0.9, 3]))
    measured = measure(Outcome(economy, np.array([[10, 30, 75]]), np.zeros((1, 3))))
    assert measured["supply_low_theta"] == pytest.approx(0.8)
    assert measured["supply_medium_theta"] is None
    assert measured["supply_high_theta"] == pytest.approx(0.25)


@pytest.mark.parametrize("seed", range(4))
def test_regret_is_the_gain_of_the_best_sale_at_the_final_price(seed):
    terms, population = small_game(seed, size=3, theta=10, buyout=False)
    outcome = simulate(terms, population)
    price, erased = float(outcome.rounds[-1]["price"]), outcome.erased[0]

    def payoff(i, own, paid):
        in_all = erased.sum() - erased[i] + own
        return privacy(population, i, own) + paid - population.theta[i] * loss(terms, in_all)

    for i, units in enumerate(population.units):
        sold = np.linspace(0, units, 4001)
        gain = payoff(i, units - sold, price * sold).max() - payoff(
            i, erased[i], outcome.paid[0, i]
        )
        assert regret(outcome)[0, i] == pytest.approx(gain, abs=1e-4)
