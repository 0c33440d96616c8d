"""The seats' accounts on their pages.

units    int64
totals   sold int64, then withdrawn uint8, then amounts in nanos as the low and the high uint64
         of each. Seats past the end of a page, or of a page that is missing, have all zeros
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from more_itertools import map_reduce
from numpy.typing import NDArray

from retenda_book import answerers, holders
from retenda_book.pages import INT64, PAGE_SIZE, Pages, int64_bytes
from retenda_protocol.market.columns import Column
from retenda_protocol.market.event import Accounts

TOTALS_BYTES = 25


class Account(NamedTuple):
    units: int
    sold: int
    amount_nanos: int
    withdrawn: bool
    has_list: bool
    device: int
    shared: bool
    """Whether two devices have answered for the seat. `device` is the id of the last one."""


def load(pages: Pages, numbers: Sequence[int] | None = None) -> Accounts:
    """The accounts on these pages, which must be in rising order, end to end. By default all."""
    numbers = pages.numbers("units") if numbers is None else numbers
    joined = bytearray()
    for _, plain in pages.read("units", numbers):
        joined += plain
    accounts = Accounts.opening(np.frombuffer(joined, INT64))
    starts = {number: order * PAGE_SIZE for order, number in enumerate(numbers)}
    for number, plain in pages.read("totals", numbers):
        sold, withdrawn, amounts = decode_totals(plain)
        if amounts.dtype == object:
            accounts.amounts_nanos = accounts.amounts_nanos.astype(object, copy=False)
        span = slice(starts[number], starts[number] + len(sold))
        accounts.sold[span], accounts.withdrawn[span] = sold, withdrawn
        accounts.amounts_nanos[span] = amounts
    return accounts


def save(pages: Pages, accounts: Accounts, numbers: Iterable[int]) -> None:
    """Write these pages of totals, from the accounts of all seats."""
    pages.write("totals", ((n, encode_totals(accounts, n * PAGE_SIZE, PAGE_SIZE)) for n in numbers))


def columns_at(pages: Pages, positions: Sequence[int]) -> list[list[Any]]:
    """A list for each field of `Account`. It reads only these seats' pages."""
    seats = np.asarray(positions, np.int64)
    has_list = holders.flags_at(pages, seats) == holders.HAS_LIST
    columns = (pages.column_at("units", seats), *totals_at(pages, seats), has_list)
    return [column.tolist() for column in (*columns, *answerers.columns_at(pages, seats))]


def totals_at(pages: Pages, seats: Column) -> tuple[Column, NDArray[Any], NDArray[np.bool_]]:
    """What each has sold, the amount for that, and whether they have withdrawn."""
    on_page, offsets = np.divmod(seats, PAGE_SIZE)
    sold, withdrawn = np.zeros(len(seats), np.int64), np.zeros(len(seats), bool)
    halves = np.zeros((len(seats), 2), "<u8")
    order = on_page.argsort()
    rising = on_page[order]
    for number, plain in pages.read("totals", dict.fromkeys(rising.tolist())):
        page_sold, page_withdrawn, page_halves = _fields(plain)
        rows = order[rising.searchsorted(number) : rising.searchsorted(number, "right")]
        rows = rows[offsets[rows] < len(page_sold)]
        cells = offsets[rows]
        sold[rows], withdrawn[rows] = page_sold[cells], page_withdrawn[cells]
        halves[rows] = page_halves[cells]
    # The pages keep a withdrawn seat's sales until the round closes, but they are void already.
    sold[withdrawn], halves[withdrawn] = 0, 0
    return sold, _amounts(halves), withdrawn


def mark_withdrawn(pages: Pages, positions: Iterable[int]) -> int:
    """Mark these seats as withdrawn, and return how many of them were not before."""
    newly = 0
    by_page = map_reduce(positions, lambda seat: seat // PAGE_SIZE, lambda seat: seat % PAGE_SIZE)
    for number, offsets in by_page.items():
        accounts = load(pages, [number])
        if count := int(np.count_nonzero(~accounts.withdrawn[np.unique(offsets)])):
            accounts.withdrawn[offsets] = True
            pages.write("totals", [(number, encode_totals(accounts, 0, PAGE_SIZE))])
            newly += count
    return newly


def count_seats(pages: Pages) -> int:
    last = pages.read("units", pages.numbers("units")[-1:])
    return sum(number * PAGE_SIZE + len(plain) // 8 for number, plain in last)


def encode_totals(accounts: Accounts, start: int, most: int) -> bytes:
    span = slice(start, start + most)
    amounts = accounts.amounts_nanos[span]
    halves = np.zeros((len(amounts), 2), "<u8")
    if amounts.dtype == object:
        halves[:, 0], halves[:, 1] = amounts % 2**64, amounts >> 64
    else:
        halves[:, 0] = amounts
    return int64_bytes(accounts.sold[span]) + accounts.withdrawn[span].tobytes() + halves.tobytes()


def decode_totals(plain: bytes) -> tuple[Column, NDArray[np.bool_], NDArray[Any]]:
    sold, withdrawn, halves = _fields(plain)
    return sold, withdrawn, _amounts(halves)


def _fields(plain: bytes) -> tuple[Column, NDArray[np.bool_], NDArray[np.uint64]]:
    size = len(plain) // TOTALS_BYTES
    sold = np.frombuffer(plain, INT64, size)
    withdrawn = np.frombuffer(plain, np.bool_, size, 8 * size)
    return sold, withdrawn, np.frombuffer(plain, "<u8", 2 * size, 9 * size).reshape(-1, 2)


def _amounts(halves: NDArray[np.uint64]) -> NDArray[Any]:
    low, high = halves.T
    if high.any() or (low >> 63).any():
        return np.asarray(low.astype(object) + (high.astype(object) << 64))
    return np.asarray(low, np.int64)
