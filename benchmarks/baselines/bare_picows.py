"""A picows server with its defaults, on uvloop."""

import asyncio
import json
import signal

import uvloop
from picows import WSFrame, WSListener, WSMsgType, WSTransport, ws_create_server

from benchmarks.baselines.script import DEVICES, PORT, ROUNDS, WELCOME, quote

transports: list[WSTransport] = []
offers: list[int] = []
go, all_answered = asyncio.Event(), asyncio.Event()


class Device(WSListener):
    def on_ws_frame(self, transport: WSTransport, frame: WSFrame) -> None:
        if frame.msg_type != WSMsgType.TEXT:
            return
        message = json.loads(frame.get_payload_as_utf8_text())
        if message["type"] == "hello":
            transports.append(transport)
            transport.send(WSMsgType.TEXT, WELCOME.encode())
        else:
            offers.append(message["total"])
            if len(offers) == DEVICES:
                all_answered.set()


async def main() -> None:
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, go.set)
    async with await ws_create_server(lambda _: Device(), "127.0.0.1", PORT, backlog=2048):
        await go.wait()
        for number in range(1, ROUNDS + 1):
            payload = quote(number).encode()
            for transport in transports:
                transport.send(WSMsgType.TEXT, payload)
            await all_answered.wait()
            print(number, sum(offers))
            offers.clear()
            all_answered.clear()
        await asyncio.Event().wait()


if __name__ == "__main__":
    uvloop.run(main())
