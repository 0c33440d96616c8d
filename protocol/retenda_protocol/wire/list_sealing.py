"""A price list that only an event's trustee can open, and the trustee's word for its key.

The sealing is RFC 9180 in base mode. It binds a list to its event and seat, so a copy that is
sent for another does not open.
"""

import base64
import json
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, Self

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric import ec

from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, VerificationError
from retenda_protocol.offers.price_lists import LIST_BYTES, PriceList
from retenda_protocol.terms.texts import CONSENT_TEXTS
from retenda_protocol.wire.receipts import open_signed

SEALED_BYTES = 65 + LIST_BYTES + 16
"""The sender's key, the list and the tag."""

_SUITE = hpke.Suite(hpke.KEM.P256, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_128_GCM)


@dataclass(frozen=True, slots=True)
class TrusteeCard:
    """An event's trustee, as `welcome` and the log name it."""

    name: str
    url: str
    seal_key: str
    statement: str

    @classmethod
    def from_json(cls, card: object) -> Self:
        names = ("name", "url", "seal_key", "statement")
        if not isinstance(card, dict) or any(type(card.get(name)) is not str for name in names):
            raise VerificationError("the trustee is not named with a url, a key and a statement")
        return cls(*(card[name] for name in names))

    def check(self, event: str, key_set: Any) -> Json:
        """The statement's claims, if a key of this JWK set vouches for this card in this event."""
        claims = open_signed(self.statement, key_set)
        if claims is None:
            raise VerificationError("the trustee's statement is not signed by any of its keys")
        if claims.get("event") != event or claims.get("seal_key") != self.seal_key:
            raise VerificationError("the trustee does not vouch for this key in this event")
        if claims.get("name", self.name) != self.name:
            raise VerificationError("the trustee's statement gives it another name")
        return claims

    def check_terms(self, event: str, key_set: Any, shown: Json) -> Json:
        """As `check`, and the trustee must hold these terms. Version 0.1.0 states none."""
        claims = self.check(event, key_set)
        if "terms" in claims:
            stated, given = claims["terms"], stated_terms(shown)
            if other := [name for name, value in stated.items() if given.get(name) != value]:
                raise VerificationError(
                    f"the trustee holds other terms than the server shows: {', '.join(other)}"
                )
        return claims


def stated_terms(shown: Json) -> Json:
    """Terms as a trustee states them. The consent texts can be long, so they go by their digest."""
    texts = [shown.get(name) for name in CONSENT_TEXTS]
    pairs = [sorted(text.items()) if isinstance(text, dict) else text for text in texts]
    body = json.dumps(pairs, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")
    rest = {name: value for name, value in shown.items() if name not in CONSENT_TEXTS}
    return rest | {"texts": sha256(body).hexdigest()}


def seat_name(position: int, tag: int) -> str:
    """The name that binds a sealed list to its seat.

    The tag is random, so the list does not open for somebody who later gets the same position.
    """
    return f"{position}.{tag:x}"


def seal_list(price_list: PriceList, seal_key: str, event: str, seat: str) -> str:
    try:
        point = base64.b64decode(seal_key, validate=True)
        key = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)
    except ValueError:
        raise VerificationError("the trustee's seal_key is not a P-256 key") from None
    return base64.b64encode(_SUITE.encrypt(price_list.to_bytes(), key, _info(event, seat))).decode()


def sealed_bytes(sealed: object) -> bytes:
    """What a device sent as `sealed`. Only the trustee can tell more than its length."""
    try:
        content = base64.b64decode(sealed, validate=True) if isinstance(sealed, str) else b""
    except ValueError:
        content = b""
    if len(content) != SEALED_BYTES:
        raise InputError(f"sealed must be {SEALED_BYTES:,} bytes in base64")
    return content


def open_list(sealed: bytes, key: ec.EllipticCurvePrivateKey, event: str, seat: str) -> bytes:
    """The plain text. For a list that does not open, it is bytes that no list can have."""
    try:
        plain = _SUITE.decrypt(sealed, key, _info(event, seat))
    except (InvalidTag, ValueError):
        plain = b""
    return plain if len(plain) == LIST_BYTES else b"\xff" * LIST_BYTES


def _info(event: str, seat: str) -> bytes:
    return f"retenda standing 1\n{event}\n{seat}".encode()
