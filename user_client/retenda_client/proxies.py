"""The proxy that this machine's settings name for a server, if any."""

from importlib.util import find_spec
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

from websockets.exceptions import InvalidProxy
from websockets.proxy import parse_proxy

from retenda_protocol.addresses import is_loopback
from retenda_protocol.errors import InputError


def proxy_for(base_url: str) -> str | None:
    """One choice for the socket and the keys. Errors never repeat it: it may hold a password."""
    server, proxies = urlsplit(base_url), getproxies()
    if is_loopback(base_url) or proxy_bypass(server.netloc):
        return None
    own = (
        ("wss", "socks", "https") if server.scheme == "https" else ("ws", "socks", "https", "http")
    )
    kind = next((kind for kind in (*own, "all") if kind in proxies), None)
    if kind is None:
        return None
    scheme, _, address = proxies[kind].strip().rpartition("://")
    # Systems write a SOCKS proxy as socks://, or as http:// under the name "socks".
    if scheme == "socks" or (kind == "socks" and scheme in ("", "http")):
        scheme = "socks5h"
    proxy = f"{scheme.lower() or 'http'}://{address}"
    if fault := _fault_of(proxy):
        raise InputError(f"cannot use the proxy in {kind}_proxy: {fault}")
    return proxy


def _fault_of(proxy: str) -> str | None:
    try:
        parse_proxy(proxy).host.encode("idna")
    except InvalidProxy as error:
        return str(error.msg)
    except ValueError:
        return "its host, port or password is malformed"
    if proxy.startswith("socks") and not find_spec("python_socks"):
        return "SOCKS needs the package python-socks, which is not installed"
    return None
