"""What a session needs of a socket. `direct` and `asgi` each provide it."""

from typing import Protocol

from retenda_protocol.wire.messages import Close, ServerMessage, encode


class Encoded:
    """A message encoded once, however many devices get it."""

    __slots__ = ("payload", "text")

    def __init__(self, message: ServerMessage) -> None:
        self.text = encode(message)
        self.payload = self.text.encode()


class Wire(Protocol):
    """No method waits. A device that does not read what it is sent is dropped."""

    def send(self, message: Encoded) -> None: ...

    def close(self, code: Close) -> None: ...

    def keep_alive(self) -> None:
        """Called once a window: ping an idle peer, and drop a dead one."""
