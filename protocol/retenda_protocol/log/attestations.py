"""A trustee's signature over the figures of a `round` or `settled` entry of the audit log."""

from typing import Any

from retenda_protocol.documents import Json
from retenda_protocol.errors import VerificationError
from retenda_protocol.log.audit import Entry
from retenda_protocol.wire.receipts import ReceiptSigner, open_signed


def attest(signer: ReceiptSigner, event: str, entry: Entry) -> str:
    return signer.sign({"event": event, **entry.data})


def attested_figures(attestation: object, key_set: Any, event: str) -> Json:
    """What a key of this JWK set has signed about this event."""
    if not isinstance(attestation, str):
        raise VerificationError("the trustee's attestation is missing")
    claims = open_signed(attestation, key_set)
    if claims is None:
        raise VerificationError("the attestation is not signed by the trustee")
    if claims.get("event") != event:
        raise VerificationError("the attestation is for another event")
    return claims


def require_same(entry: Entry, figures: Json) -> None:
    for name, value in entry.data.items():
        if figures.get(name) != value:
            raise VerificationError(
                f"{name} is {value}, but the trustee attests {figures.get(name)}"
            )
