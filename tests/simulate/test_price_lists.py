from dataclasses import replace

import numpy as np
import pytest

from retenda_protocol.errors import InputError
from retenda_protocol.offers.supply import price_list
from retenda_protocol.terms.terms import Adaptive
from retenda_simulate import Devices, Uniform, draw_population, simulate, synthetic_terms
from retenda_simulate.economy import Economy
from retenda_simulate.experiments.setting import Setting
from retenda_simulate.measures import gains_from_trade
from retenda_simulate.mechanisms.iiq import play
from retenda_simulate.price_lists import price_lists
from tests.simulate.games import population_of


@pytest.mark.parametrize(
    ("kind", "least", "least_blurred"),
    [
        pytest.param({}, 0.999, 0.975, id="k = 1"),
        pytest.param({"k": Uniform(0, 1), "half_as_at_k_1": True}, 0.999, 0.975, id="mixed k"),
        # Three in four sell nothing here, and the rest only just, so the cost is higher.
        pytest.param({"k": Uniform(0, 1)}, 0.998, 0.94, id="mixed k, lambda unscaled"),
    ],
)
def test_the_real_devices_lists_keep_the_gains_of_answering_live(kind, least, least_blurred):
    economy = Setting(size=2000, schedule=Adaptive(), theta=0, **kind).economy(42, range(1))
    terms, population = economy.terms, economy.population
    live = simulate(terms, population)

    def share_of_live(**choices):
        outcome = simulate(terms, population, devices=Devices(standing=1, **choices))
        return gains_from_trade(outcome, live.welfare).item()

    plain, blurred = share_of_live(), share_of_live(blur=True)
    assert plain >= least
    assert least_blurred <= blurred < plain


def test_gains_from_trade_run_from_erasing_everything_to_the_optimum():
    terms, population = synthetic_terms(10), draw_population(10, 1)
    nothing, some, best = (simulate(terms, population, m) for m in ("gdpr", "opp", "optimum"))
    assert [gains_from_trade(each, best.welfare).item() for each in (nothing, best)] == [0, 1]
    assert 0 < gains_from_trade(some, best.welfare) < some.welfare / best.welfare


@pytest.mark.parametrize("blur", [False, True])
def test_a_share_of_those_who_answer_leave_the_list_that_their_device_makes(blur):
    terms = synthetic_terms(12)
    population = draw_population(12, 1, k=Uniform(0.7, 1), informed=10 / 12, absent=0.2)
    lists = price_lists(terms, population, 0.5, blur=blur)
    assert list(lists) == [2, 4, 6, 8]
    for position, left in lists.items():
        preferences = population.preferences(position)
        preferences = preferences.blurred(6000) if blur else preferences
        assert left == price_list(preferences, 6000, terms.cost.accuracy)


def test_with_a_trustee_everyone_leaves_a_list():
    population = draw_population(10, 1)
    sealed = simulate(synthetic_terms(10, trustee=True), population)
    standing = simulate(synthetic_terms(10), population, devices=Devices(standing=1))
    assert sealed.rounds == standing.rounds != simulate(synthetic_terms(10), population).rounds


def test_terms_that_take_no_lists_are_not_given_any():
    with pytest.raises(InputError, match="standing to false"):
        simulate(
            synthetic_terms(1, standing=False), population_of([9], 1), devices=Devices(standing=1)
        )


def test_presence_silences_live_devices_and_no_list():
    economy = Economy(synthetic_terms(400), draw_population(400, 1, lam=Uniform(5, 30)))
    [played] = play(economy, Devices(standing=0.1), presence=0.5)
    answered = np.array([closed.answers.answered for closed in played.rounds])
    assert answered.mean() == pytest.approx(40 + 180, abs=10)
    assert len(set(answered)) > 1
    [played] = play(economy, Devices(standing=0.1), presence=0)
    assert {closed.answers.answered for closed in played.rounds} == {40}


def test_a_list_is_its_own_runs():
    terms, devices = synthetic_terms(4), Devices(standing=0.5)
    many = replace(draw_population(4, 3, runs=3), absent=np.eye(3, 4, dtype=bool))
    together = simulate(terms, many, devices=devices)
    for run in range(3):
        alone = simulate(terms, many.select(run), devices=devices, seed=run)
        assert together.paid[run].tolist() == alone.paid[0].tolist()
