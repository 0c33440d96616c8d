"""Small games, and the model's formulas written out plainly to check the solvers against."""

import math

import numpy as np
from hypothesis import strategies as st

from retenda_simulate import Uniform, draw_population, synthetic_terms
from retenda_simulate.population import Population


def population_of(units, lam, k=1.0, theta=0.0, absent=False, informed=True):
    kinds = (np.int64, float, float, float, bool, bool)
    columns = np.broadcast_arrays(units, lam, k, theta, absent, informed)
    return Population(*(column.astype(kind) for column, kind in zip(columns, kinds, strict=True)))


def small_game(seed, size=2, theta=60.0, k=None, **overrides):
    """Few units, and a θ large enough that every subscriber's choice moves the others'."""
    cost = {"a": math.e, "A1": 1, "A2": 0.02, "A3": 0, "T0": 0.05, "alpha": 40, "beta": 1}
    schedule = {"kind": "linear", "start": "0.2", "step": "0.2"}
    terms = synthetic_terms(
        10, cost=cost | overrides.pop("cost", {}), schedule=schedule, **overrides
    )
    k = Uniform(0.4, 1) if k is None else k
    choices = {"lam": Uniform(3, 20), "k": k, "theta": Uniform(0, theta), "units": Uniform(20, 40)}
    return terms, draw_population(size, seed, **choices)


def loss(terms, erased):
    return terms.cost.A1 * terms.cost.a ** (terms.cost.A2 * erased) - terms.cost.A3


def cost(terms, population, erased):
    kept = population.units.sum() + terms.held_units - erased
    return terms.cost.alpha * loss(terms, erased) + terms.cost.beta * terms.cost.T0 * kept * (
        erased > 0
    )


def privacy(population, position, erased):
    lam, k = population.lam[position], population.k[position]
    return lam * np.log(erased + 1) if k == 1 else lam * (erased + 1) ** (1 - k) / (1 - k)


subscribers = st.tuples(
    st.integers(0, 9000),
    st.sampled_from([0, 0.003, 0.3]) | st.floats(0, 60),
    st.sampled_from([0, 0.5, 1]) | st.floats(0, 1),
    st.just(0) | st.floats(0, 3000),
    st.sampled_from([False, False, True]),
    st.sampled_from([True, True, False]),
)
populations = st.lists(subscribers, min_size=1, max_size=6).map(
    lambda rows: population_of(*zip(*rows, strict=True))
)
fixed_schedules = st.sampled_from(
    [
        {"kind": "linear", "start": "0", "step": "0.003"},
        {"kind": "geometric", "start": "0.001", "ratio": "1.5"},
    ]
)


def terms_with(schedules):
    return st.builds(
        synthetic_terms,
        st.just(10),
        cost=st.fixed_dictionaries(
            {"T0": st.sampled_from([0, 2.85e-4, 0.006]), "alpha": st.sampled_from([1500, 4000])}
        ),
        schedule=schedules,
        rationing=st.sampled_from(["minor-first", "major-first", "proportional", "random"]),
        payment=st.sampled_from(["as-quoted", "uniform"]),
        lot=st.sampled_from([1, 7]),
        held_units=st.sampled_from([0, 20_000]),
        max_rounds=st.just(25),
    )
