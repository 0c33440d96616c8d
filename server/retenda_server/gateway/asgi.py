"""The portable wire, for a stock ASGI server. Pings are then that server's job."""

import asyncio
from contextlib import suppress

from starlette.websockets import WebSocket, WebSocketDisconnect

from retenda_protocol import limits
from retenda_protocol.wire.messages import Close
from retenda_server.gateway.gateway import Gateway
from retenda_server.gateway.session import Session
from retenda_server.gateway.wire import Encoded


class AsgiWire:
    def __init__(self, socket: WebSocket) -> None:
        self._socket = socket
        self._unsent: asyncio.Queue[Encoded | Close] = asyncio.Queue()
        self._unsent_bytes = 0
        self._is_over = asyncio.Event()

    async def serve(self, gateway: Gateway) -> None:
        await self._socket.accept()
        session = gateway.connect(self)
        tasks = [asyncio.create_task(self._read(session)), asyncio.create_task(self._write())]
        for task in tasks:
            task.add_done_callback(lambda _: self._is_over.set())
        try:
            await self._is_over.wait()
        finally:
            session.lost()
            for task in tasks:
                task.cancel()

    def send(self, message: Encoded) -> None:
        self._unsent_bytes += len(message.payload)
        if self._unsent_bytes > limits.UNSENT_BYTES:
            self._is_over.set()
        else:
            self._unsent.put_nowait(message)

    def close(self, code: Close) -> None:
        self._unsent.put_nowait(code)

    def keep_alive(self) -> None:
        pass

    async def _read(self, session: Session) -> None:
        while (message := await self._socket.receive())["type"] == "websocket.receive":
            text = message.get("text")
            if text is None and len(message["bytes"]) > limits.FRAME_BYTES:
                session.close(Close.TOO_BIG)
            session.receive(None if text is None else text.encode())
            await asyncio.sleep(0)  # Lets replies out, however fast messages come.

    async def _write(self) -> None:
        with suppress(WebSocketDisconnect, RuntimeError, OSError):
            while isinstance(item := await self._unsent.get(), Encoded):
                await self._socket.send_text(item.text)
                self._unsent_bytes -= len(item.payload)
            await self._socket.close(item)
