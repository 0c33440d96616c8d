"""The optimum, OPP and BSP against trying everything on a fine grid, in games of two."""

import numpy as np
import pytest

from retenda_simulate import simulate
from retenda_simulate.mechanisms.posted import outlay
from tests.simulate.games import cost, loss, population_of, privacy, small_game

GAMES = {
    **{f"mixed {seed}": small_game(seed) for seed in range(5)},
    **{f"logarithmic {seed}": small_game(seed, k=1) for seed in range(2)},
    "no theta": small_game(1, theta=0),
    "theta sells unpaid": small_game(2, theta=150, k=1),
    "held units": small_game(3, held_units=30),
    "keeping all pays": small_game(4, cost={"T0": 20, "alpha": 900}),
    "erasing all pays": small_game(5, theta=0, cost={"T0": 5, "alpha": 1}, k=0.1),
    "all or nothing": (small_game(0)[0], population_of([30, 25], [0.4, 1.1], 0, [3, 1])),
}
games = pytest.mark.parametrize(("terms", "population"), GAMES.values(), ids=GAMES)


def outlay_at(terms, population, prices, start=(0, 0)):
    """The operator's cost and payments once best responses, found by search, have come to rest."""
    erased = [0 * prices[0] + amount for amount in start]
    for _ in range(12):
        for i in (0, 1):
            low, high = 0 * prices[i], 0 * prices[i] + population.units[i]

            def payoff(x, i=i):
                accuracy = population.theta[i] * loss(terms, x + erased[1 - i])
                return privacy(population, i, x) - prices[i] * x - accuracy

            for _ in range(22):
                middle = (low + high) / 2
                rising = payoff(middle + 1e-5) > payoff(middle - 1e-5)
                low, high = np.where(rising, middle, low), np.where(rising, high, middle)
            erased[i] = low
    payments = sum(prices[i] * (population.units[i] - erased[i]) for i in (0, 1))
    return cost(terms, population, sum(erased)) + payments


@games
def test_the_optimum_is_the_best_of_all_amounts(terms, population):
    erased = np.meshgrid(*(np.linspace(0, units, 401) for units in population.units))
    welfare = (
        cost(terms, population, population.units.sum() + terms.held_units)
        - cost(terms, population, sum(erased))
        + sum(privacy(population, i, erased[i]) for i in (0, 1))
        - population.theta.sum() * loss(terms, sum(erased))
    )
    found = simulate(terms, population, "optimum").welfare.item()
    assert welfare.max() - 1e-9 <= found <= welfare.max() + 0.01


@games
def test_no_pair_of_prices_beats_opp(terms, population):
    outcome = simulate(terms, population, "opp")
    found = outlay(outcome).item()
    prices = (outcome.paid / np.maximum(population.units - outcome.erased, 1e-12))[0]
    at_rest = outlay_at(terms, population, prices[:, None] + 1e-7, outcome.erased[0])
    assert at_rest == pytest.approx(found, rel=1e-4)
    tried = (
        np.hstack([0, np.geomspace(0.02, 21, 30), price * np.linspace(0.95, 1.05, 9)])
        for price in prices
    )
    assert outlay_at(terms, population, np.meshgrid(*tried)).min() >= found * (1 - 1e-5)


@games
def test_no_single_price_beats_bsp(terms, population):
    outcome = simulate(terms, population, "bsp")
    found, price = outlay(outcome).item(), outcome.details["final_price"][0] + 1e-7
    assert outlay_at(terms, population, [price, price]) == pytest.approx(found, rel=1e-4)
    tried = np.hstack([0, np.geomspace(0.02, 21, 1500)])
    assert outlay_at(terms, population, [tried, tried]).min() >= found * (1 - 1e-5)
