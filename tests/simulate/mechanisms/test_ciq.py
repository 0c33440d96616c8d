"""CIQ against backward induction over every amount on a grid, for every choice of periods."""

from itertools import product

import numpy as np
import pytest

from retenda_protocol.errors import InputError, LimitError
from retenda_simulate import draw_population, simulate, synthetic_terms
from retenda_simulate.economy import Economy
from retenda_simulate.mechanisms.backward_induction import sales
from retenda_simulate.mechanisms.ciq import price_path
from tests.simulate.games import loss, privacy, small_game


def induce(terms, population, prices):
    """Sales and payoffs, with each seller searching all its amounts in each of many states."""
    units, cost = population.units.sum(), terms.cost
    states = np.linspace(0, units, 400)

    def choose(i, before, final):
        slope = cost.alpha * cost.A1 * cost.A2
        wanted = units - np.log(max(1, (prices[i] + cost.beta * cost.T0) / slope)) / cost.A2
        most = np.clip(wanted - before, 0, population.units[i])[:, None]
        best = most / 2
        for reach in (1 / 2, 1 / 40, 1 / 800):
            sold = np.clip(best + most * reach * np.linspace(-1, 1, 41), 0, most)
            erased = units - np.interp(before[:, None] + sold, states, final)
            own = privacy(population, i, population.units[i] - sold) + prices[i] * sold
            payoff = own - population.theta[i] * loss(terms, erased)
            best = np.take_along_axis(sold, payoff.argmax(axis=1)[:, None], 1)
        return best[:, 0]

    order = np.argsort(prices, kind="stable")
    final, final_after = states, {}
    for i in order[::-1]:
        final_after[i] = final
        final = np.interp(states + choose(i, states, final), states, final)
    sold = np.zeros(len(order))
    for i in order:
        [sold[i]] = choose(i, sold.sum(keepdims=True), final_after[i])
    privacies = [privacy(population, i, population.units[i] - sold[i]) for i in range(len(sold))]
    return sold, privacies + prices * sold - population.theta * loss(terms, units - sold.sum())


def errors(games, path):
    """For random periods, how far the amounts are from those of the search, in units."""
    rng = np.random.default_rng(0)
    return np.array(
        [
            np.abs(sales(Economy(*game), prices[None])[0] - induce(*game, prices)[0]).max()
            for game in games
            for prices in rng.choice(path, (4, 3))
        ]
    )


def test_without_theta_amounts_are_those_of_backward_induction():
    games = [small_game(seed, size=3, theta=0) for seed in range(8)]
    assert errors(games, np.arange(3, 11) * 0.2).max() < 0.01


def test_at_the_papers_theta_amounts_are_within_a_thousandth():
    games = [(synthetic_terms(3), draw_population(3, seed)) for seed in range(8)]
    assert errors(games, np.arange(5, 12) * 0.001).max() < 6


def test_a_theta_that_moves_amounts_by_several_units_is_mostly_followed():
    found = errors(
        [small_game(seed, size=3, theta=10) for seed in range(12)], np.arange(3, 11) * 0.2
    )
    assert np.median(found) < 0.01
    assert np.quantile(found, 0.9) < 0.3


def test_it_finds_an_equilibrium_in_just_the_games_that_have_one():
    verdicts = set()
    for seed in range(30):
        game = small_game(seed, size=3, theta=0, k=1)
        economy = Economy(*game)
        path = price_path(economy)[:16]
        prices = np.array(list(product(path, repeat=3)))
        sold = sales(economy.select(np.zeros(len(prices), int)), prices)
        payoffs = economy.privacy(economy.units - sold) + sold * prices
        payoffs = payoffs.reshape(*[len(path)] * 3, 3)
        gains = [payoffs[..., i].max(axis=i, keepdims=True) - payoffs[..., i] for i in range(3)]
        found = simulate(*game, "ciq").details["deviation_gain"].item() == 0
        verdicts.add((found, bool(np.max(gains, axis=0).min() < 1e-7)))
    assert verdicts == {(True, True), (False, False)}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("theta", [0, 10])
def test_the_stated_distance_from_equilibrium_is_the_true_one(seed, theta):
    terms, population = small_game(seed, theta=theta, k=1)
    path = price_path(Economy(terms, population))
    outcome = simulate(terms, population, "ciq")
    sold = population.units - outcome.erased[0]
    assert (sold > 0).all()
    prices = outcome.paid[0] / sold
    amounts, payoffs = induce(terms, population, prices)
    assert sold == pytest.approx(amounts, abs=0.1)
    gains = [
        induce(terms, population, np.where(np.arange(2) == i, price, prices.round(9)))[1][i]
        - payoffs[i]
        for i, price in product((0, 1), path)
    ]
    assert outcome.details["deviation_gain"].item() == pytest.approx(max(gains), abs=0.05)


def test_games_that_it_cannot_solve_are_refused():
    with pytest.raises(InputError, match="linear or geometric"):
        simulate(synthetic_terms(3, schedule={"kind": "adaptive"}), draw_population(3, 1), "ciq")
    with pytest.raises(LimitError, match="100 subscribers"):
        simulate(synthetic_terms(101), draw_population(101, 1), "ciq")
    fine = {"kind": "linear", "start": "0", "step": "0.0000001"}
    with pytest.raises(LimitError, match="2,000 periods"):
        simulate(synthetic_terms(3, schedule=fine, max_rounds=9000), draw_population(3, 1), "ciq")
