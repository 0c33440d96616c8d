"""Takes the answers of one room's devices, and hurries them on once the last has come."""

from collections.abc import Iterable

from retenda_server.credentials.tokens import Seat
from retenda_server.gateway.courier import Courier, Parcel
from retenda_server.store.records import EventRecord


class Collector:
    record: EventRecord
    """The event as the devices have been told it. It is set before the first is welcomed."""

    def __init__(self, courier: Courier) -> None:
        self._courier = courier
        self.round = self.rounds_closed = 0
        """The open round's number, or 0, and how many rounds have closed."""
        self._awaited: set[int] = set()
        """The seats yet to answer. After the last the courier hurries, but the writer decides."""

    def follow(self, record: EventRecord) -> None:
        self.record, self.round, self.rounds_closed = record, record.round, record.market.rounds

    def expect(self, positions: Iterable[int]) -> None:
        self._awaited.update(positions)

    def excuse(self, position: int) -> None:
        self._awaited.discard(position)
        if not self._awaited:
            self._courier.hurry()

    def offer(self, position: int, total: int, device: int) -> None:
        self._courier.offer(self.round, position, total, device)
        if position in self._awaited:
            self.excuse(position)

    def leave_list(self, seat: Seat, content: bytes, device: int) -> Parcel:
        return self._courier.leave_list(self.record.roster_id, seat, content, device)

    def withdraw(self, position: int) -> None:
        self._courier.withdraw(self.record.roster_id, position)
        self.excuse(position)
