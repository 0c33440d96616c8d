"""Scripted devices on real sockets."""

import asyncio
import json
import socket
from contextlib import contextmanager, suppress

from websockets.client import ClientProtocol
from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode
from websockets.sync.client import connect
from websockets.uri import parse_uri

from retenda_client import Device
from tests.support.cases import preferences_of
from tests.support.servers import PATIENCE_SECONDS


class Script:
    def __init__(self, connection):
        self.connection = connection

    def send(self, kind, **fields):
        self.connection.send(json.dumps({"type": kind, **fields}))

    def receive(self):
        return json.loads(self.connection.recv(PATIENCE_SECONDS))

    def expect(self, kind, **fields):
        message = self.receive()
        assert message == message | {"type": kind, **fields}
        return message

    def sync(self):
        """Returns once the server has read all that was sent, having found no fault with it."""
        self.send("offer", round=10**6, total=0)
        self.expect("error", code="late")

    def flood(self, message, times):
        """Returns the code that the server closes with."""
        with suppress(ConnectionClosed):
            for _ in range(times):
                self.connection.send(message)
        return self.close_code()

    def close_code(self):
        """Skips messages until the server closes."""
        try:
            while True:
                self.receive()
        except ConnectionClosed as closed:
            return closed.rcvd and closed.rcvd.code


@contextmanager
def dial(server, token=None, **hello):
    """With a token, it says hello and takes the welcome."""
    with connect(server.socket_url, proxy=None, ping_interval=None, max_queue=None) as connection:
        script = Script(connection)
        if token:
            script.send("hello", token=token, **hello)
            script.welcome = script.expect("welcome")
        yield script


class BareSocket:
    """A device that reads, and answers pings, only when told to."""

    def __init__(self, port, token, receive_buffer=None):
        self.socket = socket.socket()
        if receive_buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.socket.settimeout(PATIENCE_SECONDS)
        self.socket.connect(("127.0.0.1", port))
        self.protocol = ClientProtocol(parse_uri(f"ws://127.0.0.1:{port}/v1/ws"))
        self.protocol.send_request(self.protocol.connect())
        self.flush()
        self.read()
        self.send({"type": "hello", "token": token})

    def send(self, message):
        self.protocol.send_text(json.dumps(message).encode())
        self.flush()

    def flush(self):
        self.socket.sendall(b"".join(self.protocol.data_to_send()))

    def read(self):
        """The next frames, or None at the end of the stream."""
        try:
            data = self.socket.recv(1 << 16)
        except ConnectionResetError:
            return None
        self.protocol.receive_data(data)
        return (
            [e for e in self.protocol.events_received() if isinstance(e, Frame)] if data else None
        )

    def read_to_end(self):
        frames = []
        while (more := self.read()) is not None:
            frames += [frame for frame in more if frame.opcode is not Opcode.PING]
        self.socket.close()
        return frames


async def run_devices(server, event, population, observer=None):
    """Connect the real client for everyone present, start the event, and return their outcomes."""
    keys = server.operator().keys()
    devices = [
        Device(link, preferences_of(person), key_set=keys, observer=observer)
        for link, person in zip(event.links, population, strict=True)
        if not person.get("absent")
    ]
    running = asyncio.gather(*(device.run() for device in devices))
    operator = server.operator()
    while not running.done() and operator.event(event.id)["connected"] < len(devices):
        await asyncio.wait([running], timeout=0.02)
    operator.start(event.id)
    return await running
