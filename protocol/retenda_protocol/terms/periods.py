"""A programme's three periods, and the times of its events that follow from them, in seconds."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Self

from retenda_protocol import limits
from retenda_protocol.terms.terms import TermsError

DAY = 86_400
_LEAST_SECONDS = 0.1
_LONGEST_OVERRUN_SECONDS = 3600


@dataclass(frozen=True, slots=True)
class Periods:
    every_days: float = 7
    answer_days: float = 3
    erase_within_days: float = 28

    @classmethod
    def checked(cls, given: dict[str, Any]) -> Self:
        faults = []
        for name, days in given.items():
            least = 0 if name == "answer_days" else _LEAST_SECONDS / DAY
            if name not in cls.__slots__:
                faults.append((name, "is not a known field"))
            elif type(days) not in (int, float) or not least <= days <= limits.RETENTION_DAYS:
                above, most = "above 0" if least else "from 0", limits.RETENTION_DAYS
                faults.append((name, f"must be a number of days {above}, up to {most:,}"))
        if faults:
            raise TermsError(faults)
        periods = cls(**given)
        if periods.event_seconds < _LEAST_SECONDS:
            wait = periods.every_days + periods.answer_days
            reason = (
                f"leaves no time to erase: a request can wait {wait:g} days for its event, which "
                "is every_days and answer_days together, so this must be more"
            )
            raise TermsError([("erase_within_days", reason)])
        return periods

    @property
    def event_seconds(self) -> float:
        """The time that an event has to run, and the least that is then left for erasing."""
        spare_days = self.erase_within_days - self.every_days - self.answer_days
        return min(1, spare_days / 2) * DAY

    @property
    def overrun_seconds(self) -> float:
        """How long after its `ends_by` an event that has not ended is cancelled."""
        return min(self.event_seconds / 2, _LONGEST_OVERRUN_SECONDS)

    def next_start(self, origin: float, now: float) -> float:
        """The first start that leaves subscribers their time to answer."""
        every = self.every_days * DAY
        turns = math.ceil((now + self.answer_days * DAY - origin) / every)
        return origin + max(1, turns) * every

    def to_json(self) -> dict[str, Any]:
        return asdict(self)
