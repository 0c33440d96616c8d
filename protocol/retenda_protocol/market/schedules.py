"""Which price comes next. Auditors replay these rules: see `RULES` in `terms` before any change."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from retenda_protocol.money import NANOS, parse_money, scale_up
from retenda_protocol.terms.cost import CostCurve
from retenda_protocol.terms.terms import Geometric, Linear

# Overshooting the clearing price rations sellers and costs welfare. Falling short costs a round.
_SHARE_OF_THE_WAY = 0.95
# Subscribers who have sold nothing yet do not show in past rounds, so supply can steepen without
# warning. Allowing for that shortens long steps and leaves short ones as they are.
_STEEPENING = 2.0
_LEAST_FACTOR = 1.005
_MOST_FACTOR = 4.0
_BUYOUT_FACTOR = 1.5
_BUYOUT_START_SHARE = 8
# Few enough that the last bits of a float, which differ between machines, do not reach them.
_SIGNIFICANT_DIGITS = 4

# A ladder's step is the most by which a unit is overpaid. It is at most a quarter of the price, and
# up to the opening price of the adaptive schedule also at most a sixteenth of that.
_RUNGS_TO_THE_TOP = 16
_LADDER_DEPTH = 64


class Observation(NamedTuple):
    """What a past round showed: its price, and the units still unsold after it."""

    price_nanos: int
    unsold: int


def fixed_price(schedule: Linear | Geometric, last_nanos: int | None) -> int:
    """The next price of a schedule that was fixed in advance. Both phases use it."""
    if last_nanos is None:
        return parse_money(schedule.start)
    if isinstance(schedule, Linear):
        return last_nanos + parse_money(schedule.step)
    return scale_up(last_nanos, schedule.ratio)


def adaptive_price(curve: CostCurve, held_units: int, seen: Sequence[Observation]) -> int:
    """Step most of the way to where supply, extrapolated from the last rounds, meets demand."""
    if not seen:
        return opening_price(curve, held_units)
    last = seen[-1]
    factor = math.exp(_SHARE_OF_THE_WAY * _log_distance_to_clearing(curve, last, _elasticity(seen)))
    return max(last.price_nanos + 1, _few_digits(last.price_nanos * max(factor, _LEAST_FACTOR)))


def ladder_price(
    curve: CostCurve, held_units: int, budget_nanos: int | None, seen: Sequence[Observation]
) -> int:
    """Climb the rungs, and from the top follow the adaptive schedule in steps that stay short."""
    last = seen[-1].price_nanos if seen else 0
    for price in rungs(curve, held_units, budget_nanos):
        if price > last:
            return price
    return min(adaptive_price(curve, held_units, seen), max(last + 1, last * 5 // 4))


def rungs(curve: CostCurve, held_units: int, budget_nanos: int | None) -> list[int]:
    """The ladder's prices that are known ahead, up to the one at which the adaptive one opens."""
    top = lowest = opening_price(curve, held_units)
    if budget_nanos is not None:
        lowest = min(top, budget_nanos // max(1, curve.data_units - held_units))
    prices = [top]
    while prices[-1] > max(1, lowest // _LADDER_DEPTH):
        step = min(top // _RUNGS_TO_THE_TOP, prices[-1] // 5)
        prices.append(prices[-1] - max(1, step))
    return prices[::-1]


def adaptive_buyout_price(ceiling_nanos: int, last_nanos: int | None) -> int:
    """Climb in a few long steps, and make the last of them the most that the operator can pay."""
    last = last_nanos or 0
    step = _few_digits(max(last * _BUYOUT_FACTOR, ceiling_nanos // _BUYOUT_START_SHARE))
    return max(last + 1, min(step, ceiling_nanos))


def opening_price(curve: CostCurve, held_units: int) -> int:
    # Up to −C′(d) the operator wants everything, so the market cannot clear below it. Where
    # retraining makes that negative, start far below the prices at which demand ends.
    retraining = curve.cost.beta * curve.cost.T0
    floor = min(curve.marginal_saving(held_units), retraining) / 100
    price = min(max(curve.marginal_saving(curve.data_units), floor, 0.0), 1e30)
    return max(1, _few_digits(price * NANOS))


def _elasticity(seen: Sequence[Observation]) -> float:
    """The e of unsold ∝ B^−e. One round cannot tell, so assume logarithmic privacy: e = 1."""
    if len(seen) < 2 or not (seen[-2].unsold and seen[-1].unsold):
        return 1.0
    before, last = seen[-2:]
    fall = math.log(before.unsold / last.unsold)
    return max(0.0, fall / math.log(last.price_nanos / before.price_nanos))


def _log_distance_to_clearing(curve: CostCurve, last: Observation, elasticity: float) -> float:
    """The m at which B·e^m clears, if ln(unsold) falls by elasticity·m + steepening·m²."""
    low, high = 0.0, math.log(_MOST_FACTOR) / _SHARE_OF_THE_WAY
    for _ in range(24):
        middle = (low + high) / 2
        fall = (elasticity + _STEEPENING * middle) * middle
        kept = curve.data_units - last.unsold * math.exp(-fall)
        if kept < curve.smooth_target(last.price_nanos / NANOS * math.exp(middle)):
            low = middle
        else:
            high = middle
    return low


def _few_digits(nanos: float) -> int:
    """Round down to four significant digits. A float just short of a round figure counts as it."""
    whole = int(nanos * (1 + 1e-12))
    dropped: int = 10 ** max(0, len(str(whole)) - _SIGNIFICANT_DIGITS)
    return whole // dropped * dropped
