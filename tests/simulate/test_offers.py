import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from retenda_protocol.offers.supply import accepts_buyout, offer_total
from retenda_simulate import Uniform, draw_population, synthetic_terms
from retenda_simulate.economy import Economy
from retenda_simulate.offers import Offers, blurred
from tests.simulate.games import population_of

round_numbers = st.sampled_from([0, 0.001, 0.003, 0.3, 1, 2, 6])
worth = round_numbers | st.floats(0, 50) | st.floats(0, 1e100)
subscribers = st.lists(
    st.tuples(
        st.integers(0, 7000) | st.integers(0, 10**12),
        worth,
        st.sampled_from([0, 0.5, 1]) | st.floats(0, 1),
        worth,
    ),
    min_size=1,
    max_size=8,
)
prices = st.sampled_from([0, 1, 10**6, 3 * 10**6]) | st.integers(0, 10**8) | st.integers(0, 10**24)


def economy_of(rows, exponent=2.0):
    population = population_of(*zip(*rows, strict=True))
    cost = {"A2": exponent / max(1, int(population.units.sum()))}
    return Economy(synthetic_terms(10, cost=cost), population), population


def assert_offers_are_the_devices(economy, population, price_nanos):
    accuracy = economy.terms.cost.accuracy
    expected = [
        offer_total(population.preferences(position), accuracy, units, price_nanos)
        for position, units in enumerate(population.units.tolist())
    ]
    assert Offers(economy).totals([0], [price_nanos])[0].tolist() == expected


@settings(max_examples=500)
@given(subscribers, prices, st.sampled_from([1e-6, 2, 400]))
def test_offers_are_exactly_the_devices(rows, price_nanos, exponent):
    assert_offers_are_the_devices(*economy_of(rows, exponent), price_nanos)


@pytest.mark.parametrize("k", [0, 0.3, 0.5, 1])
@pytest.mark.parametrize("theta", [0, 400])
def test_offers_are_the_devices_within_a_few_ulps_of_a_tie(k, theta):
    terms = synthetic_terms(400)
    erased, ulps = np.arange(400) * 13, np.arange(400) % 17 - 8
    reward = 0.003 + theta * np.array([terms.cost.accuracy.marginal_loss(x) for x in erased])
    population = population_of(6000, reward * (erased + 1.0) ** k * (1 + ulps * 2.0**-52), k, theta)
    assert_offers_are_the_devices(Economy(terms, population), population, 3_000_000)


def test_offers_are_the_devices_across_blocks():
    population = draw_population(20_000, 1, k=Uniform(0.7, 1), units=Uniform(0, 9000))
    economy = Economy(synthetic_terms(20_000), population)
    assert_offers_are_the_devices(economy, population, 7_000_000)


@settings(max_examples=200)
@given(subscribers, prices)
def test_buyouts_are_judged_as_the_devices_judge_them(rows, price_nanos):
    economy, population = economy_of(rows)
    expected = [
        accepts_buyout(
            population.preferences(position), economy.terms.cost.accuracy, left, price_nanos
        )
        for position, left in enumerate(population.units.tolist())
    ]
    assert Offers(economy).accept_buyout([0], [price_nanos], economy.units)[0].tolist() == expected


def test_a_buyout_that_exactly_pays_is_accepted():
    economy, _ = economy_of([(999, 0.003 * 999 / math.log(1000), 1, 0), (999, 0.003, 0, 0)])
    assert Offers(economy).accept_buyout([0], [3_000_000], economy.units).all()


@given(subscribers)
def test_blur_is_the_devices(rows):
    economy, population = economy_of(rows)
    vague = blurred(economy).population.select(0)
    for position in range(len(rows)):
        assert vague.preferences(position) == population.preferences(position).blurred()
