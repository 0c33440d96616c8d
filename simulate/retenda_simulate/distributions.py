"""What a synthetic population's columns are drawn from.

Each distribution maps uniform draws to values. Two populations with one seed therefore have the
same draws, so a difference between them comes from the distribution and not from chance.
"""

import math
from dataclasses import astuple, dataclass, fields

import numpy as np
from numpy.typing import NDArray

from retenda_protocol.errors import InputError

Floats = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Uniform:
    low: float
    high: float

    def __post_init__(self) -> None:
        _check_rising(self, "uniform:LOW:HIGH needs 0 ≤ LOW ≤ HIGH")

    def quantile(self, shares: Floats) -> Floats:
        return self.low + (self.high - self.low) * shares


@dataclass(frozen=True, slots=True)
class Bimodal:
    """Half are uniform on the lower range, and half on the upper."""

    low: float = 0.5
    low_end: float = 5.0
    high_start: float = 25.5
    high: float = 30.0

    def __post_init__(self) -> None:
        _check_rising(self, "bimodal:A:B:C:D needs 0 ≤ A ≤ B ≤ C ≤ D")

    def quantile(self, shares: Floats) -> Floats:
        lower = Uniform(self.low, self.low_end).quantile(2 * shares)
        upper = Uniform(self.high_start, self.high).quantile(2 * shares - 1)
        return np.where(shares < 0.5, lower, upper)


@dataclass(frozen=True, slots=True)
class Pareto:
    """P(X > x) = (least / x)^shape. The defaults have the mean of the paper's uniform λ."""

    least: float = 9.15
    shape: float = 2.5

    def __post_init__(self) -> None:
        if not (0 < self.least < math.inf and 1 <= self.shape < math.inf):
            raise InputError("pareto:LEAST:SHAPE needs LEAST > 0 and SHAPE ≥ 1")

    def quantile(self, shares: Floats) -> Floats:
        return self.least * (1 - shares) ** (-1 / self.shape)


Distribution = float | Uniform | Bimodal | Pareto
"""A plain number gives everyone that value."""

_KINDS: dict[str, type[Uniform | Bimodal | Pareto]] = {
    "uniform": Uniform,
    "bimodal": Bimodal,
    "pareto": Pareto,
}


def parse_distribution(text: str) -> Distribution:
    """Read `3`, `uniform:0.5:30`, `bimodal`, `bimodal:1:2:8:9`, `pareto` or `pareto:5:2`."""
    name, *parts = text.strip().lower().split(":")
    kind = _KINDS.get(name)
    try:
        if kind is None:
            return float(text)
        numbers = [float(part) for part in parts]
        if len(numbers) == len(fields(kind)) or (not numbers and kind is not Uniform):
            return kind(*numbers)
    except InputError:
        raise
    except ValueError:
        pass
    raise InputError(
        f"{text!r} is not a number, uniform:LOW:HIGH, bimodal[:A:B:C:D] or pareto[:LEAST:SHAPE]"
    )


def _check_rising(distribution: Uniform | Bimodal, reason: str) -> None:
    bounds = [0.0, *astuple(distribution)]
    if not all(map(math.isfinite, bounds)) or bounds != sorted(bounds):
        raise InputError(reason)
