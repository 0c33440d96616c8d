"""Finds a receipt or its link in any text, such as a mail that has wrapped or quoted it."""

import json
import re
from itertools import pairwise
from typing import NamedTuple

from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError

# What a mail program breaks a long word with: in plain text, in HTML, or escaped in a link.
_BREAK = re.compile(
    r"=\r?\n|<w?br ?/?>|&(?:gt|nbsp|shy);|%(?:25)*+(?:0[9AD]|20|3E)"
    r"|[\s>|\xad\u200b-\u200f\u2060\ufeff]++",
    re.IGNORECASE,
)
_START = "eyJhbGciOiJFZ"  # Base64 of {"alg":"Ed
_RECEIPT = re.compile(r"[\w-]++\.[\w-]++\.[\w-]{86}", re.ASCII)
# An Ed25519 signature ends in a number below 2²⁵³, which limits its last two characters. That
# tells a whole receipt from a cut one that has run into the words after it.
_SIGNATURE_END = re.compile(r"[A-E][AQgw]")
_MARK = r"/receipt/?(?:\?[^#]{0,2000}?)?(?:#|%(?:25)*23)"
_ADDRESS = re.compile(rf"(https?://(?:(?!https?://)[^#\"'<])+?){_MARK}\Z")
_ADDRESS_CHARACTERS = 4096
_MOST_STARTS = 100
_BEGUN = re.compile(rf"{_START}|{_MARK}|\A<?https?://")


class Found(NamedTuple):
    server: str | None
    """The server's address, if the receipt was in a link."""
    receipt: str
    proof: Json | None = None
    trustee: Json | None = None
    """The trustee's `name` and `key`. It and `proof` come only from a file that holds a proof."""


def with_proof(receipt: str, proof: Json, card: Json) -> str:
    """A JSON file of a receipt, its trustee's proof, and that trustee's name and key.

    A dot of the statement is escaped, so that version 0.1.0 does not take it for a second receipt.
    """
    trustee = json.dumps({name: card.get(name) for name in ("name", "key")})
    escaped = re.sub(r"\.(?=[\w-]{86})", r"\\u002e", json.dumps(proof))
    return f'{{"receipt": {json.dumps(receipt)},\n"trustee": {trustee},\n"proof": {escaped}}}\n'


def looks_like_receipt(text: str) -> bool:
    """Whether the text has at least the beginning of a receipt or of a link."""
    return _BEGUN.search(_BREAK.sub("", text)) is not None


def find_receipt(text: str, what: str) -> Found:
    """The one receipt in the text. A refusal calls the text `what`."""
    if not (text.lstrip().startswith("{") and '"proof"' in text):
        return _among_words(text, what)
    try:
        saved = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{what} holds a proof, but has been cut short or changed") from None
    receipt, proof, trustee = (saved.get(name) for name in ("receipt", "proof", "trustee"))
    if not isinstance(proof, dict):
        return _among_words(text, what)
    found = _among_words(str(receipt), what)
    return found._replace(proof=proof, trustee=trustee if isinstance(trustee, dict) else None)


def _among_words(text: str, what: str) -> Found:
    pieces = _BREAK.sub("", text).split(_START, _MOST_STARTS + 1)
    if len(pieces) > _MOST_STARTS + 1:
        raise InputError(f"{what} holds more than {_MOST_STARTS} receipts: give one")
    servers: dict[str, str | None] = {}
    for before, rest in pairwise(pieces):
        whole = _RECEIPT.match(_START + rest)
        if whole and (_SIGNATURE_END.fullmatch(whole[0][-2:]) or whole[0] in text):
            address = _ADDRESS.search(before[-_ADDRESS_CHARACTERS:])
            servers[whole[0]] = address[1] if address else servers.get(whole[0])
    if len(servers) > 1:
        raise InputError(f"{what} holds {len(servers):,} receipts: give one")
    if not servers:
        cut = ": it has been cut short. Copy all of it, with every line that it runs over"
        raise InputError(f"{what} holds no whole receipt{cut if looks_like_receipt(text) else ''}")
    receipt, server = servers.popitem()
    return Found(server, receipt)
