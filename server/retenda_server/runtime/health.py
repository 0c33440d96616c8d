"""Whether this node may count subscribers' silence against them.

After any fault some devices may have been unable to answer. From then until the open rounds have
been reopened for them, the node is troubled: it fails `/readyz`, and no round times out.
"""

from collections.abc import Callable
from dataclasses import dataclass

from retenda_service.logs import log

Clock = Callable[[], float]
"""Seconds since the epoch."""

BEAT_SECONDS = 1.0
# A node that misses its heartbeat for this long was frozen or starved, and so were its devices.
STALL_SECONDS = 3.0
LEASE_SECONDS = 5.0
QUIET_SECONDS = 1.0


@dataclass(frozen=True, slots=True)
class Trouble:
    cause: str
    since: float
    latest: float


class Health:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._beat_at = self._steady_since = clock()
        self._trouble: Trouble | None = None

    @property
    def trouble(self) -> Trouble | None:
        if self._clock() - self._beat_at > STALL_SECONDS:
            known = self._trouble
            self.fault(known.cause if known else "the heartbeat stalled", self._beat_at)
            self._steady_since = self._clock()
        return self._trouble

    @property
    def is_steady(self) -> bool:
        """Whether the database has been there long enough for every live node to have beaten."""
        now = self._clock()
        return now - self._beat_at <= STALL_SECONDS <= now - self._steady_since

    @property
    def has_lost_its_leases(self) -> bool:
        """Whether its heartbeat has failed for so long that other nodes take it for dead."""
        return self._clock() - self._beat_at > LEASE_SECONDS

    def started(self) -> None:
        """Start the clocks afresh, so that a slow start does not count as a stall."""
        self._beat_at = self._steady_since = self._clock()

    def fault(self, cause: str, since: float | None = None) -> None:
        now = self._clock()
        if self._trouble is None:
            log.warning("events are paused", cause=cause)
        earliest = min(since or now, self._trouble.since if self._trouble else now)
        self._trouble = Trouble(cause, earliest, now)

    def beat(self) -> None:
        _ = self.trouble  # Notice a stall before its evidence is overwritten.
        self._beat_at = self._clock()

    def missed_beat(self) -> None:
        self._steady_since = self._clock()

    def passed_trouble(self) -> Trouble | None:
        """The trouble, once it has stopped recurring."""
        trouble = self.trouble
        return trouble if trouble and self._clock() - trouble.latest >= QUIET_SECONDS else None

    def recover(self, reopened_for: Trouble) -> None:
        if self._trouble is reopened_for:
            self._trouble = None
            log.info("events resume")
