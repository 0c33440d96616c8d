"""A receipt link holds a receipt's claims, but names its consent texts only by their digest.

So its length does not grow with the texts, which anybody can fetch and check.
"""

import json
from base64 import urlsafe_b64decode, urlsafe_b64encode
from hashlib import sha256

from retenda_protocol.documents import Json
from retenda_protocol.errors import VerificationError
from retenda_protocol.wire.receipts import ReceiptSigner

_TEXTS = ("operator_name", "purpose")


def texts_body(terms: Json) -> bytes:
    """The texts whose digest a link holds. Sent links rely on these bytes: never change them."""
    return json.dumps(
        {name: terms.get(name) for name in (*_TEXTS, "unit")}, separators=(",", ":")
    ).encode()


def receipt_link(base: str, receipt: str, signer: ReceiptSigner, terms: Json) -> str:
    """The link for a receipt that this signer has just made."""
    claims = json.loads(urlsafe_b64decode(receipt.split(".")[1] + "=="))
    linked = {name: value for name, value in claims.items() if name not in _TEXTS}
    linked["texts"] = _digest(texts_body(terms))
    return f"{base}/receipt#{signer.sign(linked, names_key=False)}"


def open_texts(claims: Json, body: bytes) -> Json:
    """The texts, if they are those that a link's claims name."""
    if _digest(body) != claims["texts"]:
        raise VerificationError("the server's consent texts are not those that the receipt names")
    texts: Json = json.loads(body)
    return texts


def _digest(body: bytes) -> str:
    return urlsafe_b64encode(sha256(body).digest()).rstrip(b"=").decode()
