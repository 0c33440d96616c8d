"""The logic of one device's connection, whatever carries it.

A session has no task, queue or timer of its own. Its wire calls it with each message, its room
with each change of the event, and the gateway once a window.
"""

from collections.abc import Callable
from typing import NamedTuple

from retenda_book import answerers
from retenda_protocol import limits
from retenda_protocol.errors import InputError, StateError
from retenda_protocol.wire.messages import (
    Close,
    Error,
    ErrorCode,
    Hello,
    Offer,
    Result,
    ServerMessage,
    StandingOffer,
    Withdrawn,
    match_plain_offer,
    read_device_message,
)
from retenda_server.credentials.tokens import Seat
from retenda_server.events.answers import MustBeSealedError, check_offer, checked_list
from retenda_server.gateway.collector import Collector
from retenda_server.gateway.courier import Parcel
from retenda_server.gateway.wire import Encoded, Wire
from retenda_service.errors import TooManyRequestsError, UnauthorizedError

_MESSAGES_BEFORE_WELCOME = 16


class Callbacks(NamedTuple):
    """What a session calls when its hello arrives, and when it ends."""

    on_hello: Callable[["Session", str], None]
    """Given the token. It raises to refuse it."""
    on_end: Callable[["Session", Close | None], None]
    """Given the code that the server closes with, or None where the device went away."""


