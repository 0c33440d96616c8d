"""The forecast, held to devices' own lists and to events that are played out seat by seat."""

from decimal import Decimal
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from retenda_protocol.errors import InputError
from retenda_protocol.market.event import Event
from retenda_protocol.market.forecast import forecast
from retenda_protocol.market.guesses import Guess, guessed_lists
from retenda_protocol.market.list_columns import ListColumns
from retenda_protocol.offers.supply import Preferences, price_list, privacy_gain
from retenda_protocol.terms.terms import parse_terms
from tests.support.cases import COST, LADDER, LINEAR

PEOPLE, UNITS = 120, 6000
ACCURACY = parse_terms({"cost": COST}).cost.accuracy


def terms_for(share=1, **more):
    scale = PEOPLE / 10 / share
    cost = COST | {"A2": COST["A2"] / scale, "alpha": COST["alpha"] * scale}
    size = {"model_units": round(PEOPLE * UNITS / share)}
    return parse_terms({"cost": cost, "schedule": LADDER} | size | more)


def answers(preferences, units=UNITS):
    whole = privacy_gain(preferences, units)
    return whole - privacy_gain(preferences, units // 2), whole


def devices_list(preferences, units, blur):
    return price_list(preferences.blurred(units) if blur else preferences, units, ACCURACY)


@pytest.mark.parametrize("blur", [False, True])
@pytest.mark.parametrize(("lam", "k"), [(13, 1), (0.3, 0.6), (0.02, 0.1), (0.003, 0)])
def test_a_guessed_list_is_the_one_that_a_device_makes(lam, k, blur):
    real = devices_list(Preferences(lam, k), UNITS, blur)
    guessed = guessed_lists(*answers(Preferences(lam, k)), UNITS, np.ones(1), blur=blur)
    for price in np.geomspace(1e5, 1e11, 200).astype(int):
        total = (guessed.totals * (guessed.prices <= price)).max()
        assert abs(total - real.total(price)) <= 1


@cache
def crowd(lam, k, blur):
    """People of many sizes, who ask round the guess, but not in the spread that it assumes."""
    random = np.random.default_rng(1)
    units = random.integers(UNITS // 3, UNITS * 5 // 3, PEOPLE).tolist()
    asks = answers(Preferences(lam, k))[0] * random.lognormal(0, 0.7, PEOPLE) * units / UNITS
    people = (
        Preferences(ask / answers(Preferences(1, k), own)[0], k)
        for ask, own in zip(asks.tolist(), units, strict=True)
    )
    return units, [devices_list(*each, blur) for each in zip(people, units, strict=True)]


@pytest.mark.parametrize(
    ("share", "more", "lam", "k", "answering"),
    [
        (0.001, {}, 13, 1, 0.6),
        (0.001, {"schedule": {"kind": "adaptive"}}, 13, 1, 0.6),
        (0.001, {"budget": "150"}, 0.3, 0.6, 0.6),
        (0.01, {"lot": 1000, "payment": "uniform"}, 0.3, 0.6, 0.6),
        (0.01, {"trustee": True}, 13, 1, 0.3),
        (0.5, {"schedule": LINEAR, "buyout": False}, 13, 1, 1),
        (0.001, {}, 0.3, 0.6, 1),
    ],
)
def test_the_range_holds_a_real_event(share, more, lam, k, answering):
    terms = terms_for(share, **more)
    units, lists = crowd(lam, k, not terms.trustee)
    present = range(round(answering * PEOPLE))
    event, columns = Event.draft(terms, units, 0), ListColumns.of(lists[: len(present)])
    event.start()
    while event.open_round:
        event.offer_lists(present, columns)
        event.close_round()
    market = event.market
    guess = Guess(*answers(Preferences(lam, k)), answering)
    own = forecast(terms, guess, PEOPLE, sum(units))["schedules"][0]
    paid, saving = market.paid_nanos / 1e9, market.saving_nanos / 1e9
    for name, real in {"retained": market.retained, "paid": paid, "gain": saving - paid}.items():
        assert float(own["low"][name]) <= real <= float(own["high"][name]), name
        assert float(own["likely"][name]) == pytest.approx(real, rel=0.25), name
    # The last case ends in a buyout.
    is_bought_out = answering == 1 and terms.buyout
    assert (own["likely"]["retained"] == sum(units)) == is_bought_out
    assert (market.ending == "all-kept") == is_bought_out


def test_terms_that_buy_nothing_say_so_with_the_most_for_one_person():
    found = forecast(terms_for(0.0001), Guess(half=5000), PEOPLE, PEOPLE * UNITS)
    assert float(found["most_for_one_person"]) == pytest.approx(6000 * 0.00471, rel=1e-3)
    assert found["warning"].startswith("Nothing would be bought. You would pay at most 28.27 EUR")
    assert forecast(terms_for(0.0001), Guess(), PEOPLE, PEOPLE * UNITS)["warning"] is None


def test_a_deadline_cuts_the_rounds_short_and_endless_rounds_are_refused():
    times = {"starts_at": "2130-01-01T00:00:00Z", "ends_by": "2130-01-01T00:05:00Z"}
    assert forecast(terms_for(**times), Guess())["schedules"][0]["likely"]["rounds"] == 10
    creeping = {"kind": "linear", "start": "0", "step": "0.000000001"}
    with pytest.raises(InputError, match="too many to forecast"):
        forecast(terms_for(schedule=creeping, max_rounds=100_000), Guess())


CENT = {"kind": "linear", "start": "0", "step": "0.01"}
FINE = {"kind": "linear", "start": "0.001", "step": "0.0002"}
STEEP = {"kind": "geometric", "start": "0.0001", "ratio": "1.3"}
DEADLINE = {"starts_at": "2130-01-01T00:00:00Z", "ends_by": "2130-01-01T00:05:10Z"}


@pytest.mark.parametrize(
    ("more", "guess"),
    [
        ({"schedule": FINE}, Guess()),
        ({"schedule": FINE, "budget": "150", "lot": 700}, Guess(answering=1)),
        ({"schedule": FINE, "budget": "900", "payment": "uniform"}, Guess(answering=1)),
        ({"schedule": FINE, **DEADLINE}, Guess(answering=0)),
        ({"schedule": CENT}, Guess(answering=1, subscribers=3, units_each=6000)),
        (
            {"schedule": STEEP},
            Guess(answering=1),
        ),
    ],
)
def test_skipping_rounds_changes_no_figure(more, guess):
    terms = terms_for(max_rounds=40, **more)
    with patch("retenda_protocol.market.crowds._fixed_prices", return_value=[]):
        round_by_round = forecast(terms, guess, PEOPLE, PEOPLE * UNITS)
    assert forecast(terms, guess, PEOPLE, PEOPLE * UNITS) == round_by_round


ASKS = st.floats(1e-9, 1e12)


@pytest.mark.filterwarnings("error")
@settings(max_examples=12, deadline=None)
@given(ASKS, ASKS, st.floats(0, 1), st.integers(1, 10**7), st.integers(1, 10**12))
def test_any_guess_gives_a_forecast_within_the_budget(one, other, share, subscribers, each):
    cost = COST | {"A2": 2e-15, "alpha": 1e14}
    terms = parse_terms({"cost": cost, "model_units": 10**15, "budget": "1000", "schedule": LADDER})
    guess = Guess(*sorted((one, other)), share, subscribers, min(each, 10**15 // subscribers))
    found = forecast(terms, guess)
    for schedule in found["schedules"]:
        assert Decimal(schedule["high"]["paid"]) <= 1000
        assert schedule["high"]["retained"] <= found["units"]
