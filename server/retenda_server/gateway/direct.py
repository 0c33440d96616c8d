"""The fast wire: a protocol class for uvicorn's `ws=`, on websockets' sans-I/O layer.

It skips ASGI, and with it a task, a queue and several futures for each connection.
"""

import asyncio
from typing import Any, cast

from uvicorn.server import ServerState
from websockets.frames import Frame, Opcode
from websockets.http11 import Request
from websockets.protocol import Protocol, Side, State
from websockets.server import ServerProtocol

from retenda_protocol import limits
from retenda_protocol.messages import SOCKET_PATH, Close
from retenda_server.gateway.gateway import Gateway
from retenda_server.gateway.session import Session
from retenda_server.gateway.wire import Encoded

# After a close frame the peer gets this long to read it. Closing the socket at once could reset
# it, and lose the result that went before.
_CLOSE_SECONDS = 10
_TEXT, _BINARY, _CONTINUATION = Opcode.TEXT, Opcode.BINARY, Opcode.CONT


class DirectWire(asyncio.Protocol):
    __slots__ = (
        "_close_timer",
        "_connections",
        "_fragments",
        "_frames",
        "_gateway",
        "_idle_windows",
        "_session",
        "_transport",
    )
    _transport: asyncio.Transport
    _frames: Protocol

    def __init__(self, *, server_state: ServerState, app_state: dict[str, Any], **_: Any) -> None:
        self._connections = cast(set[object], server_state.connections)
        self._gateway: Gateway = app_state["node"].gateway
        self._session: Session | None = None
        self._fragments: list[Frame] | None = None
        self._close_timer: asyncio.TimerHandle | None = None
        self._idle_windows = 0

    # What uvicorn and the transport call.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(limits.UNSENT_BYTES)
        self._connections.add(self)

    def data_received(self, data: bytes) -> None:
        session = self._session
        if session is None:
            self._shake_hands(data)
        elif len(data) > limits.FRAME_BYTES:
            # In pieces, so that a flood is cut off after its first few hundred frames.
            for start in range(0, len(data), limits.FRAME_BYTES):
                self.data_received(data[start : start + limits.FRAME_BYTES])
        elif not session.is_closed:
            self._idle_windows = 0
            frames = self._frames
            frames.receive_data(data)
            frame: Any  # Always a Frame, and a cast would cost a call.
            for frame in frames.events_received():
                if frame.opcode is _TEXT and frame.fin:
                    session.receive(frame.data)
                else:
                    self._receive_other(session, frame)
            if frames.writes:
                self._flush()

    def pause_writing(self) -> None:
        self._transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.discard(self)
        if self._close_timer:
            self._close_timer.cancel()
        if self._session:
            self._session.lost()
            # Break the cycles, so that the memory is freed now and not by the collector.
            self._session = None
            self._frames.parser.close()

    def retire(self, within: float) -> None:
        """A WebSocket has no gentler way to end than `shutdown`."""

    def shutdown(self) -> None:
        if self._session:
            self._session.close(Close.RESTARTING)

    # What the session calls.

    def send(self, message: Encoded) -> None:
        if self._close_timer is None and not self._transport.is_closing():
            self._transport.write(message.frame)

    def close(self, code: Close) -> None:
        self._frames.fail(code)
        self._flush()

    def keep_alive(self) -> None:
        self._idle_windows += 1
        if self._idle_windows == 2:
            self._frames.send_ping(b"")
            self._flush()
        elif self._idle_windows > 2:
            self._transport.abort()

    def _shake_hands(self, request_bytes: bytes) -> None:
        """uvicorn has read the whole request already, and passes it on in one piece."""
        handshake = ServerProtocol()
        handshake.receive_data(request_bytes)
        for request in cast(list[Request], handshake.events_received()):
            is_known = request.path.partition("?")[0] == SOCKET_PATH
            response = handshake.accept(request) if is_known else handshake.reject(404, "Not Found")
            handshake.send_response(response)
        self._transport.write(b"".join(handshake.data_to_send()))
        handshake.parser.close()
        if handshake.state is State.OPEN:
            # A fresh one, which does not hold on to the request.
            self._frames = Protocol(Side.SERVER, max_size=limits.FRAME_BYTES)
            self._session = self._gateway.connect(self)
        else:
            self._transport.close()

    def _receive_other(self, session: Session, frame: Frame) -> None:
        if frame.opcode in (_TEXT, _BINARY):
            self._fragments = []
        if frame.opcode not in (_TEXT, _BINARY, _CONTINUATION) or self._fragments is None:
            session.count_message()
            return
        self._fragments.append(frame)
        if frame.fin:
            fragments, self._fragments = self._fragments, None
            is_text = fragments[0].opcode is _TEXT
            session.receive(b"".join(part.data for part in fragments) if is_text else None)
        else:
            session.count_message()

    def _flush(self) -> None:
        transport, writes = self._transport, self._frames.data_to_send()
        if self._close_timer or transport.is_closing():
            return
        transport.write(b"".join(writes))
        if self._frames.eof_sent:
            self._close_timer = asyncio.get_running_loop().call_later(
                _CLOSE_SECONDS, transport.abort
            )
            if self._session:
                self._session.lost()
            if transport.can_write_eof() and not transport.is_closing():
                transport.write_eof()
