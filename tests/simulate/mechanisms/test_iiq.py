import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from retenda_client.policy import Holding
from retenda_protocol.market.event import Event
from retenda_protocol.wire.messages import Quote
from retenda_simulate import (
    Belief,
    Devices,
    Uniform,
    draw_population,
    measure,
    simulate,
    synthetic_terms,
)
from tests.simulate.games import fixed_schedules, populations, terms_with

ADAPTIVE = {"kind": "adaptive"}
DEVICES = [
    Devices(),
    Devices(buyout="marginal"),
    Devices(blur=True),
    Devices(belief=Belief()),
    Devices(blur=True, belief=Belief(6_000_000, 0.2, 3)),
]


@given(terms_with(fixed_schedules | st.just(ADAPTIVE)), populations, st.sampled_from(DEVICES))
def test_the_event_is_that_of_real_devices_asked_one_by_one(terms, population, devices):
    held_units = terms.held_units + int(population.units[~population.informed].sum())
    units = population.units * population.informed
    event = Event.draft(terms.model_copy(update={"held_units": held_units}), units, 5)
    event.start()
    rounds = []
    while event.open_round:
        for i in np.flatnonzero(~population.absent):
            sold, shown = int(event.accounts.sold[i]), terms.for_subscribers()
            holding = Holding(int(units[i]), sold, terms.cost.accuracy, shown)
            policy = devices.policy(population.preferences(i))
            event.offer([i], [policy.offer(Quote(*event.open_round[:3], 1), holding)])
        rounds.append(event.close_round().to_json())

    outcome = simulate(terms, population, devices=devices, seed=5)
    assert outcome.rounds == rounds
    assert outcome.erased[0].tolist() == (units - event.accounts.sold).tolist()
    assert outcome.amounts_nanos.tolist() == event.accounts.amounts_nanos.tolist()


def test_runs_in_one_batch_end_as_they_do_alone():
    terms = synthetic_terms(4, schedule=ADAPTIVE, cost={"T0": 0.002})
    many = draw_population(
        4, 3, runs=12, lam=Uniform(0, 20), units=Uniform(10, 9000), informed=0.75
    )
    together = simulate(terms, many)
    assert len(set(together.details["buyout_rounds"].flat)) > 1
    for run in range(12):
        alone = simulate(terms, many.select(run), seed=run)
        assert together.erased[run].tolist() == alone.erased[0].tolist()
        assert together.paid[run].tolist() == alone.paid[0].tolist()


@pytest.mark.parametrize(("size", "runs"), [(10, 200), (1000, 10), (100_000, 1)])
@pytest.mark.parametrize("factor", [0.1, 1, 3, 10])
def test_the_adaptive_schedule_is_near_the_optimum_in_few_rounds(size, runs, factor):
    terms = synthetic_terms(size, schedule=ADAPTIVE)
    population = draw_population(size, 7, runs=runs, lam=Uniform(0.5 * factor, 30 * factor))
    outcome = simulate(terms, population)
    assert (outcome.welfare / simulate(terms, population, "optimum").welfare).mean() >= 0.9999
    assert outcome.details["quotation_rounds"].mean() <= 8


def test_a_buyout_judged_as_a_whole_needs_everyone():
    terms = synthetic_terms(10, cost={"alpha": 10_000, "T0": 0.05})
    assert measure(simulate(terms, draw_population(10, 1)))["retained"] == 60_000
    assert measure(simulate(terms, draw_population(10, 1, absent=0.1)))["retained"] < 54_000
