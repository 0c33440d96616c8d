"""A subscriber's token is a MAC over a seat, so no row is needed to tell a forged one.

A token is 39 bytes, which fill 52 characters of URL-safe base64 with no spare bits:

    format 1   1, the event (12 bytes), the tag (4), the position (4), a MAC (18)
    format 2   2, the event (12 bytes), the tag (7), the position (3), a MAC (16)

The leading byte makes every token start with "A", and never with a "-" that a spreadsheet or a
command line would act on.
"""

import hmac
import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.hmac import HMAC

EVENT_ID_BYTES = 12

_CHARACTERS = 52
_FIRST_OWN_TAG = 2**32
# Messengers and mail clients leave a last "-" or "_" out of a link. Tokens of format 1 can end so.
_SHAPE = re.compile(rf"A[A-Za-z0-9_-]{{{_CHARACTERS - 4},{_CHARACTERS - 1}}}")
_WIDTHS = {1: (4, 4), 2: (7, 3)}
"""The bytes of the tag and of the position, by format."""


class Seat(NamedTuple):
    event: str
    tag: int
    """Drawn at random as the subscriber is enrolled, and stored with them.

    A position can go to somebody else, through a new roster or a restored backup. The tag then
    differs, and the old token opens nothing. The seats of a roster that the first release stored
    all have the roster's number as their tag.
    """
    position: int

    @property
    def is_tagged(self) -> bool:
        """Whether it has a random tag of its own, and not the number of its roster."""
        return self.tag >= _FIRST_OWN_TAG


class Tokens:
    def __init__(self, key: bytes) -> None:
        self._keyed = HMAC(key, SHA256())

    def issue(self, seat: Seat) -> str:
        """The same token every time. Seats that the first release made keep those of format 1."""
        return self.issue_all(seat.event, [seat.tag], [seat.position])[0]

    def issue_all(self, event: str, tags: Iterable[int], positions: Iterable[int]) -> list[str]:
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

    def check(self, token: str) -> Seat | None:
        if not _SHAPE.fullmatch(token):
            return None
        for ending in product("-_", repeat=_CHARACTERS - len(token)):
            whole = token + "".join(ending)
            seat = _claimed_seat(urlsafe_b64decode(whole))
            if seat and hmac.compare_digest(whole, self.issue(seat)):
                return seat
        return None

    def _mac(self, claim: bytes) -> bytes:
        mac = self._keyed.copy()
        mac.update(claim)
        return mac.finalize()


def _claimed_seat(raw: bytes) -> Seat | None:
    if raw[0] not in _WIDTHS:
        return None
    tag_bytes, position_bytes = _WIDTHS[raw[0]]
    event, rest = raw[1 : 1 + EVENT_ID_BYTES], raw[1 + EVENT_ID_BYTES :]
    tag, position = rest[:tag_bytes], rest[tag_bytes : tag_bytes + position_bytes]
    return Seat(event.hex(), int.from_bytes(tag), int.from_bytes(position))
