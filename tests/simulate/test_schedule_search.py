from itertools import product

import pytest

from retenda_simulate import draw_population, search_schedule, simulate, synthetic_terms
from retenda_simulate.mechanisms.posted import outlay


@pytest.mark.parametrize("mechanism", ["iiq", "ciq"])
def test_no_schedule_on_a_grid_is_much_cheaper(mechanism):
    population = draw_population(4, 2, runs=3)
    found = search_schedule(synthetic_terms(4), population, 3, mechanism)

    def spent(terms):
        return outlay(simulate(terms, population, mechanism)).mean()

    assert found.terms.max_rounds == 3
    assert found.outlay == pytest.approx(spent(found.terms))
    for start, step in product(range(1, 9), (1, 5, 10, 15, 20, 30)):
        schedule = {"kind": "linear", "start": f"0.00{start}", "step": f"0.{step:04}"}
        assert spent(synthetic_terms(4, schedule=schedule, max_rounds=3)) > found.outlay * 0.999
