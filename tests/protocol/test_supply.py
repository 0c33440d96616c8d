import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from retenda_protocol.accuracy import Accuracy
from retenda_protocol.errors import InputError
from retenda_protocol.money import NANOS
from retenda_protocol.supply import Preferences, accepts_buyout, offer_total

PAPER = Accuracy(math.e, 0.1, 3.33e-5, 0)

preferences = st.builds(
    Preferences,
    lam=st.floats(1e-3, 100),
    k=st.sampled_from([0, 1]) | st.floats(0, 0.99),
    theta=st.just(0) | st.floats(0, 10) | st.floats(10, 1e5),
    others=st.just(0) | st.floats(0, 1e4),
)
accuracies = st.builds(
    Accuracy, st.floats(1.5, 4), st.floats(0.01, 1), st.floats(1e-5, 2e-3), st.just(0)
)
prices = st.integers(1, NANOS) | st.integers(1, NANOS // 100)


def objective(who, accuracy, units, price_nanos, sold):
    """Straight from the definition."""
    erased = units - sold
    privacy = np.log(erased + 1) if who.k == 1 else (erased + 1) ** (1 - who.k) / (1 - who.k)
    loss = accuracy.A1 * accuracy.a ** (accuracy.A2 * (erased + who.others))
    return who.lam * privacy + price_nanos / NANOS * sold - who.theta * loss


@given(preferences, accuracies, st.integers(0, 3000), prices)
def test_the_offer_is_the_floor_of_the_global_maximiser(who, accuracy, units, price_nanos):
    def worth(sold):
        return objective(who, accuracy, units, price_nanos, sold)

    total = offer_total(who, accuracy, units, price_nanos)
    # The best point from the offer up to the next unit is no worse than any point anywhere.
    upper = min(total + 1, units)
    inside = minimize_scalar(lambda s: -worth(s), bounds=(total, upper), options={"xatol": 1e-10})
    best_nearby = max(worth(total), worth(upper), -inside.fun)
    everywhere = worth(np.linspace(0, units, 4 * units + 1))
    assert best_nearby >= everywhere.max() - 1e-12 * np.abs(everywhere).max()


@given(preferences, accuracies, st.integers(0, 10**12), prices, prices)
def test_a_higher_price_or_no_blur_never_offers_less(who, accuracy, units, one, other):
    low, high = sorted((one, other))
    offer = offer_total(who, accuracy, units, low)
    assert offer_total(who.blurred(), accuracy, units, low) <= offer
    assert offer <= offer_total(who, accuracy, units, high)


@pytest.mark.parametrize(("lam", "erased"), [(0.3, 299), (0.7, 699), (3, 2999), (4.35, 4349)])
def test_an_exact_tie_sells_whatever_binary_floats_make_of_it(lam, erased):
    assert offer_total(Preferences(lam), PAPER, 6000, 1_000_000) == 6000 - erased


def test_with_k_and_theta_zero_it_is_all_or_nothing():
    who = Preferences(0.003, k=0)
    assert [offer_total(who, PAPER, 50, nanos) for nanos in (2_999_999, 3_000_000)] == [0, 50]
    assert [accepts_buyout(who, PAPER, 50, nanos) for nanos in (2_999_999, 3_000_000)] == [
        False,
        True,
    ]


@given(preferences, accuracies, st.integers(1, 3000), prices)
def test_a_buyout_is_accepted_when_it_pays_as_a_whole(who, accuracy, left, price_nanos):
    sell, keep = (objective(who, accuracy, left, price_nanos, sold) for sold in (left, 0))
    if not math.isclose(sell, keep, rel_tol=1e-9):
        assert accepts_buyout(who, accuracy, left, price_nanos) == (sell > keep)


def test_blur_rounds_lambda_up_and_theta_down_to_powers_of_two():
    assert Preferences(12.5, 0.5, 3).blurred() == Preferences(16, 0.5, 2)
    assert Preferences(0.25, 1, 0.3).blurred() == Preferences(0.25, 1, 0.25)
    assert Preferences(0).blurred() == Preferences(0)


@pytest.mark.parametrize("bad", [{"lam": -1}, {"lam": math.nan}, {"k": 1.1}, {"theta": math.inf}])
def test_impossible_preferences_are_refused(bad):
    with pytest.raises(InputError):
        Preferences(**{"lam": 1} | bad)


def test_preferences_do_not_show_in_their_repr():
    assert "12.75" not in repr(Preferences(12.75))
