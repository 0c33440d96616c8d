"""The logic of one device's connection, whatever carries it.

A session has no task, queue or timer of its own. Its wire calls it with each message, its room
with each change of the event, and the gateway once a window.
"""

from typing import TYPE_CHECKING

from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.messages import (
    Close,
    Error,
    ErrorCode,
    Hello,
    Offer,
    Result,
    ServerMessage,
    Withdrawn,
    match_plain_offer,
    read_device_message,
)
from retenda_server.errors import TooManyRequestsError, UnauthorizedError
from retenda_server.gateway.wire import Encoded, Wire
from retenda_server.tokens import Seat

if TYPE_CHECKING:
    from retenda_server.gateway.gateway import Gateway
    from retenda_server.gateway.room import Room

_MESSAGES_BEFORE_WELCOME = 16


class Session:
    __slots__ = (
        "_early",
        "_gateway",
        "_invalid",
        "_messages",
        "_rounds_before_window",
        "answered_round",
        "is_closed",
        "is_withdrawing",
        "is_withdrawn",
        "opened_at",
        "position",
        "room",
        "seat",
        "units",
        "wire",
    )
    seat: Seat
    """Set once it has said hello."""

    def __init__(self, gateway: "Gateway", wire: Wire, opened_at: float) -> None:
        self._gateway = gateway
        self.wire = wire
        self.opened_at = opened_at
        self.room: Room | None = None
        """Set once it is welcomed."""
        self.position = self.units = self.answered_round = 0
        self.is_closed = self.is_withdrawing = self.is_withdrawn = False
        self._messages = self._invalid = self._rounds_before_window = 0
        self._early: list[bytes | None] | None = None
        """Between hello and welcome: the messages that came meanwhile."""

    def receive(self, text: bytes | None) -> None:
        """One message from the device: its UTF-8, or None if it was binary."""
        room = self.room
        if room is not None and text and (plain := match_plain_offer(text)):
            self._offer(room, int(plain[1]), int(plain[2]))
        elif not self.count_message():
            return
        elif text and len(text) > limits.FRAME_BYTES:
            self.close(Close.TOO_BIG)
        elif room is not None:
            self._dispatch(room, text)
        elif self._early is None:
            self._hello(text)
        elif len(self._early) < _MESSAGES_BEFORE_WELCOME:
            self._early.append(text)
        else:
            self.close(Close.MISBEHAVING)

    def count_message(self) -> bool:
        """Whether to go on with it. The wire counts pings and fragments here too."""
        self._messages += 1
        # Each quote earns an answer, even a late one, however fast the rounds go.
        earned = self.room.rounds_closed - self._rounds_before_window if self.room else 0
        if self._messages > limits.MESSAGES_PER_WINDOW + earned:
            self.refuse("invalid", "too many messages", Close.MISBEHAVING)
        return not self.is_closed

    def new_window(self) -> None:
        self._messages = self._invalid = 0
        self._rounds_before_window = self.room.rounds_closed if self.room else 0
        self.wire.keep_alive()

    def welcomed(self, room: "Room") -> None:
        self.room, self._rounds_before_window = room, room.rounds_closed
        early, self._early = self._early, None
        for text in early or ():
            self.receive(text)

    def confirm_withdrawal(self) -> None:
        self.is_withdrawn = True
        if self.is_withdrawing:
            self.is_withdrawing = False
            self.send(Withdrawn())

    def finish(self, result: Result) -> None:
        self.send(result)
        self.close(Close.DONE)

    def send(self, message: ServerMessage) -> None:
        if not self.is_closed:
            self.wire.send(Encoded(message))

    def refuse(self, code: ErrorCode, message: str, close: Close | None = None) -> None:
        self.send(Error(code, message))
        if close is not None:
            self.close(close)

    def close(self, code: Close) -> None:
        if not self.is_closed:
            self._gateway.context.metrics.closes.labels(code.value).inc()
            self.lost()
            self.wire.close(code)

    def lost(self) -> None:
        """The connection has ended, or is about to."""
        if not self.is_closed:
            self.is_closed = True
            self._gateway.forget(self)
            if self.room is not None:
                self.room.leave(self)
                self.room = None

    def _hello(self, text: bytes | None) -> None:
        try:
            hello = read_device_message(text or b"")
            if not isinstance(hello, Hello):
                raise InputError("not a hello")
            self._early = []
            self._gateway.admit(self, hello.token)
        except InputError:
            self.refuse("unauthorized", "the first message must be a hello", Close.UNAUTHORIZED)
        except UnauthorizedError as error:
            self.refuse("unauthorized", str(error), Close.UNAUTHORIZED)
        except TooManyRequestsError:
            self.close(Close.TRY_LATER)

    def _dispatch(self, room: "Room", text: bytes | None) -> None:
        try:
            if text is None:
                raise InputError("messages are JSON in text frames")
            message = read_device_message(text)
        except InputError as error:
            self._reject(str(error))
            return
        if isinstance(message, Offer):
            self._messages -= 1  # `_offer` does its own counting.
            self._offer(room, message.round, message.total)
        elif isinstance(message, Hello):
            self._reject("this connection has said hello already")
        elif self.is_withdrawn:
            self.send(Withdrawn())
        elif not self.is_withdrawing:
            self.is_withdrawing = True
            room.withdraw(self)

    def _offer(self, room: "Room", number: int, total: int) -> None:
        in_range, is_open = 0 <= total <= self.units, 0 < number == room.round
        if in_range and is_open and not self.is_withdrawn:
            if self.answered_round != number:
                self.answered_round = number
                room.courier.offer(number, self.position, total)
                room.one_less_to_answer()
            elif self.count_message():
                room.courier.offer(number, self.position, total)
        elif not self.count_message():
            return
        elif not in_range:
            self._reject(f"total must be from 0 to {self.units}")
        elif not is_open:
            self.refuse("late", "that round is not open")
        else:
            self.refuse("late", "you have withdrawn from this event")

    def _reject(self, reason: str) -> None:
        self._invalid += 1
        too_many = self._invalid > limits.INVALID_PER_WINDOW
        self.refuse("invalid", reason, Close.MISBEHAVING if too_many else None)
