"""uvicorn's HTTP protocol, with the two limits that it lacks: on a request head's time and size."""

import asyncio
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from retenda_protocol import limits


class LimitedHttp(HttpToolsProtocol):
    _head_timer: asyncio.TimerHandle | None = None
    _head_bytes = 0
    _is_past_head = False
    """The rest of a refused body is read and dropped, so that its sender sees the refusal."""

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._await_head()

    def data_received(self, data: bytes) -> None:
        # uvicorn stops its idle timer at any byte, even one that begins no request.
        if self.cycle is None or self.cycle.response_complete:
            self._await_head()
        was_in_head = self._head_timer is not None
        super().data_received(data)
        if was_in_head and self._head_timer is not None:
            self._head_bytes += len(data)
            if self._head_bytes > limits.HEADER_BYTES and not self._is_past_head:
                self.send_400_response(f"A request's head may have {limits.HEADER_BYTES} bytes.")

    def on_message_begin(self) -> None:
        self._is_past_head = False
        self._await_head()
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._is_past_head = True
        self._stop_waiting()
        super().on_headers_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_waiting()
        super().connection_lost(exc)

    def handle_websocket_upgrade(self) -> None:
        super().handle_websocket_upgrade()
        # The parser points back at this object. Let go, so that neither waits for the collector.
        self.parser = None  # type: ignore[assignment]

    def _await_head(self) -> None:
        if self._head_timer is None:
            self._head_bytes = 0
            self._head_timer = self.loop.call_later(limits.HEADER_SECONDS, self.transport.close)

    def _stop_waiting(self) -> None:
        if self._head_timer is not None:
            self._head_timer.cancel()
            self._head_timer = None
