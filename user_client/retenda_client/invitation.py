"""An invitation link, `BASE/join#TOKEN`, and the addresses that follow from it."""

import ipaddress
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import urlsplit

from retenda_protocol.errors import InputError
from retenda_protocol.messages import SOCKET_PATH


@dataclass(frozen=True, slots=True)
class Invitation:
    base_url: str
    token: str = field(repr=False)

    @classmethod
    def parse(cls, link: str, *, allow_insecure: bool = False) -> Self:
        """Errors never repeat the link: it is a credential."""
        malformed = InputError("an invitation link looks like https://HOST/join#TOKEN")
        try:
            parts = urlsplit(link.strip().strip("<>"))
            has_host = bool((parts.hostname or "").encode("idna")) and parts.port != 0
        except ValueError:
            raise malformed from None
        scheme = {"ws": "http", "wss": "https"}.get(parts.scheme, parts.scheme)
        if scheme not in ("http", "https") or not has_host or not parts.fragment:
            raise malformed
        base_url = f"{scheme}://{parts.netloc}{parts.path.rstrip('/').removesuffix('/join')}"
        if scheme == "http" and not (allow_insecure or is_loopback(base_url)):
            raise InputError(
                f"refusing plain ws:// to {parts.hostname}: anyone on the way could read your "
                "token and offers. Ask for an https link, or pass --insecure"
            )
        return cls(base_url, parts.fragment)

    @property
    def socket_url(self) -> str:
        return "ws" + self.base_url.removeprefix("http") + SOCKET_PATH


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
