"""A proxy that serves two nodes under a path, and splits every sign-in between them."""

import itertools
import threading
from contextlib import contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PATH = "/my/consent"


@contextmanager
def balancer(nodes):
    """Yields the public address. Any path outside it is an empty page of some other application."""
    turns = itertools.cycle(nodes)
    fixed = {"/auth/login": nodes[0], "/auth/callback": nodes[1]}

    class Handler(BaseHTTPRequestHandler):
        def relay(self):
            status, headers, body = 200, [("Content-Type", "text/html")], b"<title>Other</title>"
            if self.path.startswith(f"{PATH}/"):
                path = self.path.removeprefix(PATH)
                node = fixed.get(path.partition("?")[0]) or next(turns)
                sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                connection = HTTPConnection("127.0.0.1", node.port)
                connection.request(self.command, path, sent, dict(self.headers))
                reply = connection.getresponse()
                status, headers, body = reply.status, reply.getheaders(), reply.read()
                connection.close()
            self.send_response_only(status)
            for name, value in headers:
                if name.lower() != "transfer-encoding":
                    self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST = do_DELETE = do_OPTIONS = relay

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{PATH}"
        finally:
            server.shutdown()
