"""Means from an independent implementation of the model, over 1,500 populations of the paper's."""

import math
from dataclasses import replace
from functools import cache

import pytest

from retenda_protocol.terms.terms import Linear
from retenda_simulate.experiments import studies
from retenda_simulate.experiments.beyond import BASE
from retenda_simulate.experiments.paper import AWARE, OVER_SUPPLY, PRIVACY_ONLY, under
from retenda_simulate.mechanisms.iiq import Devices


def stepping(step):
    return replace(AWARE, schedule=Linear(start="0.001", step=step))


# The setting, how many runs it gets here, the measure, and the figure as it was given.
FIGURES = {
    "IIQ, privacy only": (PRIVACY_ONLY, 1000, "welfare", "1988"),
    "IIQ's share": (PRIVACY_ONLY, 1000, "share", "0.99986"),
    "IIQ, accuracy-aware": (AWARE, 1000, "welfare", "1985"),
    "GDPR": (under("GDPR", PRIVACY_ONLY), 1000, "welfare", "1324"),
    "nobody informed": (replace(PRIVACY_ONLY, informed=0), 5, "welfare", "956"),
    "FULL": (under("FULL", PRIVACY_ONLY), 5, "welfare", "956"),
    "OPP": (under("OPP", PRIVACY_ONLY), 1000, "welfare", "1955"),
    "OPP, noisy": (replace(AWARE, mechanism="opp", noise=5), 1000, "welfare", "1797"),
    "BSP": (under("BSP", PRIVACY_ONLY), 1000, "welfare", "1953"),
    "fill": (AWARE, 1000, "fill", "0.70"),
    "rounds, fine steps": (stepping("0.0001"), 100, "quotation_rounds", "77.7"),
    "rounds, coarse steps": (stepping("0.05"), 100, "quotation_rounds", "1"),
    "rounds, I = 100": (replace(AWARE, size=100, scaled=False), 100, "quotation_rounds", "29"),
    "over-supply": (OVER_SUPPLY, 50, "welfare", "4617"),
    "over-supply fill": (OVER_SUPPLY, 50, "fill", "0.89"),
    "over-supply optimum": (under("optimum", OVER_SUPPLY), 50, "welfare", "6372"),
    "paid as quoted": (AWARE, 1000, "paid", "177"),
    "paid uniformly": (replace(BASE, payment="uniform"), 200, "paid", "358"),
    "blur": (
        replace(BASE, study=studies.infer_lambda, devices=Devices(blur=True)),
        200,
        "share",
        "0.995",
    ),
}


@cache
def measured(setting, runs):
    return setting.run(42, range(runs))


@pytest.mark.parametrize(("setting", "runs", "measure", "figure"), FIGURES.values(), ids=FIGURES)
def test_a_figure_is_met_within_three_standard_errors(setting, runs, measure, figure):
    values = measured(setting, runs)[measure]
    error = values.std(ddof=1) * math.sqrt(1 / runs + 1 / 1500)
    rounding = 0.5 * 10.0 ** -len(figure.partition(".")[2])
    assert values.mean() == pytest.approx(float(figure), abs=3 * error + rounding)


def test_the_rationing_rules_are_within_a_tenth_of_each_other():
    rules = ("minor-first", "major-first", "proportional", "random")
    means = [
        measured(replace(PRIVACY_ONLY, rationing=rule), 200)["welfare"].mean() for rule in rules
    ]
    assert 0 < max(means) - min(means) < 0.1
