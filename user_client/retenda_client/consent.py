"""What the server says of a subscriber's consent."""

from dataclasses import dataclass
from typing import Literal, Self, get_args

from retenda_protocol.documents import Json
from retenda_protocol.errors import VerificationError

ConsentState = Literal["pending", "withdrawn", "none", "given", "revoked", "expired"]


@dataclass(frozen=True, slots=True)
class Consent:
    state: ConsentState
    """`pending` until the event ends, and `none` if nothing was kept."""
    retain_until: str | None
    terms: Json

    @classmethod
    def from_json(cls, reply: object) -> Self:
        if not isinstance(reply, dict) or reply.get("state") not in get_args(ConsentState):
            raise VerificationError("the server's answer does not give the state of the consent")
        until, terms = reply.get("retain_until"), reply.get("terms")
        return cls(
            reply["state"],
            until if isinstance(until, str) else None,
            terms if isinstance(terms, dict) else {},
        )
