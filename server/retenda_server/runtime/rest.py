"""Lets a lone server look for work less often while nothing happens."""

import math
from functools import wraps

from retenda_server.runtime.health import Clock, Health
from retenda_server.runtime.tasks import Step
from retenda_service.database import Database

_QUIET_SECONDS = 20
_RESTING_SECONDS = 10


def slower_at_rest(step: Step, database: Database, health: Health, clock: Clock) -> Step:
    """Wrap a timer's step, so that most of its runs are skipped while nothing is being written.

    Where no other server can write, work comes only from this one's writes or from the clock. The
    first ends the rest at once, and the second is noticed within `_RESTING_SECONDS`.
    """
    writes, written_at, ran_at = -1, -math.inf, -math.inf

    @wraps(step)
    async def slowed() -> None:
        nonlocal writes, written_at, ran_at
        now = clock()
        if writes != database.writes or health.trouble:
            writes, written_at = database.writes, now
        if now - written_at < _QUIET_SECONDS or not 0 <= now - ran_at < _RESTING_SECONDS:
            await step()
            ran_at = now

    return slowed if database.is_exclusive else step
