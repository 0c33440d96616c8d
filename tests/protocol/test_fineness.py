import pytest

from retenda_protocol.offers.supply import Preferences, price_list
from retenda_protocol.wire.fineness import is_too_fine
from retenda_simulate.defaults import LAMBDA, UNITS, synthetic_terms


def linear(start, step, rounds=1000):
    return {"schedule": {"kind": "linear", "start": start, "step": step}, "max_rounds": rounds}


def geometric(ratio):
    return {"schedule": {"kind": "geometric", "start": "0.001", "ratio": ratio}, "max_rounds": 1000}


CASES = [
    (linear("0.001", "0.001"), 5_500_000, False),  # From 0.006 to 0.055 there are 50 quotes.
    (linear("0.001", "0.001"), 5_600_000, True),
    (linear("0.001", "0.001", rounds=55), 5_600_000, False),
    (linear("0.00001", "0.00001"), 10**6, True),
    (linear("0.00001", "0.00001"), 10**9, False),  # The price never reaches the list.
    (linear("1", "0.00001"), 1, True),
    (linear("0", "0.001"), 0, False),
    (linear("0", "0.001"), 10**6, False),
    (geometric("1.05"), 10**6, False),
    (geometric("1.04"), 10**6, True),
    ({"schedule": {"kind": "ladder"}, "max_rounds": 1000}, 10**6, False),
]


@pytest.mark.parametrize(("terms", "price_nanos", "expected"), CASES)
def test_the_bound(terms, price_nanos, expected):
    assert is_too_fine(terms, price_nanos) is expected


@pytest.mark.parametrize("theta", [0, 5])
@pytest.mark.parametrize("lam", [LAMBDA.low, 12, LAMBDA.high])
def test_the_papers_schedule_suits_its_population(lam, theta):
    terms, given = synthetic_terms(10), Preferences(lam, theta=theta)
    for preferences in given, given.blurred(UNITS):
        (first, _), *_ = price_list(preferences, UNITS, terms.cost.accuracy).steps
        assert not is_too_fine(terms.to_json(), first)
