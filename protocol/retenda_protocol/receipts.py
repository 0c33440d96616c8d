"""A receipt is a compact JWS over one subscriber's result, tied to the audit log."""

import json
import warnings
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from joserfc import jws
from joserfc.errors import JoseError, SecurityWarning
from joserfc.jwk import OKPKey

from retenda_protocol.errors import VerificationError
from retenda_protocol.messages import Json

ALGORITHM = "Ed25519"  # RFC 9864. Older signers call it EdDSA, which is accepted too.
_REGISTRY = jws.JWSRegistry(algorithms=[ALGORITHM, "EdDSA"])


class ReceiptSigner:
    def __init__(self, private: Ed25519PrivateKey) -> None:
        self._key = OKPKey.import_key(private)
        self._header = {"alg": ALGORITHM, "kid": self._key.thumbprint()}

    def public_jwk(self) -> Json:
        return {**self._key.as_dict(private=False), **self._header, "use": "sig"}

    def sign(self, claims: Json) -> str:
        payload = json.dumps(claims, separators=(",", ":"))
        return jws.serialize_compact(self._header, payload, self._key, registry=_REGISTRY)


def open_receipt(receipt: str, key_set: Any) -> Json:
    """The receipt's claims, if a key of this JWK set signed it."""
    keys = key_set.get("keys") if isinstance(key_set, dict) else None
    for jwk in keys if isinstance(keys, list) else []:
        try:
            with warnings.catch_warnings(action="ignore", category=SecurityWarning):
                opened = jws.deserialize_compact(
                    receipt, OKPKey.import_key(jwk), registry=_REGISTRY
                )
            claims = json.loads(opened.payload)
        except (JoseError, ValueError, TypeError, KeyError, RecursionError):
            continue
        if isinstance(claims, dict):
            return claims
    raise VerificationError("the receipt's signature is not by any of the operator's keys")
