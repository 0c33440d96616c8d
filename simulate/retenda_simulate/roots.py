"""Roots of many falling functions at once.

SciPy has the same method, but importing its optimisers takes about as long as a whole event of a
million subscribers.
"""

from collections.abc import Callable

import numpy as np

from retenda_simulate.economy import Numbers

_MOST_STEPS = 100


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
    """The x for which x = erased_given(Σx), where a larger Σx makes nobody erase more.

    With k = 0 a subscriber jumps from all to nothing, and the one at the margin takes up the rest.
    """

    def excess(in_all: Numbers) -> Numbers:
        summed: Numbers = erased_given(in_all).sum(axis=-1, keepdims=True)
        return summed - in_all

    low, high = bracket_root(excess, np.zeros_like(most), most)
    more, less = erased_given(low), erased_given(high)
    more -= less
    gap = more.sum(axis=-1, keepdims=True)
    missing = low - less.sum(axis=-1, keepdims=True)
    more *= np.clip(missing / np.where(gap > 0, gap, np.inf), 0, 1)
    less += more
    return less
