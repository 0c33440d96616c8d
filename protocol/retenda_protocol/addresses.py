"""Plain http is safe only to this machine, so every party must be able to tell that it is one."""

import ipaddress
from urllib.parse import urlsplit


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def by_way_of(proxy: str | None) -> str:
    """What to add to the cause of a failed request. It leaves out the proxy's password."""
    return f" (through the proxy {proxy.rpartition('@')[2]})" if proxy else ""
