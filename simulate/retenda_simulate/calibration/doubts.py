"""Reasons not to trust a fit, each as a sentence for the operator."""

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean

from retenda_protocol.market.forecast import roughly, worth_nanos
from retenda_protocol.market.guesses import typical_units
from retenda_protocol.money import NANOS, format_money
from retenda_protocol.terms.cost import CostCurve
from retenda_simulate.calibration.fit import LEAST_BEND, Fit

_FEWEST_SIZES = 5
_LEAST_R_SQUARED = 0.9
_MISS_SHARE = 0.05  # Of the range of measured accuracy.
_MISS_STANDARD_ERRORS = 3
_MOST_SECONDS_ERROR = 0.25
_LEAST_ASK_NANOS = NANOS  # Hardly anybody lets all their data be kept for less.


def doubts(fit: Fit, units_each: int | None = None) -> list[str]:
    """Where the model fits badly or has to extrapolate. Empty for a fit that can be relied on."""
    about_fit = [*_about_shape(fit), *_about_range(fit), *_about_retraining(fit)]
    return [*about_fit, *_about_prices(fit, units_each or typical_units(fit.data_units))]


def _about_shape(fit: Fit) -> Iterator[str]:
    by_size = defaultdict(list)
    for run in fit.runs:
        by_size[run.kept].append(run.accuracy)
    means = {kept: fmean(values) for kept, values in by_size.items()}
    if len(means) < _FEWEST_SIZES:
        yield (
            f"only {len(means)} different sizes were measured, and the curve has 3 parameters, "
            f"so a close fit proves little: measure at least {_FEWEST_SIZES}"
        )
    if (r_squared := fit.accuracy_r_squared) < _LEAST_R_SQUARED:
        yield (
            f"the exponential model fits badly: it explains only {r_squared:.0%} "
            "of the variation in accuracy"
        )

    # Repeated runs of one size show how much of a miss is mere noise.
    squares = sum((run.accuracy - means[run.kept]) ** 2 for run in fit.runs)
    variance = squares / max(1, len(fit.runs) - len(means))
    tolerated = _MISS_SHARE * (max(means.values()) - min(means.values()))
    misses = {
        kept: miss
        for kept, mean in means.items()
        if (miss := abs(mean - fit.accuracy(kept)))
        > max(tolerated, _MISS_STANDARD_ERRORS * math.sqrt(variance / len(by_size[kept])))
    }
    if misses:
        worst = max(misses, key=misses.__getitem__)
        yield (
            f"the exponential model fits badly at {len(misses)} of {len(means)} sizes, most of all "
            f"with {worst:,} units kept: it gives {fit.accuracy(worst):.1%} "
            f"where {means[worst]:.1%} was measured"
        )
    fewest, most = fit.measured_range
    if fit.cost.A2 * (most - fewest) < 1.01 * LEAST_BEND:
        yield (
            "the exponential model fits badly: accuracy does not level off as more is kept, "
            "so demand will jump from everything to nothing at one price"
        )


def _about_range(fit: Fit) -> Iterator[str]:
    fewest, most = fit.measured_range
    if fit.data_units > most:
        yield (
            f"the terms extrapolate from {most:,} units, the largest run, to {fit.data_units:,}: "
            "measure a run on all the data"
        )
    if fewest > fit.data_units / 2:
        yield (
            f"the terms extrapolate if the event keeps fewer than {fewest:,} units, the smallest "
            "run: measure smaller runs, unless that many belong to nobody on the roster"
        )
    elif fit.accuracy(0) < 0:
        yield (
            f"the terms extrapolate below {fewest:,} units, the smallest run, to an accuracy "
            "under 0: measure smaller runs, unless that many belong to nobody on the roster"
        )


def _about_retraining(fit: Fit) -> Iterator[str]:
    if fit.seconds_error > _MOST_SECONDS_ERROR:
        yield (
            "retraining time is not proportional to what is kept: "
            f"T0·kept is off by {fit.seconds_error:.0%} of the mean time"
        )


def _about_prices(fit: Fit, units_each: int) -> Iterator[str]:
    curve, each = CostCurve(fit.cost, fit.data_units), min(units_each, fit.data_units)
    if curve.target(0) == 0:
        yield (
            "with this alpha and beta, retraining on a unit costs more than its accuracy is "
            "worth, so an event would buy nothing but by a buyout"
        )
    elif (worth := worth_nanos(curve, fit.data_units - each, each)) < _LEAST_ASK_NANOS:
        yield (
            "while the roster is a small part of the model, an event would buy nothing, or next "
            f"to it: you would pay at most {roughly(format_money(worth))} for one person's "
            f"{each:,} units. Check --alpha and --units-each, and try retenda forecast"
        )
