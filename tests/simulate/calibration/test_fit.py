import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from retenda_files.terms import read_terms
from retenda_protocol.errors import InputError
from retenda_simulate.calibration.doubts import doubts
from retenda_simulate.calibration.fit import fit_cost
from retenda_simulate.calibration.runs import Run

A1, A2, T0 = 0.1, 3.33e-5, 2.85e-4
SIZES = range(6000, 60_001, 6000)


def exponential(kept):
    return 0.95 - A1 * math.expm1(A2 * (60_000 - kept))


def fit(accuracy=exponential, sizes=SIZES, seconds=lambda kept: T0 * kept, **options):
    runs = [Run(kept, accuracy(kept), seconds(kept)) for kept in sizes]
    return fit_cost(runs, **{"alpha": 1500, "beta": 1, **options})


@pytest.mark.parametrize("scale", [1, 10**9])
def test_exact_runs_give_back_the_terms_that_made_them(scale):
    fitted = fit(lambda kept: exponential(kept / scale), [size * scale for size in SIZES])
    cost = fitted.cost
    found = [cost.A1, cost.A2 * scale, cost.T0, fitted.full_accuracy]
    assert found == pytest.approx([A1, A2, T0, 0.95], rel=1e-6)
    assert cost.accuracy.loss(0) == 0
    assert read_terms(fitted.to_toml().encode()).cost == cost


def test_a_sound_fit_survives_noise_and_raises_no_doubt():
    random = np.random.default_rng(0)
    fitted = fit(lambda kept: exponential(kept) + random.normal(0, 0.005), [*SIZES] * 5)
    assert math.isclose(fitted.cost.A2, A2, rel_tol=0.05)
    assert doubts(fitted) == []


@pytest.mark.parametrize("units", [30_000, 90_000])
def test_terms_for_another_size_follow_the_same_curve(units):
    fitted = fit(units=units)
    lost = exponential(units) - exponential(20_000)
    assert fitted.cost.accuracy.loss(units - 20_000) == pytest.approx(lost, rel=1e-5)
    assert fitted.accuracy(20_000) == pytest.approx(exponential(20_000), rel=1e-5)


def test_no_time_with_everything_kept_is_not_a_timing():
    assert math.isclose(fit(seconds=lambda kept: T0 * kept * (kept < 60_000)).cost.T0, T0)


@pytest.mark.parametrize(
    ("options", "doubt"),
    [
        ({"accuracy": lambda kept: 0.5 if kept < 30_000 else 0.9}, "explains only"),
        ({"accuracy": lambda k: exponential(k) - 0.06 * (k == 36_000)}, "with 36,000 units kept"),
        ({"accuracy": lambda kept: 0.3 + kept / 100_000}, "does not level off"),
        ({"sizes": [6000, 30_000, 60_000]}, "only 3 different sizes"),
        (
            {"sizes": range(40_000, 60_001, 4000)},
            "extrapolate if the event keeps fewer than 40,000",
        ),
        ({"accuracy": lambda kept: 0.9 - 2 * math.exp(-kept / 5000)}, "accuracy under 0"),
        ({"units": 90_000}, "extrapolate from 60,000 units"),
        ({"seconds": lambda _: 10}, "not proportional"),
        ({"alpha": 1}, "would buy nothing"),
        ({"alpha": 100}, "would buy nothing, or next to it: you would pay at most 0.031 for"),
    ],
)
def test_each_doubt_is_raised_when_due(options, doubt):
    assert doubt in "\n".join(doubts(fit(**options)))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sizes": []}, "at least 3 different"),
        ({"sizes": [10, 10, 20]}, "at least 3 different"),
        ({"accuracy": lambda kept: 1 - exponential(kept)}, "does not rise"),
        ({"accuracy": lambda _: 0.9}, "does not rise"),
        ({"units": 10**9}, "say nothing about .* Add runs that keep about 100,000,000"),
        ({"alpha": 1e308}, "overflows"),
    ],
)
def test_refused_fits(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(**options)


RUNS = st.builds(Run, st.integers(0, 10**15), st.floats(0, 1), st.floats(0, 1e12))


@pytest.mark.filterwarnings("error")
@given(st.lists(RUNS, min_size=3, max_size=6), st.none() | st.integers(1, 10**15))
def test_any_runs_give_usable_terms_or_a_refusal(runs, units):
    try:
        fitted = fit_cost(runs, alpha=1500, beta=1, units=units)
    except InputError as error:
        assert str(error)
    else:
        read_terms(fitted.to_toml().encode()).cost.check_size(fitted.data_units)
        assert math.isfinite(fitted.full_accuracy + fitted.accuracy_r_squared)
        assert "nan" not in " ".join(doubts(fitted))
