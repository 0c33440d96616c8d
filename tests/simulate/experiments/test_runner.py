import numpy as np
import pytest
from scipy import stats

from retenda_simulate.experiments.report import with_margin
from retenda_simulate.experiments.runner import Estimate, estimate, run_settings
from retenda_simulate.experiments.sections import Point
from retenda_simulate.experiments.setting import Setting

NOISY = Setting("opp", noise=1, size=2500, runs=6)
RANDOM = Setting(rationing="random", size=2500, runs=9)


def test_the_same_seed_gives_the_same_numbers_however_the_batches_are_shared_out():
    steps = []
    results = run_settings([NOISY, RANDOM, NOISY], 3, 8, lambda *step: steps.append(step))
    assert steps == [(1, 4), (2, 4), (3, 4), (4, 4)]
    alone = {
        NOISY: np.vstack([NOISY.run(3, runs)["welfare"] for runs in (range(4), range(4, 6))]),
        RANDOM: RANDOM.run(3, range(8))["welfare"],
    }
    for setting, welfare in alone.items():
        assert results[setting]["welfare"].tolist() == welfare.ravel().tolist()


def test_a_difference_is_paired_and_has_students_interval():
    ours, theirs = np.array([5.0, 7, 10, 4]), np.array([4.0, 7, 8, 1])
    results = {NOISY: {"welfare": ours}, RANDOM: {"welfare": theirs}}
    found = estimate(Point("", 0, NOISY, minus=RANDOM), results)
    interval = stats.ttest_rel(ours, theirs).confidence_interval()
    assert (found.mean - found.margin, found.mean + found.margin) == pytest.approx(interval)


def test_agreement_allows_for_noise_and_for_rounding():
    assert Estimate(0.694, 0, 100, 0).agrees_with("0.69", 100)
    assert not Estimate(0.694, 0, 100, 0).agrees_with("0.690", 100)
    assert Estimate(1000, 100, 200, 100).agrees_with("1030", 200)
    assert not Estimate(1000, 100, 200, 100).agrees_with("1031", 200)


def test_a_figure_has_the_places_that_its_interval_warrants():
    assert with_margin(Estimate(1987.083, 195, 5000, 195)) == "1,987.1 ± 5.4"
    assert with_margin(Estimate(956.14391, 1e-13, 5000, 1e-13)) == "956.144"
