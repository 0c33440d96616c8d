"""Webhooks and the operator's client, under a machine's proxy settings and certificates."""

import os
import select
import socket
import socketserver
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from retenda_operator.client import ApiError, Operator
from retenda_protocol.errors import InputError
from tests.support.certificates import certificate_for_localhost
from tests.support.servers import ADMIN, Server, retenda, wait_until

# Only the proxy below is given this name, and it leads every name to one port on loopback.
NAME = "retenda.invalid"


@pytest.fixture(autouse=True)
def no_proxy_settings(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@contextmanager
def running(listener):
    with listener:
        listener.daemon_threads = True
        threading.Thread(target=listener.serve_forever, args=[0.02], daemon=True).start()
        yield listener.server_address[1]
        listener.shutdown()


def socks_proxy(target_port):
    """RFC 1928 without a login. With no target, it hangs up as a server of another kind would."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            near = self.request
            near.recv(512)
            if target_port is None:
                return
            near.sendall(b"\5\0")
            assert NAME.encode() in near.recv(512)
            near.sendall(b"\5\0\0\1" + bytes(6))
            with socket.create_connection(("127.0.0.1", target_port)) as far:
                while data := (source := select.select([near, far], [], [])[0][0]).recv(65536):
                    (far if source is near else near).sendall(data)

    return running(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler))


def receiver(calls, certificate=None):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            calls.append(self.rfile.read(int(self.headers["content-length"])))
            self.send_response(204)
            self.end_headers()

    listener = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    if certificate:
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        tls.load_cert_chain(*certificate)
        listener.socket = tls.wrap_socket(listener.socket, server_side=True)
    return running(listener)


@contextmanager
def sending_a_webhook(folder, url):
    with Server(folder, webhook_url=url) as server:
        server.operator().cancel(server.open_event().id)
        yield server


@pytest.mark.parametrize(
    "settings",
    [
        {"all_proxy": "socks5://{}"},
        {"ALL_PROXY": "socks://{}/"},
        {"http_proxy": "socks5h://{}", "all_proxy": "socks4://{}", "no_proxy": "[::1],fd00::/8"},
    ],
)
def test_the_operator_goes_through_the_proxy_that_applies(server, monkeypatch, settings):
    with socks_proxy(server.port) as port:
        for name, value in settings.items():
            monkeypatch.setenv(name, value.format(f"127.0.0.1:{port}"))
        with Operator(f"http://{NAME}", ADMIN) as operator:
            assert operator.keys() == server.operator().keys()


@pytest.mark.parametrize("proxy", ["socks4://me:secret@127.0.0.1", "http://me:secret@127.0.0.1:x"])
def test_an_unusable_proxy_is_named_without_its_password(server, tmp_path, monkeypatch, proxy):
    monkeypatch.setenv("all_proxy", proxy)
    with pytest.raises(InputError, match="all_proxy") as refused:
        Operator(f"http://{NAME}", ADMIN)
    serving = retenda("serve", "--port", 0, data_dir=tmp_path, webhook_url=f"http://{NAME}")
    assert serving.returncode == 1 and "all_proxy" in serving.stderr
    assert not any(word in f"{refused.value}{serving.stderr}" for word in ("secret", "Traceback"))
    with Operator(server.url, ADMIN) as on_loopback:
        assert on_loopback.keys()


def test_a_proxy_that_speaks_no_socks_is_named(tmp_path, monkeypatch):
    with socks_proxy(None) as port:
        monkeypatch.setenv("all_proxy", f"socks5://me:secret@127.0.0.1:{port}")
        named = f"through the proxy socks5://127.0.0.1:{port}"
        with Operator(f"http://{NAME}", ADMIN) as operator, pytest.raises(ApiError, match=named):
            operator.keys()
        with sending_a_webhook(tmp_path, f"http://{NAME}") as server:
            wait_until(lambda: named in server.log, "the failure")


def test_webhooks_go_through_a_socks_proxy(tmp_path, monkeypatch):
    with receiver(calls := []) as target, socks_proxy(target) as port:
        monkeypatch.setenv("all_proxy", f"socks5://127.0.0.1:{port}")
        with sending_a_webhook(tmp_path, f"http://{NAME}/hook"):
            assert b"event.cancelled" in wait_until(lambda: calls, "the webhook")[0]


def test_webhooks_go_only_to_a_certificate_that_the_machine_trusts(tmp_path, monkeypatch):
    certificate = certificate_for_localhost(tmp_path)
    with (
        receiver(calls := [], certificate) as port,
        sending_a_webhook(tmp_path, f"https://localhost:{port}") as server,
    ):
        wait_until(lambda: "certificate verify failed" in server.log, "the failure")
        server.kill()
        assert not calls
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate[0]))
        server.start().operator().cancel(server.open_event().id)
        wait_until(lambda: calls, "the webhook")


def test_an_unreadable_certificate_file_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing.pem"))
    serving = retenda("serve", "--port", 0, data_dir=tmp_path, webhook_url="https://localhost")
    assert serving.returncode == 1 and "cannot read the certificates in SSL" in serving.stderr


@pytest.mark.parametrize("address", ["999.0.0.1", "[::1", "[nowhere]", "a\tb", "a..b", ""])
def test_a_malformed_proxy_is_refused_before_httpx_can_show_it(monkeypatch, address):
    monkeypatch.setenv("all_proxy", f"http://me:secret@{address}")
    with pytest.raises(InputError, match="all_proxy") as refused:
        Operator(f"http://{NAME}", ADMIN)
    assert "secret" not in str(refused.value)
