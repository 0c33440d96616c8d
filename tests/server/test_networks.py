"""Known ways for a socket server to fail."""

import asyncio
import contextlib
import json
import signal
import socket
from collections import Counter

import httpx
import pytest
from websockets.asyncio.client import connect
from websockets.frames import Opcode

from retenda_protocol import limits
from retenda_service.process import raise_open_file_limit
from tests.support.cases import COST, LINEAR
from tests.support.servers import PATIENCE_SECONDS, Server, wait_until
from tests.support.sockets import BareSocket, dial


def connected(server, event):
    return server.operator().event(event.id)["connected"]


def test_a_device_that_stops_reading_is_dropped_and_delays_nobody(tmp_path):
    # With no units it is never waited for, and with no pings only its unread quotes can tell.
    roster = [{"subject": "deaf", "units": 0}, {"subject": "other", "units": 6000}]
    terms = {"schedule": LINEAR | {"step": "0.000000001"}, "max_rounds": 3000}
    with Server(tmp_path, keepalive_seconds=3600) as server:
        event = server.open_event(terms, roster)
        deaf = BareSocket(server.port, event.tokens[0], receive_buffer=1024)
        with deaf.socket, dial(server, event.tokens[1]) as other:
            wait_until(lambda: connected(server, event) == 2)
            server.operator().start(event.id)
            while (number := other.expect("quote")["round"]) % 100 or connected(server, event) == 2:
                other.send("offer", round=number, total=0)
        assert number < 2000, "about 100 KiB of quotes"


async def test_sigterm_sends_thousands_of_devices_away_with_1012_and_keeps_their_offers(tmp_path):
    size = 2000
    raise_open_file_limit(size)
    with Server(tmp_path) as server:
        event = server.open_event({"cost": COST | {"A2": 1e-7, "alpha": 1e6}}, roster=size + 1)
        server.operator().start(event.id)
        doorway = asyncio.Semaphore(100)

        async def join(token):
            async with doorway:
                device = await connect(
                    server.socket_url, proxy=None, ping_interval=None, open_timeout=None
                )
                await device.send(json.dumps({"type": "hello", "token": token}))
                await device.recv(), await device.recv()
                await device.send('{"type":"offer","round":1,"total":1}')
                await (await device.ping())
            return device

        devices = await asyncio.gather(*map(join, event.tokens[:size]))
        server.process.send_signal(signal.SIGTERM)
        await asyncio.gather(*(device.wait_closed() for device in devices))
        assert Counter(device.close_code for device in devices) == {1012: size}
        assert server.process.wait(PATIENCE_SECONDS) == 0
        # Not the watchdog that ends a stop which takes too long.
        assert "node stopped" in server.log
        assert server.start().operator().event(event.id)["answered"] == size


def test_an_idle_device_is_pinged_and_a_dead_one_is_noticed(tmp_path):
    with Server(tmp_path, keepalive_seconds=3) as server:
        event = server.open_event(roster=2)
        dead, idle = (BareSocket(server.port, token) for token in event.tokens)
        pings = 0
        while pings < 2:
            pings += sum(frame.opcode is Opcode.PING for frame in idle.read())
            idle.flush()
        assert [frame.opcode for frame in dead.read_to_end()] == [Opcode.TEXT]
        assert connected(server, event) == 1


async def test_hundreds_of_calls_and_reconnects_at_once_fail_nothing_and_hold_no_round(server):
    event = server.open_event({"cost": COST | {"A2": 3e-6, "alpha": 15_000}}, roster=100)
    server.operator().start(event.id)
    unlimited = httpx.Limits(max_connections=None, max_keepalive_connections=0)
    async with httpx.AsyncClient(
        base_url=server.url, limits=unlimited, timeout=None, trust_env=False
    ) as http:

        async def call(token, method, path, **options):
            reply = await http.request(
                method, path, headers={"Authorization": f"Bearer {token}"}, **options
            )
            return reply.status_code

        async def reconnect(token):
            for _ in range(3):
                async with connect(server.socket_url, proxy=None, open_timeout=None) as device:
                    await device.send(json.dumps({"type": "hello", "token": token}))
                    assert json.loads(await device.recv())["type"] == "welcome"
            return 200

        def crowd(token):
            yield call(token, "PUT", "/v1/me/offer", json={"round": 1, "total": 10})
            yield call(token, "GET", "/v1/me")
            yield call(server.admin, "GET", f"/v1/events/{event.id}/invitations")
            yield call(server.admin, "POST", f"/v1/events/{event.id}/start")
            yield reconnect(token)

        statuses = await asyncio.gather(*(job for token in event.tokens for job in crowd(token)))
    assert Counter(statuses) == {200: 500}
    # The round lasts an hour unless every offer gets through.
    [closed] = server.operator().rounds(event.id)
    assert (closed["answered"], closed["supply"]) == (100, 1000)


def test_sockets_that_never_finish_introducing_themselves_are_closed(server):
    with contextlib.ExitStack() as stack:
        mute, slow = (
            stack.enter_context(
                socket.create_connection(("127.0.0.1", server.port), PATIENCE_SECONDS)
            )
            for _ in range(2)
        )
        slow.sendall(b"GET /healthz HTTP/1.1\r\nHost: x\r\n")
        device = stack.enter_context(dial(server))
        assert "no hello" in device.expect("error", code="unauthorized")["message"]
        assert device.close_code() == 4401
        assert mute.recv(1) == slow.recv(1) == b""


def test_an_endless_request_head_is_refused(server):
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE_SECONDS) as client:
        client.sendall(b"GET /healthz HTTP/1.1\r\nX: " + b"x" * limits.HEADER_BYTES)
        assert client.recv(4096).startswith(b"HTTP/1.1 400")


def test_a_roster_past_the_limit_is_refused_before_it_is_sent(server):
    head = (
        f"PUT /v1/events/{server.open_event().id}/roster HTTP/1.1\r\nHost: x\r\n"
        f"Authorization: Bearer {server.admin}\r\nContent-Length: {limits.ROSTER_BYTES + 1}\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE_SECONDS) as client:
        client.sendall(head.encode())
        assert client.recv(4096).startswith(b"HTTP/1.1 413")


HANDSHAKE = (
    "GET /v1/ws HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n"
)


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        ("Connection: Upgrade", "Connection: keep-alive, Upgrade", b"101"),  # As Firefox sends it.
        ("Connection: Upgrade", "connection: keep-alive\r\nconnection: upgrade", b"101"),
        ("Upgrade: websocket", "Upgrade: WebSocket", b"101"),
        ("Host: x", f"Host: x\r\nEmpty:\r\nCookie: é{'a' * 8000}", b"101"),
        ("Host: x", "Host: x\r\nSec-WebSocket-Extensions: permessage-deflate", b"101"),
        ("/v1/ws", "/v1/ws?from=sms", b"101"),
        ("/v1/ws", "/elsewhere", b"404"),
        ("dGhlIHNhbXBsZSBub25jZQ==", "short", b"400"),
        ("GET", "POST", b"400"),
    ],
    ids=lambda value: value[:30],
)
def test_a_handshake_is_taken_as_browsers_and_proxies_send_it_or_refused(server, old, new, status):
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE_SECONDS) as client:
        client.sendall(HANDSHAKE.replace(old, new).encode())
        assert client.recv(4096).split()[1] == status
