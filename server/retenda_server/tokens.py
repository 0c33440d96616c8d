"""A subscriber's token is a MAC over a place on a roster, so no row is needed to check one."""

import hmac
import re
import struct
from base64 import urlsafe_b64decode, urlsafe_b64encode
from typing import NamedTuple

EVENT_ID_BYTES = 12

# The leading format byte also makes every token start with "A", and never with a "-" that a
# spreadsheet or a command line would act on. 39 bytes fill 52 characters with no spare bits.
_FORMAT = 1
_BODY = struct.Struct(f">B{EVENT_ID_BYTES}sII")
_MAC_BYTES = 18
_SHAPE = re.compile(r"[A-Za-z0-9_-]{52}")


class Seat(NamedTuple):
    event: str
    roster_id: int
    """Counts an event's rosters, so that a token for a replaced one opens nobody else's place."""
    position: int


class Tokens:
    def __init__(self, key: bytes) -> None:
        self._key = key

    def issue(self, seat: Seat) -> str:
        body = _BODY.pack(_FORMAT, bytes.fromhex(seat.event), seat.roster_id, seat.position)
        return urlsafe_b64encode(body + self._mac(body)).decode()

    def check(self, token: str) -> Seat | None:
        if not _SHAPE.fullmatch(token):
            return None
        raw = urlsafe_b64decode(token)
        body, mac = raw[: _BODY.size], raw[_BODY.size :]
        if not hmac.compare_digest(mac, self._mac(body)):
            return None
        _, event, roster_id, position = _BODY.unpack(body)
        return Seat(event.hex(), roster_id, position)

    def _mac(self, body: bytes) -> bytes:
        return hmac.digest(self._key, body, "sha256")[:_MAC_BYTES]
