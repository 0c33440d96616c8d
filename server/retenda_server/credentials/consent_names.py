"""What a seat's token says about its consent, with no stored row to look it up in."""

from collections.abc import Iterable
from hashlib import blake2b

from retenda_server.credentials.tokens import Seat


class ConsentNames:
    """Derives a consent's id and mask from the seat's tag. After closing only its link has that."""

    def __init__(self, key: bytes) -> None:
        self._keyed = blake2b(key=key, digest_size=16)

    def id(self, seat: Seat) -> str:
        """The consent's id. It starts with a letter, so no spreadsheet takes it for a number."""
        return self.ids(seat.event, [seat.tag], [seat.position])[0]

    def ids(self, event: str, tags: Iterable[int], positions: Iterable[int]) -> list[str]:
        digits = self._digests(event, tags, positions).hex()
        return ["c" + digits[at : at + 24] for at in range(0, len(digits), 32)]

    def mask(self, seat: Seat) -> int:
        """32 bits that hide the consent's state where it is stored."""
        return int.from_bytes(self._digests(seat.event, [seat.tag], [seat.position])[12:])

    def _digests(self, event: str, tags: Iterable[int], positions: Iterable[int]) -> bytes:
        of_event, digests = self._keyed.copy(), []
        of_event.update(event.encode())
        for place in zip(tags, positions, strict=True):
            mac = of_event.copy()
            mac.update(b" %d %d" % place)
            digests.append(mac.digest())
        return b"".join(digests)
