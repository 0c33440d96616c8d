from dataclasses import replace

import numpy as np
import pytest

from retenda_protocol.terms.terms import Adaptive
from retenda_simulate import Devices
from retenda_simulate.experiments.buyers_side import SLIVER, all_knowing_buyer, section


@pytest.mark.parametrize("budget", [np.inf, 10])
@pytest.mark.parametrize("share", [1, 0.0001])
def test_the_all_knowing_buyer_gains_what_buying_unit_by_unit_does(share, budget):
    economy = replace(SLIVER, size=10, share=share).economy(1, range(1))
    bill = np.cumsum(np.sort(economy.lam.T * np.log1p(1 / np.arange(1, 6001)), axis=None))
    left = 60_000 - np.arange(1, 60_001)
    gains = (economy.cost(economy.roster_units) - economy.cost(left)).ravel() - bill
    best = gains[(bill <= budget) & (left > 0)].max()
    assert all_knowing_buyer(economy, budget).operator_gain.item() == pytest.approx(best, rel=1e-3)


def test_in_a_sliver_the_ladder_keeps_the_gains_until_subscribers_hold_out():
    def operators(setting):
        return setting.run(42, range(2))["operator"].mean()

    [holding_out] = {p.setting for _, p in section().points() if p.x == "holding out"}
    assert 0.9 < operators(SLIVER) < 1
    assert 0.9 < operators(replace(SLIVER, budget=0.25)) < 1
    assert 0 < operators(replace(SLIVER, schedule=Adaptive())) < 0.01
    assert 0 < operators(holding_out) < 0.01


def test_in_a_sliver_the_steps_of_a_list_lose_little():
    def gains(**devices):
        return replace(SLIVER, devices=Devices(**devices)).run(42, range(2))["both"].mean()

    assert gains(standing=1) > 0.998
    assert gains(blur=True) - 0.015 < gains(standing=1, blur=True) < gains(blur=True)
