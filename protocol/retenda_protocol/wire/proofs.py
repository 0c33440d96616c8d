"""A trustee's proof of one seat's result, and what a device may conclude from it.

The trustee signs the root of an RFC 9162 tree with a leaf for each seat. A proof is that statement,
one leaf, and the hashes that lead from the leaf to the root. Each leaf has a secret salt, so those
hashes say nothing of a seat's neighbours.
"""

import json
from base64 import b64decode
from collections.abc import Sequence
from hashlib import sha256
from typing import Any, Literal, NamedTuple

from retenda_protocol.errors import VerificationError
from retenda_protocol.wire.receipts import open_signed

OPENED, UNOPENED, WITHDRAWN = "opened", "unopened", "withdrawn"

Judgement = Literal["counted", "not-counted", "result-only", "another-list", "withdrawn-elsewhere"]


class Stood(NamedTuple):
    """What stood for a seat from a round on: a sealed list, or its withdrawal."""

    from_round: int
    kind: str
    digest: str
    """As `digest_of` gives it. A withdrawal has none."""


class Leaf(NamedTuple):
    position: int
    units: int
    retained: int
    amount_nanos: int
    stood: list[Stood]
    rounds: int
    """How many rounds the event had, from the trustee's statement."""


class Sent(NamedTuple):
    """A price list that a device sent, with a digest for each time, as each is sealed afresh."""

    digests: Sequence[str]
    from_round: int | None
    """The round from which the server confirmed that it counts, or None if it never did."""


def digest_of(sealed: bytes) -> str:
    return sha256(sealed).hexdigest()


def open_proof(proof: Any, event: str, key_set: Any) -> Leaf:
    """The leaf, if a key of this JWK set has signed a tree of this event that holds it."""
    try:
        claims = open_signed(proof["statement"], key_set)
        digest = sha256(b"\x00" + proof["leaf"].encode()).digest()
        for side, text in proof["path"]:
            sibling = b64decode(text, validate=True)
            if len(sibling) != len(digest):
                raise ValueError
            pair = sibling + digest if side == "left" else digest + sibling
            digest = sha256(b"\x01" + pair).digest()
        if claims is None or claims.get("event") != event or "root" not in claims:
            raise VerificationError("the proof is not signed by the trustee, for this event")
        if b64decode(claims["root"]) != digest:
            raise VerificationError("the proof does not lead to the root that the trustee signed")
        _, position, units, retained, nanos, stood = json.loads(proof["leaf"])
        return Leaf(
            position, units, retained, int(nanos), [*map(Stood._make, stood)], claims["rounds"]
        )
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise VerificationError("the trustee's proof cannot be read") from None


def require_result(leaf: Leaf, retained: int, erased: int, nanos: int) -> None:
    """Require the leaf to have these figures. Its seat is not checked, as a receipt names none."""
    if (leaf.retained, leaf.units - leaf.retained, leaf.amount_nanos) != (retained, erased, nanos):
        raise VerificationError("the result is not the one that the trustee worked out")


def judge(leaf: Leaf, sent: Sequence[Sent], *, has_withdrawn: bool) -> Judgement:
    """Whether a device's lists, oldest first, were counted in each round that they were owed.

    Raises `VerificationError` where none of them, or an older one, stood in such a round.
    """
    order = {digest: number for number, each in enumerate(sent) for digest in each.digests}
    lists = [each for each in leaf.stood if each.kind != WITHDRAWN]
    left_in = min((each.from_round for each in leaf.stood if each.kind == WITHDRAWN), default=None)
    last_round = leaf.rounds if left_in is None else min(leaf.rounds, left_in - 1)
    for number, (_, from_round) in enumerate(sent):
        if from_round is None or from_round > last_round:
            continue
        standing = _standing_from(from_round, lists)
        if not standing:
            raise VerificationError(f"the trustee had no price list of yours in round {from_round}")
        for each in (each for each in standing if each.from_round <= last_round):
            since = max(each.from_round, from_round)
            if each.kind != OPENED:
                raise VerificationError(f"what the trustee had in round {since} was no price list")
            if order.get(each.digest, number) < number:
                raise VerificationError(
                    f"the trustee had an older price list of yours in round {since}"
                )
    if any(each.digest not in order for each in lists):
        return "another-list"
    if left_in is not None and not has_withdrawn:
        return "withdrawn-elsewhere"
    if has_withdrawn or not sent or not leaf.rounds:
        return "result-only"
    # A last list that was not confirmed for any round that took place must have stood in all.
    digests, confirmed = sent[-1]
    standing = _standing_from(confirmed if confirmed and confirmed <= leaf.rounds else 1, lists)
    is_counted = all(each.kind == OPENED and each.digest in digests for each in standing)
    return "counted" if standing and is_counted else "not-counted"


def _standing_from(first_round: int, lists: list[Stood]) -> list[Stood]:
    """The list that stood in this round, and all later ones. Empty if none stood in this round."""
    at_first = [each for each in lists if each.from_round <= first_round][-1:]
    return at_first and at_first + [each for each in lists if each.from_round > first_round]
