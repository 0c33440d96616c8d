"""From measurements to an event and back: does the model do as well as the terms predicted?

    pip install scikit-learn
    python examples/digits.py [--seed N] [--runs FILE]

The data is the Optical Recognition of Handwritten Digits set by E. Alpaydin and C. Kaynak (UCI
Machine Learning Repository), of which scikit-learn ships 1,797 images. Here ten
subscribers own 130 images each, and the other 497 test the model.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from retenda_files.export import csv_lines
from retenda_files.terms import read_terms
from retenda_protocol.money import format_money
from retenda_simulate.calibration.doubts import doubts
from retenda_simulate.calibration.fit import fit_cost
from retenda_simulate.calibration.runs import Run
from retenda_simulate.economy import Economy
from retenda_simulate.mechanisms.iiq import play
from retenda_simulate.population import draw_population

SUBSCRIBERS, UNITS_EACH = 10, 130
UNITS = SUBSCRIBERS * UNITS_EACH
SIZES = (100, 150, 200, 300, 400, 550, 700, 900, 1100, UNITS)
REPEATS = 3
ALPHA, BETA = 1500.0, 1.0  # A point of accuracy is worth 15 EUR, and a second of training 1 EUR.


def main(seed: int, runs_file: Path | None) -> None:
    random = np.random.default_rng(seed)
    images, labels = load_digits(return_X_y=True)
    images = images / 16
    owned, test = np.split(random.permutation(len(labels)), [UNITS])

    def train(kept: NDArray[np.int64]) -> Run:
        started = time.perf_counter()
        model = LogisticRegression(max_iter=1000).fit(images[kept], labels[kept])
        seconds = time.perf_counter() - started
        accuracy = model.score(images[test], labels[test])
        return Run(len(kept), round(accuracy, 4), round(seconds, 4))

    print(f"1. Training on random parts of {UNITS:,} images, {len(SIZES) * REPEATS} times")
    everything = train(owned)  # First, so that no timed run pays for the warm-up.
    runs = [train(random.choice(owned, n, replace=False)) for n in SIZES for _ in range(REPEATS)]
    if runs_file:
        runs_file.write_text(csv_lines([Run._fields, *runs]).replace("\r\n", "\n"))

    fit = fit_cost(runs, alpha=ALPHA, beta=BETA)
    print(f"2. Calibrated: A1 = {fit.cost.A1:.3g}, A2 = {fit.cost.A2:.3g}, T0 = {fit.cost.T0:.3g}")
    for doubt in doubts(fit, UNITS_EACH):
        print(f"   warning: {doubt}")

    terms = read_terms(fit.to_toml().encode())
    population = draw_population(SUBSCRIBERS, seed, units=UNITS_EACH, theta=0)
    [(event, rounds)] = play(Economy(terms, population), seed=seed)
    sold = event.accounts.sold.tolist()
    paid = format_money(sum(event.accounts.amounts_nanos.tolist()), 2)
    print(f"3. An event of {len(rounds)} rounds bought {sum(sold):,} images for {paid} EUR")

    by_subscriber = owned.reshape(SUBSCRIBERS, UNITS_EACH)
    retained = np.concatenate([own[:n] for own, n in zip(by_subscriber, sold, strict=True)])
    print(f"4. Erased the other {UNITS - len(retained):,} and retrained\n")

    print(f"{'':16}{'kept':>6}{'predicted':>11}{'measured':>10}")
    for name, run in (("before erasure", everything), ("after erasure", train(retained))):
        print(f"{name:16}{run.kept:>6}{fit.accuracy(run.kept):>11.1%}{run.accuracy:>10.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Calibrate, run an event, erase and retrain.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runs", type=Path, metavar="FILE", help="save the runs as CSV")
    arguments = parser.parse_args()
    if arguments.seed < 0:
        parser.error("--seed must not be negative")
    # On a model this small, threads only make the times noisy.
    with threadpool_limits(1):
        main(arguments.seed, arguments.runs)
