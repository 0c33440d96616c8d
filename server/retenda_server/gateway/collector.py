"""Takes the answers of one room's devices, and hurries them on once the last has come."""

from collections.abc import Iterable

from retenda_server.gateway.courier import Courier
from retenda_server.store.records import EventRecord


class Collector:
    def __init__(self, courier: Courier) -> None:
        self._courier = courier
        self.round = 0
        """The open round, as the devices have been told it, or 0."""
        self.rounds_closed = self._roster_id = 0
        self._awaited: set[int] = set()
        """This only saves the courier's wait. The writer decides when a round is answered."""

    def follow(self, record: EventRecord) -> None:
        self.round, self.rounds_closed = record.round, record.market.rounds
        self._roster_id = record.roster_id

    def expect(self, positions: Iterable[int]) -> None:
        self._awaited.update(positions)

    def excuse(self, position: int) -> None:
        self._awaited.discard(position)
        if not self._awaited:
            self._courier.hurry()

    def offer(self, position: int, total: int) -> None:
        self._courier.offer(self.round, position, total)
        if position in self._awaited:
            self.excuse(position)

    def withdraw(self, position: int) -> None:
        self._courier.withdraw(self._roster_id, position)
        self.excuse(position)
