"""The device's check of what a trustee says that it did. The page's `proof.js` is its twin."""

from typing import Literal, NamedTuple

from retenda_client.journal import Journal
from retenda_protocol.documents import Json
from retenda_protocol.errors import VerificationError
from retenda_protocol.wire.messages import Result

Finding = Literal[
    "counted",
    "not-counted",
    "result-only",
    "another-list",
    "withdrawn-elsewhere",
    "unrecorded",
    "no-proofs",
    "cancelled",
    "no-keys",
]


class TrusteeCheck(NamedTuple):
    """What a trustee's proof shows, where it does not fail."""

    verdict: Literal["proved", "unchecked"]
    finding: Finding
    """Whether the last list from here was counted, or else why that could not be checked."""


def check_proof(
    result: Result, claims: Json, journal: Journal, key_set: object
) -> TrusteeCheck | None:
    """Check the trustee's proof, or raise `VerificationError`. None if there is no trustee.

    `claims` are the receipt's, and `key_set` is the trustee's, or None if that is out of reach.
    """
    agreed = journal.agreed
    if agreed is None or agreed.trustee is None:
        return None
    if key_set is None:
        return TrusteeCheck("unchecked", "no-keys")
    # Imported late: cryptography is slow to load.
    from retenda_protocol.wire.list_sealing import TrusteeCard
    from retenda_protocol.wire.proofs import WITHDRAWN, Sent, judge, open_proof, require_result

    stated = TrusteeCard.from_json(agreed.trustee).check_terms(agreed.event, key_set, agreed.terms)
    if result.proof is None:
        if not stated.get("proofs"):
            return TrusteeCheck("unchecked", "no-proofs")
        if claims.get("cancelled") is True and not (result.retained or result.amount_nanos):
            return TrusteeCheck("unchecked", "cancelled")
        raise VerificationError("the server withholds the trustee's proof of this result")
    leaf = open_proof(result.proof, agreed.event, key_set)
    if str(agreed.seat).partition(".")[0] != str(leaf.position):
        raise VerificationError("the trustee's proof is for another seat")
    require_result(leaf, result.retained, result.erased, result.amount_nanos)
    due = 1 if journal.withdrew_in_draft else journal.withdrawal_round
    left = [each.from_round for each in leaf.stood if each.kind == WITHDRAWN]
    if due and due <= leaf.rounds and not (left and left[0] <= due):
        raise VerificationError(f"the trustee was not told of your withdrawal by round {due}")
    # Only a wish that was made here explains a withdrawal. The server's word for one does not.
    sent = [Sent(each.digests, each.from_round) for each in journal.sealed]
    finding = judge(leaf, sent, has_withdrawn=journal.wants_out)
    if journal.lists and not sent:  # Version 0.1.0 left them, and kept no digests.
        return TrusteeCheck("unchecked", "unrecorded")
    return TrusteeCheck("proved" if finding in ("counted", "result-only") else "unchecked", finding)
