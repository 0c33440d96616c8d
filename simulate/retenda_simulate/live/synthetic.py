"""Many devices in one process. Each is the real client's `Participant` on a socket of its own.

They sit on websockets' sans-I/O layer, with no task each, so that they cost less than the server.
"""

import asyncio
import gc
import random
import ssl
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.uri import WebSocketURI, parse_uri

from retenda_client.backoff import reconnect_delay
from retenda_client.invitation import Invitation
from retenda_client.list_source import ListSource
from retenda_client.participant import Participant
from retenda_client.policy import Policy
from retenda_client.receipt import check_receipt
from retenda_network.certificates import device_authorities
from retenda_protocol.errors import RetendaError
from retenda_protocol.wire.messages import (
    DeviceMessage,
    Quote,
    Result,
    ServerMessage,
    Welcome,
    encode,
    read_server_message,
)
from retenda_service.process import raise_open_file_limit
from retenda_simulate.live.child import Report

_CONNECTING_AT_ONCE = 200
_HANDSHAKE_SECONDS = 30
_GIVE_UP_AFTER_FAILURES = 30
_DROP_OUT_ROUNDS = 5


@dataclass(frozen=True, slots=True)
class Behaviour:
    think_seconds: float = 0.0
    """The mean wait before an offer. Each wait is uniform from 0 to twice that."""
    drop_outs: float = 0.0
    """The share of live devices that go away for good, each in one of the first five rounds."""
    reconnects: float = 0.0
    """The chance, for each device in each round, that its connection breaks."""


class Job(NamedTuple):
    urls: Sequence[str]
    """Devices start spread over these, and move to the next when a connection breaks."""
    devices: Sequence[tuple[str, Policy | ListSource]]
    """For each a token, and how it answers live or what list it leaves."""
    behaviour: Behaviour
    key_set: object
    """None skips the check of receipts."""
    seed: int
    trustee_keys: object = None


class Connected(NamedTuple):
    """So many more are ready for the start: they are connected, or their list is stored."""

    devices: int


@dataclass(slots=True)
class Tally:
    """What devices saw. Times are seconds since the epoch, to compare across processes."""

    connect_seconds: list[float] = field(default_factory=list)
    quoted_at: defaultdict[int, list[float]] = field(default_factory=lambda: defaultdict(list))
    """By round."""
    round_seconds: list[float] = field(default_factory=list)
    """From a quote to the next one, or to the result."""
    receipts_checked: int = 0
    reconnects: int = 0


class _Device:
    def __init__(self, crowd: "_Crowd", number: int, token: str, way: Policy | ListSource) -> None:
        self._is_live = not isinstance(way, ListSource)
        self.participant = Participant(token, None if isinstance(way, ListSource) else way)
        self.participant.trustee_keys = crowd.job.trustee_keys
        if isinstance(way, ListSource):
            self.participant.leave(way)
        self._crowd, self._node = crowd, number
        self._is_lookout = number == crowd.lookout
        drops_out = crowd.rng.random() < crowd.job.behaviour.drop_outs and self._is_live
        self._leaves_in_round = crowd.rng.randint(1, _DROP_OUT_ROUNDS) if drops_out else None
        self._has_left = self._is_away = self._is_ready = False
        self._round, self._quoted_at = 0, 0.0

    async def run(self) -> None:
        crowd, failures = self._crowd, 0
        while True:
            socket = _Socket(self, crowd.uris[self._node % len(crowd.uris)])
            async with crowd.doorway:
                began = time.time()
                if await socket.open(crowd.tls):
                    crowd.tally.connect_seconds.append(time.time() - began)
                    failures = 0
            await socket.ended
            if self.participant.result or self._has_left:
                return
            if self._is_away:
                await crowd.event_ended.wait()
                self._is_away = False
                continue
            if failures > _GIVE_UP_AFTER_FAILURES:
                raise RetendaError(f"a device could not connect: {socket.failure}")
            await asyncio.sleep(reconnect_delay(failures, socket.close_code, crowd.rng))
            failures, self._node = failures + 1, self._node + 1
            crowd.tally.reconnects += 1

    def receive(self, socket: "_Socket", message: ServerMessage) -> None:
        crowd, behaviour = self._crowd, self._crowd.job.behaviour
        if isinstance(message, Result):
            self._end_round(time.time())
            crowd.event_ended.set()
        elif isinstance(message, Quote) and message.round != self._round:
            self._end_round(now := time.time())
            self._round, self._quoted_at = message.round, now
            crowd.tally.quoted_at[message.round].append(now)
            self._has_left = message.round >= (self._leaves_in_round or float("inf"))
            if self._has_left or crowd.rng.random() < behaviour.reconnects:
                socket.abort()
                return
        reply = self.participant.receive(message)
        if reply and behaviour.think_seconds:
            thinking = crowd.rng.uniform(0, 2 * behaviour.think_seconds)
            asyncio.get_running_loop().call_later(thinking, socket.send, reply)
        elif reply:
            socket.send(reply)
        if not self._is_ready and (self._is_live or self.participant.is_stored):
            self._is_ready, crowd.connected = True, crowd.connected + 1
            self._is_away = not self._is_live and not self._is_lookout
            if self._is_away:
                socket.abort()

    def read(self, text: bytes) -> ServerMessage | None:
        """Everybody gets the same quote, so it is parsed once."""
        crowd = self._crowd
        if text != crowd.last_text:
            crowd.last_text, crowd.last_message = text, read_server_message(text)
        return crowd.last_message

    def _end_round(self, now: float) -> None:
        if self._round:
            self._crowd.tally.round_seconds.append(now - self._quoted_at)


