"""What a seat's token says about its consent, with no stored row to look it up in."""

from hashlib import blake2b

from retenda_server.credentials.tokens import Seat


class ConsentNames:
    """Both values depend on the seat's random tag. After `acknowledge` only its link has that."""

    def __init__(self, key: bytes) -> None:
        self._keyed = blake2b(key=key, digest_size=16)

    def id(self, seat: Seat) -> str:
        """It starts with a letter, so that no spreadsheet takes it for a number."""
        return "c" + self._digest(seat)[:12].hex()

    def mask(self, seat: Seat) -> int:
        """32 bits that hide the consent's state where it is stored."""
        return int.from_bytes(self._digest(seat)[12:])

    def _digest(self, seat: Seat) -> bytes:
        mac = self._keyed.copy()
        mac.update(f"{seat.event} {seat.tag} {seat.position}".encode())
        return mac.digest()
