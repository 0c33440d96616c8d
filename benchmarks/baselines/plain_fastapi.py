"""A FastAPI WebSocket endpoint in the manner of its tutorial, under uvicorn's defaults."""

import asyncio
import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import uvicorn
from fastapi import FastAPI, WebSocket, WebSocketDisconnect

from benchmarks.baselines.script import DEVICES, PORT, ROUNDS, WELCOME, quote

sockets: list[WebSocket] = []
offers: list[int] = []
go, all_answered = asyncio.Event(), asyncio.Event()


async def run_rounds() -> None:
    await go.wait()
    for number in range(1, ROUNDS + 1):
        text = quote(number)
        for socket in sockets:
            await socket.send_text(text)
        await all_answered.wait()
        print(number, sum(offers))
        offers.clear()
        all_answered.clear()


@asynccontextmanager
async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, go.set)
    rounds = asyncio.create_task(run_rounds())
    yield
    rounds.cancel()


app = FastAPI(lifespan=lifespan)


@app.websocket("/v1/ws")
async def serve_device(socket: WebSocket) -> None:
    await socket.accept()
    await socket.receive_json()
    await socket.send_text(WELCOME)
    sockets.append(socket)
    try:
        while True:
            offers.append((await socket.receive_json())["total"])
            if len(offers) == DEVICES:
                all_answered.set()
    except WebSocketDisconnect:
        sockets.remove(socket)


if __name__ == "__main__":
    uvicorn.run(app, port=PORT, log_level="warning")
