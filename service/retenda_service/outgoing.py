"""What this machine's settings say about an outgoing request: its proxy, and whom to trust."""

import ssl
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

import httpx

from retenda_protocol.addresses import is_loopback
from retenda_protocol.certificates import explaining_refusals
from retenda_protocol.errors import InputError


def proxy_for(url: str) -> httpx.Proxy | None:
    """Only the setting that applies is read. httpx would fail on any that it cannot use."""
    target, proxies = urlsplit(url), getproxies()
    kind = target.scheme if target.scheme in proxies else "all"
    if kind not in proxies or is_loopback(url):
        return None
    if proxy_bypass(target.hostname or "") or proxy_bypass(target.netloc.rpartition("@")[2]):
        return None
    scheme, _, address = proxies[kind].strip().rpartition("://")
    try:
        return httpx.Proxy(f"{'socks5h' if scheme == 'socks' else scheme or 'http'}://{address}")
    except (ValueError, httpx.InvalidURL):
        # The setting is not repeated, since it may hold a password.
        raise InputError(
            f"cannot use the proxy in {kind}_proxy: it must be an http://, https:// or socks5:// "
            "address"
        ) from None


def trusted_authorities() -> ssl.SSLContext:
    """The system's, and those of `SSL_CERT_FILE` or else httpx's own, for a system with none."""
    try:
        context = httpx.create_ssl_context()
    except OSError as error:
        raise InputError(f"cannot read the certificates in SSL_CERT_FILE: {error}") from None
    context.load_default_certs()
    return explaining_refusals(context)
