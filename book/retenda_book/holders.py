"""Which seats have a price list. It is kept apart, so that nobody reads a list to find that out.

holders   one byte for each seat of a full page. A page that is missing has all zeros
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from retenda_book.pages import PAGE_SIZE, Pages

Flags = NDArray[np.uint8]

NO_LIST, HAS_LIST, WITHDRAWN = range(3)


def flags_at(pages: Pages, positions: ArrayLike) -> Flags:
    _, table, cells = _read(pages, positions)
    return table[cells]


def all_flags(pages: Pages, seats: int) -> Flags:
    flags = np.zeros(seats + PAGE_SIZE, np.uint8)
    for number, plain in pages.read("holders"):
        flags[number * PAGE_SIZE :][:PAGE_SIZE] = np.frombuffer(plain, np.uint8)
    return flags[:seats]


def mark(pages: Pages, positions: ArrayLike, flags: ArrayLike) -> int:
    """Returns by how many the seats with a list have grown."""
    numbers, table, cells = _read(pages, positions)
    before = table.copy()
    table[cells] = flags
    changed = np.flatnonzero((table != before).any(axis=1)).tolist()
    pages.write("holders", ((numbers[row], table[row].tobytes()) for row in changed))
    return int(np.count_nonzero(table == HAS_LIST) - np.count_nonzero(before == HAS_LIST))


def _read(
    pages: Pages, positions: ArrayLike
) -> tuple[list[int], Flags, tuple[NDArray[np.intp], NDArray[np.int64]]]:
    """The numbers of these seats' pages, a row for each page, and where in them the seats are."""
    on_page, offsets = np.divmod(np.asarray(positions, np.int64), PAGE_SIZE)
    numbers = sorted(set(on_page.tolist()))
    found, blank = dict(pages.read("holders", numbers)), bytes(PAGE_SIZE)
    joined = bytearray().join(found.get(number, blank) for number in numbers)
    table = np.frombuffer(joined, np.uint8).reshape(-1, PAGE_SIZE)
    return numbers, table, (np.searchsorted(numbers, on_page), offsets)
