"""uvicorn's HTTP protocol, with what it lacks: limits on a request head's time and size, and
reading the body of a request that offers an upgrade to anything but a WebSocket."""

import asyncio
from typing import Any

import httptools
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
        self._unset_keepalive_if_required()
        self._parse(data)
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
        if not self._offers_other_upgrade():
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self._offers_other_upgrade():
            super().on_message_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_waiting()
        super().connection_lost(exc)

    def handle_websocket_upgrade(self) -> None:
        super().handle_websocket_upgrade()
        # The parser points back at this object. Let go, so that neither waits for the collector.
        self.parser = None  # type: ignore[assignment]

    def _parse(self, data: bytes) -> None:
        while data:
            try:
                self.parser.feed_data(data)
            except httptools.HttpParserError:
                self.send_400_response("Invalid HTTP request received.")
            except httptools.HttpParserUpgrade as upgrade:
                if self._offers_other_upgrade():
                    # The parser has skipped the body, so a new one reads the request again.
                    data = self._head_without_upgrade() + data[upgrade.args[0] :]
                    self.parser = httptools.HttpRequestParser(self)
                    self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
                    continue
                if self._should_upgrade():
                    self.handle_websocket_upgrade()
            return

    def _offers_other_upgrade(self) -> bool:
        """Java's HTTP client and `curl --http2` offer h2c with every first request."""
        return (
            self.parser.should_upgrade()
            and not self._should_upgrade()
            and any(name == b"upgrade" for name, _ in self.headers)
        )

    def _head_without_upgrade(self) -> bytes:
        method, version = self.parser.get_method(), self.parser.get_http_version().encode()
        fields = (b"%b: %b\r\n" % field for field in self.headers if field[0] != b"upgrade")
        return b"%b %b HTTP/%b\r\n%b\r\n" % (method, self.url, version, b"".join(fields))

    def _await_head(self) -> None:
        if self._head_timer is None:
            self._head_bytes = 0
            self._head_timer = self.loop.call_later(limits.HEADER_SECONDS, self.transport.close)

    def _stop_waiting(self) -> None:
        if self._head_timer is not None:
            self._head_timer.cancel()
            self._head_timer = None
