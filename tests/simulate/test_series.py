from itertools import pairwise

from retenda_protocol.money import parse_money
from retenda_simulate import (
    Belief,
    Devices,
    draw_population,
    simulate,
    simulate_series,
    synthetic_terms,
)

TERMS = synthetic_terms(10)


def test_each_event_starts_with_what_was_kept_and_what_was_added():
    outcomes = list(simulate_series(TERMS, draw_population(10, 1, informed=0.8), 3, 500))
    assert len(outcomes) == 3
    for before, after in pairwise(outcomes):
        kept = before.economy.population.units - before.erased
        assert (after.economy.population.units == kept + 500).all()


def test_bayesian_devices_enter_an_event_with_what_the_last_one_taught():
    unlearned = Devices(belief=Belief())
    first, second = simulate_series(TERMS, draw_population(10, 1), 2, 2000, devices=unlearned)
    learned = Devices(belief=Belief().learned(parse_money(first.rounds[-1]["price"])))
    assert second.rounds == simulate(TERMS, second.economy.population, devices=learned).rounds
    assert second.rounds != simulate(TERMS, second.economy.population, devices=unlearned).rounds


def test_a_model_of_a_given_size_shrinks_and_grows_with_the_roster():
    held, model = (
        list(simulate_series(synthetic_terms(10, **size), draw_population(10, 1), 3, 4000))
        for size in ({"held_units": 9000}, {"model_units": 69_000})
    )
    assert [each.rounds for each in model] == [each.rounds for each in held]
