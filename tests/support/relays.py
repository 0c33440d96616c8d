"""A TCP relay on loopback, which can be cut as a network is: silently."""

import selectors
import socket
import threading
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer


class _Carry(BaseRequestHandler):
    def handle(self):
        relay = self.server
        with (
            suppress(OSError),
            socket.create_connection(("127.0.0.1", relay.target_port)) as upstream,
            selectors.DefaultSelector() as readable,
        ):
            readable.register(self.request, selectors.EVENT_READ, upstream)
            readable.register(upstream, selectors.EVENT_READ, self.request)
            while True:
                for ready, _ in readable.select():
                    relay.is_whole.wait()
                    if not (data := ready.fileobj.recv(1 << 16)):
                        return
                    ready.data.sendall(data)


class TcpRelay(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, target_port):
        super().__init__(("127.0.0.1", 0), _Carry)
        self.target_port, self.is_whole = target_port, threading.Event()
        self.is_whole.set()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def in_place_of_the_target(self, url):
        return url.replace(f":{self.target_port}", f":{self.server_address[1]}")

    def __exit__(self, *_):
        self.is_whole.set()
        self.shutdown()
        self.server_close()
