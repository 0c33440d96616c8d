"""Steps that keep failing because of a bug or damaged data, and not because of an outage.

`Health` deals with outages, which pause every event and pass by themselves. A failure here holds
up only its own work, and needs a person, so it is shown wherever one may look.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

from retenda_service.logs import log

_TIMES_UNTIL_SHOWN = 3
# Longer than the pause before any step is tried again, a device's before it reconnects included.
_FORGOTTEN_AFTER_SECONDS = 8


@dataclass(slots=True)
class Failure:
    step: str
    event_id: str | None
    error: str = ""
    """The exception's type. Its message may quote anything, and is never kept."""
    times: int = 0
    latest: float = 0.0

    def __str__(self) -> str:
        return f"{self.step} keeps failing with {self.error}; the server's log says where"


class Failures:
    def __init__(self, clock: Callable[[], float] = time.time) -> None:
        self._clock = clock
        self._recent: dict[tuple[str, str | None], Failure] = {}

    def record(self, step: str, event_id: str | None, error: BaseException) -> None:
        self._forget_old()
        failure = self._recent.setdefault((step, event_id), Failure(step, event_id))
        failure.error, failure.latest = type(error).__name__, self._clock()
        failure.times += 1
        if failure.times.bit_count() == 1:  # The 1st, 2nd, 4th, …, so that the log stays readable.
            fields = {"step": step, "event_id": event_id, "times": failure.times}
            log.error("a step failed", exc_info=error, **fields)

    def lasting(self) -> list[Failure]:
        self._forget_old()
        return [failure for failure in self._recent.values() if failure.times >= _TIMES_UNTIL_SHOWN]

    def by_event(self) -> dict[str, str]:
        return {failure.event_id: str(failure) for failure in self.lasting() if failure.event_id}

    def _forget_old(self) -> None:
        cutoff = self._clock() - _FORGOTTEN_AFTER_SECONDS
        self._recent = {key: each for key, each in self._recent.items() if each.latest > cutoff}
