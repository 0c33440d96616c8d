"""How a sale's amount becomes payments. Times are in milliseconds, and money in nanos."""

from dataclasses import dataclass
from typing import Literal

Ending = Literal["revoked", "expired", "replaced"]


@dataclass(slots=True, repr=False)
class Payment:
    consent: str
    part: int
    nanos: int
    serial: int = 0
    """Its number among the erasures and payments that its line has listed."""


@dataclass(slots=True, repr=False)
class Sale:
    """What one person sold in one event, and how much of its amount has been listed."""

    id: str
    """The id of its consent."""
    keep: int
    amount_nanos: int
    minor_nanos: int
    """The currency's smallest coin."""
    began: int
    until: int
    instalments: int | None
    """How many parts it is paid in, or None where all is payable at once."""
    parts_listed: int = 0
    listed_nanos: int = 0
    ending: Ending | None = None

    @property
    def payable_nanos(self) -> int:
        """All that it pays if it runs its time."""
        return -(-self.amount_nanos // self.minor_nanos) * self.minor_nanos

    @property
    def next_part_at(self) -> int:
        """When the next payment falls due or, after the last, when it expires."""
        if self.instalments is None:
            return self.until if self.parts_listed else self.began
        part = min(self.parts_listed + 1, self.instalments)
        return self.began - (self.began - self.until) * part // self.instalments

    def earned_nanos(self, now: int) -> int:
        """All that it has paid, or would have if it ended now."""
        if self.ending:
            return self.listed_nanos
        if self.instalments is None or now >= self.until:
            return self.payable_nanos
        return max(self.listed_nanos, self._share(now - self.began, self.until - self.began))

    def parts_due(self, now: int) -> list[Payment]:
        """List each part that has fallen due. One that comes to nothing is left out."""
        parts, due = self.instalments or 1, []
        while self.parts_listed < parts and (not self.instalments or self.next_part_at <= now):
            part = self.parts_listed + 1
            due += self._list(self.payable_nanos if part == parts else self._share(part, parts))
        return due

    def end(self, ending: Ending, now: int) -> list[Payment]:
        """End the consent. Returns the last payments, which bring it to what it has earned."""
        due = self.parts_due(now)
        if self.parts_listed < (self.instalments or 1):
            due += self._list(self.earned_nanos(now))
        self.ending = ending
        return due

    def _share(self, part: int, whole: int) -> int:
        return self.amount_nanos * part // (whole * self.minor_nanos) * self.minor_nanos

    def _list(self, total_nanos: int) -> list[Payment]:
        rise, self.listed_nanos = total_nanos - self.listed_nanos, total_nanos
        self.parts_listed += 1
        return [Payment(self.id, self.parts_listed, rise)] if rise else []
