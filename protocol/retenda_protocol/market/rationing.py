"""Who sells how much when supply exceeds demand. Everything here counts whole lots."""

import numpy as np
from numpy.typing import NDArray

from retenda_protocol.market.columns import INT64_MAX, Column
from retenda_protocol.terms.terms import Rationing


def ration(supply: Column, demand: int, rule: Rationing, rng: np.random.Generator) -> Column:
    """Share out `demand`, which is less than the total supply. `rng` breaks every tie."""
    if rule == "proportional":
        return _proportional(supply, demand, rng)
    if rule == "random":
        granted = np.zeros_like(supply)
        _fill(granted, rng.permutation(np.flatnonzero(supply)), supply, demand)
        return granted
    return _by_rank(supply if rule == "minor-first" else -supply, supply, demand, rng)


def _proportional(supply: Column, demand: int, rng: np.random.Generator) -> Column:
    """Floors first, then one more lot for the largest remainders."""
    total = int(supply.sum())
    fits = int(supply.max()) * demand <= INT64_MAX
    shares = (supply if fits else supply.astype(object)) * demand
    floors: Column = (shares // total).astype(np.int64)
    remainders = (shares % total).astype(np.int64)
    spare = demand - int(floors.sum())
    if not spare:
        return floors
    cutoff = np.partition(remainders, -spare)[-spare]
    floors += remainders > cutoff
    tied = rng.permutation(np.flatnonzero(remainders == cutoff))
    floors[tied[: demand - int(floors.sum())]] += 1
    return floors


def _by_rank(rank: Column, supply: Column, demand: int, rng: np.random.Generator) -> Column:
    """Fill by rising rank, which is ±supply. Only the rank at which demand ends needs a draw."""
    ranks = np.sort(rank)
    cutoff = ranks[np.searchsorted(np.cumsum(np.abs(ranks)), demand)]
    granted: Column = supply * (rank < cutoff)
    tied = rng.permutation(np.flatnonzero(rank == cutoff))
    _fill(granted, tied, supply, demand - int(granted.sum()))
    return granted


def _fill(granted: Column, queue: NDArray[np.intp], supply: Column, demand: int) -> None:
    offered = supply[queue]
    granted[queue] = np.clip(demand - (np.cumsum(offered) - offered), 0, offered)
