"""A fact about every seat of an event is a column: an array of integers, indexed by position."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.int64]

INT64_MAX = 2**63 - 1


def exact_sum(column: NDArray[Any]) -> int:
    """A column's sum in Python's integers, since it may pass 64 bits."""
    pieces = (column[at : at + 65_536].tolist() for at in range(0, len(column), 65_536))
    return sum(map(sum, pieces))
