"""The fast wire: a protocol class for uvicorn's `ws=`.

It skips ASGI, and with it a task, a queue and several futures for each connection. Frames are
parsed by picows, in C: websockets' parser, in Python, adds about a quarter to the cost of a round.
"""

import asyncio
from contextlib import suppress
from socket import SO_SNDBUF, SOL_SOCKET
from typing import Any, Self, cast

from picows import WSCloseCode, WSFrame, WSListener, WSMsgType, WSTransport, WSUpgradeRequest
from uvicorn.server import ServerState

from retenda_protocol import limits
from retenda_protocol.wire.messages import SOCKET_PATH, Close
from retenda_server.gateway.frames import frame_parser
from retenda_server.gateway.gateway import Gateway
from retenda_server.gateway.session import Session
from retenda_server.gateway.wire import Encoded
from retenda_service.logs import log

# After a close frame the peer gets this long to read it.
_CLOSE_SECONDS = 10
_KERNEL_BUFFER_BYTES = 16 * 1024
_TEXT = WSMsgType.TEXT


class _Lingering:
    """The transport as picows sees it. Closing a socket that is still being sent to resets it,
    and the peer may lose the close frame and the result before it. So only our half is closed."""

    __slots__ = ("timer", "transport")

    def __init__(self, transport: asyncio.Transport) -> None:
        self.transport = transport
        self.timer: asyncio.TimerHandle | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.transport, name)

    def close(self) -> None:
        transport = self.transport
        if self.timer is None and not transport.is_closing():
            self.timer = asyncio.get_running_loop().call_later(_CLOSE_SECONDS, transport.abort)
            with suppress(OSError):  # The peer has gone already.
                transport.write_eof()


class DirectWire(WSListener):
    __slots__ = (
        "_connections",
        "_fragments",
        "_gateway",
        "_idle_windows",
        "_lingering",
        "_parser",
        "_session",
        "_transport",
    )
    _transport: asyncio.Transport
    _lingering: _Lingering

    def __init__(self, *, server_state: ServerState, app_state: dict[str, Any], **_: Any) -> None:
        self._connections = cast(set[object], server_state.connections)
        self._gateway: Gateway = app_state["node"].gateway
        self._parser: Any = None
        self._session: Session | None = None
        self._fragments: tuple[WSMsgType, bytes] | None = None
        self._idle_windows = 0

    # What uvicorn and the transport call.

    def connection_made(self, transport: asyncio.Transport) -> None:
        self._transport, self._lingering = transport, _Lingering(transport)
        transport.set_write_buffer_limits(limits.UNSENT_BYTES)
        # Left to itself, the kernel would hold megabytes for a device that does not read.
        transport.get_extra_info("socket").setsockopt(SOL_SOCKET, SO_SNDBUF, _KERNEL_BUFFER_BYTES)
        self._parser = frame_parser(cast(asyncio.Transport, self._lingering), self._accept)
        self._connections.add(self)

    def data_received(self, data: bytes) -> None:
        parser, socket = self._parser, self._parser.transport
        self._idle_windows = 0
        if self._session and self._session.is_welcomed:  # A pause would hold up handshakes.
            self._gateway.pacer.count_read()
        # In pieces that fit, so that a flood neither grows the buffer nor outlasts its refusal.
        while data and not (socket.is_close_frame_sent or self._lingering.timer):
            buffer = parser.get_buffer(0)
            piece, data = data[: len(buffer)], data[len(buffer) :]
            buffer[: len(piece)] = piece
            parser.buffer_updated(len(piece))
        if socket.is_close_frame_sent and self._session:
            self._session.lost()

    def eof_received(self) -> None:
        pass

    def pause_writing(self) -> None:
        self._transport.abort()

    def resume_writing(self) -> None:
        pass

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.discard(self)
        if self._lingering.timer:
            self._lingering.timer.cancel()
        if self._session:
            self._session.lost()
        self._parser.connection_lost(exc)
        # Break the reference cycles now, since the garbage collector rarely runs.
        self._session = self._parser = None

    def retire(self, within: float) -> None:
        """uvicorn asks this ahead of `shutdown`. A WebSocket has no gentler way to end."""

    def shutdown(self) -> None:
        if self._session:
            self._session.close(Close.RESTARTING)

    # What picows calls.

    def _accept(self, request: WSUpgradeRequest) -> Self | None:
        # uvicorn has checked this header. picows would refuse Firefox's "keep-alive, Upgrade".
        cast(Any, request.headers)["Connection"] = "Upgrade"
        return self if request.path.partition(b"?")[0] == SOCKET_PATH.encode() else None

    def on_ws_connected(self, transport: WSTransport) -> None:
        for message in (transport.request, transport.response):
            cast(Any, message.headers).clear()  # picows would keep them for good.
        self._session = self._gateway.connect(self)

    def on_ws_frame(self, transport: WSTransport, frame: WSFrame) -> None:
        session = self._session
        if session is None or session.is_closed:
            return
        try:
            if frame.rsv1 or frame.rsv2 or frame.rsv3:
                session.close(Close.BROKEN_FRAME)
            elif frame.msg_type == _TEXT and frame.fin and self._fragments is None:
                session.receive(frame.get_payload_as_bytes())
            elif frame.msg_type == WSMsgType.CLOSE:
                session.lost()
                self.close(Close.DONE)
            elif frame.msg_type not in (WSMsgType.PING, WSMsgType.PONG):
                self._receive_fragment(session, frame)
            elif session.count_message() and frame.msg_type == WSMsgType.PING and self._is_open():
                transport.send_pong(frame.get_payload_as_bytes())
        except Exception:
            log.exception("reading a message failed")
            raise  # picows then closes with 1011.

    def _receive_fragment(self, session: Session, frame: WSFrame) -> None:
        so_far, self._fragments = self._fragments, None
        kind, data = so_far or (frame.msg_type, b"")
        data += frame.get_payload_as_bytes()
        if (frame.msg_type == WSMsgType.CONTINUATION) != (so_far is not None):
            session.close(Close.BROKEN_FRAME)
        elif len(data) > limits.FRAME_BYTES:
            session.close(Close.TOO_BIG)
        elif frame.fin:
            session.receive(data if kind == _TEXT else None)
        elif session.count_message():
            self._fragments = kind, data

    # What the session calls.

    def send(self, message: Encoded) -> None:
        if self._is_open():
            self._parser.transport.send(_TEXT, message.payload)

    def close(self, code: Close) -> None:
        if self._is_open():
            self._parser.transport.send_close(cast(WSCloseCode, code.value))
            self._lingering.close()

    def keep_alive(self) -> None:
        self._idle_windows += 1
        if self._idle_windows > 2:
            self._transport.abort()
        elif self._idle_windows == 2 and self._is_open():
            self._parser.transport.send_ping()

    def _is_open(self) -> bool:
        """Check it before sending: picows writes to the descriptor, even one that is closed."""
        return not self._transport.is_closing()
