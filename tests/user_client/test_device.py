"""The Python device on real sockets, with trouble on its own side or on the way."""

import asyncio
import base64
import errno
from contextlib import asynccontextmanager, suppress

import pytest
from websockets.asyncio.server import serve

from retenda_client import Device, Preferences, RetendaError
from retenda_client import device as device_module
from retenda_client.device import Reconnecting
from retenda_protocol import limits
from retenda_protocol.wire.messages import Close, Error, Offer, Quote, Result, Welcome, encode
from tests.support.servers import reserve_port

ALONE = {"held_units": 54_000, "max_rounds": 2}
PREFERENCES = Preferences(3)
PROXY_SETTINGS = [f"{kind}_proxy" for kind in ("all", "http", "https", "ws", "wss", "socks", "no")]


def started(server):
    event = server.open_event(ALONE, roster=1)
    server.operator().start(event.id)
    return event


@pytest.mark.parametrize("kind", [Welcome, Quote, Offer, Result])
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "full"), TimeoutError(), KeyError()])
async def test_the_observers_failure_is_not_the_networks(server, kind, error):
    def observe(news):
        assert not isinstance(news, Reconnecting)
        if isinstance(news, kind):
            raise error

    with pytest.raises(type(error)) as raised:
        await Device(started(server).links[0], PREFERENCES, observer=observe).run()
    assert raised.value is error


async def test_nor_is_the_policys(server):
    class Broken:
        def offer(self, quote, standing):
            raise FileNotFoundError

    def observe(news):
        assert not isinstance(news, Reconnecting)

    with pytest.raises(FileNotFoundError):
        await Device(started(server).links[0], Broken(), observer=observe).run()


@pytest.mark.parametrize(
    ("error", "is_slow", "attempts"),
    [
        (Error("unauthorized", "too slow", retry=True), False, 2),
        (Error("unauthorized", "no hello came within 10 seconds"), False, 2),
        (Error("unauthorized", "any words"), True, 2),
        (None, True, 2),
        (None, False, 1),
    ],
)
async def test_a_late_hello_is_tried_again_and_a_bad_token_is_not(
    monkeypatch, error, is_slow, attempts
):
    seen = []

    async def talk(socket):
        seen.append(socket)
        if len(seen) == 1:
            monkeypatch.setattr(limits, "HELLO_SECONDS", 0 if is_slow else 3600)
            if error:
                await socket.send(encode(error))
        else:
            monkeypatch.setattr(limits, "HELLO_SECONDS", 3600)
        await socket.close(Close.UNAUTHORIZED)

    async with serve(talk, "127.0.0.1", 0) as listener:
        link = f"http://127.0.0.1:{listener.sockets[0].getsockname()[1]}/join#token"
        with pytest.raises(RetendaError, match="unauthorized"):
            await Device(link, PREFERENCES).run()
    assert len(seen) == attempts


@pytest.fixture
def far_device(server, monkeypatch):
    """A device that does not take its server for this machine: 127.1 is short for 127.0.0.1."""
    for name in PROXY_SETTINGS:
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    link = f"http://127.1:{server.port}/join#{started(server).tokens[0]}"
    return Device(link, PREFERENCES, allow_insecure=True)


@asynccontextmanager
async def proxy_to(server):
    """Speaks SOCKS5 and HTTP, and leads only to the server. Yields its port and the greetings."""
    greetings = []

    async def carry(reader, writer):
        with suppress(ConnectionError):
            while data := await reader.read(1 << 16):
                writer.write(data)
        writer.close()

    async def accept(reader, writer):
        upstream, to_upstream = await asyncio.open_connection("127.0.0.1", server.port)
        greetings.append(first := await reader.read(1 << 16))
        if first[0] == 5:
            writer.write(b"\5\0")
            await reader.read(1 << 16)
            writer.write(b"\5\0\0\1" + bytes(6))
        elif first.startswith(b"CONNECT"):
            writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        else:
            to_upstream.write(first.replace(f"http://127.1:{server.port}".encode(), b"", 1))
        await asyncio.gather(carry(reader, to_upstream), carry(upstream, writer))

    async with await asyncio.start_server(accept, "127.0.0.1", 0) as listener:
        yield listener.sockets[0].getsockname()[1], greetings


@pytest.mark.parametrize(
    ("name", "prefix"),
    [
        ("all_proxy", "socks5://"),
        ("ALL_PROXY", "socks5h://"),
        ("all_proxy", "socks://"),
        ("http_proxy", "socks5://"),
        ("http_proxy", ""),
        ("all_proxy", "http://me:secret@"),
    ],
)
async def test_the_socket_and_the_keys_go_through_the_proxy(
    server, far_device, monkeypatch, name, prefix
):
    async with proxy_to(server) as (port, greetings):
        monkeypatch.setenv(name, f"{prefix}127.0.0.1:{port}")
        assert (await far_device.run()).retained == 4501
    assert len(greetings) == 2
    assert all((base64.b64encode(b"me:secret") in g) == ("@" in prefix) for g in greetings)


@pytest.mark.parametrize(
    ("proxy", "cause"),
    [
        ("ftp://me:secret@127.0.0.1:{port}", "all_proxy: scheme ftp"),
        ("http://me:secret@127.0.0.1:port", "all_proxy: its host, port"),
        ("http://[::1", "all_proxy: its host, port"),
        ("socks5://", "all_proxy: hostname"),
        ("socks5://me:secret@127.0.0.1:{port}", "through the proxy socks5://127.0.0.1:"),
        ("http://me:secret@127.0.0.1:{port}", "through the proxy http://127.0.0.1:"),
    ],
)
async def test_an_unusable_proxy_is_named_without_its_password(
    far_device, monkeypatch, proxy, cause
):
    monkeypatch.setattr(device_module, "_FIRST_CONTACT_SECONDS", 0)
    holder, port = reserve_port()
    monkeypatch.setenv("all_proxy", proxy.format(port=port))
    with holder, pytest.raises(RetendaError, match=cause) as raised:
        await far_device.run()
    assert "secret" not in str(raised.value)
