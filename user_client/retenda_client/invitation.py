"""An invitation link, `BASE/join#TOKEN`, and the addresses that follow from it."""

import re
import unicodedata
from dataclasses import dataclass, field
from itertools import product
from typing import Self
from urllib.parse import unquote, urlsplit

from retenda_network.proxies import is_loopback
from retenda_protocol.errors import InputError
from retenda_protocol.wire.messages import SOCKET_PATH

# The address, and what follows its #, which a mail client may have escaped once or more.
_LINK = re.compile(r"((?:http|ws)s?://[^/?#]*.*?)(?:#|%(?:25)*23)(.*)", re.IGNORECASE | re.DOTALL)
_WORD = re.compile(r"(=?)([A-Za-z0-9_-]+)(?=(=?))")
_LONGER_THAN_WORDS = 32
_USUAL_LENGTH = 52


@dataclass(frozen=True, slots=True)
class Invitation:
    base_url: str
    token: str = field(repr=False)

    @classmethod
    def parse(cls, link: str, *, allow_insecure: bool = False) -> Self:
        """Read a link, with whatever was pasted round it. Errors never repeat it: it is secret."""
        malformed = InputError("an invitation link looks like https://HOST/join#TOKEN")
        found = _LINK.search(link)
        if found is None or not (token := find_token(found[2])):
            raise malformed
        try:
            parts = urlsplit(found[1])
            has_host = bool((parts.hostname or "").encode("idna")) and parts.port != 0
        except ValueError:
            raise malformed from None
        scheme = {"ws": "http", "wss": "https"}.get(parts.scheme, parts.scheme)
        if scheme not in ("http", "https") or not has_host:
            raise malformed
        base_url = f"{scheme}://{parts.netloc}{parts.path.rstrip('/').removesuffix('/join')}"
        if scheme == "http" and not (allow_insecure or is_loopback(base_url)):
            raise InputError(
                f"refusing plain ws:// to {parts.hostname}: anyone on the way could read your "
                "token and offers. Ask for an https link, or pass --insecure"
            )
        return cls(base_url, token)

    @property
    def socket_url(self) -> str:
        return "ws" + self.base_url.removeprefix("http") + SOCKET_PATH


def find_token(fragment: str) -> str:
    """The token among whatever messengers and mail clients have put around it, or ""."""
    text = unquote(re.sub("%(?:25)+", "%", fragment)).replace("_=_", " ")
    words = _WORD.findall("".join(c for c in text if unicodedata.category(c) != "Cf"))
    # A word after = is a parameter's value, and a short one before = is its name.
    long = [word for before, word, _ in words if not before and len(word) >= _LONGER_THAN_WORDS]
    plain = [word for before, word, after in words if not before and not after]
    token: str = next(iter(long + plain), "")
    # A dash or an underscore beyond the usual length is punctuation.
    return token[:_USUAL_LENGTH] + token[_USUAL_LENGTH:].rstrip("-_")


def spellings(token: str) -> list[str]:
    """This token, and then its forms with other trailing - and _, which messengers add or drop."""
    stem = token.rstrip("-_")
    endings = ("".join(marks) for count in range(4) for marks in product("-_", repeat=count))
    return [token, *(stem + ending for ending in endings)]
