"""Roots and minima of one function a run, for all runs at once.

SciPy has such methods, but importing its optimisers takes about as long as a whole event of a
million subscribers.
"""

from collections.abc import Callable

import numpy as np

from retenda_simulate.economy import Numbers, total

_MOST_STEPS = 100
_GOLDEN = (3 - 5**0.5) / 2
_GOLDEN_STEPS = 24


def bracket_root(
    falling: Callable[[Numbers], Numbers], low: Numbers, high: Numbers, tolerance: float = 1e-12
) -> tuple[Numbers, Numbers]:
    """Narrow [low, high] round the point where `falling` passes 0, or to the end nearest to it.

    The function may jump. Both ends are returned so that callers can mix the two sides of a jump.
    This is Chandrupatla's method: inverse quadratic steps where they are safe, else bisection.
    """
    new, old = np.broadcast_arrays(low.astype(float), high.astype(float))
    at_new, at_old = falling(new), falling(old)
    old = np.where(at_new <= 0, new, old)
    new = np.where(at_old >= 0, old, new)
    share = np.full_like(at_new, 0.5)
    for _ in range(_MOST_STEPS):
        slack = tolerance * np.maximum(np.abs(new), np.abs(old)) + tolerance
        width = np.abs(old - new)
        done = width <= 2 * slack
        if done.all():
            break
        margin = slack / np.maximum(width, 2 * slack)
        point = np.where(done, new, new + np.clip(share, margin, 1 - margin) * (old - new))
        at_point = falling(point)
        crossed = ((at_point > 0) != (at_new > 0)) & ~done
        third, at_third = np.where(crossed, old, new), np.where(crossed, at_old, at_new)
        old, at_old = np.where(crossed, new, old), np.where(crossed, at_new, at_old)
        new, at_new = point, at_point
        with np.errstate(all="ignore"):
            xi, phi = (new - old) / (third - old), (at_new - at_old) / (at_third - at_old)
            quadratic = at_new / (at_old - at_new) * at_third / (at_old - at_third) + (
                (third - new) / (old - new) * at_new / (at_third - at_new)
            ) * at_old / (at_third - at_old)
            safe = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi) & np.isfinite(quadratic)
        share = np.where(safe, quadratic, 0.5)
    return np.minimum(new, old), np.maximum(new, old)


def consistent_erasure(erased_given: Callable[[Numbers], Numbers], most: Numbers) -> Numbers:
    """The x for which x = erased_given(Σx), where a larger Σx makes nobody erase more."""
    low, high = bracket_root(lambda in_all: total(erased_given(in_all)) - in_all, 0 * most, most)
    return mix(erased_given(low), erased_given(high), low)


def mix(more: Numbers, less: Numbers, in_all: Numbers) -> Numbers:
    """The point between two sides of a jump that adds up to `in_all`.

    With k = 0 a subscriber jumps from all to nothing, and the one at the margin takes up the rest.
    """
    mixed: Numbers = more - less
    gap = total(mixed)
    mixed *= np.clip((in_all - total(less)) / np.where(gap > 0, gap, np.inf), 0, 1)
    mixed += less
    return mixed


def minimise(function: Callable[[Numbers], Numbers], grid: Numbers) -> Numbers:
    """The best of each row of rising points, improved by golden section between its neighbours."""
    last = grid.shape[1] - 1
    values = np.hstack([function(grid[:, [column]]) for column in range(last + 1)])
    best = np.take_along_axis(grid, values.argmin(axis=1, keepdims=True), axis=1)
    at_best = values.min(axis=1, keepdims=True)
    low = np.where(grid < best, grid, grid[:, :1]).max(axis=1, keepdims=True)
    high = np.where(grid > best, grid, grid[:, last:]).min(axis=1, keepdims=True)
    for _ in range(_GOLDEN_STEPS):
        point = best + _GOLDEN * (np.where(high - best > best - low, high, low) - best)
        at_point = function(point)
        better = at_point < at_best
        worse = np.where(better, best, point)
        best, at_best = np.where(better, point, best), np.where(better, at_point, at_best)
        low, high = np.where(worse < best, worse, low), np.where(worse > best, worse, high)
    return best
