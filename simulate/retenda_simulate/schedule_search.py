"""The operator's choice of a linear schedule: the start and step that minimise C(y) + payments.

The operator does not know its subscribers, so it searches over a population that it assumes. Finer
steps always pay less to myopic devices, so the number of rounds is given.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.money import NANOS, format_money
from retenda_protocol.terms.terms import Linear, Terms
from retenda_simulate.economy import Economy
from retenda_simulate.mechanisms.iiq import MYOPIC, Devices
from retenda_simulate.mechanisms.optimum import interior_erasure
from retenda_simulate.mechanisms.posted import outlay
from retenda_simulate.population import Population
from retenda_simulate.simulation import simulate

_GRID = np.linspace(-1, 1, 5)
_ZOOMS = 5


class Search(NamedTuple):
    terms: Terms
    """The given terms with the best schedule found, and `max_rounds` to go with it."""
    outlay: float
    """C(y) + payments under them, as the mean over the runs."""


def search_schedule(
    terms: Terms,
    population: Population,
    rounds: int,
    mechanism: str = "iiq",
    *,
    devices: Devices = MYOPIC,
) -> Search:
    """Find the cheapest linear schedule of so many rounds.

    It narrows a grid over the first and the last price, so the minimum may be a local one.
    """
    if mechanism not in ("iiq", "ciq"):
        raise InputError("only iiq and ciq have a schedule to search")
    if not 1 <= rounds <= limits.ROUNDS:
        raise InputError(f"rounds must be from 1 to {limits.ROUNDS:,}")
    tried: dict[tuple[int, int], Search] = {}

    def attempt(ends_nanos: tuple[float, float]) -> Search:
        start_nanos = _price(ends_nanos[0])
        step_nanos = max(1, _price((ends_nanos[1] - start_nanos) / max(1, rounds - 1)))
        if (start_nanos, step_nanos) not in tried:
            schedule = Linear(start=format_money(start_nanos), step=format_money(step_nanos))
            candidate = terms.model_copy(update={"schedule": schedule, "max_rounds": rounds})
            spent = outlay(simulate(candidate, population, mechanism, devices=devices)).mean()
            tried[start_nanos, step_nanos] = Search(candidate, float(spent))
        return tried[start_nanos, step_nanos]

    # The quotation ends near the price at which supply meets demand, so the best lies below it.
    economy = Economy(terms, population)
    clearing = economy.marginal_saving(interior_erasure(economy).sum(axis=1, keepdims=True))
    reach = max(float(clearing.max()) * NANOS, 1.0) * 0.6
    best = (reach, reach)
    for _ in range(_ZOOMS):
        grid = product(best[0] + reach * _GRID, best[1] + reach * _GRID)
        best = min(grid, key=lambda ends_nanos: attempt(ends_nanos).outlay)
        reach /= 2
    return attempt(best)


def _price(nanos: float) -> int:
    """A price rounded to three significant digits, as a person would set it."""
    return int(float(f"{min(max(nanos, 0), limits.PRICE_NANOS / 2):.3g}"))
