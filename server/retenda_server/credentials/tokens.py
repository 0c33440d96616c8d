"""A subscriber's token is a MAC over a seat, so no row is needed to tell a forged one.

A token has 52 characters, and its seat's tag decides its format, so a seat always has the same one.
The first two formats are 39 bytes in URL-safe base64:

    format 1   1, the event (12 bytes), the tag (4), the position (4), a MAC (18)
    format 2   2, the event (12 bytes), the tag (7), the position (3), a MAC (16)

Messengers read "_" as italics and drop it, so the third is in base 62, letters and digits only:

    format 3   "A", the event (17 characters), the tag (10), the position (4), a MAC (20)

Every token starts with "A", and never with a "-" that a spreadsheet or a command line would act
on. The second character is "0" or "1" in format 3, and a letter in the others.
"""

import hmac
import os
import re
import string
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.hmac import HMAC
from numpy.typing import NDArray

EVENT_ID_BYTES = 12

_CHARACTERS = 52
_FIRST_OWN_TAG = 2**32
_FIRST_TAG_OF_FORMAT_3 = 2**56
# Messengers and mail clients leave a last "-" or "_" out of a link. Tokens of format 1 can end so.
_BASE_64_SHAPE = re.compile(rf"A[A-Za-z0-9_-]{{{_CHARACTERS - 4},{_CHARACTERS - 1}}}")
_WIDTHS = {1: (4, 4), 2: (7, 3)}
"""The bytes of the tag and of the position, by format."""

_BASE_62_SHAPE = re.compile(
    r"A([01][A-Za-z0-9]{16})([A-Za-z0-9]{10})([A-Za-z0-9]{4})[A-Za-z0-9]{20}"
)
_CLAIM_CHARACTERS = 32
_DIGITS = string.digits + string.ascii_uppercase + string.ascii_lowercase
_POWERS = 62 ** np.arange(10, dtype=np.int64)[::-1]
# Each byte of a MAC becomes one digit. The likeliest has 5 chances in 256, so 20 hold 113 bits.
_DIGIT_OF_BYTE = (_DIGITS * 5)[:256].encode()


def new_tags(count: int) -> bytes:
    """Little-endian int64s of 56 random bits each, under the bit that stands for format 3."""
    drawn = np.frombuffer(os.urandom(8 * count), "<i8")
    tags: NDArray[np.int64] = drawn % _FIRST_TAG_OF_FORMAT_3 + _FIRST_TAG_OF_FORMAT_3
    return tags.astype("<i8").tobytes()


class Seat(NamedTuple):
    event: str
    tag: int
    """Drawn at random as the subscriber is enrolled, and stored with them.

    A position can go to somebody else, through a new roster or a restored backup. The tag then
    differs, and the old token opens nothing. The seats of a roster of format 1 all have the
    roster's id as their tag.
    """
    position: int

    @property
    def is_tagged(self) -> bool:
        """Whether it has a random tag of its own, and not the id of its roster."""
        return self.tag >= _FIRST_OWN_TAG


class Tokens:
    def __init__(self, key: bytes) -> None:
        self._keyed = HMAC(key, SHA256())

    def issue(self, seat: Seat) -> str:
        return self.issue_all(seat.event, [seat.tag], [seat.position])[0]

    def issue_all(self, event: str, tags: Sequence[int], positions: Sequence[int]) -> list[str]:
        places = np.array([tags, positions], np.int64)
        if (is_new := places[0] >= _FIRST_TAG_OF_FORMAT_3).all():
            return self._in_base_62(event, *places)
        tokens = np.empty(len(is_new), object)
        tokens[is_new] = self._in_base_62(event, *places[:, is_new])
        tokens[~is_new] = self._in_base_64(event, *places[:, ~is_new].tolist())
        return list(tokens)

    def check(self, token: str) -> Seat | None:
        if parts := _BASE_62_SHAPE.fullmatch(token):
            claim = token[:_CLAIM_CHARACTERS].encode()
            if not hmac.compare_digest(token, self._signed(claim)):
                return None
            event, tag, position = map(_number, parts.groups())
            return Seat(event.to_bytes(EVENT_ID_BYTES).hex(), tag, position)
        if not _BASE_64_SHAPE.fullmatch(token):
            return None
        for ending in product("-_", repeat=_CHARACTERS - len(token)):
            whole = token + "".join(ending)
            if seat := _claimed_seat(urlsafe_b64decode(whole)):
                [real] = self._in_base_64(seat.event, [seat.tag], [seat.position])
                if hmac.compare_digest(whole, real):
                    return seat
        return None

    def _in_base_62(
        self, event: str, tags: NDArray[np.int64], positions: NDArray[np.int64]
    ) -> list[str]:
        number = int(event, 16)
        head = ("A" + "".join(_DIGITS[number // 62**n % 62] for n in reversed(range(17)))).encode()
        digits = np.hstack([_digits(tags, 10), _digits(positions, 4)])
        places = digits.tobytes().translate(_DIGIT_OF_BYTE)
        return [self._signed(head + places[at : at + 14]) for at in range(0, len(places), 14)]

    def _signed(self, claim: bytes) -> str:
        return (claim + self._mac(claim).translate(_DIGIT_OF_BYTE))[:_CHARACTERS].decode()

    def _in_base_64(self, event: str, tags: Iterable[int], positions: Iterable[int]) -> list[str]:
        heads = {form: bytes([form]) + bytes.fromhex(event) for form in _WIDTHS}
        raw = bytearray()
        for tag, position in zip(tags, positions, strict=True):
            if tag >= _FIRST_OWN_TAG:
                claim = heads[2] + (tag << 24 | position).to_bytes(10)
                raw += claim + self._mac(claim)[:16]
                # With this bit clear, the token ends in a letter and never in "-" or "_".
                raw[-1] &= 0b1101_1111
            else:
                claim = heads[1] + (tag << 32 | position).to_bytes(8)
                raw += claim + self._mac(claim)[:18]
        text = urlsafe_b64encode(raw).decode()
        return [text[at : at + _CHARACTERS] for at in range(0, len(text), _CHARACTERS)]

    def _mac(self, claim: bytes) -> bytes:
        mac = self._keyed.copy()
        mac.update(claim)
        return mac.finalize()


def _digits(numbers: NDArray[np.int64], width: int) -> NDArray[np.uint8]:
    """A row for each number, with its highest digit first."""
    return (numbers[:, None] // _POWERS[-width:] % 62).astype(np.uint8)


def _number(digits: str) -> int:
    number = 0
    for digit in digits:
        number = number * 62 + _DIGITS.index(digit)
    return number


def _claimed_seat(raw: bytes) -> Seat | None:
    if raw[0] not in _WIDTHS:
        return None
    tag_bytes, position_bytes = _WIDTHS[raw[0]]
    event, rest = raw[1 : 1 + EVENT_ID_BYTES], raw[1 + EVENT_ID_BYTES :]
    tag, position = rest[:tag_bytes], rest[tag_bytes : tag_bytes + position_bytes]
    return Seat(event.hex(), int.from_bytes(tag), int.from_bytes(position))
