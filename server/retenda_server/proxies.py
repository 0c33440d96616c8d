"""The proxy that this machine's settings name for an outgoing request."""

import ipaddress
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

import httpx

from retenda_server.errors import StartupError


def proxy_for(url: str) -> httpx.Proxy | None:
    """Only the setting that applies is read. httpx would fail on any that it cannot use."""
    target, proxies = urlsplit(url), getproxies()
    kind, host = target.scheme if target.scheme in proxies else "all", target.hostname or ""
    if kind not in proxies or _is_loopback(host):
        return None
    if proxy_bypass(host) or proxy_bypass(target.netloc.rpartition("@")[2]):
        return None
    scheme, _, address = proxies[kind].strip().rpartition("://")
    try:
        return httpx.Proxy(f"{'socks5h' if scheme == 'socks' else scheme or 'http'}://{address}")
    except (ValueError, httpx.InvalidURL):
        # The setting is not repeated, since it may hold a password.
        raise StartupError(
            f"cannot use the proxy in {kind}_proxy: it must be an http://, https:// or socks5:// "
            "address"
        ) from None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
