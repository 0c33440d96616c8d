"""How long a device waits before it connects again."""

import random

from retenda_protocol import limits
from retenda_protocol.wire.messages import Close

_FIRST_SECONDS = 0.5


def reconnect_delay(failures: int, close_code: int | None, rng: random.Random) -> float:
    """Seconds to wait: a random time up to a bound that doubles with each failure in a row.

    A server that is stopping or busy has sent everybody away at once, so then the bound is at its
    longest straight away.
    """
    crowded = close_code in (Close.RESTARTING, Close.TRY_LATER)
    bound = limits.DEVICE_BACKOFF_SECONDS if crowded else _FIRST_SECONDS * 2 ** min(failures, 10)
    return rng.uniform(0, min(bound, limits.DEVICE_BACKOFF_SECONDS))
