"""Whether a server is on this machine, and which proxy leads to one that is not.

Only the setting that applies to a server is read, so another that is unusable does no harm. No
error repeats a setting, since it may hold a password.
"""

import ipaddress
import re
from collections.abc import Callable
from importlib.util import find_spec
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

from retenda_protocol.errors import InputError


def is_loopback(url: str) -> bool:
    """Whether the address is on this machine, the only place to which plain http is safe."""
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def proxy_for(url: str) -> str | None:
    """The proxy for the HTTP requests of a server or an operator, if there is one."""
    return _choose(url, (urlsplit(url).scheme, "all"), _fault_for_requests)


def device_proxy_for(url: str) -> str | None:
    """The one proxy for a device's WebSocket and for its HTTP requests, if there is one."""
    is_secure = urlsplit(url).scheme == "https"
    kinds = ("wss", "socks", "https") if is_secure else ("ws", "socks", "https", "http")
    return _choose(url, (*kinds, "all"), _fault_for_devices)


def by_way_of(proxy: str | None) -> str:
    """What to add to the cause of a failed request. It leaves out the proxy's password."""
    return f" (through the proxy {re.sub('(?s)://.*@', '://', proxy)})" if proxy else ""


def _choose(url: str, kinds: tuple[str, ...], fault_of: Callable[[str], str | None]) -> str | None:
    """The proxy in the first of the settings `KIND_proxy` that is set, if it applies here."""
    server, proxies = urlsplit(url), getproxies()
    kind = next((kind for kind in kinds if kind in proxies), None)
    if kind is None or is_loopback(url):
        return None
    if proxy_bypass(server.hostname or "") or proxy_bypass(server.netloc.rpartition("@")[2]):
        return None
    scheme, _, address = proxies[kind].strip().rpartition("://")
    # Systems write a SOCKS proxy as socks://, or as http:// under the name "socks".
    if scheme == "socks" or (kind == "socks" and scheme in ("", "http")):
        scheme = "socks5h"
    proxy = f"{scheme.lower() or 'http'}://{address}"
    try:
        fault = fault_of(proxy)
    except ValueError:
        fault = "its host, port or password is malformed"
    if fault:
        raise InputError(f"cannot use the proxy in {kind}_proxy: {fault}")
    return proxy


def _fault_for_requests(proxy: str) -> str | None:
    """Why httpx would refuse this proxy, if it would. Its own error would show the password."""
    parts = urlsplit(proxy)
    host = (parts.hostname or "").encode("idna").decode()
    if re.fullmatch(r"\d+(\.\d+){3}", host):
        ipaddress.IPv4Address(host)
    is_whole = host and parts.port != 0 and proxy.isprintable()
    if is_whole and parts.scheme in ("http", "https", "socks5", "socks5h"):
        return None
    return "it must be an http://, https:// or socks5:// address"


def _fault_for_devices(proxy: str) -> str | None:
    """Why websockets would refuse this proxy, if it would. Its own error shows the password."""
    from websockets.exceptions import InvalidProxy
    from websockets.proxy import parse_proxy

    try:
        parse_proxy(proxy).host.encode("idna")
    except InvalidProxy as error:
        return str(error.msg)
    if proxy.startswith("socks") and not find_spec("python_socks"):
        return "SOCKS needs the package python-socks, which is not installed"
    return None