class _Socket(asyncio.Protocol):
    """One connection. The server never fragments a message."""

    def __init__(self, device: _Device, uri: WebSocketURI) -> None:
        self._device, self._uri, self._frames = device, uri, ClientProtocol(uri)
        self._transport: asyncio.Transport | None = None
        self._welcomed: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self.ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.failure = "the connection closed"

    @property
    def close_code(self) -> int | None:
        return self._frames.close_rcvd.code if self._frames.close_rcvd else None

    async def open(self, tls: ssl.SSLContext | None) -> bool:
        loop, uri = asyncio.get_running_loop(), self._uri
        try:
            async with asyncio.timeout(_HANDSHAKE_SECONDS):
                await loop.create_connection(lambda: self, uri.host, uri.port, ssl=tls)
                return await self._welcomed
        except OSError as error:
            self.failure = str(error) or "it timed out"
            self.abort()
            return False

    def send(self, message: DeviceMessage) -> None:
        if self._frames.state is State.OPEN:
            self._frames.send_text(encode(message).encode())
            self._flush()

    def abort(self, error: Exception | None = None) -> None:
        if not self._welcomed.done():
            self._welcomed.set_result(False)
        if not self.ended.done():
            self.ended.set_exception(error) if error else self.ended.set_result(None)
        if self._transport:
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._frames.send_request(self._frames.connect())
        self._flush()

    def data_received(self, data: bytes) -> None:
        self._frames.receive_data(data)
        try:
            for event in self._frames.events_received():
                if not isinstance(event, Frame):
                    self.send(self._device.participant.hello())
                elif event.opcode is Opcode.TEXT and not self.ended.done():
                    self._receive(self._device.read(bytes(event.data)))
        except RetendaError as error:
            self.abort(error)
        self._flush()
        if self._frames.handshake_exc:
            self.failure = str(self._frames.handshake_exc)
        if self._frames.close_expected() or self._frames.handshake_exc:
            self.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self.abort()

    def _receive(self, message: ServerMessage | None) -> None:
        if isinstance(message, Welcome) and not self._welcomed.done():
            self._welcomed.set_result(True)
        if message:
            self._device.receive(self, message)

    def _flush(self) -> None:
        data = b"".join(self._frames.data_to_send())
        if data and self._transport and not self._transport.is_closing():
            self._transport.write(data)


class _Crowd:
    def __init__(self, job: Job) -> None:
        self.job, self.tally, self.rng = job, Tally(), random.Random(job.seed)
        self.uris = [parse_uri(Invitation(url.rstrip("/"), "").socket_url) for url in job.urls]
        self.tls = device_authorities() if self.uris[0].secure else None
        self.doorway = asyncio.Semaphore(_CONNECTING_AT_ONCE)
        self.connected = 0
        holders = (n for n, (_, way) in enumerate(job.devices) if isinstance(way, ListSource))
        self.lookout = next(holders, None)
        """The one holder of a list who stays connected, to tell the others of the result."""
        self.event_ended = asyncio.Event()
        self.last_text = b""
        self.last_message: ServerMessage | None = None

    async def run(self, report: Report) -> None:
        devices = [_Device(self, number, *pair) for number, pair in enumerate(self.job.devices)]
        everyone, reported = asyncio.gather(*(device.run() for device in devices)), 0
        report(Connected(0))
        while reported < len(devices) and not everyone.done():
            await asyncio.wait([everyone], timeout=0.02)
            report(Connected(self.connected - reported))
            reported = self.connected
        await everyone
        for who in (device.participant for device in devices if self.job.key_set):
            if who.result and who.welcome:
                check_receipt(who.result, who.welcome, who.journal, self.job.key_set)
                self.tally.receipts_checked += 1
        report(self.tally)


def run_devices(job: Job, report: Report) -> None:
    """Report `Connected` as they come in, and a `Tally` when all have their result."""
    raise_open_file_limit(len(job.devices))
    gc.set_threshold(100_000, 100, 100)  # A collection would show as the server's latency.
    try:
        from uvloop import new_event_loop
    except ImportError:
        from asyncio import new_event_loop  # type: ignore[assignment]
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        runner.run(_Crowd(job).run(report))
