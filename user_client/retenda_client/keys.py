"""One request for the keys that sign an operator's receipts."""

import json
import ssl
from contextlib import closing
from http.client import HTTPConnection
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

from websockets.proxy import parse_proxy

_MOST_BYTES = 64 * 1024
_SECONDS = 10


def get_keys(url: str, proxy: str | None) -> tuple[int, object]:
    """The HTTP status and, with 200, the document. An `OSError` says that no answer came."""
    try:
        if proxy is None:
            status, body = _directly(url)
        else:
            status, body = (_by_socks if proxy.startswith("socks") else _by_http)(url, proxy)
        return status, json.loads(body) if status == 200 else None
    except Exception as error:  # Each library has failures of its own.
        raise OSError(str(error) or type(error).__name__) from error


def _directly(url: str) -> tuple[int, bytes]:
    # Not httpx, which would add a fifth to a device's memory for this one request.
    try:
        with build_opener(ProxyHandler({})).open(url, timeout=_SECONDS) as reply:
            return reply.status, reply.read(_MOST_BYTES)
    except HTTPError as error:
        with error:
            return error.code, b""


def _by_http(url: str, proxy: str) -> tuple[int, bytes]:
    import httpx  # It can speak TLS to the proxy itself, which urllib cannot.

    tls = ssl.create_default_context()
    with (
        httpx.Client(proxy=proxy, verify=tls, trust_env=False, timeout=_SECONDS) as client,
        client.stream("GET", url, follow_redirects=True) as reply,
    ):
        return reply.status_code, next(reply.iter_bytes(_MOST_BYTES), b"")


def _by_socks(url: str, proxy: str) -> tuple[int, bytes]:
    from python_socks import ProxyType
    from python_socks.sync import Proxy

    via, server = parse_proxy(proxy), urlsplit(url)
    version = ProxyType.SOCKS5 if via.scheme.startswith("socks5") else ProxyType.SOCKS4
    resolves_names = via.scheme in ("socks5h", "socks4a")
    tunnel = Proxy(version, via.host, via.port, via.username, via.password, resolves_names)
    host, is_secure = server.hostname or "", server.scheme == "https"
    port = server.port or (443 if is_secure else 80)
    with closing(HTTPConnection(host, port)) as connection:
        connection.sock = tunnel.connect(host, port, _SECONDS)
        if is_secure:
            tls = ssl.create_default_context()
            connection.sock = tls.wrap_socket(connection.sock, server_hostname=host)
        connection.request("GET", server.path, headers={"Host": server.netloc})
        with connection.getresponse() as reply:
            return reply.status, reply.read(_MOST_BYTES)