class Session:
    __slots__ = (
        "_callbacks",
        "_collector",
        "_device",
        "_early",
        "_invalid",
        "_is_withdrawing",
        "_list_replies",
        "_messages",
        "_rounds_before_window",
        "_units",
        "is_closed",
        "opened_at",
        "seat",
        "wire",
        "withdrawal",
    )
    seat: Seat
    """Set once its token has been accepted."""

    def __init__(self, callbacks: Callbacks, wire: Wire, opened_at: float) -> None:
        self._callbacks = callbacks
        self.wire = wire
        self.opened_at = opened_at
        self._collector: Collector | None = None
        """Set from its welcome until it ends."""
        self.withdrawal: Withdrawn | None = None
        """The confirmation, once the subscriber has withdrawn."""
        self.is_closed = self._is_withdrawing = False
        self._device = answerers.UNNAMED
        self._units = self._messages = self._invalid = self._rounds_before_window = 0
        self._early: list[bytes | None] | None = None
        """Between hello and welcome: the messages that came meanwhile."""
        self._list_replies: tuple[Parcel | Error, ...] = ()
        """For each list that is yet to be answered, in order: what carries it, or its refusal."""

    @property
    def is_welcomed(self) -> bool:
        return self._collector is not None

    def receive(self, text: bytes | None) -> None:
        """One message from the device: its UTF-8, or None if it was binary."""
        collector = self._collector
        if not self.count_message():
            return
        if collector is not None and text and (plain := match_plain_offer(text)):
            self._offer(collector, int(plain[1]), int(plain[2]))
        elif text and len(text) > limits.FRAME_BYTES:
            self.close(Close.TOO_BIG)
        elif collector is not None:
            self._dispatch(collector, text)
        elif self._early is None:
            self._hello(text)
        elif len(self._early) < _MESSAGES_BEFORE_WELCOME:
            self._early.append(text)
        else:
            self.close(Close.MISBEHAVING)

    def count_message(self) -> bool:
        """Count a message, ping or fragment against the limit. Returns whether to handle it."""
        self._messages += 1
        excess = self._messages - limits.MESSAGES_PER_WINDOW
        if excess > 0 and excess > self._quotes_in_window():
            self.refuse("invalid", "too many messages", Close.MISBEHAVING)
        return not self.is_closed

    def new_window(self) -> None:
        self._messages = self._invalid = 0
        self._rounds_before_window = self._collector.rounds_closed if self._collector else 0
        self.wire.keep_alive()

    def welcomed(self, collector: Collector, units: int) -> None:
        self._collector, self._units = collector, units
        self._rounds_before_window = collector.rounds_closed
        early, self._early = self._early, None
        for text in early or ():
            self.receive(text)

    def confirm_withdrawal(self, confirmation: Withdrawn) -> None:
        self.withdrawal = self.withdrawal or confirmation
        if self._is_withdrawing:
            self._is_withdrawing = False
            self.send(self.withdrawal)

    def answer_lists(self) -> None:
        while self._list_replies:
            reply = self._list_replies[0]
            if isinstance(reply, Error):
                self.send(reply)
            elif not reply.delivered.is_set():
                return
            elif self.seat.position not in reply.late_lists:
                self.send(reply.stored())
            elif reply.is_in_doubt:
                # An earlier attempt may have stored the list, so the device must ask again.
                self.close(Close.TRY_LATER)
            else:
                self.refuse("late", "the event ended before that arrived")
            self._list_replies = self._list_replies[1:]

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
            self._end(code)
            self.wire.close(code)

    def lost(self) -> None:
        """The connection has ended, or is about to."""
        if not self.is_closed:
            self._end(None)

    def _end(self, code: Close | None) -> None:
        self.is_closed = True
        self._callbacks.on_end(self, code)
        self._collector = None

    def _quotes_in_window(self) -> int:
        """The rounds of this window. Each allows one more message, however fast the rounds go."""
        if (collector := self._collector) is None:
            return 0
        return collector.rounds_closed - self._rounds_before_window + bool(collector.round)

    def _hello(self, text: bytes | None) -> None:
        try:
            hello = read_device_message(text or b"")
            if not isinstance(hello, Hello):
                raise InputError("not a hello")
            self._early, self._device = [], answerers.number_of(hello.device)
            self._callbacks.on_hello(self, hello.token)
        except InputError:
            self.refuse("unauthorized", "the first message must be a hello", Close.UNAUTHORIZED)
        except UnauthorizedError as error:
            self.refuse("unauthorized", str(error), Close.UNAUTHORIZED)
        except TooManyRequestsError:
            self.close(Close.TRY_LATER)

    def _dispatch(self, collector: Collector, text: bytes | None) -> None:
        try:
            if text is None:
                raise InputError("messages are JSON in text frames")
            message = read_device_message(text)
        except InputError as error:
            self._reject(error)
            return
        if isinstance(message, Offer):
            self._offer(collector, message.round, message.total)
        elif isinstance(message, Hello):
            self._reject(InputError("this connection has said hello already"))
        elif isinstance(message, StandingOffer):
            self._leave_list(collector, message)
        elif self.withdrawal:
            self.send(self.withdrawal)
        elif not self._is_withdrawing:
            self._is_withdrawing = True
            collector.withdraw(self.seat.position)

    def _offer(self, collector: Collector, number: int, total: int) -> None:
        try:
            check_offer(collector.record, self._units, self.withdrawal is not None, number, total)
        except (InputError, StateError) as error:
            self._reject(error)
        else:
            collector.offer(self.seat.position, total, self._device)

    def _leave_list(self, collector: Collector, offer: StandingOffer) -> None:
        is_out = self.withdrawal is not None or self._is_withdrawing
        try:
            content = checked_list(collector.record, self.seat, self._units, is_out, offer)
            reply: Parcel | Error = collector.leave_list(self.seat, content, self._device)
        except (InputError, StateError) as error:
            reply = self._counted(error)
        self._list_replies += (reply,)
        self.answer_lists()
        self._close_if_misbehaving()

    def _reject(self, error: InputError | StateError) -> None:
        self.send(self._counted(error))
        self._close_if_misbehaving()

    def _counted(self, error: InputError | StateError) -> Error:
        """The message for a refusal. Those that are the device's own fault count against it."""
        is_invalid = isinstance(error, InputError | MustBeSealedError)
        self._invalid += is_invalid
        return Error("invalid" if is_invalid else "late", str(error))

    def _close_if_misbehaving(self) -> None:
        if self._invalid > limits.INVALID_PER_WINDOW:
            self.close(Close.MISBEHAVING)
