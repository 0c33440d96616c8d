"""Subscribers and their private preferences, as columns. Only a simulation ever holds these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from retenda_protocol import limits
from retenda_protocol.errors import InputError, LimitError
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import LARGEST_PREFERENCE, Preferences
from retenda_simulate.defaults import LAMBDA, THETA, UNITS
from retenda_simulate.distributions import Distribution, Floats

Counts = NDArray[np.int64]
Flags = NDArray[np.bool_]

_COLUMNS = ("units", "lam", "k", "theta", "absent", "informed")


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """One entry a subscriber. For a Monte Carlo study, each column has one row a run."""

    units: Counts
    lam: Floats
    k: Floats
    theta: Floats
    absent: Flags
    """On the roster, but never answering."""
    informed: Flags
    """Aware of the right to erasure. The others are not on the roster: their data stays."""
    subjects: Sequence[str] | None = None
    lists: NDArray[np.object_] | None = None
    """For each subscriber, the price list that it wrote itself, or None."""
    has_preferences: bool = True
    """False if anyone is known only by a price list. Welfare then has no meaning."""

    def __post_init__(self) -> None:
        if len({getattr(self, name).shape for name in _COLUMNS}) > 1 or not self.units.size:
            raise InputError("a population needs columns of one length, and at least one entry")
        _check_range("units", self.units, limits.UNITS_PER_SUBSCRIBER)
        _check_range("lambda", self.lam, LARGEST_PREFERENCE)
        _check_range("k", self.k, 1)
        _check_range("theta", self.theta, LARGEST_PREFERENCE)
        if self.units.sum(axis=-1, dtype=float).max() > limits.UNITS_PER_EVENT:
            raise LimitError(f"units must add up to at most {limits.UNITS_PER_EVENT:,}")

    def __len__(self) -> int:
        return int(self.units.shape[-1])

    def preferences(self, position: int) -> Preferences:
        return Preferences(*(float(column[position]) for column in (self.lam, self.k, self.theta)))

    def written_lists(self) -> dict[int, PriceList]:
        """The price lists that subscribers on the roster wrote themselves, by position."""
        given = () if self.lists is None else enumerate(self.lists)
        return {n: each for n, each in given if each is not None and self.informed[n]}

    def subject(self, position: int) -> str:
        if self.subjects is not None:
            return self.subjects[position]
        return f"s{position + 1:0{len(str(len(self)))}}"

    def select(self, index: Any) -> Self:
        """The same NumPy index applied to every column. Subjects are left behind."""
        columns = {name: getattr(self, name)[index] for name in _COLUMNS}
        lists = None if self.lists is None else self.lists[index]
        return replace(self, subjects=None, lists=lists, **columns)


def draw_population(
    size: int,
    seed: int,
    *,
    lam: Distribution = LAMBDA,
    k: Distribution = 1.0,
    theta: Distribution = THETA,
    units: Distribution = UNITS,
    informed: float = 1.0,
    absent: float = 0.0,
    runs: int | None = None,
) -> Population:
    """A seeded population, by default the paper's. With `runs`, that many, one to a row.

    `informed` is the paper's ρ, and `absent` the share of the informed who never answer. Both are
    rounded to whole subscribers.
    """
    if not 1 <= size <= limits.SUBSCRIBERS:
        raise LimitError(f"a population has from 1 to {limits.SUBSCRIBERS:,} subscribers")
    if seed < 0:
        raise InputError("the seed must not be negative")
    for name, share in (("informed", informed), ("absent", absent)):
        if not 0 <= share <= 1:
            raise InputError(f"{name} must be a share from 0 to 1")
    shape = (size,) if runs is None else (runs, size)

    def column(stream: int, distribution: Distribution) -> Floats:
        if isinstance(distribution, int | float):
            return np.full(shape, float(distribution))
        return distribution.quantile(np.random.default_rng([seed, stream]).random(shape))

    def first(count: int) -> Flags:
        flags = np.zeros(shape, bool)
        flags[..., :count] = True
        return flags

    drawn_units = column(0, units)
    _check_range("units", drawn_units, limits.UNITS_PER_SUBSCRIBER)
    on_roster = round(informed * size)
    return Population(
        units=np.rint(drawn_units, out=drawn_units).astype(np.int64),
        lam=column(1, lam),
        k=column(2, k),
        theta=column(3, theta),
        absent=first(round(absent * on_roster)),
        informed=first(on_roster),
    )


def _check_range(name: str, column: Floats | Counts, most: float) -> None:
    if not 0 <= column.min() <= column.max() <= most:
        raise InputError(f"{name} must be from 0 to {most:g} for every subscriber")
