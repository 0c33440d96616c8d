"""How fine a schedule must be before the sums of its rounds give the price lists away.

python -m benchmarks.reconstruction

The operator is given every advantage. It knows that all have 6,000 units, k = 1 and θ = 0, and that
each λ is a whole number of tenths from 0.5 to 30. It lets the price rise to ten times the dearest
list's first. From the sums alone, it then fits how many hold each possible list, by non-negative
least squares. The table gives the share of rosters for which it gets every list exactly right.
"""

from collections.abc import Iterable
from itertools import count, takewhile

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from retenda_cli.output import say
from retenda_protocol.market.market import Market
from retenda_protocol.market.schedules import rungs
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import Preferences, price_list
from retenda_simulate.defaults import SIZE, UNITS, synthetic_terms

ROSTERS, REPEATS = (3, 10, 30, 100, 300), 20
LOWEST_NANOS, HIGHEST_NANOS = 80_000, 50_000_000
TERMS = synthetic_terms(SIZE)


def schedules() -> dict[str, list[int]]:
    def to_the_end(prices: Iterable[int]) -> list[int]:
        return list(takewhile(lambda price: price <= HIGHEST_NANOS, prices))

    def geometric(start: int, ratio: float) -> list[int]:
        return to_the_end(round(start * ratio**n) for n in count())

    market = Market(TERMS, SIZE * UNITS)
    *ladder, top = rungs(market.curve, market.held, None)
    return {
        "the ladder, then steps of a quarter": ladder + geometric(top, 1.25),
        "the paper's": to_the_end(count(10**6, 10**6)),
        "the paper's, in tenths": to_the_end(count(10**5, 10**5)),
        **{
            f"{quotes} quotes to a tenfold price": geometric(LOWEST_NANOS, 10 ** (1 / quotes))
            for quotes in (10, 25, 50, 75, 100, 200, 400)
        },
    }


def share_recovered(lists: list[PriceList], prices: list[int], size: int) -> float:
    """`lists` has one for each λ. Those that are equal, as blurred ones are, count as one."""
    kinds = list(dict.fromkeys(lists))
    offers = np.array([[each.total(price) for each in kinds] for price in prices], float)
    kind_of, rng = [kinds.index(each) for each in lists], np.random.default_rng(size)

    def is_recovered(held: NDArray[np.int64]) -> bool:
        fitted, _ = nnls(offers, offers @ held, maxiter=100 * len(kinds))
        return bool((fitted.round() == held).all())

    rosters = (np.bincount(rng.choice(kind_of, size), minlength=len(kinds)) for _ in range(REPEATS))
    return sum(map(is_recovered, rosters)) / REPEATS


def main() -> None:
    plain = [Preferences(tenths / 10) for tenths in range(5, 301)]
    for title, people in ("Not blurred", plain), ("Blurred", [p.blurred(UNITS) for p in plain]):
        lists = [price_list(each, UNITS, TERMS.cost.accuracy) for each in people]
        say(f"{f'{title}: {len(set(lists))} lists':40}" + "".join(f"{n:6}" for n in ROSTERS))
        for name, prices in schedules().items():
            shares = (share_recovered(lists, prices, size) for size in ROSTERS)
            say(f"  {name:38}" + "".join(f"{share:6.0%}" for share in shares))


if __name__ == "__main__":
    main()
