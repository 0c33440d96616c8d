"""A receipt is a compact JWS over one subscriber's result, tied to the audit log.

A trustee signs its statements and attestations in the same way.
"""

import base64
import json
import warnings
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from joserfc import jws
from joserfc.errors import JoseError, SecurityWarning
from joserfc.jwk import OKPKey

from retenda_protocol.documents import Json
from retenda_protocol.errors import VerificationError

# RFC 9864 renames it Ed25519, which widely used libraries refuse. Both names are accepted here.
ALGORITHM = "EdDSA"
_NAMES = (ALGORITHM, "Ed25519")
_REGISTRY = jws.JWSRegistry(algorithms=list(_NAMES))
_REGISTRY.max_payload_length = 1 << 20  # A purpose may come in many languages.


class ReceiptSigner:
    def __init__(self, private: Ed25519PrivateKey) -> None:
        self._private = private
        self._key = OKPKey.import_key(private)
        self._header = {"alg": ALGORITHM, "kid": self._key.thumbprint()}

    def public_jwk(self) -> Json:
        return {**self._key.as_dict(private=False), **self._header, "use": "sig"}

    def sign(self, claims: Json, *, names_key: bool = True) -> str:
        """A compact JWS. Without `names_key` it is shorter, and a reader tries each key."""
        header = self._header if names_key else {"alg": ALGORITHM}
        # joserfc warns of this algorithm's name, and threads cannot safely silence a warning.
        parts = (json.dumps(part, separators=(",", ":")) for part in (header, claims))
        signed = b".".join(_base64url(part.encode()) for part in parts)
        return (signed + b"." + _base64url(self._private.sign(signed))).decode()


def open_receipt(receipt: str, key_set: Any) -> Json:
    """The receipt's claims, if a key of this JWK set signed it."""
    claims = open_signed(receipt, key_set)
    if claims is None:
        raise VerificationError("the receipt's signature is not by any of the operator's keys")
    return claims


def open_signed(signed: str, key_set: Any) -> Json | None:
    """The claims of a compact JWS, or None if no key of this JWK set signed it."""
    keys = key_set.get("keys") if isinstance(key_set, dict) else None
    for jwk in keys if isinstance(keys, list) else []:
        try:
            with warnings.catch_warnings(action="ignore", category=SecurityWarning):
                opened = jws.deserialize_compact(signed, _key_of(jwk), registry=_REGISTRY)
            claims = json.loads(opened.payload)
        except (JoseError, ValueError, TypeError, KeyError, RecursionError):
            continue
        if isinstance(claims, dict):
            return claims
    return None


def _key_of(jwk: Any) -> OKPKey:
    """Import a JWK so that it verifies under both of the algorithm's names."""
    if not isinstance(jwk, dict):
        raise TypeError("a JWK is an object")
    return OKPKey.import_key({k: v for k, v in jwk.items() if k != "alg" or v not in _NAMES})


def _base64url(data: bytes) -> bytes:
    return base64.urlsafe_b64encode(data).rstrip(b"=")
