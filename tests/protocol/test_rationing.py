from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from retenda_protocol.market.rationing import ration

RULES = ["minor-first", "major-first", "proportional", "random"]


def share(supply, demand, rule, seed=0):
    return ration(np.array(supply), demand, rule, np.random.default_rng(seed)).tolist()


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("minor-first", [0, 10, 0, 23]),
        ("major-first", [33, 0, 0, 0]),
        ("proportional", [20, 3, 0, 10]),
    ],
)
def test_each_rule_by_example(rule, expected):
    assert share([60, 10, 0, 30], 33, rule) == expected


@given(
    st.lists(st.integers(0, 5) | st.integers(0, 10**12), min_size=1, max_size=8).filter(sum),
    st.sampled_from(RULES),
    st.data(),
)
def test_exactly_the_demand_is_bought_and_from_nobody_more_than_offered(supply, rule, data):
    demand = data.draw(st.integers(0, sum(supply) - 1))
    granted = share(supply, demand, rule)
    assert sum(granted) == demand
    assert all(0 <= got <= offered for got, offered in zip(granted, supply, strict=True))
    if rule == "proportional":
        floors = [offered * demand // sum(supply) for offered in supply]
        assert all(got - floor in (0, 1) for got, floor in zip(granted, floors, strict=True))


@pytest.mark.parametrize("rule", RULES)
def test_ties_go_by_the_seed_and_not_by_roster_order(rule):
    winners = Counter(share([1, 1, 1], 1, rule, seed).index(1) for seed in range(300))
    assert min(winners[position] for position in range(3)) > 70
    assert share([1] * 50, 20, rule, seed=7) == share([1] * 50, 20, rule, seed=7)
