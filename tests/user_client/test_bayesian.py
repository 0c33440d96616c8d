import json
import math
import statistics

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from retenda_client.bayesian import Bayesian, Belief
from retenda_client.policy import Holding, Myopic
from retenda_protocol.errors import InputError
from retenda_protocol.offers.supply import Preferences
from retenda_protocol.terms.accuracy import Accuracy
from retenda_protocol.wire.messages import Quote

ACCURACY = Accuracy(math.e, 0.1, 3.33e-5, 0)
LINEAR = {"schedule": {"kind": "linear", "start": "0.001", "step": "0.001"}}
GEOMETRIC = {"schedule": {"kind": "geometric", "start": "0.001", "ratio": "1.2"}}
ADAPTIVE = {"schedule": {"kind": "adaptive"}}
PREFERENCES = Preferences(10)
LEARNED = Belief(9_000_000, 0.1, 5)

prices = st.integers(0, 10**8) | st.integers(0, 10**24)
beliefs = st.builds(Belief, prices.map(lambda p: max(p, 1)), st.floats(0.01, 100), st.just(2))


def offer(policy, price_nanos, terms=LINEAR, phase="quotation", sold=0):
    return policy.offer(Quote(3, phase, price_nanos, 1), Holding(6000, sold, ACCURACY, terms))


@given(beliefs, prices, st.sampled_from([LINEAR, GEOMETRIC, ADAPTIVE, {}]), st.floats(0, 100))
def test_it_never_offers_more_than_is_worth_selling(belief, price_nanos, terms, lam):
    preferences = Preferences(lam, 0.7, 2)
    worth_selling = offer(Myopic(preferences), price_nanos)
    assert 0 <= offer(Bayesian(preferences, belief), price_nanos, terms) <= worth_selling


def test_the_chance_of_ending_is_that_of_the_truncated_prior():
    prior = stats.fisk(math.pi / math.sqrt(3) / LEARNED.spread, scale=LEARNED.median_nanos)
    expected = (prior.cdf(9e6) - prior.cdf(8e6)) / prior.sf(8e6)
    assert LEARNED.chance_of_ending(8_000_000, 9_000_000) == pytest.approx(expected)


def test_its_offer_earns_the_most_in_expectation_over_two_rounds():
    ending = LEARNED.chance_of_ending(8_000_000, 9_000_000)
    last = offer(Myopic(PREFERENCES), 9 * 10**6)

    def expected(now):
        stop = 10 * math.log(6001 - now)
        go_on = 10 * math.log(6001 - last) + 0.009 * (last - now)
        return 0.008 * now + ending * stop + (1 - ending) * go_on

    best = max(range(last + 1), key=expected)
    assert best > 0
    assert offer(Bayesian(PREFERENCES, LEARNED), 8_000_000) == pytest.approx(best, abs=1)


def test_it_waits_while_the_end_is_far():
    assert offer(Myopic(PREFERENCES), 4_000_000) > 0
    assert offer(Bayesian(PREFERENCES, LEARNED), 4_000_000) == 0


@pytest.mark.parametrize("terms", [LINEAR, GEOMETRIC, ADAPTIVE])
def test_the_default_belief_holds_a_little_back(terms):
    myopic = offer(Myopic(PREFERENCES), 8_000_000)
    assert 0.9 * myopic < offer(Bayesian(PREFERENCES), 8_000_000, terms) < myopic


@pytest.mark.parametrize("change", [{"payment": "uniform"}, {"max_rounds": 3}])
def test_it_does_not_wait_where_waiting_earns_nothing(change):
    patient = offer(Bayesian(PREFERENCES, LEARNED), 4_000_000, LINEAR | change)
    assert patient == offer(Myopic(PREFERENCES), 4_000_000)


def test_a_buyout_is_judged_as_a_whole():
    policy = Bayesian(PREFERENCES, Belief(10**12, 0.1, 5))
    assert offer(policy, 70_000_000, phase="buyout", sold=5000) == 6000
    assert offer(policy, 69_000_000, phase="buyout", sold=5000) == 5000


def test_learning_finds_the_mean_and_spread_of_log_prices():
    seen, belief = [8_000_000, 9_000_000, 12_000_000, 7_000_000], Belief()
    for price_nanos in seen:
        belief = belief.learned(price_nanos)
    squares = statistics.pvariance([math.log(price) for price in seen]) * 4
    assert belief.median_nanos == pytest.approx(statistics.geometric_mean(seen), rel=1e-6)
    assert belief.spread == pytest.approx(math.sqrt((Belief().spread ** 2 + squares) / 4), rel=1e-6)
    assert belief.events == 4


@given(beliefs, prices)
def test_what_is_learned_survives_its_file(belief, price_nanos):
    learned = belief.learned(price_nanos)
    assert Belief.from_json(json.loads(json.dumps(learned.to_json()))) == learned


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "version 1"),
        ({"median": 0.01}, "median must be a decimal string"),
        ({"median": "0"}, "median must be above 0"),
        ({"spread": math.nan}, "spread"),
        ({"spread": "wide"}, "spread"),
        ({"events": True}, "events"),
        ({"events": -1}, "events"),
        ({"typo": 1}, "an object with"),
    ],
)
def test_a_bad_belief_is_refused_with_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        Belief.from_json(LEARNED.to_json() | change)


def test_a_belief_must_be_an_object():
    with pytest.raises(InputError, match="an object with"):
        Belief.from_json([1])
