"""Which seats have a price list. It is kept apart, so that nobody reads a list to find that out.

holders   one byte for each seat of a full page. A page that is missing has all zeros
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from retenda_book.pages import PAGE_SIZE, Pages

Flags = NDArray[np.uint8]

NO_LIST, HAS_LIST, WITHDRAWN = range(3)
_FLAG = np.dtype(np.uint8)


def flags_at(pages: Pages, positions: ArrayLike) -> Flags:
    return pages.cells("holders", _FLAG, positions).values()


def all_flags(pages: Pages, seats: int) -> Flags:
    flags = np.zeros(seats + PAGE_SIZE, np.uint8)
    for number, plain in pages.read("holders"):
        flags[number * PAGE_SIZE :][:PAGE_SIZE] = np.frombuffer(plain, np.uint8)
    return flags[:seats]


def mark(pages: Pages, positions: ArrayLike, flags: ArrayLike) -> int:
    """Set these seats' flags, and return by how much the number of seats with a list grew."""
    with pages.cells("holders", _FLAG, positions).changing() as (table, at):
        before = np.count_nonzero(table == HAS_LIST)
        table[at] = flags
    return int(np.count_nonzero(table == HAS_LIST) - before)
