"""A price list: from each of its prices on, so many units may be kept in all.

All of this is exact, in integers. `list_columns` applies the same rules to many lists at once.
"""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, repeat
from operator import lt
from typing import Any, Literal, Self

from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.money import format_money, parse_money

Phase = Literal["quotation", "buyout"]

LIST_BYTES = 16 * limits.LIST_STEPS

_PLAIN_PRICE = r"[0-9]{1,10}+(?:\.[0-9]{1,9}+)?+"
_PLAIN_PRICES = re.compile(rf"{_PLAIN_PRICE}(?: {_PLAIN_PRICE})*+").fullmatch


@dataclass(frozen=True, slots=True)
class PriceList:
    """One subscriber's list. Errors name a step by its number, since its values are secret."""

    steps: tuple[tuple[int, int], ...] = field(default=(), repr=False)
    """Pairs of a price in nanos and a total. A list with none offers nothing."""

    @classmethod
    def checked(cls, steps: Iterable[tuple[int, int]], units: int) -> Self:
        given = tuple(steps)
        _check_length(len(given))
        last_price, last_total = -1, 0
        for number, (price, total) in enumerate(given, 1):
            if not 0 <= price <= limits.LIST_PRICE_NANOS:
                most = format_money(limits.LIST_PRICE_NANOS)
                raise InputError(f"step {number}: the price must be from 0 to {most}")
            if not 1 <= total <= units:
                raise InputError(f"step {number}: the total must be from 1 to {units}")
            if price <= last_price or total <= last_total:
                what = "price" if price <= last_price else "total"
                raise InputError(f"step {number}: the {what} must be higher than the one before")
            last_price, last_total = price, total
        return cls(given)

    @classmethod
    def from_json(cls, steps: object, units: int) -> Self:
        if not isinstance(steps, list):
            raise InputError('steps must be a list such as [["0.002", 1200], ["0.004", 3300]]')
        _check_length(len(steps))
        if plain := _read_plain(steps, units):
            return cls(plain)
        return cls.checked(map(_read_step, range(1, len(steps) + 1), steps), units)

    def to_json(self) -> list[list[str | int]]:
        return [[format_money(price), total] for price, total in self.steps]

    def to_bytes(self) -> bytes:
        """Pairs of little-endian int64, padded with zeros, so that every list is equally long."""
        packed = struct.pack(f"<{2 * len(self.steps)}q", *chain.from_iterable(self.steps))
        return packed.ljust(LIST_BYTES, b"\0")

    def total(self, price_nanos: int) -> int:
        return max((total for price, total in self.steps if price <= price_nanos), default=0)

    def ask(self, first: int, last: int) -> int:
        """The least, in nanos, that it takes for the units after `first`, up to `last`."""
        nanos = below = 0
        for price, total in self.steps:
            nanos += price * max(0, min(total, last) - max(below, first))
            below = total
        return nanos

    def offer(self, phase: str, price_nanos: int, sold: int, units: int) -> int:
        """What it offers in a round. It accepts a buyout that pays for the rest as a whole."""
        if phase == "quotation":
            return self.total(price_nanos)
        sells_all = bool(self.steps) and self.steps[-1][1] == units
        return units if sells_all and price_nanos * (units - sold) >= self.ask(sold, units) else 0


def _check_length(count: int) -> None:
    if count > limits.LIST_STEPS:
        raise InputError(f"a price list may have at most {limits.LIST_STEPS} steps")


def _read_plain(steps: list[Any], units: int) -> tuple[tuple[int, int], ...] | None:
    """Quickly read a valid list in the form that devices write. None for anything else."""
    if set(map(type, steps)) != {list} or set(map(len, steps)) != {2}:
        return None
    texts, totals = zip(*steps, strict=True)
    if set(map(type, texts)) != {str} or set(map(type, totals)) != {int}:
        return None
    joined = " ".join(texts)
    if not _PLAIN_PRICES(joined) or joined.count(" ") != len(texts) - 1:
        return None
    parts = map(str.partition, texts, repeat("."))
    prices = [int(whole + fraction.ljust(9, "0")) for whole, _, fraction in parts]
    rising = all(map(lt, prices, prices[1:])) and all(map(lt, totals, totals[1:]))
    in_range = prices[-1] <= limits.LIST_PRICE_NANOS and totals[0] >= 1 and totals[-1] <= units
    return tuple(zip(prices, totals, strict=True)) if rising and in_range else None


def _read_step(number: int, step: object) -> tuple[int, int]:
    if type(step) is not list or len(step) != 2 or type(step[1]) is not int:
        raise InputError(f'step {number} must be a price and a whole total, as in ["0.002", 1200]')
    try:
        return parse_money(step[0]), step[1]
    except InputError as error:
        raise InputError(f"step {number}: the price {error}") from None
