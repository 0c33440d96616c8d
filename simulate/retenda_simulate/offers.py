"""The myopic device's offers, for whole populations at once, and equal to its own to the unit.

Bounds that need no search settle most subscribers, and bisection the rest. NumPy's exp and power
can differ from Python's in their last bits, so whatever is that close to a tie goes to the device's
own code.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from retenda_protocol.money import NANOS
from retenda_protocol.offers.supply import TIE, Preferences, accepts_buyout, offer_total
from retenda_simulate.distributions import Floats
from retenda_simulate.economy import Economy, Numbers
from retenda_simulate.population import Counts, Flags

_DOUBT = 1e-12
# Small enough that a block's working arrays stay in the processor's cache.
_BLOCK = 1 << 14


class Offers:
    """The devices of an economy. Each method takes some of its runs, and one price for each."""

    def __init__(self, economy: Economy) -> None:
        self._economy = economy
        self._accuracy = economy.terms.cost.accuracy
        self._least_slope = self._accuracy.marginal_loss(0)
        self._most_slope = self._accuracy.marginal_loss(int(economy.units.max()))

    def totals(self, runs: Sequence[int], prices_nanos: Sequence[int]) -> Counts:
        """`offer_total` for every subscriber."""
        size = self._economy.units.shape[1]
        totals = np.empty((len(runs), size), np.int64)
        height = max(1, _BLOCK // size)
        for top in range(0, len(runs), height):
            rows = slice(top, top + height)
            chosen = runs[rows] if height > 1 else slice(runs[top], runs[top] + 1)
            for left in range(0, size, _BLOCK):
                columns = slice(left, left + _BLOCK)
                totals[rows, columns] = self._block((chosen, columns), prices_nanos[rows])
        return totals

    def accept_buyout(
        self, runs: Sequence[int], prices_nanos: Sequence[int], left: Counts
    ) -> Flags:
        """`accepts_buyout` for every subscriber."""
        economy = self._economy.select(runs)
        added_loss = self._accuracy.A1 * np.expm1(economy.rate * left)
        with np.errstate(over="ignore"):
            reward = (_prices(prices_nanos) * left + economy.theta * added_loss) * TIE
        privacy = economy.privacy_gain(left)
        accepts: Flags = privacy <= reward
        for row, column in np.argwhere(_too_close(privacy, reward) & (left > 0)):
            preferences = economy.population.select(row).preferences(column)
            accepts[row, column] = accepts_buyout(
                preferences, self._accuracy, int(left[row, column]), prices_nanos[row]
            )
        return accepts

    def _block(self, index: Any, prices_nanos: Sequence[int]) -> Floats:
        economy, prices = self._economy, _prices(prices_nanos)
        lam, k, theta = economy.lam[index], economy.k[index], economy.theta[index]
        units: Floats = economy.units[index].astype(float)

        def erased_if(slope: float, margin: float) -> Floats:
            """The whole units erased if A′ were this slope throughout."""
            bound: Floats = theta * (slope * margin)
            bound += prices * margin
            np.divide(lam, bound, out=bound)
            if not economy.logarithmic:
                bound **= 1 / k
            np.ceil(bound, out=bound)
            bound -= 1
            return np.minimum(np.maximum(bound, 0, out=bound), units, out=bound)

        with np.errstate(all="ignore"):
            low = erased_if(self._most_slope, 1 + _DOUBT)
            high = erased_if(self._least_slope, 1 - _DOUBT)
        if not prices.all():  # At a price of 0, θ·A′ can underflow and spoil both bounds.
            low, high = np.where(prices > 0, low, 0), np.where(prices > 0, high, units)
        unsettled = low != high
        if unsettled.any():
            at = np.unravel_index(np.flatnonzero(unsettled), low.shape)
            erased, doubtful = self._bisect(
                lam[at], k[at], theta[at], prices[at[0], 0], low[at], high[at]
            )
            low[at] = erased
            for row, column in zip(at[0][doubtful], at[1][doubtful], strict=True):
                preferences = Preferences(*(float(each[row, column]) for each in (lam, k, theta)))
                own = int(units[row, column])
                offered = offer_total(preferences, self._accuracy, own, prices_nanos[row])
                low[row, column] = own - offered
        units -= low
        return units

    def _bisect(
        self, lam: Floats, k: Floats, theta: Floats, price: Floats, low: Floats, high: Floats
    ) -> tuple[Floats, Flags]:
        # Without exp or a real power both sides do the same arithmetic, so even ties agree.
        inexact = (theta > 0) | ((k > 0) & (k < 1))
        doubtful = np.zeros(len(low), bool)
        while (searching := low < high).any():
            erased = np.floor((low + high) / 2)
            with np.errstate(over="ignore"):
                reward = (price + theta * self._economy.marginal_loss(erased)) * TIE
            worth = lam / (erased + 1)
            if not self._economy.logarithmic:
                worth = np.where(k == 1, worth, lam / (erased + 1) ** k)
            doubtful |= searching & inexact & _too_close(worth, reward)
            sells = worth <= reward
            high = np.where(sells, erased, high)
            low = np.where(searching & ~sells, erased + 1, low)
        return low, doubtful


def blurred(economy: Economy) -> Economy:
    """`Preferences.blurred` for every subscriber: λ up and θ down to a power of two."""
    fraction, exponent = np.frexp(economy.lam)
    lam = np.where(fraction > 0.5, np.ldexp(1.0, exponent), economy.lam)
    theta = np.ldexp(0.5, np.frexp(economy.theta)[1]) * (economy.theta > 0)
    return economy.misjudged(lam, theta)


def _prices(prices_nanos: Sequence[int]) -> Floats:
    return np.array([[price_nanos / NANOS] for price_nanos in prices_nanos])


def _too_close(worth: Numbers, reward: Numbers) -> Flags:
    close: Flags = np.abs(worth - reward) <= _DOUBT * worth + 1e-300
    return close
