"""Least-squares fit of the cost terms to runs.

    accuracy(y) = full − A(d − y),   A(x) = A1·e^(A2·x) − A1        seconds(y) = T0·y

Runs cannot tell a from A2, nor A3 from the accuracy on all data. So a = e, and A3 = A1, with
which erasing nothing loses nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.terms.terms import Cost, parse_terms
from retenda_simulate.calibration.runs import Run
from retenda_simulate.distributions import Floats

# The bend is A2 times the range of `kept`. At the least one the curve is all but a straight line.
LEAST_BEND = 0.01
# The largest A2·d that the fit tries, which is well short of where the cost overflows.
_LARGEST_EXPONENT = 300.0
_DIGITS = 7


@dataclass(frozen=True, slots=True)
class Fit:
    """Cost terms, and the runs that they came from."""

    cost: Cost
    data_units: int
    """d: the size of the model that the terms are for."""
    full_accuracy: float
    """The curve's accuracy with all d units kept."""
    runs: Sequence[Run]

    def accuracy(self, kept: float) -> float:
        """The accuracy that the terms predict."""
        return self.full_accuracy - self.cost.accuracy.added_loss(self.data_units - kept, 0)

    @property
    def measured_range(self) -> tuple[int, int]:
        """The fewest and the most units that a run kept."""
        return min(self.runs).kept, max(self.runs).kept

    @property
    def accuracy_r_squared(self) -> float:
        misses = np.array([run.accuracy - self.accuracy(run.kept) for run in self.runs])
        return float(1 - np.mean(misses**2) / np.var([run.accuracy for run in self.runs]))

    @property
    def seconds_error(self) -> float:
        """The root mean square error of T0·y, as a share of the mean time."""
        kept, seconds = _timings(self.runs)
        error = math.sqrt(np.mean((seconds - self.cost.T0 * kept) ** 2))
        return error / float(seconds.mean()) if seconds.mean() else 0.0

    def to_toml(self) -> str:
        """Whole terms, which `retenda event create` takes as they are."""
        fewest, most = self.measured_range
        return "\n".join(
            [
                f"# Fitted by retenda calibrate to {len(self.runs):,} runs "
                f"that kept from {fewest:,} to {most:,} units.",
                "# Other fields, such as name, purpose and budget, go above [cost].",
                "",
                "# All the data in the model, the roster's included. [cost] holds for this size.",
                f"model_units = {self.data_units}",
                "",
                "[cost]",
                *(f"{name} = {value!r}" for name, value in self.cost.model_dump().items()),
                "",
                "[schedule]",
                'kind = "ladder"',
                "",
            ]
        )


def fit_cost(runs: Sequence[Run], *, alpha: float, beta: float, units: int | None = None) -> Fit:
    """Fit the terms for a model of `units` units, by default as many as the largest run kept."""
    sizes = len({run.kept for run in runs})
    if sizes < 3:
        raise InputError(f"a fit needs runs with at least 3 different values of kept, not {sizes}")
    runs = sorted(runs)  # The order of rows must not reach the last digit.
    fewest, most = runs[0].kept, runs[-1].kept
    units = most if units is None else units
    if not 0 < units <= limits.UNITS_PER_EVENT:
        raise InputError(f"units must be from 1 to {limits.UNITS_PER_EVENT:,}")

    span = most - fewest
    erased = np.array([(most - run.kept) / span for run in runs])
    accuracy = np.array([run.accuracy for run in runs])
    bend = _best_bend(erased, accuracy, _LARGEST_EXPONENT * span / most)
    top, drop, _ = _line(bend, erased, accuracy)
    if drop < 1e-9:
        raise InputError(
            "accuracy does not rise with kept, so no data would be worth buying. "
            "Does the file hold the units erased, or an error rate?"
        )

    rate, scale = bend / span, drop / math.expm1(bend)
    if rate * units > 2 * _LARGEST_EXPONENT:
        raise InputError(
            f"runs of up to {most:,} units say nothing about a model of {units:,}. Add runs that "
            f"keep about {units // 10:,}, {units // 2:,} and {units:,} units. If the runs count "
            "something else, such as people, give kept and --units in the same unit"
        )
    # Accuracy depends on what is kept, so another d moves the origin along the same curve.
    shift = rate * (most - units)
    A1 = _rounded(scale * math.exp(shift))
    kept, seconds = _timings(runs)
    cost = {"a": math.e, "A1": A1, "A2": _rounded(rate), "A3": A1}
    cost |= {"T0": _rounded(float(kept @ seconds / (kept @ kept))), "alpha": alpha, "beta": beta}
    terms = parse_terms({"cost": cost})
    terms.cost.check_size(max(units, most))
    return Fit(terms.cost, units, top - scale * math.expm1(shift), runs)


def _best_bend(erased: Floats, accuracy: Floats, largest: float) -> float:
    """The bend with the least squared error: the best of a grid, refined by Brent's method."""

    def squares(log_bend: float) -> float:
        return _line(math.exp(log_bend), erased, accuracy)[2]

    grid = np.linspace(math.log(min(LEAST_BEND, largest / 2)), math.log(largest), 120)
    best = int(np.argmin([squares(point) for point in grid]))
    bounds = (grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)])
    return math.exp(minimize_scalar(squares, bounds=bounds, options={"xatol": 1e-10}).x)


def _line(bend: float, erased: Floats, accuracy: Floats) -> tuple[float, float, float]:
    """The accuracy at the largest run, its drop by the smallest, and the sum of squares left."""
    shape = np.expm1(bend * erased) / math.expm1(bend)
    centred = shape - shape.mean()
    drop = max(0.0, float(-(centred @ accuracy) / (centred @ centred)))
    top = float(accuracy.mean() + drop * shape.mean())
    return top, drop, float(np.sum((accuracy - top + drop * shape) ** 2))


def _timings(runs: Sequence[Run]) -> tuple[Floats, Floats]:
    # A time of 0 with everything kept says that nothing was retrained, not that it was quick.
    most = max(runs).kept
    timed = np.array([(r.kept, r.seconds) for r in runs if r.seconds or r.kept < most], float)
    return timed[:, 0], timed[:, 1]


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
