"""Running settings on every core, and estimating points from their runs."""

import math
import os
import signal
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from multiprocessing import get_context, parent_process
from threading import Thread
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from retenda_simulate.distributions import Floats
from retenda_simulate.experiments.sections import Point
from retenda_simulate.experiments.setting import Setting
from retenda_simulate.measures import Measures

Results = Mapping[Setting, Measures]

# A batch's first run is part of its seed, so batches must not depend on the number of cores.
_BATCH_RUNS = 500
_BATCH_SUBSCRIBERS = 10_000


def run_settings(
    settings: Iterable[Setting],
    seed: int,
    most_runs: int | None,
    progress: Callable[[int, int], None],
) -> Results:
    """Run each setting as often as it asks, or `most_runs` times if that is fewer."""
    batches = []
    for setting in dict.fromkeys(settings):
        runs = range(min(setting.runs, most_runs or setting.runs))
        length = max(1, min(_BATCH_RUNS, _BATCH_SUBSCRIBERS // setting.size))
        batches += [(setting, runs[start : start + length]) for start in runs[::length]]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    pool = ProcessPoolExecutor(cores, get_context("spawn"), _follow_parent)
    parts: dict[Setting, list[Measures]] = {}
    try:
        pending = [(setting, pool.submit(setting.run, seed, runs)) for setting, runs in batches]
        for done, (setting, future) in enumerate(pending, 1):
            parts.setdefault(setting, []).append(future.result())
            progress(done, len(pending))
    finally:
        pool.shutdown(cancel_futures=True)
    return {
        setting: {name: np.vstack([part[name] for part in found]).ravel() for name in found[0]}
        for setting, found in parts.items()
    }


def _follow_parent() -> None:
    """Make this worker ignore Ctrl-C, and exit when its parent does, however that ends."""

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=watch, daemon=True).start()


class Estimate(NamedTuple):
    mean: float
    deviation: float
    """The standard deviation of one run."""
    runs: int
    unpaired_deviation: float
    """The same if two settings that are compared met different populations, as in the paper."""

    @property
    def margin(self) -> float:
        """Half the width of the 95% confidence interval."""
        if self.runs < 2:
            return math.nan
        return float(stdtrit(self.runs - 1, 0.975)) * self.deviation / math.sqrt(self.runs)

    def agrees_with(self, printed: str, their_runs: int) -> bool:
        """Whether the paper's figure is within three combined standard errors and its rounding."""
        rounding = 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
        error = math.sqrt(
            self.deviation**2 / max(self.runs, 1) + self.unpaired_deviation**2 / their_runs
        )
        return abs(self.mean - float(printed)) <= 3 * error + rounding


def estimate(point: Point, results: Results) -> Estimate:
    def values(shift: int) -> Floats:
        found: Floats = results[point.setting][point.measure].astype(float)
        if point.minus:
            found -= np.roll(results[point.minus][point.measure], shift)
        if point.over:
            found /= np.roll(results[point.over][point.measure], shift)
        return found[np.isfinite(found)]

    paired, unpaired = values(0), values(1)
    mean = float(paired.mean()) if len(paired) else math.nan
    if len(paired) < 2:
        return Estimate(mean, math.nan, len(paired), math.nan)
    return Estimate(mean, float(paired.std(ddof=1)), len(paired), float(unpaired.std(ddof=1)))
