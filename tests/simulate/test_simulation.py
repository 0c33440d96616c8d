import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from retenda_protocol.errors import InputError
from retenda_simulate import Devices, draw_population, measure, simulate, synthetic_terms
from retenda_simulate.simulation import MECHANISMS
from tests.simulate.games import fixed_schedules, population_of, populations, terms_with

pytestmark = pytest.mark.filterwarnings("error")


@settings(max_examples=40)
@given(terms_with(fixed_schedules), populations)
def test_no_mechanism_passes_the_optimum(terms, population):
    best = simulate(terms, population, "optimum").welfare.item()
    for mechanism in MECHANISMS:
        outcome = simulate(terms, population, mechanism)
        measured = measure(outcome)
        assert measured["welfare"] <= best + 1e-9 * (1 + abs(best)), mechanism
        assert measured["subscribers_payoff"] == pytest.approx(outcome.payoffs.sum(), abs=1e-6)
        assert (outcome.erased >= 0).all() and (outcome.paid >= -1e-9).all()
        assert (outcome.erased <= population.units * population.informed + 1e-9).all()


@given(terms_with(st.just({"kind": "adaptive"})), populations, st.booleans())
def test_an_adaptive_event_never_passes_the_optimum(terms, population, blur):
    best = simulate(terms, population, "optimum").welfare.item()
    found = simulate(terms, population, devices=Devices(blur=blur)).welfare.item()
    assert found <= best + 1e-9 * (1 + abs(best))


@pytest.mark.parametrize("mechanism", ["iiq", "ciq", "opp", "bsp"])
def test_the_absent_sell_nothing_and_the_uninformed_erase_nothing(mechanism):
    population = population_of(6000, [1, 1, 5, 9], absent=[1, 0, 0, 0], informed=[1, 0, 1, 1])
    outcome = simulate(synthetic_terms(4), population, mechanism)
    assert outcome.erased[0, :2].tolist() == [6000, 0]
    assert outcome.paid[0, :2].tolist() == [0, 0]
    assert (outcome.paid[0, 2:] > 0).all()


def test_the_boundary_mechanisms_have_their_closed_forms():
    terms, population = synthetic_terms(10), population_of(30_000, [2, 5])
    erasing_all, privacy = 150 * math.exp(3.33e-5 * 60_000), np.array([2, 5]) * math.log(30_001)
    dnr, gdpr, full = (simulate(terms, population, name) for name in ("dnr", "gdpr", "full"))
    assert dnr.welfare.item() == full.welfare.item() == pytest.approx(erasing_all - 150)
    assert gdpr.welfare.item() == pytest.approx(privacy.sum())
    assert full.paid[0] == pytest.approx(privacy)


def test_slight_noise_leaves_opp_nearly_as_it_is():
    terms, population = synthetic_terms(10), draw_population(10, 1)
    noisy, exact = (simulate(terms, population, "opp", noise=noise) for noise in (1e-9, 0))
    assert noisy.erased == pytest.approx(exact.erased, abs=0.1)


def test_an_unknown_mechanism_is_refused():
    with pytest.raises(InputError, match="must be one of iiq"):
        simulate(synthetic_terms(1), draw_population(1, 1), "vcg")


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_model_units_give_what_the_same_held_units_do(mechanism):
    population = draw_population(10, 1, informed=0.8)
    held, model = (
        simulate(synthetic_terms(10, **size), population, mechanism)
        for size in ({"held_units": 9000}, {"model_units": 69_000})
    )
    assert (model.rounds, measure(model)) == (held.rounds, measure(held))


def test_a_population_must_fit_into_the_model():
    with pytest.raises(InputError, match="model_units: is 59,999"):
        simulate(synthetic_terms(10, model_units=59_999), draw_population(10, 1))
