"""Limits the guessing of a subscriber's units, which would give a caller that subscriber's link.

tries   the latest wrong tries: a time as float64, 8 bytes for the caller, a position as uint32

They are kept with the roster, under the event's lock, so all nodes count together.
"""

from hashlib import sha256

import numpy as np

from retenda_book.pages import Pages
from retenda_protocol import limits
from retenda_protocol.market.columns import Column
from retenda_protocol.times import format_time
from retenda_service.errors import TooManyRequestsError

_TRY = np.dtype([("at", "<f8"), ("caller", "<u8"), ("position", "<u4")])


class WrongTries:
    def __init__(self, pages: Pages, caller: str, now: float) -> None:
        self._pages, self._now = pages, now
        self._caller = int.from_bytes(sha256(caller.encode(errors="replace")).digest()[:8])
        tries = np.frombuffer(dict(pages.read("tries", [0])).get(0, b""), _TRY)
        self._tries = tries[tries["at"] > now - limits.WRONG_TRIES_SECONDS]
        self._own = self._tries[self._tries["caller"] == self._caller]

    def require_allowed(self, positions: Column) -> None:
        """Raise after too many tries. Call it before comparing, to refuse a right guess too."""
        if len(self._own) >= limits.WRONG_TRIES_PER_CALLER:
            raise _refusal("by this caller", self._own["at"].min())
        seats, counts = np.unique(self._tries["position"], return_counts=True)
        if len(barred := np.intersect1d(seats[counts >= limits.WRONG_TRIES_PER_SEAT], positions)):
            since = self._tries["at"][self._tries["position"] == barred[0]].min()
            raise _refusal("for a subscriber of this request", since)

    def count(self, positions: Column) -> None:
        counted = positions[: limits.WRONG_TRIES_PER_CALLER - len(self._own)].tolist()
        new = np.array([(self._now, self._caller, position) for position in counted], _TRY)
        self._pages.write("tries", [(0, self._tries.tobytes() + new.tobytes())])


def _refusal(whose: str, since: float) -> TooManyRequestsError:
    return TooManyRequestsError(
        f"there have been too many tries with wrong units {whose}, so nobody was added and no "
        f"link is given again until {format_time(since + limits.WRONG_TRIES_SECONDS)}. New "
        "subscribers can still be added, and an admin can get any link"
    )
