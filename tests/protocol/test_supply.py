import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from retenda_protocol.errors import InputError
from retenda_protocol.money import NANOS
from retenda_protocol.offers.supply import Preferences, accepts_buyout, offer_total, price_list
from retenda_protocol.terms.accuracy import Accuracy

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


extreme_preferences = st.builds(
    Preferences,
    lam=st.just(0) | st.floats(-15, 15).map(lambda power: 10**power) | st.floats(0, 1e100),
    k=st.sampled_from([0, 1]) | st.floats(0, 1),
    theta=st.just(0) | st.floats(-6, 9).map(lambda power: 10**power),
    others=st.just(0) | st.floats(0, 1e4),
)
any_units = st.integers(1, 70) | st.integers(1, 10**4) | st.integers(1, 10**12)


def cost_of_selling(who, accuracy, left, sold):
    """The privacy given up and the accuracy won by selling `sold` of `left` units, in nanos."""
    power, rate = 1 - Decimal(who.k), Decimal(accuracy.rate)

    def privacy(erased):
        log = Decimal(erased + 1).ln()
        return Decimal(who.lam) * ((power * log).exp() / power if power else log)

    def loss(erased):
        return Decimal(accuracy.A1) * (rate * (erased + Decimal(who.others))).exp()

    won = Decimal(who.theta) * (loss(left) - loss(left - sold))
    return (privacy(left) - privacy(left - sold)) * NANOS, won * NANOS


@given(preferences | extreme_preferences, accuracies, any_units, st.booleans(), st.data())
def test_no_list_ever_sells_at_a_loss(who, accuracy, units, blur, data):
    """Any run of units is paid at least its `ask`, whether rounds or a buyout take it."""
    listed = price_list(who.blurred(units) if blur else who, units, accuracy)
    totals = [0, *(total for _, total in listed.steps)]
    anywhere = sorted(data.draw(st.integers(0, totals[-1])) for _ in range(2))
    dearest_units = [(total - 1, total) for total in totals[1:]]
    with localcontext(prec=60, Emax=10**12):
        for first, last in (*dearest_units, anywhere, (anywhere[0], totals[-1])):
            given_up, won = cost_of_selling(who, accuracy, units - first, last - first)
            assert (listed.ask(first, last) + won) * (1 + Decimal("1e-12")) >= given_up


@given(preferences, accuracies, st.integers(1, 10**4), prices)
def test_a_list_is_the_live_offer_at_most_a_step_late(who, accuracy, units, price_nanos):
    listed = price_list(who, units, accuracy)
    live = offer_total(who, accuracy, units, price_nanos)
    assert listed.total(price_nanos) <= live
    assert listed.steps[-1][1] == units
    if not who.theta:
        above_first = max(0, math.log(price_nanos / listed.steps[0][0]))
        step = (1 + above_first) * ((1 + math.log(units)) ** (1 / 63) - 1)
        assert listed.total(math.ceil(price_nanos * math.exp(step)) + 2) >= live


@pytest.mark.parametrize("units", [6000, 10**6])
def test_no_step_holds_more_than_a_twentieth_of_the_units(units):
    totals = [total for _, total in price_list(Preferences(6), units, PAPER).steps]
    assert np.diff(totals).max() <= units / 20


def test_the_ends_of_a_list():
    assert price_list(Preferences(0.003, k=0), 50, PAPER).steps == ((3_000_000, 50),)
    assert price_list(Preferences(0), 50, PAPER).steps == ((0, 50),)
    assert price_list(Preferences(1e100), 50, PAPER).steps == ()
    assert price_list(Preferences(1), 0, PAPER).steps == ()
    steps = price_list(Preferences(6), 6000, PAPER).steps
    assert (steps[0], steps[-1]) == ((1_000_000, 1), (6 * NANOS, 6000))


def test_blur_leaves_few_lists_to_tell_subscribers_apart_by():
    """With λ in one octave, only the worth of the first unit is left: one list for each octave."""
    random = np.random.default_rng(11)
    people = [Preferences(random.uniform(8.01, 16), random.uniform(0, 1)) for _ in range(200)]
    assert len({price_list(who.blurred(1023), 1023, PAPER) for who in people}) == 11
    assert [Preferences(12, k).blurred(1023).k for k in (0, 0.5, 1)] == [0, 0.5, 1]
