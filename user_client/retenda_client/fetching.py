"""One HTTP request from a device, through the same proxy as its WebSocket."""

from contextlib import closing
from http.client import HTTPConnection, HTTPSConnection
from urllib.parse import urljoin, urlsplit

from websockets.proxy import parse_proxy

from retenda_network.certificates import device_authorities

_MOST_BYTES = 1 << 20
_SECONDS = 10
_REDIRECTS = 5

_Reply = tuple[int, bytes, str | None]
"""The status, the body and any `Location`."""


def fetch(
    url: str, proxy: str | None, *, method: str = "GET", token: str | None = None
) -> tuple[int, bytes]:
    """The HTTP status and the body. An `OSError` says that no answer came.

    A token follows no redirect, and nothing is redirected from https to http.
    """
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    send = _by_http_proxy if proxy and not proxy.startswith("socks") else _by_socket
    try:
        for _ in range(_REDIRECTS):
            status, body, location = send(method, url, headers, proxy)
            if token or not location or status // 100 != 3:
                break
            was, url = urlsplit(url).scheme, urljoin(url, location)
            if urlsplit(url).scheme not in ("https", was):
                break
    except Exception as error:  # Each library has failures of its own.
        raise OSError(str(error) or type(error).__name__) from error
    return status, body


def _by_socket(method: str, url: str, headers: dict[str, str], socks: str | None) -> _Reply:
    # Not httpx, which would add a fifth to a device's memory for so few requests.
    server = urlsplit(url)
    host = server.netloc.rpartition("@")[2]
    connection = (
        HTTPSConnection(host, timeout=_SECONDS, context=device_authorities())
        if server.scheme == "https"
        else HTTPConnection(host, timeout=_SECONDS)
    )
    with closing(connection):
        if socks:
            _tunnel(connection, socks)
        target = f"{server.path}?{server.query}" if server.query else server.path
        connection.request(method, target, headers=headers)
        with connection.getresponse() as reply:
            return reply.status, reply.read(_MOST_BYTES), reply.getheader("Location")


def _by_http_proxy(method: str, url: str, headers: dict[str, str], proxy: str | None) -> _Reply:
    import httpx  # It can speak TLS to the proxy itself, which the standard library cannot.

    tls = device_authorities()
    with (
        httpx.Client(proxy=proxy, verify=tls, trust_env=False, timeout=_SECONDS) as client,
        client.stream(method, url, headers=headers) as reply,
    ):
        body = next(reply.iter_bytes(_MOST_BYTES), b"")
        return reply.status_code, body, reply.headers.get("Location")


def _tunnel(connection: HTTPConnection, proxy: str) -> None:
    from python_socks import ProxyType
    from python_socks.sync import Proxy

    via = parse_proxy(proxy)
    version = ProxyType.SOCKS5 if via.scheme.startswith("socks5") else ProxyType.SOCKS4
    resolves_names = via.scheme in ("socks5h", "socks4a")
    tunnel = Proxy(version, via.host, via.port, via.username, via.password, resolves_names)
    connection.sock = tunnel.connect(connection.host, connection.port, _SECONDS)
    if isinstance(connection, HTTPSConnection):
        tls = device_authorities()
        connection.sock = tls.wrap_socket(connection.sock, server_hostname=connection.host)
